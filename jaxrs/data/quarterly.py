"""Quarterly series on a monthly calendar, each figure in its quarter's last month."""

from typing import Any

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.fiscal import MONTHS, implied_year_end
from jaxrs.data.frequencies import single_periods_of
from jaxrs.data.transformations import own_step
from jaxrs.data.validation import as_fiscal_table, as_table
from jaxrs.errors import DataError, DataWarning, warn


def _frequency(table: pd.DataFrame) -> str:
    return table.index.freqstr[0] if isinstance(table.index, pd.PeriodIndex) else ""


def _dated(data: Any, frequency: str) -> Any:
    """A date or two cannot show a frequency."""
    if isinstance(getattr(data, "index", None), pd.DatetimeIndex) and len(data) < 3:
        if frequency == "Q":
            frequency = f"Q-{implied_year_end(data.index, 'Q') or 'DEC'}"
        return data.set_axis(data.index.tz_localize(None).to_period(frequency))
    return data


def on_months(
    monthly: Any, quarterly: Any, known: Any = None
) -> tuple[pd.DataFrame, dict[Any, str]]:
    """One table, with each quarterly value in its quarter's last month; and those series'
    frequencies, such as "Q-DEC", by name.

    A column of `monthly` that has a value only every third month is quarterly too. If the quarterly
    series are `known`, that is a list of those on the calendar year, or their frequencies by name.
    """
    if monthly is None and quarterly is not None:
        slow = _quarters(quarterly, known if isinstance(known, dict) else {})
        return as_table(_in_last_months(slow)), dict.fromkeys(slow.columns, slow.index.freqstr)
    dated = isinstance(getattr(monthly, "index", None), pd.DatetimeIndex)
    if known and dated and len(monthly) > 2 and not monthly.index.hasnans:
        monthly = monthly.set_axis(single_periods_of(monthly.index))  # revisions may skip months
    table = as_table(_dated(monthly, "M"), "monthly")
    if _frequency(table) != "M":
        if quarterly is not None:
            raise DataError("With quarterly series, monthly needs monthly dates, such as 1990-01.")
        return table, {}
    if annual := [name for name in table if known is None and own_step(table[name]) == 12]:
        raise DataError(f"{name_some(annual)} is annual. The model takes months and quarters.")
    names = [n for n in table if (own_step(table[n]) == 3 if known is None else n in known)]
    earlier = known if isinstance(known, dict) else {}
    frequencies = {name: earlier.get(name, "Q-DEC") for name in names}
    if known is None:
        _warn_if_moved(table[names], monthly)
    parts = [table.drop(columns=names)]
    for name in names:
        values = table[name].dropna()
        parts.append(values.set_axis(values.index.asfreq(frequencies[name]).asfreq("M", "end")))
        if parts[-1].index.has_duplicates:
            raise DataError(f"Series {name!r} is quarterly, but has several values in a quarter.")
    if quarterly is not None:
        slow = _quarters(quarterly, earlier)
        if len(twice := slow.columns.intersection(table.columns)):
            raise DataError(
                f"{name_some(twice)} is among both the monthly and the quarterly series."
            )
        frequencies |= dict.fromkeys(slow.columns, slow.index.freqstr)
        parts.append(_in_last_months(slow))
    return as_table(pd.concat(parts, axis=1, sort=True)), frequencies


def names_columns(quarterly: Any) -> bool:
    """Whether a `quarterly` argument holds the names of columns, and no figures.

    They may be the keys of a dict that gives each one's frequency, such as "Q-JAN".
    """
    if isinstance(quarterly, dict):
        return all(isinstance(frequency, str) for frequency in quarterly.values())
    names = quarterly if isinstance(quarterly, list | tuple | pd.Index) else [quarterly]
    return all(isinstance(name, str) for name in names)


def named(quarterly: Any, name: Any = "GDP") -> Any:
    """A lone series gets this name if it has none."""
    unnamed = isinstance(quarterly, pd.Series) and quarterly.name is None
    return quarterly.rename(name) if unnamed else quarterly


def _in_last_months(slow: pd.DataFrame) -> pd.DataFrame:
    return slow.dropna(how="all").rename(index=lambda quarter: quarter.asfreq("M", "end"))


def _quarters(quarterly: Any, earlier: dict[Any, str]) -> pd.DataFrame:
    """The quarterly series on their own calendar, which must agree with any `earlier` one."""
    names = as_table(quarterly, "quarterly").columns
    expected = {earlier[name] for name in names if name in earlier}
    if len(expected) == 1 and isinstance(getattr(quarterly, "index", None), pd.DatetimeIndex):
        quarterly = quarterly.set_axis(quarterly.index.tz_localize(None).to_period(*expected))
    try:
        slow = as_fiscal_table(_dated(quarterly, "Q"), None, "quarterly")
    except DataError as error:
        remedy = " Give it to jaxrs.data.with_year_end(quarterly, year_end)."
        raise DataError(f"{error}{remedy * ('year_end' in str(error))}") from None
    if _frequency(slow) != "Q":
        raise DataError("quarterly needs quarterly dates, such as 1990Q1.")
    for frequency in expected:
        if slow.index[0].asfreq(frequency).end_time != slow.index[0].end_time:
            raise DataError(
                f"The fit's quarters are {frequency}, and the new ones, {slow.index.freqstr}, end "
                "in other months. See jaxrs.data.with_year_end."
            )
    return slow


def _warn_if_moved(columns: pd.DataFrame, given: Any) -> None:
    """A figure in July may be that of July to September, or of May to July."""
    index = getattr(given, "index", None)
    last_days = isinstance(index, pd.DatetimeIndex) and index.is_month_end.all()
    for name, values in columns.items():
        month = values.first_valid_index()
        as_at_fred = month.month % 3 == 1 and not last_days
        if month.month % 3 and not as_at_fred:
            warn(
                f"The figure of {name!r} in {month} is taken for that of the calendar quarter "
                f"{month.asfreq('Q')}. To say which months it covers, give it as quarterly=; "
                f'a quarter that ends in {month} has freq="Q-{MONTHS[month.month - 1]}".',
                DataWarning,
            )
