"""Stationarity tests that need no eigen-solver, so that they run on a GPU."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrs.precision import as_float, in_float64

# A root within about a millionth of the unit circle counts as being on it.
_SQUARINGS = 22


def dies_out(matrix: Float[Array, "size size"]) -> Bool[Array, ""]:
    """Whether a high power of a matrix is small."""
    return jnp.abs(jax.lax.fori_loop(0, _SQUARINGS, lambda _, m: m @ m, matrix)).sum() < 1


def stationary_coefficients(partials: Float[Array, " lag"]) -> Float[Array, " lag"]:
    """The AR coefficients with these partial autocorrelations, by Levinson's recursion."""
    coefficients = partials[:0]
    for partial in partials:
        coefficients = jnp.append(coefficients - partial * coefficients[::-1], partial)
    return coefficients


@in_float64
def is_stationary(coefficients: Float[ArrayLike, "*batch lag"]) -> Bool[Array, "*batch"]:
    """Test whether an autoregression is stationary, with no eigenvalues, so that it runs on a GPU.

    This is the Schur-Cohn test: every partial autocorrelation must lie inside (-1, 1).

    Args:
        coefficients: of shape (..., lag), with that of the first lag first.

    Returns:
        True or False for each autoregression, of shape (...).
    """
    return _schur_cohn(as_float(coefficients))


@jax.jit
def _schur_cohn(coefficients: Array) -> Array:
    stationary = jnp.ones(coefficients.shape[:-1], dtype=bool)
    for _ in range(coefficients.shape[-1]):
        shorter, partial = coefficients[..., :-1], coefficients[..., -1:]
        stationary &= jnp.abs(partial[..., 0]) < 1
        coefficients = (shorter + partial * shorter[..., ::-1]) / (1 - partial**2)
    return stationary
