"""A running total of any associative operation, in log2(periods) steps.

Each step joins every period's stretch to the one of the same length before it (Hillis and Steele,
"Data Parallel Algorithms"). Beside `lax.associative_scan` that is more arithmetic, but half the
steps, and one loop to compile in place of twenty levels.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PyTree


def running_joins(
    join: Callable[[PyTree, PyTree], PyTree],
    periods: PyTree,
    reverse: bool = False,
    reach: int | None = None,
) -> PyTree:
    """For each period, the join of all those up to it.

    Args:
        join: of stretches, and of those that follow them, each with a leading axis of time.
        periods: the stretch that each period is by itself.
        reverse: whether time runs from the last period to the first.
        reach: stop once each result covers at least so many periods.
    """
    periods = jax.tree.map(jnp.asarray, periods)
    length = len(jax.tree.leaves(periods)[0])
    if length < 2:
        return periods

    def double(step: Array, stretches: PyTree) -> PyTree:
        source = jnp.arange(length) + ((1 if reverse else -1) << step)
        inside, rows = (source >= 0) & (source < length), source % length
        joined = join(jax.tree.map(lambda values: values[rows], stretches), stretches)
        return jax.tree.map(
            lambda new, old: jnp.where(jnp.expand_dims(inside, range(1, new.ndim)), new, old),
            joined,
            stretches,
        )

    return lax.fori_loop(0, (min(length, reach or length) - 1).bit_length(), double, periods)
