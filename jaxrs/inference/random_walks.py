"""An exact draw of a Gaussian random walk that is seen through noise."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.inference import linalg
from jaxrs.inference.conjugate import standard_normal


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
) -> Float[Array, "time size"]:
    """Draw x given evidence exp(shifts[t] x - x precisions[t] x / 2) in each period.

    It starts from N(0, first_variance). The joint precision is block tridiagonal, so one pass
    factors it and one pass back samples.
    """
    coupling, identity = _inverse(step_covariance), jnp.eye(len(step_covariance))
    neighbours = jnp.full(len(shifts), 2.0).at[0].add(-1).at[-1].add(-1)
    diagonal = (
        (precisions + neighbours[:, None, None] * coupling).at[0].add(identity / first_variance)
    )

    def forward(
        earlier: tuple[Array, Array], period: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        covariance = _inverse(period[0] - coupling @ earlier[0] @ coupling)
        current = covariance, covariance @ (period[1] + coupling @ earlier[1])
        return current, current

    covariances, means = lax.scan(forward, (0 * identity, 0 * shifts[0]), (diagonal, shifts))[1]
    noise = (linalg.cholesky(covariances) * standard_normal(key, shifts.shape)[:, None]).sum(-1)

    def backward(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        value = period[0] + (period[1] * later).sum(-1)
        return value, value

    return lax.scan(backward, 0 * shifts[0], (means + noise, covariances @ coupling), reverse=True)[
        1
    ]
