"""Between the user's units and the standardised ones in which priors are stated and sums taken."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrs import markov
from jaxrs.panel import density
from jaxrs.panel.density import Design, Layout, Observations, PanelParameters, build_design


class Scaling(NamedTuple):
    """Centres, and the size in the user's units of one standardised unit of each parameter."""

    centres: Observations
    series: Float[Array, " series"]
    """Negative for a countercyclical series."""
    exog_coefficients: Float[Array, "group exog"]
    switching_coefficients: Float[Array, "switching_exog series"]


def standardise(
    settings: tuple[Layout, Any, Float[ArrayLike, " series"]],
    observations: Observations,
    periods: Any,
) -> Design:
    """The design of the standardised data, from the layout, the prior and the series' signs."""
    layout, prior, signs = settings
    centres = Observations(*(jnp.nanmean(values, axis=0) for values in observations))
    spreads = Observations(*(jnp.nanstd(values, axis=0) for values in observations))
    series = spreads.y * signs
    # A group shares a coefficient in the user's units, so its series must share the unit.
    squares = layout.by_group((spreads.exog / series) ** 2)
    exog = jnp.sqrt(layout.by_group(jnp.ones((1, layout.series))) / squares)
    standardised = Observations(
        (observations.y - centres.y) / series,
        (observations.exog - centres.exog) * layout.by_series(exog) / series,
        (observations.switching_exog - centres.switching_exog) / spreads.switching_exog,
    )
    scaling = Scaling(centres, series, exog, series / spreads.switching_exog)
    return build_design(layout, standardised, periods=periods, prior=prior, scaling=scaling)


def to_user_units(design: Design, standard: PanelParameters) -> PanelParameters:
    """Parameters of the standardised data, restated for the data as given."""
    scaled = _rescale(design.scaling, standard, 1)
    return scaled._replace(means=scaled.means + _offset(design, scaled))


def to_standard_units(design: Design, given: PanelParameters) -> PanelParameters:
    """The inverse of `to_user_units`."""
    return _rescale(design.scaling, given._replace(means=given.means - _offset(design, given)), -1)


def filter_regimes(design: Design, given: PanelParameters) -> markov.Filtered:
    """The forward filter at parameters in the user's units. Its log-likelihoods are relative."""
    return density.filter_regimes(design, to_standard_units(design, given), relative=True)


def period_log_likelihoods(design: Design, given: PanelParameters) -> Float[Array, " time"]:
    """Each period's log density in the user's units, without any weights on the series."""
    unweighted = replace(design, layout=replace(design.layout, weights=None))
    result = density.filter_regimes(unweighted, to_standard_units(design, given))
    jacobian = design.seen @ jnp.log(jnp.abs(design.scaling.series))
    return result.period_log_likelihoods - jacobian


def _rescale(scaling: Scaling, parameters: PanelParameters, power: int) -> PanelParameters:
    return parameters._replace(
        means=parameters.means * scaling.series**power,
        variances=parameters.variances * scaling.series ** (2 * power),
        exog_coefficients=parameters.exog_coefficients * scaling.exog_coefficients**power,
        switching_coefficients=(
            parameters.switching_coefficients * scaling.switching_coefficients**power
        ),
    )


def _offset(design: Design, given: PanelParameters) -> Float[Array, "regime series"]:
    """What centring the series and regressors took out of the means or intercepts."""
    layout, centres = design.layout, design.scaling.centres
    persistence = layout.by_series(given.ar).sum(0) if layout.form == "intercept" else 0.0
    return (
        centres.y * (1 - persistence)
        - (layout.by_series(given.exog_coefficients) * centres.exog).sum(0)
        - (given.switching_coefficients * centres.switching_exog).sum(1)
    )
