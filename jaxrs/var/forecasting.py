"""Simulated futures and samples."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.family.forecasting import Expected, with_drawn_end
from jaxrs.inference import linalg
from jaxrs.markov.transitions import choose
from jaxrs.sweeps.backtests import Prediction, normal_prediction
from jaxrs.var import density, latent, tails, volatility
from jaxrs.var.density import Design, Observations, Parameters
from jaxrs.var.layout import Layout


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


def run_forward(
    design: Design,
    known: Observations,
    key: PRNGKeyArray,
    parameters: Parameters,
    regime: Int[Array, ""],
    period: Int[Array, ""] | int,
) -> tuple[Float[Array, "step series"], Float[Array, "step regime"], Int[Array, " step"]]:
    """The series, regime probabilities and regimes after the first `memory` rows of `known`.

    Those rows end in this `regime` and `period`.
    """
    layout, scaling, past = design.layout, design.scaling, memory(design.layout)
    last = parameters.covariances[period] if layout.stochastic else jnp.eye(layout.series)

    def step(
        carry: tuple[Array, ...], period: tuple[Array, ...]
    ) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        (recent, covariates, regime, *walks), (key, covariate) = carry, period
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
        noise = linalg.cholesky(covariance) @ jax.random.normal(shock_key, y.shape)
        if layout.student:
            tail_key = jax.random.fold_in(shock_key, 1)
            noise *= lax.rsqrt(tails.draw_weights(tail_key, parameters.degrees_of_freedom))
        y += noise
        shifted = (
            jnp.concatenate([old[1:], new[None]])
            for old, new in [(recent, y), (covariates, covariate)]
        )
        return (*shifted, regime, *walks), (y, probabilities, regime)

    start: tuple[Any, ...] = known.y[:past], known.covariates[:past], regime.astype(jnp.int32)
    periods: tuple[Any, ...] = (
        jax.random.split(key, len(known.y) - past),
        known.covariates[past:],
    )
    return lax.scan(step, (*start, *volatility.decompose(last)), periods)[1]  # type: ignore[return-value]


def from_drawn_end(design: Design, known: Observations, parameters: Parameters) -> Observations:
    """With this draw's missing values in the rows that end the sample."""
    sample = density.completed(design, parameters.missing_values).observations.y
    return known._replace(y=with_drawn_end(known.y, sample, design.periods, memory(design.layout)))


def forecast(
    design: Design, known: Observations, key: PRNGKeyArray, draw: tuple[Parameters, Array]
) -> tuple[Float[Array, "step series"], Expected]:
    (parameters, path), last = draw, memory(design.layout) - 1
    period, steps = design.periods - len(path) + last, len(known.y) - len(path)
    y, probabilities, _ = run_forward(
        design, from_drawn_end(design, known, parameters), key, parameters, path[last], period
    )
    return y[-steps:], Expected(regimes=probabilities[-steps:])


def simulate(
    design: Design, observations: Observations, key: PRNGKeyArray, parameters: Parameters
) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
    """New series that go on from the observed first `lags` periods."""
    lags, (regime_key, path_key) = design.layout.lags, jax.random.split(key)
    before = ((memory(design.layout) - lags, 0), (0, 0))
    y, covariates = observations.y.at[lags:].set(jnp.nan), observations.covariates
    y, covariates = (jnp.pad(x, before, constant_values=jnp.nan) for x in (y, covariates))
    first = markov.simulate_path(regime_key, parameters.transition, 1)
    later, _, path = run_forward(
        design,
        Observations(y, None, covariates),
        path_key,
        parameters,
        first[0],
        design.counts.argmax(),
    )
    return jnp.concatenate([observations.y[:lags], later]), jnp.append(first.repeat(lags), path)


def advance(
    design: Design, key: PRNGKeyArray, parameters: Parameters, earlier: Array
) -> Parameters:
    """Run any stochastic volatility on through the new periods, and draw any missing values."""
    if design.layout.stochastic:
        parameters = _advance_volatility(design, key, parameters, earlier)
    if design.layout.gaps:
        values = latent.settle(design, jax.random.fold_in(key, 2**31), parameters)
        parameters = parameters._replace(missing_values=values)
    return parameters


def _advance_volatility(
    design: Design, key: PRNGKeyArray, parameters: Parameters, earlier: Array
) -> Parameters:
    def step(walks: tuple[Array, Array], period: Array) -> tuple[tuple[Array, Array], Array]:
        moved = step_volatility(jax.random.fold_in(key, period), parameters, *walks)
        walks = jax.tree.map(lambda new, old: jnp.where(period < earlier, old, new), moved, walks)
        kept = parameters.covariances[period]
        return walks, jnp.where(period < earlier, kept, volatility.compose(*walks))

    last = volatility.decompose(parameters.covariances[earlier - 1])
    return parameters._replace(covariances=lax.scan(step, last, jnp.arange(len(design.rows)))[1])


def predict(
    design: Design,
    recent: Observations,
    key: PRNGKeyArray,
    draws: tuple[Parameters, Array],
    chosen: Int[Array, " target"],
    outcomes: Float[Array, "step target"],
    cumulative: Bool[Array, " target"],
) -> Prediction:
    """What a backtest records of one window, from four futures for each draw."""
    ahead, steps = ((0, len(outcomes)), (0, 0)), len(outcomes)
    y, covariates = (
        jnp.pad(x, ahead, constant_values=jnp.nan) for x in (recent.y, recent.covariates)
    )
    one = jax.vmap(
        lambda key, draw: forecast(design, Observations(y, None, covariates), key, draw)[0]
    )
    futures = lax.map(lambda keys: one(keys, draws), jax.random.split(key, (4, len(draws[1]))))
    futures = futures.reshape(-1, steps, design.layout.series)[..., chosen]
    futures, outcomes = (jnp.where(cumulative, x.cumsum(-2), x) for x in (futures, outcomes))
    last_regime = jax.nn.one_hot(draws[1][:, -1], design.layout.regimes).mean(0)
    return normal_prediction(last_regime, futures, outcomes)
