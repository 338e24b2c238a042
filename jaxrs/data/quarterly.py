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
    names = (
        _quarterly_columns(table, monthly) if known is None else [n for n in table if n in known]
    )
    earlier = known if isinstance(known, dict) else {}
    frequencies = {name: earlier.get(name, "Q-DEC") for name in names}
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


def with_quarterly(data: Any, quarterly: Any) -> tuple[Any, tuple[str, ...]]:
    """One table that ends in the quarterly series, and their frequencies.

    `quarterly` holds their figures or names their columns. They keep its order, and any that it
    leaves out come after them.
    """
    if quarterly is None:
        return data, ()
    if names_columns(quarterly):
        names = [quarterly] if isinstance(quarterly, str) else quarterly
        table, frequencies = on_months(data, None, _frequencies_of(as_table(data), quarterly, data))
    else:
        quarterly = _named(quarterly, "GDP")
        names = as_table(quarterly, "quarterly").columns
        table, frequencies = on_months(data, quarterly)
    if not frequencies:
        raise DataError("With quarterly series, the data need monthly dates, such as 1990-01.")
    # Numbered series beside named ones have their numbers as text.
    first = [name if name in table else str(name) for name in names]
    slow = {name if name in table else str(name): own for name, own in frequencies.items()}
    order = list(dict.fromkeys([*first, *slow]))
    return table[[*table.columns.drop(order), *order]], tuple(slow[name] for name in order)


def new_rows(old: pd.DataFrame, slow: dict[Any, str], monthly: Any, quarterly: Any) -> pd.DataFrame:
    """New figures, on the calendar of a table whose quarterly frequencies are `slow`."""
    table, given = on_months(monthly, _named(quarterly, next(iter(slow), None)), slow)
    if wrong := [name for name in given if name in old and name not in slow]:
        raise DataError(f"{name_some(wrong)} is monthly in this fit, and cannot be quarterly.")
    return table.rename(columns=str) if slow and old.columns.dtype.kind not in "iu" else table


def names_columns(quarterly: Any) -> bool:
    """Whether a `quarterly` argument holds the names of columns, and no figures.

    They may be the keys of a dict that gives each one's frequency, such as "Q-JAN".
    """
    if isinstance(quarterly, dict):
        return all(isinstance(frequency, str) for frequency in quarterly.values())
    names = quarterly if isinstance(quarterly, list | tuple | pd.Index) else [quarterly]
    return all(isinstance(name, str) for name in names)


def _frequencies_of(table: pd.DataFrame, quarterly: Any, given: Any) -> dict[Any, str]:
    """Of the columns that `quarterly` names, and of any others that are quarterly."""
    names = [quarterly] if isinstance(quarterly, str) else quarterly
    if unknown := [name for name in names if name not in table]:
        raise DataError(f"quarterly names series that the data lack: {name_some(unknown)}.")
    stated = quarterly if isinstance(quarterly, dict) else {}
    found = _quarterly_columns(table.drop(columns=list(stated)), given)
    return dict.fromkeys([*names, *found], "Q-DEC") | stated


def _quarterly_columns(table: pd.DataFrame, given: Any) -> list[Any]:
    """Those of a monthly table that have a value only every third month."""
    steps = {name: own_step(table[name]) for name in table} if _frequency(table) == "M" else {}
    if annual := [name for name, step in steps.items() if step == 12]:
        raise DataError(f"{name_some(annual)} is annual. The model takes months and quarters.")
    names = [name for name, step in steps.items() if step == 3]
    _warn_if_moved(table[names], given)
    return names


def _named(quarterly: Any, name: Any) -> Any:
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
