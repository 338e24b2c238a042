"""Simulated futures, and the fit inside a backtest."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs.inference import linalg, scan_chains
from jaxrs.inference.autoregression import draw_given
from jaxrs.inference.draws import end_to_end
from jaxrs.markov.transitions import choose
from jaxrs.sweeps import Prediction
from jaxrs.sweeps.backtests import normal_prediction
from jaxrs.var import blocks, density, volatility
from jaxrs.var.density import Observations, Parameters, Scaling
from jaxrs.var.layout import Layout
from jaxrs.var.priors import VARPrior


def memory(layout: Layout) -> int:
    """How many past periods a step looks at."""
    return max(layout.lags, layout.transition_lags + 1 if layout.drivers else 0)


def step_volatility(
    key: PRNGKeyArray, parameters: Parameters, loadings: Array, log_variances: Array
) -> tuple[Array, Array]:
    """One step of both random walks."""
    variance_key, loading_key = jax.random.split(key)
    rows = len(log_variances) - 1
    padding = jnp.eye(rows) * (1 - jnp.tri(rows))[:, None]
    roots = linalg.cholesky(parameters.loading_steps + padding) - padding
    steps = (roots * jax.random.normal(loading_key, (rows, 1, rows))).sum(-1)
    noise = linalg.cholesky(parameters.volatility_steps) @ jax.random.normal(
        variance_key, (rows + 1,)
    )
    return loadings.at[1:, :-1].add(steps), log_variances + noise


def simulate_future(
    layout: Layout,
    scaling: Scaling,
    past: Observations,
    future: Observations,
    draw: tuple[PRNGKeyArray, Parameters, Int[Array, ""]],
) -> tuple[Float[Array, "step series"], Float[Array, "step regime"]]:
    """One path from the draw's last regime, and the regime probabilities along it.

    Where `future.y` has some of a period's values, the others are drawn given those.
    """
    key, parameters, regime = draw
    last = parameters.covariances[len(past.y) - 1] if layout.stochastic else jnp.eye(layout.series)

    def step(
        carry: tuple[Array, ...], period: tuple[Array, ...]
    ) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        (recent, covariates, regime, *walks), (key, given, covariate) = carry, period
        regime_key, shock_key, walk_key = jax.random.split(key, 3)
        transition = parameters.transition
        if layout.drivers:
            drivers = density.raw_drivers(
                layout, *(jnp.pad(x, ((0, 1), (0, 0))) for x in (recent, covariates))
            )[-1]
            transition = density.probit_transitions(
                parameters.probit, jnp.where(jnp.isnan(drivers), scaling.driver_centres, drivers)
            )
        probabilities = transition[regime]
        regime = choose(probabilities, jax.random.uniform(regime_key))
        covariance = parameters.covariances[regime]
        if layout.stochastic:
            walks = list(step_volatility(walk_key, parameters, *walks))
            covariance = volatility.compose(*walks)
        y = jnp.append(1.0, recent[::-1][: layout.lags]) @ parameters.coefficients[regime]
        y = draw_given(shock_key, y, covariance, given)
        shifted = (
            jnp.concatenate([old[1:], new[None]])
            for old, new in [(recent, y), (covariates, covariate)]
        )
        return (*shifted, regime, *walks), (y, probabilities)

    start: tuple[Array, ...] = (
        past.y[-memory(layout) :],
        past.covariates[-memory(layout) :],
        regime.astype(jnp.int32),
        *volatility.decompose(last),
    )
    return lax.scan(
        step, start, (jax.random.split(key, len(future.y)), future.y, future.covariates)
    )[1]


def predict(
    layout: Layout,
    prior: VARPrior,
    data: Observations,
    chosen: Int[Array, " target"],
    cumulative: Bool[Array, " target"],
    schedule: dict[str, int],
    key: PRNGKeyArray,
    outcomes: Float[Array, "step target"],
) -> Prediction:
    """Fit, forecast and score."""
    fit_key, future_key = jax.random.split(key)
    design, spelled_out, scaling = density.standardise(layout, prior, data)
    draws = scan_chains(
        fit_key,
        blocks.sampler(design, spelled_out, schedule["warmup"]),
        eqx.Partial(blocks.starting_position, design, spelled_out),
        eqx.Partial(blocks.record, design, spelled_out, scaling),
        **schedule,
    )
    parameters, paths = end_to_end(draws)
    steps, keys = len(outcomes), jax.random.split(future_key, (4, len(paths)))
    future = Observations(jnp.full((steps, layout.series), jnp.nan), None, jnp.zeros((steps, 0)))
    simulate = jax.vmap(eqx.Partial(simulate_future, layout, scaling, data, future))
    futures = lax.map(lambda keys: simulate((keys, parameters, paths[:, -1]))[0], keys)
    futures = futures.reshape(-1, steps, layout.series)[..., chosen]
    futures, outcomes = (jnp.where(cumulative, x.cumsum(-2), x) for x in (futures, outcomes))

    last_regime = jax.nn.one_hot(paths[:, -1], layout.regimes).mean(0)
    return normal_prediction(last_regime, futures, outcomes)
