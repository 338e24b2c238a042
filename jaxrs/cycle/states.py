"""The chain's four states: the mixture that activity has in each, and the moves among them."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxrs.cycle.layout import Layout
from jaxrs.cycle.priors import CyclePrior

SPELLS = np.array([5.0, 1.0])
"""The default lengths of an expansion and a recession, in years."""
WIDER_WITH_GDP = 2.0
_BURST_VARIANCE = 9.0
# The noise of a mild recession's periods is narrow, so that it does not take in a flat economy.
_MILD_NOISE = 0.4
# Where growth is weak even at its median, a slowdown lies at most this far above that.
_HIGHEST_STALL = 0.2


class Components(NamedTuple):
    """The normal distributions of the index, of which each state has a mixture."""

    probability: Float[Any, " component"]
    trend_weight: Float[Any, " component"]
    depth_weight: Float[Any, " component"]
    shift: Float[Any, " component"]
    """With `trend_weight` and `depth_weight`, what gives its mean."""
    volatility_weight: Float[Any, " component"]
    own_variance: Float[Any, " component"]
    """With the common shock's variance times `volatility_weight`, what gives its variance."""


def components(
    prior: CyclePrior, layout: Layout, depth: float, median_growth: Float[Any, ""]
) -> list[list[Any]]:
    """For each state, a row of `Components` for each of its normals.

    `depth` is the mean of `prior.depth`, and `median_growth` GDP's, in the index's units.
    """
    burst = prior.burst * (layout.heavy_tails and layout.common_shock)
    noise = prior.depth_noise * depth * layout.varying_depth
    noise *= WIDER_WITH_GDP if layout.quarterly else 1

    def usual(share: float, mean: tuple[float, float, float], variance: float = 0.0) -> list[Any]:
        calm = [(share - burst, *mean, 1.0, variance)]
        return calm + [(burst, *mean, _BURST_VARIANCE, variance)] * bool(burst)

    def jump(share: float, trend: float, size: float) -> tuple[float, ...]:
        """Where a mild recession may be far shallower than usual, 2020 must not shrink with it."""
        weight = -float(size < 0) if layout.quarterly or layout.learn_depth else size
        return share, trend, weight, (size - weight) * depth, 1.0, (noise * size) ** 2

    severe = [jump(p, 0.0, -size) for size, p in prior.falls]
    jumps: list[Any] = [jump(p, 1.0, size) for size, p in prior.rebounds]
    if prior.setback and layout.periods_a_year >= 12:
        jumps += [(prior.setback * p, *fall) for p, *fall in severe]
    jumps = jumps if layout.varying_depth else []
    growing = usual(1 - sum(row[0] for row in jumps), (1.0, 0.0, 0.0)) + jumps
    stalled = usual(1.0, (1 - prior.stall_depth, -prior.stall_depth, 0.0))
    # A slowdown must stay milder than a learnt depth, or it would pass for the committee's falls.
    if layout.quarterly and not layout.learn_depth:
        weak = min(prior.weak_growth - median_growth, _HIGHEST_STALL)
        stalled = usual(1.0, (prior.stall_depth, 0.0, (1 - prior.stall_depth) * weak))
    mild = usual(1.0, (0.0, -1.0, 0.0), (_MILD_NOISE * noise) ** 2)
    # A state that is turned off repeats its neighbour, so that the chain keeps its shape.
    return [
        growing,
        stalled if layout.slow_recoveries else growing,
        mild,
        severe if layout.varying_depth else mild,
    ]


def substates(prior: CyclePrior, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each state given the state before and the new regime, and at first."""
    stalling, lasting, growing = (
        np.exp(-1 / (years * layout.periods_a_year))
        for years in (prior.stall_years, prior.severity_years, prior.slowdown_years)
    )
    slowing = (1 - growing) * bool(layout.quarterly)
    stalled = np.array([slowing, stalling, prior.stall_share, prior.stall_share])
    severe = prior.severe_share * np.array([1, 1, 1 - lasting, 1 - lasting]) + [0, 0, 0, lasting]
    # The first period may be stalled about as often as any period of expansion is.
    stalls = prior.stall_share * prior.stall_years / SPELLS[0] + slowing / (slowing + 1 - stalling)
    first = min(stalls, 0.5), prior.severe_share
    return (
        np.column_stack([1 - stalled, stalled, 1 - severe, severe]),
        np.array([1 - first[0], first[0], 1 - first[1], first[1]]),
    )
