"""Normal paths whose equations each span a few periods, so that the precision is banded."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.compiling import as_one_kernel, by_platform
from jaxrs.inference import linalg
from jaxrs.inference.arithmetic.sums import short_sum
from jaxrs.inference.blocks.block_tridiagonal import pivots, whiten
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.precision import as_float, in_float64
from jaxrs.statespace.algebra import apply, product
from jaxrs.statespace.recursions import carry_vectors

Rows = Float[Array, "row width"]


def shifted(values: Float[Array, "time ..."], lag: int) -> Float[Array, "time ..."]:
    """Each period's value of `lag` periods before, or after if it is negative; zero outside."""
    return lax.pad(values, values.dtype.type(0), [(lag, -lag, 0)] + [(0, 0, 0)] * (values.ndim - 1))


def weighted_lags(values: Float[Array, "time column"], weights: Any, step: int = 1) -> Array:
    """A sum over this month and earlier ones, or with a `step` of -1 later ones."""
    return sum(w * shifted(values, lag * step) for lag, w in enumerate(weights))  # type: ignore[return-value]


@in_float64
def band_of(
    coefficients: Float[Array, "#time equation lag size"],
    precisions: Float[Array, "time equation"],
    depth: int,
) -> Float[Array, "time size depth*size"]:
    """The precision between each period's state and those of `depth` periods from it on.

    It is what independent equations add. The state is zero before the sample.

    Args:
        coefficients: those of each equation's error on the state of its own period and of earlier
            ones. The first axis may have length one, if they are the same in every period.
        precisions: the reciprocal of each error's variance, or zero where there is no equation.
        depth: at least the number of periods that an equation spans.

    Returns:
        A band for `draw_banded`. Those of the same depth can be added.
    """
    coefficients, precisions = as_float(coefficients), as_float(precisions)
    _, _, lags, size = coefficients.shape
    weighted = precisions[..., None, None] * coefficients
    whole = jnp.broadcast_to(coefficients, weighted.shape)
    flat = [part.reshape(*part.shape[:2], -1) for part in (weighted, whole)]
    products = short_sum(flat[0][..., None] * flat[1][..., None, :], 1)
    return band_of_products(products.reshape(-1, lags, size, lags, size), depth)


def band_of_products(
    products: Float[Array, "time lag size lag size"], depth: int
) -> Float[Array, "time size depth*size"]:
    """`band_of`, from each period's sums over its equations of precision times two coefficients."""
    (_, lags, size, _, _), products = products.shape, products[:, :, :, ::-1]
    rows = [
        products[:, lag, :, lags - 1 - lag :].reshape(-1, size, (lag + 1) * size)
        for lag in range(lags)
    ]
    return sum(  # type: ignore[return-value]
        jnp.pad(shifted(row, -lag), ((0, 0), (0, 0), (0, (depth - lag - 1) * size)))
        for lag, row in enumerate(rows)
    )


class Banded(NamedTuple):
    """A banded precision matrix, as the rows of its upper Cholesky factor from the diagonal on."""

    rows: Rows

    @classmethod
    def factor(cls, band: Float[Array, "time size width"]) -> "Banded":
        """From a sum of `band_of`."""
        _, size, width = band.shape
        from_diagonal = [jnp.pad(band[:, n, n:], ((0, 0), (0, n))) for n in range(size)]
        rows = jnp.stack(from_diagonal, 1).reshape(-1, width)
        return cls(by_platform(_factor_in_turn, _factor_at_once, rows, work=width**2))

    def solve(
        self, shifts: Float[Array, "time size"], noise: Array | float = 0.0
    ) -> Float[Array, "time size"]:
        """The mean, from the precision times the mean. Standard normal `noise` makes it a draw."""
        arrays = self.rows, shifts.ravel(), jnp.broadcast_to(noise, shifts.size)
        found = by_platform(_solve_in_turn, _solve_at_once, *arrays, work=self.rows.shape[1] ** 2)
        return found.reshape(shifts.shape)

    def draw(
        self, key: PRNGKeyArray, shifts: Float[Array, "time size"]
    ) -> Float[Array, "time size"]:
        return self.solve(shifts, standard_normal(key, (len(self.rows),)))


