"""Results on the user's own index, where pandas would match no period to a date and give NaN."""

from typing import Any, TypeVar

import pandas as pd

from jaxrs.data.calendars import read_labels
from jaxrs.data.frequencies import containing, periods_of_dates
from jaxrs.data.transformations import to_frequency
from jaxrs.errors import DataError, require_choice, warn_of_no_effect

Table = TypeVar("Table", pd.Series, pd.DataFrame)


def on_index(result: Table, index: Any, how: str | None = None) -> Table:
    """Put a result on your own index, so that it can be assigned to your DataFrame.

    Results come on a `PeriodIndex`. Assigned to a frame that has dates, they would be all NaN.

    Args:
        result: a Series or DataFrame with a row for each period, such as
            `fit.regime_probabilities()`, `fit.series` or `fit.forecast(4).mean`.
        index: your index, or the Series or DataFrame that has it. A date may be any day of its
            period, and one with a time zone is read in its local time. Dates may repeat, and may
            come in any order.
        how: what to do if the two frequencies differ, which is otherwise refused. "repeat" gives
            each date the value of the period that contains it. For an index of longer periods,
            "mean", "sum" and "last" aggregate each calendar month, quarter or year that the result
            covers in full.

    Returns:
        The result with exactly that index. It is missing at dates outside the result's periods.

    Example:
        >>> import pandas as pd
        >>> import jaxrs
        >>> result = pd.Series([0.1, 0.9], pd.period_range("2008Q2", periods=2, freq="Q"))
        >>> jaxrs.on_index(result, pd.to_datetime(["2008-06-30", "2008-09-30"])).tolist()
        [0.1, 0.9]
    """
    require_choice("how", how, (None, "repeat", "mean", "sum", "last"))
    _require_periods(result)
    own = index.index if isinstance(index, pd.Series | pd.DataFrame) else index
    own = own if isinstance(own, pd.Index) else pd.Index(own)
    if isinstance(own, pd.MultiIndex):
        raise DataError("The index has several levels. Give its dates, with get_level_values.")
    if not len(labels := own.dropna().unique()):
        raise DataError("The index has no dates or labels.")
    if isinstance(result.index, pd.PeriodIndex):
        result, keys = _by_date(result, labels, how)
    else:
        keys = _by_number(result.index, own, labels)
        if how is not None:
            warn_of_no_effect(f"how={how!r}", "the result has no dates")
    if not keys.isin(result.index).any():
        raise DataError(
            f"The result covers {result.index[0]} to {result.index[-1]}, and the index has no "
            "date or label in that span."
        )
    return result.reindex(keys).set_axis(labels).reindex(own)


def _require_periods(result: Any) -> None:
    if not isinstance(result, pd.Series | pd.DataFrame):
        raise DataError(
            f"result must be a Series or DataFrame, not a {type(result).__name__}. Choose a table, "
            "such as fit.regime_probabilities() or forecast.mean."
        )
    if isinstance(result, pd.DataFrame) and {"start", "end"} <= set(result.columns):
        raise DataError(
            "A chronology has a row for each spell, not for each period. For a recession dummy, "
            "use (fit.regime_probabilities().iloc[:, -1] > 0.5).astype(float)."
        )
    by_period = isinstance(result.index, pd.PeriodIndex) or result.index.dtype.kind in "iu"
    if result.empty or not by_period or result.index.has_duplicates:
        raise DataError(
            "result must have one row for each period. If its rows have several levels, move the "
            "others to the columns with unstack."
        )


def _by_number(rows: pd.Index, own: pd.Index, labels: pd.Index) -> pd.Index:
    """An undated result keeps its data's whole numbers. Other labels became the row numbers."""
    if labels.dtype.kind in "iu" and labels.isin(rows).all():
        return labels
    read = labels if _is_dated(labels) else read_labels(labels)
    if _is_dated(read):
        raise DataError("The result has no dates, but the index has. Fit the model to dated data.")
    if read is not labels and not len(own) == len(labels) == len(rows):
        raise DataError(
            f"The result has no dates, so it is matched row by row, and the index must have "
            f"{len(rows)} different labels; it has {len(labels)} in {len(own)} rows."
        )
    return read


def _is_dated(labels: pd.Index) -> bool:
    return isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)


def _by_date(result: Table, labels: pd.Index, how: str | None) -> tuple[Table, pd.PeriodIndex]:
    """The result, aggregated if need be, and the period of it that each label stands for."""
    if labels.inferred_type in ("date", "datetime") and not _is_dated(labels):
        labels = pd.DatetimeIndex([pd.Timestamp(date).tz_localize(None) for date in labels])
    if not _is_dated(labels := labels if _is_dated(labels) else read_labels(labels)):
        raise DataError("The result has dates, but the index has none. Use set_index on them.")
    if isinstance(labels, pd.PeriodIndex):
        periods, keys = labels, containing(result.index, labels)
        longer = bool((keys != containing(result.index, labels, "end")).any())
    else:
        labels = labels.tz_localize(None)
        periods, keys = periods_of_dates(labels.normalize()), containing(result.index, labels)
        longer = _days(periods) > 1.5 * _days(result.index)
    theirs, ours = periods.freqstr, result.index.freqstr
    if longer and how in ("mean", "sum", "last"):
        return _aggregated(result, labels, periods, how), periods
    if longer and (how is None or isinstance(labels, pd.PeriodIndex)):
        raise DataError(
            f"Each period of the index ({theirs}) takes in several of the result's ({ours}). "
            'Say how to combine them: how="mean", "sum" or "last".'
            + ' Or how="repeat" takes the one that contains each date.'
            * (periods is not labels)
        )
    if keys.has_duplicates and how != "repeat":
        raise DataError(
            f"The index has several dates in one period of the result ({ours}). To give each of "
            'them that period\'s value, use how="repeat"; to share out a total, jaxrs.disaggregate.'
        )
    return result, keys


def _days(periods: pd.PeriodIndex) -> float:
    return ((periods[0] + 1).start_time - periods[0].start_time) / pd.Timedelta(days=1)


def _aggregated(result: Table, labels: pd.Index, periods: pd.PeriodIndex, how: str) -> Table:
    # A year dated 30 June is probably a fiscal year, and must not be taken for a calendar year.
    first, last = (periods.asfreq("M", edge).month == labels.month for edge in ("start", "end"))
    at_an_edge = isinstance(labels, pd.PeriodIndex) or (first | last).all()
    if periods.freqstr not in ("M", "Q-DEC", "Y-DEC") or not at_an_edge:
        raise DataError(
            "A result can be aggregated only to calendar months, quarters or years, dated in their "
            "first or last month. For other periods, use the result's own resample method."
        )
    numbered = pd.DataFrame(result).T.reset_index(drop=True).T
    table = to_frequency(numbered, periods.freqstr[0], how)
    if isinstance(result, pd.Series):
        return table.iloc[:, 0].rename(result.name)
    return table.set_axis(result.columns, axis=1)
