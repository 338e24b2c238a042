"""Zip files of several tables, as FRED makes them."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning, read_table
from tests.data.tables import QUARTERS, check

nan = np.nan


FRED = {
    "README.txt": "FRED Graph Observations\n2024-01-05, 3\n",
    "monthly.csv": "observation_date,JOBS\n2020-01-01,1\n2020-02-01,2\n2020-03-01,6\n",
    "quarterly.csv": "observation_date,GDP\n2019-10-01,7\n2020-01-01,8\n",
}
DAYS = {
    "daily.csv": "observation_date,A\n2024-01-04,1\n2024-01-05,2\n2024-01-08,3\n",
    "daily,_7-day.csv": "observation_date,B\n2024-01-05,4\n2024-01-06,5\n2024-01-07,6\n",
}


@pytest.fixture
def archive(tmp_path):
    def archive(members, **options):
        with zipfile.ZipFile(tmp_path / "fredgraph.zip", "w", zipfile.ZIP_DEFLATED) as file:
            for name, content in members.items():
                file.writestr(name, content)
        return read_table(tmp_path / "fredgraph.zip", **options)

    return archive


def test_a_zip_of_several_frequencies(archive):
    check(archive(FRED), "2019-12", JOBS=[nan, 1, 2, 6], GDP=[7, nan, nan, 8])
    check(archive(FRED, frequency="Q"), "2019Q4", GDP=[7, 8])
    check(archive(FRED, sheet="monthly.csv"), "2020-01", JOBS=[1, 2, 6])
    table = archive(FRED | DAYS, frequency="D")
    check(table, "2024-01-04", A=[1, 2, nan, nan, 3], B=[nan, 4, 5, 6, nan])


def test_weeks_that_end_on_different_days_share_a_table(archive):
    weeks = {
        "friday.csv": "date,A\n2024-01-05,1\n2024-01-12,2",
        "saturday.csv": "date,B\n2024-01-13,3\n2024-01-20,4",
    }
    check(archive(weeks), pd.Period("2024-01-05", "W"), A=[1, 2, nan], B=[nan, 3, 4])


def test_a_zip_of_a_workbook_and_of_files_that_are_not_data(archive, workbook):
    book = workbook(a=QUARTERS, b=[["year", "x"], [1990, 1], [1991, 2]]).read_bytes()
    check(
        archive({"d/book.xlsx": book, "__MACOSX/d/._book.xlsx": "?"}, sheet="b"), "1990", x=[1, 2]
    )
    with pytest.warns(DataWarning, match="no dated figures: annual.csv"):
        assert list(archive(FRED | {"annual.csv": "observation_date,POP\n"})) == ["JOBS", "GDP"]


@pytest.mark.parametrize(
    ("members", "options", "message"),
    [
        (FRED | DAYS, {}, r"daily series \(A, B\) and monthly series \(JOBS\).*frequency="),
        (FRED, {"frequency": "Y"}, "no annual series"),
        (FRED | {"x.csv": "date,x\n1990,1\n1991,two"}, {}, "in x.csv, series 'x' has 'two'"),
        ({"a.csv": "date,x\n"}, {}, "in a.csv, it has only a header"),
        ({}, {}, "no table in it"),
    ],
)
def test_a_zip_that_cannot_be_read_says_why(archive, members, options, message):
    with pytest.raises(DataError, match=message):
        archive(members, **options)
