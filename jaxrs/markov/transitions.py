"""What follows from a transition matrix alone."""

import itertools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxrs.doubling import running_joins
from jaxrs.markov.forms import as_asked
from jaxrs.precision import as_float, in_float64

# 2**64 steps: enough for any switching probability that a float can tell from zero beside one.
_SQUARINGS = 64

# Up to this many, sums that are written out are faster than `cumsum`.
_FEW_OPTIONS = 24


@in_float64
def stationary_distribution(
    transition: Float[ArrayLike, "*batch regime regime"],
) -> Float[Array, "*batch regime"]:
    """The long-run share of time in each regime, also called the ergodic probabilities.

    Where that depends on the start, as with two absorbing regimes, the start is uniform.

    Args:
        transition: the probability of moving from regime i to regime j, at [..., i, j].

    Returns:
        Probabilities of shape (..., regime).
    """
    transition = as_float(transition)
    regimes = transition.shape[-1]
    if regimes == 1:
        return jnp.ones_like(transition[..., 0])
    if regimes == 2:
        entering = jnp.stack([transition[..., 1, 0], transition[..., 0, 1]], axis=-1)
        entering = jnp.where(entering.sum(-1, keepdims=True) > 0, entering, 1.0)
        return entering / entering.sum(-1, keepdims=True)

    # Squaring never subtracts, so unlike a linear solve it copes with zeros and near-absorption.
    def square(power: Array, _: None) -> tuple[Array, None]:
        power = (power[..., None] * power[..., None, :, :]).sum(-2)
        return power / power.sum(-1, keepdims=True), None

    aperiodic = (transition + jnp.eye(regimes)) / 2
    return lax.scan(square, aperiodic, length=_SQUARINGS)[0].mean(-2)


@in_float64
def expected_durations(
    transition: Float[ArrayLike, "*batch regime regime"],
) -> Float[Array, "*batch regime"]:
    """The expected length of a spell in each regime.

    Args:
        transition: the probability of moving from regime i to regime j, at [..., i, j].

    Returns:
        Numbers of periods, of shape (..., regime). They are infinite for an absorbing regime.
    """
    transition = as_float(transition)
    return 1 / (transition * (1 - jnp.eye(transition.shape[-1]))).sum(-1)


@in_float64
def count_transitions(path: Int[ArrayLike, " time"], regimes: int) -> Float[Array, "regime regime"]:
    """Count the moves between regimes along a path.

    Args:
        path: each period's regime, from 0. Padding, which is -1, is not counted.
        regimes: how many regimes there are.

    Returns:
        The number of moves from regime i to regime j, at [i, j].
    """
    visits = jax.nn.one_hot(path, regimes, axis=0)
    return (visits[:, None, :-1] * visits[:, 1:]).sum(-1)


@in_float64
def forecast_regimes(
    probabilities: Float[ArrayLike, " regime"],
    transition: Float[ArrayLike, "*step regime regime"],
    steps: int,
) -> Float[Array, "step regime"]:
    """Carry regime probabilities forward through the transition matrix.

    Args:
        probabilities: those of each regime now, such as the last filtered ones.
        transition: one matrix, or one for each step, which leads into that step.
        steps: how many periods ahead.

    Returns:
        The probabilities 1 to `steps` periods later, of shape (step, regime).
    """

    def advance(current: Array, matrix: Array) -> tuple[Array, Array]:
        following = (current[:, None] * matrix).sum(0)
        return following, following

    return lax.scan(advance, as_float(probabilities), each_period(as_float(transition), steps))[1]


@in_float64
def simulate_path(
    key: PRNGKeyArray,
    transition: Float[ArrayLike, "*time regime regime"],
    periods: int,
    initial: Float[ArrayLike, " regime"] | None = None,
) -> Int[Array, " time"]:
    """Draw a regime path from a Markov chain.

    Args:
        key: a JAX random key.
        transition: one matrix, or one for each period, with `transition[t]` leading into period t.
        periods: the length of the path.
        initial: the probabilities of the first period's regime. By default the stationary ones of
            the first matrix.

    Returns:
        Each period's regime, from 0.
    """
    matrices = each_period(as_float(transition), periods)
    initial = stationary_distribution(matrices[0]) if initial is None else as_float(initial)
    uniforms = jax.random.uniform(key, (periods,))
    return follow(choose(initial, uniforms[0]), choose(matrices[1:], uniforms[1:, None]))


def each_period(
    transition: Float[Array, "*time regime regime"], periods: int
) -> Float[Array, "time regime regime"]:
    """One matrix a period, from constant or time-varying transitions."""
    if transition.ndim == 3 and len(transition) != periods:
        raise ValueError(
            f"A time-varying transition needs one matrix for each of the {periods} periods, "
            f"where transition[t] leads into period t; got {len(transition)}."
        )
    return jnp.broadcast_to(transition, (periods, *transition.shape[-2:]))


def choose(
    probabilities: Float[Array, "*batch option"], uniform: Float[Array, "*#batch"], axis: int = -1
) -> Int[Array, "*batch"]:
    """Invert a discrete distribution function. An option of probability zero is never chosen."""
    if probabilities.shape[axis] <= _FEW_OPTIONS:
        *sums, total = itertools.accumulate(jnp.unstack(probabilities, axis=axis))
        none = jnp.zeros(jnp.broadcast_shapes(total.shape, jnp.shape(uniform)), jnp.int32)
        return sum(((uniform * total >= below).astype(jnp.int32) for below in sums), none)
    cumulative = jnp.cumsum(jnp.moveaxis(probabilities, axis, -1), axis=-1)
    passed = uniform[..., None] * cumulative[..., -1:] >= cumulative[..., :-1]
    return passed.sum(-1, dtype=jnp.int32)


def follow(
    start: Int[Array, ""],
    pointers: Int[Array, "step state"],
    reverse: bool = False,
    scan: str | None = None,
) -> Int[Array, " step+1"]:
    """Walk from `start` through a table that gives each step's next state.

    Every random choice is made beforehand, in one vectorised pass, so the scan only looks up.
    """

    def step(state: Array, row: Array) -> tuple[Array, Array]:
        state = row.at[state].get(mode="promise_in_bounds")
        return state, state

    def walk(start: Array, pointers: Array, in_parallel: bool) -> Array:
        if in_parallel:
            return running_joins(_one_after_another, pointers, reverse)[:, start]
        return lax.scan(step, start, pointers, reverse=reverse)[1]

    visited = as_asked(scan, walk, start, pointers, work=pointers.shape[1])
    return jnp.concatenate([visited, start[None]] if reverse else [start[None], visited])


def _one_after_another(first: Int[Array, "step state"], second: Array) -> Int[Array, "step state"]:
    return jnp.take_along_axis(second, first, axis=-1)


def from_last_period(
    last: Int[Array, ""],
    pointers: Int[Array, "time-1 state"],
    periods: Int[ArrayLike, ""] | None,
    scan: str | None = None,
) -> Int[Array, " time"]:
    """Walk back from the state of the last real period. The padding after it keeps that state."""
    if periods is not None:
        padding = jnp.arange(1, len(pointers) + 1)[:, None] >= periods
        pointers = jnp.where(padding, jnp.arange(pointers.shape[1], dtype=pointers.dtype), pointers)
    return follow(last, pointers, reverse=True, scan=scan)
