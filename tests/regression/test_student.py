"""Student's t errors, against SciPy's densities and sums over every path."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxrs
from jaxrs import SwitchingRegression
from jaxrs.regression import StudentParameters

MODEL = SwitchingRegression(errors="t")
MEANS, SCALES, AR, FREEDOM = np.array([1.0, -1.5]), np.array([0.6, 1.2]), 0.4, 4.0
TRANSITION = np.array([[0.95, 0.05], [0.2, 0.8]])
Y = np.array([0.3, 1.2, -0.8, -6.0, 0.9, 1.4, 7.0, -1.1])
PATHS = np.array(list(itertools.product((0, 1), repeat=len(Y) + 1)))  # and the next period's


def short_fit(form):
    model = SwitchingRegression(2, 1, form, True, errors="t")
    return model.evaluate([0.95, 0.2, *MEANS, *SCALES**2, AR, FREEDOM], Y)


def every_path(form):
    """The prior of each path, and each later value's distribution along it."""
    prior = np.array([0.8, 0.2])[PATHS[:, 0]] * TRANSITION[PATHS[:, :-1], PATHS[:, 1:]].prod(1)
    centres = MEANS[PATHS[:, 1:]] + AR * (Y - MEANS[PATHS[:, :-1]] * (form == "mean"))
    scales = SCALES[PATHS[:, 1:]]
    densities = stats.t.pdf(Y[1:], FREEDOM, centres[:, :-1], scales[:, :-1])
    return prior, densities, centres, scales


@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_likelihood_residuals_and_forecast_equal_a_sum_over_every_path(form):
    fit, (prior, densities, centres, scales) = short_fit(form), every_path(form)
    weights = prior * densities.prod(1)
    assert fit.log_likelihood == pytest.approx(np.log(weights.sum()), abs=1e-10)
    weights /= weights.sum()
    np.testing.assert_allclose(fit.regime_probabilities()[1], weights @ PATHS[:, :-1], atol=1e-12)

    before = prior[:, None] * densities.cumprod(1) / densities
    below = stats.t.cdf(Y[1:], FREEDOM, centres[:, :-1], scales[:, :-1])
    expected = stats.norm.ppf((before * below).sum(0) / before.sum(0))
    np.testing.assert_allclose(fit.residuals("quantile")[1:], expected)

    forecast = fit.forecast(1)
    assert forecast.mean.iloc[0, 0] == pytest.approx(weights @ centres[:, -1])
    for share in (0.01, 0.5, 0.9):
        quantile = forecast.quantile(share).iloc[0, 0]
        covered = weights @ stats.t.cdf(quantile, FREEDOM, centres[:, -1], scales[:, -1])
        error = np.sqrt(share * (1 - share) / len(forecast.draws))
        assert covered == pytest.approx(share, abs=4 * error)


def test_a_forecast_is_conditioned_on_a_value_after_a_hole():
    """The hidden value's posterior is found on a grid."""
    model, y = SwitchingRegression(1, 2, "intercept", errors="t"), [0.3, 1.0, 2.0, np.nan, 5.0]
    forecast = model.evaluate([0.0, 1.0, 0.7, 0.25, FREEDOM], y).forecast(1)
    hidden, errors = np.linspace(-60, 60, 24_001), stats.t(FREEDOM)
    weights = errors.pdf(hidden - 0.7 * 2 - 0.25 * 1) * errors.pdf(5 - 0.7 * hidden - 0.25 * 2)
    weights, centres = weights / weights.sum(), 0.7 * 5 + 0.25 * hidden
    assert forecast.mean.iloc[0, 0] == pytest.approx(weights @ centres, abs=0.03)
    for share in (0.1, 0.5, 0.9):
        covered = weights @ errors.cdf(forecast.quantile(share).iloc[0, 0] - centres)
        assert covered == pytest.approx(share, abs=0.025)
    with pytest.warns(jaxrs.ConvergenceWarning, match="rests on only"):
        model.evaluate([0.0, 1.0, 0.7, 0.25, 200.0], [*y[:-1], 12.0]).forecast(1)


