"""What a report says, read from its HTML. The fits are those that releases saved."""

import base64
import hashlib
import io
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.cli import main
from jaxrs.results.report import page
from jaxrs.results.report.dating import percent
from jaxrs.results.wording import figures

SAVED = Path(__file__).parents[1] / "saved"
pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
QUARTERS = pd.period_range("1965Q1", periods=204, freq="Q")
RECESSION = np.arange(204) % 20 // 4 == 3
GROWTH = pd.DataFrame(
    1 - 3 * RECESSION[:, None] + np.random.default_rng(0).normal(0, 0.6, (204, 5)),
    QUARTERS,
    ["output", "jobs", "sales", "income", "hours"],
)
SHORT = {"draws": 50, "warmup": 100, "progress": False}


class Page(HTMLParser):
    """The texts of a page by tag, its charts, and its downloads."""

    def __init__(self, path):
        super().__init__()
        self.texts, self.downloads, self._tag = {}, {}, None
        self.feed(Path(path).read_text(encoding="utf-8").partition("\n<script>")[0])
        self.charts = [json.loads(text) for text in self.texts.pop("script", [])]
        self.headline, self.prose = self.texts["h1"][0], " ".join(self.texts["p"])

    def handle_starttag(self, tag, attributes):
        self._tag, found = tag, dict(attributes)
        if "download" in found:
            self.downloads[found["download"]] = base64.b64decode(found["href"].partition(",")[2])

    def handle_data(self, text):
        self.texts.setdefault(self._tag, []).append(text)

    def trace(self, name):
        return next(t for c in self.charts for t in c["data"] if t.get("name") == name)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def panel():
    """It ends in the first quarter of a recession, in which sales fall furthest."""
    data = GROWTH[:193].copy()
    data.iloc[-1] = [-1.5, -1.5, -4.0, -1.5, np.nan]
    return jaxrs.SwitchingPanel().sample(data, **SHORT)


def test_it_opens_with_the_probability_and_what_changed_it(panel):
    found = Page(panel.report("report.html"))
    assert found.headline == "The probability of recession in 2013Q1 is above 99%."
    expected = percent(panel.regime_probabilities("predicted").iloc[-1, 1])
    assert f"the model expected {expected}, and that quarter's figures raised it" in found.prose
    assert "They cover 4 of the 5 series. The strongest evidence of recession came from sales," in (
        found.prose
    )
    assert "under way since 2013Q1, after a peak in 2012Q4" in found.prose
    assert found.texts["h2"] == [
        "Probability of recession",
        "Recessions",
        "Which series drove the call",
        "Warnings",
        "The model: Switching panel",
        "How to repeat this",
    ]


def test_the_charts_hold_the_fits_own_numbers(panel):
    found = Page(panel.report("report.html"))
    for name, kind in {"With hindsight": "smoothed", "On the data to date": "filtered"}.items():
        own = panel.regime_probabilities(kind)[1]
        np.testing.assert_allclose(found.trace(name)["y"], own, rtol=1e-7)
    assert len(found.charts[0]["layout"]["shapes"]) == 7  # the NBER's, from 1970 to 2009
    bars = found.charts[1]["data"][0]
    own = panel.contributions("2013Q1")[bars["customdata"]]
    np.testing.assert_allclose(bars["x"], own, rtol=1e-6)


def test_its_data_and_settings_repeat_the_fit(panel):
    found = Page(panel.report("report.html"))
    Path("data.csv").write_bytes(found.downloads["data.csv"])
    settings = dict(zip(found.texts["dt"], found.texts["dd"], strict=True))
    sampling = {name: int(settings[f"sampling: {name}"]) for name in ("draws", "warmup", "seed")}
    again = jaxrs.SwitchingPanel().sample(jaxrs.read_table("data.csv"), **sampling, progress=False)
    np.testing.assert_allclose(
        again.regime_probabilities(), panel.regime_probabilities(), atol=1e-9
    )
    assert re.match(r"jaxrs \d.*JAX \d.*Python 3", settings["Versions"])
    assert not Page(panel.report("report.html", include_data=False)).downloads


def test_an_earlier_fit_shows_the_revision(panel):
    earlier = jaxrs.SwitchingPanel().sample(panel.data[:-1], **SHORT)
    prose = Page(panel.report("report.html", earlier=earlier)).prose
    assert "The earlier fit put the probability for 2012Q4 at below 1%" in prose
    with pytest.raises(jaxrs.DataError, match="ends in 2013Q1, which is not in"):
        earlier.report("report.html", earlier=panel)


def test_the_rule_and_the_reference_are_the_users(panel):
    own = pd.Series(RECESSION * 1.0, QUARTERS, name="Council")
    prose = Page(panel.report("report.html", reference=own, minimum_length=2)).prose
    assert "if it lasts 2 quarters or more" in prose
    assert "has been high since 2013Q1, but not yet for long enough" in prose
    assert "Of the 10 Council recessions in the sample, the model finds 9, and no others." in prose
    assert "NBER" not in Page(panel.report("report.html", reference=None)).prose


