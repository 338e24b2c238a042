"""The totals at which the variance of the switching model's shocks changes."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.data.calendars import in_span
from jaxrs.data.extremes import extreme_periods
from jaxrs.errors import DataError

MOST_BREAKS, _SHORTEST = 8, 2
# In multiples of the logarithm of the sample size. Schwarz's 2, for a date and a variance, would
# give a deep recession a variance of its own, and it could then not be dated.
_PENALTY = 5.0


def find_breaks(growth: pd.Series) -> list[Any]:
    """The first period of each new span, in the split with the best penalised likelihood."""
    growth = growth.dropna()
    squares = (growth - growth.median()).to_numpy() ** 2
    count, sums = len(squares), np.append(0, squares.cumsum())
    # One usual value joins each span, so that a few equal ones cannot claim a variance of zero.
    usual, penalty = np.median(squares) or squares.mean(), _PENALTY * np.log(count)
    costs = np.full((MOST_BREAKS + 2, count + 1), np.inf)
    costs[0, 0], starts = 0.0, np.zeros(costs.shape, int)
    for end in range(_SHORTEST, count + 1):
        first = np.arange(end - _SHORTEST + 1)
        own = (end - first) * np.log((sums[end] - sums[first] + usual) / (end - first + 1))
        options = costs[:-1, first] + own + penalty
        costs[1:, end], starts[1:, end] = options.min(1), options.argmin(1)
    found = [count]
    for spans in range(int(costs[:, -1].argmin()), 1, -1):
        found.append(starts[spans, found[-1]])
    return list(growth.index[found[:0:-1]])


def around_extremes(growth: pd.Series) -> list[Any]:
    """The breaks that give each episode of extreme changes a variance of its own."""
    growth = growth.dropna()
    count, inside = len(growth), np.zeros(len(growth), bool)
    # A shock within one total's period moves the next total too.
    for row in growth.index.get_indexer(extreme_periods(growth.to_frame())):
        inside[min(row, count - _SHORTEST) : row + _SHORTEST] = True
    # A lull that is too short for a variance joins the episode.
    edges = np.flatnonzero(np.diff(inside)) + 1
    for lull in np.split(np.arange(count), edges):
        inside[lull] |= len(lull) <= _SHORTEST
    return list(growth.index[np.flatnonzero(np.diff(inside)) + 1])


def breaks_of(growth: pd.Series, request: Any) -> tuple[str | int, ...]:
    """The first total of each new span, for the model's `variance_breaks`, as plain values."""
    finders = {"auto": find_breaks, "extremes": around_extremes}
    if not (isinstance(request, str) and request in finders):
        found = named_breaks(growth, [] if request is None else request)
    else:
        found = finders[request](growth) if growth.std() > 0 else []
    return tuple(str(first) if isinstance(first, pd.Period) else int(first) for first in found)


def named_breaks(growth: pd.Series, periods: Any) -> list[Any]:
    """The totals with which the periods that the user names begin."""
    index, found = growth.index, []
    for period in periods if isinstance(periods, list | tuple | pd.Index) else [periods]:
        if not len(later := index[in_span(index, period)]):
            raise DataError(f"variance_breaks has {period!r}, after the last total, {index[-1]}.")
        found.append(later[0])
    if not found:
        return found
    found.sort()
    counts = np.bincount(
        pd.Index(found).searchsorted(growth.dropna().index, "right"), minlength=len(found) + 1
    )
    if counts.min() < _SHORTEST:
        span = int(counts.argmin())
        where = f"from {found[span - 1]}" if span else f"before {found[0]}"
        raise DataError(
            f"The span {where} has too few totals for a variance of its own. It needs "
            f"{_SHORTEST} changes that are not set aside. Move or drop that variance break."
        )
    return found


def memberships(blocks: pd.Index, breaks: tuple[Any, ...]) -> Float[np.ndarray, "block span"]:
    """For each span after the first, one in its blocks."""
    span = sum(in_span(blocks, first).astype(int) for first in breaks)
    return np.eye(len(breaks) + 1)[span][:, 1:]
