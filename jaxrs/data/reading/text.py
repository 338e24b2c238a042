"""Delimited text as grids of cells: its encoding, delimiter and quotation marks."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from jaxrs.data.reading.cells import Grid, grid_of, normal_text, require_cells
from jaxrs.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARATION = re.compile(r'"?sep=(.)"?\W*$', re.IGNORECASE)
_EAST_ASIAN = {"cp932": "年月", "cp949": "년월", "gb18030": "年月", "cp950": "年月"}
_CHUNK = 2**20


def text_grids(file: BinaryIO, encoding: str | None) -> Iterator[Grid]:
    """The text split at each likely delimiter, likeliest first."""
    marked = _marked_encoding(file.read(400))
    if file.seek(0, io.SEEK_END) > _CHUNK:
        _require_few_cells(file, marked)
    file.seek(0)
    text, guessed = _decode(file.read(), marked, encoding)
    lines = io.StringIO(text, newline=None).readlines()
    delimiters = _likely_delimiters(lines)
    if lines and _DECLARATION.match(lines[0]):
        lines[0] = "\n"
    for delimiter in delimiters:
        grid = grid_of(_records(lines, delimiter), delimiter=delimiter, guessed_encoding=guessed)
        yield grid._replace(encoding_obeyed=_family(marked or encoding) == _family(encoding))


def _family(encoding: str | None) -> str:
    """A name without its spelling, byte order or mark: "UTF-16-LE" is "utf16"."""
    return re.sub(r"[-_ ]|le$|be$|sig$", "", (encoding or "").lower())


def _require_few_cells(file: BinaryIO, marked: str | None) -> None:
    """Count cells a chunk at a time, since building them takes some 80 bytes each."""
    file.seek(0)
    stream = io.TextIOWrapper(file, marked or "latin-1", errors="replace")
    delimiter, rows, width = None, 0, 0
    try:
        while text := stream.read(_CHUNK) + stream.readline(_CHUNK):
            delimiter = delimiter or _likely_delimiters(text.split("\n", 2000)[:2000])[0]
            widths = _row_widths(text, delimiter)
            rows, width = rows + len(widths), max(width, int(widths.max(initial=0)))
            require_cells(rows * width)
    finally:
        stream.detach()


def _row_widths(text: str, delimiter: str) -> np.ndarray:
    """The number of cells in each row that is not blank."""
    codes = np.frombuffer(f"\n{text}".encode("latin-1", "replace"), np.uint8)
    quotes, marks, ends = (codes == ord(mark) for mark in ('"', delimiter, "\n"))
    filled = (codes > ord(" ")) & ~marks & ~quotes
    if delimiter == " ":  # a run of spaces counts once, and not at all at the end of a line
        marks[:-1] &= codes[1:] > ord(" ")
    if quotes.any():
        outside = ~np.logical_xor.accumulate(quotes)
        marks &= outside
        ends &= outside
    if delimiter == " ":  # nor does an indent
        shown = np.flatnonzero(marks | ends | filled)
        marks[shown[1:][ends[shown[:-1]]]] = False
    starts = np.flatnonzero(ends)
    widths = 1 + np.add.reduceat(marks, starts, dtype=np.int32)
    return widths[np.logical_or.reduceat(filled, starts)]


def _marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes show, if any."""
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    even, odd = start[::2].count(0), start[1::2].count(0)
    # Every digit has a zero byte on the same side, but Chinese or Korean letters have none.
    if marked is None and (even + odd > len(start) / 3 or abs(even - odd) > len(start) / 8):
        return "utf-16-le" if odd > even else "utf-16-be"
    return marked


def _decode(raw: bytes, marked: str | None, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    try:
        text, guessed = raw.decode(marked or encoding or "utf-8"), False
    except (UnicodeError, LookupError) as error:
        if marked or encoding:
            raise DataError(f"it cannot be decoded as {marked or encoding} ({error}).") from error
        proven = _east_asian(raw)
        text, guessed = proven or raw.decode("cp1252", errors="replace"), not proven
    text = text.rstrip("\0")
    if "\0" in text or raw.startswith(b"%PDF"):
        raise DataError("it is not text, a workbook, Parquet or Stata.")
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise DataError(
            "it is a web page or XML. Open it in a spreadsheet and save it as CSV or xlsx."
        )
    return normal_text(text), guessed


def _east_asian(raw: bytes) -> str | None:
    """The text in the code page that makes dates of it. Each has its own bytes for "year"."""
    for encoding, marks in _EAST_ASIAN.items():
        try:
            text = raw.decode(encoding)
        except UnicodeError:
            continue
        if len(re.findall(rf"\d ?[{marks}]", text[:_CHUNK])) > 1:
            return text
    return None


def _likely_delimiters(lines: list[str]) -> list[str]:
    if declared := _DECLARATION.match(lines[0] if lines else ""):
        return [declared[1]]
    filled = [line for line in lines if line.strip()]
    sample = [re.sub(r'"[^"]*"', "", line.strip()) for line in filled[:: len(filled) // 200 + 1]]
    counts = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
    # Commas come last among equals, because they also occur inside numbers and labels.
    return [mark for mark, count in counts.items() if count > max(counts.values()) / 2] or [" "]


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
