"""Differentiable algebra for small matrices that may be singular."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

# Below this many multiplications, a fused loop beats a call to the matrix library.
_TINY_PRODUCT = 600
_MOST_UNROLLED = 4


def product(left: Float[Array, "... row inner"], right: Float[Array, "... inner column"]) -> Array:
    """A matrix product whose leading axes broadcast."""
    rows, inner, columns = *left.shape[-2:], right.shape[-1]
    if inner == 0 or (inner > 1 and rows * inner * columns > _TINY_PRODUCT):
        return left @ right
    return (left[..., None] * right[..., None, :, :]).sum(-2)


def apply(matrix: Float[Any, "... row column"], vector: Float[Any, "... column"]) -> Array:
    return (matrix * vector[..., None, :]).sum(-1)


def sandwich(outer: Float[Array, "... row inner"], middle: Array) -> Float[Array, "... row row"]:
    return product(product(outer, middle), outer.mT)


def outer(left: Float[Array, "... row"], right: Float[Array, "... column"]) -> Array:
    return left[..., None] * right[..., None, :]


def negligible(sizes: Array) -> Array:
    """How much may be left by rounding, where terms of these sizes should cancel."""
    return jnp.finfo(sizes.dtype).eps ** 0.75 * jnp.maximum(lax.stop_gradient(sizes), 0.0)


def diagonal(matrix: Float[Array, "... size size"]) -> Float[Array, "... size"]:
    return jnp.einsum("...ii->...i", matrix)


def eliminate(
    matrix: Float[Array, "*batch size size"],
    right: Float[Array, "*batch size column"],
    smallest: Float[Array, "*batch size"] | None = None,
) -> tuple[Float[Array, "*batch size size"], Float[Array, "*batch size column"]]:
    """The upper Cholesky factor U of a positive semi-definite matrix, and X with U' X = right.

    A row that the earlier ones determine exactly is zero in both. That is one whose pivot is no
    more than `smallest`; by default, than is negligible beside its diagonal entry.
    """
    size = matrix.shape[-1]
    if not size:
        return matrix, right
    smallest = negligible(diagonal(matrix)) if smallest is None else smallest

    def clear(work: Array, pivot: tuple[Array, Array]) -> tuple[Array, Array]:
        row = lax.dynamic_index_in_dim(work, pivot[0], -2, keepdims=False)
        value = lax.dynamic_index_in_dim(row, pivot[0], -1)
        usable = ~(value <= pivot[1][..., None])  # NaN passes, so that it is not lost
        row = jnp.where(usable, row * lax.rsqrt(jnp.where(usable, value, 1.0)), 0.0)
        return work - outer(row[..., :size], row), row

    work = jnp.concatenate([matrix, right], axis=-1)
    pivots = jnp.arange(size), jnp.moveaxis(smallest, -1, 0)
    rows = jnp.moveaxis(lax.scan(clear, work, pivots, unroll=size <= _MOST_UNROLLED)[1], 0, -2)
    return jnp.triu(rows[..., :size]), rows[..., size:]


def square_root(covariance: Float[Array, "*batch size size"]) -> Float[Array, "*batch size size"]:
    """A lower triangle L with L L' equal to a covariance that may be singular."""
    return eliminate(covariance, covariance[..., :0])[0].mT


def solve(
    matrix: Float[Array, "*batch size size"], right: Float[Array, "*batch size"]
) -> Float[Array, "*batch size"]:
    """Solve normal equations. A coefficient that they leave open is zero."""
    whitener = eliminate(matrix, jnp.broadcast_to(jnp.eye(matrix.shape[-1]), matrix.shape))[1]
    return apply(whitener.mT, apply(whitener, right))


def solve_square(
    matrix: Float[Array, "*batch size size"], right: Float[Array, "*batch size column"]
) -> Float[Array, "*batch size column"]:
    """Solve with any invertible matrix, by Gauss and Jordan's elimination with pivoting."""
    size = matrix.shape[-1]
    numbers = jnp.arange(size)

    def clear(column: Array, work: Array) -> Array:
        entries = lax.dynamic_index_in_dim(work, column, -1, keepdims=False)
        best = jnp.where(numbers >= column, jnp.abs(entries), -1.0).argmax(-1, keepdims=True)
        order = jnp.where(numbers == column, best, jnp.where(numbers == best, column, numbers))
        work = jnp.take_along_axis(work, order[..., None], axis=-2)
        entries, row = (lax.dynamic_index_in_dim(work, column, axis) for axis in (-1, -2))
        row /= lax.dynamic_index_in_dim(row, column, -1)
        return jnp.where((numbers == column)[:, None], row, work - entries * row)

    return lax.fori_loop(0, size, clear, jnp.concatenate([matrix, right], axis=-1))[..., size:]
