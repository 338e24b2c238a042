"""What given parameters imply about a sample."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxrs import markov
from jaxrs.compiling import compiled
from jaxrs.markov import gradient
from jaxrs.precision import in_float64
from jaxrs.regression import density
from jaxrs.regression.density import Observations, Parameters
from jaxrs.regression.layout import Layout
from jaxrs.regression.scaling import standardise, to_standard_units, to_user_units
from jaxrs.regression.vectors import from_free, to_free, to_reported

# The step of a central difference, as a share of a parameter's own scale. It balances the errors
# from rounding and from curvature, at about 1e-10 each.
_DIFFERENCE = 1e-5


class Implications(NamedTuple):
    """`states` holds "predicted", "filtered" and "smoothed"."""

    usable: Bool[Any, " time"]
    log_likelihoods: Float[Any, " time"]
    states: dict[str, Float[Any, "time *state"]]
    """The probability of each state."""
    errors: Float[Any, "time *state"]
    """The one-step error in each state, in the user's units."""


@compiled
def implications(layout: Layout, given: Parameters, data: Observations) -> Implications:
    standard, scaling = standardise(layout, data)
    parameters, scale = to_standard_units(layout, scaling, given), scaling.scales.y
    result = density.filter_regimes(layout, parameters, standard)
    smoothed = markov.smooth(result).smoothed
    return Implications(
        density.usable(layout, standard),
        result.period_log_likelihoods - jnp.log(scale),
        {"smoothed": smoothed, "filtered": result.filtered, "predicted": result.predicted},
        scale * density.residuals(layout, parameters, standard),
    )


@in_float64
@compiled
def viterbi(
    layout: Layout, given: Parameters, data: Observations, periods: Any
) -> Int[Array, " time"]:
    standard, scaling = standardise(layout, data)
    chain = density.chain(layout, to_standard_units(layout, scaling, given), standard)
    return markov.viterbi(*chain, periods=periods)


@compiled
def derivatives(layout: Layout, given: Parameters, data: Observations) -> tuple[Array, ...]:
    """The Hessian, each period's scores and the reported parameters' Jacobian, by the free ones.

    The first two are central differences, the Hessian of the exact gradient. Differentiating the
    filter twice would take longer to compile than everything else in a fit.
    """
    standard, scaling = standardise(layout, data)
    parameters = to_standard_units(layout, scaling, given)
    free, positions = to_free(layout, parameters), layout.positions

    def total(free: Array) -> tuple[Array, Array]:
        return gradient.log_likelihood(*density.chain(layout, from_free(layout, free), standard))

    def reported(free: Array) -> Array:
        return to_reported(layout, to_user_units(layout, scaling, from_free(layout, free)))

    slopes = np.isin(np.arange(len(free)), np.append(positions.coefficients, positions.ar))
    steps = _DIFFERENCE * jnp.where(slopes, jnp.sqrt(parameters.variances.min()), 1.0)
    points = free + jnp.concatenate([jnp.diag(steps), -jnp.diag(steps)])
    found = jax.vmap(jax.grad(total, has_aux=True))(points)
    hessian, scores = ((x[: len(free)] - x[len(free) :]).T / (2 * steps) for x in found)
    return (hessian + hessian.T) / 2, scores, jax.jacfwd(reported)(free)
