"""One table in the format that its file's name promises."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jaxrs.cli.output import Output
from jaxrs.data.writing import as_csv, for_a_file
from jaxrs.files import replacing
from jaxrs.results import Origin
from jaxrs.results.report import page, repeating
from jaxrs.results.report.table import story as of_table

_OTHER_FORMATS = (
    ".xls .xlsm .xlsb .ods .numbers .parquet .pq .feather .arrow .dta .sav .sas7bdat .rds .rdata "
    ".mat .wf1 .nc .h5 .pkl .json .xml .pdf .docx .zip .gz .bz2 .xz .zst .7z"
)
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def require_writable(path: Path, inputs: Sequence[str]) -> None:
    """Say before the work if the table cannot go here."""
    if path.suffix.lower() in _OTHER_FORMATS.split():
        raise ValueError(
            f"Cannot write a {path.suffix} file. End --out in .csv, .tsv, .xlsx or .html."
        )
    if path.is_dir():
        raise OSError(f"{path} is a folder. Give --out the name of a file.")
    Output(path.parent, inputs, [path.name])


def save(table: pd.DataFrame, path: Path) -> None:
    """Write a workbook for .xlsx, tab-separated text for .tsv, and otherwise CSV."""
    write = {".xlsx": _write_workbook, ".tsv": _write_tabs}.get(path.suffix.lower())
    if write is None:
        Output(path.parent).table(path.name, table)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        write(table, scratch)


def save_page(table: pd.DataFrame, path: Path, origin: Origin) -> None:
    """Write a page that describes the table, and holds it."""
    story, prepared = of_table(table), repeating.Input("prepared.csv", "the table", table)
    ending = [
        repeating.warnings_section(origin.warnings),
        repeating.repeating_section(origin, [prepared], {}, include_data=True),
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    page.write(path, story._replace(sections=[*story.sections, *ending]), len(origin.warnings))


def _write_tabs(table: pd.DataFrame, path: Path) -> None:
    text = as_csv(table)
    with path.open("w", encoding="ascii" if text.isascii() else "utf-8-sig", newline="") as file:
        rows = csv.reader(io.StringIO(text))
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) >= _SHEET_ROWS or table.shape[1] >= _SHEET_COLUMNS:
        raise ValueError(
            f"A sheet cannot hold {len(table):,} periods of {table.shape[1]:,} series. Write CSV."
        )
    names = [str(name) for name in (table.index.name, *table.columns)]
    if wrong := next(filter(ILLEGAL_CHARACTERS_RE.search, names), None):
        raise ValueError(f"A workbook cannot hold the control character in {wrong!r}. Write CSV.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("data")
    sheet.freeze_panes = "B2"
    header = [WriteOnlyCell(sheet, name) for name in names]
    for cell in header:
        # Else a name such as "=1+1" would be a formula: at once, or as soon as its cell is edited.
        cell.data_type, cell.quotePrefix = "s", True
    sheet.append(header)
    index = for_a_file(table.index)
    periods = index.astype(str) if isinstance(index, pd.PeriodIndex) else index
    for period, row in zip(periods, table.to_numpy(), strict=True):
        sheet.append([period, *(None if value != value else value for value in row.tolist())])
    book.save(path)
