"""Normal paths whose equations each span a few periods, so that the precision is banded."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.compiling import as_one_kernel
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.precision import as_float, in_float64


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
    products = (flat[0][..., None] * flat[1][..., None, :]).sum(1)
    products = products.reshape(-1, lags, size, lags, size)[:, :, :, ::-1]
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

    rows: Float[Array, "time*size width"]

    @classmethod
    def factor(cls, band: Float[Array, "time size width"]) -> "Banded":
        """From a sum of `band_of`."""
        _, size, width = band.shape
        from_diagonal = [jnp.pad(band[:, n, n:], ((0, 0), (0, n))) for n in range(size)]

        def step(explained: Array, row: Array) -> tuple[Array, Array]:
            row = row - explained[0]
            row = row * lax.rsqrt(row[0])
            return jnp.pad((explained + row[:, None] * row)[1:, 1:], (0, 1)), row

        rows = jnp.stack(from_diagonal, 1).reshape(-1, width)
        start = jnp.zeros((width, width), band.dtype)
        return cls(as_one_kernel(lambda: lax.scan(step, start, rows)[1], len(rows)))

    def solve(
        self, shifts: Float[Array, "time size"], noise: Array | float = 0.0
    ) -> Float[Array, "time size"]:
        """The mean, from the precision times the mean. Standard normal `noise` makes it a draw."""

        def forward(explained: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
            row, shift = period
            value = (shift - explained[0]) / row[0]
            return jnp.pad((explained + row * value)[1:], (0, 1)), value

        def backward(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
            row, whitened = period
            value = (whitened - (row * later).sum()) / row[0]
            return jnp.pad(later.at[0].set(value)[:-1], (1, 0)), value

        zeros, steps = jnp.zeros_like(self.rows[0]), len(self.rows)
        inputs = self.rows, shifts.ravel()
        whitened = as_one_kernel(lambda: lax.scan(forward, zeros, inputs)[1], steps) + noise
        found = as_one_kernel(
            lambda: lax.scan(backward, zeros, (self.rows, whitened), reverse=True)[1], steps
        )
        return found.reshape(shifts.shape)

    def draw(
        self, key: PRNGKeyArray, shifts: Float[Array, "time size"]
    ) -> Float[Array, "time size"]:
        return self.solve(shifts, standard_normal(key, (len(self.rows),)))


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