def test_many_degrees_of_freedom_give_the_normal_likelihood():
    gdp, params = jaxrs.data.us_macro()["gdp"], [0.95, 0.25, 1.0, -0.3, 0.5]
    normal = SwitchingRegression().evaluate(params, gdp).log_likelihood
    assert MODEL.evaluate([*params, 1e7], gdp).log_likelihood == pytest.approx(normal, abs=1e-4)


def simulated(freedom, periods=250):
    truth = StudentParameters(MEANS[:, None], 0.36, TRANSITION, None, freedom)
    y, path = MODEL.simulate_arrays(jax.random.key(0), truth, periods)
    return pd.Series(np.array(y), pd.period_range("1962Q1", periods=periods, freq="Q")), path


def test_normal_data_give_many_degrees_of_freedom_and_the_normal_fit():
    y, _ = simulated(1e9)
    student, normal = MODEL.fit(y), SwitchingRegression().fit(y)
    assert student.params["df"] > 10
    assert -0.1 < student.log_likelihood - normal.log_likelihood < stats.chi2.ppf(0.99, 1) / 2
    np.testing.assert_allclose(student.params[:4], normal.params[:4], atol=0.02)


def test_the_degrees_of_freedom_are_recovered(tmp_path):
    y, path = simulated(FREEDOM, 2000)
    fit = MODEL.fit(y)
    errors = (fit.params - [0.95, 0.2, *MEANS, 0.36, FREEDOM]) / fit.standard_errors
    assert (errors.abs() < 3).all() and fit.standard_errors["df"] < 0.6
    assert ((fit.regime_probabilities()[1] > 0.5) == np.array(path)).mean() > 0.97
    sample = fit.simulate(seed=1)
    shocks = sample.data["y"] - fit.parameters.coefficients[sample.regimes, 0]
    own = stats.t(fit.params["df"], scale=fit.params["sigma2"] ** 0.5)
    assert stats.kstest(shocks, own.cdf).pvalue > 0.01
    fit.save(tmp_path / "fit.nc")
    assert repr(jaxrs.load(tmp_path / "fit.nc")) == repr(fit)


def test_a_year_like_2020_leaves_the_earlier_recessions_alone():
    y, path = simulated(1e9)
    y["2020Q2"], y["2020Q3"] = -25.0, 22.0
    right = (MODEL.fit(y).regime_probabilities()[1] > 0.5) == np.array(path)
    assert right[:"2019"].mean() > 0.95
    with pytest.raises(jaxrs.DataWarning, match='2020Q2.*errors="t"'):
        SwitchingRegression().fit(y)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Extreme values", "ignore:Regime 1 covers only")
def test_us_industrial_production_through_2020(shared_data):
    levels = jaxrs.read_table(shared_data / "us_macro" / "INDPRO.csv")
    growth = jaxrs.data.growth_rates(levels)["1960":]
    student, normal = (
        model.fit(growth).compare("NBER") for model in (MODEL, SwitchingRegression())
    )
    assert (len(student.missed), len(student.false), len(normal.missed)) == (1, 2, 8)


@pytest.mark.slow
def test_a_backtest_scores_with_the_t_density():
    y, _ = simulated(FREEDOM)
    scored = jaxrs.backtest(MODEL, y, y.index[-2], y.index[-2], progress=False).forecasts.iloc[0]
    fit = MODEL.fit(y[:-1])
    assert scored["mean"] == pytest.approx(fit.forecast(1).mean.iloc[0, 0], abs=1e-3)
    gain = fit.update(y[-1:]).log_likelihood - fit.log_likelihood
    assert scored["log_score"] == pytest.approx(gain, abs=0.05)


def test_bad_degrees_of_freedom():
    with pytest.raises(ValueError, match="df must be above 2"):
        MODEL.evaluate([0.95, 0.2, 1, -1, 0.5, 2.0], Y)
    with pytest.raises(ValueError, match="StudentParameters"):
        truth = jaxrs.RegressionParameters(MEANS[:, None], 0.36, TRANSITION)
        MODEL.simulate_arrays(jax.random.key(0), truth, 10)
