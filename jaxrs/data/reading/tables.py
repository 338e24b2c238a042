"""`read_table`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.dates import frequency_of, parse_periods
from jaxrs.data.frequencies import coverage
from jaxrs.data.labels import parse_label
from jaxrs.data.reading.axes import DateAxis, find_dates
from jaxrs.data.reading.blocks import Block
from jaxrs.data.reading.cells import Grid, require_cells, text_of
from jaxrs.data.reading.formats import read_grids
from jaxrs.data.reading.layouts import data_block, undated_block
from jaxrs.data.reading.numbers import NotANumberError, parse_numbers
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError, DataWarning, require_choice, warn


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    date_column: str | int | Literal[False] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """Read time series from CSV, TSV, xlsx, xls, Parquet or Stata: floats on a PeriodIndex.

    The layout and spellings are detected. Where a guess would not be safe, the error names the
    argument that settles it. A row of transformation codes is kept in `attrs["transformations"]`,
    for `jaxrs.data.transform`.

    Args:
        path: the file.
        sheet: a sheet's name, or its position from 0.
        date_column: the dates' heading, or their position from 0. False for a table without dates.
        day_first: whether 01/02/1990 is the first of February.
        decimal: "." or ",".
        encoding: for text that is neither Unicode nor Windows-1252.
        frequency: "Y", "Q" or "M", to pick from a file that has rows of several frequencies.
    """
    require_choice("decimal", decimal, (None, ".", ","))
    require_choice("frequency", frequency, (None, "Y", "Q", "M"))
    path = Path(path).expanduser()
    with _naming(path):
        grids = read_grids(path, sheet, encoding)
        if date_column is False:
            grid = _only([grid for grid in grids if grid.cells.size])
            block = undated_block(grid, path.stem)
            index = pd.RangeIndex(len(block.labels))
        else:
            axis = _dated_table(grids, date_column)
            grid, block = axis.grid, _of_frequency(data_block(axis, path.stem), frequency)
            index = _periods(block, day_first)
        if not block.names:
            raise DataError("it has no column of numbers.")
        table = as_table(pd.DataFrame(_values(block, grid, decimal), index, block.names), "it")
    if grid.guessed_encoding and (accented := [name for name in block.names if not name.isascii()]):
        warn(
            f"{path.name} does not say its encoding, and was read as Windows-1252. If these names "
            f"look wrong, give it (encoding=, or --encoding): {name_some(accented)}.",
            DataWarning,
        )
    if block.codes:
        table.attrs["transformations"] = {
            n: block.codes[n] for n in block.names if n in block.codes
        }
    return table


def read_listing(path: str | os.PathLike[str], columns: list[str]) -> pd.DataFrame:
    """A table of text with a row a series, such as groups or weights, that has these headings."""
    path, wanted = Path(path).expanduser(), {name.lower(): name for name in columns}
    with _naming(path):
        for grid in read_grids(path, None, None):
            rows = [[text_of(cell) for cell in row] for row in grid.cells]
            for position, row in enumerate(rows):
                headings = [
                    wanted.get(text.lower().replace(" ", "").replace("_", ""), text) for text in row
                ]
                if all(headings.count(name) == 1 for name in columns):
                    return pd.DataFrame(rows[position + 1 :], columns=headings)
        raise DataError(f"it needs columns headed {', '.join(columns)}.")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"Cannot read {path}: {error}") from None
    except MemoryError:
        raise MemoryError(
            f"Cannot read {path}: there is not enough memory. Split it, or keep fewer series."
        ) from None


def _only(grids: list[Grid]) -> Grid:
    if not grids:
        raise DataError("it is empty.")
    if len(grids) > 1 and grids[0].sheet is not None:
        names = [grid.sheet for grid in grids]
        raise DataError(f"several sheets hold data: {names}. Choose one (sheet=, or --sheet).")
    return grids[0]


def _dated_table(grids: Iterator[Grid], date_column: str | int | None) -> DateAxis:
    found: list[DateAxis] = []
    failure = DataError("it is empty.")
    for grid in (grid for grid in grids if grid.cells.size):
        try:
            axis = find_dates(grid, date_column)
        except DataError as error:
            if date_column is None:
                raise
            failure = error  # the column may be on another sheet
            continue
        if axis is None:
            failure = DataError(
                "no dates with figures beside them were found. Name their column (date_column=, or "
                "--date-column), or say that there are none (date_column=False, or --no-dates)."
            )
        elif grid.sheet is None:
            return axis
        else:
            found.append(axis)
    if not found:
        raise failure
    # A sheet of notes may hold a date or two.
    found = [axis for axis in found if axis.distinct > 2] or found
    _only([axis.grid for axis in found])
    return found[0]


def _of_frequency(block: Block, frequency: str | None) -> Block:
    frequencies = [label and frequency_of(label) for label in map(parse_label, block.labels)]
    if frequency is None or len(set(frequencies)) == 1:
        return block
    rows = [row for row, own in enumerate(frequencies) if own == frequency]
    if not rows:
        raise DataError(f"none of its dates has frequency {frequency!r}.")
    cells, places = block.cells[rows], np.broadcast_to(block.places, block.cells.shape)[rows]
    kept = np.flatnonzero((cells != "").any(0)).tolist()
    labels = [block.labels[row] for row in rows]
    return block._replace(labels=labels, cells=cells, places=places[:, kept]).columns(kept)


def _periods(block: Block, day_first: bool | None) -> pd.PeriodIndex:
    periods = parse_periods(block.labels, day_first)
    if periods.has_duplicates:
        period = periods[periods.duplicated()][0]
        places = [next(filter(None, row)) for row in block.places[periods == period]]
        raise DataError(f"the period {period} appears more than once, in {name_some(places)}.")
    if coverage(periods) < 0.5:
        require_cells(int(len(periods) / coverage(periods)) * len(block.names))  # once padded
        warn(
            f"The dates fill only {coverage(periods):.0%} of the periods from {periods.min()} to "
            f"{periods.max()}. The rest are missing; look for a mistyped date.",
            DataWarning,
        )
    return periods


def _values(block: Block, grid: Grid, decimal: str | None) -> np.ndarray:
    try:
        return parse_numbers(block.cells, decimal, grid.delimiter)
    except NotANumberError as error:
        row, column = divmod(error.position, len(block.names))
        place = np.broadcast_to(block.places, block.cells.shape)[row, column]
        raise DataError(
            f"series {block.names[column]!r} has {block.cells[row, column]!r} in "
            f"{block.labels[row]} ({place}), which {error}"
        ) from None
