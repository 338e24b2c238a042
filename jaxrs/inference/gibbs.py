"""Compose blocks into a Gibbs sampler with BlackJAX's interface.

A position is a dict of named variables. A block is a function `(key, position)` that returns the
variables it has updated and a dict of anything it wants to report. Blocks made with
`equinox.Partial` carry their data as arrays, so a sampler compiles once for all data of a shape.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
from blackjax.base import SamplingAlgorithm
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

Position = dict[str, Any]
Info = dict[str, Any]
Block = Callable[[PRNGKeyArray, Position], tuple[Position, Info]]


class GibbsState(NamedTuple):
    """The state of a Gibbs chain."""

    position: Position


def gibbs(*blocks: Block) -> SamplingAlgorithm:
    """A sampler whose step runs each block once, in order, and returns what they reported."""
    return SamplingAlgorithm(_init, eqx.Partial(_sweep, blocks))  # type: ignore[arg-type]


def _init(position: Mapping[str, Any], rng_key: PRNGKeyArray | None = None) -> GibbsState:
    return GibbsState(dict(position))


def _sweep(
    blocks: tuple[Block, ...], rng_key: PRNGKeyArray, state: GibbsState
) -> tuple[GibbsState, Info]:
    position, info = dict(state.position), {}
    for block, key in zip(blocks, jax.random.split(rng_key, len(blocks)), strict=True):
        updates, report = block(key, position)
        if unknown := sorted(updates.keys() - position.keys()):
            raise ValueError(f"A block updates {unknown}, which the initial position lacks.")
        position.update(updates)
        info.update(report)
    return GibbsState(position), info


def conditional_block(name: str, draw: Callable[[PRNGKeyArray, Position], PyTree]) -> Block:
    """A block that sets `name` to `draw(key, position)`, an exact draw from its conditional."""
    return eqx.Partial(_draw_exactly, name, draw)


def _draw_exactly(
    name: str, draw: Callable[..., PyTree], key: PRNGKeyArray, position: Position
) -> tuple[Position, Info]:
    return {name: draw(key, position)}, {}


def kernel_block(
    name: str,
    log_density: Callable[[Position], Float[Array, ""]],
    algorithm: Callable[..., SamplingAlgorithm],
    **parameters: Any,
) -> Block:
    """A block that moves `name` by one step of a BlackJAX kernel.

    Args:
        name: the variable to update. The kernel's own info is reported under this name.
        log_density: the log posterior of a position, up to terms that are free of `name`.
        algorithm: for example `blackjax.nuts` or `blackjax.normal_random_walk`.
        parameters: the algorithm's other arguments, such as `step_size`.
    """

    def block(key: PRNGKeyArray, position: Position) -> tuple[Position, Info]:
        kernel = algorithm(lambda value: log_density({**position, name: value}), **parameters)
        # The other blocks have moved, so a density kept from the last sweep would be stale.
        init_key, step_key = jax.random.split(key)
        state, info = kernel.step(step_key, kernel.init(position[name], init_key))
        return {name: state.position}, {name: info}  # type: ignore[attr-defined]

    return block
