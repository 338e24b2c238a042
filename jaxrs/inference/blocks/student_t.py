"""Student's t errors, as normal ones whose precision has a gamma-distributed weight."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.elementary import log_of_positive
from jaxrs.inference.blocks.conjugate import draw_gamma
from jaxrs.precision import in_float64


@in_float64
def draw_student_weights(
    key: PRNGKeyArray, squares: Float[Array, "*batch"], freedom: float
) -> Float[Array, "*batch"]:
    """Draw the weights given which Student-t errors are normal.

    Args:
        key: a JAX random key.
        squares: each error over its scale, squared.
        freedom: the degrees of freedom, as a plain number.

    Returns:
        A weight for each error, whose variance is then its squared scale over that weight.
    """
    if freedom in (3, 7):
        # A gamma of shape two is a sum of two exponentials: one random word, and one logarithm.
        product: Any = 1.0
        for own in [key] if freedom == 3 else jax.random.split(key):
            bits = jax.random.bits(own, squares.shape, jnp.uint64)
            high, low = ((half.astype(jnp.int32) + (2.0**31 + 0.5)) for half in (bits >> 32, bits))
            product = product * high * low * 2.0**-64
        gammas = -log_of_positive(product)
    else:
        gammas = draw_gamma(key, jnp.full(squares.shape, (freedom + 1) / 2))
    return 2 * gammas / (freedom + squares)
