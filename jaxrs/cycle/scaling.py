"""Between the user's units and the standardised ones in which priors are stated."""

from typing import Any

import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from jaxrs import markov
from jaxrs.cycle import density
from jaxrs.cycle.density import CycleParameters
from jaxrs.cycle.design import Design, Observations, build_design
from jaxrs.cycle.hyperparameters import Hyperparameters
from jaxrs.cycle.layout import Layout
from jaxrs.cycle.units import Scaling
from jaxrs.inference.blocks.banded import shifted
from jaxrs.inference.blocks.quarterly import MIDDLE
from jaxrs.inference.samplers.gibbs import Position


def standardise(
    settings: tuple[Layout, Hyperparameters, Scaling], observations: Observations, periods: Any
) -> Design:
    layout, prior, scaling = settings
    standard = observations._replace(y=(observations.y - scaling.centres) / scaling.scales)
    return build_design(layout, prior, standard, periods, scaling)


def to_user_units(design: Design, position: Position) -> CycleParameters:
    scaling, noise = design.scaling, position["noise"]
    # What a model lacks has the shape that a stored fit gives it, so both run one program.
    optional: dict[str, Any] = {"months": design.quarters}
    if not design.layout.own_lags:
        optional["own_ar"] = jnp.zeros((len(scaling.scales), 0))
    if design.layout.quarterly:
        centres, scales = scaling.centres[design.monthly :], scaling.scales[design.monthly :]
        optional["months"] = centres + scales * position["months"]
        optional["divergence_scale"] = position["divergence_scale"][None]
    return CycleParameters(
        **optional,
        loadings=position["loadings"] * scaling.scales,
        own_scales=jnp.sqrt(position["variances"]) * jnp.abs(scaling.scales),
        means=scaling.centres + position["means"] * scaling.scales,
        activity=position["factor"] - density.beside_activity(position),
        volatility=jnp.sqrt(design.prior.variances)[position["volatility"]],
        noise=noise[1:],
        first_noise=noise[0],
        own_volatility=position["period_weights"] ** -0.5,
        precision=position["precision"],
        **{name: position[name] for name in _as_they_are(design.layout)},
    )


def to_position(design: Design, given: CycleParameters) -> Position:
    """The inverse of `to_user_units`."""
    scaling, noise = design.scaling, jnp.append(given.first_noise, given.noise)
    position = {name: getattr(given, name) for name in _as_they_are(design.layout)} | {
        "loadings": given.loadings / scaling.scales,
        "variances": (given.own_scales / scaling.scales) ** 2,
        "means": (given.means - scaling.centres) / scaling.scales,
        "volatility": jnp.abs(given.volatility[:, None] ** 2 - design.prior.variances).argmin(1),
        "noise": noise,
        "period_weights": given.own_volatility**-2,
        # Stored draws are padded with their last period, which must not count again.
        "precision": given.precision * design.seen.any(2).ravel(),
    }
    if design.layout.own_lags:
        position["smooth_precision"] *= design.seen.any(2).ravel()
    if design.layout.quarterly:
        centres, scales = scaling.centres[design.monthly :], scaling.scales[design.monthly :]
        position["months"] = (given.months - centres) / scales
        position["divergence_scale"] = given.divergence_scale[0]
        position["gdp_precision"] *= design.seen[..., design.monthly].ravel()
    return position | {"factor": given.activity + density.beside_activity(position)}


def _as_they_are(layout: Layout) -> tuple[str, ...]:
    """The variables that are the same in a position and in the user's units."""
    optional = ("own_ar", "smooth_estimate", "smooth_precision") * bool(layout.own_lags)
    optional += ("divergence", "gdp_precision") * bool(layout.quarterly)
    return "depth", "level_noise", "transition", "trend", "estimate", *optional


def filter_states(design: Design, given: CycleParameters) -> markov.Filtered:
    """Given one draw of everything but the states and activity."""
    position = to_position(design, given)
    log_densities, _ = density.mixtures(design, position, density.evidence(position)[0])
    return density.filter_states(design, log_densities, given.transition)


def own_log_density(layout: Layout, squares: Array, variances: Array) -> Array:
    """The log density of own errors, from their squared scales and squared ratios to the scales."""
    if not layout.heavy_tails:
        return -(squares + jnp.log(2 * jnp.pi * variances)) / 2
    half = layout.freedom / 2
    constant = gammaln(half + 0.5) - gammaln(half) - jnp.log(2 * jnp.pi * half * variances) / 2
    return constant - (half + 0.5) * jnp.log1p(squares / layout.freedom)


def period_log_likelihoods(design: Design, given: CycleParameters) -> Float[Array, " time"]:
    """The log density of each period's series in the user's units, given the common factor.

    A quarter's is that of its middle month, given its other four.
    """
    squares = density.scaled_squares(design, to_position(design, given))
    variances = (design.by_year(given.own_volatility) * given.own_scales) ** 2
    logs = own_log_density(design.layout, squares, variances / design.discounted(1.0))
    logs = design.as_published(logs, lambda months: shifted(months, MIDDLE) + jnp.log(3.0))
    return logs.sum(1, where=design.published)
