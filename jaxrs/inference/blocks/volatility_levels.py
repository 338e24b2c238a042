"""A volatility that moves among a few fixed levels, as a Markov chain."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.compiling import as_one_kernel
from jaxrs.markov.forward import compact_filter


def ladder(levels: int, step: float) -> Float[np.ndarray, "level level"]:
    """The transition matrix of a volatility that moves a level up, or down, this often."""
    moves = step * (np.eye(levels, k=1) + np.eye(levels, k=-1))
    return moves + np.diag(1 - moves.sum(1))


def draw_levels(
    key: PRNGKeyArray,
    log_likelihoods: Float[Array, "time level"],
    transition: Float[Array, "level level"],
    periods: Int[Array, ""],
    first: Float[Array, " level"] | None = None,
    compact: bool = False,
) -> Int[Array, " time"]:
    """The path of a volatility's Markov chain. By default it starts at any level equally often.

    A `compact` filter compiles sooner and runs slower, which suits one short path.
    """
    first = jnp.full(len(transition), 1 / len(transition)) if first is None else first
    if compact:
        result = as_one_kernel(
            lambda: compact_filter(log_likelihoods, transition, first), len(log_likelihoods)
        )
    else:
        result = markov.forward_filter(log_likelihoods, transition, first)
    return markov.sample_path(key, result, periods=periods)
