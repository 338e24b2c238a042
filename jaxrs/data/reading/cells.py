"""Any supported file as grids of cells. A file's first bytes, not its name, tell its format."""

import codecs
import csv
import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.errors import DataError

MAX_BYTES = 200_000_000
MAX_CELLS = 25_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ", b"BZh9", b"7z\xbc\xaf")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class Grid(NamedTuple):
    """A rectangle of cells: stripped text, or a float where the file itself holds a number."""

    cells: np.ndarray
    lines: list[int]
    """Each row's line in the file, for messages."""
    sheet: str | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False
    transposed: bool = False

    def transpose(self) -> "Grid":
        columns = list(range(1, self.cells.shape[1] + 1))
        return self._replace(cells=self.cells.T, lines=columns, transposed=True)

    def place(self, row: int) -> str:
        return f"{'column' if self.transposed else 'line'} {self.lines[row]}"


def text_of(cell: str | float) -> str:
    """A cell as it would be typed."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def read_grids(path: Path, sheet: str | int | None, encoding: str | None) -> Iterator[Grid]:
    """A workbook's sheets; or a text file split at each likely delimiter, likeliest first."""
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is a folder." if path.is_dir() else f"There is no file {path}."
        )
    _require_at_most(path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _sheets(path, sheet)
    elif sheet is not None:
        raise DataError("it is not a workbook, so it has no sheets.")
    elif start.startswith(b"PAR1"):
        yield _from_frame(path, "Parquet")
    elif start.startswith(b"<stata_dta>") or re.match(rb"[\x68-\x73][\x01\x02]\x01", start):
        yield _from_frame(path, "Stata")
    elif start.startswith(_COMPRESSED):
        raise DataError("it is compressed. Unpack it first.")
    else:
        text, guessed = _decode(path.read_bytes(), encoding)
        for grid in _split(text):
            yield grid._replace(guessed_encoding=guessed)


def _require_at_most(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise DataError(
            f"it holds {size:,} {unit}; the limit is {limit:,}. Split it, or keep fewer series."
        )


def _grid(numbered_rows: Iterable[tuple[int, list[Any]]], **details: Any) -> Grid:
    """Pad short rows, and drop rows that are blank."""
    rows = {line: row for line, row in numbered_rows if row.count("") < len(row)}
    width = max(map(len, rows.values()), default=0)
    _require_at_most(len(rows) * width, MAX_CELLS, "cells")
    cells = np.full((len(rows), width), "", dtype=object)
    for position, row in enumerate(rows.values()):
        cells[position, : len(row)] = row
    return Grid(cells, list(rows), **details)


def _normal_text(text: str) -> str:
    return (
        text
        if text.isascii() and "\x1a" not in text
        else unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    )


def _typed_cell(value: Any) -> str | float:
    if isinstance(value, int | float | np.number | np.bool_):
        return "" if value != value else float(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return _normal_text(str(value)).strip()


def _sheets(path: Path, wanted: str | int | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            _require_at_most(unpacked, 5 * MAX_BYTES, "bytes when unpacked")
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if isinstance(wanted, int) and 0 <= wanted < len(names):
            wanted = names[wanted]
        if wanted is not None and wanted not in names:
            raise DataError(f"it has no sheet {wanted!r}. Its sheets are {names}.")
        for name in names if wanted is None else [str(wanted)]:
            sheet = book.get_sheet_by_name(name)
            _require_at_most(sheet.height * sheet.width, MAX_CELLS, "cells")
            first = 1 + (sheet.start or (0, 0))[0]
            rows = ([_typed_cell(value) for value in row] for row in sheet.to_python())
            yield _grid(enumerate(rows, first), sheet=name)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"it is a damaged or protected workbook, or an archive to unpack ({error})."
        ) from error


def _from_frame(path: Path, kind: str) -> Grid:
    try:
        if kind == "Parquet":
            from pyarrow import parquet

            described = parquet.read_metadata(path)
            _require_at_most(described.num_rows * described.num_columns, MAX_CELLS, "cells")
        frame = pd.read_parquet(path) if kind == "Parquet" else pd.read_stata(path)
    except DataError:
        raise
    except Exception as error:  # both readers report damage with errors of many types
        raise DataError(f"it is a damaged {kind} file ({error}).") from error
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    names = [
        " ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame.columns
    ]
    rows = ([_typed_cell(value) for value in row] for row in frame.to_numpy(dtype=object))
    return _grid(enumerate([names, *rows], 1))


def _decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    start = raw[:400]
    if marked is None and start.count(0) > len(start) / 3:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, guessed = raw.decode(marked or encoding or "utf-8"), False
    except (UnicodeError, LookupError) as error:
        if marked or encoding:
            raise DataError(f"it cannot be decoded as {marked or encoding} ({error}).") from error
        text, guessed = raw.decode("cp1252", errors="replace"), True
    text = text.rstrip("\0")
    if "\0" in text or raw.startswith(b"%PDF"):
        raise DataError("it is not text, a workbook, Parquet or Stata.")
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise DataError(
            "it is a web page or XML. Open it in a spreadsheet and save it as CSV or xlsx."
        )
    return _normal_text(text), guessed


def _split(text: str) -> Iterator[Grid]:
    lines = io.StringIO(text, newline=None).readlines()
    if declared := re.match(r'"?sep=(.)"?\W*$', lines[0] if lines else "", re.IGNORECASE):
        lines[0], likely = "\n", [declared[1]]
    else:
        filled = [line for line in lines if line.strip()]
        sample = [
            re.sub(r'"[^"]*"', "", line.strip()) for line in filled[:: len(filled) // 200 + 1]
        ]
        counts = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
        # Commas come last among equals, because they also occur inside numbers and labels.
        common = [mark for mark, count in counts.items() if count > max(counts.values()) / 2]
        likely = common or [" "]
    for delimiter in likely:
        yield _grid(_records(lines, delimiter), delimiter=delimiter)


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    spaced = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    reader, line = csv.reader(spaced, delimiter=delimiter, skipinitialspace=True), 1
    # A quoted cell may span lines, but not lines that end in a delimited number: those are data.
    data_line = re.compile(rf"{re.escape(delimiter)}\s*-?[\d.,]*\d\s*$")
    try:
        for row in reader:
            if any(map(data_line.search, lines[line - 1 : reader.line_num - 1])):
                raise csv.Error("it runs on into the lines below")
            yield line, [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"line {line} has a quotation mark that is not closed ({error})."
        ) from error
