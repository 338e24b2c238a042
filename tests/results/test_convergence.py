import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from jaxrs.inference.chains import mixing
from jaxrs.results import arviz_bridge
from jaxrs.results.convergence import mixing_problems, path_problems


def posterior(spoil=lambda draws: draws, chains=4):
    draws = np.random.default_rng(0).normal(size=(chains, 1000, 300))
    draws[..., 123] = spoil(draws[..., 123])
    names = {"series": [f"s{n}" for n in range(300)]}
    return xr.Dataset({"means": (("chain", "draw", "series"), draws)}, names)


@pytest.mark.parametrize("chains", [1, 4])
def test_independent_draws_pass(chains):
    assert mixing_problems(posterior(chains=chains)) == []


def test_one_stray_chain_in_one_of_300_parameters_is_found():
    problems = mixing_problems(posterior(lambda x: x + np.array([[1.5], [0], [0], [0]])))
    assert "R-hat" in problems[0]
    assert "means[s123]" in problems[0]


def test_one_slow_parameter_is_found():
    problems = mixing_problems(posterior(lambda x: lfilter([1], [1, -0.98], x)))
    assert "means[s123] are worth only" in problems[-1]


def test_chains_that_disagree_and_an_unused_regime():
    paths = np.zeros((4, 100, 6), dtype=np.int8)
    paths[:, :, 1] = 1
    periods = {"period": pd.period_range("2020Q1", periods=6, freq="Q")}
    labelled = xr.DataArray(paths, periods, ("chain", "draw", "period"))
    assert path_problems(labelled, 2) == []
    assert "Regime 2 is almost never visited" in path_problems(labelled, 3)[0]
    paths[0, :, 4] = 1
    assert "disagree on the regime in 2021Q1:" in path_problems(labelled, 2)[0]


def test_constant_parameters_do_not_hide_one_that_mixes_badly():
    rng = np.random.default_rng(0)
    slow = rng.normal(size=(4, 500)) + np.array([[-0.7], [0], [0], [0.7]])
    for _ in range(10):
        weights = np.broadcast_to(rng.random(50), (4, 500, 50))
        draws = xr.Dataset(
            {"slow": (("chain", "draw"), slow), "weights": (("chain", "draw", "series"), weights)}
        )
        assert "slow" in mixing_problems(draws)[0]


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (1, 301), (2, 9)])
def test_the_check_computes_what_arviz_does(chains, draws):
    noise = np.random.default_rng(0).normal(size=(chains, draws))
    series = [lfilter([1], [1, -ar], noise) for ar in (0, 0.5, 0.99, -0.6)]
    values = np.stack([*series, series[1].round(), noise * np.arange(1, chains + 1)[:, None]], -1)
    np.testing.assert_allclose(
        mixing.r_hat_and_sample_size(values), arviz_bridge.r_hat_and_sample_size(values), rtol=1e-6
    )
