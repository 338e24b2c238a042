"""Tables as CSV text."""

from typing import Any

import pandas as pd

from jaxrs.data.fiscal import is_fiscal
from jaxrs.data.frequencies import length_of, name_of


def for_a_file(index: pd.Index) -> pd.Index:
    """Periods as labels that are read back as the same periods.

    A fiscal 2006Q1 would be read as the calendar's, and pandas prints a half-year as its first
    quarter. The calendar's half-years are named, and the others are written as their last days.
    """
    if length_of(index) > 1 and not is_fiscal(index) and all("H" in name_of(p) for p in index[:1]):
        return pd.Index(list(map(name_of, index)), name=index.name)
    return index.asfreq("D", "end") if is_fiscal(index) or length_of(index) > 1 else index


def as_csv(table: pd.DataFrame, index: bool = True) -> str:
    """A table as CSV text in which no name can run as a spreadsheet formula."""
    table = table.set_axis(for_a_file(table.index))
    table = table.reset_index(allow_duplicates=True) if index else table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "fiub":
            table.isetitem(position, table.iloc[:, position].map(_as_text))
    return table.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    if isinstance(cell, pd.Period):
        return name_of(cell)
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def as_csv_bytes(table: pd.DataFrame, index: bool = True) -> bytes:
    """Excel reads UTF-8 only after a mark, which plain ASCII can do without."""
    text = as_csv(table, index)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
