"""The switching model as a state-space system that steps a whole total's period at a time.

Within such a block every regime path is followed, and the filter collapses only when the total
arrives. The state holds the parts' gaps to their block's level, and that level's change, which is
what is observed. So no level needs a diffuse start, and the parts add up by construction.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrs import markov, statespace
from jaxrs.disaggregation.arma import arma_matrices
from jaxrs.statespace import Gaussian, System

# Twelve months have 4,096 paths. All but 464 switch more often than this within the year.
_MOST_SWITCHES = 3
# This much excess in the level's log spectrum, at one frequency, costs half a point of
# log-likelihood.
_ZIGZAG_TOLERANCE, _FREQUENCIES = 0.1, 48


@dataclass(frozen=True)
class Layout:
    """A model as it applies to particular data. It is fixed at compilation."""

    regimes: int
    order: tuple[int, int]
    weights: tuple[float, ...]
    """Each month's weight in its quarter's level, for instance. They sum to one."""
    indicators: int
    breaks: int = 0
    """How often the shocks' variance changes."""
    smooth: bool = False
    """Whether the search and the prior keep away from a zigzag."""

    @property
    def parts(self) -> int:
        return len(self.weights)

    @functools.cached_property
    def paths(self) -> Int[np.ndarray, "outcome part"]:
        """The regime paths through a block. Number o ends in regime o % regimes."""
        every = np.array(list(itertools.product(range(self.regimes), repeat=self.parts)))
        kept = every[np.abs(np.diff(every)).sum(1) <= _MOST_SWITCHES]
        by_end = [kept[kept[:, -1] == regime] for regime in range(self.regimes)]
        return np.stack(by_end, axis=1).reshape(-1, self.parts)


class Parameters(NamedTuple):
    """For standardised data. Growth is drift[s(t)] + z(t), where z is an ARMA process that is
    pushed each period by (1 - sum of ar) times the indicators' long-run effects `beta`."""

    drift: Float[Any, " regime"]
    beta: Float[Any, " indicator"]
    ar: Float[Any, " p"]
    ma: Float[Any, " q"]
    sigma: Float[Any, ""]
    transition: Float[Any, "regime regime"]
    sigma_ratio: Float[Any, " span"] = np.zeros(0)
    """The shocks' deviation after each break, over `sigma`. Recessions deepen in proportion."""


class Data(NamedTuple):
    changes: Float[Any, " block"]
    """The change in level since the last known total; NaN where that cannot be used."""
    indicators: Float[Any, "block part indicator"]
    carried: Float[Any, " block"] = None
    """One after a missing total, where the change runs on. None if no total is missing."""
    spans: Float[Any, "block span"] = None
    """One in the column of the last break in the variance. None if there is no break."""


class Design(NamedTuple):
    """Standardised data, padded with blocks that have no total."""

    layout: Layout
    data: Data
    scaling: Any = None
    periods: Int[Any, ""] = None
    """How many blocks are not padding."""
    prior: Any = None
    """The sampler's hyperparameters, unless they are the default."""


def zigzag_penalty(layout: Layout, parameters: Parameters) -> Float[Array, ""]:
    """Zero unless some cycle too short for the totals has more power than the shortest they show.

    The totals' own movements would then be put down to that cycle, and the series would zigzag. For
    the months of quarters, an AR(1) coefficient must be above -0.38.
    """
    if not layout.smooth or not any(layout.order):
        return jnp.zeros(())
    frequencies = np.linspace(np.pi / layout.parts, np.pi, _FREQUENCIES)

    def log_gain(coefficients: Any) -> Array:
        angles = np.outer(frequencies, np.arange(1, len(coefficients) + 1))
        real, imaginary = 1 + np.cos(angles) @ coefficients, np.sin(angles) @ coefficients
        return jnp.log(real**2 + imaginary**2)

    spectrum = log_gain(parameters.ma) - log_gain(-parameters.ar) - log_gain(-np.ones(1))
    return (jnp.maximum(spectrum - spectrum[0], 0) ** 2).sum() / (2 * _ZIGZAG_TOLERANCE**2)


