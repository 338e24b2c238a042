"""Which series made the robust cycle call a recession, and which values it discounted."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrs.cycle import density, scaling, simulation
from jaxrs.cycle.density import CycleParameters
from jaxrs.cycle.design import Design
from jaxrs.inference.blocks.banded import shifted
from jaxrs.inference.blocks.quarterly import MIDDLE

# Halving brings the ends so close that the evidence is nearly a line between them.
_HALVINGS, _INTERPOLATIONS = 7, 3


def contributions(design: Design, given: CycleParameters) -> Float[Array, "time series+1"]:
    """Split the filtered log odds of recession into each series' part and the predicted log odds.

    The series count only through their weighted estimate of activity. Between the trend and a mild
    recession lies a value of it that would leave the odds as they were. Each series gets the share
    of the period's evidence by which it pulled the estimate from there.
    """
    position = scaling.to_position(design, given)
    logs = jnp.log(scaling.filter_states(design, given).predicted)

    def evidence(estimate: Array) -> Array:
        joint = logs + density.mixtures(design, position, estimate)[0]
        return _log_odds(joint) - _log_odds(logs)

    lowest = jnp.minimum(given.trend, 0) - 3 * given.depth
    neutral = _root(evidence, lowest, given.trend + given.depth)
    estimate = density.evidence(position)[0]
    total, distance = evidence(estimate), estimate - neutral

    loadings, at_neutral = position["loadings"], neutral + density.beside_activity(position)
    loadings = loadings * density.less_own_lags(design, position)[1]
    weights = density.expected_weights(design, position) * loadings / position["variances"]
    shares = (weights * loadings).reshape(len(total), -1)
    pulls = weights * density.residuals(design, position | {"factor": at_neutral})
    sizes = jnp.maximum(shares.sum(1, keepdims=True), 1e-300)
    # Where the evidence does not fall with the estimate, only the shares below can divide it.
    slope = jnp.where(jnp.abs(distance) > 1e-6, jnp.minimum(total / distance, 0.0), 0.0)
    parts = slope[:, None] * pulls.reshape(shares.shape) / sizes
    # The draw's own weights differ a little from their expected values.
    parts += (total - parts.sum(1))[:, None] * shares / sizes
    return jnp.column_stack([parts, _log_odds(logs)])


def _root(function: Callable[[Array], Array], low: Array, high: Array) -> Float[Array, " time"]:
    """Where a falling function is zero in each period, or else the end that comes nearest."""

    def between(low: Array, high: Array, halve: Any = False) -> Array:
        """Each end is a place and the function's value there, which is NaN until it is known."""
        share = low[1] / (low[1] - high[1])
        share = jnp.where(jnp.isnan(low[1]), 0.0, jnp.nan_to_num(share, nan=1.0))
        return low[0] + jnp.where(halve, 0.5, share) * (high[0] - low[0])

    def narrow(number: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        place = between(*ends, number < _HALVINGS)
        new = jnp.stack([place, function(place)])
        return jnp.where(new[1] > 0, new, ends[0]), jnp.where(new[1] > 0, ends[1], new)

    ends = tuple(jnp.stack([end, jnp.full_like(end, jnp.nan)]) for end in (low, high))
    return between(*jax.lax.fori_loop(0, _HALVINGS + _INTERPOLATIONS, narrow, ends))


def _log_odds(logs: Float[Array, "time state"]) -> Float[Array, " time"]:
    return jnp.logaddexp(logs[:, 2], logs[:, 3]) - jnp.logaddexp(logs[:, 0], logs[:, 1])


def weights_and_fitted(design: Design, given: CycleParameters) -> Float[Array, "2 time series"]:
    """How much each value counts, and what the other series and periods suggest for it."""
    position = scaling.to_position(design, given)
    weights = density.expected_weights(design, position) * design.by_year(
        position["period_weights"]
    )
    fitted = density.values(design, position) - density.residuals(design, position)
    fitted = design.as_published(fitted, simulation.at_quarterly_rate)
    weights = design.as_published(weights, lambda months: shifted(months, MIDDLE))
    return jnp.stack([weights, design.scaling.centres + design.scaling.scales * fitted])
