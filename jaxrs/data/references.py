"""Official recession dates, to compare a model's with."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import in_span
from jaxrs.data.committees import committee_named
from jaxrs.data.validation import aligned, as_table
from jaxrs.errors import DataError

Reference = Any
"""A committee or economy, such as "NBER" or "Japan"; a Series of 0 and 1; or a table with `start`
and `end` columns."""

# The NBER made no formal announcements before 1979. Its slowest since took 21 months.
_MONTHS_UNANNOUNCED = 24


def reference_recessions(reference: Reference, index: pd.Index) -> pd.Series:
    """A recession dummy from a committee's dates, or from another reference.

    A committee's recession runs from the period after its peak to its trough, as in FRED's USREC.

    Args:
        reference: a name or economy from `chronologies`, such as "NBER" or "Japan"; a Series of 0
            and 1, by month, quarter or year; or a table with `start` and `end`.
        index: the periods to give it for. A committee's dates need a `PeriodIndex`.

    Returns:
        A Series on that index: 1 in recession, 0 in expansion, and NaN where the reference is
        silent.
    """
    if isinstance(reference, str):
        return _committee(reference, index)
    if isinstance(reference, pd.DataFrame) and {"start", "end"} <= set(reference.columns):
        spans = list(zip(reference["start"], reference["end"], strict=True))
        return _indicator(index, spans).rename(reference.attrs.get("name", "reference"))
    table = aligned(_at_frequency(reference, index), index, "reference")
    if table.shape[1] != 1 or not table.iloc[:, 0].dropna().isin([0, 1]).all():
        raise DataError("A reference must be one series of 0 and 1, or have start and end columns.")
    return table.iloc[:, 0]


def _at_frequency(reference: Any, index: pd.Index) -> Any:
    """A quarter's verdict in each of its months, or the verdict of most months in their quarter."""
    own = getattr(reference, "index", None)
    if not (isinstance(own, pd.PeriodIndex) and isinstance(index, pd.PeriodIndex)):
        return reference
    order = ["YQMWBD".find(periods.freqstr[0]) for periods in (own, index)]
    if order[0] == order[1] or min(order) < 0:
        return reference
    table = as_table(reference, "reference")
    if not (table.isna() | table.isin([0, 1])).all(axis=None):
        return reference
    if order[0] < order[1]:
        return table.reindex(index.asfreq(own.freq, "end")).set_axis(index)
    return np.ceil(table.groupby(table.index.asfreq(index.freq)).mean() - 0.5).abs()


def covers(reference: Reference, index: pd.Index) -> bool:
    """Whether the reference speaks of any of these periods. No committee's does of undated ones."""
    if reference is None or (isinstance(reference, str) and not isinstance(index, pd.PeriodIndex)):
        return False
    return bool(reference_recessions(reference, index).notna().any())


def turning_points(committee: str) -> pd.DataFrame:
    """A dating committee's peaks and troughs, and when it announced each.

    Args:
        committee: a name or economy from `chronologies`, such as "NBER" or "Japan".

    Returns:
        A row a turning point, in order: its `turn`, its `period` (a month for the NBER), its
        `quarter`, and the month in which it was `announced`. That is known for the CEPR, and for
        the NBER since 1979.
    """
    found = committee_named(committee)
    rows = [
        (turn, periods[at], quarters[at], found.announced.get(str(periods[at])))
        for periods, quarters in zip(found.turns(False), found.turns(True), strict=True)
        for at, turn in enumerate(("peak", "trough"))
    ]
    table = pd.DataFrame(rows, columns=["turn", "period", "quarter", "announced"])
    return table.assign(announced=pd.PeriodIndex(table["announced"], freq="M"))


def announced_recessions(committee: str, index: pd.Index, as_of: Any) -> pd.Series:
    """`reference_recessions` as far as the turning points that were announced by the end of the
    period `as_of` settle it, and NaN after that. A turn also settles the period after it."""
    dated, turns = _committee(committee.upper(), index), turning_points(committee)
    months = pd.PeriodIndex(turns["period"]).asfreq("M", "end")
    announced = turns["announced"].fillna(pd.Series(months + _MONTHS_UNANNOUNCED))
    public = turns[announced.dt.end_time <= pd.Period(as_of).end_time]
    if public.empty:
        return dated * np.nan
    last = public["quarter" if index.freqstr.startswith("Q") else "period"].iloc[-1]
    after = pd.Period(last.asfreq("D", "end") + 1, index.freq)
    return dated.where(in_span(index, last=after))


def _committee(name: str, index: pd.Index) -> pd.Series:
    committee = committee_named(name)
    name = committee.name
    if not isinstance(index, pd.PeriodIndex):
        raise DataError(f"The data have no dates, so they cannot be compared with the {name}'s.")
    spans = [(peak + 1, trough) for peak, trough in committee.turns(index.freqstr[0] == "Q")]
    return _indicator(index, spans).where(in_span(index, committee.known_from)).rename(name)


def _indicator(index: pd.Index, spans: list[tuple[Any, Any]]) -> pd.Series:
    inside = sum((in_span(index, *span) for span in spans), np.zeros(len(index)))
    return pd.Series((inside > 0).astype(float), index, name="reference")
