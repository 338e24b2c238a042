"""The Kalman filter, smoother and simulation smoother in logarithmic depth, beside the loops."""

import jax
import numpy as np
import pytest

from jaxrs import statespace
from jaxrs.statespace import Gaussian, System
from tests.forms import in_both_forms
from tests.statespace.test_filters import START, random_case

pytestmark = pytest.mark.usefixtures("x64")
PERIODS = 200


def everything(y, system, start):
    result = statespace.kalman_filter(y, system, start)
    smoothed = statespace.smooth(result)
    drawn = statespace.draw_states(jax.random.key(0), y, system, start=start)
    return result.period_log_likelihoods, result.state, smoothed.state, smoothed[3:], drawn


def hard_cases():
    """Of three states and two series, so that one program serves them all."""
    rng, lags = np.random.default_rng(0), np.eye(3, k=-1)
    x, none = rng.normal(size=PERIODS + 2), np.zeros((2, 2))
    free, first, third = np.column_stack([x[2:], x[:-2]]), np.diag([1.0, 0, 0]), np.eye(3)[[0, 2]]
    ar, trend = lags + 0.5 * first, np.array([[1.0, 1, 0], [0, 1, 0], [0, 0, 0.5]])
    only_late = free * [np.nan, 1]
    quarters = np.where(np.arange(PERIODS)[:, None] % 3 == 2, free * [1, np.nan], np.nan)
    return {
        "a value that an earlier one fixed": (free, ar, first, third, none, 1.0),
        "only a lag is seen, exactly": (only_late, ar, first, third, none, 1.0),
        "totals of a random walk": (quarters, lags + first, first, np.ones((2, 3)), none, 1e4),
        "a smooth trend, diffuse": (free, trend, np.diag([0, 1e-6, 1]), third, np.eye(2), 1e6),
        "constant coefficients": (free, np.eye(3), 0 * first, third, 1e-4 * np.eye(2), 10.0),
        "a moving average with a unit root": (
            free * [1, np.nan], lags, first, np.array([[1.0, -1, 0]] * 2), none, 1.0
        ),
        "units far apart": (
            free * [1e6, 1e-6], 0.9 * np.eye(3), np.diag([1e12, 1, 1e-12]), third, none, 0.0
        ),
    }  # fmt: skip


@pytest.mark.parametrize("name", ["random", *hard_cases()])
def test_both_forms_agree(name):
    y, system, *_ = random_case(1, periods=PERIODS)
    start = START
    if name != "random":
        y, *parts, variance = hard_cases()[name]
        parts += [np.zeros(3), np.zeros(2)]
        system = System(*(new + 0 * old for new, old in zip(parts, system, strict=True)))
        start = Gaussian(np.zeros(3), variance * np.eye(3))
        y = np.where(np.arange(PERIODS)[:, None] < 150, y, np.nan)
    # Under a start far wider than the data's errors, either form loses digits in subtracting it.
    tolerance = 1e-10 if start.covariance.max() < 10 else 1e-6
    one, other = map(jax.tree.leaves, in_both_forms(everything, y, system, start))
    for expected, found in zip(one, other, strict=True):
        assert np.isfinite(expected).all()
        size = np.abs(expected).max()
        np.testing.assert_allclose(found, expected, atol=tolerance * size, rtol=0)


def derivatives(scale, y):
    def log_likelihood(scale):
        system = System(scale * np.eye(2)[::-1], scale * np.diag([1.0, 0]), np.ones((1, 2)))
        return statespace.kalman_filter(y, system, Gaussian(np.ones(2), np.eye(2))).log_likelihood

    return jax.jvp(jax.grad(log_likelihood), (scale,), (1.0,))


@pytest.mark.slow
def test_both_forms_have_the_same_first_and_second_derivatives():
    y = np.random.default_rng(0).normal(size=(50, 1))
    np.testing.assert_allclose(*in_both_forms(derivatives, np.array(0.7), y), rtol=1e-9)
