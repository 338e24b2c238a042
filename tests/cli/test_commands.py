import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.cli import main

pytestmark = pytest.mark.filterwarnings("default::jaxrs.errors.JaxrsWarning")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    growth = jaxrs.data.us_macro()
    growth.to_csv("growth.csv")
    np.exp(growth.iloc[:, :4].cumsum() / 100).rename(columns={"gdp": "=1+1"}).to_csv("levels.csv")
    monthly = growth["unemployment"].cumsum().resample("M").ffill()
    monthly.to_csv("monthly.csv", sep=";", decimal=",", float_format="%.1f")


def test_demo_prints_and_writes_everything(capsys, tmp_path):
    assert main(["demo"]) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert "Countercyclical: unemployment" in printed.out
    assert "NBER: 0 missed" in printed.out
    out = tmp_path / "jaxrs-demo"
    fit = jaxrs.load(out / "fit.nc")
    probabilities = jaxrs.read_table(out / "probabilities.csv")
    np.testing.assert_allclose(
        probabilities["recession_smoothed"], fit.regime_probabilities()[1], atol=1e-9
    )
    assert (
        pd.read_csv(out / "chronology.csv")["end"].tolist()
        == fit.chronology()["end"].astype(str).tolist()
    )
    assert (out / "probabilities.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("unoptimised")
def test_raw_files_are_joined_and_transformed_and_names_stay_text(capsys, tmp_path):
    (tmp_path / "groups.csv").write_text(
        "series;group\n=1+1;a\nconsumption;a\ninvestment;b\nincome;b\nunemployment;b"
    )
    command = (
        "date levels.csv monthly.csv --to Q --transform growth --transform unemp*=chg --out out"
    )
    assert main([*command.split(), "--groups", "groups.csv", "--draws", "500"]) == 0
    printed = capsys.readouterr().out
    assert "Change (1): unemployment" in printed
    assert "1981Q3 1982Q4 1981Q4 1982Q4" in " ".join(printed.split())  # peak, trough, first, last
    assert "\n'=1+1," in (tmp_path / "out" / "series.csv").read_text()
    assert main(["prepare", "levels.csv", "--columns", "=1+1", "--end", "1959Q2"]) == 0
    assert capsys.readouterr().out.startswith("period,'=1+1\n1959Q2,1.025")


@pytest.mark.usefixtures("unoptimised")
def test_weights_are_matched_by_name(tmp_path):
    (tmp_path / "weights.csv").write_text("series,weight\nincome,1\ngdp,3")
    command = "date growth.csv --columns gdp,income --weights weights.csv --draws 500 --out out"
    assert main(command.split()) == 0
    written = pd.read_csv(tmp_path / "out" / "series.csv", index_col=0)
    assert written["weight"].to_dict() == {"gdp": 1.5, "income": 0.5}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("date absent.csv", "There is no file absent.csv"),
        ("date .", "is a folder"),
        ("date growth.csv --end 1940", "names no period"),
        ("date growth.csv --end never", "'never' is not a period"),
        ("date growth.csv --lags -1", "lags must be"),
        ("date growth.csv --lags 40", "the limit is"),
        ("date growth.csv --lags one", "invalid int value"),
        ("date growth.csv --columns wages", "No series is called 'wages'"),
        ("date growth.csv --transform growth", "has no logarithm"),
        ("date growth.csv --groups growth.csv", "needs columns headed series, group"),
        ("date levels.csv monthly.csv --transform chg", "frequencies differ"),
        ("date growth.csv --out growth.csv/out", "not a writable folder"),
        ("prepare growth.csv --out growth.csv", "one of the inputs"),
        ("", "required"),
    ],
)
def test_bad_input_gets_one_line_and_a_failing_status(capsys, tmp_path, command, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    try:
        status = main(command.split())
    except SystemExit as exit:
        status = exit.code
    (line,) = capsys.readouterr().err.splitlines()
    assert status != 0
    assert message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_help_needs_neither_jax_nor_pandas():
    command = [sys.executable, "-X", "importtime", "-m", "jaxrs", "date", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "--clip-to" in result.stdout
    assert "jaxrs.cli" in imported
    assert not imported & {"jax", "pandas"}


@pytest.mark.parametrize("name", ["2026-03-QD", pytest.param("2026-02-MD", marks=pytest.mark.slow)])
def test_a_raw_fred_database_gives_the_nbers_recessions(shared_data, capsys, name):
    assert main(["date", str(shared_data / "fred_md_qd" / f"{name}.csv")]) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert "series that measure real activity" in printed.out
    assert "Change (" in printed.out
    assert "NBER: 0 missed" in printed.out
