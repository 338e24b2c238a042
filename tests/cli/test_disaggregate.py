"""`jaxrs disaggregate` with fiscal years, days, positive series, bands and components."""

from pathlib import Path

import numpy as np
import pytest

import jaxrs
from jaxrs.cli.main import main
from tests.disaggregation.test_calendars import TRUTH, WEEKDAYS, X, walk
from tests.disaggregation.test_components import LOW, RELATED, TOTAL
from tests.disaggregation.test_positive import SEASON, SHARP

YEARS = TRUTH.resample("Y-JAN").sum()[1:-1]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {
        "ends": YEARS.set_axis(YEARS.index.end_time.date),
        "starts": YEARS.set_axis(YEARS.index.start_time.date),
        "labels": YEARS,
        "x": X,
        "months": TRUTH["2015-01":"2015-07"],
        "days": walk(WEEKDAYS.delete(8)),
        "sharp": SHARP.rename("y"),
        "season": SEASON,
        "parts": LOW,
        "related": RELATED,
        "total": TOTAL.rename("all"),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index_label="date")


def run(arguments):
    assert main(f"disaggregate {arguments} --out out".split()) == 0
    return jaxrs.read_table("out/series.csv")


@pytest.mark.parametrize("to", "MQ")
@pytest.mark.parametrize(
    "file", ["ends.csv", "starts.csv --year-end 1", "labels.csv --year-end jan"]
)
def test_fiscal_years_are_met(file, to, capsys):
    name, *flags = file.split()
    series = run(f"{name} x.csv --to {to} --method fernandez {' '.join(flags)}")["y"]
    sums = series.groupby(series.index.asfreq("Y-JAN")).sum()[YEARS.index]
    np.testing.assert_allclose(sums, YEARS, rtol=1e-12)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("to", ["B", "W-FRI"])
def test_a_daily_indicator_serves_business_days_and_weeks(to):
    series = run(f"months.csv days.csv --to {to} --method fernandez --log --start 2015-01")["y"]
    if to == "W-FRI":
        series = series.resample("D").ffill() / 7
    sums = series.resample("M").sum()["2015-01":"2015-07"]
    np.testing.assert_allclose(sums, TRUTH[sums.index], rtol=1e-12)


def test_denton_stays_above_zero_and_has_full_bands():
    table = run("sharp.csv season.csv --method denton-cholette --nonnegative --noise 5")
    assert table.min(axis=None) >= 0 and (table["upper_90"] > table["y"]).all()


def test_auto_says_what_it_chose(capsys):
    run("sharp.csv --method auto --log")
    assert jaxrs.load("out/fit.nc").weights.index[0] in capsys.readouterr().out


def test_components_add_up_and_their_names_stay_text():
    table = run("parts.csv related.csv --total total.csv --method fernandez")
    np.testing.assert_allclose(table.iloc[:, :3].sum(axis=1), TOTAL, rtol=1e-11)
    assert ",=" not in Path("out/series.csv").read_text()
    table = run(
        "parts.csv --column food,rent --total total.csv --remainder rest --method fernandez"
    )
    np.testing.assert_allclose(table["rest"].resample("Q").sum()[:-1], LOW["=fuel"])


@pytest.mark.slow
def test_the_switching_flags_reach_the_model():
    TRUTH.resample("Q").sum().to_csv("q.csv")
    run("q.csv --method switching --log --variance-breaks 2010,2015 --noise totals --order 0 0")
    fit = jaxrs.load("out/fit.nc")
    assert "logarithm" in fit.summary().facts["Model"] and "sigma_ratio[2015Q1]" in fit.params


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("starts.csv", "--year-end"),
        ("months.csv days.csv --to D", "--to B"),
        ("sharp.csv --remainder rest", "--remainder needs --total"),
        ("sharp.csv --zigzag", "--zigzag is only for the switching"),
        ("sharp.csv --method switching --nonnegative", "--nonnegative is only for the linear"),
        ("sharp.csv --noise loud", "noise must be"),
        ("parts.csv --total total.csv --conversion average", "Check conversion"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    assert main(f"disaggregate {arguments}".split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_years_become_half_years():
    years = TRUTH.resample("Y").sum()[1:-1]
    years.to_csv("years.csv", index_label="date")
    halves = run("years.csv x.csv --to H").iloc[:, 0]
    assert halves.index.freqstr.startswith("2Q")
    np.testing.assert_allclose(halves.groupby(halves.index.year).sum()[years.index.year], years)
