"""Excluding totals, taking in new ones and simulating, with indicators."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs import SwitchingDisaggregation, disaggregate
from tests.disaggregation.cases import INDICATOR, TOTALS

MODEL, LEVEL = SwitchingDisaggregation(), INDICATOR.cumsum()
OLD, NEW = TOTALS[:"2018"], TOTALS["2019":]
METHODS = ["chow-lin", "fernandez", "litterman", "santos-silva-cardoso", "wei-stram"]


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(OLD, INDICATOR[:"2018"])


@pytest.mark.parametrize("method", METHODS)
def test_an_excluded_total_is_missing_for_the_estimates_only(method):
    crash = TOTALS.mask(TOTALS.index == "2000Q2", 900.0)
    result = disaggregate(crash, LEVEL, method, exclude="2000")
    missing = disaggregate(TOTALS.mask(TOTALS.index.year == 2000), LEVEL, method)
    pd.testing.assert_series_equal(result.params, missing.params)
    assert (result.log_likelihood, result.bic) == pytest.approx(
        (missing.log_likelihood, missing.bic)
    )
    np.testing.assert_allclose(result.series.resample("Q").sum()[TOTALS.index], crash)


@pytest.mark.parametrize("method", ["litterman", "denton-cholette"])
def test_a_linear_update_is_a_new_estimate_on_all_the_data(method):
    first_release = OLD.mask(OLD.index == "2018Q4", OLD.iloc[-1] + 2)
    earlier = disaggregate(first_release, LEVEL[:"2018"] + 99, method)
    updated = earlier.update(TOTALS["2018Q4":], LEVEL["2019":] + 99)
    pd.testing.assert_series_equal(updated.series, disaggregate(TOTALS, LEVEL + 99, method).series)


@pytest.mark.parametrize(
    ("method", "rho", "differences"), [("chow-lin", 0.8, 0), ("litterman", 0.5, 1)]
)
def test_simulated_linear_errors_follow_their_autoregression(method, rho, differences):
    result = disaggregate(TOTALS, LEVEL, method, rho=rho)
    high, _, truth = result.simulate(frequency="high", seed=1)
    errors = high["gdp"] - truth["constant"] - truth["orders"] * LEVEL
    errors = np.diff(errors.to_numpy(), differences)
    shocks = (errors[1:] - rho * errors[:-1]) / truth["sigma"]
    assert shocks.std() == pytest.approx(1, abs=0.1)
    assert abs(np.corrcoef(shocks[1:], shocks[:-1])[0, 1]) < 3 / np.sqrt(len(shocks))
    low = result.simulate(seed=1).data
    np.testing.assert_allclose(high.resample("Q").sum().loc[TOTALS.index], low)
    again = disaggregate(low, LEVEL, method, rho=rho).simulate().parameters
    assert again["sigma"] == pytest.approx(truth["sigma"], rel=0.15)


def test_dentons_methods_neither_exclude_nor_simulate():
    with pytest.raises(ValueError, match="nothing to exclude"):
        disaggregate(TOTALS, method="denton-cholette", exclude="2000")
    with pytest.raises(ValueError, match="no errors to simulate"):
        disaggregate(TOTALS, method="denton-cholette").simulate()


def test_new_indicators_give_the_forecast_and_new_totals_are_met(fit):
    ahead = fit.update(indicators=INDICATOR["2019":])
    forecast = fit.forecast(11, indicators=INDICATOR["2019":])
    np.testing.assert_allclose(ahead.series["2019":], forecast.mean["gdp"])
    later = ahead.update(NEW)
    np.testing.assert_allclose(later.series.resample("Q").sum()[TOTALS.index], TOTALS)
    pd.testing.assert_series_equal(later.params, fit.params)
    assert later.observations == fit.observations + 3 and later.search is None
    with pytest.raises(jaxrs.DataError, match="'orders' ends early"):
        fit.update(NEW)
    with pytest.raises(jaxrs.DataWarning, match="indicators= has no effect"):
        ahead.forecast(2, indicators=INDICATOR["2019":], frequency="low")


def test_excluded_totals_leave_the_switching_likelihood(fit):
    excluded = MODEL.fit(OLD, INDICATOR[:"2018"], exclude="2000")
    assert excluded.observations == fit.observations - 5  # the changes into, within and out of 2000
    assert excluded.summary().facts["Set aside"] == "2000Q1, 2000Q2, 2000Q3, 2000Q4"
    np.testing.assert_allclose(excluded.series.resample("Q").sum()[OLD.index], OLD)


def test_a_simulated_series_has_the_models_shocks(fit):
    high, regimes, truth = fit.simulate(frequency="high", seed=2)
    z = high["gdp"].diff() - np.asarray(truth.drift)[regimes]
    shocks = (z - float(truth.ar[0]) * z.shift() - float(truth.beta[0]) * INDICATOR).dropna()
    assert shocks.std() == pytest.approx(fit.params["sigma"], rel=0.1)
    assert abs(shocks.mean()) < 3 * shocks.sem() and abs(shocks.autocorr()) < 3 / len(shocks) ** 0.5
    low = fit.simulate(seed=2).data["gdp"]
    np.testing.assert_allclose(high["gdp"].resample("Q").sum()[OLD.index], low)
    assert low.iloc[0] == pytest.approx(OLD.iloc[0])


def test_a_jump_in_an_indicator_or_in_the_totals_gets_a_warning(fit):
    with pytest.warns(jaxrs.DataWarning, match="2019-01, 'change in orders'"):
        fit.update(indicators=INDICATOR["2019":] + 100)
    with pytest.raises(jaxrs.DataWarning, match="2000Q2.*'change in gdp'.*exclude="):
        MODEL.fit(TOTALS.mask(TOTALS.index == "2000Q2", 900.0))


def test_an_indicator_in_logs_stays_there_or_the_change_is_announced():
    positive = LEVEL - LEVEL.min() + 1
    with_zero = positive.mask(positive.index == positive.index[-1], 0.0)
    result = disaggregate(OLD, positive[:-1], log=True)
    with pytest.raises(jaxrs.DataError, match="'orders' is 0 in .* in logs"):
        result.update(None, with_zero[-1:])
    in_levels = disaggregate(OLD, with_zero, log=True)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        revised = in_levels.update(None, positive[-1:])
    assert "'orders' is now always positive, so it is in logs" in str(said[-1].message)
    assert revised.problems == (str(said[-1].message),)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*change in:jaxrs.DataWarning")
def test_another_choice_of_methods_is_announced():
    totals = pd.Series(2.0 ** np.arange(4), pd.period_range("2020", periods=4, freq="Y"))
    result = disaggregate(totals, method="auto", to="Q")
    assert any("in logs" in name for name in result.weights.index)
    with pytest.warns(jaxrs.DataWarning, match="form.*the methods are now .* and were .* in logs"):
        result.update(pd.Series([-1.0], [2024]))
