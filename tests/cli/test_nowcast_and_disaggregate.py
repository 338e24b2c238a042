import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.cli import inputs, main
from jaxrs.cli.output import Output
from tests.disaggregation.cases import INDICATOR, TOTALS
from tests.factor.cases import COMPLETE, MONTHLY, QUARTERLY

pytestmark = pytest.mark.filterwarnings("default::jaxrs.errors.JaxrsWarning")

SPECIFICATION = (
    "Model,Series ID,Frequency,Block1-Global,Transformation\n"
    + "".join(f"1,{name},m,1,lin\n" for name in "abcdef")
    + "1,=gdp,q,1,chg\n0,unused,w,1,pch\n"
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = (
        QUARTERLY["gdp"].fillna(2).cumsum()[:-1].rename(lambda quarter: quarter.asfreq("M", "end"))
    )
    MONTHLY.assign(**{"=gdp": levels}).to_csv("first.csv")
    pd.concat([MONTHLY[:-4], COMPLETE[-4:]]).assign(**{"=gdp": levels}).to_csv("second.csv")
    (tmp_path / "spec.csv").write_text(SPECIFICATION)
    TOTALS.to_csv("totals.csv")
    INDICATOR.cumsum().to_csv("orders.csv")


def test_nowcast_follows_the_vintages_and_its_news_adds_up(capsys, tmp_path):
    assert main(["nowcast", "first.csv", "second.csv", "--spec", "spec.csv", "--out", "out"]) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert "=gdp in 2019Q4" in printed.out
    nowcasts, news = (pd.read_csv(tmp_path / "out" / name) for name in ("nowcasts.csv", "news.csv"))
    assert news["impact"].sum() == pytest.approx(nowcasts["mean"].diff().iloc[1])
    assert jaxrs.load("out/fit.nc").nowcast("=gdp").mean == pytest.approx(nowcasts["mean"].iloc[1])
    assert main(["nowcast", "second.csv", "--spec", "spec.csv", "--fit", "out/fit.nc"]) == 0
    assert f"{nowcasts['mean'].iloc[1]:.3f}" in capsys.readouterr().out
    # The saved fit holds the later vintage, which an earlier one must not see.
    assert main(["nowcast", "first.csv", "--spec", "spec.csv", "--fit", "out/fit.nc"]) == 0
    assert f"{nowcasts['mean'].iloc[0]:.3f}" in capsys.readouterr().out
    assert (
        main(["nowcast", "second.csv", "first.csv", "--spec", "spec.csv", "--fit", "out/fit.nc"])
        == 1
    )
    assert "oldest file first" in capsys.readouterr().err


@pytest.mark.parametrize(
    "method",
    [
        "litterman",
        "denton-cholette",
        *(
            pytest.param(f"{m} --differences", marks=pytest.mark.slow)
            for m in ("switching", "switching-bayesian")
        ),
    ],
)
def test_disaggregate_writes_months_that_add_up(method):
    indicators = "" if "denton" in method else "orders.csv"
    assert main(f"disaggregate totals.csv {indicators} --method {method} --out out".split()) == 0
    months = jaxrs.read_table("out/series.csv")["gdp"]
    np.testing.assert_allclose(months.resample("Q").sum()[TOTALS.index], TOTALS, rtol=1e-12)
    np.testing.assert_allclose(jaxrs.load("out/fit.nc").series, months)


@pytest.mark.parametrize(
    ("command", "change", "message"),
    [
        ("nowcast first.csv --spec totals.csv", None, "needs columns headed SeriesID"),
        ("nowcast first.csv --spec spec.csv", ("0,unused", "1,unused"), "of unused must be m or q"),
        ("nowcast first.csv --spec spec.csv", ("1,b,", "1,a,"), "lists a twice"),
        ("nowcast first.csv --spec spec.csv", ("1,b,", "yes,b,"), "b has 'yes'"),
        ("nowcast first.csv --spec spec.csv", ("1,b,", ",b,"), "b has ''"),
        ("nowcast first.csv --spec spec.csv", ("1,b,", "1,z,"), "In first.csv: The data lack z"),
        ("nowcast first.csv --spec spec.csv", ("b,m,1", "b,m,0"), "no block for b"),
        ("nowcast first.csv --spec spec.csv", ("b,m,", "b,q,"), "several values in a quarter"),
        ("nowcast first.csv --spec spec.csv --series z", None, "--series must name"),
        ("disaggregate first.csv", None, "Choose one with --column"),
        ("disaggregate totals.csv --select bic", None, "only for --method switching"),
        ("disaggregate totals.csv totals.csv", None, "cannot be aggregated to M"),
    ],
)
def test_bad_input_gets_one_line(capsys, tmp_path, command, change, message):
    (tmp_path / "spec.csv").write_text(SPECIFICATION.replace(*change or ("", "")))
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("nowcast first.csv --spec spec.csv", "fit.nc"),
        ("nowcast first.csv --spec spec.csv", "monthly.csv"),
        ("nowcast first.csv second.csv --spec spec.csv", "news.png"),
        ("disaggregate totals.csv", "series.png"),
        ("disaggregate totals.csv --method switching", "chronology.csv"),
    ],
)
def test_a_clash_in_out_is_found_before_any_data_are_read(capsys, monkeypatch, command, name):
    monkeypatch.setattr(inputs, "read", lambda *_: pytest.fail("the work began"))
    Path("out", name).mkdir(parents=True)
    assert main([*command.split(), "--out", "out"]) == 1
    assert f"{name} is a folder" in capsys.readouterr().err


