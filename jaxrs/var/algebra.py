"""Plain VAR algebra. Coefficients are (1 + lags * series, series), with the constant first."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import companion


def inverse_factors(covariances: Float[Array, "time series series"]) -> Array:
    """The inverses of many small Cholesky factors. LAPACK would take them one at a time."""
    series = covariances.shape[-1]
    work = jnp.concatenate([covariances, jnp.broadcast_to(jnp.eye(series), covariances.shape)], -1)
    rows = []
    for pivot in range(series):
        row = lax.optimization_barrier(work[:, 0] * lax.rsqrt(work[:, 0, pivot, None]))
        work = work[:, 1:] - row[:, pivot + 1 : series, None] * row[:, None]
        rows.append(row[:, series:])
    return jnp.stack(rows, axis=1)


def may_be_stable(coefficients: Float[Array, "term series"]) -> Bool[Array, ""]:
    """False if an odd number of real roots lie above one."""
    series = coefficients.shape[1]
    at_one = jnp.eye(series) - coefficients[1:].reshape(-1, series, series).sum(0)
    # JAX writes out only the smallest determinants, and larger ones would save little.
    return jnp.linalg.det(at_one) > 0 if series in (2, 3) else jnp.array(True)


def lag_polynomial(coefficients: Float[Array, "term series"], frequencies: np.ndarray) -> Array:
    """I - sum of B(l) exp(-2 pi i f l), as (frequency, series, series), for cycles a period f."""
    series = coefficients.shape[1]
    matrices = coefficients[1:].reshape(-1, series, series).swapaxes(1, 2)
    angles = 2 * np.pi * np.outer(frequencies, np.arange(1, len(matrices) + 1))
    real, imaginary = (jnp.tensordot(wave(angles), matrices, 1) for wave in (np.cos, np.sin))
    return lax.complex(jnp.eye(series) - real, imaginary)


def log_gain(
    coefficients: Float[Array, "term series"], frequencies: np.ndarray
) -> Float[Array, " frequency"]:
    """The log determinant of the spectrum, less the part that depends on the covariance."""
    polynomial = lag_polynomial(coefficients, frequencies)
    if polynomial.shape[-1] not in (2, 3):
        return -2 * linalg.log_determinant(polynomial)
    determinant = jnp.linalg.det(polynomial)  # JAX writes these two sizes out
    return -jnp.log(determinant.real**2 + determinant.imag**2)


def spectral_slope(coefficients: Float[Array, "term series"], cutoff: float) -> Float[Array, ""]:
    """The mean log spectrum of cycles longer than `cutoff` periods, less that of shorter ones."""
    frequencies = np.linspace(0, 0.5, 200)
    low = frequencies <= 1 / cutoff
    return log_gain(coefficients, frequencies) @ (low / low.sum() - ~low / (~low).sum())


def responses(
    coefficients: Float[Array, "regime term series"],
    impacts: Float[Array, "regime series shock"],
    transition: Float[Array, "regime regime"],
    horizon: int,
) -> Float[Array, "horizon+1 regime series shock"]:
    """Mean responses to shocks that hit in each regime; later regimes follow `transition`."""
    regimes, terms, series = coefficients.shape
    companions = jnp.stack([companion(matrix) for matrix in coefficients])
    first = jnp.pad(impacts, ((0, 0), (0, terms - 1 - series), (0, 0)))

    def step(states: Array, _: None) -> tuple[Array, Array]:
        # states[r, j]: the state times the indicator of being in regime j, for a start in r.
        following = jnp.einsum("jab,ij,ribs->rjas", companions, transition, states)
        return following, states.sum(1)[:, :series]

    return lax.scan(step, jnp.eye(regimes)[..., None, None] * first[:, None], length=horizon + 1)[1]
