"""The grid of cells that every format becomes, and the limits on its size."""

import datetime
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.errors import DataError

MAX_BYTES = 200_000_000
MAX_CELLS = 25_000_000

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class _Covered(str):
    """A blank that a merged cell covers. It equals "", and is told apart by its identity."""


COVERED_FROM_LEFT, COVERED_FROM_ABOVE = _Covered(), _Covered()


class Grid(NamedTuple):
    """A rectangle of cells: stripped text, or a float where the file itself holds a number."""

    cells: np.ndarray
    lines: list[int]
    """Each row's line in the file, for messages."""
    sheet: str | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False
    encoding_obeyed: bool = False
    """Whether it was decoded in the encoding that the user gave."""
    transposed: bool = False

    @property
    def covered(self) -> str | None:
        """The blank that continues the cell on its left; None where no cells can be merged."""
        if self.sheet is None:
            return None
        return COVERED_FROM_ABOVE if self.transposed else COVERED_FROM_LEFT

    def transpose(self) -> "Grid":
        columns = list(range(1, self.cells.shape[1] + 1))
        return self._replace(cells=self.cells.T, lines=columns, transposed=True)

    def place(self, row: int) -> str:
        return f"{'column' if self.transposed else 'line'} {self.lines[row]}"


def text_of(cell: str | float) -> str:
    """A cell as it would be typed."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def require_at_most(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise DataError(
            f"it holds at least {size:,} {unit}; the limit is {limit:,}. Split it, or keep fewer "
            "series."
        )


def require_cells(count: int) -> None:
    require_at_most(count, MAX_CELLS, "cells")


def reason_of(error: BaseException) -> str:
    """What another library's error says. Some say nothing but their name."""
    return str(error).strip() or type(error).__name__


def grid_of(numbered_rows: Iterable[tuple[int, list[Any]]], **details: Any) -> Grid:
    """Pad short rows, and drop rows that are blank."""
    rows, width = {}, 0
    for line, row in numbered_rows:
        if row.count("") < len(row):
            rows[line], width = row, max(width, len(row))
            require_cells(len(rows) * width)
    cells = np.full((len(rows), width), "", dtype=object)
    for position, row in enumerate(rows.values()):
        cells[position, : len(row)] = row
    return Grid(cells, list(rows), **details)


def normal_text(text: str) -> str:
    return (
        text
        if text.isascii() and "\x1a" not in text
        else unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    )


def typed_cell(value: Any) -> str | float:
    if isinstance(value, int | float | np.number | np.bool_):
        return "" if value != value else float(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return normal_text(str(value)).strip()
