import openpyxl
import pytest

from jaxrs import read_table


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to file.csv, and read it."""

    def read(content, **options):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    """Write sheets, each a list of rows, to book.xlsx. `cells` and `merged` go on the last."""

    def workbook(cells=None, merged=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for place, value in (cells or {}).items():
            sheet[place] = value
        for span in merged:
            sheet.merge_cells(span)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook
