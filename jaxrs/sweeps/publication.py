"""Publication lags: which values of a plain table were not yet out at a backtest's origin."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.transformations import own_step
from jaxrs.errors import DataError, DataWarning, require_count, warn

# A series that ends more periods than this before the table has been discontinued, and is not late.
_LONGEST = 6


def resolve_lags(given: Any, table: pd.DataFrame, first_step: int) -> pd.Series:
    """Each series' lag in the table's periods, from `backtest`'s `publication_lags`."""
    if isinstance(given, str) and given == "edge":
        lags = _from_edge(table)
        _warn_if_none(lags, table, first_step)
        return lags
    if not isinstance(given, Mapping | pd.Series):
        given = dict.fromkeys(table, require_count("publication_lags", given, 0))
    # Numbered series beside named ones have their numbers as text.
    given = {str(n) if n not in table and str(n) in table else n: lag for n, lag in given.items()}
    named = {n: require_count(f"The publication lag of {n!r}", lag, 0) for n, lag in given.items()}
    if unknown := [name for name in named if name not in table]:
        raise DataError(f"publication_lags names series that the data lack: {name_some(unknown)}.")
    lags = pd.Series(dict(_from_edge(table)) | named)
    _warn_if_none(lags.drop(list(named)), table.drop(columns=list(named)), 1)
    return lags


def _from_edge(table: pd.DataFrame) -> pd.Series:
    """The shortest lags that explain the table's last rows."""
    last = table.notna().mul(np.arange(len(table)), axis=0).max()
    gaps = last.max() - last
    lags = (gaps - (_steps(table) - 1)).clip(lower=gaps.clip(upper=1))
    return lags.where(lags <= _LONGEST, 0)


def _steps(table: pd.DataFrame) -> pd.Series:
    return pd.Series([own_step(values) or 1 for _, values in table.items()], table.columns)


def _warn_if_none(lags: pd.Series, table: pd.DataFrame, first_step: int) -> None:
    slow = lags.index[(_steps(table) > 1) & (lags == 0)]
    if len(slow) or (first_step < 1 and not lags.any()):
        names = slow if len(slow) else lags.index
        warn(
            f"The table's last rows show no publication lag for {name_some(names)}, so each window "
            "sees those values as soon as their period is over. Give the lags, as in "
            f"publication_lags={{{names[0]!r}: 1}}, or use the vintages as they were published.",
            DataWarning,
        )


def as_published(table: pd.DataFrame, lags: pd.Series) -> pd.DataFrame:
    """The table without the values that were still to come in its last period."""
    return table.mask(np.arange(len(table))[::-1, None] < lags[table.columns].to_numpy())
