"""`read_table`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.reading.cells import text_of
from jaxrs.data.reading.combining import FREQUENCIES, combined, frequency_letter, of_frequency
from jaxrs.data.reading.formats import read_members
from jaxrs.data.reading.parts import Request, tables_of
from jaxrs.data.reading.sheets import NoDataError
from jaxrs.errors import DataError, DataWarning, warn


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    date_column: str | int | Literal[False] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    frequency: str | None = None,
    dash: str | None = None,
    year_end: str | int | None = None,
    missing: float | Sequence[float] | None = None,
) -> pd.DataFrame:
    """Read time series from a CSV, TSV, xlsx, xls, Parquet or Stata file, or a zip of them.

    The layout and spellings are detected. Where a guess would not be safe, the error or warning
    names the argument that settles it. An argument that has no effect on the file gives a warning.

    Args:
        path: the file.
        sheet: which sheet of a workbook, or which file of a zip: its name, or its position from 0.
            By default, the one sheet that holds data, or every file of a zip.
        date_column: the heading of the dates, or their position from 0. False for a table without
            dates. Series that sit beside dates of their own always keep those.
        day_first: whether 01/02/1990 is the first of February.
        decimal: the decimal mark, "." or ",".
        encoding: the code page of text that is neither Unicode nor Windows-1252, such as "cp1250".
        frequency: "Y", "H", "Q", "M", "W" or "D", to keep only the annual, half-yearly, quarterly,
            monthly, weekly or daily part of a file that has several. It does not aggregate;
            `to_frequency` does.
        dash: what a lone "-" among the figures means: "zero", as at Destatis, or "missing". By
            default it is missing, with a warning where it could be zero.
        year_end: the month in which the year of annual or quarterly figures ends, such as "JUN".
            A date then stands for the fiscal period that it lies in, and a label such as 2006 or
            2006Q1 belongs to the fiscal year that ends in 2006. Dates at months' ends need none.
        missing: the numbers that stand for a missing figure, such as [-999], or [] for none. By
            default those that the file's notes name; or else, with a warning, a usual code such as
            -99.99 where it lies far below the rest of its series.

    Returns:
        A DataFrame with a row a period, oldest first, on a PeriodIndex, and a column of floats a
        series. Missing figures are NaN. A quarterly or annual series that comes with monthly ones
        has each figure in its period's last month. A row of transformation codes is kept in
        `attrs["transformations"]`, for `jaxrs.data.transform`. What the file says of each series,
        in other headings or on a sheet that lists them, is kept in `attrs["descriptions"]`.
    """
    path = Path(path).expanduser()
    request = Request(
        sheet, date_column, day_first, decimal, encoding, frequency, dash, year_end, missing
    )
    return as_one_table(path, read_parts(path, request))


def as_one_table(path: Path, tables: list[pd.DataFrame]) -> pd.DataFrame:
    with _naming(path):
        return combined(tables)


def read_parts(path: Path, request: Request) -> list[pd.DataFrame]:
    """A file's series, in a table for each of its calendars."""
    with _naming(path):
        tables: list[pd.DataFrame] = []
        skipped: dict[str, str] = {}
        for name, grids in read_members(path, request.sheet, request.encoding):
            try:
                tables += tables_of(grids, Path(name or path), request)
            except DataError as error:
                if name is None:
                    raise
                if not isinstance(error, NoDataError):
                    raise DataError(f"in {name}, {error}") from None
                skipped[name] = str(error)
        if not tables:
            reasons = (f"in {name}, {reason}" for name, reason in skipped.items())
            raise DataError(next(reasons, "it is an archive with no table in it."))
        if skipped:
            warn(
                f"Left out files in {path.name} that hold no dated figures: "
                f"{name_some(list(skipped))}.",
                DataWarning,
            )
        tables = of_frequency(tables, request.frequency)
    _warn_of_idle_arguments(path, request, frequency_letter(tables[0]))
    return tables


def _warn_of_idle_arguments(path: Path, request: Request, frequency: str) -> None:
    reasons = {
        "date_column": "each series has dates of its own",
        "day_first": "none of its dates is written like 01/02/1990",
        "decimal": "it stores numbers, and not their text",
        "encoding": "the file gives its own",
        "dash": "none of its figures is a dash",
        "year_end": "it has no annual or quarterly dates",
        "missing": "none of its figures is such a code",
    }
    if request.frequency != frequency:
        reasons["frequency"] = (
            f"its data are {FREQUENCIES[frequency]}. That argument picks from a file of several "
            "frequencies; to aggregate, use jaxrs.data.to_frequency, or --to"
            if frequency
            else "it is read without dates"
        )
    for name, reason in reasons.items():
        if (value := getattr(request, name)) is not None and name not in request.used:
            flag = "month-first" if value is False else name.replace("_", "-")
            warn(
                f"{name}={value!r} (--{flag}) has no effect on {path.name}: {reason}.", DataWarning
            )


def read_listing(path: str | os.PathLike[str], columns: list[str]) -> pd.DataFrame:
    """A table of text with a row a series, such as groups or weights, that has these headings."""
    path, wanted = Path(path).expanduser(), {name.lower(): name for name in columns}
    with _naming(path):
        for grid in (grid for _, grids in read_members(path, None, None) for grid in grids):
            rows = [[text_of(cell) for cell in row] for row in grid.cells]
            for position, row in enumerate(rows):
                headings = [
                    wanted.get(text.lower().replace(" ", "").replace("_", ""), text) for text in row
                ]
                if all(headings.count(name) == 1 for name in columns):
                    if grid.guessed_encoding:
                        warn(
                            f"{path.name} does not say its encoding, and was read as Windows-1252. "
                            "If its names look wrong, save it as UTF-8.",
                            DataWarning,
                        )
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