def _factor_in_turn(rows: Rows) -> Rows:
    def step(explained: Array, row: Array) -> tuple[Array, Array]:
        row = row - explained[0]
        row = row * lax.rsqrt(row[0])
        return jnp.pad((explained + row[:, None] * row)[1:, 1:], (0, 1)), row

    start = jnp.zeros((rows.shape[1],) * 2, rows.dtype)
    return as_one_kernel(lambda: lax.scan(step, start, rows)[1], len(rows))


def _solve_in_turn(rows: Rows, shifts: Array, noise: Array) -> Float[Array, " row"]:
    def forward(explained: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        row, shift = period
        value = (shift - explained[0]) / row[0]
        return jnp.pad((explained + row * value)[1:], (0, 1)), value

    def backward(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        row, whitened = period
        value = (whitened - (row * later).sum()) / row[0]
        return jnp.pad(later.at[0].set(value)[:-1], (1, 0)), value

    zeros, steps = jnp.zeros_like(rows[0]), len(rows)
    whitened = as_one_kernel(lambda: lax.scan(forward, zeros, (rows, shifts))[1], steps) + noise
    return as_one_kernel(
        lambda: lax.scan(backward, zeros, (rows, whitened), reverse=True)[1], steps
    )


def _as_blocks(rows: Rows) -> tuple[Float[Array, "block width width"], Array]:
    """The upper triangles on the diagonal, and the blocks to their right, of the band's width.

    The last block is filled up with rows of the identity.
    """
    count, width = rows.shape
    rows = jnp.where(np.arange(count)[:, None] + np.arange(width) < count, rows, 0.0)
    rows = jnp.concatenate([rows, jnp.eye(1, width, dtype=rows.dtype).repeat(-count % width, 0)])
    # Read with a row's length one less, each row begins one place further right.
    flat = jnp.pad(rows, ((0, 0), (0, width + 1))).reshape(-1, width * (2 * width + 1))
    own, right = jnp.split(flat[:, : 2 * width**2].reshape(-1, width, 2 * width), 2, axis=2)
    return own, right


def _factor_at_once(rows: Rows) -> Rows:
    (own, right), width = _as_blocks(rows), rows.shape[1]
    own += jnp.triu(own, 1).mT
    blocks = jnp.concatenate(whiten(pivots(own, shifted(right, 1).mT), right), axis=2)
    flat = jnp.pad(blocks.reshape(len(blocks), -1), ((0, 0), (0, width)))
    return flat.reshape(-1, 2 * width + 1)[: len(rows), :width]


def _solve_at_once(rows: Rows, shifts: Array, noise: Array) -> Float[Array, " row"]:
    (own, right), (count, width) = _as_blocks(rows), rows.shape
    shifts, noise = (jnp.pad(x, (0, -count % width)).reshape(-1, width) for x in (shifts, noise))
    inverse = linalg.solve_lower(own.mT, jnp.broadcast_to(jnp.eye(width), own.shape))
    whitened = carry_vectors(-product(inverse, shifted(right, 1).mT), apply(inverse, shifts))
    alone = apply(inverse.mT, whitened + noise)
    return carry_vectors(-product(inverse.mT, right), alone, reverse=True).ravel()[:count]


@in_float64
def draw_banded(
    key: PRNGKeyArray, band: Float[Array, "time size width"], shifts: Float[Array, "time size"]
) -> Float[Array, "time size"]:
    """Draw a whole path of normal states, such as a factor's, from their banded precision.

    Args:
        key: a JAX random key.
        band: the precision, as a sum of `band_of`.
        shifts: the precision times the mean.

    Returns:
        The path, of shape (time, size).
    """
    return Banded.factor(as_float(band)).draw(key, as_float(shifts))