@pytest.fixture(scope="module")
def first_fit(tmp_path_factory):
    return tmp_path_factory.mktemp("first") / "fit.nc"


@pytest.fixture
def saved(capsys, first_fit):
    """The command that nowcasts from a saved fit, and a vintage whose last month is extreme."""
    if not first_fit.exists():
        assert (
            main(["nowcast", "first.csv", "--spec", "spec.csv", "--out", str(first_fit.parent)])
            == 0
        )
    shutil.copytree(first_fit.parent, "out")
    crash = pd.read_csv("second.csv", index_col=0)
    crash.iloc[-1, :6] = -60.0
    crash.to_csv("crash.csv")
    crash.iloc[-1, :6] = np.nan
    crash.to_csv("blank.csv")
    capsys.readouterr()
    return "nowcast --spec spec.csv --fit out/fit.nc"


def test_a_saved_fit_clips_and_excludes(capsys, saved):
    def nowcast(arguments):
        assert main(f"{saved} {arguments}".split()) == 0
        printed = capsys.readouterr()
        return float(printed.out.splitlines()[-1].split()[1]), printed.err

    plain, warning = nowcast("crash.csv")
    blank, _ = nowcast("blank.csv")
    assert "Extreme values in 2019-12" in warning
    assert nowcast("crash.csv --exclude 2019-12") == (blank, "")
    clipped, warning = nowcast("crash.csv --clip-to 2018")
    assert plain < clipped < blank and warning == ""


def test_a_saved_fit_reports_what_it_overrules(capsys, saved):
    flags = ["--regimes 2", "--lags 3", "--switching dynamics", "--errors white"]
    flags += ["--max-iterations 5", "--start 2000"]
    assert main(f"{saved} first.csv {' '.join(flags)}".split()) == 0
    warned = [line.split(" has no effect")[0] for line in capsys.readouterr().err.splitlines()]
    assert warned == [f"jaxrs: warning: {flag}" for flag in flags]
    assert main(f"{saved} first.csv --start 1990".split()) == 0
    assert capsys.readouterr().err == ""
    Path("spec.csv").write_text(SPECIFICATION.replace("b,m,1", "b,m,0"))
    assert main(f"{saved} first.csv".split()) == 0
    assert "blocks in spec.csv has no effect" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "idle"),
    [
        ("disaggregate totals.csv --columns orders", "--columns orders"),
        ("disaggregate totals.csv --seed 3", "--seed 3"),
        ("disaggregate totals.csv --order 1 0", "--order 1 0"),
        ("disaggregate totals.csv --to Q --to M", "--to Q"),
        ("disaggregate totals.csv --method denton-cholette --additive", "(--additive)"),
        ("nowcast first.csv --spec spec.csv --regimes 1 --switching loadings", "loadings"),
    ],
)
def test_a_flag_without_effect_is_reported(capsys, command, idle):
    assert main(command.split()) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{idle} has no effect" in line


def test_disaggregate_leaves_excluded_totals_out_of_its_estimates():
    assert main("disaggregate totals.csv orders.csv --exclude 2000..2009 --out out".split()) == 0
    indicator = INDICATOR.cumsum()
    expected = jaxrs.disaggregate(TOTALS.mask(TOTALS.index.year // 10 == 200), indicator)
    np.testing.assert_allclose(jaxrs.load("out/fit.nc").params, expected.params, rtol=1e-6)


@pytest.mark.parametrize(
    "command",
    [
        "nowcast first.csv --spec spec.csv --series a --max-iterations 3",
        "nowcast first.csv second.csv --spec spec.csv --max-iterations 3",
        "disaggregate totals.csv",
        pytest.param("disaggregate totals.csv --method switching", marks=pytest.mark.slow),
    ],
)
def test_the_files_that_are_checked_are_those_that_are_written(monkeypatch, command):
    checked = []

    def recording(folder, inputs, names):
        checked.extend(names)
        return Output(folder, inputs, names)

    monkeypatch.setattr("jaxrs.cli.output.Output", recording)
    assert main([*command.split(), "--out", "out"]) == 0
    assert sorted(checked) == sorted(path.name for path in Path("out").iterdir())
