"""Spectra, impulse responses and decompositions at one posterior draw."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrs.inference import linalg
from jaxrs.inference.blocks.autoregression import lag_matrix
from jaxrs.padding import real_periods
from jaxrs.var import algebra
from jaxrs.var.density import Design, Parameters, completed

Rotations = Float[Array, "regime series shock"] | None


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


def rotated(function: Callable[..., Array], draw: tuple[Any, Array]) -> Array:
    """One of the functions below, at a draw and its rotations of the Cholesky shocks."""
    return function(*draw)


def impulse_responses(
    horizon: int, switching: bool, design: Design, draw: Parameters, rotations: Rotations = None
) -> Float[Array, "horizon regime series shock"]:
    transition = draw.transition if switching else jnp.eye(design.layout.regimes)
    impacts = linalg.cholesky(_by_regime(design, draw))
    impacts = impacts if rotations is None else impacts @ rotations
    return algebra.responses(draw.coefficients, impacts, transition, horizon)


def variance_shares(
    horizon: int, design: Design, draw: Parameters, rotations: Rotations = None
) -> Float[Array, "horizon regime series shock"]:
    variances = (impulse_responses(horizon - 1, False, design, draw, rotations) ** 2).cumsum(0)
    return variances / variances.sum(-1, keepdims=True)


def cholesky_shocks(
    design: Design, draw: tuple[Parameters, Int[Array, " time"]]
) -> tuple[Float[Array, "time shock"], Float[Array, "time series shock"]]:
    """The shocks along the drawn path, zero in periods that do not count; and their impacts."""
    (parameters, path), layout = draw, design.layout
    y, coefficients = (
        completed(design, parameters.missing_values).observations.y,
        parameters.coefficients[path],
    )
    lower = linalg.cholesky(parameters.covariances)
    lower = lower if layout.stochastic else lower[path]
    fitted = (lag_matrix(y, layout.lags)[..., None] * coefficients[:, 1:]).sum(1)
    errors = jnp.where(design.counts[:, None], y - coefficients[:, 0] - fitted, 0.0)
    return linalg.solve_lower(lower, errors), lower


def structural_shocks(
    design: Design, draw: tuple[Parameters, Int[Array, " time"]], rotations: Array
) -> Float[Array, "time shock"]:
    return (cholesky_shocks(design, draw)[0][..., None] * rotations[draw[1]]).sum(1)


def history(
    y: Float[Array, "time series"],
    design: Design,
    draw: tuple[Parameters, Int[Array, " time"]],
    rotations: Rotations = None,
) -> Float[Array, "time source series"]:
    """Each shock's part in the data along the drawn path, then the part of everything else.

    Whatever the model does not see of a period that is set aside goes to the last part.
    """
    (parameters, path), layout = draw, design.layout
    shocks, impacts = cholesky_shocks(design, draw)
    if rotations is not None:
        shocks, impacts = structural_shocks(design, draw, rotations), impacts @ rotations[path]

    def step(past: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        current = past @ period[0][1:] + period[1]
        return jnp.concatenate([current, past], axis=1)[:, : layout.terms - 1], current

    periods = parameters.coefficients[path], impacts.mT * shocks[..., None]
    parts = lax.scan(step, jnp.zeros((layout.series, layout.terms - 1)), periods)[1]
    y = jnp.where(jnp.isnan(y), completed(design, parameters.missing_values).observations.y, y)
    return jnp.concatenate([parts, (y - parts.sum(1))[:, None]], axis=1)
