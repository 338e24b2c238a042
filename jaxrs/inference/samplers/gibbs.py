"""Compose blocks into a Gibbs sampler with BlackJAX's interface.

A position is a dict of named variables. A block is a function `(key, position)` that returns the
variables it has updated and a dict of anything it wants to report. Blocks made with
`equinox.Partial` carry their data as arrays, so a sampler compiles once for all data of a shape.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm

Position = dict[str, Any]
Info = dict[str, Any]
Update = tuple[Position, Info]
Block = Callable[[PRNGKeyArray, Position], Update]


class GibbsState(NamedTuple):
    """The state of a Gibbs chain.

    Attributes:
        position: the current value of each variable, in a dict by name.
    """

    position: Position


class Sampler(NamedTuple):
    """A BlackJAX `SamplingAlgorithm` in all but type, which spares importing BlackJAX."""

    init: Callable[..., Any]
    step: Callable[..., Any]


def gibbs(*blocks: Block) -> "SamplingAlgorithm":
    """A sampler whose step runs each block once, in order.

    Args:
        blocks: functions `(key, position)` that return their updates and a dict of information.

    Returns:
        A BlackJAX algorithm, whose info is what the blocks reported.
    """
    from blackjax.base import SamplingAlgorithm

    return SamplingAlgorithm(*sampler_of(*blocks))


def sampler_of(*blocks: Block) -> Sampler:
    return Sampler(_init, eqx.Partial(_sweep, blocks))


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
    """A block that draws one variable exactly, given the others.

    Args:
        name: the variable to update.
        draw: a function `(key, position)` that returns its new value.

    Returns:
        A block for `gibbs`.
    """
    return eqx.Partial(_draw_exactly, name, draw)


def _draw_exactly(
    name: str, draw: Callable[..., PyTree], key: PRNGKeyArray, position: Position
) -> tuple[Position, Info]:
    return {name: draw(key, position)}, {}


def kernel_block(
    name: str,
    log_density: Callable[[Position], Float[Array, ""]],
    algorithm: Callable[..., "SamplingAlgorithm"],
    **parameters: Any,
) -> Block:
    """A block that moves `name` by one step of a BlackJAX kernel.

    Args:
        name: the variable to update. The kernel's own info is reported under this name.
        log_density: the log posterior of a position, up to terms that are free of `name`.
        algorithm: for example `blackjax.nuts` or `blackjax.normal_random_walk`.
        parameters: the algorithm's other arguments, such as `step_size`.

    Returns:
        A block for `gibbs`.
    """

    def block(key: PRNGKeyArray, position: Position) -> tuple[Position, Info]:
        kernel = algorithm(lambda value: log_density({**position, name: value}), **parameters)
        # The other blocks have moved, so a density kept from the last sweep would be stale.
        init_key, step_key = jax.random.split(key)
        state, info = kernel.step(step_key, kernel.init(position[name], init_key))
        return {name: state.position}, {name: info}  # type: ignore[attr-defined]

    return block
