"""The density, forecasts and changes of units, against direct calculations at given parameters."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import jaxrs
from jaxrs import SwitchingRegression
from jaxrs.regression import forecasting

PERIODS = pd.period_range("2000Q1", periods=10, freq="Q")
RNG = np.random.default_rng(0)
Y = pd.Series(RNG.normal(3, 1, 10), PERIODS, name="gdp")
EXOG = pd.DataFrame({"oil": RNG.normal(5, 2, 10)}, PERIODS)
COVARIATES = pd.DataFrame({"spread": RNG.normal(1, 1, 10)}, PERIODS)
PARAMS = {
    **{"p[0->0].const": 1.5, "p[1->0].const": -0.5, "p[0->0].spread": -0.8, "p[1->0].spread": 0.6},
    **{"const[0]": 2.0, "const[1]": -1.0, "trend": 0.05, "oil[0]": 0.1, "oil[1]": 0.4},
    **{"sigma2[0]": 0.5, "sigma2[1]": 2.0, "ar.L1[0]": 0.5, "ar.L1[1]": -0.3, "ar.L2": 0.2},
}


def full_model(form):
    return SwitchingRegression(
        2, 2, form, True, [True, False], trend="ct", switching_trend=[True, False]
    )


def all_paths(form, known):
    """For each path over the ten periods: its posterior weight given the first `known` values, and
    the mean and variance of the others."""
    p, paths = PARAMS, np.array(list(itertools.product((0, 1), repeat=10)))
    odds = np.array(
        [
            [p[f"p[{i}->0].const"] + p[f"p[{i}->0].spread"] * z for i in (0, 1)]
            for z in COVARIATES["spread"]
        ]
    )
    matrices = softmax(np.stack([odds, 0 * odds], axis=-1), axis=-1)
    weights = np.linalg.matrix_power(matrices[0], 999)[0][paths[:, 0]]
    for t in range(1, 10):
        weights = weights * matrices[t, paths[:, t - 1], paths[:, t]]

    def by_path(name):
        return np.array([p[f"{name}[0]"], p[f"{name}[1]"]])[paths]

    level = (
        by_path("const") + p["trend"] * np.arange(1, 11) + by_path("oil") * EXOG["oil"].to_numpy()
    )
    centre, sd = level * (form == "mean"), np.sqrt(by_path("sigma2"))
    means, responses = np.tile(Y.to_numpy(), (1024, 1)), np.zeros((1024, 10, 10))
    for t in range(2, 10):
        ar = np.column_stack([by_path("ar.L1")[:, t], np.full(1024, p["ar.L2"])])
        expected = level[:, t] + (ar * (means - centre)[:, [t - 1, t - 2]]).sum(1)
        if t < known:
            weights = weights * stats.norm.pdf(Y.iloc[t], expected, sd[:, t])
        else:
            means[:, t] = expected
            responses[:, t] = (ar[..., None] * responses[:, [t - 1, t - 2]]).sum(1)
            responses[:, t, t] = sd[:, t]
    return paths, weights, means, (responses**2).sum(-1)


@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_likelihood_and_forecast_equal_a_sum_over_every_path(form):
    paths, weights, means, variances = all_paths(form, known=6)
    y = Y[:7].copy()
    y.iloc[-1] = np.nan  # a ragged edge, which the forecast must step through
    fit = full_model(form).evaluate(PARAMS, y, EXOG, COVARIATES)
    assert fit.log_likelihood == pytest.approx(np.log(weights.sum()), abs=1e-10)
    weights /= weights.sum()
    np.testing.assert_allclose(fit.regime_probabilities()[1], (weights @ paths)[:7], atol=1e-12)

    forecast = fit.forecast(3, exog=EXOG, transition_covariates=COVARIATES)
    assert forecast.mean.index.equals(PERIODS[7:])
    np.testing.assert_allclose(forecast.mean["gdp"], (weights @ means)[7:])
    np.testing.assert_allclose(forecast.regime_probabilities[1], (weights @ paths)[7:])
    upper = forecast.interval(0.8)["upper"]["gdp"].to_numpy()
    np.testing.assert_allclose(
        weights @ stats.norm.cdf(upper, means[:, 7:], np.sqrt(variances[:, 7:])), 0.9
    )
    with pytest.raises(jaxrs.DataError, match="exog must give oil for 2001Q4 to 2002Q2"):
        fit.forecast(3)


def test_a_value_after_a_hole_still_informs_the_forecast():
    params = {"const": 0.0, "sigma2": 1.0, "ar.L1": 0.5, "ar.L2": 0.3}
    fit = SwitchingRegression(1, 2, "intercept").evaluate(params, [0.3, 1.0, 2.0, np.nan, 4.0])
    hidden = 0.5 * 2 + 0.3 * 1
    hidden += 0.5 / 1.25 * (4 - 0.5 * hidden - 0.3 * 2)
    assert fit.forecast(1).mean.iloc[0, 0] == pytest.approx(0.5 * 4 + 0.3 * hidden)


def test_far_forecasts_keep_their_coverage_after_histories_are_merged():
    model = SwitchingRegression(2, 1, "intercept", switching_variance=True)
    fit = model.evaluate([0.95, 0.1, 1.0, -2.0, 0.5, 2.0, 0.9], Y)
    assert forecasting._MOST_HISTORIES < 2**40
    forecast, rng = fit.forecast(40), np.random.default_rng(1)
    regimes = rng.random(400_000) < fit.regime_probabilities().iloc[-1, 1]
    y = np.full(len(regimes), Y.iloc[-1])
    for _ in range(40):
        regimes = rng.random(len(y)) < np.where(regimes, 0.9, 0.05)
        y = np.where(regimes, -2, 1) + 0.9 * y + rng.normal(0, np.sqrt(np.where(regimes, 2, 0.5)))
    assert forecast.mean.iloc[-1, 0] == pytest.approx(y.mean(), abs=4 * y.std() / np.sqrt(len(y)))
    for share in (0.05, 0.5, 0.95):
        assert (y < forecast.quantile(share).iloc[-1, 0]).mean() == pytest.approx(share, abs=0.01)


def test_a_whole_fit_exports_for_cuda(x64):
    def fit(key, y, exog, covariates):
        return full_model("mean").fit_arrays(key, y, exog, covariates)

    arrays = (table.to_numpy() for table in (Y, EXOG, COVARIATES))
    exported = jax.export.export(jax.jit(fit), platforms=["cuda"])(jax.random.key(0), *arrays)
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()
