"""A linear method for the logarithm of a series whose totals add up its levels.

The totals are made linear around a trial series, which is replaced by the result until it settles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxrs.disaggregation.linear import gls
from jaxrs.disaggregation.linear.gls import Evidence, Solution
from jaxrs.disaggregation.linear.methods import Method

_MOST_SEARCHES, _MOST_STEPS = 12, 100
# The largest change in any logarithm: once the series has settled, and in one step.
_SETTLED, _LONGEST_STEP = 1e-7, 1.0
_SAME_ROOT = 1e-5


class Estimate(NamedTuple):
    roots: np.ndarray
    solution: Solution
    """From the totals that are not set aside."""
    evidence: Evidence
    """Every total, as a weighted sum of the series or of its logarithms."""
    settled: bool = True


def linearised(evidence: Evidence, logs: Float[np.ndarray, " time"]) -> Evidence:
    """To first order, a total's logarithm weighs each period's by its share of the total."""
    levels = np.exp(logs)
    sums = evidence.shares.totals(levels)
    sums = np.where(sums > 0, sums, 1.0)  # a block that is only part of the way there
    shares = evidence.shares.scaled(1 / sums, levels)
    return Evidence(shares, np.log(evidence.low / sums) + shares.totals(logs))


def estimate(
    evidence: Evidence, used: np.ndarray, method: Method, criterion: str, log: bool
) -> Estimate:
    """The roots and coefficients. `used` is NaN for the totals that they must not rest on."""

    def solved(evidence: Evidence, roots: np.ndarray) -> Solution:
        return gls.solve(evidence.only(used), method.regression(roots))

    if not log:
        roots = gls.search(evidence.only(used), method, criterion)
        return Estimate(roots, solved(evidence, roots), evidence)

    def result(logs: np.ndarray) -> np.ndarray:
        linear = linearised(evidence, logs)
        found = solved(linear, roots)
        aside = np.isnan(used).sum() > np.isnan(evidence.low).sum()
        return gls.high_frequency(found.meeting(linear) if aside else found)[0]

    logs, roots = _first_trial(evidence), np.full(method.roots, np.inf)
    for number in range(_MOST_SEARCHES):
        # The whole grid is searched again once the trial has the indicators' shape.
        earlier, near = roots, roots if number > 1 else None
        roots = gls.search(linearised(evidence, logs).only(used), method, criterion, near)
        before, (logs, settled) = logs, _fixed_point(result, logs)
        # Where the roots hardly matter, they may wander while the series stands still.
        still = number > 0 and np.abs(logs - before).max() < _SETTLED
        if same := still or np.abs(roots - earlier).max(initial=0) < _SAME_ROOT:
            break
    linear = linearised(evidence, logs)
    return Estimate(roots, solved(linear, roots), linear, bool(settled and same))


def _first_trial(evidence: Evidence) -> Float[np.ndarray, " time"]:
    """Flat within each total."""
    shares, known = evidence.shares, np.flatnonzero(~np.isnan(evidence.low))
    return np.interp(shares.block, known, np.log(evidence.low[known] / shares.sizes[known]))


def _fixed_point(
    function: Callable[[np.ndarray], np.ndarray], values: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The steps shorten whenever they begin to swing back and forth."""
    share, last = 1.0, np.zeros(len(values))
    for _ in range(_MOST_STEPS):
        step = function(values) - values
        if (size := np.abs(step).max()) < _SETTLED:
            return values + step, True
        swings = step @ last < -0.5 * (last @ last)
        share = share / 2 if swings else min(1.0, 1.1 * share)
        values, last = values + min(share, _LONGEST_STEP / size) * step, step
    return values, False
