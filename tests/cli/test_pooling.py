"""`jaxrs nowcast` on files that hold the months and GDP together."""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

import jaxrs
from jaxrs.cli import main
from tests.nowcasting.cases import as_of, economy, published

pytestmark = pytest.mark.filterwarnings("default::jaxrs.errors.JaxrsWarning")
MONTHLY, GDP, CLAIMS = economy()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day in ("2019-08-16", "2019-09-13"):
        published(*as_of(day[:7], MONTHLY, GDP)).to_csv(f"{day}.csv")
    CLAIMS.rename("Jobless claims").to_timestamp(how="end").rename(pd.Timestamp.date).to_csv(
        "claims.csv"
    )


def test_one_file_gives_three_quarters_the_year_and_a_report(capsys):
    assert main("nowcast 2019-09-13.csv --out out".split()) == 0
    printed = capsys.readouterr()
    assert printed.err == "" and "probability of a fall" in printed.out
    quarters = pd.read_csv("out/quarters.csv", index_col=0)
    assert list(quarters.index) == ["2019Q2", "2019Q3", "2019Q4", "2019"]
    nowcast = jaxrs.nowcast("2019-09-13.csv").nowcast().mean
    assert pd.read_csv("out/nowcasts.csv")["mean"].item() == pytest.approx(nowcast)
    assert pd.read_csv("out/contributions.csv")["contribution"].sum() == pytest.approx(nowcast)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "deflated by Consumer prices" in page and "How the models have done" in page
    assert main("nowcast 2019-09-13.csv --fit out/fit.nc --seed 1".split()) == 0
    printed = capsys.readouterr()
    assert f"{nowcast:.3f}" in printed.out and "--seed 1 has no effect" in printed.err


def test_a_series_is_marked_in_the_table_of_choices_and_weeks_have_their_own_news(capsys):
    Path("choices.csv").write_text(
        "series,use,measures,form,component,share,deflator\n"
        "Real GDP,yes,GDP,level,,,\n"
        "Industrial production,yes,,level,,,\n"
        "Jobless claims,yes,,level,,,\n"
        "Imports at current prices,yes,,level,Imports,30%,Consumer prices\n"
    )
    files = "2019-08-16.csv 2019-09-13.csv claims.csv"
    assert main(f"nowcast {files} --choices choices.csv --method bridge --out out".split()) == 0
    assert "The components of 2019Q3" in capsys.readouterr().out
    nowcasts, news = pd.read_csv("out/nowcasts.csv"), pd.read_csv("out/news.csv")
    assert news["impact"].sum() == pytest.approx(nowcasts["mean"].diff().iloc[1])
    assert news.query("series == 'Jobless claims'")["period"].tolist() == ["2019-08", "2019-09"]
    fit = jaxrs.load("out/fit.nc")
    assert fit.series_table().loc["Imports at current prices", "share"] == -0.3
    assert str(fit.data.index[-1]) == "2019-09"  # the file of claims runs to December


def test_columns_choose_the_series_of_a_saved_fit_too_and_leave_their_deflators():
    assert main("nowcast 2019-09-13.csv --method bridge --columns Exp*,Ind* --out out".split()) == 0
    assert main("nowcast 2019-09-13.csv --fit out/fit.nc --out again".split()) == 0
    used = jaxrs.load("again/fit.nc").data
    assert list(used) == ["Industrial production", "Exports at current prices", "Real GDP"]
    assert used["Exports at current prices"]["2019-07"] == pytest.approx(
        MONTHLY["exports"]["2019-07"]
    )


def test_a_weekly_vintage_sees_trade_and_inventories_pull_2022q1_down(shared_data):
    with tarfile.open(shared_data / "realtime" / "weekly_vintages.tar.xz") as archive:
        member = next(member for member in archive if "2022-04-22" in member.name)
        Path("vintage.csv").write_bytes(archive.extractfile(member).read())
    assert main("nowcast vintage.csv --out out".split()) == 0
    parts = pd.read_csv("out/components.csv", index_col=0)["contribution"]
    assert parts[["exports", "imports", "inventories"]].sum() < -2 and parts.sum() < 2
