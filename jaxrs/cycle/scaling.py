"""Between the user's units and the standardised ones in which priors are stated."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from jaxrs import markov
from jaxrs.cycle import density
from jaxrs.cycle.density import CycleParameters, Design, Observations
from jaxrs.cycle.layout import Layout
from jaxrs.cycle.priors import Hyperparameters
from jaxrs.inference.arithmetic.robust_scales import centre_and_spread
from jaxrs.inference.samplers.gibbs import Position

# In robust standard deviations. It bounds what one value adds to the index's unit, and no more.
_LARGEST = 8.0
# A few years can be steady by chance, so the unit is at least this share of what noise would give.
_SMALLEST_UNIT = 0.6


class Scaling(NamedTuple):
    centres: Float[np.ndarray, " series"]
    scales: Float[np.ndarray, " series"]
    """Negative for a countercyclical series."""
    unit: Float[np.ndarray, ""]
    """The standard deviation of the average standardised series' year-on-year growth, a period."""
    counts: Float[np.ndarray, " series"]
    """How many observations each series has."""


def find_scaling(y: Float[Any, "time series"], signs: Any, periods_a_year: int) -> Scaling:
    """By medians and percentiles, which 2020 does not move. It takes NumPy or JAX arrays."""
    xp = y.__array_namespace__()
    centres, spreads = centre_and_spread(y)
    seen = ~xp.isnan(y)
    scores = xp.nan_to_num((y - centres) / (spreads * signs)).clip(-_LARGEST, _LARGEST)
    average, counts = scores.sum(1) / xp.maximum(seen.sum(1), 1), seen.any(1)
    year = xp.ones(periods_a_year)
    sums, lengths = (xp.convolve(x, year, "valid") for x in (average, counts * 1.0))
    full = lengths >= xp.minimum(0.75 * periods_a_year, lengths.max())
    by_year = xp.where(full, sums / xp.maximum(lengths, 1), xp.nan)
    noise = (
        centre_and_spread(xp.where(counts, average, xp.nan)[:, None])[1][0] / periods_a_year**0.5
    )
    unit = xp.maximum(centre_and_spread(by_year[:, None])[1][0], _SMALLEST_UNIT * noise)
    return Scaling(centres, spreads * signs, xp.asarray(xp.maximum(unit, 1e-3)), seen.sum(0) * 1.0)


def standardise(
    settings: tuple[Layout, Hyperparameters, Scaling], observations: Observations, periods: Any
) -> Design:
    layout, prior, scaling = settings
    standard = observations._replace(y=(observations.y - scaling.centres) / scaling.scales)
    return density.build_design(layout, prior, standard, periods, scaling)


def to_user_units(design: Design, position: Position) -> CycleParameters:
    scaling, noise = design.scaling, position["noise"]
    return CycleParameters(
        loadings=position["loadings"] * scaling.scales,
        own_scales=jnp.sqrt(position["variances"]) * jnp.abs(scaling.scales),
        means=scaling.centres + position["means"] * scaling.scales,
        activity=position["factor"] - jnp.diff(noise),
        volatility=jnp.sqrt(design.prior.variances)[position["volatility"]],
        noise=noise[1:],
        first_noise=noise[0],
        own_volatility=position["period_weights"] ** -0.5,
        precision=position["precision"],
        **{name: position[name] for name in _AS_THEY_ARE},
    )


def to_position(design: Design, given: CycleParameters) -> Position:
    """The inverse of `to_user_units`."""
    scaling, noise = design.scaling, jnp.append(given.first_noise, given.noise)
    return {name: getattr(given, name) for name in _AS_THEY_ARE} | {
        "loadings": given.loadings / scaling.scales,
        "variances": (given.own_scales / scaling.scales) ** 2,
        "means": (given.means - scaling.centres) / scaling.scales,
        "factor": given.activity + jnp.diff(noise),
        "volatility": jnp.abs(given.volatility[:, None] ** 2 - design.prior.variances).argmin(1),
        "noise": noise,
        "period_weights": given.own_volatility**-2,
        # Stored draws are padded with their last period, which must not count again.
        "precision": given.precision * design.seen.any(2).ravel(),
    }


_AS_THEY_ARE = ("depth", "level_noise", "transition", "trend", "estimate")


def filter_states(design: Design, given: CycleParameters) -> markov.Filtered:
    """Given one draw of everything but the states and activity."""
    position = to_position(design, given)
    log_densities, _ = density.mixtures(design, position, density.activity_estimate(position))
    return density.filter_states(design, log_densities, given.transition)


def own_log_density(layout: Layout, squares: Array, variances: Array) -> Array:
    """The log density of own errors, from their squared scales and squared ratios to the scales."""
    if not layout.heavy_tails:
        return -(squares + jnp.log(2 * jnp.pi * variances)) / 2
    half = layout.freedom / 2
    constant = gammaln(half + 0.5) - gammaln(half) - jnp.log(2 * jnp.pi * half * variances) / 2
    return constant - (half + 0.5) * jnp.log1p(squares / layout.freedom)


def period_log_likelihoods(design: Design, given: CycleParameters) -> Float[Array, " time"]:
    """The log density of each period's series in the user's units, given the common factor."""
    squares = density.scaled_squares(design, to_position(design, given))
    variances = (design.by_year(given.own_volatility) * given.own_scales) ** 2
    return own_log_density(design.layout, squares, variances).sum(2, where=design.seen).ravel()