def test_warnings_about_the_data_are_shown_though_a_fit_keeps_no_record_of_them():
    data = GROWTH[:193].copy()
    data.iloc[150] = -60.0
    with pytest.warns(jaxrs.DataWarning) as given:
        jaxrs.SwitchingPanel().sample(data, **SHORT).save("fit.nc")
    found = Page(jaxrs.load("fit.nc").report("report.html"))
    assert {str(warning.message) for warning in given} == set(found.texts["li"])
    assert "below before you rely on this" in found.texts["a"][0]


def test_a_last_period_that_is_set_aside_is_called_a_forecast(panel):
    found = Page(panel.update(GROWTH[193:194], exclude="2013Q2").report("report.html"))
    assert "no data for 2013Q2 that it can use, so this is a forecast" in found.prose
    assert found.downloads["used.csv"].endswith(b"2013Q2,,,,,\n")


def test_data_without_dates_get_no_committee():
    fit = jaxrs.SwitchingPanel().sample(GROWTH[:193].to_numpy(), **SHORT)
    found = Page(fit.report("report.html"))
    assert "in period 192 is" in found.headline and "NBER" not in found.prose


def test_a_nowcast_opens_with_its_news():
    fit = jaxrs.load(SAVED / "format-3" / "factor.nc")
    earlier = fit.update(fit.data[:"1994-10"], whole=True)
    fit = fit.update(fit.data.assign(gdp=fit.data["gdp"][:-1]), whole=True)
    found, news = Page(fit.report("report.html", earlier=earlier)), fit.news(earlier, "gdp")
    before, after = figures(news.before.standard_deviation, news.before.mean, news.after.mean)
    assert found.headline == f"The nowcast of gdp in 1994Q4 is {after}."
    assert f"In the earlier fit the nowcast was {before}, so it has" in found.prose
    assert sum(found.charts[0]["data"][0]["x"]) == pytest.approx(news.change, abs=1e-6)

    latest = fit.news(fit.update(fit.data[:"1994-11"], whole=True), "gdp")
    bars = Page(fit.report("report.html")).charts[0]["data"][0]
    np.testing.assert_allclose(bars["x"], latest.by_series()[bars["customdata"]], atol=1e-6)
    assert "has been published" in Page(fit.report("report.html", period="1994Q1")).headline


def test_a_nowcast_makes_no_call_on_recessions():
    fit = jaxrs.load(SAVED / "format-3" / "factor.nc")
    fit = fit.update(fit.data.assign(gdp=fit.data["gdp"][:-1]), whole=True)
    text = fit.report("report.html").read_text(encoding="utf-8").partition("</main>")[0]
    assert "trough" not in text and "robability of recession" not in text
    table = fit.quarters()
    assert list(table.index.astype(str)) == ["1994Q3", "1994Q4", "1995Q1"]
    assert f"below zero is {percent(table['probability_of_fall'].iloc[1])}" in text


def test_a_disaggregation_opens_with_its_latest_period():
    totals = (500 + GROWTH["output"].cumsum())[:40]
    indicator = pd.Series(
        np.arange(122.0) ** 1.1, pd.period_range("1965-01", periods=122, freq="M")
    )
    fit = jaxrs.disaggregate(totals, indicator.rename("orders"))
    found = Page(fit.report("report.html"))
    assert found.headline.startswith("The estimate of output in February 1975 is ")
    assert float(found.headline.split()[-1][:-1]) == pytest.approx(fit.series.iloc[-1], abs=0.01)
    assert "follow orders in between. The last 2 months come after the latest total" in found.prose
    assert set(found.downloads) == {"totals.csv", "indicators.csv"}


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(
            path,
            marks=[pytest.mark.slow]
            * (
                path.stem not in ("cycle", "var", "component-disaggregation")
                or "3" not in path.parent.name
            ),
        )
        for path in sorted(SAVED.glob("format-*/*.nc"))
    ],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_every_saved_fit_has_a_report(path):
    fit = jaxrs.load(path)
    found = Page(fit.report("report.html"))
    assert found.charts and found.headline.endswith(".") and "nan" not in found.prose.split()
    assert set(fit.problems) <= set(found.texts.get("li", []))


def test_a_figure_that_cannot_be_used_or_is_absurd_is_not_passed_over():
    fit = jaxrs.load(SAVED / "format-3" / "regression.nc")
    with pytest.warns(jaxrs.DataWarning, match="1995-01"):
        absurd = fit.update(pd.Series([1e5], [pd.Period("1995-01")], name="a"))
    assert any("1995-01" in text for text in Page(absurd.report("report.html")).texts["li"])

    gdp = jaxrs.data.us_macro()["gdp"].mask(lambda y: y.index == "2009Q2")
    lagged = jaxrs.SwitchingRegression(lags=1).evaluate([0.9, 0.3, 1.0, -0.5, 0.5, 0.2], gdp)
    assert "no data for 2009Q3 that it can use" in Page(lagged.report("report.html")).prose


