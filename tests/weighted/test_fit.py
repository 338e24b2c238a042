import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import jaxrs
from jaxrs import WeightedVAR, markov
from jaxrs.weighted import density
from jaxrs.weighted.definition import WEIGHTED
from tests.compiler import once
from tests.exporting import assert_exports_for_cuda

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")

NAMES = ["large_1", "large_2", *(f"small_{n}" for n in range(7))]
SIZES = pd.Series([20.0] * 2 + [1.0] * 7, NAMES)
SCHEDULE = {"draws": 500, "warmup": 300}


def two_cycles():
    """Two large units on one cycle and seven small ones on another; all calmer after period 80."""
    rng, transition = np.random.default_rng(0), np.array([[0.94, 0.06], [0.2, 0.8]])
    large, small = (
        np.array(markov.simulate_path(jax.random.key(n), transition, 200)) for n in (0, 1)
    )
    noise = rng.normal(size=(200, 9)) * np.where(np.arange(200) < 80, 1.0, 0.5)[:, None]
    values = 1 - 2.5 * np.column_stack([large] * 2 + [small] * 7) + noise
    return (
        pd.DataFrame(values, pd.period_range("1970Q1", periods=200, freq="Q"), NAMES),
        large,
        small,
    )


DATA, LARGE, SMALL = two_cycles()


@pytest.fixture(scope="module")
def fit():
    return WeightedVAR(weights=SIZES[::-1]).sample(DATA, **SCHEDULE)


def agreement(fit, path):
    return ((fit.regime_probabilities()[1] > 0.5) == path).mean()


def test_size_weights_find_the_large_units_cycle_and_equal_weights_do_not(fit):
    assert agreement(fit, LARGE) > 0.95
    assert agreement(fit.equal_weighted, SMALL) > 0.95
    assert agreement(fit.equal_weighted, LARGE) < 0.8
    assert len(fit.compare_weighting().false) > 0
    assert len(fit.plot_weighting().axes[0].lines) == 2
    np.testing.assert_allclose(fit.weights()["mean"], SIZES / SIZES.mean())


def test_equal_weights_are_the_unweighted_sampler_which_recovers_the_truth(fit):
    equal = fit.equal_weighted
    xr.testing.assert_identical(
        WeightedVAR(weights=SIZES * 0 + 7).sample(DATA, **SCHEDULE).posterior, equal.posterior
    )
    np.testing.assert_allclose(
        equal.series_table()[["mean_0", "mean_1"]][2:], [[1, -1.5]] * 7, atol=0.35
    )


def test_both_chains_are_recovered_when_all_units_share_one_cycle():
    fit = WeightedVAR().sample(DATA + 2.5 * np.outer(LARGE - SMALL, SIZES > 1), **SCHEDULE)
    assert agreement(fit, SMALL) > 0.95
    assert ((fit.volatility_probabilities()[1] > 0.5) == (np.arange(200) < 80)).mean() > 0.9


def random_case(weighting, order=slice(None)):
    rng = np.random.default_rng(0)
    roots, ar = rng.normal(size=(2, 3, 5)), 0.3 * rng.normal(size=(1, 3, 3))
    parameters = density.Parameters(
        rng.normal(size=(2, 3))[:, order],
        ar[:, order][..., order],
        (roots @ roots.mT)[:, order][..., order],
        None,
        None,
        np.array([2, 0.7, 0.3])[order],
    )
    y = rng.normal(size=(4, 3))[:, order]
    design = once(density.build_design)(
        density.Layout(3, 1, True, weighting, 0.0, 0.3, 0.0, 1.0, 1.0, 1.0), y, parameters.weights
    )
    error = y[2] - parameters.means[1] - (y[1] - parameters.means[0]) @ parameters.ar[0]
    return np.array(once(density.log_likelihoods)(design, parameters)), error, parameters


def test_both_forms_are_the_papers_and_only_the_default_ignores_order(x64):
    densities, error, p = random_case("rescaled")
    rescaled = stats.multivariate_normal.logpdf(
        error, cov=p.covariances[1] / np.sqrt(np.outer(p.weights, p.weights))
    )
    assert densities[2, 1, 2] + np.log(p.weights).sum() / 2 == pytest.approx(rescaled)
    np.testing.assert_allclose(random_case("rescaled", [2, 0, 1])[0], densities)

    densities, error, p = random_case("conditional")
    joint = [
        stats.multivariate_normal.logpdf(error[:n], cov=p.covariances[1, :n, :n]) for n in (1, 2, 3)
    ]
    assert densities[2, 1, 2] == pytest.approx(np.diff(joint, prepend=0) @ p.weights)
    assert not np.allclose(random_case("conditional", [2, 0, 1])[0], densities)


def test_column_order_changes_the_dating_only_by_monte_carlo_error(fit):
    reordered = WeightedVAR(weights=SIZES).sample(DATA.iloc[:, ::-1], **SCHEDULE)
    assert (reordered.regime_probabilities() - fit.regime_probabilities()).abs().mean().max() < 0.01


