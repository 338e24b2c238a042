"""`jaxrs prepare`, and the flags with which every command reads and prepares data."""

import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from jaxrs import read_table
from jaxrs.cli import main

pytestmark = pytest.mark.filterwarnings("always::jaxrs.DataWarning")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("date,=1+1,#REF!,prix é\n1990Q1,1,,3\n1990Q2,2.5,4,5\n", "utf-8")
    Path("months.csv").write_text("date,a,b\n1990-01,1,1\n1990-02,2,2\n1990-03,3,4\n")


def run(command):
    return main(["prepare", *command.split()])


@pytest.mark.parametrize("name", ["out.xlsx", "new/OUT.XLSX"])
def test_a_workbook_is_a_workbook_and_its_names_stay_text(name):
    assert run(f"in.csv --out {name}") == 0
    sheet = openpyxl.load_workbook(name).active
    assert list(sheet.values) == [
        ("period", "=1+1", "#REF!", "prix é"),
        ("1990Q1", 1, None, 3),
        ("1990Q2", 2.5, 4, 5),
    ]
    assert {cell.data_type for cell in sheet[1]} == {"s"}
    pd.testing.assert_frame_equal(read_table(name), read_table("in.csv"))


@pytest.mark.parametrize(("name", "mark"), [("out.tsv", "\t"), ("out.csv", ","), ("out", ",")])
def test_text_has_the_delimiter_that_its_name_promises(name, mark):
    assert run(f"in.csv --out {name}") == 0
    expected = "period,'=1+1,#REF!,prix é\n1990Q1,1.0,,3.0\n1990Q2,2.5,4.0,5.0\n"
    assert Path(name).read_text("utf-8-sig") == expected.replace(",", mark)


def test_weeks_read_back():
    Path("weeks.csv").write_text("date,x\n1990-01-05,1\n1990-01-12,2\n1990-01-19,3")
    assert run("weeks.csv --out out.xlsx") == 0
    pd.testing.assert_frame_equal(read_table("out.xlsx"), read_table("weeks.csv"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("absent.csv --out x.xls", "Cannot write a .xls file"),
        ("absent.csv --out x.parquet", "Cannot write a .parquet file"),
        ("absent.csv --out .", "is a folder"),
        ("absent.xlsx --out absent.xlsx", "one of the inputs"),
        ("bell.csv --out x.xlsx", "control character"),
    ],
)
def test_what_cannot_be_written_is_refused_and_leaves_nothing(capsys, tmp_path, command, message):
    Path("bell.csv").write_text("year,a\ab\n1990,1\n1991,2")
    assert run(command) == 1
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("flags", "idle"),
    [
        ("--how sum", "--how sum"),
        ("--how mean --to M", "--how mean"),
        ("--frequency Q", "(--frequency)"),
        ("--day-first", "(--day-first)"),
        ("--dash zero", "(--dash)"),
        ("--columns a --columns b", "--columns a"),
        ("--no-dates --date-column date", "--no-dates"),
        ("--transform growth --transform chg", "--transform growth"),
        ("--transform pch --transform a=chg --transform b=chg", "--transform pch"),
    ],
)
def test_a_flag_without_effect_is_reported(capsys, flags, idle):
    assert run(f"months.csv {flags}") == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert f"{idle} has no effect" in line


def test_flags_that_act_are_not_reported(capsys):
    assert run("months.csv --date-column 0 --frequency M --to Q --to Q --how sum") == 0
    assert tuple(capsys.readouterr()) == ("period,a,b\n1990Q1,6.0,7.0\n", "")
    assert run("months.csv --columns=") == 1
    assert "names no series" in capsys.readouterr().err


def test_a_zip_of_days_and_months_is_aggregated(capsys):
    days = pd.DataFrame({"d": 2.0}, pd.bdate_range("1990-01-01", "1990-03-30", name="date"))
    with zipfile.ZipFile("fred.zip", "w") as archive:
        archive.writestr("daily.csv", days.to_csv())
        archive.write("months.csv")
    assert run("fred.zip --to Q --how last") == 0
    assert capsys.readouterr().out == "period,d,a,b\n1990Q1,2.0,3.0,4.0\n"
