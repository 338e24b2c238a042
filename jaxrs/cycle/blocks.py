"""The robust cycle's Gibbs sampler.

After the series' block, every block up to the last has the factor integrated out, and the last
draws it again. Each period's "component" says which normal of its state's mixture it is in.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.cycle import density, scaling
from jaxrs.cycle.density import CycleParameters, Design
from jaxrs.cycle.priors import Components
from jaxrs.cycle.series_blocks import draw_series
from jaxrs.inference.arithmetic.elementary import log_of_positive
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.conjugate import open_uniform, standard_normal
from jaxrs.inference.blocks.random_walks import Tridiagonal, draw_scalar_walks
from jaxrs.inference.blocks.volatility_levels import draw_levels
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.settling import settle
from jaxrs.markov.transitions import choose

# The size of the level noise moves among this many evenly spaced values, of which it is one.
_CANDIDATES, _TYPICAL_SPACING = 4, 0.1
# After new data, the latent paths of each draw get this many sweeps to settle.
_SWEEPS_AFTER_UPDATE = 20


def sweep_blocks(design: Design, held: bool = False) -> dict[str, Any]:
    """The blocks of one sweep, in order. The parameters that have no time axis may be `held`."""
    layout = design.layout
    blocks: dict[str, Any] = {
        "series": functools.partial(draw_series, held=held),
        "states": _draw_states,
        "transition": None if held else _draw_transition,
        "volatility": _draw_volatility if layout.common_shock else None,
        "trend": _draw_trend,
        "depth": None if held else _draw_depth,
        "noise": functools.partial(_draw_noise, held=held) if layout.level_noise else None,
        "location": _move_location,
        "factor": _draw_factor,
    }
    return {name: block for name, block in blocks.items() if block is not None}


def _average(design: Design) -> Float[Array, " time"]:
    """A first guess at the factor."""
    average = design.y.clip(-50, 50).sum(2) / jnp.maximum(design.seen.sum(2), 1)
    return average.ravel() / design.prior.loading[0].mean()


def starting_position(design: Design, key: PRNGKeyArray) -> Position:
    """The factor at the series' average, and the rest scattered over its prior."""
    prior, (years, _, series), factor = design.prior, design.y.shape, _average(design)
    depth, trend, noise, level = standard_normal(key, (4,))
    zeros = jnp.zeros_like(factor)
    return {
        "factor": factor,
        "period_weights": zeros + 1,
        "variances": jnp.full(series, 0.5),
        "means": jnp.broadcast_to(prior.mean[0], (years, series)),
        "loadings": prior.loading[0],
        "precision": zeros,
        "estimate": zeros,
        "path": zeros.astype(jnp.int32),
        "component": zeros.astype(jnp.int32),
        "transition": prior.transition / prior.transition.sum(1, keepdims=True),
        "volatility": jnp.full(
            years, (len(prior.variances) * jax.nn.sigmoid(level / 2)), jnp.int32
        ),
        "trend": zeros + prior.trend[0] + jnp.sqrt(prior.trend[1]) * trend / 2,
        "depth": jnp.abs(prior.depth[0] + jnp.sqrt(prior.depth[1]) * depth),
        "level_noise": jnp.sqrt(prior.level_noise) * jnp.abs(noise) * design.layout.level_noise,
        "noise": jnp.zeros(len(factor) + 1),
    }


def record(design: Design, position: Position) -> tuple[CycleParameters, Array]:
    return scaling.to_user_units(design, position), position["path"]


def advance(
    design: Design, key: PRNGKeyArray, given: CycleParameters, earlier: Array
) -> CycleParameters:
    """One draw's latent paths, sampled again for new data with its other parameters held."""
    position = starting_position(design, key) | scaling.to_position(design, given)
    new = jnp.arange(len(position["factor"])) >= earlier
    position["factor"] = jnp.where(new, _average(design), position["factor"])
    position["period_weights"] = jnp.where(new, 1.0, position["period_weights"])
    position["volatility"] = position["volatility"].astype(jnp.int32)
    blocks = sweep_blocks(design, held=True)
    position = settle(blocks, design, fast_key(key), position, _SWEEPS_AFTER_UPDATE)
    return scaling.to_user_units(design, position)


def chosen_components(design: Design, position: Position) -> Components:
    """Each period's own component."""
    return Components(*jnp.stack(design.prior.components)[:, position["component"]])


def _given_components(design: Design, position: Position) -> tuple[Components, Array, Array]:
    """Each period's component; and the precision and size of the estimate's gap to its mean."""
    chosen, shocks = chosen_components(design, position), density.shock_variances(design, position)
    mean, variance = density.moments(chosen, position["trend"], position["depth"], shocks)
    gap = density.activity_estimate(position) - mean
    return chosen, density.blurred(position["precision"], variance), gap


