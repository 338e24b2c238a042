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
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs import inference
from jaxrs.cycle import density, scaling
from jaxrs.cycle.density import CycleParameters
from jaxrs.cycle.design import Design
from jaxrs.cycle.noise_blocks import draw_divergence, draw_noise
from jaxrs.cycle.series_blocks import draw_series
from jaxrs.cycle.simulation import own_errors
from jaxrs.cycle.states import Components
from jaxrs.elementary import log_of_positive
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.blocks.quarterly import SUM, draw_months
from jaxrs.inference.blocks.random_walks import draw_scalar_walks
from jaxrs.inference.blocks.volatility_levels import draw_levels
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.inference.samplers.settling import settle
from jaxrs.markov.direct import draw_path
from jaxrs.markov.transitions import choose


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
        "noise": functools.partial(draw_noise, held=held) if layout.level_noise else None,
        "divergence": functools.partial(draw_divergence, held=held) if layout.quarterly else None,
        "location": None if layout.quarterly else _move_location,
        "gdp": _draw_gdp if layout.quarterly else None,
        "factor": _draw_factor,
        "unpublished": _draw_unpublished if layout.quarterly else None,
    }
    return {name: block for name, block in blocks.items() if block is not None}


def _average(design: Design) -> Float[Array, " time"]:
    """A first guess at the factor."""
    y, seen = design.y[..., : design.monthly], design.seen[..., : design.monthly]
    average = y.clip(-50, 50).sum(2) / jnp.maximum(seen.sum(2), 1)
    return average.ravel() / design.prior.loading[0, : max(design.monthly, 1)].mean()


def starting_position(design: Design, key: PRNGKeyArray) -> Position:
    """The factor at the series' average, and the rest scattered over its prior."""
    prior, (years, _, series), factor = design.prior, design.y.shape, _average(design)
    depth, trend, noise, level = standard_normal(key, (4,))
    zeros, optional = jnp.zeros_like(factor), {}
    if design.layout.own_lags:
        optional["own_ar"] = jnp.zeros((series, design.layout.own_lags))
        optional |= {"smooth_estimate": zeros, "smooth_precision": zeros}
    if design.layout.quarterly:
        optional |= {
            "months": _months_near(design, jax.random.fold_in(key, 0), factor),
            "gdp_precision": zeros,
            "divergence": zeros,
            "divergence_scale": jnp.abs(
                prior.divergence[0] + jnp.sqrt(prior.divergence[1]) * noise
            ),
        }
    return optional | {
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


def _months_near(
    design: Design, key: PRNGKeyArray, factor: Array
) -> Float[Array, "time quarterly"]:
    """Months that meet the quarters, and follow the factor most closely where it is calm."""
    means = factor[:, None] * design.prior.loading[0, design.monthly :]
    return draw_months(key, means, 1 + means**2, SUM.sum() * design.quarters)


def record(design: Design, position: Position) -> tuple[CycleParameters, Array]:
    return scaling.to_user_units(design, position), position["path"]


def advance(
    design: Design, key: PRNGKeyArray, given: CycleParameters, earlier: Array, sweeps: Array
) -> CycleParameters:
    """One draw's latent paths, sampled again for new data with its other parameters held."""
    position = starting_position(design, key) | scaling.to_position(design, given)
    new = jnp.arange(len(position["factor"])) >= earlier
    position["factor"] = jnp.where(new, _average(design), position["factor"])
    position["period_weights"] = jnp.where(new, 1.0, position["period_weights"])
    position["volatility"] = position["volatility"].astype(jnp.int32)
    if design.layout.quarterly:
        position["months"] = _months_near(design, jax.random.fold_in(key, 1), position["factor"])
    blocks = sweep_blocks(design, held=True)
    position = settle(blocks, design, fast_key(key), position, sweeps)
    return scaling.to_user_units(design, position)


def _given_components(design: Design, position: Position) -> tuple[Components, Array, Array]:
    """Each period's component; and the precision and size of the estimate's gap to its mean."""
    mean, variance = density.activity_moments(design, position)
    estimate, precision = density.evidence(position)
    chosen = density.chosen_components(design, position)
    return chosen, density.blurred(precision, variance), estimate - mean


def _draw_states(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The whole path of states, with the components summed out; then those."""
    path_key, component_key = jax.random.split(key)
    log_densities, weights = density.mixtures(design, position, density.evidence(position)[0])
    chain = density.state_chain(design, position["transition"])
    path = draw_path(path_key, density.given_known(design, log_densities), *chain, design.periods)
    states = np.searchsorted(design.prior.ends, np.arange(len(weights)), side="right")
    allowed = jnp.where(states[:, None] == jnp.maximum(path, 0), weights, 0.0)
    uniforms = jax.random.uniform(component_key, path.shape)
    return {"path": path, "component": choose(allowed, uniforms, axis=0)}, {}


def _draw_transition(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    regimes, prior = position["path"] // 2, design.prior.transition
    return {
        "transition": inference.draw_transition(key, regimes, prior, position["transition"])
    }, {}


def _draw_volatility(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """Each year's level, as the path of a second Markov chain."""
    prior, precision = design.prior, density.evidence(position)[1]
    chosen, _, gap = _given_components(design, position)
    inflation = 1 + precision * (
        chosen.volatility_weight * prior.variances[:, None] + chosen.own_variance
    )
    logs = -(log_of_positive(inflation) + precision * gap**2 / inflation) / 2
    by_year = logs.reshape(len(logs), *design.y.shape[:2]).sum(2).T
    levels = draw_levels(key, by_year, prior.volatility_transition, design.years)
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
        **{n: position[n] - amount for n in ("estimate", "smooth_estimate") if n in position},
    }, {}


def _draw_gdp(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """GDP's months, given its quarters and what the other series say of activity."""
    others = density.evidence(position, without="gdp")
    mean, variance = density.updated(*density.activity_moments(design, position), *others)
    precision = position["gdp_precision"]
    variance += 1 / jnp.where(precision > 0, precision, 1 / position["variances"][design.monthly])
    months = draw_months(key, mean[:, None], variance[:, None], SUM.sum() * design.quarters[:, :1])
    return {"months": position["months"].at[:, :1].set(months)}, {}


def _draw_factor(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    evidence = density.evidence(position)
    mean, variance = density.updated(*density.activity_moments(design, position), *evidence)
    activity = mean + jnp.sqrt(variance) * standard_normal(key, mean.shape)
    return {"factor": activity + density.beside_activity(position)}, {}


def _draw_unpublished(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """The months that no published quarter holds. No block reads them, but a nowcast does."""
    common, seen = (
        part.reshape(len(design.quarters), -1)[:, design.monthly :]
        for part in (density.common_parts(design, position), design.seen)
    )
    variances = position["variances"][design.monthly :] / position["period_weights"][:, None]
    drawn = common + jnp.sqrt(variances) * own_errors(design, key, common.shape)
    return {"months": jnp.where(seen, position["months"], drawn)}, {}
