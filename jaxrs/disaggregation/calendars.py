"""The calendar of the result: the shorter periods, from years to days, within the totals."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.fiscal import MONTHS
from jaxrs.data.frequencies import (
    common_step,
    containing,
    ends_a_part_of_the_year,
    length_of,
    letter_of,
    name_of,
    skips_weekends,
    with_length,
)
from jaxrs.data.transformations import LONGEST_CLOSURE
from jaxrs.data.validation import are_years, as_fiscal_table, as_table, as_years
from jaxrs.disaggregation.identities import require_no_invented_gaps
from jaxrs.errors import DataError, DataWarning, warn

_FROM_COARSE_TO_FINE = "YQMWBD"
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_MONTHS_IN = {"Y": 12, "2Q": 6, "Q": 3, "M": 1}
_TARGETS = {
    *_MONTHS_IN,
    *"WBD",
    *(f"{name}-{month}" for name in ("Y", "2Q", "Q") for month in MONTHS),
    *(f"W-{day}" for day in _WEEKDAYS),
}


def read_both(
    low: Any, indicators: Any, to: Any, year_end: Any, conversion: str
) -> tuple[pd.DataFrame, pd.DataFrame | None, Any]:
    """The totals and the indicators as tables, and the frequency of the result in full."""
    table, given = as_fiscal_table(low, year_end, "low"), None
    if indicators is not None:
        given = _indicators(indicators, table.index, to)
    own = getattr(getattr(given, "index", None), "freqstr", "")
    if table.index.dtype.kind in "iu" and are_years(table.index) and (own or isinstance(to, str)):
        table = table.set_axis(as_years(table.index))
        to = {12: "M", 4: "Q"}.get(to, to)
    if own and not isinstance(table.index, pd.PeriodIndex):
        raise DataError("The indicators have dates, but low has none. Give both dates, or neither.")
    require_no_invented_gaps(low, table.index)
    table = over_several_periods(table, to, conversion)
    if conversion in ("sum", "average"):
        _warn_of_even_gaps(table, low)
    return table, given, frequency_within(table.index, to, own)


def _spacing(table: pd.DataFrame) -> int:
    """How many periods apart the values are, where a label names one year, quarter or month."""
    if letter_of(table.index) not in _MONTHS_IN or length_of(table.index) > 1:
        return 1
    return common_step(np.diff(np.flatnonzero(table.notna().any(axis=1))))


def over_several_periods(table: pd.DataFrame, to: Any, conversion: str) -> pd.DataFrame:
    """Figures for every fifth year, when years are asked for, each stand for five; and so on."""
    if (step := _spacing(table)) == 1 or str(to)[:1] != letter_of(table.index):
        return table
    table = table.dropna(how="all")
    closing = conversion != "first" and ends_a_part_of_the_year(table.index, step)
    return as_table(table.set_axis(with_length(table.index, step, closing or conversion == "last")))


def _warn_of_even_gaps(table: pd.DataFrame, low: Any) -> None:
    """A label such as 2015Q2 says how long its period is, but may have been meant as a date."""
    if (step := _spacing(table)) > 1 and len(table) > len(pd.DataFrame(low)) > 2:
        letter, first = letter_of(table.index), table.first_valid_index()
        noun = {"Y": "year", "Q": "quarter", "M": "month"}[letter]
        half = ", as half-years do" * (step * _MONTHS_IN[letter] == 6)
        warn(
            f"The totals are {step} {noun}s apart. Each is taken for the one {noun} that its label "
            f"names, such as {first}, and those between as missing. If each covers {step} {noun}s"
            f'{half}, give them dates, or periods with freq="{step}{letter}". If not, add the '
            f"other {noun}s as missing values.",
            DataWarning,
        )


def _indicators(indicators: Any, low: pd.Index, to: Any) -> pd.DataFrame:
    index = getattr(indicators, "index", None)
    if isinstance(index, pd.PeriodIndex) and index.freqstr == "B":
        indicators = indicators.set_axis(index.asfreq("D"))
    table = as_table(indicators, "indicators")
    own = low.freqstr[-3:] if letter_of(low) in ("Y", "Q") else "DEC"
    if str(to)[:1] == "Y" and table.index.dtype.kind in "iu" and are_years(table.index):
        return table.set_axis(as_years(table.index, f"Y-{own}"))
    if letter_of(table.index) not in ("Y", "Q"):
        return table
    # Quarters dated 1 February fit a year that ends in January, and no calendar year.
    shifted = (MONTHS.index(own) + 1) % (3 if letter_of(table.index) == "Q" else 12)
    is_dated = isinstance(index, pd.DatetimeIndex)
    return as_fiscal_table(indicators, own if shifted and is_dated else None, "indicators")


def frequency_within(low: pd.Index, to: Any, *indicators: str) -> Any:
    """`to` in full. Its periods end where the indicators' do, or else where the totals' do."""
    if not isinstance(low, pd.PeriodIndex):
        if not isinstance(to, int) or not 2 <= to <= 12:
            raise DataError(
                "low has no dates, so to must be how many periods make a total, 2 to 12."
            )
        return to
    asked, to = to, "2Q" if to == "H" else to
    if to in ("Y", "2Q", "Q", "W"):
        to = next((own for own in indicators if own.startswith(to)), to)
    if to == "W" == letter_of(low):
        to = low.freq.base.freqstr
    if str(to) not in _TARGETS or not _divides(low, to.partition("-")[0]):
        raise DataError(
            f"Cannot go from frequency {low.freqstr} to {asked!r}. to must be a higher "
            "frequency that fits into it: 'Y', 'H' (half-years), 'Q', 'M', 'W' (weeks), "
            "'B' (business days) or 'D' (days)."
        )
    if to[0] in "Y2Q" and low[0].asfreq(to, "start").start_time != low[0].start_time:
        if "-" in to:
            noun, whole = "Years" if to[0] == "Y" else "Quarters", letter_of(low) == "Y"
            raise DataError(
                f"{noun} of frequency {to} do not fit into {'years' if whole else 'periods'} "
                f"of {low.freqstr}."
            )
        return f"{to}-{MONTHS[low[0].end_time.month - 1]}"
    return to


def _divides(low: pd.PeriodIndex, to: str) -> bool:
    letter, length = letter_of(low), length_of(low)
    if letter in _MONTHS_IN and to in _MONTHS_IN:
        parts, left = divmod(length * _MONTHS_IN[letter], _MONTHS_IN[to])
        return parts > 1 and not left
    ranks = [_FROM_COARSE_TO_FINE.find(name) for name in (letter, to)]
    return letter != "B" and 0 <= ranks[0] < ranks[1] + (length > 1)


def periods_within(low: pd.Index, to: Any) -> pd.Index:
    """Every period that lies in the totals', wholly or in part. Business days are days."""
    if not isinstance(low, pd.PeriodIndex):
        return pd.RangeIndex(low[0] * to, (low[-1] + 1) * to, name="period")
    first, last = low[0].asfreq("D", "start"), low[-1].asfreq("D", "end")
    frequency = "D" if to == "B" else to
    periods = pd.period_range(first.asfreq(frequency), last.asfreq(frequency), name="period")
    return periods[periods.day_of_week < 5] if to == "B" else periods


