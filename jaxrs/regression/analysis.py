"""What given parameters imply about a sample; and the fits inside bootstraps and backtests."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.compiling import compiled
from jaxrs.regression import density
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.estimation import estimate
from jaxrs.regression.forecasting import predictive_mixture
from jaxrs.regression.layout import Layout
from jaxrs.regression.scaling import standardise, to_standard_units, to_user_units
from jaxrs.regression.vectors import from_free, to_free, to_reported
from jaxrs.sweeps import Prediction


class Implications(NamedTuple):
    """NaN in periods without a density. The dicts hold "predicted", "filtered" and "smoothed"."""

    log_likelihoods: Float[Array, " time"]
    probabilities: dict[str, Float[Array, "time regime"]]
    residuals: dict[str, Float[Array, " time"]]
    tails: Float[Array, "2 time"]
    """The one-step predictive probability of a lower value, and of a higher one."""
    viterbi: Int[Array, " time"]


@compiled
def implications(layout: Layout, given: RegressionParameters, data: Observations) -> Implications:
    standard, scaling = standardise(layout, data)
    parameters, scale = to_standard_units(layout, scaling, given), scaling.scales.y
    chain = density.chain(layout, parameters, standard)
    result = markov.forward_filter(*chain)
    states = {
        "smoothed": markov.smooth(result).smoothed,
        "filtered": result.filtered,
        "predicted": result.predicted,
    }
    errors = density.residuals(layout, parameters, standard)
    scores = errors / density.by_state(layout, jnp.sqrt(parameters.variances))
    where_usable = jnp.where(density.usable(layout, standard), 1.0, jnp.nan)

    def average(values: Array, weights: Array) -> Array:
        return (values * weights).reshape(len(values), -1).sum(1) * where_usable

    return Implications(
        (result.period_log_likelihoods - jnp.log(scale)) * where_usable,
        jax.tree.map(markov.current_regime, states),
        {kind: scale * average(errors, weights) for kind, weights in states.items()},
        jnp.stack([average(ndtr(sign * scores), result.predicted) for sign in (1, -1)]),
        markov.viterbi(*chain),
    )


@compiled
def derivatives(
    layout: Layout, given: RegressionParameters, data: Observations
) -> tuple[Array, Array, Array]:
    """The Hessian, each period's scores and the reported parameters' Jacobian, by the free ones."""
    standard, scaling = standardise(layout, data)

    def terms(free: Array) -> tuple[Array, Array]:
        each = density.filter_regimes(
            layout, from_free(layout, free), standard
        ).period_log_likelihoods
        return each.sum(), each

    def everything(free: Array) -> tuple[Array, Array, Array]:
        reported = to_reported(layout, to_user_units(layout, scaling, from_free(layout, free)))
        return *jax.grad(terms, has_aux=True)(free), reported

    return jax.jacfwd(everything)(to_free(layout, to_standard_units(layout, scaling, given)))


def resampled_likelihood_ratio(
    layout: Layout,
    data: Observations,
    null: RegressionParameters,
    starts: int,
    max_steps: int,
    normal: bool,
    key: PRNGKeyArray,
) -> Float[Array, ""]:
    """The statistic on data rebuilt from the one-regime model, with resampled or `normal` errors.

    Periods without a density, such as the first lags, keep their values.
    """
    draw_key, fit_key = jax.random.split(key)
    linear, counts = layout.linear(), density.usable(layout, data)
    errors = jnp.where(counts, density.residuals(linear, null, data)[:, 0], jnp.nan)
    shocks = (errors - jnp.nanmean(errors)) / jnp.nanstd(errors)
    drawn = jax.random.choice(draw_key, shocks, shocks.shape, p=counts / counts.sum())
    drawn = jax.random.normal(draw_key, shocks.shape) if normal else drawn
    known = data._replace(y=jnp.where(counts, jnp.nan, data.y))
    y = density.generate(linear, null, known, jnp.zeros(len(counts), int), drawn)
    return likelihood_ratio(
        fit_key, layout, data._replace(y=jnp.where(counts, y, data.y)), starts, max_steps
    )


def fit_linear(
    key: PRNGKeyArray, layout: Layout, data: Observations, max_steps: int
) -> tuple[RegressionParameters, Array]:
    fit = estimate(
        key, layout.linear(), data._replace(covariates=data.covariates[:, :0]), 1, max_steps
    )
    return fit.parameters, fit.log_likelihood


def likelihood_ratio(
    key: PRNGKeyArray, layout: Layout, data: Observations, starts: int, max_steps: int
) -> Float[Array, ""]:
    """Twice the gain over one regime, which the model nests; NaN if every maximum is degenerate."""
    fit = estimate(key, layout, data, starts, max_steps)
    gain = fit.log_likelihood - fit_linear(key, layout, data, max_steps)[1]
    return jnp.where(fit.admissible, 2 * jnp.maximum(gain, 0.0), jnp.nan)


def predict(
    layout: Layout,
    past: Observations,
    future: Observations,
    starts: int,
    max_steps: int,
    key: PRNGKeyArray,
    outcomes: Float[Array, "step 1"],
) -> Prediction:
    """Fit to `past`, forecast, and score the outcomes."""
    fit = estimate(key, layout, past, starts, max_steps)
    weights, means, variances = predictive_mixture(layout, fit.parameters, past, future)
    densities = norm.logpdf(jnp.nan_to_num(outcomes)[..., None], means, jnp.sqrt(variances))
    scores = jax.nn.logsumexp(densities + jnp.log(weights), (1, 2))
    mean = jnp.where(fit.admissible, (weights * means).sum((1, 2)), jnp.nan)
    return Prediction(fit.filtered[-1], mean[:, None], scores[:, None], scores)