def _draw_states(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The whole path of states, with the components summed out; then those."""
    path_key, component_key = jax.random.split(key)
    log_densities, weights = density.mixtures(design, position, density.activity_estimate(position))
    result = density.filter_states(design, log_densities, position["transition"])
    path = markov.sample_path(path_key, result, periods=design.periods)
    states = np.searchsorted(design.prior.ends, np.arange(len(weights)), side="right")
    allowed = jnp.where(states[:, None] == jnp.maximum(path, 0), weights, 0.0)
    return {"path": path, "component": _choose_row(allowed, component_key)}, {}


def _choose_row(weights: Float[Array, "option time"], key: PRNGKeyArray) -> Int[Array, " time"]:
    sums = [weights[0]]
    for row in weights[1:]:
        sums.append(sums[-1] + row)
    threshold = jax.random.uniform(key, weights.shape[1:]) * sums[-1]
    return sum(((threshold >= total).astype(jnp.int32) for total in sums[:-1]), jnp.int32(0))


def _draw_transition(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    regimes, prior = position["path"] // 2, design.prior.transition
    return {
        "transition": inference.draw_transition(key, regimes, prior, position["transition"])
    }, {}


def _draw_volatility(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Each year's level, as the path of a second Markov chain."""
    prior, precision = design.prior, position["precision"]
    chosen, _, gap = _given_components(design, position)
    inflation = 1 + precision * (
        chosen.volatility_weight * prior.variances[:, None] + chosen.own_variance
    )
    logs = -(log_of_positive(inflation) + precision * gap**2 / inflation) / 2
    by_year = logs.reshape(len(logs), *design.y.shape[:2]).sum(2).T
    levels = draw_levels(key, by_year, prior.volatility_transition, design.years, compact=True)
    return {"volatility": levels}, {}


def _draw_trend(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    chosen, precision, gap = _given_components(design, position)
    weight, prior = chosen.trend_weight, design.prior
    shifts = precision * weight * (gap + weight * position["trend"])
    step = prior.trend_step if design.layout.drifting_means else None
    return {
        "trend": draw_scalar_walks(
            key, precision * weight**2, shifts, prior.trend, step, design.periods
        )
    }, {}


def _draw_depth(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    chosen, precision, gap = _given_components(design, position)
    weight, (mean, variance) = chosen.depth_weight, design.prior.depth
    total = (precision * weight**2).sum() + 1 / variance
    shift = (precision * weight * (gap + weight * position["depth"])).sum() + mean / variance
    return {"depth": -inference.draw_normal_below(key, -shift / total, lax.rsqrt(total))}, {}


def _draw_noise(
    design: Design, key: PRNGKeyArray, position: Position, held: bool = False
) -> Update:
    """The size of the noise in the level, with the noise integrated out; then the noise.

    The size is drawn from among evenly spaced candidates, at a random place in which it stands.
    Every candidate would have led to the same set as often, so the step is exact.
    """
    spacing_key, place_key, choice_key, noise_key = jax.random.split(key, 4)
    _, precision, gap = _given_components(design, position)
    pull, count = precision * (gap + jnp.diff(position["noise"])), 1 if held else _CANDIDATES
    spacing = _TYPICAL_SPACING * jnp.exp(standard_normal(spacing_key, ()))
    steps = jnp.arange(count) - jnp.floor(count * jax.random.uniform(place_key))
    sizes = jnp.abs(position["level_noise"] + spacing * steps)

    before, after = jnp.pad(precision, (1, 0))[:, None], jnp.pad(precision, (0, 1))[:, None]
    shifts = (jnp.pad(pull, (1, 0)) - jnp.pad(pull, (0, 1)))[:, None]
    factored = Tridiagonal.factor(before + after + sizes**-2, before, shifts)
    evidence = (
        log_of_positive(factored.variances / sizes**2) + factored.means**2 / factored.variances
    )
    logs = (evidence.sum(0) - sizes**2 / design.prior.level_noise) / 2
    choice = choose(jnp.exp(logs - logs.max()), open_uniform(choice_key, ()))
    own = Tridiagonal(factored.variances[:, choice], factored.means[:, choice], before[:, 0])
    return {"level_noise": sizes[choice], "noise": own.draw(noise_key)}, {}


def _move_location(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Lower the factor and its trend by an amount that the series' means take up.

    Only the recessions and the priors pin that amount down, so the other blocks move it slowly.
    """
    chosen, precision, gap = _given_components(design, position)
    (mean, mean_variance), (trend, trend_variance) = design.prior.mean, design.prior.trend
    loadings, exposure = position["loadings"], 1 - chosen.trend_weight
    total = (
        (precision * exposure**2).sum() + (loadings**2 / mean_variance).sum() + 1 / trend_variance
    )
    shift = (
        (precision * exposure * gap).sum()
        - (loadings * (position["means"][0] - mean) / mean_variance).sum()
        + (position["trend"][0] - trend) / trend_variance
    )
    amount = shift / total + standard_normal(key, ()) * lax.rsqrt(total)
    return {
        "means": position["means"] + loadings * amount,
        "trend": position["trend"] - amount,
        "estimate": position["estimate"] - amount,
    }, {}


def _draw_factor(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    chosen, shocks = chosen_components(design, position), density.shock_variances(design, position)
    mean, variance = density.moments(chosen, position["trend"], position["depth"], shocks)
    mean, precision = mean + jnp.diff(position["noise"]), position["precision"]
    spread = variance / (1 + precision * variance)
    centre = mean + spread * precision * (position["estimate"] - mean)
    return {"factor": centre + jnp.sqrt(spread) * standard_normal(key, mean.shape)}, {}
