"""Cholesky's factor of a block-tridiagonal precision, in logarithmic depth.

It serves the parallel forms of random walks and of tridiagonal and banded paths. It gives the same
factor as a pass from the first period on, so the same normals give the same draw in either form.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrs.doubling import running_joins
from jaxrs.inference import linalg
from jaxrs.statespace.algebra import diagonal, eliminate, product

# Up to this size an elimination is written out and fused, and beyond it a library is called.
_SMALL = 4

Blocks = Float[Array, "time *batch size size"]


def whiten(matrices: Blocks, right: Array) -> tuple[Blocks, Array]:
    """The upper Cholesky factors U, and X with U' X = right."""
    if matrices.shape[-1] <= _SMALL:
        return eliminate(matrices, right, 0 * diagonal(matrices))
    lower = linalg.cholesky(matrices)
    return lower.mT, linalg.solve_lower(lower, right)


def pivots(own: Blocks, links: Blocks) -> Blocks:
    """Each period's precision given the next, once the earlier ones are integrated out.

    Args:
        own: the blocks on the diagonal.
        links: those between each period's rows and the columns of the period before, of either
            sign. The first is not used.
    """

    def join(earlier: tuple[Blocks, ...], later: tuple[Blocks, ...]) -> tuple[Blocks, ...]:
        """A stretch is what it adds to the precision of the period before it, its last period's
        link with that one, and its last period's own. The period between the two is eliminated."""
        both = jnp.concatenate([earlier[1], later[1].mT], axis=-1)
        back, on = jnp.split(whiten(earlier[2] + later[0], both)[1], 2, axis=-1)
        return (
            earlier[0] - product(back.mT, back),
            product(on.mT, back),
            later[2] - product(on.mT, on),
        )

    links = jnp.broadcast_to(links, own.shape).at[0].set(0.0)
    return running_joins(join, (jnp.zeros_like(own), links, own))[2]
