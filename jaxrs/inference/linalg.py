"""Batched linear algebra that cannot deadlock.

On a CPU, jaxlib splits a large batch of LAPACK calls over XLA's thread pool and blocks until they
are done. It is often running on that pool itself, so as many such calls at once as there are cores
wait on each other for ever. These functions, even under `vmap`, cut a batch into pieces that are
too small to be split. They are not for code that is differentiated.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Inexact

# jaxlib splits from 200,000 operations; complex numbers and its rounding take up the margin.
_UNSPLIT_WORK = 40_000


def _in_small_pieces(function: Callable[..., Array]) -> Callable[..., Array]:
    """Wrap a function of matrices that share their leading axes."""

    @jax.custom_batching.custom_vmap
    def guarded(*matrices: Array) -> Array:
        *batch, rows, columns = matrices[-1].shape
        count, piece = math.prod(batch), max(1, _UNSPLIT_WORK // max(rows**2 * columns, 1))
        if count <= piece:
            return function(*matrices)

        def piecewise(*matrices: Array) -> Array:
            pieces = -(-count // piece)
            order = jnp.arange(pieces * -(-count // pieces)).clip(max=count - 1).reshape(pieces, -1)
            results = lax.map(
                lambda parts: function(*parts),
                [m.reshape(count, *m.shape[-2:])[order] for m in matrices],
            )
            return results.reshape(-1, *results.shape[2:])[:count].reshape(
                *batch, *results.shape[2:]
            )

        return lax.platform_dependent(*matrices, cpu=piecewise, default=function)

    @guarded.def_vmap
    def _(size: int, batched: list[bool], *matrices: Array) -> tuple[Array, bool]:
        whole = (
            m if has else jnp.broadcast_to(m, (size, *m.shape))
            for m, has in zip(matrices, batched, strict=True)
        )
        return guarded(*whole), True

    return guarded


cholesky = _in_small_pieces(functools.partial(jnp.linalg.cholesky, symmetrize_input=False))
inverse = _in_small_pieces(jnp.linalg.inv)
log_determinant = _in_small_pieces(lambda matrix: jnp.linalg.slogdet(matrix)[1])
"""The logarithm of the absolute value of the determinant."""
upper_factor = _in_small_pieces(lambda matrix: jnp.linalg.qr(matrix, mode="r"))
"""The R of a QR decomposition."""
_SOLVERS = {
    transposed: _in_small_pieces(
        functools.partial(jax.scipy.linalg.solve_triangular, lower=True, trans=int(transposed))
    )
    for transposed in (False, True)
}


def solve_lower(
    lower: Float[Any, "*batch size size"],
    right: Inexact[Any, "..."],
    transposed: bool = False,
) -> Inexact[Array, "..."]:
    """Solve with a lower-triangular matrix or its transpose, for a vector or a matrix."""
    if right.ndim < lower.ndim:
        return _SOLVERS[transposed](lower, right[..., None])[..., 0]
    return _SOLVERS[transposed](lower, right)


def solve_positive(
    matrix: Float[Any, "*batch size size"], right: Float[Any, "..."]
) -> Float[Array, "..."]:
    """Solve with a positive-definite matrix."""
    lower = cholesky(matrix)
    return solve_lower(lower, solve_lower(lower, right), transposed=True)


def log_normal_density(
    rows: Float[Any, "row size"], covariance: Float[Any, "size size"]
) -> Float[Array, ""]:
    """The joint log density of independent normal rows with mean zero."""
    lower = cholesky(covariance)
    constant = jnp.log(jnp.diag(lower) * jnp.sqrt(2 * jnp.pi)).sum()
    return -(solve_lower(lower, rows.T) ** 2).sum() / 2 - len(rows) * constant
