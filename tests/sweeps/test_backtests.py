import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import norm
from scipy import stats

import jaxrs
from jaxrs.errors import FailedRunsWarning
from jaxrs.sweeps import Prediction, giacomini_white, runs

DATA = jaxrs.data.us_macro()[["gdp", "income"]]


def predict_the_mean(y, shrink, key, outcomes):
    mean = jnp.broadcast_to(shrink * jnp.nanmean(y, 0), outcomes.shape)
    scores = norm.logpdf(outcomes, mean)
    return Prediction(jnp.ones(1), mean, scores, jnp.nansum(scores, 1))


class HistoricalMean:
    def forecaster(self, window, shrink=1.0):
        if len(window.known) < 3:
            raise jaxrs.DataError("too short")
        return eqx.Partial(predict_the_mean, window.padded(window.known.to_numpy()), shrink)


@pytest.fixture(scope="module")
def result():
    return jaxrs.backtest(HistoricalMean(), DATA, "1990Q1", steps=3)


def test_scores_equal_a_plain_pandas_calculation(result):
    means = DATA.expanding().mean()["1990Q1":]
    for horizon in (1, 3):
        errors = (DATA.shift(-horizon) - means).dropna()
        np.testing.assert_allclose(result.rmse().loc[horizon], (errors**2).mean() ** 0.5)
        scores = stats.norm.logpdf(errors).mean(0)
        np.testing.assert_allclose(result.log_score().loc[horizon], [*scores, scores.sum()])
    last = result.forecasts.loc[pd.Period("2009Q3"), 2, "gdp"]
    assert last["period"] == pd.Period("2010Q1")
    assert np.isnan(last["log_score"])
    assert "79, 1990Q1 to 2009Q3" in repr(result)
    assert result.plot().axes[0].lines[0].get_ydata().tolist() == [1] * 79


def test_windows_of_every_length_share_one_compilation(monkeypatch):
    traces, group = [], runs.trace
    monkeypatch.setattr(runs, "trace", lambda shape: traces.append(shape) or group(shape))
    jaxrs.backtest(HistoricalMean(), DATA, "1970Q1")
    assert [len(shape.members) for shape in traces] == [159]


def test_rolling_windows_and_periods_set_aside():
    result = jaxrs.backtest(HistoricalMean(), DATA, "2001", "2002", window=8, exclude="2000")
    masked = DATA["gdp"].mask(DATA.index.year == 2000)
    expected = masked.rolling(8, min_periods=1).mean()["2001":"2002"]
    np.testing.assert_allclose(result.forecasts.xs("gdp", level="series")["mean"], expected)


def test_leaving_periods_unscored(result):
    errors = (DATA["gdp"] - DATA["gdp"].expanding().mean().shift())["1990Q2":"2007Q4"]
    assert result.without("2008..").rmse().loc[1, "gdp"] == pytest.approx((errors**2).mean() ** 0.5)


def test_each_vintage_sees_only_its_own_table():
    vintages = {"2000-02": DATA[:"1999Q4"], "2000-05": DATA[:"2000Q1"] + 10}
    result = jaxrs.backtest(HistoricalMean(), vintages, None, steps=0, first_step=0, outcomes=DATA)
    forecasts = result.forecasts.xs("gdp", level="series")
    assert forecasts["period"].astype(str).tolist() == ["2000Q1", "2000Q2"]
    np.testing.assert_allclose(forecasts["mean"], [t["gdp"].mean() for t in vintages.values()])
    np.testing.assert_allclose(forecasts["outcome"], DATA["gdp"]["2000Q1":"2000Q2"])


def test_windows_that_fail_are_listed():
    with pytest.warns(FailedRunsWarning, match="2 of 6 windows failed.*too short"):
        result = jaxrs.backtest(HistoricalMean(), DATA.to_numpy(), 0, 5)
    assert result.failures.index.tolist() == [0, 1]
    assert result.regime_probabilities.index.tolist() == [2, 3, 4, 5]


def test_comparison_finds_the_worse_forecast(result):
    worse = jaxrs.backtest(HistoricalMean(), DATA, "1990Q1", steps=3, shrink=3.0)
    for loss in ("squared", "log_score"):
        table = result.compare(worse, loss)
        assert (table["mean_difference"] < 0).all()
        assert (table["p_value"] < 0.01).all()
    assert (result.compare(result)["p_value"] == 1).all()


def test_giacomini_white_is_n_times_the_uncentred_r_squared():
    import statsmodels.api as sm

    first, second = np.random.default_rng(0).chisquare(1, (2, 120))
    difference = first - second
    moments = np.column_stack([difference[1:], difference[1:] * difference[:-1]])
    unexplained = sm.OLS(np.ones(119), moments).fit().ssr
    assert giacomini_white(first, second).statistic == pytest.approx(119 - unexplained)


@pytest.mark.parametrize("conditional", [True, False])
@pytest.mark.parametrize("horizon", [1, 3])
def test_giacomini_white_holds_its_size(horizon, conditional):
    shocks = np.random.default_rng(0).normal(size=(2000, 402))
    overlapping = sum(0.4**lag * shocks[:, lag : 400 + lag] for lag in range(horizon))
    p_values = [giacomini_white(d, 0 * d, horizon, conditional).p_value for d in overlapping]
    # Bartlett weights understate the variance of overlapping errors a little.
    assert 0.03 < np.mean(np.array(p_values) < 0.05) < (0.07 if horizon == 1 else 0.09)


def test_each_window_is_prepared_from_what_was_known():
    def prepare(levels):
        return jaxrs.data.seasonally_adjust(jaxrs.data.growth_rates(levels), growth=True)

    levels = np.exp((DATA.cumsum().add(DATA.index.quarter, axis=0)) / 100)
    found = jaxrs.backtest(HistoricalMean(), levels, "1990Q1", "1990Q2", prepare=prepare)
    forecast = found.forecasts.loc[pd.Period("1990Q1"), 1, "gdp"]
    assert forecast["mean"] == pytest.approx(prepare(levels[:"1990Q1"])["gdp"].mean(), abs=1e-12)
    assert forecast["outcome"] == prepare(levels).loc["1990Q2", "gdp"]
    with pytest.raises(jaxrs.DataError, match="known in 1960Q1 cannot be prepared.*3 years"):
        jaxrs.backtest(HistoricalMean(), levels, "1960Q1", prepare=prepare)
