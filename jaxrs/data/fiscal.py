"""Years and quarters that end in any month."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.errors import DataError, DataWarning

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# A month's last working day can be this many days before its end.
_WEEKEND = 3


class YearEndWarning(DataWarning):
    """Dates that may be those of fiscal periods were read as the calendar's."""


def month_name(year_end: Any) -> str:
    """The month as pandas names it, such as "JUN" for 6, "6" or "June"."""
    text = str(year_end).strip().upper()
    if text.isdigit() and 1 <= int(text) <= 12:
        return MONTHS[int(text) - 1]
    if text[:3] not in MONTHS:
        raise ValueError(f'year_end must be a month, such as "JUN" or 6, not {year_end!r}.')
    return text[:3]


def implied_year_end(dates: pd.DatetimeIndex, letter: str) -> str | None:
    """The month in which the year ends, for annual ("Y") or quarterly ("Q") dates.

    It is None where the dates leave that open: 1 July may start a year, or be the middle of one.
    Quarters get the year end nearest to December, so that they keep their calendar numbers.
    """
    length, offsets = 12 if letter == "Y" else 3, pd.offsets
    places = np.unique((dates.month - 1) % length)
    starts = offsets.YearBegin, offsets.BYearBegin, offsets.QuarterBegin, offsets.BQuarterBegin
    if isinstance(dates.freq, starts):
        return MONTHS[12 - length + (places[0] - 1) % length]
    if len(places) == 1 and (dates.days_in_month - dates.day <= _WEEKEND).all():
        return MONTHS[12 - length + places[0]]
    at_an_edge = np.isin(places, (0, length - 1)).all()
    central = letter == "Q" and (abs(dates.day - 15) <= 2).all()
    return "DEC" if at_an_edge or central else None


def doubt_about(dates: pd.DatetimeIndex, letter: str) -> str:
    """The question that dates without an implied year end raise."""
    first, noun = dates.min(), "year" if letter == "Y" else "quarter"
    return (
        f"A date such as {first:%Y-%m-%d} may stand for a calendar {noun} or a fiscal one. Say in "
        f'which month the year ends: year_end="{MONTHS[first.month - 2]}" if each {noun} starts '
        'in the month of its date, or "DEC" for the calendar (--year-end)'
    )


def relabelled(periods: pd.PeriodIndex, year_end: str) -> pd.PeriodIndex:
    """Labels such as 2006 or 2006Q1, as periods of the fiscal year that ends in 2006."""
    letter, _, own = periods.freqstr.partition("-")
    if own not in ("DEC", year_end):
        raise DataError(f"The periods' own year ends in {own}, not in {year_end}. Drop year_end.")
    return pd.PeriodIndex.from_ordinals(
        periods.asi8, freq=f"{letter}-{year_end}", name=periods.name
    )


def of_straddling_years(periods: pd.PeriodIndex, label: str, year_end: Any) -> pd.PeriodIndex:
    """The periods of labels such as 2003-04 or 2003-04 Apr, which were read as 2004's."""
    if year_end is None:
        raise DataError(
            f"{label!r} names a year that runs from one calendar year into the next. Say in which "
            'month it ends, as in year_end="MAR" or "JUN" (--year-end).'
        )
    month = month_name(year_end)
    if periods.freqstr == "M":
        return periods - 12 * (periods.month > MONTHS.index(month) + 1 if month != "DEC" else 1)
    # A year that starts in 2003 and ends in a December is 2003.
    return relabelled(periods, month) - (month == "DEC") * {"Q": 4, "2": 2}.get(
        periods.freqstr[0], 1
    )


def is_fiscal(index: Any) -> bool:
    """Whether these are years or quarters of a year that does not end in December."""
    letter, _, anchor = (getattr(index, "freqstr", None) or "").partition("-")
    return isinstance(index, pd.PeriodIndex) and letter[-1:] in ("Y", "Q") and anchor != "DEC"
