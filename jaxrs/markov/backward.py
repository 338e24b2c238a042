"""The two backward passes over a filter's result: smoothing, and drawing a path."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.markov import associative
from jaxrs.markov.forms import as_asked
from jaxrs.markov.forward import Filtered
from jaxrs.markov.lagged import current_regime, previous_states, regimes_of
from jaxrs.markov.transitions import choose, from_last_period
from jaxrs.precision import in_float64


class Smoothed(NamedTuple):
    """The result of `smooth`.

    Attributes:
        smoothed: the probability of each state given all the data, of shape (time, regime, ...).
        pairs: the probability of regime i in period t and regime j in period t + 1, given all the
            data, at [t, i, j].
    """

    smoothed: Float[Array, "time *state"]
    pairs: Float[Array, "time-1 regime regime"]


@in_float64
def smooth(result: Filtered, *, scan: str | None = None) -> Smoothed:
    """Regime probabilities given the whole sample.

    Args:
        result: what `forward_filter` returned.
        scan: "sequential", which suits a CPU, or "associative", which suits a GPU. By default it is
            chosen as in `forward_filter`.

    Returns:
        The probabilities of each period's state, and of each two consecutive regimes.
    """
    return _smooth(result, scan)


@compiled
def _smooth(result: Filtered, scan: str | None) -> Smoothed:
    periods, *shape = result.filtered.shape
    regimes, last = shape[0], result.filtered[-1].ravel()
    earlier = as_asked(scan, _smooth_back, last, result.backward, work=len(last) ** 3)
    smoothed = jnp.concatenate([earlier, last[None]]).reshape(periods, *shape)
    if len(shape) == 1:
        later_first = smoothed[1:, :, None] * result.backward
    else:
        later_first = smoothed[1:].sum(tuple(range(3, smoothed.ndim)))
    return Smoothed(smoothed, later_first.reshape(periods - 1, regimes, regimes).swapaxes(1, 2))


def _smooth_back(last: Array, backward: Array, in_parallel: bool) -> Float[Array, "time-1 state"]:
    def step(later: Array, backward: Array) -> tuple[Array, Array]:
        joint = later.reshape(-1, len(backward)).sum(0)[:, None] * backward
        current = joint.reshape(-1, later.size).sum(0)
        return current, current

    if in_parallel:
        return associative.smooth_back(step, last, backward)
    return lax.scan(step, last, backward, reverse=True)[1]


def probabilities_by_kind(result: Filtered) -> dict[str, Float[Array, "time regime"]]:
    """Each period's regime given all data ("smoothed"), data to then ("filtered") or before."""
    states = {
        "smoothed": smooth(result).smoothed,
        "filtered": result.filtered,
        "predicted": result.predicted,
    }
    return jax.tree.map(current_regime, states)


@in_float64
def sample_path(
    key: PRNGKeyArray,
    result: Filtered,
    presample: bool = False,
    *,
    periods: Int[ArrayLike, ""] | None = None,
    scan: str | None = None,
) -> Int[Array, " time"]:
    """Draw the whole regime path from its exact joint distribution given the data.

    Each regime is drawn given the next `lags` regimes, as in Qin and Qu, "Regime-Switching Models
    for Disaggregated Data".

    Args:
        key: a JAX random key.
        result: what `forward_filter` returned.
        presample: whether the path starts `lags` periods before the sample.
        periods: how many periods are real, if the rest only pad the sample to a fixed length. The
            path is -1 in the padding, and elsewhere what it would be without.
        scan: "sequential", which suits a CPU, or "associative", which suits a GPU. By default it is
            chosen as in `forward_filter`.

    Returns:
        Each period's regime.
    """
    uniforms = jax.random.uniform(key, (len(result.filtered),))
    return path_from(uniforms, result, periods, scan, presample)


def path_from(
    uniforms: Float[Array, " time"],
    result: Filtered,
    periods: Any,
    scan: str | None,
    presample: bool = False,
) -> Int[Array, " time"]:
    shape, end = result.filtered.shape[1:], -1 if periods is None else periods - 1
    last = choose(jnp.asarray(result.filtered)[end].ravel(), uniforms[end])
    pointers = previous_states(choose(result.backward, uniforms[:-1, None]), shape)
    return regimes_of(from_last_period(last, pointers, periods, scan), shape, presample, periods)
