"""The robust cycle's priors spelled out for some data, as arrays for the sampler."""

import itertools
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxrs.cycle import states
from jaxrs.cycle.layout import Layout
from jaxrs.cycle.priors import CyclePrior
from jaxrs.cycle.states import Components
from jaxrs.cycle.units import Scaling
from jaxrs.family import priors
from jaxrs.inference.blocks.volatility_levels import ladder

# The default own variance, and the share of a series' observations that it is worth.
_OWN_VARIANCE, _OWN_WEIGHT = 0.7, 0.2
# How many switches each of the default spells is worth.
_SWITCHES = 20.0
# The standard deviation of a depth that is to be learnt from a committee's dates.
_UNKNOWN_DEPTH = 1.0
# Where GDP hardly grows at its median, a recession must still lie clearly below that.
_LEAST_DEPTH = 0.8


class Hyperparameters(eqx.Module):
    """A pair is a mean and a variance unless it says so."""

    components: Components
    ends: tuple[int, ...] = eqx.field(static=True)
    """Where each state's components end."""
    depth: Float[Any, "2"]
    trend: Float[Any, "2"]
    trend_step: Float[Any, ""]
    mean: Float[Any, "2 series"]
    mean_step: Float[Any, ""]
    loading: Float[Any, "2 series"]
    own_variance: Float[Any, "2 series"]
    """The shape and scale."""
    period_freedom: Float[Any, ""]
    level_noise: Float[Any, ""]
    """The variance of the half-normal."""
    variances: Float[Any, " level"]
    volatility_transition: Float[Any, "level level"]
    transition: Float[Any, "2 2"]
    """Dirichlet concentrations."""
    substates: Float[Any, "4 4"]
    """The probability of each state, given the state before and the new regime."""
    first_substates: Float[Any, "4"]
    own_ar: Float[Any, " lag"]
    """The variance of each lag's coefficient."""
    smooth: Bool[Any, " series"]
    """The series that are too smooth to have the common noise in their level."""
    divergence: Float[Any, "2"]
    divergence_ar: Float[Any, ""]


def hyperparameters(prior: CyclePrior, layout: Layout, scaling: Scaling) -> Hyperparameters:
    def normal(name: str, shape: tuple[int, ...] = ()) -> np.ndarray:
        mean, deviation = priors.spread(prior, name, shape)
        return np.stack([mean, deviation**2])

    unit, counts, frequency = scaling.unit, scaling.counts, layout.periods_a_year
    series, depth, levels = counts.shape, normal("depth"), np.array(prior.volatility_levels)
    by_state = states.components(prior, layout, abs(depth[0]), scaling.gdp_growth)
    loading = normal("loading", series) * unit ** np.array([[1], [2]])
    own_variance = _OWN_WEIGHT * np.array([[0.5], [_OWN_VARIANCE / 2]]) * counts
    if prior.own_variance is not None:
        own_variance = np.array(priors.spread(prior, "own_variance", series))
    if layout.quarterly:
        gdp, levels, depth = -layout.quarterly, states.WIDER_WITH_GDP * levels, normal("gdp_fall")
        depth[0] = max(depth[0] + scaling.gdp_growth, _LEAST_DEPTH)
        loading[:, gdp] = 1.0, 0.0
        variance = prior.gdp_own_share * scaling.gdp_deviation**2
        own_variance[:, gdp] = 3 * counts[gdp] / 2 * np.array([1, variance])
    if layout.learn_depth:
        depth[1] = _UNKNOWN_DEPTH**2
    steps = prior.volatility_step * layout.changing_volatility
    staying = _SWITCHES * (np.maximum(states.SPELLS * frequency, 1.5) - 1)
    substates, first_substates = states.substates(prior, layout)
    return Hyperparameters(
        components=Components(*np.concatenate(by_state).T),
        ends=tuple(itertools.accumulate(map(len, by_state))),
        depth=depth,
        trend=normal("trend"),
        trend_step=np.array(prior.trend_drift / frequency),
        mean=normal("mean", series),
        mean_step=np.array(float(prior.mean_drift)),
        loading=loading,
        own_variance=own_variance,
        period_freedom=np.array(float(prior.period_freedom)),
        level_noise=(priors.spread(prior, "level_noise", ())[0] / unit) ** 2,
        variances=levels**2 * frequency / 4 * layout.common_shock,
        volatility_transition=ladder(len(levels), steps),
        transition=priors.transition_counts(prior, staying, np.full(2, _SWITCHES)),
        substates=substates,
        first_substates=first_substates,
        own_ar=prior.own_ar**2 / np.arange(1, layout.own_lags + 1),
        smooth=scaling.smooth if len(scaling.smooth) else np.zeros(series, bool),
        divergence=normal("divergence"),
        divergence_ar=np.exp(-1 / np.array(prior.divergence_years * frequency)),
    )
