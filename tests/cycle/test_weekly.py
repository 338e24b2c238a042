"""The robust cycle takes weekly series, and counts a part of a month for what it is worth."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.cycle.layout import Layout
from jaxrs.cycle.series_blocks import draw_series
from jaxrs.inference.arithmetic.keys import random_key
from tests.cycle.cases import monthly_economy, small_design


@pytest.mark.usefixtures("x64")
def test_a_part_adds_its_share_of_a_whole_months_precision():
    layout, y = Layout(4, heavy_tails=False), np.ones((8, 3))
    reliability = np.ones(y.shape)
    reliability[-1, 0] = 0.25
    design = small_design(layout, y, reliability=reliability)
    position = {"variances": np.array([1.0, 2.0, 4.0]), "loadings": np.array([1.0, 2.0, 1.0])}
    position |= {"means": np.zeros((2, 3)), "factor": np.zeros(8), "period_weights": np.ones(8)}
    drawn, _ = jax.jit(lambda key: draw_series(design, key, position, held=True))(random_key(0))
    np.testing.assert_allclose(drawn["precision"], [3.25] * 7 + [2.5])


@pytest.mark.slow
def test_weeks_call_a_recession_before_any_monthly_series(tmp_path):
    monthly, regimes = monthly_economy(series=3)
    weeks = pd.period_range("1990-01-01", "2009-12-26", freq="W-SAT")
    level = (0.16 * regimes - 0.02).cumsum()[weeks.asfreq("M", "end")].to_numpy()
    noise = 0.05 * np.random.default_rng(0).normal(size=len(weeks))
    claims = pd.Series(np.exp(level + noise), weeks, name="claims")
    # The third recession starts in November 2005.
    fit = jaxrs.RobustCycle().sample(
        monthly[:"2005-10"], weekly=claims[:"2005-11-05"], draws=1000, progress=False
    )
    assert "claims in 2005-11" in repr(fit)
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.regime_probabilities(), fit.regime_probabilities())
    whole = loaded.update(weekly=claims[:"2005-11-26"])
    assert "Part months" not in repr(whole)
    before = fit.regime_probabilities("predicted").loc["2005-11", 1]
    part, full = (own.regime_probabilities().loc["2005-11", 1] for own in (fit, whole))
    assert before < 0.1 and 2 * before < part and 2 * before < full
    assert fit.contributions().loc["2005-11", "claims"] > 0
