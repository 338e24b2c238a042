"""States that remember past regimes, and the shift structure that makes them cheap.

A state is (s(t), s(t-1), ..., s(t-lags)), numbered with s(t) as the leading digit. A step drops
the oldest regime and adds a new one, so it costs regimes**(lags+1) and not the square of that.
What two consecutive states have in common is called their link; with no lags, the link is the
later regime.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrs.markov.transitions import each_period, stationary_distribution
from jaxrs.precision import as_float, in_float64

MAX_STATES = 8192


class Arithmetic(NamedTuple):
    """How a recursion joins the steps of one path, and how it pools paths along the last axis."""

    times: Callable[[Array, Array], Array]
    pool: Callable[[Array], Array]


def log_or_minus_infinity(values: Array) -> Array:
    """A logarithm whose gradient at an exact zero is zero, not NaN."""
    zero = values == 0
    return jnp.where(zero, -jnp.inf, jnp.log(jnp.where(zero, 1.0, values)))


def finite_peak(logs: Array) -> Array:
    """The largest along the last axis, or zero, to subtract before exponentiating."""
    peak = lax.stop_gradient(logs.max(-1))
    return jnp.where(jnp.isfinite(peak), peak, 0.0)


def _log_sum(logs: Array) -> Array:
    peak = finite_peak(logs)
    return peak + log_or_minus_infinity(jnp.exp(logs - peak[..., None]).sum(-1))


PROBABILITIES = Arithmetic(jnp.multiply, lambda values: values.sum(-1))
LOGS = Arithmetic(jnp.add, _log_sum)
BEST_PATH = Arithmetic(jnp.add, lambda logs: logs.max(-1))


def by_link(
    states: Float[Array, "*time state"],
    transition: Float[Array, "*#time regime regime"],
    arithmetic: Arithmetic,
) -> Float[Array, "*time link regime"]:
    """Weights of each link to the next state, split by the regime that the step drops."""
    regimes = transition.shape[-1]
    if states.shape[-1] == regimes:
        return arithmetic.times(states[..., None, :], transition.swapaxes(-1, -2))
    return states.reshape(*states.shape[:-1], states.shape[-1] // regimes, regimes)


def predict(
    states: Float[Array, " state"],
    transition: Float[Array, "regime regime"],
    arithmetic: Arithmetic,
) -> Float[Array, " state"]:
    """Weights of the next period's states."""
    links = arithmetic.pool(by_link(states, transition, arithmetic))
    return links if links.size == states.size else add_regime(links, transition, arithmetic)


def add_regime(states: Array, transition: Array, arithmetic: Arithmetic) -> Array:
    by_newest = states.reshape(1, len(transition), -1)
    return arithmetic.times(transition.T[:, :, None], by_newest).ravel()


