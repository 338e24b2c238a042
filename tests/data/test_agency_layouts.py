"""Made-up files in the layouts of statistical agencies and data vendors."""

import datetime

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning, read_table
from tests.data.tables import QUARTERS, check

nan = np.nan


@pytest.mark.parametrize("mark", "..... ---- [x] [c] [z] x X F / (L) (*) * ..E n.p.".split())
def test_marks_for_withheld_figures(read, mark):
    table = read(f"Period,rate,level\nJan 2019,1.5,2E\nFeb 2019,{mark},3\nMar 2019,{mark},{mark}")
    check(table, "2019-01", rate=[1.5, nan, nan], level=[2, 3, nan])


def test_national_accounts_with_dots_before_a_series_starts(workbook):
    rows = [["Table 9.9"], [], ["Line", None, "2001Q1", "2001Q2", "2001Q3"]]
    rows += [["1", "Total", 49, 50, 51], ["2", "Gadgets", ".....", ".....", 48]]
    check(read_table(workbook(T9=rows)), "2001Q1", Total=[49, 50, 51], Gadgets=[nan, nan, 48])


def test_a_mark_may_be_a_key_and_a_wholly_withheld_series_is_named(read):
    table = read("year,sex,value\n1990,F,1\n1990,X,2\n1991,F,3\n1991,X,x")
    check(table, "1990", F=[1, 3], X=[2, nan])
    with pytest.warns(DataWarning, match="no numbers: secret"):
        check(read("year,a,secret,STATUS\n1990,1,x,x\n1991,2,x,F"), "1990", a=[1, 2])


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ("2003/ 7- 9.|10-12.|2004/ 1- 3.|4- 6.|7- 9.", "2003Q3"),
        ("2003/7-9|2003/10-12|2004/1-3|2004/4-6|2004/7-9", "2003Q3"),
        ("Jul-Sep 2003|Oct-Dec 2003|Jan to Mar 2004|Apr-Jun 2004 [r]|Jul.-Sep. 2004", "2003Q3"),
        ("2003 Jul-Sep|Oct-Dec|2004 Jan-Mar|Apr-Jun|Jul-Sep", "2003Q3"),
        ("2003 Q3|Q4|2004 Q1|Q2|Q3", "2003Q3"),
        ("2003 III|IV|2004 I|II|III", "2003Q3"),
        ("2003 Nov|Dec|2004 Jan|Feb|Mar", "2003-11"),
        ("2003/11|12|2004/1|2|3", "2003-11"),
    ],
)
def test_spans_of_months_and_years_written_once(read, labels, first):
    body = "".join(f'{label},"4{n},426.1 "\n' for n, label in enumerate(labels.split("|")))
    table = read("Made-up accounts,\n,Output\n" + body)
    check(table, first, Output=[40426.1, 41426.1, 42426.1, 43426.1, 44426.1])


def test_empty_periods_at_the_ends_keep_their_year(read):
    table = read(",x\n2003 Q2,\nQ3,\nQ4,1\n2004 Q1,2\nQ2,")
    check(table, "2003Q2", x=[nan, nan, 1, 2, nan])


def test_a_year_on_a_row_of_its_own(read):
    check(read(",x\n2003\nQ3,1\nQ4,2\n2004\nQ1,3\nQ2,4"), "2003Q3", x=[1, 2, 3, 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",x\n2003 Q3,1\nQ4,2\nQ1,3\nQ2,4", "some rows have no year"),
        (",x\nJan-Mar 2003,1\nFeb-Apr 2003,2\nApr-Jun 2003,4", "'Feb-Apr 2003' is not a date"),
        (",x\nQ3,1\nQ4,2\n2004 Q1,3\nQ2,4", "'Q3' is not a date"),
    ],
)
def test_a_year_or_quarter_is_never_guessed(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("parts", "average", "frequency", "first"),
    [
        ("M11 M12 M01", "M13", "M", "2019-11"),
        ("Q03 Q04 Q01", "Q05", "Q", "2019Q3"),
        ("Nov Dec Jan", "Annual", "M", "2019-11"),
    ],
)
def test_annual_averages_among_the_periods(read, parts, average, frequency, first):
    one, two, three = parts.split()
    dates = [f"2019\t{one}", f"2019\t{two}", f"2019\t{average}", f"2020\t{three}"]
    content = "series_id\tyear\tperiod\tvalue\tfootnote_codes\n" + "".join(
        f"{name}  \t{date}\t  {base + n}\t\n"
        for name, base in [("ZZU01", 10), ("ZZU02", 20)]
        for n, date in enumerate(dates)
    )
    check(read(content, frequency=frequency), first, ZZU01=[10, 11, 13], ZZU02=[20, 21, 23])
    check(read(content, frequency="Y"), "2019", ZZU01=[12], ZZU02=[22])
    with pytest.raises(DataError, match="mix frequencies.*frequency="):
        read(content)


