"""The robust cycle's forecasts, whose means are exact given a draw."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.cycle import density, scaling, simulation
from jaxrs.cycle.density import CycleParameters, Design, Observations
from jaxrs.family.evaluation import average_over
from jaxrs.family.forecasting import Expected
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.markov.transitions import choose
from jaxrs.sweeps import Prediction


def _future(
    design: Design, steps: int, key: PRNGKeyArray, given: CycleParameters, state: Int[Array, ""]
) -> tuple[Float[Array, "step series"], Float[Array, "step series"], Expected]:
    """Along one future of the common shocks, the series' means and the scales of their own errors;
    and the mean over all such futures."""
    prior, layout, last = design.prior, design.layout, design.periods - 1
    keys, drifting = iter(jax.random.split(key, 6)), layout.drifting_means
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
    means = given.means[year] + design.scaling.scales * (drift * new_year[:, None]).cumsum(0)
    moves = jnp.where(
        new_year[:, None, None], prior.volatility_transition, jnp.eye(len(prior.variances))
    )
    level = jnp.abs(given.volatility[year] ** 2 - prior.variances).argmin()
    variances = prior.variances[markov.simulate_path(next(keys), moves, steps, moves[0, level])]
    _, activity, weights = simulation.draw_shocks(
        design, next(keys), path, given.trend[last] + trend.cumsum(), given.depth, variances
    )
    noise = jnp.append(given.noise[last], given.level_noise * standard_normal(next(keys), (steps,)))
    centres = means + given.loadings * (activity + jnp.diff(noise))[:, None]

    states = markov.forecast_regimes(jax.nn.one_hot(state, len(transition)), transition, steps)
    by_component, _ = density.moments(prior.components, given.trend[last], given.depth, 0.0)
    expected = (states @ simulation.state_probabilities(design) @ by_component).at[0].add(-noise[0])
    mean = given.means[year] + given.loadings * expected[:, None]
    regimes = states.reshape(steps, 2, 2).sum(2)
    return centres, given.own_scales * lax.rsqrt(weights)[:, None], Expected(mean, regimes)


def forecast(
    design: Design, known: Observations, key: PRNGKeyArray, draw: tuple[CycleParameters, Array]
) -> tuple[Float[Array, "step series"], Expected]:
    """One simulated future, from a last state drawn afresh from the filter."""
    (given, path), (state_key, future_key, error_key) = draw, jax.random.split(fast_key(key), 3)
    last = scaling.filter_states(design, given).filtered[design.periods - 1]
    state = choose(last, jax.random.uniform(state_key))
    centres, scales, expected = _future(design, len(known.y) - len(path), future_key, given, state)
    return centres + scales * simulation.own_errors(design, error_key, centres.shape), expected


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