def previous_states(dropped: Int[Array, "time link"], shape: tuple[int, ...]) -> Array:
    """For each state, the state before it, given the regime that each link dropped."""
    regimes, states = shape[0], shape[0] ** len(shape)
    links = dropped.shape[-1]
    previous = np.arange(links, dtype=np.int32) * regimes % states + dropped
    return jnp.tile(previous, (1, states // links))


def regimes_of(
    states: Int[Array, " time"],
    shape: tuple[int, ...],
    presample: bool,
    periods: Int[ArrayLike, ""] | None = None,
) -> Array:
    """The regime path behind a sequence of states, with the first state's lags if asked."""
    path = states // shape[0] ** (len(shape) - 1)
    if periods is not None:
        path = jnp.where(jnp.arange(len(path)) < periods, path, -1)
    if not presample:
        return path
    oldest_first = jnp.stack(jnp.unravel_index(states[0], shape)[::-1]).astype(path.dtype)
    return jnp.concatenate([oldest_first[:-1], path])


def lagged_states(
    path: Int[ArrayLike, " lags+time"], regimes: int, lags: int
) -> Int[Array, " time"]:
    """Number each period's state, which is its regime together with the `lags` regimes before it.

    Args:
        path: each period's regime, starting `lags` periods before the sample.
        regimes: how many regimes there are.
        lags: how many earlier regimes a state holds.

    Returns:
        For each period of the sample, the position of its state once the axes (s(t), ...,
        s(t-lags)) of the log-likelihoods are flattened.
    """
    path = jnp.asarray(path, dtype=jnp.int32)
    periods = len(path) - lags
    digits = [path[age : age + periods] * regimes**age for age in range(lags + 1)]
    return sum(digits[1:], digits[0])


@in_float64
def current_regime(probabilities: Float[ArrayLike, "time *state"]) -> Float[Array, "time regime"]:
    """Sum the lagged regimes out of the probabilities of states.

    Args:
        probabilities: of shape (time, regime, ...), with one further axis for each lag, as
            `forward_filter` and `smooth` give them.

    Returns:
        The probabilities of each period's own regime, of shape (time, regime).
    """
    probabilities = as_float(probabilities)
    return probabilities.sum(tuple(range(2, probabilities.ndim)))


class Chain(NamedTuple):
    """The checked inputs of a forward recursion, with the states flattened."""

    log_likelihoods: Float[Array, "time state"]
    leaving: Float[Array, "#time regime regime"]
    """The matrix that leads out of each period, or a single one for all."""
    initial: Float[Array, " state"]


def prepare_chain(log_likelihoods: Array, transition: Array, initial: Array | None) -> Chain:
    """Check the shapes and spell out the distribution of the first state."""
    if transition.ndim not in (2, 3) or transition.shape[-1] != transition.shape[-2]:
        raise ValueError(f"transition must hold square matrices; its shape is {transition.shape}.")
    regimes, shape = transition.shape[-1], log_likelihoods.shape[1:]
    if set(shape) != {regimes} or len(log_likelihoods) == 0:
        raise ValueError(
            f"log_likelihoods must have a time axis, then an axis of length {regimes} for the "
            f"regime and one for each lagged regime; its shape is {log_likelihoods.shape}."
        )
    matrices = each_period(transition, len(log_likelihoods))
    if initial is None:
        initial = stationary_distribution(matrices[0])
    if initial.shape not in ((regimes,), shape):
        raise ValueError(f"initial must have shape {(regimes,)} or {shape}, not {initial.shape}.")
    first = initial.ravel()
    for _ in range(len(shape) - initial.ndim):
        first = add_regime(first, matrices[0], PROBABILITIES)
    leaving = transition[None] if transition.ndim == 2 else jnp.roll(transition, -1, axis=0)
    return Chain(log_likelihoods.reshape(len(log_likelihoods), -1), leaving, first)


def scan_forward(
    update: Callable[[Array, Array], Array],
    first: Float[Array, " state"],
    evidence: Float[Array, "time state"],
    leaving: Float[Array, "#time regime regime"],
    arithmetic: Arithmetic,
) -> Float[Array, "time state"]:
    """Alternate `update(predicted, evidence)` with prediction; return each period's prediction."""

    def step(predicted: Array, period: tuple[Array, Array | None]) -> tuple[Array, Array]:
        weights, matrix = period
        matrix = leaving[0] if matrix is None else matrix
        return predict(update(predicted, weights), matrix, arithmetic), predicted

    return lax.scan(step, first, (evidence, leaving if len(leaving) > 1 else None))[1]


def require_few_states(regimes: int, lags: int) -> None:
    """Refuse at once a model whose states would exhaust time or memory."""
    if (lags + 1) * math.log2(regimes) > math.log2(MAX_STATES):
        raise ValueError(
            f"{regimes} regimes with {lags} lags of the mean make {regimes}**{lags + 1} states; "
            f'the limit is {MAX_STATES:,}. Use fewer lags, or form="intercept", which has none.'
        )
