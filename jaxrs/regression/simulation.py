"""Simulated data, from parameters that a user gives."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrs.compiling import compiled
from jaxrs.errors import warn_of_no_effect
from jaxrs.precision import as_float
from jaxrs.regression import density
from jaxrs.regression.density import Observations, Parameters, RegressionParameters
from jaxrs.regression.layout import Layout

_BURN_IN = 500


def simulate_given(
    key: PRNGKeyArray, layout: Layout, given: Parameters, known: Observations
) -> tuple[Float[Array, " time"], Int[Array, " time"]]:
    """A series and its regime path. The parameters are broadcast to their full shapes."""
    if given.ar is None and layout.lags:
        raise ValueError("This model needs parameters.ar.")
    if given.ar is not None and np.size(given.ar) and not layout.lags:
        warn_of_no_effect("parameters.ar", "the model has no lags")
    if hasattr(given, "freedom") and not layout.student:
        warn_of_no_effect("parameters.freedom", 'the errors are normal (see errors="t")')
    full = RegressionParameters(
        jnp.broadcast_to(as_float(given.coefficients), (layout.regimes, len(layout.regressors))),
        jnp.broadcast_to(as_float(given.variances), layout.regimes),
        as_float(given.transition),
        jnp.broadcast_to(
            as_float(0 if given.ar is None else given.ar), (layout.regimes, layout.lags)
        ),
    )
    if layout.student and not hasattr(given, "freedom"):
        raise ValueError("With t errors, give jaxrs.regression.StudentParameters.")
    full = density.with_freedom(layout, full, as_float(given[-1]) if layout.student else None)
    # A given start for the regimes must fall in the first period that is returned.
    burn_in = _BURN_IN if layout.lags and layout.initial is None else 0
    known = Observations(*(jnp.concatenate([x[:1].repeat(burn_in, axis=0), x]) for x in known))
    y, path = compiled(density.simulate)(key, layout, full, known)
    return y[burn_in:], path[burn_in:]
