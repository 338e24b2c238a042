"""The robust cycle's density, in standardised units.

    y[i,t] = mean[i, year] + loading[i] factor[t] + own error[i,t]
    factor[t] = activity[t] + noise[t] - noise[t-1]

The own errors are normal given a weight for each, which makes them Student's t. A period's series
then collapse to one estimate of the factor and its precision, so the cost is linear in the series.
Activity is a mixture of normals in each state, and so is that estimate.

With own lags, a series keeps a share of each recent value's gap to its mean and loading's part.
With GDP, the factor also has a divergence. GDP and smooth series load on activity alone, and so
give estimates of their own. A quarterly series' months are drawn, and then treated like any others.
"""

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxrs import markov
from jaxrs.compiling import as_one_kernel
from jaxrs.cycle.design import Design
from jaxrs.cycle.layout import STATES
from jaxrs.cycle.states import Components
from jaxrs.elementary import exp_of_negative, log_of_positive
from jaxrs.inference.arithmetic.sums import short_sum
from jaxrs.inference.samplers.gibbs import Position

NOTHING = np.zeros(0)


class CycleParameters(NamedTuple):
    """One draw of a `RobustCycle`. What belongs to a series is in that series' units, and the rest
    is in those of the activity index.

    Attributes:
        loadings: each series' response to the index.
        own_scales: the scale of each series' own errors.
        depth: how far the index lies below its median in a mild recession.
        level_noise: the standard deviation of the common noise in the level.
        transition: between expansion and recession.
        means: each series' mean in each year of the sample, where the index is zero.
        activity: the index in each period.
        trend: its trend.
        volatility: the standard deviation of its common shock, in each year.
        noise: the common noise in the level, in each period.
        first_noise: the same just before the sample.
        own_volatility: the factor by which all of a period's own errors are scaled.
        estimate: what a period's series alone say of activity plus the change in the noise.
        precision: the reciprocal of that estimate's variance.
        own_ar: each series' coefficients on its own earlier values, if it has any.
        smooth_estimate: with own lags, what the smooth series say of activity. They are then no
            part of `estimate`.
        smooth_precision: the reciprocal of that estimate's variance.
        divergence_scale: with GDP, the standard deviation of `divergence`.
        divergence: with GDP, the growth that the other series share and GDP does not.
        months: the monthly growth of each quarterly series, at the rate of its quarters.
        gdp_precision: the reciprocal of the variance of GDP's own error in each month.
    """

    loadings: Float[Any, " series"]
    own_scales: Float[Any, " series"]
    depth: Float[Any, ""]
    level_noise: Float[Any, ""]
    transition: Float[Any, "2 2"]
    means: Float[Any, "year series"]
    activity: Float[Any, " time"]
    trend: Float[Any, " time"]
    volatility: Float[Any, " year"]
    noise: Float[Any, " time"]
    first_noise: Float[Any, ""]
    own_volatility: Float[Any, " time"]
    estimate: Float[Any, " time"]
    precision: Float[Any, " time"]
    own_ar: Float[Any, "series lag"] = NOTHING.reshape(0, 0)
    smooth_estimate: Float[Any, " time"] = NOTHING
    smooth_precision: Float[Any, " time"] = NOTHING
    divergence_scale: Float[Any, " gdp"] = NOTHING
    divergence: Float[Any, " time"] = NOTHING
    months: Float[Any, "time quarterly"] = NOTHING.reshape(0, 0)
    gdp_precision: Float[Any, " time"] = NOTHING


def values(design: Design, position: Position) -> Float[Array, "year period series"]:
    """The series, with the drawn months of the quarterly ones."""
    if not design.layout.quarterly:
        return design.y
    months = jnp.pad(position["months"], ((0, 0), (design.monthly, 0)))
    return design.y + months.reshape(design.y.shape)


def beside_activity(position: Position) -> Float[Array, " time"]:
    """The part of the factor that is not activity."""
    return jnp.diff(position["noise"]) + position.get("divergence", 0.0)


def common_parts(design: Design, position: Position) -> Float[Array, "year period series"]:
    """What each series would be without errors of its own, now or earlier."""
    return position["means"][:, None] + position["loadings"] * loaded(design, position)


def loaded(design: Design, position: Position) -> Float[Array, "year period #series"]:
    """What the loadings multiply: the factor, or activity alone."""
    factor = design.by_year(position["factor"])
    if design.layout.quarterly or design.layout.own_lags:
        return factor - design.on_activity * design.by_year(beside_activity(position))
    return factor


def less_own_lags(design: Design, position: Position) -> tuple[Array, Array | float]:
    """The series less their lags' part, and the share of their common parts that is left in that.

    A lag that is missing counts as equal to the common part.
    """
    if not design.layout.own_lags:
        return values(design, position), 1.0
    slopes = position["own_ar"].T[:, None, None]
    return (
        values(design, position) - short_sum(slopes * design.lags, 0),
        1 - short_sum(slopes * design.has_lags, 0),
    )


def residuals(design: Design, position: Position) -> Float[Array, "year period series"]:
    """The series' own errors; meaningless where a value is missing."""
    rest, share = less_own_lags(design, position)
    return rest - share * common_parts(design, position)


