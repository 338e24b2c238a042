"""A scenario's conditions as the user states them: future values, and averages over years."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.data.calendars import name_some
from jaxrs.data.frequencies import containing, letter_of, name_of, periods_of_dates
from jaxrs.data.validation import are_years, as_table, as_years
from jaxrs.errors import DataError, DataWarning, warn


class Averages(NamedTuple):
    """Conditions on weighted sums of the future values."""

    weights: Float[Any, "average step series"]
    targets: Float[Any, " average"]
    """Each average, less the part of it that the data hold already."""


class Conditions(NamedTuple):
    values: pd.DataFrame
    """Future periods by series, with NaN where a value is not given."""
    stated_averages: pd.Series
    """By series and longer period."""
    averages: Averages | None


def read_conditions(conditions: Any, future: pd.Index, data: pd.DataFrame) -> Conditions:
    """Values without dates start in the first future period. Each series may have its own form."""
    values = pd.DataFrame(np.nan, future, data.columns)
    stated: dict[tuple[Any, pd.Period], float] = {}
    for table in _tables(conditions, future, data.columns):
        if len(unknown := table.columns.difference(data.columns)):
            raise DataError(
                f"conditions names series that the fit lacks: {name_some(unknown)}. "
                f"It has {name_some(data.columns, 10)}."
            )
        table = table.dropna(how="all")
        if isinstance(table.index, pd.PeriodIndex) and table.index.dtype != future.dtype:
            _require_longer(table.index, future)
            stated |= {(n, p): v for n in table for p, v in table[n].dropna().items()}
            continue
        if outside := [period for period in table.index if period not in future]:
            raise DataError(
                f"conditions has values for {name_some(outside)}, but the forecast covers "
                f"{future[0]} to {future[-1]}. Raise steps, or give past values to update."
            )
        values[table.columns] = table.reindex(future)
    places = pd.MultiIndex.from_tuples(list(stated), names=["series", "period"])
    listed = pd.Series(list(stated.values()), places, float, "average")
    if not stated:
        return Conditions(values, listed, None)
    sums = [_as_a_sum(*place, value, future, data) for place, value in stated.items()]
    return Conditions(values, listed, Averages(*map(np.array, zip(*sums, strict=True))))


def _tables(conditions: Any, future: pd.Index, names: pd.Index) -> list[pd.DataFrame]:
    if isinstance(conditions, dict):
        paths = {n: [v] * len(future) if np.isscalar(v) else v for n, v in conditions.items()}
        given = [pd.Series(path).to_frame(name) for name, path in paths.items()]
        filled = [table for table in given if len(table)] or [pd.DataFrame()]
        return [_on_periods(table, future) for table in filled]
    table = _on_periods(conditions, future)
    unnamed = not isinstance(conditions, pd.Series | pd.DataFrame) and table.shape[1] == len(names)
    return [table.set_axis(names, axis=1) if unnamed else table]


def _on_periods(given: Any, future: pd.Index) -> pd.DataFrame:
    index, dated = getattr(given, "index", None), isinstance(future, pd.PeriodIndex)
    if dated and isinstance(index, pd.DatetimeIndex):  # a few dates cannot show a frequency
        given = given.set_axis(containing(future, index))
    table = as_table(given, "conditions")
    if dated and isinstance(index, pd.DatetimeIndex):
        _warn_of_annual_dates(index, future)
    if table.index.equals(pd.RangeIndex(len(table))):
        if len(table) > len(future):
            raise DataError(f"conditions has {len(table)} rows. Raise steps to at least that.")
        return table.set_axis(future[: len(table)])
    in_years = dated and table.index.dtype.kind in "iu" and are_years(table.index)
    return table.set_axis(as_years(table.index)) if in_years else table


def _warn_of_annual_dates(dates: pd.DatetimeIndex, future: pd.PeriodIndex) -> None:
    if len(dates) > 1 and letter_of(periods_of_dates(dates)) == "Y" != letter_of(future):
        warn(
            "The dates of conditions are a year apart, and each fixes only the period that it lies "
            f"in, such as {containing(future, dates)[0]}. For annual averages, label them with "
            'years, as .to_period("Y") does. For single periods, label them with those.',
            DataWarning,
        )


def _require_longer(periods: pd.PeriodIndex, future: pd.Index) -> None:
    if periods.empty:
        return
    if not isinstance(future, pd.PeriodIndex):
        raise DataError("conditions has dates, but the data have none. Give a list of values.")
    first, last = (containing(future, periods, edge)[0] for edge in ("start", "end"))
    fits = (first.start_time, last.end_time) == (periods[0].start_time, periods[0].end_time)
    if not fits and not (letter_of(future) == "W" and first < last):
        raise DataError(
            f"conditions has frequency {periods.freqstr}, as in {name_of(periods[0])}, but the "
            f"data have {future.freqstr}. Give values for periods like {future[0]}, or averages "
            "over longer ones that are made of those, such as years."
        )


def _as_a_sum(
    name: Any, period: pd.Period, value: float, future: pd.PeriodIndex, data: pd.DataFrame
) -> tuple[np.ndarray, float]:
    """A week belongs to the period in which it ends."""
    longer, what = pd.PeriodIndex([period]), f"The average of {name!r} in {name_of(period)}"
    past, ahead = (containing(longer, own, "end") == period for own in (data.index, future))
    if period.end_time < future[0].end_time:
        raise DataError(f"{what} is past: the data end in {data.index[-1]}. Drop it.")
    beyond = pd.period_range(future[-1] + 1, containing(future, longer, "end")[0])
    beyond = beyond[beyond.end_time <= period.end_time]
    if letter_of(future) == "D" and (data.index.day_of_week < 5).all():
        beyond = beyond[beyond.day_of_week < 5]
    if len(beyond):
        raise DataError(
            f"{what} runs to {beyond[-1]}, but the forecast ends in {future[-1]}. Raise steps to "
            f"{len(future) + len(beyond)}."
        )
    known, count = data[name][past], past.sum() + ahead.sum()
    if known.isna().any():
        raise DataError(
            f"{what} takes in {name_some(known.index[known.isna()])}, which the data lack. Give "
            "those values to update, or state the condition period by period."
        )
    return np.outer(ahead, data.columns == name) / count, value - known.sum() / count