def system(
    layout: Layout, parameters: Parameters, data: Data, every_part: bool = False
) -> tuple[System, Gaussian]:
    """The state is the ARMA's, the last part's gap (or `every_part`'s), and the level's change."""
    (p, q), parts = layout.order, layout.parts
    size = max(p, q + 1)
    ma = parameters.sigma * jnp.pad(jnp.append(1.0, parameters.ma), (0, size - q - 1))
    step, shocks = arma_matrices(jnp.pad(parameters.ar, (0, size - p)), ma)
    settled = statespace.stationary_state(System(step, shocks, np.eye(1, size))).covariance[0]

    # The ARMA's state after each part, as weights on the state before, the shocks and the pushes.
    arma, growth = jnp.eye(size, size + 2 * parts), []
    for part in range(parts):
        arma = (step @ arma).at[:, size + part].set(ma).at[0, size + parts + part].set(1.0)
        growth.append(arma[0])
    cumulated = np.tril(np.ones((parts, parts)))
    level = np.array(layout.weights) @ cumulated
    from_growth = np.vstack([(cumulated - level)[0 if every_part else -1 :], level])
    on_state, on_shocks, on_pushes = jnp.split(
        jnp.concatenate([arma, from_growth @ jnp.stack(growth)]), [size, size + parts], axis=1
    )
    added = len(from_growth)
    long_run = data.indicators @ parameters.beta
    pushes = (1 - parameters.ar.sum()) * long_run @ on_pushes.T
    to_state = np.pad(from_growth.T, ((0, 0), (size, 0)))
    drifts = parameters.drift[layout.paths] @ to_state
    dynamics = jnp.pad(on_state, ((0, 0), (0, added))).at[-1, -2].set(1.0)
    shocks = on_shocks @ on_shocks.T
    if data.carried is not None:
        last = np.diag(np.eye(size + added)[-1])
        dynamics = dynamics + data.carried[:, None, None, None] * last
    if layout.breaks:
        ratios = jnp.exp(data.spans @ jnp.log(parameters.sigma_ratio))[:, None, None]
        expansion = parameters.drift[0] * to_state.sum(0)
        shocks, drifts = shocks * ratios[..., None] ** 2, expansion + ratios * (drifts - expansion)
    whole = System(
        dynamics,
        shocks,
        np.eye(1, size + added, size + added - 1),
        state_intercept=drifts + pushes[:, None] if layout.indicators else drifts,
    )
    # Before the sample the indicators stood at their first values.
    mean = long_run[0, 0] * jnp.cumsum(step[::-1, 0])[::-1].at[0].set(1.0)
    return whole, Gaussian(jnp.pad(mean, (0, added)), jnp.pad(settled, (0, added)))


def block_transition(layout: Layout, transition: Array) -> Float[Array, "regime outcome"]:
    paths = layout.paths
    within = transition[paths[:, :-1], paths[:, 1:]]
    moves = transition[:, paths[:, 0]] * functools.reduce(jnp.multiply, within.T)
    return moves / moves.sum(1, keepdims=True)


def filter_blocks(
    layout: Layout, parameters: Parameters, data: Data, every_part: bool = False
) -> statespace.Filtered:
    matrices, start = system(layout, parameters, data, every_part)
    return statespace.kim_filter(
        data.changes[:, None],
        matrices,
        block_transition(layout, parameters.transition),
        start,
        markov.stationary_distribution(parameters.transition),
    )


def regimes_of(layout: Layout, outcomes: Int[Array, " block"]) -> Int[Array, " time"]:
    """Each period's regime, from each block's path. Padding stays -1."""
    return jnp.where(outcomes[:, None] < 0, -1, jnp.asarray(layout.paths)[outcomes]).ravel()


def by_period(
    layout: Layout, outcomes: Float[Array, "block outcome"]
) -> Float[Array, "time regime"]:
    """Regime probabilities of each period, from those of each block's paths."""
    visits = np.eye(layout.regimes)[layout.paths].reshape(len(layout.paths), -1)
    return (outcomes @ visits).reshape(-1, layout.regimes)
