"""Do the parts meet the totals? It goes by dates alone, and shares nothing with the estimation."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.results.identities import require_identity

# The longest month is this many times the shortest, with a weekend at either end.
_UNEVENNESS = 1.4


def require_no_invented_gaps(given: Any, periods: pd.Index) -> None:
    """Totals on evenly spaced dates must cover all the time between those dates."""
    dates = getattr(given, "index", None)
    if isinstance(dates, pd.DatetimeIndex) and len(dates) > 3:
        gaps = np.diff(dates.sort_values().asi8)
        if gaps.max() < _UNEVENNESS * gaps.min():
            require_identity("evenly spaced totals have a period each", len(periods), len(dates))


def require_totals_met(series: pd.Series, totals: pd.Series, conversion: str, parts: int) -> None:
    """`parts` is how many periods make a total, for those without dates."""
    (starts, ends), (first, last) = _edges(series.index, 1), _edges(totals.index, parts)
    values = series.to_numpy()
    # The periods that reach into each total's, of which a week at either end may do so in part.
    low, high = np.searchsorted(ends, first, "right"), np.searchsorted(starts, last) - 1
    low, high = low.clip(max=len(values) - 1), high.clip(0)
    before = ((first - starts[low]) / (ends - starts)[low]).clip(0)
    after = ((ends[high] - last) / (ends - starts)[high]).clip(0)
    running = np.append(0, values.cumsum())
    sums = running[high + 1] - running[low] - before * values[low] - after * values[high]
    averages = sums / (high + 1 - low - before - after)
    found = {"sum": sums, "average": averages, "first": values[low], "last": values[high]}
    scale = max(totals.abs().max(), np.abs(values).max())
    claim = f"the {conversion} of the parts is each total of {totals.name!r}"
    require_identity(claim, found[conversion], totals, scale)


def _edges(index: pd.Index, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each period's first day and the day after its last; without dates, the same in rows."""
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("D", "start").asi8, index.asfreq("D", "end").asi8 + 1
    return index.to_numpy() * length, (index.to_numpy() + 1) * length
