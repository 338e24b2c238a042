"""The two backward passes over a filter's result: smoothing, and drawing a path."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.markov.forward import Filtered
from jaxrs.markov.lagged import previous_states, regimes_of
from jaxrs.markov.transitions import choose, follow
from jaxrs.precision import in_float64


class Smoothed(NamedTuple):
    """The result of `smooth`."""

    smoothed: Float[Array, "time *state"]
    """P(state(t) | all data)."""
    pairs: Float[Array, "time-1 regime regime"]
    """P(s(t) = i, s(t+1) = j | all data)."""


@in_float64
@compiled
def smooth(result: Filtered) -> Smoothed:
    """Regime probabilities given the whole sample."""
    periods, *shape = result.filtered.shape
    regimes, links = shape[0], result.backward.shape[1]

    def step(later: Array, backward: Array) -> tuple[Array, Array]:
        joint = later.reshape(-1, links).sum(0)[:, None] * backward
        current = joint.reshape(-1, later.size).sum(0)
        return current, current

    last = result.filtered[-1].ravel()
    earlier = lax.scan(step, last, result.backward, reverse=True)[1]
    smoothed = jnp.concatenate([earlier, last[None]]).reshape(periods, *shape)
    if len(shape) == 1:
        later_first = smoothed[1:, :, None] * result.backward
    else:
        later_first = smoothed[1:].sum(tuple(range(3, smoothed.ndim)))
    return Smoothed(smoothed, later_first.reshape(periods - 1, regimes, regimes).swapaxes(1, 2))


@in_float64
def sample_path(
    key: PRNGKeyArray, result: Filtered, presample: bool = False
) -> Int[Array, " time"]:
    """Draw the whole regime path from its exact joint distribution given the data.

    Each regime is drawn given the next `lags` regimes, as in Qin and Qu, "Regime-Switching Models
    for Disaggregated Data". With `presample` the path starts `lags` periods before the sample.
    """
    periods, *states = result.filtered.shape
    shape = tuple(states)
    uniforms = jax.random.uniform(key, (periods,))
    last = choose(result.filtered[-1].ravel(), uniforms[-1])
    dropped = choose(result.backward, uniforms[:-1, None])
    return regimes_of(follow(last, previous_states(dropped, shape), reverse=True), shape, presample)
