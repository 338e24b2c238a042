"""Series that each stand beside a date column of their own."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning
from tests.data.tables import check

nan = np.nan


PAIRS = "2010-01-01,1,2010-03-01,7\n2010-02-01,2,2010-04-01,8\n2010-03-01,3,2010-05-01,9\n"
SHIFTED = {"a": [1, 2, 3, nan, nan], "b": [nan, nan, 7, 8, 9]}


@pytest.mark.parametrize(
    "header",
    [
        "Date,a,Date,b",
        ",a,,b",
        "date,a,date.1,b",
        "a_date,a,b_date,b",
        "a,,b,",
        "a,,b,\nDate,PX_LAST,Date,PX_LAST",
        "a,,b,\nlin,Billions,lin,Percent\ndate,value,date,value",
    ],
)
def test_each_series_goes_by_its_own_dates(read, header):
    check(read(f"{header}\n{PAIRS}"), "2010-01", **SHIFTED)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("Year,a,Year,b\n1990,1,1992,7\n1991,2,1993,8\n1992,3,1994,9", "1990"),
        (",a,,b\n199001,1,199003,7\n199002,2,199004,8\n199003,3,199005,9", "1990-01"),
        ("a,Date,b,Date\n1,1990Q1,7,1990Q3\n2,1990Q2,8,1990Q4\n3,1990Q3,9,1991Q1", "1990Q1"),
        ("Date,1990Q1,1990Q2,1990Q3\na,1,2,3\nDate,1990Q3,1990Q4,1991Q1\nb,7,8,9", "1990Q1"),
        (
            "year,month,a,,year,month,b\n1990,1,1,,1990,3,7\n1990,2,2,,1990,4,8\n1990,3,3,,1990,5,9",
            "1990-01",
        ),
        (
            "Date;a;Date;b\n11/01/2010;1,0;13/01/2010;7,000\n12/01/2010;2;14/01/2010;8\n"
            "13/01/2010;3;15/01/2010;9",
            "2010-01-11",
        ),
    ],
)
def test_more_arrangements_of_own_dates(read, content, first):
    check(read(content), first, **SHIFTED)


def test_a_much_shorter_series_and_one_far_to_the_right(read):
    months = pd.period_range("2015-01", periods=8, freq="M").strftime("%Y-%m-01")
    rows = [f"{month},{n}," * 40 for n, month in enumerate(months)]
    rows[0] += "2015-07-01,50"
    table = read("".join(f"Date,s{n}," for n in range(40)) + "Date,late\n" + "\n".join(rows))
    check(table, "2015-01", **{f"s{n}": range(8) for n in range(40)}, late=[*[nan] * 6, 50, nan])


def test_naming_a_date_column_does_not_misdate_the_other_series(read):
    check(read("Date,a,Date,b\n" + PAIRS, date_column="Date"), "2010-01", **SHIFTED)


@pytest.mark.parametrize("heading", ["release_date", "survey date"])
def test_other_dates_between_series_are_not_taken_for_theirs(read, heading):
    content = f"date,a,{heading},b\n{PAIRS}"
    with pytest.raises(DataError, match="column 1 and column 3 hold different dates"):
        read(content)
    check(read(content, date_column="date"), "2010-01", a=[1, 2, 3], b=[7, 8, 9])


def test_a_figure_without_its_own_date_is_refused(read):
    with pytest.raises(DataError, match="line 5 has figures, but it has no date"):
        read(f"Date,a,Date,b\n{PAIRS}2010-04-01,4,,10")


def test_own_dates_of_two_frequencies(read):
    content = "Date,m,Date,q\n2010-01-01,1,2010-01-01,7\n2010-02-01,2,2010-04-01,8\n2010-03-01,3"
    check(read(content), "2010-01", m=[1, 2, 3, nan, nan, nan], q=[nan, nan, 7, nan, nan, 8])
    check(read(content, frequency="Q"), "2010Q1", q=[7, 8])


@pytest.mark.parametrize("position", [0, 1, 2])
def test_the_dates_of_an_empty_series_date_no_other(read, position):
    pairs = [["Year,a", "1990,1", "1991,2", "1992,3"], ["Year,b", "1992,7", "1993,8", "1994,9"]]
    pairs.insert(position, ["Year,lost", "1980,", "1981,#N/A", "1982,"])
    with pytest.warns(DataWarning, match="empty: lost"):
        check(read("\n".join(map(",".join, zip(*pairs, strict=True)))), "1990", **SHIFTED)
