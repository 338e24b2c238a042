"""The factors and the missing monthly values, which are jointly normal given all the rest.

When the factors move, a missing value keeps its own error and moves with them. So months with few
data or none leave the factors as free as they should be.
"""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.factor.sampled import density
from jaxrs.factor.sampled.density import Design
from jaxrs.inference.blocks.banded import Banded, band_of, band_of_products, shifted, weighted_lags
from jaxrs.inference.blocks.conjugate import standard_normal
from jaxrs.inference.blocks.quarterly import SUM, by_quarter
from jaxrs.inference.samplers.gibbs import Position, Update
from jaxrs.statespace.algebra import apply, eliminate, outer, product

Band = Float[Array, "time state depth*state"]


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


def _states_band(design: Design, position: Position, depth: int) -> Band:
    """What the states' own equations add to their precision."""
    layout, states = design.layout, design.states
    past = position["dynamics"].reshape(layout.factors, layout.lags, -1)
    own = jnp.concatenate([jnp.eye(states)[:, None], -jnp.pad(past, ((0, 1), (0, 0), (0, 1)))], 1)
    return band_of(own[None], position["precisions"][:, :states], depth)


def _series_band(design: Design, position: Position) -> Band:
    """What the series add, at a depth that suits the states' own equations too."""
    layout, states = design.layout, design.states
    loadings = position["loadings"].reshape(-1, layout.loading_depth, states)
    monthly, quarterly = loadings[: layout.monthly], loadings[layout.monthly :]
    _, precisions, of_quarters = design.split(position["precisions"])
    weights, seen = _ar_weights(position), design.seen[:, : layout.monthly]
    span = max(len(weights), len(SUM) * bool(layout.quarterly)) + layout.loading_depth - 1
    depth, last = max(span, layout.lags + 1), len(weights) - 1
    # Only which lags are seen varies over time, so each pair of lags takes one matrix product.
    slopes = [
        jnp.pad(weight * monthly, ((0, 0), (lag, last - lag), (0, 0))).reshape(len(monthly), -1)
        for lag, weight in enumerate(weights)
    ]
    products: Any = 0.0
    for one, other in itertools.combinations_with_replacement(range(len(weights)), 2):
        pair = outer(slopes[one], slopes[other])
        pair = pair if one == other else pair + pair.mT
        both = shifted(seen, one) & shifted(seen, other)
        products += (precisions * both) @ pair.reshape(len(pair), -1)
    band = band_of_products(
        products.reshape(len(seen), *(last + layout.loading_depth, states) * 2), depth
    )
    if layout.quarterly:
        through_missing = position["bridge"].T[..., None, None] * monthly[:, None]
        slope = quarterly + jnp.tensordot(design.missing * 1.0, through_missing, 1)
        months = [shifted(slope, lag) for lag in range(len(SUM))]
        band += band_of(_through(list(SUM), months), of_quarters, depth)
    return band


def factor_precision(design: Design, position: Position) -> Banded:
    band = _series_band(design, position)
    band += _states_band(design, position, band.shape[2] // design.states)
    return Banded.factor(
        jnp.where(design.real[..., None], band, jnp.eye(design.states, band.shape[2]))
    )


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
    weights, missing = [1.0, *-position["error_ar"].T], design.missing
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

    _, own_shocks, quarter_shocks = design.split(density.shocks(design, position))
    pull = noise - weighted_lags(monthly * own_shocks, weights, -1)

    groups = -(-len(missing) // stride)

    def in_turns(values: Array) -> Float[Array, "group turn ..."]:
        padded = jnp.pad(values, [(0, -len(values) % stride)] + [(0, 0)] * (values.ndim - 1))
        return padded.reshape(groups, stride, *values.shape[1:])

    def whole(values: Array) -> Float[Array, "time column"]:
        return values.reshape(groups * stride, values.shape[2])[: len(missing)]

    # The precision between a series' value and that so many months earlier, or later.
    links: dict[int, Array] = {}
    for lag in range(1, len(weights)):
        pairs = [one * other for one, other in zip(weights, weights[lag:], strict=False)]
        earlier = weighted_lags(monthly, pairs, -1)
        links |= {-lag: in_turns(earlier), lag: in_turns(shifted(earlier, -lag))}
    pull, variances, taken = map(in_turns, (pull, variances, taken))

    def draw_some(turn: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        """`so_far` is the values' changes, with a spare group at each end, and their effect on the
        quarterly series' months."""
        changes, bridged = so_far

        def now(values: Array) -> Array:
            return lax.dynamic_index_in_dim(values, turn, 1, keepdims=False)

        def neighbours(lead: int) -> Array:
            start = (turn + lead) // stride + 1, (turn + lead) % stride, 0
            return lax.dynamic_slice(changes, start, (groups, 1, changes.shape[2]))[:, 0]

        errors = quarterly * (quarter_shocks - by_quarter(whole(bridged)))
        slope = now(pull) - sum(now(link) * neighbours(lead) for lead, link in links.items())
        slope += product(now(in_turns(weighted_lags(errors, SUM, -1))), position["bridge"])
        change = now(variances) * slope - apply(now(taken).mT, apply(now(taken), slope))
        return (
            lax.dynamic_update_slice(changes, change[:, None], (1, turn, 0)),
            bridged.at[:, turn].set(apply(position["bridge"], change)),
        )

    none = jnp.zeros((groups + 2, *pull.shape[1:])), in_turns(jnp.zeros_like(quarterly))
    changes = lax.fori_loop(0, stride, draw_some, none)[0]
    return {"values": position["values"] + whole(changes[1:-1])}, {}
