"""The predictive distribution, as a mixture of normals: one for each recent history of regimes."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from jaxrs.compiling import compiled
from jaxrs.regression import density
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.layout import Layout

_MOST_HISTORIES = 4096


class Mixture(NamedTuple):
    weights: Float[Array, "step regime history"]
    means: Float[Array, "step regime history"]
    variances: Float[Array, "step regime history"]


@compiled
def predictive_mixture(
    layout: Layout, parameters: RegressionParameters, past: Observations, future: Observations
) -> Mixture:
    """The distribution of each period of `future`. The last `lags` periods of `past` are known.

    Histories that differ only in their oldest regime are merged, keeping their mean and variance,
    once there are too many to follow. Values in `future.y` are conditioned on after their period.
    """
    regimes, lags, steps = layout.regimes, layout.lags, len(future.y)
    known = layout.state_lags + 1
    affordable = int(math.log(_MOST_HISTORIES + 0.5, max(regimes, 2)))
    depth = max(known, min(known + steps - 1, affordable)) if lags else 1
    shape = (regimes,) * depth

    # The state is the last `lags` values, less their regimes' means in the mean form.
    filtered = density.filter_regimes(layout, parameters, past).filtered[-1]
    weights = jnp.zeros(shape).at[(...,) + (0,) * (depth - known)].set(filtered).ravel()
    history = jnp.indices(shape).reshape(depth, -1)
    means = jnp.zeros((regimes**depth, lags))
    for lag in range(lags):
        levels = (
            parameters.coefficients @ past.regressors[-1 - lag]
            if layout.form == "mean"
            else jnp.zeros(regimes)
        )
        means = means.at[:, lag].set(past.y[-1 - lag] - levels[history[min(lag, known - 1)]])
    matrices = jnp.broadcast_to(
        density.transitions(parameters, future.covariates), (steps, regimes, regimes)
    )

    def step(
        carry: tuple[Array, Array, Array], period: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, Array, Array], Mixture]:
        (weights, means, covariances), (matrix, level, y) = carry, period
        centre = level if layout.form == "mean" else jnp.zeros_like(level)
        weights = weights * matrix.T[:, history[0]]
        newest = (level - centre)[:, None] + parameters.ar @ means.T
        with_lags = jnp.einsum("kl,hlm->khm", parameters.ar, covariances)
        variance = (with_lags * parameters.ar[:, None]).sum(-1) + parameters.variances[:, None]
        mixture = Mixture(weights, newest + centre[:, None], variance)

        means = jnp.concatenate([newest[..., None], jnp.broadcast_to(means, with_lags.shape)], -1)
        top = jnp.concatenate([variance[..., None], with_lags], -1)
        older = jnp.broadcast_to(covariances, (regimes, *covariances.shape))
        covariances = jnp.concatenate(
            [top[..., None, :], jnp.concatenate([with_lags[..., None], older], -1)], -2
        )
        seen = ~jnp.isnan(y)
        surprise, gain = jnp.nan_to_num(y) - mixture.means, seen * top / variance[..., None]
        means = (means + gain * surprise[..., None])[..., :lags]
        covariances = (covariances - gain[..., None] * top[..., None, :])[..., :lags, :lags]
        logs = jnp.log(weights) + seen * norm.logpdf(surprise, 0, jnp.sqrt(variance))
        weights = jnp.exp(logs - logs.max())
        return _merge_oldest(weights / weights.sum(), means, covariances), mixture

    start = weights, means, jnp.zeros((len(means), lags, lags))
    return lax.scan(
        step, start, (matrices, future.regressors @ parameters.coefficients.T, future.y)
    )[1]


def _merge_oldest(weights: Array, means: Array, covariances: Array) -> tuple[Array, Array, Array]:
    regimes, histories, lags = means.shape
    weights = weights.reshape(histories, regimes)
    means, covariances = (
        means.reshape(histories, regimes, lags),
        covariances.reshape(histories, regimes, lags, lags),
    )
    total = weights.sum(1)
    shares = (weights / jnp.where(total > 0, total, 1.0)[:, None])[..., None]
    mean = (shares * means).sum(1)
    gaps = means - mean[:, None]
    return (
        total,
        mean,
        (shares[..., None] * (covariances + gaps[..., None] * gaps[..., None, :])).sum(1),
    )
