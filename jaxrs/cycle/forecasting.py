"""The robust cycle's forecasts.

Their means are exact given a draw, except that they leave aside the limit on a series' own lags.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.cycle import density, scaling, simulation
from jaxrs.cycle.density import CycleParameters
from jaxrs.cycle.design import Design, Observations
from jaxrs.family.evaluation import average_over
from jaxrs.family.forecasting import Expected
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.blocks.quarterly import QUARTER
from jaxrs.markov.transitions import choose
from jaxrs.padding import last_rows
from jaxrs.sweeps import Prediction


def _future(
    design: Design, steps: int, key: PRNGKeyArray, given: CycleParameters, state: Int[Array, ""]
) -> tuple[Float[Array, "step series"], Float[Array, "step series"], Expected]:
    """Along one future of the common shocks, the series' common parts and the scales of their own
    errors; and the mean over all such futures."""
    prior, layout, last = design.prior, design.layout, design.periods - 1
    keys, drifting = iter(jax.random.split(key, 7)), layout.drifting_means
    transition, _ = density.state_chain(design, given.transition)
    path = markov.simulate_path(next(keys), transition, steps, transition[state])
    year, new_year = (
        last // layout.periods_a_year,
        (last + 1 + jnp.arange(steps)) % layout.periods_a_year == 0,
    )

    trend = jnp.sqrt(prior.trend_step) * drifting * standard_normal(next(keys), (steps,))
    drift = (
        jnp.sqrt(prior.mean_step)
        * drifting
        * standard_normal(next(keys), (steps, len(given.loadings)))
    )
    drift = (drift * new_year[:, None] * ~design.is_gdp).cumsum(0)
    means = given.means[year] + design.scaling.scales * drift
    moves = jnp.where(
        new_year[:, None, None], prior.volatility_transition, jnp.eye(len(prior.variances))
    )
    level = jnp.abs(given.volatility[year] ** 2 - prior.variances).argmin()
    variances = prior.variances[markov.simulate_path(next(keys), moves, steps, moves[0, level])]
    _, activity, weights = simulation.draw_shocks(
        design, next(keys), path, given.trend[last] + trend.cumsum(), given.depth, variances
    )
    noise = jnp.append(given.noise[last], given.level_noise * standard_normal(next(keys), (steps,)))
    beside, beside_ahead = jnp.diff(noise), jnp.zeros(steps).at[0].set(-noise[0])
    if layout.quarterly:
        shocks = given.divergence_scale * standard_normal(next(keys), (steps,))
        beside += simulation.diverge(design, given.divergence[last], shocks)
        beside_ahead += simulation.diverge(design, given.divergence[last], 0 * shocks)
    centres = means + given.loadings * (activity[:, None] + ~design.on_activity * beside[:, None])

    states = markov.forecast_regimes(jax.nn.one_hot(state, len(transition)), transition, steps)
    by_component, _ = density.moments(prior.components, given.trend[last], given.depth, 0.0)
    expected = states @ simulation.state_probabilities(design) @ by_component
    expected = expected[:, None] + ~design.on_activity * beside_ahead[:, None]
    mean = _as_published(design, given, given.means[year] + given.loadings * expected, 0 * centres)
    regimes = states.reshape(steps, 2, 2).sum(2)
    return centres, given.own_scales * lax.rsqrt(weights)[:, None], Expected(mean, regimes)


def _as_published(
    design: Design, given: CycleParameters, common: Array, errors: Array
) -> Float[Array, "step series"]:
    """The series that follow on from the sample, with these common parts and own errors."""
    layout, (centres, scales, *_) = design.layout, design.scaling
    y = jnp.where(design.seen, design.y, jnp.nan).reshape(-1, len(scales))
    before = last_rows(y, design.periods, layout.own_lags)[::-1]
    standard = (common - centres) / scales, errors / scales
    future = centres + scales * simulation.with_own_lags(given.own_ar, *standard, before)
    if not layout.quarterly:
        return future
    earlier = last_rows(given.months, design.periods, len(QUARTER) - 1)
    return design.as_published(
        future,
        lambda months: simulation.at_quarterly_rate(jnp.vstack([earlier, months]))[len(earlier) :],
    )


def forecast(
    design: Design, known: Observations, key: PRNGKeyArray, draw: tuple[CycleParameters, Array]
) -> tuple[Float[Array, "step series"], Expected]:
    """One simulated future, from a last state drawn afresh from the filter."""
    (given, path), (state_key, future_key, error_key) = draw, jax.random.split(fast_key(key), 3)
    last = scaling.filter_states(design, given).filtered[design.periods - 1]
    state = choose(last, jax.random.uniform(state_key))
    centres, scales, expected = _future(design, len(known.y) - len(path), future_key, given, state)
    errors = scales * simulation.own_errors(design, error_key, centres.shape)
    return _as_published(design, given, centres, errors), expected


def predict(
    design: Design,
    recent: Observations,
    key: PRNGKeyArray,
    draws: tuple[CycleParameters, Array],
    chosen: Int[Array, " target"],
    outcomes: Float[Array, "step target"],
    backcasts: int,
) -> Prediction:
    """What a backtest records of one window, with the probabilities of so many earlier periods."""
    (parameters, paths), seen = draws, ~jnp.isnan(outcomes)

    def score(draw: tuple[PRNGKeyArray, CycleParameters, Array]) -> tuple[Array, Array]:
        centres, scales, expected = _future(design, len(outcomes), *draw)
        if design.layout.own_lags or design.layout.quarterly:
            # Each step's density is that of its own latest error, given the earlier ones.
            errors = scales * simulation.own_errors(
                design, jax.random.fold_in(draw[0], 7), scales.shape
            )
            latest = design.as_published(jnp.ones_like(scales), lambda ones: ones / QUARTER.sum())
            centres = _as_published(design, draw[1], centres, errors) - latest * errors
            scales = latest * scales
        squares = ((jnp.nan_to_num(outcomes) - centres[:, chosen]) / scales[:, chosen]) ** 2
        logs = scaling.own_log_density(design.layout, squares, scales[:, chosen] ** 2)
        return jnp.asarray(expected.mean)[:, chosen], jnp.where(seen, logs, 0.0)

    def smoothed(given: CycleParameters) -> Array:
        return markov.smooth(scaling.filter_states(design, given)).smoothed.reshape(-1, 2, 2).sum(2)

    keys = jax.random.split(fast_key(key), len(paths))
    means, logs = lax.map(score, (keys, parameters, paths[:, -1]))
    each, joint = (jax.nn.logsumexp(x, 0) - jnp.log(len(paths)) for x in (logs, logs.sum(2)))
    back = design.periods - 1 - jnp.arange(1 + backcasts)
    regimes = jnp.where(back[:, None] >= 0, average_over(smoothed, parameters)[back], jnp.nan)
    return Prediction(regimes[0], means.mean(0), each, joint, backcasts=regimes[1:])
