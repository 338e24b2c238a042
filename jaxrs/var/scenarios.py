"""Forecasts given future values of some series.

Given the parameters, regimes and volatilities, the free values are the gaps of a normal VAR, and
the density of the given ones is known. That density weighs each simulated future, so a scenario is
evidence on the regimes and the parameters too. An average over a year is a weighted sum of the free
values, so it is normal as well, and is met and weighed in the same way.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.data.calendars import name_some
from jaxrs.data.frequencies import name_of
from jaxrs.errors import ConvergenceWarning, warn
from jaxrs.family.evaluation import each_of
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks import missing_values
from jaxrs.inference.chains.draws import over_draws, spread
from jaxrs.inference.samplers import importance
from jaxrs.markov.transitions import each_period
from jaxrs.results import Forecast, Summary
from jaxrs.results.identities import require_identity
from jaxrs.var import density, forecasting, tails, volatility
from jaxrs.var.conditions import Averages
from jaxrs.var.density import Design, Observations, Parameters

# Futures are simulated in rounds, until they are worth half of those asked for.
_FUTURES_A_ROUND, _MOST_ROUNDS = 4, 8
_GUIDED_SHARE, _FEWEST_EFFECTIVE = 0.8, 100


@dataclass(frozen=True, repr=False, eq=False)
class Scenario(Forecast):
    """A `Forecast` given future values of some series.

    Attributes:
        conditions: those values, future periods by series, with NaN where a series was free.
        averages: the averages that were given for longer periods, by series and period.
        effective_draws: how many posterior draws the result is worth, once each is weighed by how
            likely it makes the conditions.
    """

    conditions: pd.DataFrame = field(kw_only=True)
    effective_draws: float = field(kw_only=True)
    averages: pd.Series = field(kw_only=True, default_factory=lambda: pd.Series(dtype=float))

    def _summary(self) -> Summary:
        plain, given = super()._summary(), self.conditions.dropna(axis=1, how="all").columns
        averaged = [f"{name} in {name_of(period)}" for name, period in self.averages.index]
        facts = {"Given": name_some(given), "Given on average": name_some(averaged)}
        facts = {name: text for name, text in facts.items() if text}
        facts["Effective draws"] = f"{self.effective_draws:,.0f}"
        return replace(plain, title="Scenario", facts=plain.facts | facts)


def _future_covariances(
    design: Design, key: PRNGKeyArray, parameters: Parameters, length: int
) -> Float[Array, "kind series series"]:
    if not design.layout.stochastic:
        return parameters.covariances

    def step(walks: tuple[Array, Array], key: PRNGKeyArray) -> tuple[Any, Any]:
        moved = forecasting.step_volatility(key, parameters, *walks)
        return moved, moved

    past, last = forecasting.memory(design.layout), parameters.covariances[design.periods - 1]
    walks = lax.scan(step, volatility.decompose(last), jax.random.split(key, length - past))[1]
    return jnp.pad(volatility.compose(*walks), ((past, 0), (0, 0), (0, 0)), "edge")


class Guide(NamedTuple):
    """What earlier rounds learnt of the scenario. It steers the proposals, and not the result."""

    share: Float[Any, ""]
    """How far the proposals follow `transitions` rather than the model's own."""
    transitions: Float[Any, "step regime regime"]
    scales: Float[Any, " step"]
    """By which to multiply the Student weights."""


class Future(NamedTuple):
    y: Float[Any, "step series"]
    path: Int[Any, " 1+step"]
    """From the last period of the sample."""
    error_weights: Float[Any, " step"]
    log_weight: Float[Any, ""]


def _given_conditions(
    design: Design,
    known: Observations,
    free: missing_values.Gaps,
    averages: Averages | None,
    guide: Guide,
    key: PRNGKeyArray,
    draw: tuple[Parameters, Int[Array, ""]],
) -> tuple[Future, Float[Array, "series series"]]:
    """A future through the rows of `known`, and under stochastic volatility its last covariance."""
    layout, past, steps = design.layout, forecasting.memory(design.layout), len(guide.scales)
    (parameters, regime), keys = draw, jax.random.split(key, 4)

    def transitions(y: Array) -> Array:
        """A driver that is not yet known is taken at its mean."""
        if not layout.drivers:
            return each_period(parameters.transition, steps)
        drivers = density.raw_drivers(layout, y, known.covariates)[past:]
        drivers = jnp.where(jnp.isnan(drivers), design.scaling.driver_centres, drivers)
        return density.probit_transitions(parameters.probit, drivers)

    proposed = guide.share * guide.transitions + (1 - guide.share) * transitions(known.y)
    later = markov.simulate_path(keys[0], proposed, steps, proposed[0, regime])
    path, weights, log_weight = (
        jnp.append(jnp.full(past, regime), later),
        jnp.ones(steps),
        jnp.zeros(()),
    )
    if layout.student:
        plain = tails.draw_weights(keys[1], parameters.degrees_of_freedom, sizes=0 * weights)
        weights, half = plain * guide.scales, parameters.degrees_of_freedom / 2
        log_weight = (half * (jnp.log(guide.scales) + plain - weights)).sum()
    covariances = _future_covariances(design, keys[2], parameters, past + steps)

    # In the user's units, with only the future rows counting.
    guess = missing_values.first_guess(free, known.y)
    guessed = Observations(free.fill(known.y, guess), np.arange(len(path)) < past, known.covariates)
    ahead = density.build_design(layout, guessed, design.scaling._replace(centres=0.0, scales=1.0))
    errors = density.errors_along(
        ahead, parameters.coefficients, covariances, jnp.pad(weights, (past, 0)), path
    )
    normal = missing_values.conditional(free, errors)
    if averages is None:
        changes = normal.draw(keys[3])
    else:
        sums = jax.vmap(free.read)(jnp.pad(averages.weights, ((0, 0), (past, 0), (0, 0))))
        changes, log_density = normal.draw_given(keys[3], sums, averages.targets - sums @ guess)
        log_weight += log_density
    y, moves = free.fill(known.y, guess + changes), (np.arange(steps), path[past - 1 : -1], later)
    log_weight += normal.log_densities.sum() + layout.series * jnp.log(weights).sum() / 2
    log_weight += jnp.log(transitions(y)[moves] / proposed[moves]).sum()
    return Future(y[past:], path[past - 1 :], weights, log_weight), covariances[-1]


