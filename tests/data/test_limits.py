"""Files that are too large, or only look it."""

import datetime
import re
import tracemalloc
import zipfile

import pandas as pd
import pytest

from jaxrs import DataError, read_table
from jaxrs.data.reading import cells, text, workbooks

ROWS = [["date", "x"], *([datetime.date(1990, month, 1), month + 0.5] for month in (1, 2, 3))]


def test_a_text_file_past_the_cell_limit_is_refused_before_it_is_held(tmp_path):
    with (tmp_path / "huge.csv").open("w") as file:
        file.writelines(["1," * 999 + "1\n"] * 25_100)
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="cells; the limit is 25,000,000"):
            read_table(tmp_path / "huge.csv")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "row",
    ['{},"1,200.5",2\r\n,,\r\n', "{};1.200,5;2,5\r", "  {}   1200.5  2 \n\n", "{}\t1200.5\t\n"],
)
def test_the_early_count_is_exact(read, monkeypatch, row, encoding):
    content = "".join(row.format(year) for year in range(1900, 2000)).encode(encoding)
    monkeypatch.setattr(text, "_CHUNK", 200)
    monkeypatch.setattr(cells, "MAX_CELLS", 300)
    assert read(content).iloc[:, 0].tolist() == [1200.5] * 100
    monkeypatch.setattr(cells, "MAX_CELLS", 299)
    monkeypatch.delattr(text, "_decode")
    with pytest.raises(DataError, match="300 cells"):
        read(content)


def test_other_formats_are_counted_before_their_cells_are_built(tmp_path, workbook, monkeypatch):
    frame = pd.DataFrame({"year": range(1990, 1994), "x": 1.5})
    frame.to_stata(tmp_path / "file.dta", write_index=False)
    frame.to_parquet(tmp_path / "file.parquet")
    monkeypatch.setattr(cells, "MAX_CELLS", 7)
    monkeypatch.setattr(workbooks, "MAX_BYTES", 10_000)
    monkeypatch.delattr(workbooks, "_whole")
    for name in ("file.dta", "file.parquet"):
        with pytest.raises(DataError, match="8 cells"):
            read_table(tmp_path / name)
    with pytest.raises(DataError, match="600 cells"):
        read_table(workbook(data=ROWS * 75))


def test_a_small_file_cannot_spread_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 500)
    long = "".join(f"{1950 + n // 2},s{n},1.5\n" for n in range(40))
    for content in ("year,series,value\n" + long, "date,x\n1600Q1,1\n1990Q1,2\n1990Q2,3"):
        with pytest.raises(DataError, match="the limit is 500"):
            read(content)


@pytest.mark.parametrize("place", ["XFD1048576", "CV900000", "A1048576", "XFD70"])
def test_a_stray_cell_does_not_stop_a_workbook(workbook, place):
    table = read_table(workbook(data=ROWS, cells={place: "oops", "B3": "#DIV/0!"}))
    assert table["x"].dropna().rename(str).to_dict() == {"1990-01": 1.5, "1990-03": 3.5}
    assert table.shape == (3, 1)


def test_a_stray_cell_in_a_sheet_that_does_not_declare_its_size(workbook, tmp_path):
    path = workbook(data=ROWS, cells={"XFD1048576": 7})
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "bare.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<dimension [^>]*>", b"", old.read(name)))
    assert read_table(tmp_path / "bare.xlsx")["x"].tolist() == [1.5, 2.5, 3.5]


def test_a_stray_figure_under_a_series_is_named(workbook):
    with pytest.raises(DataError, match="line 1000000 has figures"):
        read_table(workbook(data=ROWS, cells={"B1000000": 7}))


@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [(MemoryError, MemoryError, "not enough memory"), (EOFError, DataError, r"\(EOFError\)")],
)
def test_an_error_without_words_gets_some(tmp_path, monkeypatch, error, raised, message):
    def fail(*arguments):
        raise error

    pd.DataFrame({"x": [1.0]}).to_parquet(tmp_path / "file.parquet")
    monkeypatch.setattr(pd, "read_parquet", fail)
    with pytest.raises(raised, match=f"file.parquet: .*{message}"):
        read_table(tmp_path / "file.parquet")
