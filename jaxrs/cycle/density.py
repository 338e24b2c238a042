"""The robust cycle's density, in standardised units.

    y[i,t] = mean[i, year] + loading[i] factor[t] + own error[i,t]
    factor[t] = activity[t] + noise[t] - noise[t-1]

The own errors are normal given a weight for each, which makes them Student's t. A period's series
then collapse to one estimate of the factor and its precision, so the cost is linear in the series.
Activity is a mixture of normals in each state, and so is that estimate.
"""

import itertools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxrs import markov
from jaxrs.compiling import as_one_kernel
from jaxrs.cycle.layout import STATES, Layout
from jaxrs.cycle.priors import Components, Hyperparameters
from jaxrs.inference.arithmetic.elementary import exp_of_negative, log_of_positive
from jaxrs.inference.samplers.gibbs import Position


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


class Observations(NamedTuple):
    """The data, with NaN for what is missing."""

    y: Float[Any, "time series"]
    known: Float[Any, " time"]
    """The regime, where it is given."""


class Design(eqx.Module):
    """Standardised data, cut into whole years."""

    layout: Layout = eqx.field(static=True)
    prior: Hyperparameters
    y: Float[Array, "year period series"]
    """Zero where missing."""
    seen: Bool[Array, "year period series"]
    known: Float[Array, " time"]
    periods: Int[Any, ""]
    """How many periods are not padding."""
    scaling: Any = None

    @property
    def years(self) -> Int[Any, ""]:
        return self.layout.years(self.periods)

    def by_year(self, values: Float[Array, " time"]) -> Float[Array, "year period 1"]:
        return values.reshape(*self.y.shape[:2], 1)


def build_design(
    layout: Layout,
    prior: Hyperparameters,
    standard: Observations,
    periods: Any,
    scaling: Any = None,
) -> Design:
    rest = -len(standard.y) % layout.periods_a_year
    y = jnp.pad(standard.y, ((0, rest), (0, 0)), constant_values=jnp.nan)
    y = y.reshape(-1, layout.periods_a_year, y.shape[1])
    known = jnp.pad(standard.known, (0, rest), constant_values=jnp.nan)
    prior = jax.tree.map(jnp.asarray, prior)
    return Design(layout, prior, jnp.nan_to_num(y), ~jnp.isnan(y), known, periods, scaling)


def residuals(design: Design, position: Position) -> Float[Array, "year period series"]:
    """The series' own errors; meaningless where a value is missing."""
    common = position["loadings"] * design.by_year(position["factor"])
    return design.y - position["means"][:, None] - common


def scaled_squares(design: Design, position: Position) -> Float[Array, "year period series"]:
    """The own errors over their scales, squared."""
    precisions = design.by_year(position["period_weights"]) * (1 / position["variances"])
    return residuals(design, position) ** 2 * precisions


def expected_weights(design: Design, position: Position) -> Float[Array, "year period series"]:
    """How much each value counts, given everything else. The prior mean is one."""
    if not design.layout.heavy_tails:
        return design.seen * 1.0
    freedom = design.layout.freedom
    return design.seen * (freedom + 1) / (freedom + scaled_squares(design, position))


def shock_variances(design: Design, position: Position) -> Float[Array, " time"]:
    return design.prior.variances[position["volatility"]].repeat(design.layout.periods_a_year)


def moments(
    components: Components, trend: Array, depth: Array, shock_variance: Array | float
) -> tuple[Array, Array]:
    """The mean and variance of activity in these components."""
    return (
        components.trend_weight * trend + components.depth_weight * depth,
        components.volatility_weight * shock_variance + components.own_variance,
    )


def activity_estimate(position: Position) -> Float[Array, " time"]:
    """What each period's series say of activity, given the noise in the level."""
    return position["estimate"] - jnp.diff(position["noise"])


def blurred(precision: Array, variance: Array) -> Array:
    """The precision of an estimate about the mean of what it estimates. Zero stays zero."""
    return precision / (1 + precision * variance)


def mixtures(
    design: Design, position: Position, estimate: Float[Array, " time"]
) -> tuple[Float[Array, "time state"], Float[Array, "component time"]]:
    """Each state's log density of an estimate, up to a constant of the period; and weights in
    proportion to the probability of each component, given its state."""
    prior, precision = design.prior, position["precision"]
    every = Components(*(values[:, None] for values in prior.components))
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


def filter_states(
    design: Design, log_densities: Float[Array, "time state"], transition: Array
) -> markov.Filtered:
    ruled_out = design.known[:, None] == 1 - lax.iota(int, len(STATES)) // 2
    log_densities = jnp.where(ruled_out, -jnp.inf, log_densities)
    chain = state_chain(design, transition)
    return as_one_kernel(lambda: markov.forward_filter(log_densities, *chain), len(log_densities))
