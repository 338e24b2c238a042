"""Whole fits as pure functions, and the panel in a backtest."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import gaussian_kde

import jaxrs

DATA = jaxrs.data.us_macro()


def test_fits_vmapped_over_data_sets_equal_the_fronts():
    model = jaxrs.SwitchingPanel(countercyclical=[4])
    data_sets = np.stack([DATA, DATA[::-1]])
    schedule = {"chains": 4, "draws": 600, "warmup": 200}
    with jax.enable_x64(True):
        fit_one = lambda y: model.sample_arrays(jax.random.key(0), y, **schedule)  # noqa: E731
        fits = jax.device_get(jax.vmap(fit_one)(data_sets))
    for lane, y in enumerate(data_sets):
        front = model.sample(y, **schedule)
        np.testing.assert_allclose(fits.parameters.means[lane], front.posterior["means"], atol=1e-9)
        np.testing.assert_allclose(fits.smoothed[lane], front.regime_probabilities(), atol=1e-9)


@pytest.mark.parametrize("lags", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_backtest_cannot_look_ahead_and_agrees_with_a_fit_made_then(lags):
    model = jaxrs.SwitchingPanel(lags=lags)
    options = {"steps": 2, "draws": 2000, "clip_to": "2007Q4"}
    result = jaxrs.backtest(model, DATA, "2007Q3", "2008Q2", **options)

    then = model.sample(DATA[:"2007Q4"])
    origin = pd.Period("2007Q4")
    np.testing.assert_allclose(
        result.regime_probabilities.loc[origin], then.regime_probabilities().iloc[-1], atol=0.03
    )
    forecast = then.forecast(3, draws=20_000)
    for horizon, period in [(1, "2008Q1"), (2, "2008Q2")]:
        row = result.forecasts.loc[origin, horizon, "gdp"]
        assert row["mean"] == pytest.approx(forecast.mean.loc[period, "gdp"], abs=0.03)
        density = gaussian_kde(forecast.draws[:, horizon - 1, 0]).logpdf(row["outcome"])
        assert row["log_score"] == pytest.approx(density[0], abs=0.1)

    rewritten = DATA.copy()
    rewritten.loc["2008Q1":] *= -3
    other = jaxrs.backtest(model, rewritten, "2007Q3", "2008Q2", **options)
    pd.testing.assert_frame_equal(
        other.regime_probabilities[:origin], result.regime_probabilities[:origin], check_exact=True
    )
    assert other.forecasts["mean"][:origin].equals(result.forecasts["mean"][:origin])
    assert not other.regime_probabilities.equals(result.regime_probabilities)