def test_a_thirteenth_month_in_one_column_and_half_years(read):
    check(read("date,x\n2019M12,1\n2019M13,9\n2020M01,2", frequency="M"), "2019-12", x=[1, 2])
    content = "year,period,x\n2019,M12,1\n2019,S01,8\n2019,S02,9\n2019,S03,7\n2020,M01,2"
    check(read(content, frequency="M"), "2019-12", x=[1, 2])


FACTORS = (
    "This file was made up.\n\n,Mk-Z,ZF\n197011,  0.4,  -0.1\n197012,  0.5,  -0.8\n"
    "197101,  0.9,  0.2\n197102,  0.1,  0.3\n\n Annual Factors: January-December \n,Mk-Z,ZF\n"
    "  1970,  3.0,  4.0\n  1971,  5.0,  6.0\n\nCopyright 2020\n"
)


@pytest.mark.parametrize("date_column", [None, 0, "0"])
def test_unheaded_months_and_then_years(read, date_column):
    months = read(FACTORS, frequency="M", date_column=date_column)
    check(months, "1970-11", **{"Mk-Z": [0.4, 0.5, 0.9, 0.1], "ZF": [-0.1, -0.8, 0.2, 0.3]})
    years = read(FACTORS, frequency="Y", date_column=date_column)
    check(years, "1970", **{"Mk-Z": [3, 5], "ZF": [4, 6]})
    with pytest.raises(DataError, match="mix frequencies"):
        read(FACTORS, date_column=date_column)


@pytest.mark.parametrize(
    "spell", [lambda day: f"{day:%Y%m%d}", lambda day: (day - pd.Timestamp("1899-12-30")).days]
)
def test_unheaded_days_with_saturdays(read, spell):
    days = pd.date_range("1951-03-01", "1951-04-09")
    values = [nan if day.day_of_week == 6 or day.day == 23 else n / 4 for n, day in enumerate(days)]
    body = "".join(f"{spell(day)},  {v}\n" for day, v in zip(days, values, strict=True) if v == v)
    check(read(f"Made-up daily returns.\n\n,ZF\n{body}\nCopyright 2020"), "1951-03-01", ZF=values)


