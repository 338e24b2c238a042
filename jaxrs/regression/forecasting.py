"""The predictive distribution: a normal for each recent history of regimes, or simulated."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.compiling import compiled
from jaxrs.errors import ConvergenceWarning, warn
from jaxrs.markov.transitions import choose
from jaxrs.padding import last_rows
from jaxrs.regression import density
from jaxrs.regression.density import Observations, Parameters
from jaxrs.regression.estimation import estimate
from jaxrs.regression.layout import Layout
from jaxrs.results.deferred import special
from jaxrs.sweeps import Prediction

_MOST_HISTORIES = 4096
_FUTURES, _FEWEST_EFFECTIVE = 20_000, 200


class Mixture(NamedTuple):
    weights: Float[Array, "step regime history"]
    means: Float[Array, "step regime history"]
    variances: Float[Array, "step regime history"]


@compiled
def predictive_mixture(
    layout: Layout, parameters: Parameters, past: Observations, future: Observations, periods: Any
) -> Mixture:
    """The distribution of each period of `future`, after the first `periods` rows of `past`.

    The last `lags` of those are known.
    Histories that differ only in their oldest regime are merged, keeping their mean and variance,
    once there are too many to follow. Values in `future.y` are conditioned on after their period.
    """
    regimes, lags, steps = layout.regimes, layout.lags, len(future.y)
    known = layout.state_lags + 1
    affordable = int(math.log(_MOST_HISTORIES + 0.5, max(regimes, 2)))
    depth = max(known, min(known + steps - 1, affordable)) if lags else 1
    shape = (regimes,) * depth

    # The state is the last `lags` values, less their regimes' means in the mean form.
    filtered = density.filter_regimes(layout, parameters, past).filtered[periods - 1]
    weights = jnp.zeros(shape).at[(...,) + (0,) * (depth - known)].set(filtered).ravel()
    history = jnp.indices(shape).reshape(depth, -1)
    means = jnp.zeros((regimes**depth, lags))
    for lag in range(lags):
        levels = (
            parameters.coefficients @ past.regressors[periods - 1 - lag]
            if layout.form == "mean"
            else jnp.zeros(regimes)
        )
        means = means.at[:, lag].set(
            past.y[periods - 1 - lag] - levels[history[min(lag, known - 1)]]
        )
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


class Futures(NamedTuple):
    values: Float[Any, "draw step"]
    means: Float[Any, "draw step"]
    """With `variances`, the centre and squared scale of each value, given what came before it."""
    variances: Float[Any, "draw step"]
    regimes: Int[Any, "draw step"]
    log_weights: Float[Any, " draw"]
    """The log density, along each future, of the values that were given and not simulated."""


@compiled
def simulated_futures(
    key: PRNGKeyArray,
    layout: Layout,
    parameters: Parameters,
    past: Observations,
    future: Observations,
    periods: Any,
) -> Futures:
    """Futures for t errors, whose sums have no closed form. Values in `future.y` are kept."""
    steps, lags, matrices = (
        len(future.y),
        layout.lags,
        density.transitions(parameters, future.covariates),
    )
    last = density.filter_regimes(layout, parameters, past).filtered[periods - 1]
    known = jax.tree.map(
        lambda a, b: jnp.concatenate([last_rows(a, periods, lags), b]), past, future
    )

    def one(key: PRNGKeyArray) -> Futures:
        state_key, path_key, shock_key = jax.random.split(key, 3)
        state = jnp.unravel_index(choose(last.ravel(), jax.random.uniform(state_key)), last.shape)
        first = jnp.broadcast_to(matrices, (steps, *matrices.shape[-2:]))[0, state[0]]
        later = markov.simulate_path(path_key, matrices, steps, first)
        earlier = [state[min(lag, layout.state_lags)] for lag in reversed(range(lags))]
        path = jnp.concatenate([jnp.array(earlier, later.dtype), later])
        shocks = density.draw_shocks(shock_key, layout, parameters, len(path))
        y, variances = (
            density.generate(layout, parameters, known, path, shocks),
            parameters.variances[path],
        )
        states = [density.lagged(path, lag) for lag in range(layout.state_lags + 1)]
        errors = density.residuals(layout, parameters, known._replace(y=y))[
            np.arange(len(y)), *states
        ]
        logs = density.log_density(layout, parameters, errors, variances)[lags:]
        weight = jnp.where(jnp.isnan(future.y), 0.0, logs).sum()
        return Futures(y[lags:], (y - errors)[lags:], variances[lags:], path[lags:], weight)

    return jax.vmap(one)(jax.random.split(key, _FUTURES))


def resampled(futures: Futures) -> Futures:
    """Equally likely futures, each repeated in proportion to its weight."""
    weights = special.softmax(futures.log_weights)
    if (effective := 1 / (weights**2).sum()) < _FEWEST_EFFECTIVE:
        warn(
            f"The values after the last gap are so unlikely under the model that the forecast "
            f"rests on only {effective:.0f} simulated futures. Check them, or fill the gap.",
            ConvergenceWarning,
        )
    chosen = np.searchsorted(weights.cumsum(), (np.arange(len(weights)) + 0.5) / len(weights))
    return Futures(*(part[chosen] for part in futures))


def predict(
    layout: Layout,
    past: Observations,
    future: Observations,
    starts: int,
    max_steps: int,
    key: PRNGKeyArray,
    outcomes: Float[Array, "step 1"],
) -> Prediction:
    """What a backtest records of one window: fit to `past`, forecast, and score the outcomes."""
    fit, periods = estimate(key, layout, past, starts, max_steps), len(past.y)
    mixture = predictive_mixture(layout, fit.parameters, past, future, periods)
    weights, means, variances = (part.reshape(len(outcomes), -1) for part in mixture)
    mean = jnp.where(fit.admissible, (weights * means).sum(1), jnp.nan)
    if layout.student:
        found = simulated_futures(
            jax.random.fold_in(key, 1), layout, fit.parameters, past, future, periods
        )
        weights, means, variances = jnp.array(1 / _FUTURES), found.means.T, found.variances.T
    densities = density.log_density(
        layout, fit.parameters, jnp.nan_to_num(outcomes) - means, variances
    )
    scores = jax.nn.logsumexp(densities + jnp.log(weights), 1)
    return Prediction(fit.filtered[-1], mean[:, None], scores[:, None], scores)
