"""Delimited text as grids of cells: its encoding, delimiter and quotation marks."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from jaxrs.data.reading.cells import (
    Grid,
    grid_of,
    normal_text,
)
from jaxrs.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def text_grids(path: Path, encoding: str | None) -> Iterator[Grid]:
    """The text split at each likely delimiter, likeliest first."""
    text, guessed = _decode(path.read_bytes(), encoding)
    for grid in _split(text):
        yield grid._replace(guessed_encoding=guessed)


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
    return normal_text(text), guessed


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
        yield grid_of(_records(lines, delimiter), delimiter=delimiter)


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
