"""The commands on files as agencies publish them."""

from pathlib import Path

import pandas as pd
import pytest

import jaxrs
from jaxrs.cli import date, dating_models, main, nowcast, references
from tests.data.economies import SEASON, gdp, growth, level, monthly

pytestmark = pytest.mark.filterwarnings("default::jaxrs.errors.JaxrsWarning")
ACTIVITY = ["Industrial production", "Retail sales", "Unemployment rate"]
GROWTH = pd.DataFrame({name: growth(seed) for seed, name in enumerate("abcd")})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monthly().to_csv("months.csv")
    gdp().to_csv("gdp.csv")
    GROWTH.to_csv("growth.csv")


class Stopped(Exception):
    pass


@pytest.fixture
def given(monkeypatch):
    """What a command would give to its model, and its options."""

    def stop(data, options):
        raise Stopped(data, options)

    def run(command):
        with pytest.raises(Stopped) as caught:
            main(command.split())
        return caught.value.args

    monkeypatch.setattr(date, "_date", stop)
    monkeypatch.setattr(nowcast, "_first_fit", stop)
    return run


def test_levels_and_gdp_need_no_flags(given, capsys):
    dated, options = given("date months.csv gdp.csv")
    model, own = dating_models.build("robust", options, dated.prepared)
    assert list(dated.data) == ACTIVITY and list(own["quarterly"]) == ["Real GDP"]
    assert model.own_dynamics is True and model.countercyclical == ["Unemployment rate"]
    assert [rule.name.partition(",")[0] for rule in dated.rules] == [
        "two-quarter rule",
        "Bry-Boschan",
        "Sahm rule",
    ]
    printed = " ".join(capsys.readouterr().out.split())
    assert "Using 4 of 6 series" in printed and "Retail sales sales M level yes" in printed
    assert "it measures prices (1)" in printed


def test_flags_narrow_the_choice(given, capsys):
    dated, _ = given(
        "date months.csv gdp.csv --start 1995 --end 2005-08 --columns Cons*,Ret*,Real*"
    )
    assert list(dated.data) == ["Consumer prices", "Retail sales"]
    assert [str(dated.data.index[0]), str(dated.prepared.quarterly.index[-1])] == [
        "1995-01",
        "2005Q2",
    ]
    early = jaxrs.data.prepare(monthly()[:"2005-08"]).data["Retail sales"]["1995":]
    pd.testing.assert_series_equal(dated.data["Retail sales"], early)  # no later data were used
    dated, options = given("date months.csv gdp.csv --to Q")
    assert list(dated.data) == [*ACTIVITY, "Real GDP"] and dated.prepared.quarterly is None
    assert not dating_models.build("robust", options, dated.prepared)[0].own_dynamics
    assert given("date months.csv gdp.csv --lags 1")[0].prepared.quarterly is None
    assert "so it leaves out Real GDP" in capsys.readouterr().err


@pytest.mark.parametrize("table", [GROWTH, 1e6 * GROWTH, 100 + GROWTH])
def test_growth_rates_are_taken_as_they_stand(given, table):
    table.to_csv("table.csv")
    dated, _ = given("date table.csv")
    assert dated.prepared is None
    pd.testing.assert_frame_equal(dated.data, table)


def test_seasonal_growth_is_adjusted_unless_transform_is_given(given):
    GROWTH.add(SEASON, axis=0).to_csv("seasonal.csv")
    assert (given("date seasonal.csv")[0].data - GROWTH).std().max() < 0.15
    assert given("date seasonal.csv --transform lin")[0].prepared is None


def test_a_table_of_vintages_gives_its_latest_release(given):
    levels = gdp().iloc[:, 0]
    releases = {"2009-08-14": 0.5 * levels[:-2], "2009-11-13": levels[:-1], "2010-02-12": levels}
    pd.DataFrame(releases).to_csv("gdp.csv")
    quarterly = given("date months.csv gdp.csv")[0].prepared.quarterly
    pd.testing.assert_frame_equal(quarterly, jaxrs.data.growth_rates(levels.rename("gdp"), True))


@pytest.mark.parametrize(
    ("flags", "reference"),
    [
        ("", None),
        ("--reference nber", "NBER"),
        ("--reference spain", "AEE"),
        ("--known Japan", "ESRI"),
    ],
)
def test_only_american_data_get_the_nbers_dates_by_default(given, flags, reference):
    dated, options = given(f"date months.csv {flags}")
    judge = references.judge(dated.data, options, dated.words)
    assert judge.reference == reference and ("are for the US" in judge.note) == (not flags)


def test_fred_md_keeps_its_series_and_gains_names(given, shared_data):
    dated, options = given(f"date {shared_data}/fred_md_qd/2026-02-MD.csv --to M")
    assert dated.prepared is None and dated.names["DPCERA3M086SBEA"] == "Real consumer spending"
    assert references.judge(dated.data, options).reference == "NBER"


