"""From levels to what a model wants: codes, growth rates, frequencies, selections and joins."""

import fnmatch
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some, select_periods
from jaxrs.data.frequencies import containing, length_of, letter_of
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError, DataWarning, require_choice, warn

_PER_YEAR = {"Y": 1, "Q": 4, "M": 12, "W": 52}
# Days from one price to the next. The lunar New Year closes markets for up to twelve.
LONGEST_CLOSURE = 12

# Each takes a series, the rows between its observations, and the rows in a year.
FORMULAS: dict[int | str, Callable[[pd.Series, int, int], pd.Series]] = {
    1: lambda x, step, year: x,
    2: lambda x, step, year: x.diff(step),
    3: lambda x, step, year: x.diff(step).diff(step),
    4: lambda x, step, year: _log(x),
    5: lambda x, step, year: _log(x).diff(step),
    6: lambda x, step, year: _log(x).diff(step).diff(step),
    7: lambda x, step, year: _ratio(x, step).diff(step),
    "lin": lambda x, step, year: x,
    "chg": lambda x, step, year: x.diff(step),
    "ch1": lambda x, step, year: x.diff(year),
    "pch": lambda x, step, year: 100 * (_ratio(x, step) - 1),
    "pc1": lambda x, step, year: 100 * (_ratio(x, year) - 1),
    "pca": lambda x, step, year: 100 * (np.exp(_log(x).diff(step) * year / step) - 1),
    "log": lambda x, step, year: _log(x),
    "growth": lambda x, step, year: 100 * _log(x).diff(step),
    "annualised": lambda x, step, year: 100 * _log(x).diff(step) * year / step,
}
_NEED_A_YEAR = ("ch1", "pc1", "pca", "annualised")


def transform(data: Any, codes: Any = None) -> pd.DataFrame:
    """Apply a transformation code to each series. Periods that it uses up become missing.

    Args:
        data: series in levels, periods by series. A quarterly series in a monthly table is
            differenced by quarter, and a daily price from one trading day to the next.
        codes: one code for all, or {series: code}, which leaves other series as they are. By
            default, the codes that the file had. FRED-MD's are 1 (level), 2 and 3 (first and second
            difference), 4 (log), 5 and 6 (first and second difference of the log) and 7 (change in
            the growth rate). FRED's and the New York Fed's are "lin", "chg", "ch1", "pch", "pc1",
            "pca" and "log". "growth" is 100 times the log change, and "annualised" that at an
            annual rate.

    Returns:
        A DataFrame of the transformed series, with the same periods and names.
    """
    table = as_table(data)
    if codes is None:
        if not (known := codes_of(data)):
            raise DataError("These data came with no transformation codes. Give codes.")
        codes = {name: known.get(name, 1) for name in table.columns}
    elif not isinstance(codes, Mapping | pd.Series):
        codes = dict.fromkeys(table.columns, codes)
    if unknown := [name for name in dict(codes) if name not in table.columns]:
        raise DataError(f"There are codes for series that the data lack: {name_some(unknown)}.")
    year, columns = _rows_a_year(table.index), dict(table.items())
    for name, given in dict(codes).items():
        text = str(given).strip().lower().removesuffix(".0")
        code = int(text) if text.isdigit() else text
        require_choice(f"The code for {name!r}", code, tuple(FORMULAS))
        if code in _NEED_A_YEAR and not year:
            raise DataError(f"The code {code!r} for {name!r} needs weekly to annual dates.")
        series = _without_closures(table[name])
        columns[name] = FORMULAS[code](series, own_step(series), year).reindex(table.index)
    return pd.DataFrame(columns)


def _without_closures(series: pd.Series) -> pd.Series:
    """A daily series without the days on which its market was closed; any other as it is."""
    seen = series.notna().to_numpy()
    if getattr(series.index, "freqstr", "") not in ("D", "B") or not seen.any():
        return series
    weekdays = np.bincount(series.index.day_of_week[seen], minlength=7)
    if weekdays.min() > 0.1 * weekdays.max():
        return series  # recorded on every day of the week, so a gap is a missing value
    days = pd.Series(series.index.asfreq("D").asi8).where(seen)
    closed = ~seen & (days.bfill() - days.ffill() <= LONGEST_CLOSURE).to_numpy()
    return series[~closed]


