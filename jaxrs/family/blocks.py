"""The two Gibbs blocks that nearly every family has."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
from jaxtyping import ArrayLike, Float, PRNGKeyArray

from jaxrs import inference, markov
from jaxrs.inference.samplers.gibbs import Position, Update


def path_block(filter: Callable[[Any, Position], markov.Filtered]) -> Callable[..., Update]:
    """A block that draws the regime "path" exactly, given everything else.

    Args:
        filter: the family's filter. It is given the position as its parameters.

    Returns:
        A block for `Family.blocks`.
    """
    return eqx.Partial(_draw_path, filter)


def _draw_path(filter: Any, design: Any, key: PRNGKeyArray, position: Position) -> Update:
    return {"path": markov.sample_path(key, filter(design, position), periods=design.periods)}, {}


def transition_block(concentration: Float[ArrayLike, "regime regime"]) -> Callable[..., Update]:
    """A block that draws the "transition" matrix, given a path that starts stationary.

    Args:
        concentration: the Dirichlet prior of each row, as counts of imaginary moves.

    Returns:
        A block for `Family.blocks`.
    """
    return eqx.Partial(_draw_transition, concentration)


def _draw_transition(prior: Any, design: Any, key: PRNGKeyArray, position: Position) -> Update:
    drawn = inference.draw_transition(key, position["path"], prior, position["transition"])
    return {"transition": drawn}, {}
