"""Work through the series a few at a time, so that what a pass computes stays in the cache.

The monthly series are cut into equal parts. What is left over, with any quarterly series, is the
last part. A small table has no other.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PRNGKeyArray

from jaxrs.compiling import by_platform
from jaxrs.cycle.design import Design
from jaxrs.inference.samplers.gibbs import Position

# Numbers of values. A few arrays of a part's size, for two chains, fit a core's own cache.
_LARGEST_WHOLE, _PART = 2**17, 2**14
_NARROWEST = 8
_SERIES_AXES = {"means": 1, "loadings": 0, "variances": 0, "own_ar": 0}


class Found(NamedTuple):
    """What a pass finds for some of the series."""

    own: dict[str, Array]
    """Arrays with an axis of series, which is the last unless a position's is another."""
    totals: Any = None
    """Sums over the series."""
    kept: Any = None
    """What the next pass is to be given for the same series."""


Pass = Callable[[Design, PRNGKeyArray, Position, Any], Found]


def over_series(
    function: Pass, design: Design, key: PRNGKeyArray, position: Position, kept: Any = None
) -> Found:
    """`function` of each part's design and position, and what was `kept` for it, put together."""
    years, frequency, series = design.y.shape
    size = _NARROWEST * max(1, _PART // (years * frequency * _NARROWEST))
    count = (design.monthly - 1) // size if design.y.size > _LARGEST_WHOLE else 0
    if count < 1:
        return function(design, key, position, kept)
    (in_parts, in_rest), (key, last_key) = (
        kept or (None, None),
        jax.random.split(jax.random.fold_in(key, 0)),
    )
    arrays = design, position, (jnp.arange(count) * size, jax.random.split(key, count), in_parts)

    def each(
        mapping: Callable[..., Found], design: Design, position: Position, parts: Any
    ) -> Found:
        def one(part: tuple[Array, PRNGKeyArray, Any]) -> Found:
            some, own = _cut(design, position, part[0], size, quarterly=0)
            return function(some, part[1], own, part[2])

        return mapping(one, parts)

    at_once = functools.partial(each, lambda one, parts: jax.vmap(one)(parts))
    found = by_platform(functools.partial(each, lax.map), at_once, *arrays)
    first = count * size
    some, own = _cut(design, position, first, series - first, design.layout.quarterly)
    rest = function(some, last_key, own, in_rest)

    def joined(name: str) -> Array:
        axis = _SERIES_AXES.get(name, rest.own[name].ndim - 1)
        parts, last = jnp.moveaxis(found.own[name], 0, axis), rest.own[name]
        flat = parts.reshape(*last.shape[:axis], first, *last.shape[axis + 1 :])
        return jnp.concatenate([flat, last], axis)

    return Found(
        {name: joined(name) if name in found.own else rest.own[name] for name in rest.own},
        jax.tree.map(lambda parts, last: parts.sum(0) + last, found.totals, rest.totals),
        (found.kept, rest.kept),
    )


def _cut(
    design: Design, position: Position, first: Any, size: int, quarterly: int
) -> tuple[Design, Position]:
    def cut(values: Array, axis: int = -1) -> Array:
        return lax.dynamic_slice_in_dim(values, first, size, axis % values.ndim)

    def some(whole: Any, *names: str) -> dict[str, Any]:
        return {name: cut(getattr(whole, name)) for name in names}

    part = replace(
        design,
        layout=replace(design.layout, quarterly=quarterly),
        prior=replace(design.prior, **some(design.prior, "mean", "own_variance", "smooth")),
        **some(design, "y", "seen", "lags", "has_lags", "counts"),
        reliability=None if design.reliability is None else cut(design.reliability),
    )
    own = {n: cut(position[n], axis) for n, axis in _SERIES_AXES.items() if n in position}
    return part, position | own
