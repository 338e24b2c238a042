"""Run the sampled factor model forward from any month."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import markov
from jaxrs.factor.sampled import density, scaling
from jaxrs.factor.sampled.density import Design, FactorDraw
from jaxrs.inference import draw_gamma
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.samplers.gibbs import Position
from jaxrs.markov.transitions import choose


def _chain(
    key: PRNGKeyArray, transition: Array, initial: Array, old: Int[Array, "time *batch"], first: Any
) -> Int[Array, "time *batch"]:
    """A Markov chain that keeps its `old` states before period `first`."""

    def step(ahead: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
        is_new, old, uniform = period
        state = jnp.where(is_new, choose(ahead, uniform), old).astype(old.dtype)
        return jnp.asarray(transition)[state], state

    initial = jnp.broadcast_to(initial, (*old.shape[1:], len(transition)))
    periods = np.arange(len(old)) >= first, old, jax.random.uniform(key, old.shape)
    return lax.scan(step, initial, periods)[1]


def _autoregression(expected: Any, lags: int, old: Array, pushes: Array, first: Any) -> Array:
    """`expected` is a function of the last `lags` values, latest first."""

    def step(past: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
        is_new, old, push = period
        value = jnp.where(is_new, expected(past) + push, old)
        return jnp.concatenate([value[None], past])[:lags], value

    periods = np.arange(len(old)) >= first, old, pushes
    return lax.scan(step, jnp.zeros((lags, old.shape[1])), periods)[1]


def draw_conditions(design: Design, key: PRNGKeyArray, position: Position, first: Any) -> Position:
    """The regimes, stress, volatilities and trends from month `first` on."""
    keys, prior, year = jax.random.split(key, 4), design.prior, -(-first // design.year)
    levels, transition = len(prior.volatility), position["transition"]
    chains = {
        "path": (transition, markov.stationary_distribution(transition), first),
        "stress": (prior.stress_transition, np.eye(len(prior.stress))[0], first),
        "volatility": (prior.volatility_transition, np.full(levels, 1 / levels), year),
    }
    drawn = {
        name: _chain(own, matrix, initial, position[name], start)
        for own, (name, (matrix, initial, start)) in zip(keys[1:], chains.items(), strict=True)
    }
    normals = standard_normal(keys[0], position["trends"].shape)
    steps = normals * jnp.sqrt(prior.trend_step)
    steps = steps.at[0].set(prior.trend[0] + normals[0] * jnp.sqrt(prior.trend[1]))
    trends = _autoregression(lambda past: past[0], 1, position["trends"], steps, year)
    return position | drawn | {"trends": trends}


def draw_series(
    design: Design, key: PRNGKeyArray, position: Position, first: Any
) -> tuple[Position, Float[Array, "time series"]]:
    """The factors and monthly values from month `first` on, and the standardised series.

    A quarterly series gets a value in every month, with a new error.
    """
    layout, (gamma_key, normal_key) = design.layout, jax.random.split(key)
    scales, half = density.scale_precisions(design, position), design.prior.freedom / 2
    precisions = scales * draw_gamma(gamma_key, jnp.full(scales.shape, half)) / half
    common, own, quarterly = design.split(
        standard_normal(normal_key, scales.shape) * lax.rsqrt(precisions)
    )
    factors = _autoregression(
        lambda past: jnp.append(position["dynamics"] @ past[:, :-1].ravel(), 0.0),
        layout.lags,
        position["factors"],
        common.at[:, 0].add(density.shifts(design, position)),
        first,
    )
    errors = _autoregression(
        lambda past: (position["error_ar"].T * past).sum(0),
        layout.error_order,
        density.own_errors(design, position),
        own + design.by_month(position["trends"][:, : layout.monthly]),
        first,
    )
    position = position | {"factors": factors, "precisions": precisions}
    position["values"] = errors + density.common_parts(design, position)[:, : layout.monthly]
    quarters = density.expected_quarters(design, position) + quarterly
    return position, jnp.column_stack([position["values"], quarters])


def onward(
    design: Design, key: PRNGKeyArray, position: Position, first: Any
) -> tuple[Position, Float[Array, "time series"]]:
    condition_key, series_key = jax.random.split(key)
    position = draw_conditions(design, condition_key, position, first)
    return draw_series(design, series_key, position, first)


def simulate(
    design: Design, observations: Array, key: PRNGKeyArray, draw: FactorDraw
) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
    """A new sample, with the draw's own trends and volatilities, and gaps where the data's are."""
    condition_key, series_key = jax.random.split(fast_key(key))
    position = scaling.to_position(design, draw)
    drawn = draw_conditions(design, condition_key, position, 0)
    position |= {name: drawn[name] for name in ("path", "stress")}
    position, y = draw_series(design, series_key, position, 0)
    return design.centres + design.scales * y + 0 * observations, position["path"]