def test_the_table_is_saved_and_passed_back_with_other_names(capsys):
    jaxrs.data.us_macro().set_axis([*"abcde"], axis=1).to_csv("us.csv")
    Path("dates.csv").write_text("peak,trough\n1981Q3,1982Q4")
    assert main("date us.csv --out out".split()) == 0
    first, saved = Path("out/probabilities.csv").read_text(), Path("out/choices.csv")
    saved.write_text(edited := saved.read_text().replace("\na,a,", "\na,<b>Real GDP,"))
    assert (
        main("date us.csv --out out --choices out/choices.csv --reference dates.csv".split()) == 0
    )
    assert Path("out/probabilities.csv").read_text() == first and saved.read_text() == edited
    assert "Against dates: 0 missed" in capsys.readouterr().out
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "Two-quarter rule, on &lt;b&gt;Real GDP" in page and "<b>Real" not in page


def test_an_edited_table_changes_the_series(given):
    Path("choices.csv").write_text("series,use,form,seasonal\nb,yes,growth,no\na,no,growth,no")
    assert list(given("date growth.csv --choices choices.csv")[0].data) == ["b"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("months.csv --reference Atlantis", "No reference is called 'Atlantis'. Built in: NBER"),
        ("months.csv --reference absent.csv", "There is no file absent.csv"),
        ("months.csv --reference gdp.csv", "holds no recession dates"),
        ("months.csv --choices gdp.csv", "needs columns headed series, use, form"),
        ("months.csv --choices gdp.csv --transform growth", "leave out --transform"),
        ("months.csv --learn-depth", "needs --known"),
        ("months.csv months.csv", "more than one series named"),
        ("months.csv --end 1940", "names no period"),
    ],
)
def test_bad_input_gets_one_line(capsys, command, message):
    assert main(["date", *command.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_nowcast_finds_gdp_among_the_monthly_series(given):
    prepared = jaxrs.data.prepare([monthly(), gdp()[:-1]])
    monthly().join(gdp()[:-1].rename(lambda quarter: quarter.asfreq("M"))).to_csv("all.csv")
    vintages, _ = given("nowcast all.csv")
    assert (vintages.series, str(vintages.period)) == ("Real GDP", "2009Q4")
    pd.testing.assert_frame_equal(vintages.tables[0][0], prepared.data)
    pd.testing.assert_frame_equal(vintages.tables[0][1], prepared.quarterly)


def test_each_vintage_of_a_nowcast_is_adjusted_by_itself(given):
    monthly()[:"2009-09"].to_csv("october.csv")
    vintages, _ = given("nowcast october.csv months.csv gdp.csv")
    (early, quarters), _ = vintages.tables
    own = jaxrs.data.prepare([monthly()[:"2009-09"], gdp()])
    pd.testing.assert_frame_equal(early, own.data)
    assert str(quarters.index[-1]) == "2009Q2" and vintages.paths == ["october.csv", "months.csv"]


def test_a_weekly_file_gives_the_cycle_its_latest_weeks(given):
    weeks = pd.date_range("1990-01-06", "2010-01-16", freq="W-SAT")
    claims = (3e5 * level(growth(7, -8.0, 1.0))).reindex(weeks.to_period("M")).ffill()
    pd.DataFrame({"Jobless claims": claims.to_numpy()}, weeks).to_csv("claims.csv")
    dated, options = given("date months.csv gdp.csv claims.csv")
    model, own = dating_models.build("robust", options, dated.prepared)
    assert "Jobless claims" in model.countercyclical and str(dated.data.index[-1]) == "2009-12"
    assert own["weekly"][0].index[-1].end_time.day == 16


def test_the_depth_can_be_learnt(given):
    dated, options = given("date months.csv --known Japan --learn-depth")
    model, own = dating_models.build("robust", options, dated.prepared)
    assert model.learn_depth and own["known"] == "ESRI"


def test_a_fit_without_power_is_not_said_to_have_no_recessions(capsys, monkeypatch, same_programs):
    monkeypatch.setattr(jaxrs.cycle.CycleFit, "power", lambda fit: 0.1)
    pd.DataFrame({seed: growth(seed) for seed in range(8)}).add_prefix("s").to_csv("eight.csv")
    command = "date eight.csv --chains 2 --draws 200 --warmup 200 --minimum-length 99"
    assert main(command.split()) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "the data are too noisy to show an ordinary one" in printed
    assert "(none)" not in printed and "The NBER's dates are for the US" in printed


@pytest.mark.slow
def test_a_published_workbook_dates_as_well_as_series_chosen_beforehand(shared_data):
    world = shared_data / "world"
    assert main(["date", str(world / "published" / "ESdata.xlsx"), "--out", "out"]) == 0
    assert "NBER recessions" not in Path("out/report.html").read_text(encoding="utf-8")
    months, quarters = (jaxrs.read_table(world / f"spain{end}.csv") for end in ("", "-gdp"))
    chosen = jaxrs.RobustCycle().sample(months, quarterly=quarters, progress=False)
    found = jaxrs.load("out/fit.nc").compare("Spain")
    assert found.missed.empty and found.brier_score < chosen.compare("Spain").brier_score + 0.02
