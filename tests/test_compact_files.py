"""A compact file is small, gives the same headline answers, and still updates and reports."""

from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxrs
from jaxrs.cli import inputs, main
from jaxrs.family import compacting
from tests.own_model import page
from tests.test_contract import CASES, GROWTH, LATER, SAMPLE, fitted, main_result

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
SAMPLED = ["panel", "cycle", "var", "weighted var", "bayesian factor", "bayesian disaggregation"]


def reopened(fit, path):
    fit.save(path, compact=True)
    assert path.stat().st_size < compacting.LARGEST_BYTES
    return jaxrs.load(path, page.BOUNCE_BACK if fit.kind == "bounce-back" else None)


def lengthened(fit, times):
    """As large as a long run's fit, without the wait. Each draw is a little different."""
    random = np.random.default_rng(0)

    def repeated(group):
        long = xr.concat([group] * times, "draw")
        long = long.map(lambda v: v * (1 + 1e-3 * random.normal(size=v.shape)))
        return long.assign_coords(draw=np.arange(long.sizes["draw"]))

    return replace(
        fit,
        sampling=replace(fit.sampling, draws=times * fit.sampling.draws),
        posterior=repeated(fit.posterior),
        _latent=repeated(fit._latent) if fit._latent else fit._latent,
        _states=np.tile(fit._states, (1, times, 1)),
    )


def assert_same_probabilities(first, second):
    for kind in ("smoothed", "filtered", "predicted"):
        assert first.regime_probabilities(kind).equals(second.regime_probabilities(kind))


def test_a_large_fit_is_thinned_and_keeps_its_answers_through_another_save(tmp_path):
    fit = lengthened(fitted("cycle"), 12)
    assert fit.latent.nbytes > 5 * compacting.LARGEST_BYTES
    small = reopened(fit, tmp_path / "small.nc")
    every = small.sampling.thin
    assert small.latent.sizes["draw"] < fit.latent.sizes["draw"]
    np.testing.assert_array_equal(small.posterior["depth"], fit.posterior["depth"][:, ::every])
    same = fit.latent["trend"].isel(draw=small.latent["draw"].to_numpy() * every).to_numpy()
    np.testing.assert_allclose(small.latent["trend"], same, rtol=2**-9)
    small.save(tmp_path / "again.nc")
    for other in (small, jaxrs.load(tmp_path / "again.nc")):
        assert_same_probabilities(fit, other)
        assert other.state_probabilities().equals(fit.state_probabilities())


def test_rounding_is_the_same_share_of_the_spread_at_any_level_and_scale():
    noise = np.random.default_rng(0).normal(size=(2, 100, 1))
    draws = np.concatenate([1e9 + noise, 1e-9 * noise, np.exp(9 * noise), 0 * noise + 0.1], 2)
    rounded = compacting._rounded(draws)
    assert (np.abs(rounded - draws) <= draws.std((0, 1)) / 64).all()
    assert (rounded[..., 2] > 0).all()
    assert (rounded[..., 3] == 0.1).all()


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(k, marks=[] if k == "panel" else pytest.mark.slow)
        for k in [*SAMPLED, "bounce-back"]
    ],
)
def test_it_answers_updates_and_reports_as_the_whole_fit_does(kind, tmp_path):
    fit, new = fitted(kind), CASES[kind].data[LATER]
    small = reopened(fit, tmp_path / "fit.nc")
    assert_same_probabilities(fit, small)
    later = small.update(new)
    assert (main_result(later) - main_result(fit.update(new))).abs().mean() < 0.02
    assert later.regime_probabilities().index[-1].year == 2015
    assert "Compact file" in small.report(tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_nowcast_that_was_made_is_kept_until_the_data_change(tmp_path):
    fit = fitted("bayesian factor")
    before = fit.nowcast("output")
    small = reopened(fit, tmp_path / "fit.nc")
    for same in (small, small.update(fit.data.tail(1))):
        pd.testing.assert_series_equal(
            same.nowcast("output").interval(), before.interval(), check_exact=True
        )
    other = replace(
        small, _dataset=fit._dataset.updated(GROWTH[LATER][:1][["jobs"]] + 3, None, False)
    )
    assert not other._readings


def test_the_command_takes_the_flag_and_says_where_it_is_idle(tmp_path):
    GROWTH[SAMPLE].to_csv(tmp_path / "growth.csv")
    command = [
        "date",
        str(tmp_path / "growth.csv"),
        "--model",
        "panel",
        "--draws",
        "50",
        "--compact",
    ]
    assert main([*command, "--out", str(tmp_path / "out")]) == 0
    assert "Compact file" in jaxrs.load(tmp_path / "out" / "fit.nc").summary().facts
    with pytest.warns(jaxrs.DataWarning, match="--compact has no effect"):
        inputs.wants_compact(Namespace(compact=True, out=None))
