"""Fits of simulated data, hard cases included. Most share one model and length, to compile once."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxrs
from jaxrs import ConvergenceWarning, DataError, RegressionParameters, SwitchingRegression

MODEL = SwitchingRegression(switching_variance=True)
TRUTH = RegressionParameters([[1.0], [-2.0]], [0.5, 1.5], [[0.95, 0.05], [0.2, 0.8]])
TRUE_PARAMS = np.array([0.95, 0.2, 1, -2, 0.5, 1.5])
PERIODS = pd.period_range("1950Q1", periods=300, freq="Q")


def simulated(model=MODEL, truth=TRUTH, periods=300, **more):
    return map(np.array, model.simulate_arrays(jax.random.key(0), truth, periods, **more))


@pytest.fixture(scope="module")
def y():
    return pd.Series(next(simulated()), PERIODS, name="gdp")


@pytest.fixture(scope="module")
def fit(y):
    return MODEL.fit(y)


def assert_recovered(fit, params):
    assert (abs(fit.params - params) < 3.5 * fit.standard_errors).all()


def test_parameters_and_regimes_are_recovered(fit):
    assert_recovered(fit, TRUE_PARAMS)
    _, regimes = simulated()
    assert (fit.viterbi() == regimes).mean() > 0.96
    assert fit.search.converged
    assert fit.search.reached > 8
    assert (fit.residual_tests()["p_value"] > 0.01).all()
    for kind in ("opg", "robust"):
        np.testing.assert_allclose(
            np.sqrt(np.diag(fit.covariance(kind))), fit.standard_errors, rtol=0.4
        )


def test_every_seed_gives_the_same_regime_order(y, fit):
    for seed in range(1, 6):
        np.testing.assert_allclose(MODEL.fit(y, seed=seed).params, fit.params, atol=1e-4)


@pytest.mark.parametrize(("scale", "shift"), [(1e-4, 0), (1e8, 1e9), (1, 1e9)])
def test_tiny_returns_and_huge_values(y, fit, scale, shift):
    moved = MODEL.fit(y * scale + shift)
    units = np.array([1, 1, scale, scale, scale**2, scale**2])
    np.testing.assert_allclose(moved.regime_probabilities(), fit.regime_probabilities(), atol=1e-4)
    np.testing.assert_allclose(moved.standard_errors / units, fit.standard_errors, rtol=1e-3)
    assert moved.log_likelihood == pytest.approx(fit.log_likelihood - 300 * np.log(scale), abs=1e-4)


def test_missing_values_leave_gradients_and_estimates_finite(y):
    holed = y.mask(np.arange(300) % 7 == 0)
    fit = MODEL.fit(holed)
    assert fit.search.converged
    assert fit.observations == holed.count()
    assert_recovered(fit, TRUE_PARAMS)
    assert fit.regime_probabilities().notna().all(axis=None)
    assert fit.residuals().isna().equals(holed.isna())


@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
@pytest.mark.parametrize("length", [12, 60, 200])
def test_a_constant_stretch_never_wins_with_a_zero_variance(y, length):
    flat = y.copy()
    flat.iloc[40 : 40 + length] = 0.25
    try:
        fit = MODEL.fit(flat)
    except DataError as error:
        assert "variance collapsed" in str(error)
        assert "1960Q1" in str(error)
    else:
        assert fit.parameters.variances.min() > 0.01
    assert_recovered(MODEL.fit(flat, exclude=PERIODS[40 : 40 + length]), TRUE_PARAMS)


@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
def test_one_huge_outlier_is_named(y):
    spiked = y.copy()
    spiked["1990Q2"] = 1e6
    with pytest.warns(jaxrs.DataWarning, match="1990Q2"):
        try:
            messages = MODEL.fit(spiked).problems
        except DataError as error:
            messages = [str(error)]
    assert any("1990Q2" in message for message in messages)
    assert_recovered(MODEL.fit(spiked, exclude="1990Q2"), TRUE_PARAMS)


def test_more_regimes_than_the_data_support(y):
    with pytest.warns(ConvergenceWarning):
        fit = SwitchingRegression(4).fit(np.random.default_rng(0).normal(size=100))
        fit.covariance()
    assert np.isfinite(fit.params).all()
    assert fit.parameters.coefficients[:, 0].tolist() == sorted(
        fit.parameters.coefficients[:, 0], reverse=True
    )
    assert "Warning: " in repr(fit)


def test_exact_zeros_in_the_transition_matrix(y):
    model = SwitchingRegression(3, allowed_transitions=np.triu(np.tri(3, k=1)), initial=[1, 0, 0])
    steps = np.repeat([0.0, 3, -2], 40) + np.random.default_rng(0).normal(0, 0.5, 120)
    fit = model.fit(steps)
    assert fit.viterbi().tolist() == [0] * 40 + [1] * 40 + [2] * 40
    assert fit.transition().to_numpy()[[0, 1, 2, 2], [2, 0, 0, 1]].tolist() == [0] * 4
    np.testing.assert_allclose(fit.expected_durations(), [40, 40, np.inf], rtol=1e-3)

    absorbed = MODEL.evaluate([1.0, 0.2, 1, -2, 0.5, 1.5], y)
    assert absorbed.log_likelihood == pytest.approx(stats.norm.logpdf(y, 1, np.sqrt(0.5)).sum())


@pytest.mark.slow
def test_100_000_periods():
    fit = MODEL.fit(next(simulated(periods=100_000)), starts=4)
    assert fit.search.converged
    assert_recovered(fit, TRUE_PARAMS)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_everything_at_once_is_recovered(form):
    model = SwitchingRegression(2, 1, form, True, True, trend="ct", switching_trend=[True, False])
    exog, covariates = np.random.default_rng(0).normal([4, 10], [2, 1], (1500, 2)).T
    log_odds = [[[12.0, 0], [-6, 0]], [[-1, 0], [0.5, 0]]]
    truth = RegressionParameters(
        [[2, 1e-3, 0.5], [-2, 1e-3, 0.2]], [0.5, 1.5], log_odds, [[0.5], [0.1]]
    )
    y, _ = simulated(model, truth, 1500, exog=exog, transition_covariates=covariates)
    fit = model.fit(y, exog, covariates)
    assert_recovered(fit, [12, -6, -1, 0.5, 2, -2, 1e-3, 0.5, 0.2, 0.5, 1.5, 0.5, 0.1])


def test_a_loaded_fit_does_all_that_a_fresh_one_does(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    assert loaded.search == fit.search
    for ask in [
        lambda f: f.data,
        lambda f: f.forecast(5).interval(),
        lambda f: f.simulate(seed=2).data,
        lambda f: f.covariance(),
    ]:
        pd.testing.assert_frame_equal(ask(loaded), ask(fit), check_exact=True)
    assert len(loaded.plot().axes) == len(loaded.forecast(5).plot().axes) == 1


def test_a_saved_fit_keeps_its_regressors_and_covariates(y, tmp_path):
    tables = [
        pd.DataFrame({name: np.sin(np.arange(300) * step)}, PERIODS)
        for name, step in [("a", 1), ("b", 2)]
    ]
    fit = SwitchingRegression(switching_exog=False).evaluate(
        [2, -1, 0.5, 0.1, 1, -2, 0.3, 1], y, *tables, exclude="1960"
    )
    fit.save(tmp_path / "fit.nc")
    assert repr(jaxrs.load(tmp_path / "fit.nc")) == repr(fit)


@pytest.mark.usefixtures("unoptimised")
def test_backtest_equals_a_fit_made_then(y):
    result = jaxrs.backtest(MODEL, y, "2024Q1", "2024Q3", steps=2)
    then = MODEL.fit(y.mask(y.index > "2024Q2"))
    filtered = then.regime_probabilities("filtered").loc["2024Q2"]
    np.testing.assert_allclose(result.regime_probabilities.loc["2024Q2"], filtered, atol=1e-4)
    p = then.parameters
    weights, row = filtered @ p.transition @ p.transition, result.forecasts.loc["2024Q2", 2, "gdp"]
    assert row["mean"] == pytest.approx(weights @ p.coefficients[:, 0], abs=1e-4)
    density = weights @ stats.norm.pdf(y["2024Q4"], p.coefficients[:, 0], np.sqrt(p.variances))
    assert row["log_score"] == pytest.approx(np.log(density), abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({"trend": "quadratic"}, {}, "trend must be one of"),
        ({"switching_trend": False}, {}, "Nothing in this model switches"),
        ({"lags": 2, "switching_ar": [True]}, {}, "switching_ar must be True, False, or 2"),
        ({"lags": 20}, {}, "limit is 8,192"),
        ({"allowed_transitions": [[1, 1], [0, 1]]}, {}, "initial="),
        ({"initial": [0.5, 0.6]}, {}, "sum to one"),
        ({}, {"y": np.ones((50, 2)).cumsum(0)}, "one series"),
        ({}, {"y": np.ones(50)}, "'y' is constant"),
        ({}, {"y": [1.0, 2, 3]}, "only 3 usable observations"),
        (
            {},
            {"exog": np.ones(300)},
            "'x1' is zero or a combination of the terms before it \\(const\\)",
        ),
        ({}, {"transition_covariates": np.ones(300)}, "'x1' is constant"),
        ({}, {"starts": 0}, "starts must be"),
    ],
)
def test_bad_input_names_its_cause(y, settings, arguments, message):
    with pytest.raises(ValueError, match=message):
        SwitchingRegression(**settings).fit(**{"y": y} | arguments)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([0.9, 0.2], "must give p"),
        ([1.2, 0.2, 1, -2, 1, 1], "at most one"),
        ([0.9, 0.2, 1, -2, 0, 1], "positive"),
    ],
)
def test_bad_params(y, params, message):
    with pytest.raises(ValueError, match=message):
        MODEL.evaluate(params, y)


def test_no_two_values_in_a_row_and_a_regressor_that_does_not_move():
    rng = np.random.default_rng(0)
    y = 3.0 * (np.arange(400) % 80 < 20) + rng.normal(size=400)
    dummy = 1.0 * (np.arange(400) > 300)
    model = jaxrs.SwitchingRegression(switching_exog=False)
    fit = model.fit(np.where(np.arange(400) % 2, y, np.nan), dummy)
    np.testing.assert_allclose(fit.parameters.coefficients[:, 0], [3, 0], atol=0.5)
    assert np.isfinite(model.evaluate(fit.params, y, 0 * dummy).log_likelihood)


def test_three_variances_fitted_to_white_noise_get_a_warning():
    noise = np.random.default_rng(3).normal(size=400)
    with pytest.warns(jaxrs.ConvergenceWarning) as caught:
        fit = SwitchingRegression(3, trend="n", switching_variance=True).fit(noise)
    assert any("never lasts beyond one period" in problem for problem in fit.problems)
    assert [str(warning.message) for warning in caught] == list(fit.problems)
