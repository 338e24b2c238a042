"""The regression's density and its simulation, as pure functions."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.regression.layout import TRENDS, Layout


class RegressionParameters(NamedTuple):
    """One value of every parameter, repeated for each regime where it does not switch."""

    coefficients: Float[Any, "regime regressor"]
    """Of the trend terms, then of `exog`."""
    variances: Float[Any, " regime"]
    transition: Float[Any, "*term regime regime"]
    """Probabilities; or with covariates, log odds for a constant and for each covariate."""
    ar: Float[Any, "regime lag"] = None


class Observations(NamedTuple):
    """The series and what explains it, with NaN for what is missing."""

    y: Float[Any, " time"]
    regressors: Float[Any, "time regressor"]
    covariates: Float[Any, "time covariate"]


def with_trend(layout: Layout, exog: Any, first: int = 1) -> list[Any]:
    """The columns of the regressors: the trend terms, counting from `first`, then `exog`."""
    terms = {"const": [1.0] * len(exog), "trend": range(first, first + len(exog))}
    return [*(terms[name] for name in TRENDS[layout.trend]), *exog.T]


def lagged(values: Array, lag: int) -> Array:
    """Each period's value from `lag` periods before, or zero."""
    return jnp.pad(values, [(lag, 0)] + [(0, 0)] * (values.ndim - 1))[: len(values)]


def usable(layout: Layout, data: Observations) -> Bool[Array, " time"]:
    """The periods whose density can be evaluated: their value, regressors and lags are known."""
    has_y = ~jnp.isnan(data.y)
    counts = complete = has_y & ~jnp.isnan(data.regressors).any(1)
    for lag in range(1, layout.lags + 1):
        counts &= lagged(complete if layout.form == "mean" else has_y, lag)
    return counts


def transitions(
    parameters: RegressionParameters, covariates: Array
) -> Float[Array, "*time regime regime"]:
    """The transition matrix; with covariates, the one that leads into each period."""
    log_odds = parameters.transition
    if log_odds.ndim == 2:
        return log_odds
    return jax.nn.softmax(log_odds[0] + jnp.tensordot(covariates, log_odds[1:], 1))


def residuals(
    layout: Layout, parameters: RegressionParameters, data: Observations
) -> Float[Array, "time *state"]:
    """The one-step error in each state; meaningless in periods that are not `usable`."""
    y = jnp.nan_to_num(data.y)[:, None]
    deviations = y - jnp.nan_to_num(data.regressors) @ parameters.coefficients.T
    past = deviations if layout.form == "mean" else y
    errors = deviations
    for lag in range(1, layout.lags + 1):
        coefficient = parameters.ar[:, lag - 1]
        if layout.state_lags:  # each lag adds an axis, for the regime that its mean had
            term = coefficient[:, None] * lagged(past, lag)[:, None]
            errors = errors[..., None] - jnp.expand_dims(term, tuple(range(2, lag + 1)))
        else:
            errors -= coefficient * lagged(past, lag)
    return errors


def by_state(layout: Layout, values: Array) -> Array:
    """Values by regime, or by period and regime, broadcast over the lagged regimes."""
    return values.reshape(values.shape + (1,) * layout.state_lags)


def log_likelihoods(
    layout: Layout, parameters: RegressionParameters, data: Observations
) -> Float[Array, "time *state"]:
    """log p(y(t) | the regimes, earlier data); zero in periods that are not `usable`."""
    counts, variances = (
        by_state(layout, usable(layout, data)[:, None]),
        by_state(layout, parameters.variances),
    )
    errors = residuals(layout, parameters, data)
    return jnp.where(counts, -(errors**2 / variances + jnp.log(2 * jnp.pi * variances)) / 2, 0.0)


def chain(
    layout: Layout, parameters: RegressionParameters, data: Observations
) -> tuple[Array, Array, Array | None]:
    """The arguments of `forward_filter` and `viterbi`."""
    first = None
    if layout.initial is not None:  # the regimes before the sample never matter: any will do
        shape = (layout.regimes,) * (layout.state_lags + 1)
        first = jnp.zeros(shape).at[(slice(None),) + (0,) * layout.state_lags].set(layout.initial)
    return (
        log_likelihoods(layout, parameters, data),
        transitions(parameters, data.covariates),
        first,
    )


def filter_regimes(
    layout: Layout, parameters: RegressionParameters, data: Observations
) -> markov.Filtered:
    return markov.forward_filter(*chain(layout, parameters, data))


def generate(
    layout: Layout,
    parameters: RegressionParameters,
    known: Observations,
    path: Int[Array, " time"],
    shocks: Float[Array, " time"],
) -> Float[Array, " time"]:
    """Run the model forward with standardised shocks, keeping `known.y` and filling in its NaNs."""
    level = (jnp.nan_to_num(known.regressors) * parameters.coefficients[path]).sum(1)
    centre = level if layout.form == "mean" else jnp.zeros_like(level)
    impulses = level - centre + jnp.sqrt(parameters.variances[path]) * shocks

    def step(history: Array, period: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        impulse, ar, given = period
        value = jnp.where(jnp.isnan(given), impulse + (ar * history).sum(), given)
        return jnp.concatenate([value[None], history])[: layout.lags], value

    periods = impulses, parameters.ar[path], known.y - centre
    return centre + lax.scan(step, jnp.zeros(layout.lags), periods)[1]


def simulate(
    key: PRNGKeyArray, layout: Layout, parameters: RegressionParameters, known: Observations
) -> tuple[Float[Array, " time"], Int[Array, " time"]]:
    """A series and its regime path."""
    path_key, shock_key = jax.random.split(key)
    matrices = transitions(parameters, known.covariates)
    path = markov.simulate_path(path_key, matrices, len(known.y), layout.initial)  # type: ignore[arg-type]
    return generate(layout, parameters, known, path, jax.random.normal(shock_key, path.shape)), path
