"""The bootstrap test of one regime against several."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.precision import float64
from jaxrs.regression import density
from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.estimation import estimate
from jaxrs.regression.layout import Layout
from jaxrs.sweeps import BootstrapTest, bootstrap_test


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
    spread = jnp.sqrt(null.variances[0]) if layout.student else jnp.nanstd(errors)
    shocks = (errors - jnp.nanmean(errors)) / spread
    drawn = jax.random.choice(draw_key, shocks, shocks.shape, p=counts / counts.sum())
    drawn = density.draw_shocks(draw_key, linear, null, len(shocks)) if normal else drawn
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


def bootstrap(
    layout: Layout,
    data: Observations,
    starts: int,
    max_steps: int,
    normal: bool,
    log_likelihood: float,
    replications: int,
    seed: int,
    **execution: Any,
) -> BootstrapTest:
    """The whole test, for a fit that reached this `log_likelihood`."""
    with float64():
        null, linear = jax.device_get(fit_linear(random_key(seed), layout, data, max_steps))
    replicate = eqx.Partial(
        resampled_likelihood_ratio, layout, data, null, starts, max_steps, normal
    )
    title = f"Bootstrap likelihood ratio: 1 regime against {layout.regimes}"
    statistic = 2 * max(log_likelihood - float(linear), 0.0)
    return bootstrap_test(statistic, replicate, replications, seed, title=title, **execution)