def weighed_future(
    design: Design,
    known: Observations,
    free: missing_values.Gaps,
    averages: Averages | None,
    guide: Guide,
    key: PRNGKeyArray,
    draw: tuple[Parameters, Int[Array, ""]],
) -> Future:
    """The conditions lie in the periods that `guide` covers, after which the model runs freely."""
    parameters, past, window = draw[0], forecasting.memory(design.layout), len(guide.scales)
    known, keys = forecasting.from_drawn_end(design, known, parameters), jax.random.split(key)
    first = jax.tree.map(lambda values: values[: past + window], known)
    future, covariance = _given_conditions(
        design,
        first,
        free,
        averages,
        guide,
        fast_key(keys[0]),
        (parameters, draw[1].astype(jnp.int32)),
    )
    if design.layout.stochastic:
        parameters = parameters._replace(covariances=covariance[None])
    known = known._replace(y=known.y.at[past : past + window].set(future.y))
    rest = jax.tree.map(lambda values: values[window:], known)
    y, _, path = forecasting.run_forward(design, rest, keys[1], parameters, future.path[-1], 0)
    return future._replace(y=jnp.vstack([future.y, y]), path=jnp.append(future.path, path))


def _learnt(found: Future, weights: Float[np.ndarray, " draw"], regimes: int) -> Guide:
    visits = np.eye(regimes)[found.path[:, : found.error_weights.shape[1] + 1]]
    moves = np.einsum("d,dti,dtj->tij", weights, visits[:, :-1], visits[:, 1:]) + 1e-6
    scales = np.minimum(weights @ found.error_weights, 1.0)
    return Guide(np.array(_GUIDED_SHARE), moves / moves.sum(-1, keepdims=True), scales)


def draw_scenario(
    design: Design,
    known: Observations,
    conditions: Float[np.ndarray, "step series"],
    posterior: tuple[Parameters, Int[np.ndarray, " draw"]],
    count: int,
    seed: int,
    averages: Averages | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Equally weighted futures, their mean, the regime probabilities, and the effective draws.

    `posterior` has each draw's parameters and last regime. No average takes in a given value.
    """
    involved = np.isfinite(conditions) | (averages is not None and averages.weights.any(0))
    past, window = len(known.y) - len(conditions), int(involved.nonzero()[0][-1] + 1)
    if averages is not None:
        averages = averages._replace(weights=averages.weights[:, :window])
    rows, columns = np.isnan(conditions[:window]).nonzero()
    spare = 0, missing_values.capacity_for(len(rows) + 1) - len(rows)
    free = missing_values.Gaps(
        past + np.pad(rows, spare, constant_values=window), np.pad(columns, spare)
    )
    known, regimes = (
        known._replace(y=np.vstack([known.y[:past], conditions])),
        design.layout.regimes,
    )
    guide, rounds = Guide(np.zeros(()), np.zeros((window, regimes, regimes)), np.ones(window)), []
    for number in range(_MOST_ROUNDS):
        function = each_of(weighed_future, design, known, free, averages, guide)
        found = over_draws(
            function, posterior, _FUTURES_A_ROUND * count, _MOST_ROUNDS * seed + number
        )[0]
        weights = importance.normalised(found.log_weight)
        # Each round counts for its effective size, so a poor early one does no harm.
        rounds.append((found.y, found.path[:, 1:], weights * importance.effective_size(weights)))
        if sum(each[2].sum() for each in rounds) >= count / 2:
            break
        guide = _learnt(found, weights, regimes)
    futures, paths, weights = map(np.concatenate, zip(*rounds, strict=True))
    weights, available = weights / weights.sum(), len(posterior[1])
    numbers = np.tile(spread(available, len(found.y)), len(rounds))
    effective = importance.effective_size(np.bincount(numbers, weights))
    if not effective >= min(_FEWEST_EFFECTIVE, available / 4, count):
        warn(
            f"The model finds these conditions so unlikely that the scenario rests on only "
            f"{effective:.0f} effective draws. Check their units. Raise draws here and in sample, "
            "or add the conditions to the data as later periods and sample again.",
            ConvergenceWarning,
        )
    probabilities = np.stack([weights @ (paths == regime) for regime in range(regimes)], axis=1)
    mean = np.where(np.isnan(conditions), np.tensordot(weights, futures, 1), conditions)
    if averages is not None:
        met = np.tensordot(averages.weights, mean[:window], 2)
        require_identity("the averages are met", met, averages.targets, np.abs(mean).max())
    return futures[importance.resample(weights, count, seed)], mean, probabilities, effective
