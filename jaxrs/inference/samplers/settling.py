"""A few Gibbs sweeps from a given position, as when new data arrive."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
from jaxtyping import PRNGKeyArray

from jaxrs.inference.samplers.gibbs import Position, Update


def settle(
    blocks: Mapping[str, Callable[..., Update]],
    design: Any,
    key: PRNGKeyArray,
    position: Position,
    sweeps: int,
) -> Position:
    """Each block is a function of the design, a key and the position."""

    def sweep(position: Position, key: PRNGKeyArray) -> tuple[Position, None]:
        for block, own in zip(blocks.values(), jax.random.split(key, len(blocks)), strict=True):
            position = position | block(design, own, position)[0]
        return position, None

    return jax.lax.scan(sweep, position, jax.random.split(key, sweeps))[0]
