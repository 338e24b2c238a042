"""A volatility that moves among a few fixed levels, as a Markov chain."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.compiling import as_one_kernel
from jaxrs.markov.direct import draw_path
from jaxrs.markov.forward import compact_filter
from jaxrs.precision import as_float, in_float64


def ladder(levels: int, step: float) -> Float[np.ndarray, "level level"]:
    """The transition matrix of a volatility that moves a level up, or down, this often.

    Args:
        levels: how many levels it has.
        step: the probability of moving up in a period, and that of moving down; at most 0.5.

    Returns:
        A matrix for `draw_levels`.
    """
    moves = step * (np.eye(levels, k=1) + np.eye(levels, k=-1))
    return moves + np.diag(1 - moves.sum(1))


@in_float64
def draw_levels(
    key: PRNGKeyArray,
    log_likelihoods: Float[Array, "time level"],
    transition: Float[Array, "level level"],
    periods: Int[Array, ""],
    first: Float[Array, " level"] | None = None,
    compact: bool = False,
) -> Int[Array, " time"]:
    """Draw the path of a volatility that moves among a few levels as a Markov chain.

    Args:
        key: a JAX random key.
        log_likelihoods: the log density of each period's shocks at each level.
        transition: between the levels, as from `ladder`.
        periods: how many periods are not padding.
        first: each level's probability in the first period. By default they are equal.
        compact: whether to use a filter that compiles sooner and runs slower, as for a short path.

    Returns:
        Each period's level, and -1 in the padding.
    """
    first = jnp.full(len(transition), 1 / len(transition)) if first is None else first
    log_likelihoods, transition, first = map(as_float, (log_likelihoods, transition, first))
    if not compact:
        return draw_path(key, log_likelihoods, transition, first, periods)
    result = as_one_kernel(
        lambda: compact_filter(log_likelihoods, transition, first), len(log_likelihoods)
    )
    return markov.sample_path(key, result, periods=periods)
