"""Draws from the robust cycle's model: its prior, its shocks and its series."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.cycle import density, scaling
from jaxrs.cycle.density import NOTHING, CycleParameters
from jaxrs.cycle.design import Design, Observations
from jaxrs.cycle.series_blocks import with_fixed_sum
from jaxrs.cycle.states import Components
from jaxrs.cycle.units import LARGEST_LAG
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.blocks.quarterly import SUM, by_quarter
from jaxrs.inference.samplers.gibbs import Position
from jaxrs.markov.transitions import choose


def draw_prior(design: Design, key: PRNGKeyArray) -> Position:
    """Every variable of the sampler, for a sample as large as the design's."""
    prior, layout, (years, frequency, series) = design.prior, design.layout, design.y.shape
    keys, levels = iter(jax.random.split(key, 12)), len(prior.variances)

    def walk(first: Array, step: Array, shape: tuple[int, ...]) -> Array:
        variances = jnp.full(shape, step * layout.drifting_means).at[0].set(first[1])
        return first[0] + (jnp.sqrt(variances) * standard_normal(next(keys), shape)).cumsum(0)

    mean, variance = prior.loading
    free = mean + jnp.sqrt(variance) * standard_normal(next(keys), (series,))
    size = (
        jnp.sqrt(prior.level_noise) * jnp.abs(standard_normal(next(keys), ())) * layout.level_noise
    )
    position = {
        "loadings": with_fixed_sum(free, variance, mean.sum()),
        "variances": prior.own_variance[1]
        / inference.draw_gamma(next(keys), prior.own_variance[0]),
        "depth": -inference.draw_normal_below(
            next(keys), -prior.depth[0], jnp.sqrt(prior.depth[1])
        ),
        "level_noise": size,
        "transition": inference.draw_dirichlet(next(keys), prior.transition),
        "means": walk(prior.mean, prior.mean_step, (years, series)) * ~design.is_gdp,
        "trend": walk(prior.trend, prior.trend_step, (years * frequency,)),
        "volatility": markov.simulate_path(
            next(keys), prior.volatility_transition, years, jnp.full(levels, 1 / levels)
        ),
    }
    sample_key = next(keys)
    if layout.own_lags:
        normals = standard_normal(next(keys), (series, layout.own_lags))
        monthly = np.arange(series)[:, None] < design.monthly
        position["own_ar"] = jnp.sqrt(prior.own_ar) * normals * monthly
    if layout.quarterly:
        centre, spread = prior.divergence[0], jnp.sqrt(prior.divergence[1])
        position["divergence_scale"] = -inference.draw_normal_below(next(keys), -centre, spread)
    return position | _new_sample(design, sample_key, position)


def _new_sample(design: Design, key: PRNGKeyArray, position: Position) -> Position:
    """A new path and new common shocks, given the parameters and what changes slowly."""
    path_key, noise_key, shock_key = jax.random.split(key, 3)
    transition, first = density.state_chain(design, position["transition"])
    path = markov.simulate_path(path_key, transition, len(position["trend"]), first)
    noise = position["level_noise"] * standard_normal(noise_key, (len(path) + 1,))
    variances, zeros = density.shock_variances(design, position), jnp.zeros(len(path))
    drawn = draw_shocks(design, shock_key, path, position["trend"], position["depth"], variances)
    component, activity, period_weights = drawn
    sample = {"path": path, "component": component, "noise": noise}
    sample |= {"period_weights": period_weights, "estimate": zeros, "precision": zeros}
    if design.layout.own_lags:
        sample |= {"smooth_estimate": zeros, "smooth_precision": zeros}
    if design.layout.quarterly:
        first_key, later_key = jax.random.split(jax.random.fold_in(key, 3))
        scale = position["divergence_scale"]
        before = scale * standard_normal(first_key, ())
        sample["divergence"] = diverge(
            design, before, scale * standard_normal(later_key, zeros.shape)
        )
        sample |= {"gdp_precision": zeros, "months": jnp.zeros_like(design.quarters)}
    return sample | {"factor": activity + density.beside_activity(sample)}


