"""Parallel tempering, as a sampler that `run_chains` and `scan_chains` run like any other.

Each chain carries replicas whose likelihood is raised to ever smaller powers. The hot ones cross
between modes and hand their states down, and only the cold one is recorded. Even and odd pairs
take turns to swap, as in Syed, Bouchard-Côté, Deligiannidis and Doucet, "Non-Reversible Parallel
Tempering". The ladder adapts during warm-up, as in Miasojedow, Moulines and Vihola, "An Adaptive
Parallel Tempering Algorithm".
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxrs.errors import require_count
from jaxrs.inference.samplers.gibbs import GibbsState, Info, Position, Sampler
from jaxrs.inference.samplers.metropolis import Tuning

POWER = "likelihood_power"
_TARGET_SWAPS, _FIRST_SPACING = 0.4, 0.1
# Hotter replicas than this only explore the prior, where a sampler is slow and of no help.
_LEAST_POWER = 0.05


class Replicas(NamedTuple):
    """The state of a tempered chain."""

    positions: Position
    """With a leading axis of temperatures, coldest first."""
    log_spacings: Float[Array, " pair"]
    """The logarithms of the steps in log temperature."""
    calls: Int[Array, ""]

    @property
    def position(self) -> Position:
        return jax.tree.map(lambda values: values[0], self.positions)


def power_of(position: Position) -> Any:
    """The power to which a block must raise the likelihood: one, unless the chain is tempered."""
    return position.get(POWER, 1.0)


def tempered(
    algorithm: Any,
    log_likelihood: Callable[[Position], Float[Array, ""]],
    temperatures: int,
    warmup: ArrayLike = 0,
) -> Sampler:
    """Run a Gibbs sampler at several temperatures, so that it moves between separate modes.

    Args:
        algorithm: a result of `gibbs`. Its blocks must target the prior times the likelihood to the
            power `position["likelihood_power"]`, a variable that is added to the position here.
        log_likelihood: gives the untempered log-likelihood of a position.
        temperatures: how many replicas each chain has. A step costs that many times as much.
        warmup: for how many steps the temperatures adapt, until 40% of swaps are accepted.

    Returns:
        An algorithm for `run_chains` or `scan_chains`, whose state's `position` is the untempered
        replica's. Its info gains "swaps_refused", for each two neighbouring temperatures.
    """
    count = require_count("temperatures", temperatures, 2)
    step = eqx.Partial(_step, algorithm.step, log_likelihood, np.asarray(warmup))
    return Sampler(eqx.Partial(_init, count), step)


def _powers(log_spacings: Float[Array, " pair"]) -> Float[Array, " temperature"]:
    return jnp.exp(-jnp.pad(jnp.exp(log_spacings).cumsum(), (1, 0)))


def _bounded(log_spacings: Float[Array, " pair"]) -> Float[Array, " pair"]:
    excess = jax.nn.logsumexp(log_spacings) - np.log(-np.log(_LEAST_POWER))
    return log_spacings - jnp.maximum(excess, 0.0)


def _init(count: int, position: Position, rng_key: PRNGKeyArray | None = None) -> Replicas:
    log_spacings = _bounded(jnp.full(count - 1, np.log(_FIRST_SPACING)))
    positions = jax.tree.map(lambda x: jnp.broadcast_to(x, (count, *jnp.shape(x))), position)
    return Replicas(positions | {POWER: _powers(log_spacings)}, log_spacings, jnp.int32(0))


def _step(
    step: Callable[..., tuple[GibbsState, Info]],
    log_likelihood: Callable[[Position], Array],
    warmup: Array,
    key: PRNGKeyArray,
    state: Replicas,
) -> tuple[Replicas, Info]:
    powers, (step_key, swap_key) = state.positions[POWER], jax.random.split(key)
    moved, info = jax.vmap(step)(
        jax.random.split(step_key, len(powers)), GibbsState(state.positions)
    )
    log_odds = -jnp.diff(powers) * jnp.diff(jax.vmap(log_likelihood)(moved.position))
    chances = jnp.nan_to_num(jnp.exp(jnp.minimum(log_odds, 0.0)))
    in_turn = np.arange(len(chances)) % 2 == state.calls % 2
    swaps = (in_turn & (jax.random.uniform(swap_key, chances.shape) < chances)).astype(int)
    order = np.arange(len(powers)) + jnp.pad(swaps, (0, 1)) - jnp.pad(swaps, (1, 0))
    # A step size suits its temperature, so it stays there.
    positions = jax.tree.map(
        lambda part: part if isinstance(part, Tuning) else part[order],
        moved.position,
        is_leaf=lambda part: isinstance(part, Tuning),
    )
    gain = (state.calls < warmup) * (state.calls + 30.0) ** -0.6
    log_spacings = _bounded(state.log_spacings + gain * (chances - _TARGET_SWAPS))
    return (
        Replicas(positions | {POWER: _powers(log_spacings)}, log_spacings, state.calls + 1),
        jax.tree.map(lambda each: each[0], info) | {"swaps_refused": 1 - chances},
    )
