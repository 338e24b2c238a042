"""Any supported file as grids of cells. A file's first bytes, not its name, tell its format."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from jaxrs.data.reading.cells import (
    MAX_BYTES,
    Grid,
    grid_of,
    reason_of,
    require_at_most,
    require_cells,
    typed_cell,
)
from jaxrs.data.reading.text import text_grids
from jaxrs.data.reading.workbooks import chosen_sheets, sheet_grids
from jaxrs.errors import DataError

_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ", b"BZh9", b"7z\xbc\xaf")
_CLUTTER = re.compile(r"/$|(^|/)(\.|__MACOSX/)|\.(pdf|html?|xml|json|docx?|png)$", re.IGNORECASE)
_NOTES = re.compile(r"read_?me|licen[cs]e|notes?$|(.*_)?meta_?data", re.IGNORECASE)


def read_members(
    path: Path, sheet: str | int | None, encoding: str | None
) -> Iterator[tuple[str | None, Iterator[Grid]]]:
    """The grids of a file, under None; or of each file in a zip archive, under its name.

    They are a workbook's sheets, or a text split at each likely delimiter, likeliest first.
    """
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is a folder." if path.is_dir() else f"There is no file {path}."
        )
    require_at_most(path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        if (archive := _archive(file)) is None:
            yield None, _grids(file, sheet, encoding)
            return
        names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
        names = [name for name in names if not _NOTES.match(Path(name).stem)] or names
        if len(names) > 1 or sheet in names:  # else the sheet is one of a workbook inside
            names, sheet = chosen_sheets(names, sheet), None
        unpacked = sum(archive.getinfo(name).file_size for name in names)
        require_at_most(unpacked, MAX_BYTES, "bytes when unpacked")
        for name in names:
            yield name, _grids(_unpacked(archive, name), sheet, encoding)


def _archive(file: BinaryIO) -> zipfile.ZipFile | None:
    """The zip archive that a file is, unless it is a workbook, which is one too."""
    if not file.read(4).startswith(b"PK"):
        return None
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return None
    parts = ("[Content_Types].xml", "mimetype", "xl/")
    return None if any(name.startswith(parts) for name in archive.namelist()) else archive


def _unpacked(archive: zipfile.ZipFile, name: str) -> BinaryIO:
    try:
        with archive.open(name) as member:
            return io.BytesIO(member.read(archive.getinfo(name).file_size))
    except MemoryError:
        raise
    except Exception as error:  # each way of compressing has errors of its own
        raise DataError(f"it is a damaged or protected archive ({reason_of(error)}).") from error


def _grids(file: BinaryIO, sheet: str | int | None, encoding: str | None) -> Iterator[Grid]:
    file.seek(0)
    start = file.read(16)
    file.seek(0)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from sheet_grids(file, sheet)
    elif sheet is not None:
        raise DataError("it is not a workbook, so it has no sheets.")
    elif start.startswith(b"PAR1"):
        yield _from_frame(file, "Parquet")
    elif start.startswith(b"<stata_dta>") or re.match(rb"[\x68-\x73][\x01\x02]\x01", start):
        yield _from_frame(file, "Stata")
    elif start.startswith(_COMPRESSED):
        raise DataError("it is compressed. Unpack it first.")
    else:
        yield from text_grids(file, encoding)


def _read_parquet(file: BinaryIO) -> pd.DataFrame:
    from pyarrow import parquet

    described = parquet.read_metadata(file)
    require_cells(described.num_rows * described.num_columns)
    return pd.read_parquet(file)


def _read_stata(file: BinaryIO) -> pd.DataFrame:
    count = 0
    raw = {"convert_dates": False, "convert_categoricals": False}
    with pd.read_stata(file, iterator=True, **raw) as reader:
        rows = 1 + 2**22 // len(reader.variable_labels())
    file.seek(0)
    with pd.read_stata(file, chunksize=rows, **raw) as reader:
        for chunk in reader:
            require_cells(count := count + chunk.size)
    file.seek(0)
    return pd.read_stata(file)


def _from_frame(file: BinaryIO, kind: str) -> Grid:
    try:
        frame = _read_parquet(file) if kind == "Parquet" else _read_stata(file)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # both readers report damage with errors of many types
        raise DataError(f"it is a damaged {kind} file ({reason_of(error)}).") from error
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    names = [
        " ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame.columns
    ]
    rows = ([typed_cell(value) for value in row] for row in frame.to_numpy(dtype=object))
    return grid_of(enumerate([names, *rows], 1))
