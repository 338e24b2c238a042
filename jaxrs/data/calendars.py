"""Regular calendars: finding one behind an index, extending it, and naming its periods."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.dates import parse_periods
from jaxrs.data.fiscal import is_fiscal, relabelled
from jaxrs.data.frequencies import containing, length_of, name_of, periods_of_dates, skips_weekends
from jaxrs.data.labels import parse_label
from jaxrs.errors import DataError, require_count

Periods = Any
"""A period such as "2020Q2" or "2020"; a span, as "2020Q1..2020Q3" or a (first, last) tuple in
which None is an open end; or a list of these."""

MAX_PERIODS = 5_000_000


def on_calendar(table: pd.DataFrame) -> pd.DataFrame:
    """The table in time order on a PeriodIndex or whole numbers, with skipped periods missing."""
    index = table.index
    if isinstance(index, pd.MultiIndex):
        raise DataError("The index has several levels. Use one row a period, one column a series.")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.hasnans:
        raise DataError(f"Row {int(index.isna().argmax()) + 1} has no date.")
    if isinstance(index, pd.DatetimeIndex):
        index = periods_of_dates(index)
    elif not isinstance(index, pd.PeriodIndex):
        index = read_labels(index)
    if index.has_duplicates:
        raise DataError(
            f"The period {name_of(index[index.duplicated()][0])} appears more than once."
        )
    table = table.set_axis(index).sort_index()
    return table.reindex(_complete(table.index).rename("period"))


def read_labels(index: pd.Index) -> pd.Index:
    """Periods where the labels spell dates; else their own whole numbers, or the row numbers."""
    whole_numbers = index.dtype.kind in "iu"
    # Numbers dense enough for a gap to mean a skipped row.
    if whole_numbers and int(index.max()) - int(index.min()) < 2 * len(index):
        return index
    texts = [str(label) for label in index]
    labels = [parse_label(text) for text in texts]
    if whole_numbers or index.dtype.kind == "f":
        dated = all(label and label.kind != "serial" for label in labels)
    else:
        dated = sum(map(bool, labels)) > len(labels) / 2
    try:
        return parse_periods(texts) if dated else pd.RangeIndex(len(index))
    except DataError as error:
        raise DataError(f"In the index, {error}") from None


def _complete(index: pd.Index) -> pd.Index:
    if not isinstance(index, pd.PeriodIndex):
        return pd.RangeIndex(index[0], index[-1] + 1)
    if index[-1].ordinal - index[0].ordinal > MAX_PERIODS:
        raise DataError(f"{index[0]} to {index[-1]} is more than {MAX_PERIODS:,} periods.")
    if len(late := np.flatnonzero(np.diff(index.asi8) % length_of(index))):
        one, other = map(name_of, index[late[0] : late[0] + 2])
        raise DataError(f"The periods {one} and {other} are not of one calendar. Correct one.")
    full = pd.period_range(index[0], index[-1])
    return full[full.day_of_week < 5] if skips_weekends(index) else full


def calendar_of(periods: int | pd.Index) -> pd.Index:
    """The calendar of a simulation, from its length or its dates."""
    if not isinstance(periods, pd.Index):
        periods = pd.RangeIndex(require_count("periods", periods, 1))
    return on_calendar(pd.DataFrame(index=periods)).index


def names_of(series: Any) -> pd.Index:
    """The names of simulated series, from their number or from a list."""
    return pd.Index(range(require_count("series", series, 1)) if np.isscalar(series) else series)


def following_periods(index: pd.Index, steps: int) -> pd.Index:
    """The `steps` periods after the end of a calendar."""
    if not isinstance(index, pd.PeriodIndex):
        return pd.RangeIndex(index[-1] + 1, index[-1] + 1 + steps, name=index.name)
    following = pd.period_range(index[-1] + 1, periods=2 * steps + 2, name=index.name)
    return (following[following.day_of_week < 5] if skips_weekends(index) else following)[:steps]


def periods_a_year(index: pd.Index) -> int | None:
    """About how many periods of a calendar make a year, or None if it has no dates."""
    if not isinstance(index, pd.PeriodIndex):
        return None
    known = {"Y": 1, "Q": 4, "M": 12, "W": 52, "B": 261, "D": 261 if skips_weekends(index) else 365}
    days = ((index[0] + 1).start_time - index[0].start_time) / pd.Timedelta(days=1)
    return known.get(index.freqstr[0]) or max(1, round(365 / days))


def in_span(index: pd.Index, first: Any = None, last: Any = None) -> np.ndarray:
    """Which periods lie from `first` to `last`. "2020" covers all of that year's periods."""
    inside = np.ones(len(index), dtype=bool)
    if first is not None:
        inside &= index >= _label(index, first, "start")
    if last is not None:
        inside &= index <= _label(index, last, "end")
    return inside


