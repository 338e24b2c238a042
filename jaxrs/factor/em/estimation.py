"""Whole EM runs as pure functions, and the normalisation of what they find."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxrs import markov, statespace
from jaxrs.compiling import compiled
from jaxrs.factor.em import density, steps
from jaxrs.factor.em.differenced_errors import Links
from jaxrs.factor.layout import FactorParameters, Layout
from jaxrs.statespace.algebra import apply, diagonal, eliminate, outer, square_root

# Each start gets this many iterations before the best of them goes on alone.
_TRIAL_ITERATIONS = 10

Step = Callable[[FactorParameters], tuple[Array, FactorParameters, Array]]


class Search(NamedTuple):
    """How the estimates were found."""

    method: str
    iterations: int
    converged: bool
    falls: int
    """How many iterations lowered the likelihood. The best iterate is the one kept."""
    largest_fall: float
    unstable: int
    """How many iterations kept the old dynamics, because the new ones were explosive."""
    log_likelihoods: tuple[float, ...]
    """Where each start stood after its first ten iterations."""
    maxima: tuple[float, ...] = ()
    """The log-likelihood that EM reached from each set of starting loadings."""
    narrow: tuple[str, ...] = ()
    """For each of those, the factors that are really one series."""
    kept: int = 0


class Run(NamedTuple):
    """The state of one run of EM."""

    parameters: FactorParameters
    """The next to be evaluated."""
    best: FactorParameters
    log_likelihood: Float[Any, ""]
    """At the best."""
    latest: Float[Any, ""]
    iterations: Int[Any, ""]
    converged: Bool[Any, ""]
    falls: Int[Any, ""]
    largest_fall: Float[Any, ""]
    unstable: Int[Any, ""]
    """How often the dynamics were kept, because the new ones were explosive."""


def climb(
    step: Step, starts: FactorParameters, max_iterations: Any, tolerance: Any, live: Any = None
) -> tuple[Run, Float[Array, " start"]]:
    """The best run, and each start's log-likelihood after its trial.

    Only the first `live` starts are tried, so that fewer need no new compilation.
    """
    count = len(starts.transition)
    low, none = jnp.full(count, -jnp.inf), jnp.zeros(count, int)
    runs = Run(starts, starts, low, low, none, none > 0, none, none * 0.0, none)

    def iterate(run: Run) -> Run:
        height, following, unstable = step(run.parameters)
        rise, better = height - run.latest, height > run.log_likelihood
        return Run(
            following,
            jax.tree.map(lambda new, old: jnp.where(better, new, old), run.parameters, run.best),
            jnp.where(better, height, run.log_likelihood),
            height,
            run.iterations + 1,
            jnp.abs(rise) < tolerance * jnp.abs(height),
            run.falls + (rise < 0),
            jnp.fmax(run.largest_fall, -rise),
            run.unstable + unstable,
        )

    # One loop serves the trials and the final run, so that the step is compiled once.
    def turn(runs: Run, number: Array) -> tuple[Run, Run]:
        trial = number < count
        chosen = jnp.where(trial, number, runs.log_likelihood.argmax())
        limit = jnp.where(trial, jnp.minimum(_TRIAL_ITERATIONS, max_iterations), max_iterations)
        limit *= chosen < (count if live is None else live)
        run = lax.while_loop(
            lambda run: (run.iterations < limit) & ~run.converged & ~jnp.isnan(run.latest),
            iterate,
            jax.tree.map(lambda part: part[chosen], runs),
        )
        return jax.tree.map(lambda every, one: every.at[chosen].set(one), runs, run), run

    ends = lax.scan(turn, runs, jnp.arange(count + 1))[1]
    return jax.tree.map(lambda part: part[-1], ends), ends.log_likelihood[:-1]


@compiled
def by_em(
    layout: Layout, starts: FactorParameters, y: Array, links: Links, *limits: Any
) -> tuple[Run, Array]:
    return climb(lambda parameters: steps.step(layout, parameters, y, links), starts, *limits)


def linear(layout: Layout) -> Layout:
    return dataclasses.replace(layout, regimes=1, switching=())


@compiled
def second_step(
    layout: Layout,
    first: FactorParameters,
    starts: FactorParameters,
    y: Array,
    links: Links,
    *limits: Any,
) -> tuple[Run, Array]:
    """Hamilton's model for the one-regime model's smoothed factors, as if they were data."""
    result = statespace.smooth(density.filter_factors(linear(layout), first, y, links))
    known, counts = result.states.mean[..., : (1 + layout.lags) * layout.factors], links.counts
    now, lagged = jnp.split(known, [layout.factors], axis=2)

    def step(parameters: FactorParameters) -> tuple[Array, FactorParameters, Array]:
        covariances = parameters.factor_covariances
        upper, whitener = eliminate(covariances, jnp.eye(layout.factors) + 0 * covariances)
        errors = apply(whitener, now - parameters.intercepts - apply(parameters.dynamics, lagged))
        constants = jnp.log(diagonal(upper) * jnp.sqrt(2 * jnp.pi)).sum(1)
        densities = -(constants + (errors**2).sum(2) / 2) * counts[:, None]
        filtered = markov.forward_filter(densities, parameters.transition)
        smoothed, pairs = markov.smooth(filtered)
        weights = (smoothed * counts[:, None])[..., None]
        moves = (pairs * counts[1:, None, None]).sum(0)
        moments = steps.Moments(
            weights[..., 0], moves, weights * known, outer(weights * known, known)
        )
        return filtered.log_likelihood, *steps.update_factors(layout, parameters, moments)

    fixed = {name: getattr(first, name) for name in ("loadings", "error_variances", "error_ar")}
    starts = starts._replace(
        **{name: value + 0 * getattr(starts, name) for name, value in fixed.items()}
    )
    return climb(step, starts, *limits)


def in_order(layout: Layout, parameters: FactorParameters, cycle: Array) -> FactorParameters:
    """Number the regimes by falling activity, or else by rising variance, loadings and persistence.

    Activity is the long-run mean of the monthly series under the weights `cycle`.
    """
    means = statespace.stationary_state(density.state_equation(layout, parameters)).mean
    loadings = parameters.loadings[:, : layout.monthly]
    activity = apply(loadings, means[:, : loadings.shape[2]]) @ cycle
    keys = (
        parameters.dynamics.sum((1, 2)),
        (parameters.loadings**2).sum((1, 2)),
        jnp.log(parameters.error_variances).sum(1),
        jnp.log(diagonal(square_root(parameters.factor_covariances))).sum(1),
        -activity,
    )
    order = jnp.lexsort([jnp.broadcast_to(key, layout.regimes) for key in keys])
    ordered = [part[order % len(part)][: len(part)] for part in parameters[:5]]
    return FactorParameters(*ordered, parameters.error_ar, parameters.transition[order][:, order])  # type: ignore[call-arg]


def normalised(layout: Layout, parameters: FactorParameters) -> FactorParameters:
    """The same model with uncorrelated factor shocks of unit variance in regime 0, and with each
    factor's loadings summing to more than zero. Factors without blocks are turned to the loadings'
    principal axes, largest first."""
    covariance = parameters.factor_covariances[0]
    upper, inverse = eliminate(covariance, jnp.eye(layout.factors))
    loadings, turn = parameters.loadings[0, :, : layout.factors] @ upper.T, jnp.eye(layout.factors)
    if not layout.blocks and layout.factors > 1:
        turn = jnp.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    turn *= jnp.where((loadings @ turn).sum(0) < 0, -1, 1)
    to_old, to_new = upper.T @ turn, turn.T @ inverse
    return parameters._replace(
        intercepts=parameters.intercepts @ to_new.T,
        dynamics=to_new @ parameters.dynamics @ jnp.kron(jnp.eye(layout.lags), to_old),
        factor_covariances=to_new @ parameters.factor_covariances @ to_new.T,
        loadings=parameters.loadings @ jnp.kron(jnp.eye(layout.loading_depth), to_old),
    )


@compiled
def identified(layout: Layout, parameters: FactorParameters, cycle: Any) -> FactorParameters:
    return normalised(layout, in_order(layout, parameters, cycle))
