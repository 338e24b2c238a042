"""Spectra, impulse responses and decompositions at one posterior draw."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrs.inference import linalg
from jaxrs.inference.autoregression import lag_matrix
from jaxrs.padding import real_periods
from jaxrs.var import algebra
from jaxrs.var.density import Design, Parameters


def _by_regime(design: Design, draw: Parameters) -> Float[Array, "regime series series"]:
    """Each regime's covariance; a stochastic one is averaged over the sample."""
    if design.layout.stochastic:
        real = real_periods(len(draw.covariances), design.periods)[:, None, None]
        return draw.covariances.mean(0, keepdims=True, where=real).repeat(design.layout.regimes, 0)
    return draw.covariances


def spectrum(
    points: int, design: Design, draw: Parameters
) -> Float[Array, "frequency regime series+1"]:
    """The log spectral density of each series, then the log determinant of all."""
    frequencies = np.linspace(0, 0.5, points)

    def of_regime(coefficients: Array, covariance: Array) -> Array:
        lower = linalg.cholesky(covariance / (2 * jnp.pi))
        transfer = linalg.inverse(algebra.lag_polynomial(coefficients, frequencies)) @ lower
        joint = algebra.log_gain(coefficients, frequencies) + 2 * jnp.log(jnp.diag(lower)).sum()
        return jnp.column_stack([jnp.log((jnp.abs(transfer) ** 2).sum(-1)), joint])

    return jax.vmap(of_regime, out_axes=1)(draw.coefficients, _by_regime(design, draw))


def impulse_responses(
    horizon: int, switching: bool, design: Design, draw: Parameters
) -> Float[Array, "horizon regime series shock"]:
    transition = draw.transition if switching else jnp.eye(design.layout.regimes)
    return algebra.responses(
        draw.coefficients, linalg.cholesky(_by_regime(design, draw)), transition, horizon
    )


def variance_shares(
    horizon: int, design: Design, draw: Parameters
) -> Float[Array, "horizon regime series shock"]:
    variances = (impulse_responses(horizon - 1, False, design, draw) ** 2).cumsum(0)
    return variances / variances.sum(-1, keepdims=True)


def history(
    y: Float[Array, "time series"], design: Design, draw: tuple[Parameters, Int[Array, " time"]]
) -> Float[Array, "time source series"]:
    """Each shock's part in the data along the drawn path, then the part of everything else.

    In a period that does not count, no shock is measured; the surprise goes to the last part.
    """
    (parameters, path), layout, counts = draw, design.layout, design.counts
    coefficients = parameters.coefficients[path]
    lower = linalg.cholesky(
        parameters.covariances if layout.stochastic else parameters.covariances[path]
    )
    fitted = coefficients[:, 0] + (lag_matrix(y, layout.lags)[..., None] * coefficients[:, 1:]).sum(
        1
    )
    shocks = linalg.solve_lower(lower, jnp.where(counts[:, None], y - fitted, 0.0)[..., None])

    def step(past: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        current = past @ period[0][1:] + period[1]
        return jnp.concatenate([current, past], axis=1)[:, : layout.terms - 1], current

    impacts = lower.swapaxes(1, 2) * shocks
    parts = lax.scan(step, jnp.zeros((layout.series, layout.terms - 1)), (coefficients, impacts))[1]
    return jnp.concatenate([parts, (y - parts.sum(1))[:, None]], axis=1)
