"""Parameters as vectors: unconstrained for the optimiser, and as reported to the user."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrs.regression.density import RegressionParameters
from jaxrs.regression.layout import Layout

# A probability on the boundary gets finite log odds, far past where the likelihood goes flat.
_LARGEST_LOG_ODDS = 30.0


def _log_odds(
    layout: Layout, values: Float[Array, "term free"]
) -> Float[Array, "term regime regime"]:
    impossible = np.zeros((len(values), layout.regimes, layout.regimes))
    impossible[0, ~layout.possible] = -np.inf
    return jnp.asarray(impossible).at[:, *layout.free_moves].set(values)


def _vector(layout: Layout, parameters: RegressionParameters, transition: Array) -> Array:
    positions = layout.positions
    places = np.concatenate([np.ravel(part) for part in positions[:4]])
    parts = transition, parameters.coefficients, parameters.variances, parameters.ar
    return jnp.concatenate([part.ravel() for part in parts])[
        np.unique(places, return_index=True)[1]
    ]


def _against_reference(
    layout: Layout, log_odds: Float[Array, "term regime regime"]
) -> Float[Array, "term free"]:
    origins, destinations = layout.free_moves
    return log_odds[:, origins, destinations] - log_odds[:, origins, layout.last_possible[origins]]


def from_free(layout: Layout, free: Float[Array, " parameter"]) -> RegressionParameters:
    positions = layout.positions
    log_odds = _log_odds(layout, free[positions.transition])
    return RegressionParameters(
        free[positions.coefficients],
        jnp.exp(free[positions.variances]),
        log_odds if layout.covariates else jax.nn.softmax(log_odds[0]),
        free[positions.ar],
    )


def to_free(layout: Layout, parameters: RegressionParameters) -> Float[Array, " parameter"]:
    log_odds = parameters.transition
    if not layout.covariates:
        log_odds = jnp.maximum(jnp.log(log_odds), -_LARGEST_LOG_ODDS)[None]
    logged = parameters._replace(variances=jnp.log(parameters.variances))
    return _vector(layout, logged, _against_reference(layout, log_odds))


def to_reported(layout: Layout, parameters: RegressionParameters) -> Float[Array, " parameter"]:
    if layout.covariates:
        return _vector(layout, parameters, _against_reference(layout, parameters.transition))
    return _vector(layout, parameters, parameters.transition[layout.free_moves])


def from_reported(
    layout: Layout, reported: Float[np.ndarray, " parameter"]
) -> RegressionParameters:
    positions, regimes = layout.positions, np.arange(layout.regimes)
    transition: Any = np.zeros((len(positions.transition), layout.regimes, layout.regimes))
    transition[:, *layout.free_moves] = reported[positions.transition]
    if layout.covariates:
        transition[0, ~layout.possible] = -np.inf
    else:
        transition = transition[0]
        transition[regimes, layout.last_possible] = np.maximum(1 - transition.sum(1), 0)
    return RegressionParameters(
        reported[positions.coefficients],
        reported[positions.variances],
        transition,
        reported[positions.ar],
    )