def covering(indicators: pd.DataFrame, low: pd.Index, untrimmed: pd.Index, to: Any) -> pd.DataFrame:
    """The unbroken stretch of the indicators that takes in the totals' periods.

    Rows without dates count from the first period of the `untrimmed` totals.
    """
    calendar = periods_within(low, to)
    if not isinstance(indicators.index, pd.PeriodIndex):
        indicators = indicators.set_axis(_rows(untrimmed, to, len(indicators)))
    elif indicators.index.dtype != calendar.dtype:
        raise DataError(
            f"The indicators have frequency {indicators.index.freqstr}, but to={to!r}. Change to=, "
            "or aggregate them with jaxrs.data.to_frequency."
        )
    if to == "B":
        indicators, calendar = _without_holidays(indicators, calendar)
        if len(closed := low.difference(containing(low, calendar))):
            raise DataError(
                f"The indicators have no business day in {name_some(closed)}. Fill one."
            )
    elif to == "D" and skips_weekends(indicators.dropna(how="all").index):
        raise DataError("The indicators have no weekends. Use to='B' (--to B), or fill them.")
    for name, values in indicators.items():
        _require_whole(name, values, calendar)
    stretch = indicators.isna().any(axis=1).cumsum()
    return indicators[stretch == stretch[calendar[0]]].dropna().rename_axis("period")


def _rows(low: pd.Index, to: Any, count: int) -> pd.Index:
    first = periods_within(low, to)[0]
    if not isinstance(first, pd.Period):
        return pd.Index(np.arange(first, first + count))
    periods = pd.period_range(first, periods=2 * count + 2)
    return (periods[periods.day_of_week < 5] if to == "B" else periods)[:count]


def _without_holidays(
    indicators: pd.DataFrame, calendar: pd.PeriodIndex
) -> tuple[pd.DataFrame, pd.PeriodIndex]:
    """A weekday without any indicator is a holiday, if it is in a short gap or alone at an end."""
    table = indicators[indicators.index.day_of_week < 5]
    table = table.reindex(table.index.union(calendar[[0, -1]]))
    shut = table.isna().all(axis=1)
    days = pd.Series(table.index.asi8, table.index).mask(shut)
    holidays = table.index[shut & (days.bfill() - days.ffill() <= LONGEST_CLOSURE)]
    for end, neighbour in ((0, 1), (-1, -2)):
        if shut[calendar[end]] and not shut.get(calendar[neighbour], True):
            holidays = holidays.union(calendar[[end]])
    return table.drop(holidays), calendar.difference(holidays)


def _require_whole(name: Any, values: pd.Series, calendar: pd.Index) -> None:
    if values.count() == 0:
        raise DataError(f"Indicator {name!r} is empty.")
    if len(lacking := calendar[values.reindex(calendar).isna()]):
        first, last = values.first_valid_index(), values.last_valid_index()
        cause = f"is missing in {name_some(lacking)}"
        cause = f"starts late, in {name_of(first)}" if first > calendar[0] else cause
        cause = f"ends early, in {name_of(last)}" if last < calendar[-1] else cause
        raise DataError(
            f"Indicator {name!r} {cause}, but the totals cover {name_of(calendar[0])} to "
            f"{name_of(calendar[-1])}. Shorten the totals, or fill or drop the indicator."
        )


def share_inside(periods: pd.Index, owners: pd.Index) -> np.ndarray:
    """The share of each period's days that lie in the total's period in which it starts."""
    if not getattr(periods, "freqstr", "").startswith("W"):
        return np.ones(len(periods))
    days = owners.asfreq("D", "end").asi8 - periods.asfreq("D", "start").asi8 + 1
    return np.minimum(days, 7) / 7
