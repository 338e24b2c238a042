"""An exact draw of a Gaussian random walk that is seen through noise."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.inference import linalg
from jaxrs.inference.conjugate import standard_normal
from jaxrs.padding import real_periods


def _inverse(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """Of a small positive-definite matrix, by sweeping: inside a scan a LAPACK call costs more."""
    for pivot in range(len(matrix)):
        column = matrix[:, pivot].at[pivot].set(-1.0)
        cleared = matrix.at[pivot].set(0.0).at[:, pivot].set(0.0)
        matrix = cleared - column[:, None] * column / matrix[pivot, pivot]
    return -matrix


def draw_random_walk(
    key: PRNGKeyArray,
    precisions: Float[Array, "time size size"],
    shifts: Float[Array, "time size"],
    step_covariance: Float[Array, "size size"],
    first_variance: float,
    periods: Int[Array, ""] | None = None,
) -> Float[Array, "time size"]:
    """Draw x given evidence exp(shifts[t] x - x precisions[t] x / 2) in each period.

    It starts from N(0, first_variance). The joint precision is block tridiagonal, so one pass
    factors it and one pass back samples. Padding after `periods` is cut loose from the walk.
    """
    coupling, identity = _inverse(step_covariance), jnp.eye(len(step_covariance))
    real = real_periods(len(shifts), periods)[:, None, None]
    # The coupling of each period with the one before, and with the one after.
    before = real.at[0].set(False) * coupling
    after = jnp.roll(before, -1, axis=0)
    diagonal = (precisions + before + after + ~real * identity).at[0].add(identity / first_variance)

    def forward(earlier: tuple[Array, Array], period: tuple[Array, ...]) -> tuple[Any, Any]:
        diagonal, shift, coupling = period
        covariance = _inverse(diagonal - coupling @ earlier[0] @ coupling)
        current = covariance, covariance @ (shift + coupling @ earlier[1])
        return current, current

    def backward(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        value = period[0] + (period[1] * later).sum(-1)
        return value, value

    zeros = 0 * shifts[0]
    covariances, means = lax.scan(forward, (0 * identity, zeros), (diagonal, shifts, before))[1]
    noise = (linalg.cholesky(covariances) * standard_normal(key, shifts.shape)[:, None]).sum(-1)
    return lax.scan(backward, zeros, (means + noise, covariances @ after), reverse=True)[1]