def scaled_squares(design: Design, position: Position) -> Float[Array, "year period series"]:
    """The own errors over their scales, squared."""
    precisions = design.by_year(position["period_weights"]) * (1 / position["variances"])
    return design.discounted(residuals(design, position) ** 2 * precisions)


def expected_weights(design: Design, position: Position) -> Float[Array, "year period series"]:
    """How much each value counts, given everything else. A whole one has a prior mean of one."""
    if not design.layout.heavy_tails:
        return design.discounted(design.seen * 1.0)
    freedom = design.layout.freedom
    return design.discounted(
        design.seen * (freedom + 1) / (freedom + scaled_squares(design, position))
    )


def shock_variances(design: Design, position: Position) -> Float[Array, " time"]:
    return design.prior.variances[position["volatility"]].repeat(design.layout.periods_a_year)


def moments(
    components: Components, trend: Array, depth: Array, shock_variance: Array | float
) -> tuple[Array, Array]:
    """The mean and variance of activity in these components."""
    return (
        components.trend_weight * trend + components.depth_weight * depth + components.shift,
        components.volatility_weight * shock_variance + components.own_variance,
    )


def witnesses(position: Position) -> dict[str, tuple[Array, Array]]:
    """Independent estimates of each period's activity, each with its precision."""
    found = {"factor": (position["estimate"] - beside_activity(position), position["precision"])}
    if "smooth_estimate" in position:
        found["smooth"] = position["smooth_estimate"], position["smooth_precision"]
    if "months" in position:
        found["gdp"] = position["months"][:, 0], position["gdp_precision"]
    return found


def evidence(position: Position, without: str = "") -> tuple[Array, Array]:
    """What the `witnesses` together say of activity, and the precision of that."""
    parts = [part for name, part in witnesses(position).items() if name != without]
    if len(parts) == 1:
        return parts[0]
    zeros = jnp.zeros_like(position["precision"])
    precision = sum((precision for _, precision in parts), zeros)
    total = sum((estimate * precision for estimate, precision in parts), zeros)
    return total / jnp.where(precision > 0, precision, 1.0), precision


def updated(mean: Array, variance: Array, estimate: Array, precision: Array) -> tuple[Array, Array]:
    """A normal's mean and variance, once an estimate of it is known."""
    spread = variance / (1 + precision * variance)
    return mean + spread * precision * (estimate - mean), spread


def blurred(precision: Array, variance: Array) -> Array:
    """The precision of an estimate about the mean of what it estimates. Zero stays zero."""
    return precision / (1 + precision * variance)


def mixtures(
    design: Design, position: Position, estimate: Float[Array, " time"]
) -> tuple[Float[Array, "time state"], Float[Array, "component time"]]:
    """Each state's log density of an estimate, up to a constant of the period; and weights in
    proportion to the probability of each component, given its state."""
    prior, precision = design.prior, evidence(position)[1]
    every = Components(*(part[:, None] for part in prior.components))
    mean, variance = moments(
        every, position["trend"], position["depth"], shock_variances(design, position)
    )
    shrinkage = 1 / (1 + precision * variance)
    exponents = -precision * shrinkage * (estimate - mean) ** 2 / 2
    heights = every.probability * jnp.sqrt(shrinkage)
    states = list(itertools.pairwise((0, *prior.ends)))
    peaks = [exponents[first:end].max(0) for first, end in states]
    own_peaks = jnp.stack(peaks)[np.repeat(np.arange(len(states)), np.diff((0, *prior.ends)))]
    # Without the barrier XLA would take the exponentials again for each use.
    weights = lax.optimization_barrier(heights * exp_of_negative(exponents - own_peaks))
    totals = jnp.stack([weights[first:end].sum(0) for first, end in states])
    return (jnp.stack(peaks) + log_of_positive(totals)).T, weights


def state_chain(design: Design, transition: Array) -> tuple[Float[Array, "4 4"], Float[Array, "4"]]:
    """The transitions between states, and the first state's probabilities.

    The regimes alone are a Markov chain too, so their transitions have a conjugate draw.
    """
    first = markov.stationary_distribution(transition).repeat(2) * design.prior.first_substates
    return transition.repeat(2, 0).repeat(2, 1) * design.prior.substates, first


def chosen_components(design: Design, position: Position) -> Components:
    """Each period's own component."""
    return Components(*jnp.stack(design.prior.components)[:, position["component"]])


def activity_moments(design: Design, position: Position) -> tuple[Array, Array]:
    """The mean and variance of activity in each period's component, before any series is seen."""
    chosen, shocks = chosen_components(design, position), shock_variances(design, position)
    return moments(chosen, position["trend"], position["depth"], shocks)


def given_known(design: Design, log_densities: Float[Array, "time state"]) -> Array:
    """With the states ruled out that a known regime contradicts."""
    ruled_out = design.known[:, None] == 1 - lax.iota(int, len(STATES)) // 2
    return jnp.where(ruled_out, -jnp.inf, log_densities)


def filter_states(
    design: Design, log_densities: Float[Array, "time state"], transition: Array
) -> markov.Filtered:
    logs, chain = given_known(design, log_densities), state_chain(design, transition)
    return as_one_kernel(lambda: markov.forward_filter(logs, *chain), len(logs))
