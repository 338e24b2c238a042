"""The factors and the missing monthly values, which are jointly normal given all the rest.

When the factors move, a missing value keeps its own error and moves with them. So months with few
data or none leave the factors as free as they should be.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.factor.sampled import density
from jaxrs.factor.sampled.density import Design
from jaxrs.inference.blocks.banded import Banded, band_of, shifted, weighted_lags
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.blocks.quarterly import SUM
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.statespace.algebra import apply, eliminate


def moved(design: Design, position: Position, factors: Any, errors: Any = 0.0) -> Position:
    """The position after these changes in the factors, and in the missing values' own errors."""
    loadings = position["loadings"][: design.layout.monthly]
    change = density.loaded(design, factors) @ loadings.T + errors
    return position | {
        "factors": position["factors"] + factors,
        "values": position["values"] + design.missing * change,
    }


def _through(weights: list[Array], slopes: list[Array]) -> Float[Array, "time equation lag state"]:
    """The coefficients of a weighted sum of months, each with its own slopes on earlier states."""
    last = len(weights) - 1
    return sum(  # type: ignore[return-value]
        jnp.pad(weight * slope, ((0, 0), (0, 0), (lag, last - lag), (0, 0)))
        for lag, (weight, slope) in enumerate(zip(weights, slopes, strict=True))
    )


def _ar_weights(position: Position) -> list[Any]:
    return [1.0, *(-column for column in position["error_ar"].T[..., None, None])]


def factor_precision(design: Design, position: Position) -> Banded:
    layout, states, missing = design.layout, design.states, design.missing * 1.0
    loadings = position["loadings"].reshape(-1, layout.loading_depth, states)
    monthly, quarterly = loadings[: layout.monthly], loadings[layout.monthly :]
    past = position["dynamics"].reshape(layout.factors, layout.lags, -1)
    own = jnp.concatenate([jnp.eye(states)[:, None], -jnp.pad(past, ((0, 1), (0, 0), (0, 1)))], 1)
    seen, weights = design.seen[:, : layout.monthly, None, None], _ar_weights(position)
    parts = [
        own[None],
        _through(weights, [shifted(seen * 1.0, lag) * monthly for lag in range(len(weights))]),
    ]
    if layout.quarterly:
        through_missing = position["bridge"].T[..., None, None] * monthly[:, None]
        slopes = quarterly + jnp.tensordot(missing, through_missing, 1)
        parts.append(_through(list(SUM), [shifted(slopes, lag) for lag in range(len(SUM))]))
    depth = max(part.shape[2] for part in parts)
    precisions = design.split(position["precisions"])
    band = sum(band_of(*each, depth) for each in zip(parts, precisions, strict=False))
    return Banded.factor(jnp.where(design.real[..., None], band, jnp.eye(states, depth * states)))


def error_precisions(design: Design, position: Position) -> Banded:
    """Each series' missing own errors, leaving aside what the quarterly series say of them."""
    weights, missing = _ar_weights(position), design.missing[..., None, None] * 1.0
    coefficients = _through(weights, [shifted(missing, lag) for lag in range(len(weights))])

    def factor(coefficients: Array, precisions: Array, missing: Array) -> Banded:
        band = band_of(coefficients[:, None], precisions[:, None], len(weights))
        return Banded.factor(band + ~missing[:, None, None] * jnp.eye(1, len(weights)))

    return jax.vmap(factor, 1)(
        coefficients, design.split(position["precisions"])[1], design.missing
    )


def draw_factors(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    slope = jax.grad(lambda change: density.energy(design, moved(design, position, change)))(
        jnp.zeros_like(position["factors"])
    )
    change = design.real * factor_precision(design, position).draw(key, -slope)
    new = moved(design, position, change)
    return {"factors": new["factors"], "values": new["values"]}, {}


def draw_missing(design: Design, key: PRNGKeyArray, position: Position) -> Update:
    """All the series of a month together, and at once all months that share no equation."""
    own_key, quarter_key = jax.random.split(key)
    _, monthly, quarterly = design.split(position["precisions"])
    weights, missing = [1.0, *position["error_ar"].T], design.missing
    stride = max(len(weights), len(SUM) * bool(design.layout.quarterly))
    own = weighted_lags(monthly, [weight**2 for weight in weights], -1)
    variances = missing / jnp.where(missing, own, 1.0)
    # A month's precision is diagonal, but for one direction for each quarterly series.
    strength = weighted_lags(quarterly, SUM**2, -1)
    directions = jnp.sqrt(strength)[..., None] * position["bridge"]
    spread, identity = directions * variances[:, None], jnp.eye(design.layout.quarterly)
    overlap = identity + (spread[:, :, None] * directions[:, None]).sum(-1)
    taken = eliminate(overlap, spread)[1]
    noise = jnp.sqrt(own) * standard_normal(own_key, own.shape)
    noise += apply(directions.mT, standard_normal(quarter_key, strength.shape))

    def draw_some(offset: Array, values: Array) -> Array:
        pull = noise - jax.grad(lambda v: density.energy(design, position | {"values": v}))(values)
        change = variances * pull - apply(taken.mT, apply(taken, pull))
        return values + change * (np.arange(len(values)) % stride == offset)[:, None]

    return {"values": lax.fori_loop(0, stride, draw_some, position["values"])}, {}
