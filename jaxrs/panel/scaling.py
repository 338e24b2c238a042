"""Between the user's units and the standardised ones in which priors are stated and sums taken."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrs.compiling import compiled
from jaxrs.panel.density import Design, Layout, Observations, PanelParameters, build_design


class Scaling(NamedTuple):
    """Centres, and the size in the user's units of one standardised unit of each parameter."""

    centres: Observations
    series: Float[Array, " series"]
    """Negative for a countercyclical series."""
    exog_coefficients: Float[Array, "group exog"]
    switching_coefficients: Float[Array, "switching_exog series"]


@compiled
def standardise(
    layout: Layout, observations: Observations, signs: Float[ArrayLike, " series"]
) -> tuple[Design, Scaling]:
    """The design of the standardised data, and the way back."""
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
    return build_design(layout, standardised), scaling


def to_user_units(layout: Layout, scaling: Scaling, standard: PanelParameters) -> PanelParameters:
    """Parameters of the standardised data, restated for the data as given."""
    scaled = _rescale(scaling, standard, 1)
    return scaled._replace(means=scaled.means + _offset(layout, scaling, scaled))


def to_standard_units(layout: Layout, scaling: Scaling, given: PanelParameters) -> PanelParameters:
    """The inverse of `to_user_units`."""
    return _rescale(
        scaling, given._replace(means=given.means - _offset(layout, scaling, given)), -1
    )


def _rescale(scaling: Scaling, parameters: PanelParameters, power: int) -> PanelParameters:
    return parameters._replace(
        means=parameters.means * scaling.series**power,
        variances=parameters.variances * scaling.series ** (2 * power),
        exog_coefficients=parameters.exog_coefficients * scaling.exog_coefficients**power,
        switching_coefficients=(
            parameters.switching_coefficients * scaling.switching_coefficients**power
        ),
    )


def _offset(
    layout: Layout, scaling: Scaling, given: PanelParameters
) -> Float[Array, "regime series"]:
    """What centring the series and regressors took out of the means or intercepts."""
    centres = scaling.centres
    persistence = layout.by_series(given.ar).sum(0) if layout.form == "intercept" else 0.0
    return (
        centres.y * (1 - persistence)
        - (layout.by_series(given.exog_coefficients) * centres.exog).sum(0)
        - (given.switching_coefficients * centres.switching_exog).sum(1)
    )