def test_a_heading_goes_before_a_position_but_a_figure_does_not(read):
    check(read("x,0\n1.5,1990\n2.5,1991", date_column="0"), "1990", x=[1.5, 2.5])
    check(read(",x\n1990,0\n1991,2.5", date_column="0"), "1990", x=[0, 2.5])
    with pytest.raises(DataError, match="no column '7'.*position counted from 0"):
        read(",x\n1990,0\n1991,2.5", date_column="7")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (
            'Title,Widgets\nCDID,ZZ9Q\nPreUnit,""\nUnit,Index\nRelease date,12-04-2022\n'
            "Next release,11 May 2022\nImportant notes,",
            ["Widgets"],
        ),
        ("Title,A,B\nFrequency,Monthly,Monthly\nPublication date,01-Apr-2022,02-May-2022", "AB"),
        ("Title,A,A\nPublication date,01-Apr-2022,02-May-2022\nSeries ID,Y,Z", "YZ"),
        ("Series Type,Original\nSeries Start,Jan-2021\nNo. Obs,2\nSeries ID,Z100A", ["Z100A"]),
        ("Release date,2022-04-01,2022-05-02", ["2022-04-01", "2022-05-02"]),
        (",Output,Prices\nEnd date,A,B", "AB"),
    ],
)
def test_a_release_date_names_a_series_only_if_nothing_else_does(read, header, names):
    table = read(f"{header}\n2021 JAN{',1.5' * len(names)}\n2021 FEB{',2.5' * len(names)}")
    check(table, "2021-01", **{name: [1.5, 2.5] for name in names})


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
@pytest.mark.parametrize(
    ("header", "names"),
    [
        (
            ",,Retail,,,Scaled|,Share,Price,,,Total|,Comp.,Index,Real,Real,Real"
            "|Date,P,RPI,Price,Dividend,Price",
            "Share Comp. P,Retail Price Index RPI,Real Price,Real Dividend,Scaled Total Real Price",
        ),
        (",,Real,,Real|Date,Price,Price,Rate,Wage", "Price,Real Price,Rate,Real Wage"),
        (",,Real,|Date,Price,Price,Rate", "Price,Real Price,Rate"),
        (",FR,,DE,|Date,gdp,cpi,gdp,jobs", "FR gdp,FR cpi,DE gdp,DE jobs"),
        (",FR,,DE,|Date,gdp,cpi,cpi,gdp", "FR gdp,FR cpi,DE cpi,DE gdp"),
    ],
)
def test_words_stay_in_their_column_unless_they_head_a_group(read, workbook, kind, header, names):
    names = names.split(",")
    rows = [line.split(",") for line in header.split("|")]
    rows += [[date, *range(len(names))] for date in (1901.09, 1901.1, 1901.11)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    table = read(text) if kind == "csv" else read_table(workbook(data=rows))
    check(table, "1901-09", **{name: [n] * 3 for n, name in enumerate(names)})


def test_a_merged_cell_names_just_the_columns_that_it_covers(workbook):
    rows = [[None, "FR", None, None, "DE", None], [None, "gdp", "cpi", "oil", "gdp", "cpi"]]
    rows += [[year, 1, 2, 3, 4, 5] for year in ("1990Q1", "1990Q2")]
    expected = ["FR gdp", "FR cpi", "oil", "DE gdp", "DE cpi"]
    assert list(read_table(workbook(data=rows, merged=["B1:C1", "E1:F1"]))) == expected
    across = list(zip(*rows, strict=True))
    assert list(read_table(workbook(data=across, merged=["A2:A3", "A5:A6"]))) == expected


@pytest.mark.parametrize(
    ("codes", "ends", "first"),
    [("200501 200502 200503", (1, 2, 3), "2005-01"), ("20051 20052 20053", (3, 6, 9), "2005Q1")],
)
@pytest.mark.parametrize("with_days", [True, False])
def test_header_rows_with_dotted_keywords(workbook, codes, ends, first, with_days):
    rows = [
        [f"{codes.split()[0]} *M", ".excel_last", "ZIP@ZECON", "ZEMP@ZECON"],
        [".DESC", None, "Made-up series 0", "Made-up series 1"],
        [".T1", None, 199001, 199501],
        [".NT", None, 14, 14],
        [".MAG", None, 0, 0],
    ]
    for code, end in zip(codes.split(), ends, strict=True):
        rows.append([code, datetime.date(2005, end, 28), 1.5, end])
    rows = rows if with_days else [[row[0], *row[2:]] for row in rows]
    check(read_table(workbook(data=rows)), first, **{"ZIP@ZECON": [1.5] * 3, "ZEMP@ZECON": ends})


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        (
            "REF_DATE,GEO,UOM_ID,SCALAR_ID,VECTOR,COORDINATE,VALUE,STATUS,TERMINATED,DECIMALS",
            "{},Zedland,77,6,v111,1.3,{},,,0",
            "VALUE",
        ),
        ("LOCATION,SUBJECT,TIME,Value,Flag Codes", "ZED,TOT,{},{},", "Value"),
        ("series_id,date,value,footnote_codes", "ZZU01,{},{},", "value"),
        ("Area,Area Code,Period,Output", "Zedland,231,{},{}", "Output"),
    ],
)
def test_codes_beside_a_single_series_are_not_series(read, header, row, name):
    rows = [row.format(f"2018-{month:02}", 870 + month) for month in (1, 4, 7)]
    check(read("\n".join([header, *rows])), "2018Q1", **{name: [871, 874, 877]})


def test_a_series_beside_one_called_value_stays(read):
    table = read("year,value,volume,dummy\n1990,1,3,0\n1991,2,4,0")
    check(table, "1990", value=[1, 2], volume=[3, 4], dummy=[0, 0])


def test_long_series_that_hardly_overlap_are_not_spliced_in_silence(read):
    content = "year,geo,value\n1990,FR,1\n1991,FR,2\n1992,DE,4\n1993,DE,5\n"
    check(read(content + "1992,FR,3"), "1990", FR=[1, 2, 3, nan], DE=[nan, nan, 4, 5])
    with pytest.warns(DataWarning, match="'geo' names FR, DE, which share no period"):
        read(content)


