"""Fits of simulated data. Most share one model and shape, to compile once."""

import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logsumexp, multigammaln
from scipy.stats import multivariate_normal, norm, sem
from scipy.stats import t as student
from statsmodels.tsa.ar_model import AutoReg

import jaxrs
from jaxrs import SwitchingVAR, VARPrior
from jaxrs.var import compare_models
from jaxrs.var.density import Design
from jaxrs.var.evidence import _particle_log_likelihood
from jaxrs.var.layout import Layout
from jaxrs.var.prior_truncation import log_prior_share
from jaxrs.var.priors import spell_out
from jaxrs.var.volatility import FIRST_LOADING, FIRST_VOLATILITY
from tests.var.test_algebra import paper_rows

COEFFICIENTS = np.array(
    [
        [[1, 0.2], [1.3, 0.1], [0, 0.8], [-0.4, -0.1], [0, 0]],
        [[4, -0.5], [0.6, 0], [0.2, 0.3], [-0.1, 0.1], [0, -0.2]],
    ]
)
COVARIANCES = np.array([[[0.2, 0.05], [0.05, 0.1]], [[2, -0.4], [-0.4, 1]]])
MODEL, SLOW = SwitchingVAR(lags=2), pytest.mark.slow


def simulate(periods=300):
    rng, y, path = (
        np.random.default_rng(0),
        np.full((periods, 2), [10.0, 1.0]),
        np.zeros(periods, int),
    )
    for t in range(2, periods):
        path[t] = rng.random() < [0.05, 0.88][path[t - 1]]
        y[t] = rng.multivariate_normal(
            np.r_[1, y[t - 1], y[t - 2]] @ COEFFICIENTS[path[t]], COVARIANCES[path[t]]
        )
    return pd.DataFrame(
        y, pd.period_range("1950Q1", periods=periods, freq="Q"), ["output", "prices"]
    ), path


DATA, PATH = simulate()


@pytest.fixture(scope="module")
def fit():
    return MODEL.sample(DATA)


def test_parameters_and_regimes_are_recovered(fit):
    for name, truth in {"coefficients": COEFFICIENTS, "covariances": COVARIANCES}.items():
        draws = fit.posterior[name]
        assert abs((draws.mean(("chain", "draw")) - truth) / draws.std(("chain", "draw"))).max() < 4
    assert ((fit.regime_probabilities()[1] > 0.5) == PATH).mean() > 0.9
    assert 0.25 < fit.rates["acceptance"] < 0.45


def test_units_change_no_probability(fit):
    rescaled = MODEL.sample(DATA * [2.0**-20, 2.0**20])
    np.testing.assert_allclose(
        rescaled.regime_probabilities(), fit.regime_probabilities(), atol=1e-9
    )


def test_the_origin_of_a_series_changes_no_probability_or_forecast(fit):
    """The logarithm of a series in millions and in billions differ by a constant."""
    shifted = MODEL.sample(DATA + np.array([690.0, -40]))
    np.testing.assert_allclose(
        shifted.regime_probabilities(), fit.regime_probabilities(), atol=0.02
    )
    np.testing.assert_allclose(
        shifted.forecast(8).mean - [690, -40], fit.forecast(8).mean, atol=0.05
    )


@pytest.mark.usefixtures("unoptimised")
def test_a_trending_level_is_forecast_to_go_on_growing():
    levels = jaxrs.data.us_macro()[["gdp", "unemployment"]].cumsum()[:"2006"] + np.array([800, 5])
    with warnings.catch_warnings(action="ignore", category=jaxrs.ConvergenceWarning):
        forecast = MODEL.sample(levels, draws=500, warmup=500).forecast(12)
    assert 5 < forecast.mean["gdp"].iloc[-1] - levels["gdp"].iloc[-1] < 12
    assert forecast.quantile(0.05)["gdp"].iloc[-1] - levels["gdp"].iloc[-1] > -5


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_an_old_fit_keeps_the_prior_that_it_was_drawn_under(folder, fit, tmp_path):
    old = jaxrs.load(Path(__file__).parents[1] / "saved" / folder / "var.nc")
    old.save(tmp_path / "old.nc")
    fit.save(tmp_path / "new.nc")
    assert "printed" in repr(old) and "printed" in repr(jaxrs.load(tmp_path / "old.nc"))
    assert "unit-free" in repr(jaxrs.load(tmp_path / "new.nc"))
    # The cycle regime's row for the sums has the outcome 0.883 for lags of 1.
    row = np.asarray(old._design.prior.scaled)[1, -2, 1]
    assert row[-2] / row[1] == pytest.approx(1.4 * np.cos(np.pi / 16) - 0.49)


