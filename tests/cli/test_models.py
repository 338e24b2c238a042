"""How `jaxrs date` chooses between the robust cycle and the panel."""

import pandas as pd
import pytest

import jaxrs
from jaxrs.cli import date, dating_models, main
from tests.cycle.cases import monthly_economy

pytestmark = pytest.mark.filterwarnings("default::jaxrs.errors.JaxrsWarning")
SHORT = "--chains 2 --draws 200 --warmup 200"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monthly, regimes = monthly_economy()
    monthly.to_csv("monthly.csv")
    monthly.set_axis(pd.period_range("1990", periods=240, freq="W")).to_timestamp().to_csv(
        "weekly.csv"
    )
    (1 - regimes["1990":"1990-06"]).rename("recession").to_csv("known.csv")
    quarterly = jaxrs.data.us_macro()
    quarterly.to_csv("quarterly.csv")
    quarterly.loc["1995Q2"] -= 30 * quarterly.std()
    quarterly.to_csv("extreme.csv")


class Chosen(Exception):
    pass


@pytest.fixture
def choice(monkeypatch):
    """The model, the reason and the data, with no sampling."""

    def stop(dated, options):
        raise Chosen(*dating_models.choose(dated.data, options), dated.data, options)

    def run(*arguments):
        with pytest.raises(Chosen) as caught:
            main(["date", *map(str, arguments)])
        return caught.value.args

    monkeypatch.setattr(date, "_date", stop)
    return run


@pytest.mark.parametrize(
    ("command", "model", "reason"),
    [
        ("monthly.csv", "robust", "are monthly"),
        ("weekly.csv", "robust", "finer than monthly"),
        ("monthly.csv --to Q", "panel", "not monthly"),
        ("monthly.csv --end 1991-06", "panel", "too few"),
        ("monthly.csv --lags 0", "panel", "--lags"),
        ("monthly.csv --constant-variance", "panel", "--constant-variance"),
        ("monthly.csv --model panel", "panel", "--model panel"),
        ("quarterly.csv", "panel", "no untreated extreme"),
        ("quarterly.csv --known nber", "robust", "--known"),
        ("quarterly.csv --model robust", "robust", "--model robust"),
        ("extreme.csv", "robust", "extreme values, in 1995Q2"),
        ("extreme.csv --exclude 1995", "panel", "no untreated extreme"),
        ("extreme.csv --clip-to 1994", "panel", "no untreated extreme"),
        ("extreme.csv --exclude 1980", "robust", "1995Q2"),
        ("extreme.csv --regimes 3", "panel", "--regimes"),
    ],
)
def test_the_choice_and_its_reason(choice, command, model, reason):
    found = choice(*command.split())
    assert found[0] == model
    assert reason in found[1]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", ("panel", "Q", "2019")),
        ("--to M", ("robust", "M", None)),
        ("--model robust", ("robust", "M", None)),
        ("--model robust --to Q", ("robust", "Q", None)),
        ("--to M --model panel", ("panel", "M", "2019")),
    ],
)
def test_fred_md_is_aggregated_and_clipped_only_for_the_panel(choice, shared_data, flags, expected):
    model, _, data, options = choice(shared_data / "fred_md_qd" / "2026-02-MD.csv", *flags.split())
    assert (model, data.index.freqstr[0], options.clip_to) == expected


@pytest.mark.parametrize(
    "flags", ["--model robust --lags 1", "--known NBER --model panel", "--known NBER --prior fixed"]
)
def test_flags_of_both_models_are_refused(capsys, flags):
    assert main(["date", "monthly.csv", *flags.split()]) == 1
    assert "is for the panel model and" in capsys.readouterr().err


def test_both_models_write_the_same_files_and_columns(capsys, tmp_path):
    assert main("date monthly.csv --draws 200 --warmup 200 --model panel --out panel".split()) == 0
    assert main(f"date monthly.csv {SHORT} --known known.csv --out robust".split()) == 0
    assert "Using the robust model, because only it has --known" in capsys.readouterr().out
    for path in (tmp_path / "panel").iterdir():
        other = tmp_path / "robust" / path.name
        assert other.exists()
        if path.suffix == ".csv":
            assert list(pd.read_csv(other)) == list(pd.read_csv(path))
    fit = jaxrs.load("robust/fit.nc")
    assert fit.regime_probabilities().loc["1990-06", 1] == pytest.approx(1)
    activity = jaxrs.read_table("robust/activity.csv")
    pd.testing.assert_series_equal(activity["trend_mean"], fit.trend()["mean"], check_names=False)
    assert len(pd.read_csv("robust/recessions.csv")) == len(fit.chronology())


@pytest.mark.parametrize("name", ["fit.nc", "comparison.csv", "activity.png"])
def test_a_clash_in_out_is_found_before_sampling(capsys, tmp_path, monkeypatch, name):
    monkeypatch.delattr(jaxrs.RobustCycle, "sample")
    (tmp_path / "out" / name).mkdir(parents=True)
    assert main(["date", "monthly.csv", "--out", "out"]) == 1
    assert f"{name} is a folder" in capsys.readouterr().err
