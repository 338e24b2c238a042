"""Read a file of time series."""

import os

import pandas as pd

from jaxrs.data.validation import as_table
from jaxrs.errors import DataError


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A CSV file with periods in its first column, as float columns on a PeriodIndex."""
    try:
        table = pd.read_csv(path, index_col=0)
        table.index = pd.DatetimeIndex([pd.Period(str(p)).start_time for p in table.index])
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {error}") from error
    return as_table(table)
