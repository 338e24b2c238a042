"""Exact draws of Gaussian random walks that are seen through noise."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import by_platform
from jaxrs.inference import linalg
from jaxrs.inference.blocks.block_tridiagonal import pivots
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.blocks.tridiagonal import Tridiagonal
from jaxrs.padding import real_periods
from jaxrs.precision import as_float, in_float64
from jaxrs.statespace.algebra import apply
from jaxrs.statespace.recursions import carry_vectors


def _inverse(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """Invert a small positive-definite matrix by sweeping, which in a scan beats LAPACK."""
    for pivot in range(len(matrix)):
        column = matrix[:, pivot].at[pivot].set(-1.0)
        cleared = matrix.at[pivot].set(0.0).at[:, pivot].set(0.0)
        matrix = cleared - column[:, None] * column / matrix[pivot, pivot]
    return -matrix


@in_float64
def draw_random_walk(
    key: PRNGKeyArray,
    precisions: Float[Array, "time size size"],
    shifts: Float[Array, "time size"],
    step_covariance: Float[Array, "size size"],
    first_variance: float,
    periods: Int[Array, ""] | None = None,
) -> Float[Array, "time size"]:
    """Draw a random walk x, given evidence exp(shifts[t] x - x precisions[t] x / 2) in each period.

    The joint precision is block tridiagonal, so one pass factors it and one pass back samples.

    Args:
        key: a JAX random key.
        precisions: for a drifting regression, each period's X'X over its error variance.
        shifts: likewise its X'y over its error variance.
        step_covariance: the covariance of a period's change.
        first_variance: that of each element in the first period, whose mean is zero.
        periods: how many periods are not padding. Later ones are cut loose from the walk.

    Returns:
        The path, of shape (time, size).
    """
    precisions, shifts, step_covariance = map(as_float, (precisions, shifts, step_covariance))
    coupling, identity = _inverse(step_covariance), jnp.eye(len(step_covariance))
    real = real_periods(len(shifts), periods)[:, None, None]
    # The coupling of each period with the one before, and with the one after.
    before = real.at[0].set(False) * coupling
    after = jnp.roll(before, -1, axis=0)
    diagonal = (precisions + before + after + ~real * identity).at[0].add(identity / first_variance)
    arrays = diagonal, before, shifts, standard_normal(key, shifts.shape)
    return by_platform(_walk_in_turn, _walk_at_once, *arrays, work=len(identity) ** 3)


def _walk_in_turn(diagonal: Array, before: Array, shifts: Array, normals: Array) -> Array:
    def forward(earlier: tuple[Array, Array], period: tuple[Array, ...]) -> tuple[Any, Any]:
        diagonal, shift, coupling = period
        covariance = _inverse(diagonal - coupling @ earlier[0] @ coupling)
        current = covariance, covariance @ (shift + coupling @ earlier[1])
        return current, current

    def backward(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        value = period[0] + (period[1] * later).sum(-1)
        return value, value

    zeros, after = 0 * shifts[0], jnp.roll(before, -1, axis=0)
    covariances, means = lax.scan(forward, (0 * before[0], zeros), (diagonal, shifts, before))[1]
    alone = means + apply(linalg.cholesky(covariances), normals)
    return lax.scan(backward, zeros, (alone, covariances @ after), reverse=True)[1]


def _walk_at_once(diagonal: Array, before: Array, shifts: Array, normals: Array) -> Array:
    covariances = jax.vmap(_inverse)(pivots(diagonal, before))
    means = carry_vectors(covariances @ before, apply(covariances, shifts))
    alone = means + apply(linalg.cholesky(covariances), normals)
    return carry_vectors(covariances @ jnp.roll(before, -1, axis=0), alone, reverse=True)


def draw_scalar_walks(
    key: PRNGKeyArray,
    precisions: Float[Array, "time *batch"],
    shifts: Float[Array, "time *batch"],
    first: Float[Array, "2 *batch"],
    step_variance: Float[Array, ""] | None,
    periods: Int[Array, ""],
) -> Float[Array, "time *batch"]:
    """`draw_random_walk` for independent scalar walks, whose `first` values have a mean and a
    variance. Without a `step_variance` they are constant."""
    precisions, shifts = precisions.at[0].add(1 / first[1]), shifts.at[0].add(first[0] / first[1])
    if step_variance is None:
        total, normals = precisions.sum(0), standard_normal(key, shifts.shape[1:])
        return jnp.broadcast_to(shifts.sum(0) / total + normals * lax.rsqrt(total), shifts.shape)
    real = jnp.expand_dims(real_periods(len(shifts), periods), range(1, shifts.ndim))
    links = real.at[0].set(False) / step_variance
    diagonal = precisions + links + jnp.roll(links, -1, axis=0) + ~real
    return Tridiagonal.factor(diagonal, links, shifts).draw(key)