def test_log_likelihood_is_in_the_datas_units(fit):
    draw = fit.posterior.isel(chain=0, draw=0)
    row = np.r_[1, DATA.iloc[1], DATA.iloc[0]]
    densities = [
        multivariate_normal.pdf(
            DATA.iloc[2], row @ draw["coefficients"][k].values, draw["covariances"][k]
        )
        for k in (0, 1)
    ]
    stationary = np.linalg.matrix_power(draw["transition"].values, 999)[0]
    np.testing.assert_allclose(
        fit.to_arviz().log_likelihood["y"].sel(period=str(DATA.index[2]))[0, 0],
        np.log(stationary @ densities),
        atol=1e-9,
    )


def test_history_adds_up_and_a_shock_has_no_part_before_its_series_in_the_order(fit):
    parts = fit.historical_decomposition(draws=200)
    np.testing.assert_allclose(parts.mean.T.groupby("series").sum().T, DATA)
    assert (parts.draws.sel(shock="prices", series="output")[:, 2] == 0).all()
    # Once the first values have faded, the baseline is only the intercepts, and so is bounded.
    assert parts.mean["(baseline)", "prices"].std() < DATA["prices"].std()


def test_variance_shares_are_those_of_the_squared_responses(fit):
    squares = (fit.impulse_responses(7, draws=20).draws ** 2).cumsum("horizon")
    shares = fit.variance_decomposition(8, draws=20).draws
    np.testing.assert_allclose(shares, squares / squares.sum("shock"), atol=1e-12)
    assert list(shares["horizon"]) == list(range(1, 9))


def test_forecast_mean_and_running_sums(fit):
    forecast, mean = fit.forecast(3), fit.posterior.mean(("chain", "draw"))
    weights = fit.regime_probabilities().to_numpy()[-1] @ mean["transition"].values
    expected = weights @ (np.r_[1, DATA.iloc[-1], DATA.iloc[-2]] @ mean["coefficients"].values)
    np.testing.assert_allclose(forecast.mean.iloc[0], expected, atol=0.08)
    np.testing.assert_allclose(forecast.regime_probabilities.iloc[0], weights, atol=0.02)
    summed = fit.forecast(3, cumulative="prices")
    np.testing.assert_allclose(
        summed.mean, forecast.mean.assign(prices=forecast.mean["prices"].cumsum())
    )


@pytest.mark.slow
def test_periods_set_aside_are_missing_unless_kept_as_lags(fit):
    shocked = DATA.copy()
    shocked.loc["2000Q1"] += 100
    aside = MODEL.sample(shocked, "2000Q1", draws=1000)
    xr.testing.assert_identical(
        aside.posterior, MODEL.sample(DATA.drop(pd.Period("2000Q1")), draws=1000).posterior
    )
    assert "297 usable" in repr(aside)  # the periods after the hole count too
    drawn = aside.missing_values().loc["2000Q1"]
    assert (abs(drawn["mean"] - DATA.loc["2000Q1"]) < 4 * drawn["sd"]).all()
    kept = MODEL.sample(DATA, "2000Q1", keep_as_lags=True, draws=1000)
    assert "297 usable" in repr(kept)
    assert kept.missing_values().empty
    with pytest.raises(jaxrs.DataError, match="explain different values"):
        compare_models({"all": fit, "kept": kept})


