"""The sheets of a workbook as grids of cells."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

from jaxrs.data.reading.cells import (
    MAX_BYTES,
    Grid,
    grid_of,
    require_at_most,
    require_cells,
    typed_cell,
)
from jaxrs.errors import DataError


def sheet_grids(path: Path, wanted: str | int | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            require_at_most(unpacked, 5 * MAX_BYTES, "bytes when unpacked")
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if isinstance(wanted, int) and 0 <= wanted < len(names):
            wanted = names[wanted]
        if wanted is not None and wanted not in names:
            raise DataError(f"it has no sheet {wanted!r}. Its sheets are {names}.")
        for name in names if wanted is None else [str(wanted)]:
            sheet = book.get_sheet_by_name(name)
            require_cells(sheet.height * sheet.width)
            first = 1 + (sheet.start or (0, 0))[0]
            rows = ([typed_cell(value) for value in row] for row in sheet.to_python())
            yield grid_of(enumerate(rows, first), sheet=name)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"it is a damaged or protected workbook, or an archive to unpack ({error})."
        ) from error
