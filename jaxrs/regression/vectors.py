"""Parameters as vectors: unconstrained for the optimiser, and as reported to the user."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxrs.data.calendars import name_some
from jaxrs.regression.density import RegressionParameters, with_freedom
from jaxrs.regression.layout import Layout

# A probability on the boundary gets finite log odds, far past where the likelihood goes flat.
_LARGEST_LOG_ODDS = 30.0
# Degrees of freedom leave the errors a variance, and stop where the likelihood no longer moves.
_FEWEST_FREEDOM, _MOST_FREEDOM = 2.0, 200.0


def _log_odds(
    layout: Layout, values: Float[Array, "term free"]
) -> Float[Array, "term regime regime"]:
    impossible = np.zeros((len(values), layout.regimes, layout.regimes))
    impossible[0, ~layout.possible] = -np.inf
    places = np.full((layout.regimes, layout.regimes), -1)
    places[layout.free_moves] = np.arange(values.shape[1])
    return jax.vmap(lambda term: _take(term, places))(values) + impossible


def _vector(layout: Layout, parameters: Any, transition: Array) -> Array:
    positions = layout.positions
    places = np.concatenate([np.ravel(part) for part in positions[:4]])
    parts = transition, parameters.coefficients, parameters.variances, parameters.ar
    vector = jnp.concatenate([part.ravel() for part in parts])[
        np.unique(places, return_index=True)[1]
    ]
    return jnp.append(vector, parameters.freedom) if layout.student else vector


def _against_reference(
    layout: Layout, log_odds: Float[Array, "term regime regime"]
) -> Float[Array, "term free"]:
    origins, destinations = layout.free_moves
    return log_odds[:, origins, destinations] - log_odds[:, origins, layout.last_possible[origins]]


def from_free(layout: Layout, free: Float[Array, " parameter"]) -> RegressionParameters:
    positions = layout.positions
    log_odds = _log_odds(layout, _take(free, positions.transition))
    parameters = RegressionParameters(
        _take(free, positions.coefficients),
        jnp.exp(_take(free, positions.variances)),
        log_odds if layout.covariates else jax.nn.softmax(log_odds[0]),
        _take(free, positions.ar),
    )
    share = jax.nn.sigmoid(free[-1])
    return with_freedom(
        layout, parameters, _FEWEST_FREEDOM + (_MOST_FREEDOM - _FEWEST_FREEDOM) * share
    )


def _take(vector: Array, places: np.ndarray) -> Array:
    """`vector[places]`, whose gradient would otherwise compile to a loop of its own."""
    return jnp.where(places[..., None] == np.arange(len(vector)), vector, 0.0).sum(-1)


def to_free(layout: Layout, parameters: Any) -> Float[Array, " parameter"]:
    log_odds = parameters.transition
    if not layout.covariates:
        log_odds = jnp.maximum(jnp.log(log_odds), -_LARGEST_LOG_ODDS)[None]
    logged = parameters._replace(variances=jnp.log(parameters.variances))
    if layout.student:
        share = (parameters.freedom - _FEWEST_FREEDOM) / (_MOST_FREEDOM - _FEWEST_FREEDOM)
        odds = jax.scipy.special.logit(jnp.clip(share, 0, 1))
        logged = logged._replace(freedom=odds.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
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
    parameters = RegressionParameters(
        reported[positions.coefficients],
        reported[positions.variances],
        transition,
        reported[positions.ar],
    )
    return with_freedom(layout, parameters, reported[-1])


def checked_params(params: Any, layout: Layout) -> Float[np.ndarray, " parameter"]:
    """A user's parameters in the reported order, or the reason that they are no valid model."""
    names = layout.positions.names
    if isinstance(params, Mapping | pd.Series) and set(params.keys()) == set(names):
        params = [params[name] for name in names]
    if isinstance(params, Mapping | pd.Series) or np.shape(params) != (len(names),):
        raise ValueError(f"params must give {name_some(names, 30)}.")
    values, positions = np.array(params, dtype=float), layout.positions
    if not np.isfinite(values).all() or (values[positions.variances] <= 0).any():
        raise ValueError("params must be finite, with positive variances.")
    if layout.student and not values[-1] > 2:
        raise ValueError("df must be above 2.")
    moves = values[positions.transition[0]]
    leaving = np.bincount(layout.free_moves[0], moves, layout.regimes)
    if not layout.covariates and ((moves < 0).any() or (leaving > 1 + 1e-12).any()):
        raise ValueError(
            "The probabilities of leaving a regime must be non-negative and sum to at most one."
        )
    return values