def test_a_given_regime_is_not_credited_to_the_data():
    fit, month = jaxrs.load(SAVED / "format-3" / "cycle.nc"), pd.PeriodIndex(["1995-01"], freq="M")
    fit = fit.update(pd.DataFrame(3.0, month, fit.data.columns), known=pd.Series(1.0, month))
    assert "was given to the model, and is no estimate" in Page(fit.report("report.html")).prose


def test_the_largest_revision_is_sought_in_every_component():
    months = pd.period_range("2015-01", periods=36, freq="M")
    unknown = pd.DataFrame({"a": 50.0, "b": 1.2 ** np.arange(36), "c": 80.0}, months)
    quarters, total = unknown.resample("Q").sum(), unknown.sum(axis=1)
    moved = quarters.copy()
    moved.loc["2016Q1", ["a", "c"]] += [30, -30]
    before, after = (
        jaxrs.disaggregate_components(low, total, method="fernandez") for low in (quarters, moved)
    )
    prose = Page(after.report("report.html", earlier=before)).prose
    assert re.search(r"largest revision is [-+]1\d[.\d]*, to [ac] in \w+ 2016", prose)
    assert "Nothing has been revised" in Page(after.report("report.html", earlier=after)).prose


def test_a_small_estimate_keeps_its_digits_beside_a_large_one():
    cells = [page._cell(value) for value in (5211.04, 0.9451, 0.04, 0.000278, 2e-9, 0.0, np.nan)]
    assert cells == ["5,211.0", "0.945", "0.040", "0.00028", "2.00e-09", "0.000", ""]


def test_bad_requests_are_refused_and_nothing_is_lost(panel, monkeypatch):
    Path("report.html").write_text("last month's")
    with pytest.raises(ValueError, match="must end in .html"):
        panel.report("fit.nc")
    with pytest.raises(TypeError, match="no argument 'series'"):
        panel.report("report.html", series="jobs")
    with pytest.raises(jaxrs.DataError, match="earlier must be a PanelFit"):
        panel.report("report.html", earlier="fit.nc")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        panel.report("nowhere/report.html")
    monkeypatch.setattr(page, "find_spec", lambda name: None)
    with pytest.raises(OSError, match="needs Plotly"):
        panel.report("report.html")
    assert [path.read_text() for path in Path().iterdir()] == ["last month's"]


@pytest.mark.filterwarnings("default::jaxrs.DataWarning")
def test_a_command_records_itself_its_files_and_its_warnings(capsys):
    GROWTH[:193].to_csv("my data.csv")
    flags = "--model panel --draws 50 --warmup 100 --how sum --out out"
    assert main(["date", "my data.csv", *flags.split()]) == 0
    found = Page("out/report.html")
    assert found.texts["pre"] == [f"jaxrs date 'my data.csv' {flags}"]
    assert (
        f"SHA-256 {hashlib.sha256(Path('my data.csv').read_bytes()).hexdigest()}"
        in found.texts["dd"]
    )
    assert any(text.startswith("--how sum has no effect") for text in found.texts["li"])
    assert found.headline in capsys.readouterr().out


def test_a_prepared_table_has_a_page_whose_names_stay_text():
    table = GROWTH.rename(columns={"jobs": "=1+1"})
    table.iloc[5, 0] = np.nan
    table.to_csv("data.csv")
    assert main(["prepare", "data.csv", "--out", "data.html"]) == 0
    found = Page("data.html")
    assert found.headline == "The table has 5 series, by quarter from 1965Q1 to 2015Q4."
    assert found.trace("output")["y"][5] is None
    assert "'=1+1" in pd.read_csv(io.BytesIO(found.downloads["prepared.csv"]))


def test_long_names_stand_in_for_codes_and_rules_beside_the_model(panel):
    names = {"sales": "Retail <i>sales", "output": "Real GDP"}
    found = Page(panel.report("report.html", names=names))
    assert "came from Retail <i>sales," in found.prose and "Retail <i>sales" in found.texts["th"]
    assert "Retail &lt;i&gt;sales" in str(found.charts)
    assert found.texts["h2"][2] == "Beside rules of thumb"
    assert {"Two-quarter rule", "Bry-Boschan"} <= set(found.texts["th"])
    assert "Bry-Boschan, on Real GDP, from 1965Q1." in found.texts["li"]
    own = pd.Series(RECESSION, QUARTERS, float, "our rule")
    found = Page(panel.report("report.html", rules=[own], reference=None))
    assert "Our rule" in found.texts["th"] and "100%" in found.texts["td"]
    assert "came from sales," in found.prose and "missed" not in found.texts["th"]
