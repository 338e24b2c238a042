"""The regression's density and its simulation, as pure functions."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.markov.forward import compact_filter
from jaxrs.regression.layout import TRENDS, Layout


class RegressionParameters(NamedTuple):
    """One value of every parameter, repeated for each regime where it does not switch.

    Attributes:
        coefficients: of shape (regime, regressor): the constant and trend first, and then `exog`.
        variances: the variance of the errors in each regime.
        transition: the probability of moving from regime i to regime j, at [i, j]. With transition
            covariates it holds log odds, of shape (1 + covariate, regime, regime), with the
            constant first.
        ar: the autoregressive coefficients, of shape (regime, lag). Leave them out if there are no
            lags.
    """

    coefficients: Float[Any, "regime regressor"]
    variances: Float[Any, " regime"]
    transition: Float[Any, "*term regime regime"]
    ar: Float[Any, "regime lag"] = None


class StudentParameters(NamedTuple):
    """The parameters of a regression with `errors="t"`.

    Attributes:
        coefficients: of shape (regime, regressor): the constant and trend first, and then `exog`.
        variances: the squared scale of the errors in each regime. Their variance is this times
            freedom / (freedom - 2).
        transition: probabilities or log odds, as in `RegressionParameters`.
        ar: the autoregressive coefficients, of shape (regime, lag); None if there are no lags.
        freedom: the degrees of freedom, which all the regimes share.
    """

    coefficients: Float[Any, "regime regressor"]
    variances: Float[Any, " regime"]
    transition: Float[Any, "*term regime regime"]
    ar: Float[Any, "regime lag"]
    freedom: Float[Any, ""]


Parameters = Any
"""Either of those."""


def with_freedom(layout: Layout, parameters: RegressionParameters, freedom: Any) -> Parameters:
    return StudentParameters(*parameters[:4], freedom) if layout.student else parameters  # type: ignore[call-arg]


class Observations(NamedTuple):
    """The series and what explains it, with NaN for what is missing."""

    y: Float[Any, " time"]
    regressors: Float[Any, "time regressor"]
    covariates: Float[Any, "time covariate"]


def with_trend(layout: Layout, exog: Any) -> list[Any]:
    """The columns of the regressors: the trend terms, counting from one, then `exog`."""
    terms = {"const": [1.0] * len(exog), "trend": range(1, 1 + len(exog))}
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


def transitions(parameters: Parameters, covariates: Array) -> Float[Array, "*time regime regime"]:
    """The transition matrix; with covariates, the one that leads into each period."""
    log_odds = parameters.transition
    if log_odds.ndim == 2:
        return log_odds
    return jax.nn.softmax(log_odds[0] + jnp.tensordot(covariates, log_odds[1:], 1))


def residuals(
    layout: Layout, parameters: Parameters, data: Observations
) -> Float[Array, "time *state"]:
    """The one-step error in each state; meaningless in periods that are not `usable`."""
    # Each state's error is a weighted sum of the series, the regressors and their lags.
    shape = (layout.regimes,) * (layout.state_lags + 1)
    by_age = np.eye(layout.regimes)[np.indices(shape).reshape(len(shape), -1)]
    terms = jnp.nan_to_num(jnp.column_stack([data.y, data.regressors]))
    deviations = by_age @ jnp.column_stack([jnp.ones(layout.regimes), -parameters.coefficients])
    ar, past = by_age[0] @ parameters.ar, terms.shape[1] if layout.form == "mean" else 1
    columns, weights = [terms], [deviations[0]]
    for lag in range(1, layout.lags + 1):
        columns.append(lagged(terms[:, :past], lag))
        weights.append(-ar[:, lag - 1, None] * deviations[min(lag, layout.state_lags), :, :past])
    return (jnp.hstack(columns) @ jnp.hstack(weights).T).reshape(-1, *shape)


def by_state(layout: Layout, values: Array) -> Array:
    """Values by regime, or by period and regime, broadcast over the lagged regimes."""
    return values.reshape(values.shape + (1,) * layout.state_lags)


def log_likelihoods(
    layout: Layout, parameters: Parameters, data: Observations
) -> Float[Array, "time *state"]:
    """log p(y(t) | the regimes, earlier data); zero in periods that are not `usable`."""
    counts = by_state(layout, usable(layout, data)[:, None])
    errors, variances = residuals(layout, parameters, data), by_state(layout, parameters.variances)
    return jnp.where(counts, log_density(layout, parameters, errors, variances), 0.0)


def log_density(layout: Layout, parameters: Parameters, errors: Array, variances: Array) -> Array:
    squares = errors**2 * (1 / variances)
    if not layout.student:
        return -(squares + jnp.log(2 * jnp.pi * variances)) / 2
    half = parameters.freedom / 2
    constant = gammaln(half + 0.5) - gammaln(half) - jnp.log(2 * jnp.pi * half * variances) / 2
    return constant - (half + 0.5) * jnp.log1p(squares / parameters.freedom)


def draw_shocks(key: PRNGKeyArray, layout: Layout, parameters: Parameters, count: int) -> Array:
    """Errors of unit scale."""
    if layout.student:
        return jax.random.t(key, parameters.freedom, (count,))
    return jax.random.normal(key, (count,))


def chain(
    layout: Layout, parameters: Parameters, data: Observations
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


def filter_regimes(layout: Layout, parameters: Parameters, data: Observations) -> markov.Filtered:
    return compact_filter(*chain(layout, parameters, data))


def generate(
    layout: Layout,
    parameters: Parameters,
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
    key: PRNGKeyArray, layout: Layout, parameters: Parameters, known: Observations
) -> tuple[Float[Array, " time"], Int[Array, " time"]]:
    """A series and its regime path."""
    path_key, shock_key = jax.random.split(key)
    matrices = transitions(parameters, known.covariates)
    path = markov.simulate_path(path_key, matrices, len(known.y), layout.initial)  # type: ignore[arg-type]
    return generate(
        layout, parameters, known, path, draw_shocks(shock_key, layout, parameters, len(path))
    ), path
