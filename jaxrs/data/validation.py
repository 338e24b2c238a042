"""The one door through which data enter a model."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some, on_calendar
from jaxrs.data.dates import parse_dates, straddling_label
from jaxrs.data.fiscal import (
    doubt_about,
    implied_year_end,
    month_name,
    of_straddling_years,
    relabelled,
)
from jaxrs.data.frequencies import (
    containing,
    ends_a_part_of_the_year,
    length_of,
    letter_of,
    single_periods_of,
    with_length,
)
from jaxrs.errors import DataError, DataWarning, warn


def as_table(data: Any, argument: str = "data") -> pd.DataFrame:
    """A DataFrame, Series or array as float columns on a regular calendar."""
    table = _as_frame(data, argument)
    if table.empty:
        raise DataError(f"{argument} is empty: {len(table)} periods of {table.shape[1]} series.")
    if table.columns.dtype.kind not in "iu":
        names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.columns]
        table = table.set_axis(names, axis=1)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise DataError(f"{argument} has more than one series named {repeated!r}. Rename one.")
    table = on_calendar(table)
    if not all(dtype.kind in "fiub" for dtype in table.dtypes):
        table = table.apply(_as_numbers)
    values = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise DataError(
            f"Series {table.columns[column]!r} is infinite in {table.index[row]}. "
            "Correct the value or make it missing; a growth rate from zero does this."
        )
    return pd.DataFrame(values, table.index, table.columns.rename(None))


def with_year_end(data: Any, year_end: str | int | None = None) -> pd.DataFrame:
    """Put annual or quarterly series on the calendar of their own fiscal year.

    Args:
        data: series on dates, periods or whole years.
        year_end: the month in which the year ends, such as "JUN" or 6. A date then stands for the
            fiscal period that it lies in, and a year such as 2006 for the one that ends in 2006.
            By default the dates must show it, as 30 June does, or `jaxrs.DataError` is raised.

    Returns:
        A DataFrame on periods of a frequency such as "Y-JUN" or "Q-JUN".
    """
    return as_fiscal_table(data, year_end, "data")


def as_fiscal_table(data: Any, year_end: str | int | None, argument: str) -> pd.DataFrame:
    """`as_table`, for a model that must know exactly which months a year or quarter covers."""
    table, month = as_table(data, argument), None if year_end is None else month_name(year_end)
    if month and table.index.dtype.kind in "iu" and are_years(table.index):
        table = table.set_axis(as_years(table.index))
    letter, length = letter_of(table.index), length_of(table.index)
    if letter not in ("Y", "Q"):
        if month:
            raise DataError(f"year_end is for annual or quarterly dates, which {argument} lacks.")
        return table
    given = _as_frame(data, argument)
    dates = given.index if isinstance(given.index, pd.DatetimeIndex) else None
    if dates is None and not isinstance(given.index, pd.PeriodIndex):
        texts = [str(label) for label in given.index]
        if straddling := straddling_label(texts):
            return table.set_axis(of_straddling_years(table.index, straddling, month))
        dates = parse_dates(texts)
    if dates is not None and month:
        return as_table(given.set_axis(of_fiscal_dates(dates, letter, length, month)), argument)
    if dates is not None and implied_year_end(dates, letter) is None:
        raise DataError(f"{doubt_about(dates, letter)}.")
    own = given.index.freqstr if isinstance(given.index, pd.PeriodIndex) else ""
    if month and own.startswith("Q") and own != f"Q-{month}":
        # These may have been dates once, and relabelling would then move them.
        raise DataError(
            f"The quarters already have a calendar, {own}. Give year_end to read_table instead, "
            f'or make the periods with freq="Q-{month}".'
        )
    return table.set_axis(relabelled(table.index, month)) if month else table


def of_fiscal_dates(
    dates: pd.DatetimeIndex, letter: str, length: int, month: str
) -> pd.PeriodIndex:
    """The periods of `length` years or quarters that hold these dates, in a year that ends so."""
    periods = dates.tz_localize(None).to_period(f"{letter}-{month}")
    if length == 1:
        return periods
    late = (periods.end_time - dates.tz_localize(None)).days.max() < 31
    return with_length(
        periods, length, late if letter == "Y" else ends_a_part_of_the_year(periods, length)
    )


def are_years(index: pd.Index) -> bool:
    """Whether whole numbers can be years, and so are not likely to be row numbers."""
    return bool(index.min() >= 1500 and index.max() <= 2299)


def as_years(index: pd.Index, frequency: str = "Y") -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(np.asarray(index) - 1970, freq=frequency, name=index.name)


def _as_frame(data: Any, argument: str) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame | dict):
        return pd.DataFrame(data)
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise DataError(f"{argument} is a file name. Read it first with jaxrs.read_table.")
    values = np.asarray(data)
    if values.ndim not in (1, 2):
        raise DataError(
            f"{argument} must have a row for each period and a column for each series; "
            f"got {type(data).__name__} of shape {values.shape}."
        )
    return pd.DataFrame(values)


def _as_numbers(series: pd.Series) -> pd.Series:
    if series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype):
        raise DataError(f"Column {series.name!r} holds dates. Make it the index, with set_index.")
    numbers = pd.to_numeric(series.astype(object), errors="coerce")
    if numbers.dtype.kind == "c":
        raise DataError(f"Series {series.name!r} holds complex numbers.")
    text = series[numbers.isna() & series.notna()]
    if len(text):
        raise DataError(
            f"Series {series.name!r} has {text.iloc[0]!r} in {text.index[0]}, which is not a "
            "number. Correct it, make it missing, or drop the column."
        )
    return numbers


def require_variation(
    table: pd.DataFrame, observations: int, usable: np.ndarray | None = None
) -> None:
    """Refuse a series that is empty, constant or shorter than a model needs.

    `usable` marks the values that the model can use, such as those whose lags are known.
    """
    span, empty = f"{table.index[0]} to {table.index[-1]}", table.count() == 0
    table = table if usable is None else table.where(usable)
    counts = table.count()
    for name in counts.index[counts < observations]:
        found = "is empty" if empty[name] else f"has only {counts[name]} usable observations"
        raise DataError(
            f"Series {name!r} {found} in {span}; this model needs at least {observations}. "
            "Use a longer sample or a smaller model, or drop the series."
        )
    highest, lowest = table.max(), table.min()
    # Differencing a straight line leaves a constant plus rounding error.
    for name in table.columns[highest - lowest <= 1e-13 * highest.abs()]:
        raise DataError(f"Series {name!r} is constant in {span}, so it says nothing. Drop it.")


def aligned(data: Any, index: pd.Index, argument: str) -> pd.DataFrame:
    """A second table on the periods of the first: by date where both have dates, else by row."""
    table = as_table(data, argument)
    dated = isinstance(table.index, pd.PeriodIndex) and isinstance(index, pd.PeriodIndex)
    if dated and table.index.dtype != index.dtype:
        if len(table) == 1:  # one date shows no frequency
            return aligned(table.set_axis(containing(index, table.index, "end")), index, argument)
        dates = getattr(data, "index", None)
        # Here the calendar is known, so dates may mark every other period of it.
        if isinstance(dates, pd.DatetimeIndex) and single_periods_of(dates).dtype == index.dtype:
            return aligned(data.set_axis(containing(index, dates)), index, argument)
        raise DataError(
            f"{argument} has frequency {table.index.freqstr} but the data have {index.freqstr}."
        )
    labelled = isinstance(data, pd.Series | pd.DataFrame) and index.isin(table.index).all()
    if dated or labelled:
        if not index.isin(table.index).any():
            raise DataError(f"{argument} has no period in {index[0]} to {index[-1]}.")
        return table.reindex(index)
    if len(table) != len(index):
        raise DataError(
            f"{argument} has {len(table)} rows but needs {len(index)}, one for each period from "
            f"{index[0]} to {index[-1]}."
        )
    return table.set_axis(index)


def warn_if_incomplete(table: pd.DataFrame) -> None:
    """Warn of periods that have only some series, for a model that needs them all."""
    partial = table[table.isna().any(axis=1) & table.notna().any(axis=1)]
    if len(partial):
        warn(
            f"{name_some(partial.index)} lack {name_some(table.columns[partial.isna().any()])}, so "
            "no series counts there in dating the regimes. Drop the short series, or use "
            "SwitchingPanel, which takes any gaps.",
            DataWarning,
        )


def warn_if_trending(
    table: pd.DataFrame,
    remedy: str = "The model wants growth rates or changes; see jaxrs.data.prepare.",
) -> None:
    """Warn of series that look like levels, for models that want growth rates."""
    if trending := trending_series(table):
        warn(
            f"These series look like trending levels: {name_some(trending)}. {remedy}", DataWarning
        )


def trending_series(table: pd.DataFrame) -> list[Any]:
    values = table.to_numpy()
    changes = pd.DataFrame(np.diff(values, axis=0), columns=table.columns)
    # A trend dwarfs its own changes, and moves one way: persistence alone is not enough.
    smooth = changes.var() < 0.05 * table.var()
    suspects = table.loc[:, smooth & (table.count() >= 20)]
    drifting = suspects.corrwith(pd.Series(np.arange(len(table)), table.index)).abs() > 0.9
    return list(drifting.index[drifting])
