"""The frequency behind a set of dates.

A period that pandas has no letter for is a multiple of one that it has: a half-year is "2Q", and
five years are "5Y". Such a period is named by its first part, so that the second half of 2015 is
`pd.Period("2015Q3", "2Q")`. Pandas lets it start at any part, so `asfreq` and `to_period` cannot
find the one that holds a date. `containing` does.
"""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.fiscal import implied_year_end
from jaxrs.errors import DataError

# Dates this many days apart stand for months, quarters or half-years, unless they drift.
_CALENDAR_GAPS = (30, 31, 90, 91, 92, 181, 182, 183, 184)
# The first Fridays of months can be 28 days apart twice running, and other dates 61 days thrice.
_FEWEST_EQUAL_GAPS = 4


def periods_of_dates(dates: pd.DatetimeIndex) -> pd.PeriodIndex:
    """The periods that dates stand for, whichever day of its period each one names.

    Years and quarters are the calendar's, unless the dates show that they end in other months.
    Dates that are evenly spaced several periods apart stand for periods of that length.
    """
    periods = single_periods_of(dates)
    return lengthened(periods, dates) if len(periods) else periods


def single_periods_of(dates: pd.DatetimeIndex) -> pd.PeriodIndex:
    """The year, quarter, month, week or day of each date, whichever their spacing suggests."""
    given, dates = dates, dates.tz_localize(None)
    days = dates.normalize().unique().sort_values()
    if len(days) < dates.nunique():
        raise DataError(
            "Several observations fall on one day. Aggregate them to days, or drop the dates."
        )
    gaps = np.diff(days.to_numpy()).astype("timedelta64[D]").astype(int)
    if len(gaps) == 0:
        return dates.to_period("D")
    # The median keeps one repeated month from turning monthly data into daily.
    if (usual := np.median(gaps)) >= 27:
        periods = _by_months(given, np.diff(days.year * 12 + days.month))
        steps = np.diff(np.sort(periods.asi8[~dates.duplicated()]))
        is_fixed = len(gaps) >= _FEWEST_EQUAL_GAPS and usual < 360 and not (gaps % usual).any()
        keeps_step = steps.all() and (steps * gaps[0] == gaps * steps[0]).all()
        if not is_fixed or (usual in _CALENDAR_GAPS and keeps_step):
            return periods
    same_day = (gaps % 7 == 0).all()
    if (usual == 7 or (same_day and common_step(gaps) > 7)) and days.to_period("W").is_unique:
        return dates.to_period(f"W-{days[0].day_name()[:3].upper()}" if same_day else "W")
    return dates.to_period("D")


def _by_months(dates: pd.DatetimeIndex, months: np.ndarray) -> pd.PeriodIndex:
    """Months, quarters or years, for dates with so many `months` from each to the next."""
    step = np.bincount(months).argmax() if (months == 1).mean() < 0.1 else np.gcd.reduce(months)
    if step % 3:
        return dates.tz_localize(None).to_period("M")
    letter = "Q" if step % 12 else "Y"
    return dates.tz_localize(None).to_period(f"{letter}-{implied_year_end(dates, letter) or 'DEC'}")


def common_step(gaps: np.ndarray) -> int:
    """The step of which every gap is a multiple, if at least half of them are that step; else 1."""
    step = int(np.gcd.reduce(gaps))
    return step if len(gaps) and (gaps == step).mean() >= 0.5 else 1


def lengthened(periods: pd.PeriodIndex, dates: pd.DatetimeIndex) -> pd.PeriodIndex:
    """The single periods of these dates, as longer ones if they are evenly spaced.

    A date ends its period if it is in a month's last days or names a week, or if it lies in the
    last month of a quarter or year, or in the last part of a calendar's half-year. Any other
    starts it.
    """
    gaps, letter = np.diff(np.unique(periods.asi8)), letter_of(periods)
    step = common_step(gaps)
    if step == 1 or (len(gaps) == 1 and (letter, step) != ("Q", 2)):  # one gap shows little
        return periods
    if letter in "WD":
        return with_length(periods, step, ends=letter == "W")
    first, last = (periods.asfreq("M", edge).month == dates.month for edge in ("start", "end"))
    if (dates.day > 24).all() and last.all():
        return with_length(periods, step, ends=True)
    if letter == "M" or not (first.all() or last.all()):
        return with_length(periods, step, ends=ends_a_part_of_the_year(periods, step))
    return with_length(periods, step, ends=last.all())


def ends_a_part_of_the_year(periods: pd.PeriodIndex, step: int) -> bool:
    """Whether quarters or months `step` apart each close an equal part of their year."""
    in_a_year = {"Q": 4, "M": 12}.get(letter_of(periods), 1)
    return in_a_year % step == 0 and (periods[0].ordinal + 1) % step == 0


def with_length(periods: pd.PeriodIndex, length: int, ends: bool) -> pd.PeriodIndex:
    """Periods of `length` parts, which these single ones start or end."""
    ordinals = periods.asi8 - ends * (length - 1)
    return pd.PeriodIndex.from_ordinals(ordinals, freq=periods.freq * length, name=periods.name)


def half_years(years: Any, halves: Any) -> pd.PeriodIndex:
    """The calendar's half-years, from arrays of years and of halves, which are 1 or 2."""
    quarters = 4 * (np.asarray(years) - 1970) + 2 * (np.asarray(halves) - 1)
    return pd.PeriodIndex.from_ordinals(quarters, freq="2Q-DEC")


def letter_of(index: Any) -> str:
    """The letter of periods or of their parts, such as "Q" for half-years; "" without dates."""
    return (getattr(index, "freqstr", None) or "").lstrip("0123456789")[:1]


def length_of(index: Any) -> int:
    """How many parts make a period: 2 for half-years, and 1 for quarters or without dates."""
    return index.freq.n if isinstance(index, pd.PeriodIndex | pd.Period) else 1


def containing(
    calendar: pd.PeriodIndex, times: pd.PeriodIndex | pd.DatetimeIndex, edge: str = "start"
) -> pd.PeriodIndex:
    """The period of a calendar, or beyond it, that holds each date or this edge of each period."""
    base, length = calendar.freq.base, length_of(calendar)
    if isinstance(times, pd.DatetimeIndex):
        parts = times.tz_localize(None).to_period(base)
    else:
        parts = times.asfreq(base, edge)
    if length == 1:
        return parts
    ordinals = parts.asi8 - (parts.asi8 - calendar.asi8[0]) % length
    ordinals = np.where(parts.isna(), parts.asi8, ordinals)
    return pd.PeriodIndex.from_ordinals(ordinals, freq=calendar.freq, name=times.name)


def name_of(period: Any) -> str:
    """A period as people write it: "2015Q3", but "2015H2" for a half-year and "2010-2014"."""
    if length_of(period) == 1:
        return str(period)
    first, last = (period.asfreq(period.freq.base, edge) for edge in ("start", "end"))
    if (letter_of(period), length_of(period), period.ordinal % 2) == ("Q", 2, 0):
        return f"{first.qyear}H{last.quarter // 2}"
    return f"{first}-{last}" if letter_of(period) in "YQ" else f"{first}..{last}"


def skips_weekends(index: pd.PeriodIndex) -> bool:
    """Whether daily periods are trading days."""
    return index.freqstr == "D" and len(index) > 5 and bool((index.day_of_week < 5).all())


def coverage(periods: pd.PeriodIndex) -> float:
    """The share of the calendar from the first period to the last that is present."""
    span = int(np.ptp(periods.asi8)) // length_of(periods) + 1
    return min(1.0, periods.nunique() / (span * 5 / 7 if skips_weekends(periods) else span))
