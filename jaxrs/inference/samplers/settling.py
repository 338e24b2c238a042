"""A few Gibbs sweeps from a given position, as when new data arrive."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxrs.inference.samplers.gibbs import Position, Update


def settle(
    blocks: Mapping[str, Callable[..., Update]],
    design: Any,
    key: PRNGKeyArray,
    position: Position,
    sweeps: ArrayLike,
) -> Position:
    """Each block is a function of the design, a key and the position."""

    def sweep(number: Array, position: Position) -> Position:
        keys = jax.random.split(jax.random.fold_in(key, number), len(blocks))
        for block, own in zip(blocks.values(), keys, strict=True):
            position = position | block(design, own, position)[0]
        return position

    return jax.lax.fori_loop(0, sweeps, sweep, position)
