"""The sheets of a workbook as grids of cells."""

import bisect
import itertools
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from jaxrs.data.reading.cells import (
    COVERED_FROM_ABOVE,
    COVERED_FROM_LEFT,
    MAX_BYTES,
    Grid,
    grid_of,
    reason_of,
    require_at_most,
    require_cells,
    typed_cell,
)
from jaxrs.errors import DataError

_CORNER = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_LARGE = 1_000_000
_WIDEST_GAP = 100


def sheet_grids(file: BinaryIO, wanted: str | int | None) -> Iterator[Grid]:
    """The wanted sheet, or each in turn."""
    from python_calamine import CalamineWorkbook

    try:
        archive = zipfile.ZipFile(file) if zipfile.is_zipfile(file) else None
        if archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_at_most(unpacked, 5 * MAX_BYTES, "bytes when unpacked")
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        parts = _sheet_parts(archive) if archive else {}
        for name in chosen_sheets(book.sheet_names, wanted):
            if archive and name in parts:
                _require_few_cells(archive, parts[name])
                if _is_sparse(archive, parts[name]):
                    yield _streamed(file, name)
                    continue
            try:
                sheet = book.get_sheet_by_name(name)
            except Exception as error:
                if "cell limit" not in str(error).lower():
                    raise
                if name not in parts:
                    raise DataError(
                        f"sheet {name!r} reaches too far ({error}). Look for a stray cell far "
                        "from the table, and delete it."
                    ) from error
                yield _streamed(file, name)
            else:
                yield _whole(sheet)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # damage shows in errors of many types, from zip, XML and cells
        raise DataError(f"it is a damaged or protected workbook ({reason_of(error)}).") from error


def chosen_sheets(names: list[str], wanted: str | int | None) -> list[str]:
    """The sheet with this name, or else at this position; all of them for None."""
    if wanted is None:
        return names
    if wanted in names:
        return [str(wanted)]
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return [names[int(wanted)]]
    raise DataError(f"it has no sheet {wanted!r}. Its sheets are {names}.")


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Where an xlsx file keeps each sheet; nothing for other kinds of workbook."""
    from xml.etree import ElementTree

    members = {member.filename: member for member in archive.infolist()}
    listings = ["xl/workbook.xml", "xl/_rels/workbook.xml.rels"]
    if not all(name in members for name in listings):
        return {}
    book, links = (ElementTree.fromstring(archive.read(name)) for name in listings)
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    return {
        sheet.attrib["name"]: members[paths[link]]
        for sheet in book.findall(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and paths.get(link) in members
    }


def _require_few_cells(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """Count a large sheet's cells as it unpacks, before any is built."""
    if part.file_size > MAX_BYTES:
        count = 0
        with archive.open(part) as stream:
            while chunk := stream.read(2**22):
                count += chunk.count(b"</c>")
                require_cells(count)


def _is_sparse(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bool:
    """Whether a sheet's rectangle is large and has more cells than the sheet has bytes."""
    with archive.open(part) as stream:
        corner = _CORNER.search(stream.read(4096))
    if not corner:
        return False
    width = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
    return width * int(corner[2]) > max(_LARGE, part.file_size)


def _whole(sheet: Any) -> Grid:
    # A row at a time, so that blank rows above a far-off cell are never held together.
    rows = enumerate(sheet.iter_rows() if sheet.start else (), 1)
    filled = ((line, row) for line, row in rows if row.count("") < len(row))
    grid = grid_of(((line, list(map(typed_cell, row))) for line, row in filled), sheet=sheet.name)
    merged = getattr(sheet, "merged_cell_ranges", None) if grid.cells.size else None
    for (top, left), (bottom, right) in merged or ():
        first, last = bisect.bisect(grid.lines, top), bisect.bisect(grid.lines, bottom + 1)
        left, right = left - sheet.start[1], right - sheet.start[1]
        if left >= 0 and grid.lines[first : first + 1] == [top + 1]:
            _cover(grid.cells[first, left + 1 : right + 1], COVERED_FROM_LEFT)
            _cover(grid.cells[first + 1 : last, left : left + 1], COVERED_FROM_ABOVE)
    return grid


def _cover(cells: np.ndarray, blank: str) -> None:
    cells[cells == ""] = np.array([blank], dtype=object)  # a bare string would lose its identity


def _streamed(file: BinaryIO, name: str) -> Grid:
    """Only the filled cells, with the empty stretch before a far-off column closed up."""
    import openpyxl

    rows: dict[int, dict[int, str | float]] = {}
    count = 0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which do not matter
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True)[name]
        sheet.reset_dimensions()
        for line, row in enumerate(sheet.iter_rows(), 1):
            filled = [cell for cell in row if cell.value is not None and cell.data_type != "e"]
            if filled:
                rows[line] = {cell.column: typed_cell(cell.value) for cell in filled}
                require_cells(count := count + len(filled))
    used = sorted({column for row in rows.values() for column in row})
    columns = used[:1]
    for left, right in itertools.pairwise(used):
        columns += range(left + 1, right + 1) if right - left <= _WIDEST_GAP else [right]
    padded = ((line, [row.get(column, "") for column in columns]) for line, row in rows.items())
    return grid_of(padded, sheet=name)
