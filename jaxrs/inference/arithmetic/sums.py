"""A sum for the short axes of a sweep: states, regimes and terms."""

import jax.numpy as jnp
from jaxtyping import Array, Float

_LONGEST = 8


def short_sum(values: Float[Array, "..."], axis: int) -> Float[Array, "..."]:
    """`values.sum(axis)`, written out term by term where the axis is short.

    On a CPU, XLA hands a reduction to a library that is some ten times slower on a short axis than
    the additions that it can fuse.
    """
    if not 0 < values.shape[axis] <= _LONGEST:
        return values.sum(axis)
    first, *rest = jnp.unstack(values, axis=axis)
    return sum(rest, first)