def diverge(design: Design, before: Array, shocks: Float[Array, " time"]) -> Float[Array, " time"]:
    """The divergence from its value `before` on. The `shocks` have its own standard deviation."""
    ar = design.prior.divergence_ar

    def step(last: Array, shock: Array) -> tuple[Array, Array]:
        value = ar * last + jnp.sqrt(1 - ar**2) * shock
        return value, value

    return jax.lax.scan(step, before, shocks)[1]


def state_probabilities(design: Design) -> Float[Array, "state component"]:
    """The probability of each component in each state."""
    ends, probability = design.prior.ends, design.prior.components.probability
    states = np.searchsorted(ends, np.arange(ends[-1]), side="right")
    return jnp.where(states == np.arange(len(ends))[:, None], probability, 0.0)


def draw_shocks(
    design: Design, key: PRNGKeyArray, path: Array, trend: Array, depth: Array, variances: Array
) -> tuple[Int[Array, " time"], Float[Array, " time"], Float[Array, " time"]]:
    """Each period's component, activity, and weight on its own errors."""
    component_key, normal_key, weight_key = jax.random.split(key, 3)
    component = choose(
        state_probabilities(design)[path], jax.random.uniform(component_key, path.shape)
    )
    chosen = Components(*(values[component] for values in design.prior.components))
    mean, variance = density.moments(chosen, trend, depth, variances)
    half, weights = design.prior.period_freedom / 2, jnp.ones(path.shape)
    if design.layout.heavy_tails:
        weights = inference.draw_gamma(weight_key, weights * half) / half
    return component, mean + jnp.sqrt(variance) * standard_normal(normal_key, path.shape), weights


def own_errors(design: Design, key: PRNGKeyArray, shape: tuple[int, ...]) -> Array:
    """The series' own errors, with a scale of one."""
    normal_key, gamma_key = jax.random.split(key)
    errors, half = standard_normal(normal_key, shape), design.layout.freedom / 2
    if not design.layout.heavy_tails:
        return errors
    return errors * jax.lax.rsqrt(inference.draw_gamma(gamma_key, jnp.full(shape, half)) / half)


def draw_series(
    design: Design, key: PRNGKeyArray, position: Position, seen: Any = True
) -> Float[Array, "time series"]:
    """Standardised series, given every variable of the sampler; quarterly ones month by month."""
    weights = design.discounted(design.by_year(position["period_weights"]))
    scales = jnp.sqrt(position["variances"] / weights)
    common = density.common_parts(design, position)
    errors = scales * own_errors(design, key, common.shape)
    common, errors = (part.reshape(-1, part.shape[2]) for part in (common, errors))
    before = jnp.full((design.layout.own_lags, common.shape[1]), jnp.nan)
    return with_own_lags(position.get("own_ar", NOTHING), common, errors, before, seen)


def with_own_lags(
    own_ar: Float[Array, "series lag"],
    common: Float[Array, "time series"],
    errors: Float[Array, "time series"],
    before: Float[Array, "lag series"],
    seen: Any = True,
) -> Float[Array, "time series"]:
    """Standardised series that follow on from the values `before`, of which the latest is first."""
    if not own_ar.size:
        return common + errors

    def step(lags: Array, period: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        common, error, seen = period
        gaps = jnp.nan_to_num(lags.clip(-LARGEST_LAG, LARGEST_LAG) - common)
        value = common + (own_ar.T * gaps).sum(0) + error
        return jnp.vstack([jnp.where(seen, value, jnp.nan), lags[:-1]]), value

    return jax.lax.scan(step, before, (common, errors, jnp.broadcast_to(seen, common.shape)))[1]


def at_quarterly_rate(months: Float[Array, "time quarterly"]) -> Float[Array, "time quarterly"]:
    """The growth of the three months that end in each month, in the months' own units."""
    return by_quarter(months) / SUM.sum()


def simulate(
    design: Design, observations: Observations, key: PRNGKeyArray, parameters: CycleParameters
) -> tuple[Float[Array, "time series"], Int[Array, " time"]]:
    """A new sample with one draw's parameters, trend, volatility and means.

    A quarterly series has the quarters that the data have.
    """
    sample_key, series_key = jax.random.split(key)
    position = scaling.to_position(design, parameters)
    position |= _new_sample(design, sample_key, position)
    y = design.as_published(
        draw_series(design, series_key, position),
        lambda months: at_quarterly_rate(months) + 0 * design.quarters,
    )
    return design.scaling.centres + design.scaling.scales * y, position["path"]
