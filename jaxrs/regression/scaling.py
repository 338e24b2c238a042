"""Between the user's units and the standardised ones in which the likelihood is maximised."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrs.regression.density import Observations, RegressionParameters
from jaxrs.regression.layout import Layout


class Scaling(NamedTuple):
    centres: Observations
    scales: Observations


def _absorbs_shifts(layout: Layout) -> bool:
    """Whether centring the data leaves the same model: the constant must be able to take it up."""
    if "c" not in layout.trend:
        return False
    shifted_by_lags = layout.form == "intercept" and any(layout.switching_ar)
    return layout.switching_coefficients[0] or not (
        any(layout.switching_coefficients) or shifted_by_lags
    )


def standardise(layout: Layout, data: Observations) -> tuple[Observations, Scaling]:
    """The standardised data, with missing covariates at their means; and the way back."""
    means = Observations(*(jnp.nanmean(values, axis=0) for values in data))
    centred = _absorbs_shifts(layout)
    not_constant = np.arange(len(layout.regressors)) > 0
    centres = Observations(
        means.y * centred, means.regressors * (centred & not_constant), means.covariates
    )
    shifted = Observations(*(values - centre for values, centre in zip(data, centres, strict=True)))
    scales = Observations(*(jnp.sqrt(jnp.nanmean(values**2, axis=0)) for values in shifted))
    # Given parameters may be evaluated on a stretch where a regressor does not move.
    scales = Observations(scales.y, *(jnp.where(s == 0, 1.0, s) for s in scales[1:]))
    y, regressors, covariates = (
        values / scale for values, scale in zip(shifted, scales, strict=True)
    )
    return Observations(y, regressors, jnp.nan_to_num(covariates)), Scaling(centres, scales)


def to_user_units(
    layout: Layout, scaling: Scaling, standard: RegressionParameters
) -> RegressionParameters:
    return _shift(layout, scaling, _rescale(scaling, standard, 1), 1)


def to_standard_units(
    layout: Layout, scaling: Scaling, given: RegressionParameters
) -> RegressionParameters:
    return _rescale(scaling, _shift(layout, scaling, given, -1), -1)


def _rescale(
    scaling: Scaling, parameters: RegressionParameters, power: int
) -> RegressionParameters:
    scales, transition = scaling.scales, parameters.transition
    if transition.ndim == 3:
        transition = transition / jnp.append(1.0, scales.covariates)[:, None, None] ** power
    return parameters._replace(
        coefficients=parameters.coefficients * (scales.y / scales.regressors) ** power,
        variances=parameters.variances * scales.y ** (2 * power),
        transition=transition,
    )


def _shift(
    layout: Layout, scaling: Scaling, parameters: RegressionParameters, sign: int
) -> RegressionParameters:
    """Put into the constants, or take out of them, what centring removed."""
    centres = scaling.centres
    coefficients: Array = jnp.asarray(parameters.coefficients)
    transition: Array = jnp.asarray(parameters.transition)
    if _absorbs_shifts(layout):
        persistence = parameters.ar.sum(1) if layout.form == "intercept" else 0.0
        offset = centres.y * (1 - persistence) - coefficients @ centres.regressors
        coefficients = coefficients.at[:, 0].add(sign * offset)
    if transition.ndim == 3:
        transition = transition.at[0].add(
            -sign * jnp.tensordot(centres.covariates, transition[1:], 1)
        )
    return parameters._replace(coefficients=coefficients, transition=transition)
