import jax
import numpy as np
import pytest
from scipy import stats

from jaxrs import inference
from jaxrs.inference.blocks.conjugate import overrelaxed

KEY = jax.random.key(0)
MANY = 200_000


@pytest.mark.parametrize("concentration", [0.05, 0.5, 1.0, 2.5, 95.0, 1e6])
def test_gamma(concentration):
    draws = np.asarray(inference.draw_gamma(KEY, np.full(MANY, concentration)))
    assert stats.kstest(draws, stats.gamma(concentration).cdf).pvalue > 1e-3


@pytest.mark.parametrize("mean", [-50.0, -1.0, 0.0, 6.0, 67.0, 69.0, 400.0])
def test_truncated_normal_in_the_body_and_far_in_the_tail(mean):
    draws = np.asarray(inference.draw_normal_below(KEY, np.full(MANY, mean + 1), 2.0, 1.0))
    assert draws.max() <= 1
    exact = stats.truncnorm(-np.inf, -mean / 2, loc=mean + 1, scale=2)
    assert stats.kstest(draws, exact.cdf).pvalue > 1e-3


@pytest.mark.parametrize("precision", [[[4.0]], [[2.0, 0.9], [0.9, 1.0]]])
def test_normal_from_its_precision(precision):
    size, covariance = len(precision), np.linalg.inv(precision)
    shift = np.arange(1.0, size + 1)
    draws = np.asarray(
        inference.draw_normal(KEY, np.tile(precision, (MANY, 1, 1)), np.tile(shift, (MANY, 1)))
    )
    np.testing.assert_allclose(draws.mean(0), covariance @ shift, atol=0.012)
    np.testing.assert_allclose(np.cov(draws.T).reshape(size, size), covariance, atol=0.02)


def test_rejection_that_runs_out_keeps_the_current_value_and_says_so():
    def propose(key):
        return jax.random.uniform(key, (2, 3)), np.array([True, False])

    values, ran_out = map(np.asarray, inference.draw_until(KEY, propose, np.full((2, 3), 7.0)))
    assert ran_out.tolist() == [False, True]
    assert (values[0] < 1).all()
    assert (values[1] == 7).all()


def test_transition_draw_accounts_for_the_stationary_start(x64):
    path = np.array([1, 1, 0])

    def step(current, key):
        current = inference.draw_transition(key, path, np.ones((2, 2)), current)
        return current, current[0, 1]

    draws = jax.lax.scan(step, np.full((2, 2), 0.5), jax.random.split(KEY, 50_000))[1]
    enter, leave = np.meshgrid(*[np.linspace(0.0005, 0.9995, 1000)] * 2)
    density = enter / (enter + leave) * (1 - leave) * leave
    exact = (enter * density).sum() / density.sum()
    assert exact > 0.58  # the uncorrected draw has a mean of one half
    assert draws.mean() == pytest.approx(exact, abs=0.007)


@pytest.mark.parametrize("lags", [1, 2, 3, 6])
def test_stationarity_agrees_with_the_roots(lags):
    coefficients = np.random.default_rng(0).normal(0, 1 / np.sqrt(lags), (2000, lags))
    expected = [np.abs(np.roots([1, *-row])).max() < 1 for row in coefficients]
    np.testing.assert_array_equal(inference.is_stationary(coefficients), expected)


def test_an_overrelaxed_move_keeps_its_normal_and_crosses_the_mean(x64):
    keys = jax.random.split(jax.random.key(0), 50_000)
    current, noise = 3 * np.random.default_rng(0).normal(size=(2, len(keys)))
    move = jax.jit(jax.vmap(overrelaxed, (0, None, 0, 0)))
    moved = np.asarray(move(keys, 2.0, noise, 2 + current))
    assert stats.kstest(moved, stats.norm(2, 3).cdf).pvalue > 1e-3
    assert np.corrcoef(moved, current)[0, 1] < -0.7
    # An AR coefficient that starts at zero must not be reflected past one for ever.
    assert (np.asarray(move(keys, 0.9, noise / 300, 0 * current)) < 1).mean() > 0.05