@pytest.mark.slow
def test_endogenous_and_mixed_weights():
    noisy = DATA.iloc[:, 2:].assign(noise=np.random.default_rng(1).normal(size=200))
    endogenous = WeightedVAR(0, "endogenous").sample(noisy, **SCHEDULE).weights()["mean"]
    assert endogenous.idxmin() == "noise"
    assert endogenous.mean() == pytest.approx(1)
    sizes = pd.Series(np.arange(1.0, 9), noisy.columns)
    mixed = WeightedVAR(0, sizes, discrimination=0.2).sample(noisy, **SCHEDULE).weights()
    np.testing.assert_allclose(
        mixed["mean"], 0.8 * sizes / sizes.mean() + 0.2 * endogenous, atol=0.05
    )
    assert (mixed["sd"] > 0.1).all()


def test_a_loaded_fit_does_all_that_a_panel_fit_does(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    assert loaded.to_arviz().log_likelihood["y"].shape == (4, 500, 199)

    forecast, mean = loaded.forecast(60), loaded.posterior_mean()
    long_run = np.array(markov.stationary_distribution(mean.transition))
    np.testing.assert_allclose(forecast.mean.iloc[-1], long_run @ mean.means, atol=0.15)
    np.testing.assert_allclose(forecast.regime_probabilities.iloc[-1], long_run, atol=0.02)

    slump = pd.DataFrame([[-2.0] * 2 + [1.0] * 7], pd.PeriodIndex(["2020Q1"], freq="Q"), NAMES)
    updated = loaded.update(slump)
    assert updated.regime_probabilities("filtered").iloc[-1, 1] > 0.95
    assert set(updated.contributions("2020Q1").index[:2]) == {"large_1", "large_2"}

    data, paths, _ = loaded.simulate()
    assert data["large_1"].groupby(paths).mean().diff().iloc[1] == pytest.approx(-2.5, abs=0.7)


@pytest.mark.slow
def test_backtest_follows_the_large_units():
    result = jaxrs.backtest(WeightedVAR(weights=SIZES), DATA, "2016Q1", draws=200, warmup=200)
    assert ((result.regime_probabilities[1] > 0.5) == LARGE[-16:]).mean() > 0.9
    assert result.rmse().loc[1, "large_1"] < DATA["large_1"].std() * 1.2


def test_warnings_of_periods_that_do_not_count_and_of_falls_that_only_the_prior_has(fit):
    assert any("small_0" in problem and "from the prior" in problem for problem in fit.problems)
    with pytest.warns(jaxrs.DataWarning, match="1970Q1 lack large_1, so no series counts"):
        WeightedVAR().sample(DATA.assign(large_1=DATA["large_1"][1:]), draws=1, warmup=0)


@pytest.mark.usefixtures("unoptimised")
def test_the_panel_takes_the_same_weights():
    # The two cycles happen to move against each other, which detection would act on.
    panel = jaxrs.SwitchingPanel(weights=SIZES[::-1], countercyclical=None)
    weighted = panel.sample(DATA, **SCHEDULE)
    assert agreement(weighted, LARGE) > 0.95
    assert weighted.series_table()["weight"].mean() == pytest.approx(1)


@pytest.mark.parametrize("family", [WeightedVAR, jaxrs.SwitchingPanel])
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (SIZES.replace(20, -1), "weight of large_1, large_2 is negative"),
        (SIZES.replace(20, np.nan), "weight of large_1, large_2 is negative, missing"),
        (SIZES[1:], "no weight for large_1"),
        ({**SIZES, "moon": 1}, "lack: moon"),
        (SIZES * 0, "Every weight is zero"),
        ([1, 2], "each of the 9 series"),
    ],
)
def test_bad_weights(family, weights, message):
    with pytest.raises(jaxrs.DataError, match=message):
        family(weights=weights).sample(DATA)


@pytest.mark.parametrize("cross_lags", [True, False])
def test_the_sampler_exports_for_cuda(x64, cross_lags):
    more = {"equal": True, "gaps": 16} if cross_lags else {"volatility": "scaled"}
    layout = density.Layout(3, 1, cross_lags, "rescaled", 0.2, 0.3, 0.0, 1.0, 1.0, 1.0, **more)

    assert_exports_for_cuda(WEIGHTED, (layout, np.ones(3), np.ones(3)), np.zeros((40, 3)))


def test_simulated_errors_follow_one_of_the_two_covariances(fit):
    y, regimes, truth = fit.simulate(seed=3)
    gaps = y.to_numpy() - truth.means[regimes]
    errors = gaps[1:] - gaps[:-1] @ truth.ar[0]
    low, high = (np.trace(np.linalg.solve(c, errors.T @ errors)) for c in truth.covariances)
    assert high / errors.size < 1.1 and low / errors.size > 0.9
    assert abs(errors.mean(0) / errors.std(0)).max() < 4 / np.sqrt(len(errors))


def test_an_update_keeps_the_weights_and_redraws_both_paths(fit):
    periods = pd.period_range("2020Q1", periods=12, freq="Q")
    noise = np.random.default_rng(1).normal(size=(12, 9))
    later = fit.update(pd.DataFrame(1 - 2.5 * (np.arange(9) < 2) + noise, periods, NAMES))
    assert later.regime_probabilities().loc[periods, 1].mean() > 0.9  # only the large units fell
    assert later.volatility_probabilities().loc[periods, 1].mean() > 0.7
    assert later.volatility_paths[..., -12:].mean() > 0.7
    pd.testing.assert_frame_equal(later.weights(), fit.weights())