def test_a_loaded_fit_does_all_that_a_fresh_one_does(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    for ask in [
        lambda f: f.forecast(3),
        lambda f: f.impulse_responses(5),
        lambda f: f.spectrum(20, draws=50),
    ]:
        pd.testing.assert_frame_equal(ask(loaded).interval(), ask(fit).interval(), check_exact=True)
    responses = loaded.impulse_responses(5)
    assert len(responses.plot().axes) == 4
    assert len(responses.select(shock="prices").plot().axes) == 2


@pytest.mark.filterwarnings("ignore::jaxrs.errors.JaxrsWarning")
def test_explosive_data_give_a_counted_fallback():
    fit = MODEL.sample(DATA + 1.04 ** np.arange(300)[:, None] * [1, 2], draws=100, warmup=50)
    assert fit.rates["coefficients_kept"] > 0.2
    assert any("explosive" in problem for problem in fit.problems)


def closed_form(values):
    """The conjugate marginal likelihood, from the paper's dummy rows in the data's units."""
    scales = [
        np.sqrt((AutoReg(DATA[name].to_numpy(), 2).fit().resid ** 2).sum() / 295) for name in DATA
    ]
    rows = np.column_stack([np.ones(298), DATA[1:-1], DATA[:-2], DATA[2:]])

    def log_constant(rows):
        diagonal, freedom = np.log(np.abs(np.diag(np.linalg.qr(rows, mode="r")))), len(rows) - 5
        return multigammaln(freedom / 2, 2) - 2 * diagonal[:5].sum() - freedom * diagonal[5:].sum()

    dummies = (
        paper_rows(DATA.mean().to_numpy(), np.array(scales), np.array([1.0, 0]), v) for v in values
    )
    return np.array(
        [log_constant(np.vstack([d, rows])) - log_constant(d) for d in dummies]
    ) - 298 * np.log(np.pi)


@SLOW
def test_one_regimes_marginal_likelihood_is_the_closed_form():
    fit = SwitchingVAR(1, 2, VARPrior("minnesota", form="printed"), stable=False).sample(DATA)
    ours = fit.log_marginal_likelihood()
    given_hyperparameters = closed_form(np.random.default_rng(0).uniform(0.1, 10, (20_000, 4)))
    exact = logsumexp(given_hyperparameters) - np.log(20_000)
    error = np.exp(given_hyperparameters - exact).std() / np.sqrt(20_000)
    print(ours, exact, error)
    assert ours.standard_error < 0.05
    assert ours.value == pytest.approx(exact, abs=4 * np.hypot(ours.standard_error, error))


@SLOW
@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
def test_comparison_prefers_the_true_model_and_every_variant_works(fit, tmp_path):
    variants = {
        "constant": SwitchingVAR(lags=2, volatility="constant", transition_growth="output"),
        "stochastic": SwitchingVAR(
            lags=2, prior=VARPrior(asymmetric=True), volatility="stochastic"
        ),
    }
    fits = {"true": fit}
    for name, model in variants.items():
        model.sample(DATA, chains=2, draws=400, warmup=400).save(tmp_path / "fit.nc")
        fits[name] = other = jaxrs.load(tmp_path / "fit.nc")
        np.testing.assert_allclose(other.forecast(2).mean, fit.forecast(2).mean, atol=0.7)
        assert "Hyperparameters" in repr(other)
    table = compare_models(fits, draws=300)
    assert table.index[0] == "true"
    assert np.isfinite(table["log_marginal_likelihood"]).all()


def test_the_priors_share_that_meets_the_restrictions(x64):
    def share(regimes, stable, labelling):
        layout = Layout(regimes, 1, 1, "switching", False, labelling, stable, 0)
        prior = spell_out(VARPrior("minnesota"), layout, np.zeros(1))
        return log_prior_share(layout, prior, 100, 0)

    # Identical priors fall in any one order equally often.
    value, error = share(3, False, "slope")
    assert value == pytest.approx(np.log(1 / 6), abs=4 * error)
    # The coefficient is 1 plus tightness times a t with three degrees of freedom, over root three.
    value, error = share(1, True, None)
    exact = (0.5 - student.cdf(-2 * np.sqrt(3) / np.linspace(0.1, 10, 2000), 3)).mean()
    assert value == pytest.approx(np.log(exact), abs=4 * error + 0.01)


def test_the_particle_filter_averages_the_likelihood_over_volatility_paths(x64):
    rng, periods, paths = np.random.default_rng(0), 4, 400_000
    layout = Layout(2, 1, 2, "stochastic", False, None, False, 0)
    design = Design(layout, np.c_[np.ones(periods), rng.normal(size=(periods, 4))], None)
    coefficients, transition = rng.normal(size=(2, 3, 2)) / 2, np.array([[0.9, 0.1], [0.3, 0.7]])
    steps = [np.diag([0.2, 0.1]), np.array([[0.05]])]
    keys = jax.random.split(jax.random.key(0), 400)
    ours = jax.jit(
        jax.vmap(
            lambda key: _particle_log_likelihood(key, design, coefficients, steps, transition, None)
        )
    )(keys)

    first = [FIRST_VOLATILITY, FIRST_VOLATILITY, FIRST_LOADING]
    deviations = np.sqrt([first] + [[0.2, 0.1, 0.05]] * (periods - 1))[:, None]
    states = (deviations * rng.normal(size=(periods, paths, 3))).cumsum(0)[..., None]
    joint = np.array([0.75, 0.25])
    for state, (one, two) in zip(
        states, design.residuals(coefficients).transpose(1, 2, 0), strict=True
    ):
        density = norm.pdf(one, 0, np.exp(state[:, 0] / 2))
        joint = (
            joint
            * density
            * norm.pdf(two + state[:, 2] * one, 0, np.exp(state[:, 1] / 2))
            @ transition
        )
    ours, plain = np.exp(np.array(ours)), joint.sum(1)
    assert ours.mean() == pytest.approx(plain.mean(), abs=4 * np.hypot(sem(ours), sem(plain)))
    assert sem(ours) < 0.02 * ours.mean()


@SLOW
def test_backtest_agrees_with_a_fit_made_then():
    result = jaxrs.backtest(
        MODEL, DATA, "2024Q1", "2024Q2", steps=2, cumulative="prices", draws=2000
    )
    then = MODEL.sample(DATA.mask(np.tile((DATA.index > "2024Q1")[:, None], 2)))
    rows = result.forecasts.loc["2024Q1", 1].iloc[:2]
    expected = (
        then.regime_probabilities().loc["2024Q1"].to_numpy()
        @ then.posterior["transition"].mean(("chain", "draw")).values
    )
    by_regime = (
        np.r_[1, DATA.loc["2024Q1"], DATA.loc["2023Q4"]]
        @ then.posterior["coefficients"].mean(("chain", "draw")).values
    )
    np.testing.assert_allclose(rows["mean"], expected @ by_regime, atol=0.08)
    assert result.forecasts.loc["2024Q1", 2, "prices"]["outcome"] == pytest.approx(
        DATA["prices"]["2024Q2":"2024Q3"].sum()
    )


@pytest.mark.parametrize(
    ("settings", "data", "message"),
    [
        ({"regimes": 4}, DATA, "regimes must be one of"),
        ({"lags": 1}, DATA, "at least two lags"),
        ({"prior": "flat"}, DATA, "prior must be one of"),
        ({"regimes": 3, "transition_growth": "output"}, DATA, "exactly two regimes"),
        ({"transition_growth": "wages"}, DATA, "lack: wages"),
        ({}, DATA[:20], "Only 16 periods"),
        ({}, DATA.assign(total=DATA.sum(axis=1)), "'total' is a linear combination"),
        ({}, DATA.assign(trend=np.arange(300.0)), "'trend' is fully explained"),
        ({}, DATA.assign(one=1.0), "'one' is constant"),
    ],
)
def test_bad_input_names_its_cause(settings, data, message):
    with pytest.raises(ValueError, match=message):
        SwitchingVAR(**settings).sample(data)
