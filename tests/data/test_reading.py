"""Each kind of file that users bring, and each way that one must be refused."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from jaxrs import DataError, DataWarning, read_table
from jaxrs.data.reading import cells

CLEAN = pd.DataFrame(
    {"gdp": [1200.5, 1210.25, np.nan, 1190, 1205], "cpi": [0.5, -1.5, 2, 0.25, 1]},
    pd.period_range("1990Q3", periods=5, freq="Q", name="period"),
)
BODY = "1990Q3,1200.5,0.5\n1990Q4,1210.25,-1.5\n1991Q1,,2\n1991Q2,1190,0.25\n1991Q3,1205,1\n"
PLAIN = "date,gdp,cpi\n" + BODY


def same(table, expected=CLEAN):
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


LAYOUTS = {
    "titles and footnotes": f"Accounts\nSource:,Agency\n\n{PLAIN}\n1. Provisional\nNote,see 1990\n",
    "a title that is a date": f"2024-01-05\n{PLAIN}\n2024-02-01,revised\n",
    "units below the names": "date,gdp,cpi\n,Billions,Percent\n" + BODY,
    "descriptions above": "Title,Output,Prices\nMultiplier:,1,10\nTime Period,gdp,cpi\n" + BODY,
    "no corner": ",gdp,cpi\n" + BODY,
    "a header repeated": PLAIN.replace("1991Q1", "date,gdp,cpi\n1991Q1"),
    "blank rows and columns": "".join(f",{line},,\n,,\n" for line in PLAIN.splitlines()),
    "row numbers": "".join(f"{n or ''},{line}\n" for n, line in enumerate(PLAIN.splitlines())),
    "dates last, short rows": "cpi,date,gdp\n.5,1990Q3,1200.5\n-1.5,1990Q4,1210.25\n2,1991Q1\n"
    ".25,1991Q2,1190\n1,1991Q3,1205",
    "series in rows": "Table 1\nLine,,1990Q3,1990Q4,1991Q1,1991Q2,1991Q3\n"
    "1, gdp,1200.5,1210.25,,1190,1205\n2,cpi,0.5,-1.5,2,0.25,1\nSource: agency",
    "years over quarters": ",1990,,1991,,\n,III,IV,I,II,III\ngdp,1200.5,1210.25,..,1190,1205\n"
    "cpi,0.5,-1.5,2,0.25,1",
    "joined keys and flags": "freq,item\\TIME\t1990-Q3 \t1990-Q4\t1991-Q1\t1991-Q2\t1991-Q3\n"
    "Q,gdp\t1200.5 \t1210.25 b\t: c\t1190\t1205 ep\nQ,cpi\t0.5\t-1.5\t2\t0.25\t1 p",
    "flags in columns": "date,gdp,,cpi,status\n1990Q3,1200.5,,0.5,A\n1990Q4,1210.25,r,-1.5,A\n"
    "1991Q1,,,2,E\n1991Q2,1190,,0.25,A\n1991Q3,1205,p,1,A",
    "dressed numbers": 'date,gdp,cpi\n1990Q3,"$1,200.50",0.5%\n1990Q4,"1,210.25*",(1.5)\n'
    "1991Q1,#N/A,2e0\n1991Q2,1 190,+.25\n1991Q3,1'205 (p),1",
    "year and quarter columns": "year,quarter,gdp,cpi\n" + BODY.replace("Q", ","),
    "a date, and its year and quarter": "date,year,quarter,gdp,cpi\n"
    + "".join(f"{r[:6]},{r[:4]},{r[5:]}\n" for r in BODY.splitlines()),
    "long": "time,item,unit_mult,obs_value,obs_status\n"
    + "".join(f"{p},{n},0,{v},A\n" for (p, n), v in CLEAN.stack().dropna().items()),
    "declared delimiter": "sep=|\n" + PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",,", ",NA,").replace(",", "   "),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    same(read(LAYOUTS[name])[["gdp", "cpi"]])
    assert read(LAYOUTS[name]).shape == CLEAN.shape


def test_years_down_and_months_across(read):
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    table = read(
        f"CPI\nYear,{months},Annual\n1990,{','.join(map(str, range(12)))},5.5\n1991,12,13\n"
    )
    assert table.index.equals(pd.period_range("1990-01", "1991-02", freq="M"))
    assert table["file"].tolist() == list(range(14))


def test_two_levels_of_names_and_a_long_table_of_several_measures(read):
    table = read(",FR,,DE,\ndate,gdp,cpi,gdp,cpi\n1990,1,2,3,4\n1991,5,6,7,8\n")
    assert table.iloc[0].to_dict() == {"FR gdp": 1, "FR cpi": 2, "DE gdp": 3, "DE cpi": 4}
    table = read("country,year,gdp,cpi\nFR,1990,1,2\nFR,1991,5,6\nDE,1990,3,4\nDE,1991,7,8\n")
    assert table.iloc[0].to_dict() == {"gdp FR": 1, "gdp DE": 3, "cpi FR": 2, "cpi DE": 4}


def test_transformation_codes_are_kept_and_are_not_data(read):
    table = read("sasdate,gdp,cpi\nfactors,0,1\nTransform:,5,2\n" + BODY)
    same(table)
    assert table.attrs["transformations"] == {"gdp": 5, "cpi": 2}
    assert read("date,gdp,cpi\ntcode,5.0E+00,\n" + BODY).attrs["transformations"] == {"gdp": 5}
    with pytest.warns(DataWarning, match="line 2, 'Umformung'"):
        same(read("date,gdp,cpi\nUmformung,5,2\n" + BODY))


@pytest.mark.parametrize(
    ("labels", "first", "last"),
    [
        ("1990.1 1990.2 1990.3 1990.4 1991.1", "1990Q1", "1991Q1"),
        ("1990 1990.25 1990.5 1990.75 1991", "1990Q1", "1991Q1"),
        ("1990.09 1990.1 1990.11 1990.12", "1990-09", "1990-12"),
        ("1990:3 1990:4 1991:1", "1990Q3", "1991Q1"),
        ("1990:01 1990:02 1990:03", "1990-01", "1990-03"),
        ("19903 19904 19911", "1990Q3", "1991Q1"),
        ("19900131 19900228 19900330", "1990-01", "1990-03"),
        ("3Q99 4Q99 1Q00", "1999Q3", "2000Q1"),
        ("01.07.1990 01.10.1990 01.01.1991 01.04.1991", "1990Q3", "1991Q2"),
        ("1990-01-05 1990-01-12 1990-01-19", "1989-12-30/1990-01-05", "1990-01-13/1990-01-19"),
        ("Okt-1990 Nov-1990 Dez-1990", "1990-10", "1990-12"),
    ],
)
def test_more_spellings_of_dates(read, labels, first, last):
    table = read("date,x\n" + "".join(f"{label},1.5\n" for label in labels.split()))
    assert [str(table.index[0]), str(table.index[-1]), len(table)] == [
        first,
        last,
        len(labels.split()),
    ]


def test_two_digit_years_run_on_across_a_century(read):
    periods = pd.period_range("1913-01", "2024-12", freq="M")
    table = read("month,x\n" + "".join(f"{label},1\n" for label in periods.strftime("%b-%y")))
    assert table.index.equals(periods)


@pytest.mark.parametrize(
    ("content", "message", "remedy", "check"),
    [
        (
            "d,x\n01/01/1990,1\n01/02/1990,2\n01/03/1990,3",
            "day_first=",
            {"day_first": True},
            "1990-03 3.0",
        ),
        ('date,x\n1990,"1,234"\n1991,"2,345"', "decimal=", {"decimal": "."}, "1991 2345.0"),
        ("date;x\n1990;987\n1991;1.234", "decimal=", {"decimal": ","}, "1991 1234.0"),
        (
            "a,x,b\n1990Q1,1,1995Q1\n1990Q2,2,1995Q2",
            "date_column=",
            {"date_column": "b"},
            "1995Q2 2.0",
        ),
        ("x,y\n1.5,2\n2.5,3", "date_column=False", {"date_column": False}, "1 2.5"),
        (
            "date,x\n1990,9\n1991,8\n1990Q1,1\n1990Q2,2",
            "frequency=",
            {"frequency": "Q"},
            "1990Q2 2.0",
        ),
    ],
)
def test_an_unsafe_guess_names_the_argument_that_settles_it(read, content, message, remedy, check):
    with pytest.raises(DataError, match=message):
        read(content)
    table = read(content, **remedy)
    assert f"{table.index[-1]} {table['x'].iloc[-1]}" == check


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,gdp\n", "no dates"),
        (PLAIN.replace("1190", "about 1190"), r"'gdp' has 'about 1190' in 1991Q2 \(line 5\)"),
        (PLAIN.replace("1190", "1.19k"), "'1.19k'"),
        (PLAIN.replace("1190", "inf"), "'gdp' is infinite in 1991Q2"),
        (PLAIN.replace("1190", '"11,90"'), "decimal mark"),
        (PLAIN.replace("1190", "1,190"), "line 5 has '0.25' in a column with no name"),
        (PLAIN.replace("1991Q2", "1991Q1"), "1991Q1 appears more than once, in line 4, line 5"),
        (PLAIN.replace("cpi", "gdp"), "more than one series named 'gdp'"),
        *[
            (PLAIN.replace(q, "1991Q5"), "'1991Q5' is not a date")
            for q in ("1990Q3", "1991Q1", "1991Q3")
        ],
        (PLAIN.replace("1991Q2", ""), "line 5 has figures, but it has no date"),
        (PLAIN.replace("1991Q2", '"1991Q2'), "line 5 has a quotation mark"),
        (PLAIN + "date,wages,rents\n1991Q4,1,2\n", "line 7 seems to start another table"),
        ("date,x\n1990-01-31,1\n1990-02-31,2", "'1990-02-31' is not a date"),
        (
            "date,x\n13/01/1990,1\n14/01/1990,2\n01/15/1990,3",
            "'01/15/1990' is not a date with the day",
        ),
        (
            "year,k,value\n" + "1990,a,1\n1990,b,1\n1991,a,2\n1991,b,2\n1991,b,3",
            "'b' has 1991 twice",
        ),
        ("<!DOCTYPE html><html>", "web page"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (b"PK\x03\x04 not a workbook", "damaged"),
        (b"PAR1 not Parquet", "damaged Parquet"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(DataError, match=f"file.csv: .*{message}"):
        read(content)


def test_what_is_left_out_or_guessed_is_said(read):
    with pytest.warns(DataWarning, match="line 7, 'Total'"):
        same(read(PLAIN + "Total,4805.75,2.25\n"))
    with pytest.warns(DataWarning, match="no numbers: weather"):
        same(
            read(
                PLAIN.replace("cpi", "cpi,weather")
                .replace("0.5\n", "0.5,cloudy\n")
                .replace(",2\n", ",2,sunny\n")
            )
        )
    with pytest.warns(DataWarning, match="mistyped date"):
        read(PLAIN.replace("1991Q2", "1919Q2"))
    polish = PLAIN.replace("cpi", "płace").encode("cp1250")
    with pytest.warns(DataWarning, match="encoding="):
        read(polish)
    assert "płace" in read(polish, encoding="cp1250")


def rows_with_real_dates():
    body = [
        [p.start_time.date(), *(None if v != v else v for v in row)] for p, row in CLEAN.iterrows()
    ]
    return [["date", "gdp", "cpi"], *body]


def test_xlsx_with_notes_first_and_then_a_choice_of_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Updated", datetime.date(2024, 1, 5), 3])
    sheet = book.create_sheet("Quarterly")
    for row in rows_with_real_dates():
        sheet.append(row)
    book.save(path)
    same(read_table(path))
    book.copy_worksheet(sheet)["B2"] = 7
    book.save(path)
    with pytest.raises(DataError, match="'Quarterly', 'Quarterly Copy'.*sheet="):
        read_table(path)
    same(read_table(path, sheet="Quarterly"))
    assert read_table(path, sheet=2).iloc[0, 0] == 7
    with pytest.raises(DataError, match="no sheet 'Monthly'"):
        read_table(path, sheet="Monthly")


def test_xls_whose_dates_are_bare_serials_under_a_wrong_extension(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for r, row in enumerate(rows_with_real_dates()):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    book.save(tmp_path / "book.csv")
    same(read_table(tmp_path / "book.csv"))


def test_parquet_and_stata(tmp_path):
    stamped = CLEAN.to_timestamp()
    for frame in (CLEAN, stamped, stamped.reset_index(), stamped.rename_axis(None)):
        frame.to_parquet(tmp_path / "file.parquet")
        same(read_table(tmp_path / "file.parquet"))
    for version in (114, 118):
        stamped.to_stata(tmp_path / "file.dta", convert_dates={"period": "tq"}, version=version)
        same(read_table(tmp_path / "file.dta"))


def test_limits_refuse_at_once(tmp_path, read, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(DataError, match="the limit is 200,000,000"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(cells, "MAX_CELLS", 17)
    with pytest.raises(DataError, match="18 cells"):
        read(PLAIN)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("year,x\n1990,1\n1991,2", {"frequency": "Q"}, "frequency='Q' .*data are annual"),
        ("date,x\n1990-01-01,1\n1990-04-01,2", {"frequency": "M"}, "data are quarterly"),
        ("x\n1\n2", {"frequency": "Q", "date_column": False}, "without dates"),
        (PLAIN, {"day_first": False}, "--month-first.* none of its dates"),
        (PLAIN, {"dash": "zero"}, "none of its figures is a dash"),
        (PLAIN.encode("utf-16"), {"encoding": "cp1250"}, "the file gives its own"),
        ("d,a,d,b\n1990Q1,1,1990Q2,3\n1990Q2,2,1990Q3,4", {"date_column": 2}, "dates of its own"),
    ],
)
def test_an_argument_that_has_no_effect_is_reported(read, content, options, message):
    with pytest.warns(DataWarning, match=message):
        table = read(content, **options)
    same(table, read(content, date_column=False if "without" in message else None))


def test_arguments_for_text_are_reported_on_a_workbook_and_fitting_ones_are_not(read, workbook):
    path = workbook(data=rows_with_real_dates())
    for name, value in {"decimal": ",", "encoding": "cp1250"}.items():
        with pytest.warns(DataWarning, match=f"{name}=.* has no effect on book.xlsx"):
            same(read_table(path, **{name: value}))
    same(read(PLAIN.encode("utf-8-sig"), encoding="UTF8", decimal=".", frequency="Q"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("date,x,lost\n1990,9,8\n1990Q1,1,\n1990Q2,2,", {"frequency": "Q"}),
        ("Table 1\n,1990Q1,1990Q2\nlost,,\nx,1,2\nSource: agency\nMade up", {}),
        (",1990Q1,1990Q2\nx,1,2\nlost,,\n1. Provisional", {}),
        ("date,lost,x\nUnit,,Index\n1990Q1,,1\n1990Q2,,2", {}),
    ],
)
def test_a_series_left_out_for_being_empty_is_named(read, content, options):
    with pytest.warns(DataWarning, match=r"empty.*: lost\.$"):
        assert read(content, **options).to_dict("list") == {"x": [1, 2]}


def test_full_width_digits_and_a_trailing_minus(read):
    same(read(PLAIN.replace("1210.25", "\uff11\uff12\uff11\uff10\uff0e25").replace("-1.5", "1.5-")))
