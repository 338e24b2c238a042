"""Cells among the figures that are no observations: codes, summaries and misspelt keys."""

import numpy as np
import pytest

from jaxrs import DataError, DataWarning, read_table
from tests.data.tables import check

nan = np.nan
X = [0.5, 1.5, 2.5]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("heading", "codes", "labels", "first"),
    [
        ("time code", [2021001111, 2021001212, 2022000101], [202111, 202112, 202201], "2021-11"),
        ("code", [2021000709, 2021001012, 2022000103], ["2021Q3", "2021Q4", "2022Q1"], "2021Q3"),
        ("コード", [2019000000, 2020000000, 2021000000], ["2019年", "2020年", "2021年"], "2019"),
        ("ym", [202111, 202112, 202201], ["Nov 2021", "Dec 2021", "Jan 2022"], "2021-11"),
        ("key", [20210930, 20211231, 20220331], ["2021Q3", "2021Q4", "2022Q1"], "2021Q3"),
        ("serial", [44501, 44531, 44562], ["2021-11", "2021-12", "2022-01"], "2021-11"),
        ("Period ID", [20211100, 20211200, 20220100], ["2021-11", "2021-12", "2022-01"], "2021-11"),
    ],
)
def test_codes_of_the_dates_are_no_series(workbook, turned, heading, codes, labels, first):
    rows = [[heading, *codes], ["item", *labels], ["x", *X]]
    sheet = [["Index of output"], *(rows if turned else zip(*rows, strict=True))]
    check(read_table(workbook(data=sheet)), first, x=X)


def test_figures_that_look_like_codes_stay(read):
    table = read("month,a,b\n2021-01,202101,44501\n2021-02,202102,44531\n2021-03,202104,44562")
    check(table, "2021-01", a=[202101, 202102, 202104], b=[44501, 44531, 44562])


@pytest.mark.parametrize(
    "typed", ["SÃO PAULO", "Sao Paulo", "São  Paulo", "são-paulo", "São Paulo."]
)
def test_a_key_that_was_typed_differently(read, typed):
    rows = f"2018,{typed},0.5\n2019,São Paulo,1.5\n2020,São Paulo,2.5\n2018,Rio,1\n2019,Rio,2"
    with pytest.warns(DataWarning, match="as 'São Paulo'. If they are different"):
        table = read("year,region,value\n" + rows + "\n2020,Rio,3")
    check(table, "2018", **{"São Paulo": X, "Rio": [1, 2, 3]})


def test_keys_that_differ_in_case_and_share_periods_are_two_series(read):
    table = read("year,unit,value\n2018,mW,1\n2018,MW,2\n2019,mW,3\n2019,MW,4")
    check(table, "2018", mW=[1, 3], MW=[2, 4])


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "summaries",
    [
        ["Mean", "2018:1-2018:2", "2018:2-2018:3"],
        ["1947:Q1 to 1973:Q1", "Since 2004:4", "Past 4 qtrs", "8 qtrs"],
        ["1990-1999", "2000-09", "2018-2019"],
        ["Average 2010\u20132019", "1990s", ""],
    ],
)
def test_averages_below_a_table(workbook, turned, summaries):
    rows = [("date", "x"), *zip(["2018:Q1", "2018:Q2", "2018:Q3"], X, strict=True), ("", "")]
    rows += [(label, 9.5) for label in summaries]
    with pytest.warns(DataWarning, match=f"Left out .*{summaries[0]}.*which have no date"):
        check(read_table(workbook(data=zip(*rows, strict=True) if turned else rows)), "2018Q1", x=X)


def test_averages_among_the_rows(read):
    with pytest.warns(DataWarning, match="line 4, '1990-1999'"):
        check(read("year,x\n1998,0.5\n1999,1.5\n1990-1999,9\n2000,2.5"), "1998", x=X)


@pytest.mark.parametrize("mistyped", ["2018:Q5", "2O18:Q3", "20188:Q3"])
def test_a_mistyped_last_date_is_no_average(read, mistyped):
    with pytest.raises(DataError, match="is not a date"):
        read(f"date,x\n2018:Q1,1\n2018:Q2,2\n\n{mistyped},3")


RETURNS = ",Soda,Beer\n192607,{0},-5.19\n192608,{0},27.03\n192609,-61.2,4.02\n"


@pytest.mark.parametrize(
    ("note", "code"),
    [
        ("Missing data are indicated by -99.99 or -999.", "-99.99"),
        ("Missing data are indicated by -99.99 or -999.", "-999"),
        ("# -99.9 = not available", "-99.90"),
        ("Missing value: 9999", "9999"),
    ],
)
def test_codes_that_a_note_calls_missing(read, note, code):
    for content in (f"{note}\n\n{RETURNS}", f"{RETURNS}\n{note}"):
        table = read(content.format(code))
        check(table, "1926-07", Soda=[nan, nan, -61.2], Beer=[-5.19, 27.03, 4.02])


@pytest.mark.parametrize("code", [-99.99, -999, -9999])
def test_usual_codes_without_a_note(read, code):
    with pytest.warns(DataWarning, match=f"Took {code} in Soda for a missing figure"):
        assert read(RETURNS.format(code))["Soda"].count() == 1
    assert read(RETURNS.format(code), missing=code)["Soda"].count() == 1
    assert read(RETURNS.format(code), missing=[])["Soda"].iloc[0] == code


def test_a_usual_code_among_figures_of_its_size_is_a_figure(read):
    check(read("year,balance\n1990,-850\n1991,-999\n1992,20"), "1990", balance=[-850, -999, 20])
    with pytest.warns(DataWarning, match="none of its figures is such a code"):
        read("year,balance\n1990,-850\n1991,20", missing=[-999])


def test_a_long_table_with_no_column_of_values(read):
    with pytest.raises(DataError, match="1990 appears more than once"):
        read("Year,Quarter\t,x\n1990,0\t,x\n1990\nnote,Q2,2.n")


@pytest.mark.parametrize("lost", ["", "n/a"])
def test_a_first_column_of_figures_that_lost_its_date(read, lost):
    with pytest.warns(DataWarning, match="Left out column 2"):
        check(read(f"item,{lost},2021-02,2021-03\nx,0.5,1.5,2.5"), "2021-02", x=X[1:])


def test_a_time_code_may_be_missing(read):
    table = read(
        "month,code,x\n2021-01,NA,0.5\n" + "".join(f"2021-0{n},20210{n},1.5\n" for n in (2, 3, 4))
    )
    assert list(table) == ["x"]


def test_a_whole_figure_under_a_date_is_no_month(read):
    table = read("date,2021-01,2021-02,2021-03\na,0,45,0\ndate,2021-01,2021-02,2021-03\nb,1,2,3")
    check(table, "2021-01", a=[0, 45, 0], b=[1, 2, 3])
    check(read("item,2021-01,2021-02\na,2,3\nb,3,4"), "2021-01", a=[2, 3], b=[3, 4])


def test_a_mistyped_month_without_its_year_is_named(read):
    with pytest.raises(DataError, match="'13' is not a date"):
        read(",x\n2003/11,1\n13,2\n2004/1,3")
