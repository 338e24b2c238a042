"""What a switching VAR does with new data, with clipping, and in simulation."""

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs import SwitchingVAR
from tests.var.test_fit import DATA, MODEL, PATH

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")

SHORT = {"draws": 200, "warmup": 300}
OLD, NEW = DATA[:270], DATA[270:]


@pytest.fixture(scope="module")
def fit():
    return MODEL.sample(OLD, **SHORT)


def test_an_update_dates_the_new_periods_and_does_not_look_ahead(fit):
    later = fit.update(NEW)
    assert ((later.regime_probabilities()[1] > 0.5) == PATH)[270:].mean() >= 0.9
    assert (
        abs(later.paths.mean(("chain", "draw")) - later.regime_probabilities()[1].values) < 0.1
    ).all()
    pd.testing.assert_frame_equal(
        later.regime_probabilities("filtered")[:270], fit.regime_probabilities("filtered")
    )
    with pytest.raises(ValueError, match="from before the update"):
        later.log_marginal_likelihood()


def test_a_forecast_after_an_update_starts_from_the_new_values(fit):
    later = fit.update(NEW)
    forecast, mean = later.forecast(1), later.posterior_mean()
    by_regime = np.r_[1, DATA.iloc[-1], DATA.iloc[-2]] @ mean.coefficients
    expected = forecast.regime_probabilities.iloc[0].to_numpy() @ by_regime
    np.testing.assert_allclose(forecast.mean.iloc[0], expected, atol=0.06)


def test_simulated_errors_have_the_covariance_of_their_regime(fit):
    scores = []
    for seed in range(10):
        y, regimes, truth = fit.simulate(seed=seed)
        np.testing.assert_array_equal(y[:2], OLD[:2])
        x, path = np.column_stack([np.ones(270), y.shift(1), y.shift(2)])[2:], regimes.values[2:]
        errors = y.to_numpy()[2:] - np.einsum("tk,tks->ts", x, truth.coefficients[path])
        lower = np.linalg.cholesky(truth.covariances[path])
        scores.append(np.linalg.solve(lower, errors[..., None])[..., 0])
    scores = np.concatenate(scores)
    np.testing.assert_allclose(scores.T @ scores / len(scores), np.eye(2), atol=0.1)


def test_clipping_a_trending_level_gets_a_warning():
    with pytest.raises(jaxrs.DataWarning, match="clip_to would flatten"):
        MODEL.sample(OLD.cumsum(), clip_to="2000")


@pytest.mark.slow
def test_stochastic_volatility_keeps_its_past_and_runs_on():
    fit = SwitchingVAR(lags=2, volatility="stochastic").sample(OLD, **SHORT)
    later = fit.update(NEW)
    covariances = later.posterior["covariances"]
    assert covariances.indexes["period"].equals(DATA.index)
    np.testing.assert_array_equal(covariances[:, :, :270], fit.posterior["covariances"])
    logs = np.log(covariances[..., 0, 0].to_numpy())
    step = later.posterior["volatility_steps"][..., 0, 0].to_numpy()
    assert (np.diff(logs[..., 269:]) ** 2 / step[..., None]).mean() == pytest.approx(1, abs=0.05)
    assert np.isfinite(later.forecast(2).mean).all(axis=None)
    assert np.isfinite(later.simulate().data).all(axis=None)


@pytest.mark.slow
def test_new_covariates_drive_the_new_transitions():
    ahead = pd.Series(np.roll(PATH, -1), DATA.index, name="signal")
    signal = ahead + np.random.default_rng(0).normal(0, 0.3, len(PATH))
    model = SwitchingVAR(lags=2, transition_lags=1)
    fit = model.sample(OLD, transition_covariates=signal, **SHORT)
    predicted = fit.update(NEW, transition_covariates=signal).regime_probabilities("predicted")[1]
    assert ((predicted > 0.5) == PATH)[270:].mean() >= 0.9
    simulated = fit.simulate().regimes
    assert (simulated == PATH[:270]).mean() > 0.85
    with pytest.raises(jaxrs.DataError, match="transition_covariates must give signal"):
        fit.update(NEW)


def test_a_wrong_value_at_a_ragged_edge_gets_a_warning(fit):
    assert np.isfinite(fit.update(NEW[:1][["prices"]]).forecast(1).mean).all(axis=None)
    with pytest.warns(jaxrs.DataWarning, match="Extreme values in 2017Q3"):
        fit.update(NEW[:1][["prices"]] + 100)