def growth_rates(data: Any, annualised: bool = False) -> pd.DataFrame:
    """100 times the change in the logarithm, from the second period on.

    Args:
        data: positive series in levels, periods by series. The growth of a daily price runs from
            one trading day to the next, across weekends and holidays of up to twelve days.
        annualised: whether to multiply by the periods in a year, such as 4 for quarters. Daily
            data cannot be annualised.

    Returns:
        A DataFrame of growth rates in percent, without the first period. A missing level leaves
        its own period and the next missing; a market holiday, only its own.
    """
    return transform(data, "annualised" if annualised else "growth").iloc[1:]


def codes_of(data: Any) -> dict[Any, int | str]:
    """The transformation codes that came with a table."""
    return getattr(data, "attrs", {}).get("transformations", {})


def with_codes(table: pd.DataFrame, codes: dict[Any, int | str]) -> pd.DataFrame:
    """The table, carrying those of the codes that are for its series."""
    if own := {name: codes[name] for name in table.columns if name in codes}:
        table.attrs["transformations"] = own
    return table


def _rows_a_year(index: pd.Index) -> int:
    rows, left = divmod(_PER_YEAR.get(letter_of(index), 0), length_of(index))
    return 0 if left or not isinstance(index, pd.PeriodIndex) else rows


def own_step(series: pd.Series) -> int:
    """The rows between observations: 3 for a quarterly series in a monthly table, and so on."""
    year, gaps = _rows_a_year(series.index), np.diff(np.flatnonzero(series.notna()))
    step = int(np.gcd.reduce(gaps)) if len(gaps) > 1 else 1
    return step if year in (4, 12) and step in (year, year // 4) else 1


def _log(series: pd.Series) -> pd.Series:
    _refuse(series, series <= 0, "has no logarithm")
    return np.log(series)


def _ratio(series: pd.Series, lag: int) -> pd.Series:
    _refuse(series, (series == 0) & series.shift(-lag).notna(), "no growth rate can start from")
    return series / series.shift(lag)


def _refuse(series: pd.Series, wrong: pd.Series, reason: str) -> None:
    if wrong.any():
        period = wrong.idxmax()
        raise DataError(
            f"Series {series.name!r} is {series[period]:g} in {period}, which {reason}. "
            'Use its change ("chg") instead, or leave it as it is ("lin").'
        )


def to_frequency(data: Any, to: str = "Q", how: str = "mean") -> pd.DataFrame:
    """Aggregate series to weeks, months, quarters, half-years or years.

    Args:
        data: daily to annual series with dates, periods by series.
        to: the frequency wanted: "W", "M", "Q", "H" or "Y", or one with its own end, such as
            "W-FRI" or "Y-JUN". It cannot be higher than that of the data.
        how: "mean" for rates and indexes, "sum" for flows, or "last" for end-of-period stocks.

    Returns:
        A DataFrame at that frequency. A period is missing unless the series covers all of it,
        though daily data may lack holidays. Periods at either end that no series covers are cut.
    """
    if not str(to).startswith(("W-", "Q-", "2Q", "Y-")):
        require_choice("to", to, ("W", "M", "Q", "H", "Y"))
    target = pd.PeriodIndex.from_ordinals([0], freq="2Q" if to == "H" else to)
    require_choice("how", how, ("mean", "sum", "last"))
    table = as_table(data)
    if not isinstance(table.index, pd.PeriodIndex):
        raise DataError("The data have no dates, so their frequency cannot be changed.")
    own, starts, ends = (
        letter_of(table.index),
        *(containing(target, table.index, e) for e in ("start", "end")),
    )
    # A half-year fits into a year, but into no quarter.
    overhangs = length_of(table.index) > 1 and not starts.equals(ends)
    if own not in "DWMQY" or "DWMQY".index(own) > "DWMQY".index(letter_of(target)) or overhangs:
        raise DataError(f"Data of frequency {table.index.freqstr} cannot be aggregated to {to}.")
    # Padded to whole periods, so that a part period at either end shows its missing rows.
    whole = pd.period_range(
        containing(table.index, ends[:1], "start")[0], containing(table.index, ends[-1:], "end")[0]
    )
    if own == "D":
        whole = whole[whole.day_of_week.isin(table.index.day_of_week)]
    padded, period = table.reindex(whole), containing(target, whole, "end").rename("period")
    seen = padded.notna()
    if own == "D":
        # New Year's Day may be missing, but a series that stops early must reach the last day.
        started, going = seen.cummax().shift(-1, fill_value=True), seen[::-1].cummax()[::-1]
        complete = (started & going).groupby(period).all() & (seen.groupby(period).mean() >= 0.75)
    else:
        steps = pd.Series({name: own_step(series) for name, series in table.items()})
        complete = (seen.groupby(period).sum() * steps).eq(seen.groupby(period).size(), axis=0)
    result = padded.groupby(period).agg(how).where(complete)
    if not complete.to_numpy().any():
        raise DataError(f"No series covers a whole period of frequency {to}.")
    return with_codes(trimmed(result), codes_of(data))


def trimmed(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the empty periods at its ends."""
    return table.loc[table.first_valid_index() : table.last_valid_index()]


def select(data: Any, columns: Any = None, start: Any = None, end: Any = None) -> pd.DataFrame:
    """Keep some series, over some span.

    Args:
        data: a table, periods by series.
        columns: a name, a pattern such as "IP*", or a list of these. By default, every series.
        start: the first period to keep, such as "1972Q2"; "1972" means from that year's first.
        end: the last period to keep; "2019" means up to that year's last.

    Returns:
        A DataFrame of those series, in the order asked for, with their transformation codes.
    """
    table = as_table(data)
    if columns is not None:
        chosen: list[Any] = []
        for wanted in [columns] if isinstance(columns, str) else columns:
            matches = (
                [wanted]
                if wanted in table.columns
                else [n for n in table if fnmatch.fnmatchcase(str(n), str(wanted))]
            )
            if not matches:
                raise DataError(
                    f"No series is called {wanted!r}. There are: {name_some(table.columns, 8)}."
                )
            chosen += matches
        table = table[list(dict.fromkeys(chosen))]
    return with_codes(
        table[select_periods(table.index, (start, end), "start and end")], codes_of(data)
    )


def join(tables: Iterable[Any], to: str | None = None, how: str = "mean") -> pd.DataFrame:
    """Put tables side by side, matching their periods.

    Args:
        tables: a list of DataFrames or Series. No two series may have the same name.
        to: the frequency to aggregate each to first, "M", "Q" or "Y"; needed if theirs differ.
        how: how to aggregate to that frequency: "mean", "sum" or "last".

    Returns:
        A DataFrame of all the series, from the earliest period to the latest, with their
        transformation codes. A series is missing outside its own span.
    """
    given = list(tables)
    if not given:
        raise DataError("There are no tables to join.")
    require_choice("how", how, ("mean", "sum", "last"))
    if to is None and how != "mean":
        warn(f"how={how!r} has no effect without a frequency to aggregate to (to=).", DataWarning)
    parts = [as_table(table) if to is None else to_frequency(table, to, how) for table in given]
    calendars = {getattr(part.index, "freqstr", "no dates"): part.columns[0] for part in parts}
    if len(calendars) > 1:
        found = ", ".join(f"{name!r} has {frequency}" for frequency, name in calendars.items())
        raise DataError(f"The frequencies differ: {found}. Aggregate to one (to=, or --to).")
    codes = {name: code for table in given for name, code in codes_of(table).items()}
    return with_codes(as_table(pd.concat(parts, axis=1, sort=True), "The joined table"), codes)