def select_periods(index: pd.Index, periods: Periods, argument: str) -> np.ndarray:
    """Which periods the user means. A choice that misses the sample is an error."""
    chosen = np.zeros(len(index), dtype=bool)
    for written, span in _spans(periods):
        if len(span) != 2:
            raise DataError(f"{argument}: a span has a first and a last period; got {written!r}.")
        if not (inside := in_span(index, *span)).any():
            raise DataError(
                f"{argument}={written!r} names no period of the sample, {index[0]} to {index[-1]}."
            )
        chosen |= inside
    return chosen


def spans_of(index: pd.Index, periods: Periods) -> tuple[tuple[Any, ...], ...]:
    """The spans that the user means, as text or numbers for `in_span`."""

    def plain(end: Any, edge: str) -> str | int | None:
        if end is None or not isinstance(index, pd.PeriodIndex):
            return None if end is None else int(end)
        # As text, a period would lose its own length or year end.
        if isinstance(end, pd.Period) and max(length_of(index), length_of(end)) > 1:
            return str(end.asfreq("D", edge))
        exact = isinstance(end, pd.Period) and is_fiscal(index)
        return str(_label(index, end, edge) if exact else end)

    return tuple(tuple(map(plain, span, ("start", "end"))) for _, span in _spans(periods))


def _spans(periods: Periods) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Each span as it was written, and its ends."""
    if isinstance(periods, list | set | range | pd.Index | np.ndarray):
        for part in periods:
            yield from _spans(part)
    elif isinstance(periods, slice):
        yield periods, (periods.start, periods.stop)
    elif isinstance(periods, str) and ".." in periods:
        yield periods, tuple(end.strip() or None for end in periods.split(".."))
    else:
        yield periods, periods if isinstance(periods, tuple) else (periods, periods)


def period_named(index: pd.Index, period: Any) -> Any:
    """The one period of this calendar that the user means, in the sample or not."""
    first, last = (_label(index, period, edge) for edge in ("start", "end"))
    if first != last:
        raise DataError(f"{period!r} covers {first} to {last}. Name one of them.")
    return first


def _label(index: pd.Index, period: Any, edge: str) -> Any:
    try:
        if not isinstance(index, pd.PeriodIndex):
            return int(period)
        named = period if isinstance(period, pd.Period) else _as_written(index, str(period))
        return containing(index, pd.PeriodIndex([named]), edge)[0]
    except (ValueError, TypeError, AttributeError):
        raise DataError(f"{period!r} is not a period. Write it like {index[0]}.") from None


def _as_written(index: pd.PeriodIndex, text: str) -> pd.Period:
    """On a fiscal calendar, "2006" or "2006Q1" is the period that is printed that way."""
    named, (letter, _, month) = parse_periods([text]), index.freqstr.partition("-")
    # Quarters that were found from dates such as 31 January also keep their calendar years.
    own = named.freqstr[0] == letter or (named.freqstr[0] == "Y" and month in ("OCT", "NOV"))
    return (relabelled(named, month) if own and is_fiscal(index) else named)[0]


def name_some(periods: pd.Index | list[Any], most: int = 5) -> str:
    """A short list of periods or names for a message."""
    listed = ", ".join(map(name_of, periods[:most]))
    return listed if len(periods) <= most else f"{listed} and {len(periods) - most} more"
