"""Chains that settle in different modes."""

import numpy as np
import pytest

import jaxrs
from jaxrs.factor.sampled import modes
from tests.factor.cases import MONTHLY, QUARTERLY

MODEL = jaxrs.SwitchingFactorModel()


def test_a_lead_is_over_the_chains_in_other_modes():
    loadings, heights = np.random.default_rng(0).normal(size=(4, 200, 6)), np.array([9.0, 8, 2, 1])
    loadings[..., 5] = 0
    assert not modes.are_split(loadings)
    assert modes.lead_of(0, heights, loadings) == np.inf
    loadings[2:, :, 3] += 3
    assert modes.are_split(loadings)
    assert modes.lead_of(0, heights, loadings) == 7


@pytest.mark.more
def test_chains_that_split_start_again_and_a_narrow_lead_warns(
    monkeypatch, same_programs, tmp_path
):
    monkeypatch.setattr(modes, "_SPLIT", 0.0)
    with pytest.warns(jaxrs.ConvergenceWarning) as warned:
        fit = MODEL.sample(MONTHLY, QUARTERLY, draws=400, warmup=100, progress=False)
    assert any("about equally well" in str(each.message) for each in warned)
    assert 0 <= fit.rates["lead_of_mode"] < 6
    fit.save(tmp_path / "fit.nc")
    assert "started from the highest" in str(jaxrs.load(tmp_path / "fit.nc").summary())


@pytest.mark.slow
def test_germanys_chains_end_in_one_mode(shared_data):
    tables = (jaxrs.read_table(shared_data / f"world/germany{n}.csv") for n in ("", "-gdp"))
    # With more chains than usual, some are sure to find each mode.
    fit = MODEL.sample(*tables, chains=8, progress=False)
    assert fit.rates["lead_of_mode"] > 6
    assert fit.diagnostics()["r_hat"].max() < 1.05