@pytest.mark.parametrize(
    ("heading", "names"),
    [("Series Start", "Z100A Z101B Z102C"), ("Date", "Z100A Z101B Z102C"), ("Updated", "u v w")],
)
def test_a_sheet_of_contents_is_not_data(workbook, heading, names):
    contents = [["Series Type", "Series ID", heading, "Series End", "No. Obs."]] + [
        ["Original", name, datetime.date(2008 + n, 3, 1), datetime.date(2012, 12, 1), 12 - n]
        for n, name in enumerate(names.split())
    ]
    table = read_table(workbook(Index=contents, Data1=QUARTERS))
    check(table, "2010Q1", Z100A=[3, 6, 9], Z101B=[1.5] * 3, Z102C=[2.5] * 3)


def test_a_sheet_of_data_called_index_still_counts_and_frequency_may_choose(workbook):
    months = [["End date", "cpi"], *([datetime.date(2010, m, 28), m] for m in (1, 2, 3))]
    path = workbook(Index=months, Data1=QUARTERS)
    with pytest.raises(DataError, match="several sheets hold data"):
        read_table(path)
    check(read_table(path, frequency="M"), "2010-01", cpi=[1, 2, 3])
    check(read_table(path, sheet="0"), "2010-01", cpi=[1, 2, 3])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("date,gdp,cpi\n", {}),
        ("gdp,cpi\n", {"date_column": False}),
        ("date;gdp\n\n", {"date_column": "date"}),
        ("National accounts\n\nsasdate,gdp\nTransform:,5\n", {}),
        ("series,1990Q1,1990Q2\n", {}),
        ("Made-up accounts,,\n,Output,Spending\n", {}),
    ],
)
def test_a_file_with_only_a_header_says_so(read, content, options):
    with pytest.raises(DataError, match="only a header"):
        read(content, **options)


def test_a_workbook_with_only_a_header_and_dates_without_figures(read, workbook):
    with pytest.raises(DataError, match="only a header"):
        read_table(workbook(data=[["date", "gdp"]], notes=[["Made up"], ["by us"]]))
    with pytest.raises(DataError, match="dates, but no figures"):
        read("date,gdp\n1990,.\n1991,.")


@pytest.mark.parametrize("dash", ["-", "\u2013"])
@pytest.mark.parametrize(("first", "value"), [(".", nan), ("+0,5", 0.5)])
def test_a_dash_may_be_zero(read, dash, first, value):
    content = (
        f"GENESIS-Tabelle: 99999-0001\n;;Index;Change\n2014;Januar;100,7;{first}\n"
        f"2014;Februar;100,7;{dash}\n2014;März;101,7;+0,9\n__________\n"
    )
    index = [100.7, 100.7, 101.7]
    with pytest.warns(DataWarning, match='Dashes in Change .*dash="zero"'):
        check(read(content), "2014-01", Index=index, Change=[value, nan, 0.9])
    check(read(content, dash="zero"), "2014-01", Index=index, Change=[value, 0, 0.9])
    check(read(content, dash="missing"), "2014-01", Index=index, Change=[value, nan, 0.9])


def test_dashes_before_a_series_starts_are_doubted_only_beside_another_mark(read):
    check(read("year,a,b\n1990,-,1\n1991,2,3"), "1990", a=[nan, 2], b=[1, 3])
    with pytest.warns(DataWarning, match="Dashes in a "):
        read("year,a,b\n1990,-,.\n1991,2,3")


def test_a_long_series_shows_a_short_one_whether_the_day_comes_first(read):
    rows = [f"{month:%d.%m.%Y},1" for month in pd.date_range("2015-01", periods=24, freq="MS")]
    rows[:2] = rows[0] + ",01.04.2016,7", rows[1] + ",01.05.2016,8"
    check(read("Date,a,Date,b\n" + "\n".join(rows))[["b"]].dropna(), "2016-04", b=[7, 8])


def test_a_code_with_a_gap_is_still_a_code(read):
    check(read("year,UOM_ID,VALUE\n1990,NA,1\n1991,77,2"), "1990", VALUE=[1, 2])


def test_a_lone_quarter_or_a_raised_digit_does_no_harm(read):
    check(read("date,x\n1990Q3,1\n1990Q4,2\nQ1"), "1990Q3", x=[1, 2])
    check(read("year,\u00b2\n1990,1\n1991,2"), "1990", **{"\u00b2": [1, 2]})
