"""The pool's record, its weights, and its route from published files."""

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs import Bridge, DataError, Pool
from jaxrs.nowcasting import record
from tests.nowcasting.cases import ACCOUNTS, as_of, economy, published

MONTHLY, GDP, CLAIMS = economy()
KNOWN = as_of("2019-10", MONTHLY, GDP)
MODELS = {"good": Bridge(ACCOUNTS, "survey"), "blind": Bridge(None, "survey", omit=ACCOUNTS)}


@pytest.fixture(scope="module")
def fit():
    return Pool(models=MODELS, quarters=12).fit(*KNOWN)


def test_the_record_is_what_each_model_would_have_said_then(fit):
    assert list(fit.record.index[[0, -1]].astype(str)) == ["2016Q3", "2019Q2"]
    for name, model in MODELS.items():
        then = model.fit(*as_of("2018-04", MONTHLY, GDP)).nowcast()
        assert fit.record.loc[then.period, name] == pytest.approx(then.mean)
    np.testing.assert_array_equal(fit.record["outcome"], GDP["2016Q3":"2019Q2"])


def test_the_better_model_gets_the_weight(fit):
    table = fit.model_table()
    assert table.loc["good", "weight"] > 0.8 and table["weight"].sum() == pytest.approx(1)
    assert fit.nowcast().mean == pytest.approx(table["weight"] @ table["nowcast"])
    assert fit.components().sum() == pytest.approx(fit.nowcast().mean)
    assert list(Pool(models=MODELS, quarters=0).fit(*KNOWN).weights) == [0.5, 0.5]


def test_one_wild_quarter_decides_neither_the_weights_nor_the_bands():
    errors = np.random.default_rng(0).standard_t(5, (32, 2)) * [1, 2]
    wild = np.vstack([errors[:20], [[60, 5]], errors[21:]])
    assert record.weights_from(errors)[0] > 0.85 and record.weights_from(wild)[0] > 0.7
    assert record.width_from(wild[:, 0]) == pytest.approx(record.width_from(errors[:, 0]), rel=0.15)


def test_the_bands_follow_the_recent_errors():
    calm, wild = np.full(16, 1.0), np.full(16, 3.0)
    assert record.width_from(calm) == pytest.approx(1)
    assert (
        record.width_from(np.append(wild, calm)) < 1.1
        and record.width_from(np.append(calm, wild)) > 2.5
    )


def test_news_adds_up_and_keeps_the_weights(fit):
    later = fit.update(*as_of("2019-11", MONTHLY, GDP))
    news = later.news(fit, "gdp", "2019Q4")
    each = {n: later.members[n].news(fit.members[n], "gdp", "2019Q4").by_series() for n in MODELS}
    assert abs(news.by_series()["(new estimates)"]) < 0.02 * abs(news.table["impact"]).sum()
    expected = pd.DataFrame(each) @ fit.weights
    np.testing.assert_allclose(news.by_series()[expected.index], expected, atol=0.02)
    assert later.news(fit, "gdp", "2019Q3").after.published


def test_it_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.record, fit.record)
    pd.testing.assert_frame_equal(loaded.quarters(), fit.quarters())


def test_backtests_give_the_weights_and_no_later_quarter_counts():
    months = pd.period_range("2018-03", "2019-12", freq="M")[::3]
    vintages = {}
    for month in months:
        monthly, gdp = as_of(month, MONTHLY, GDP)
        vintages[month] = monthly.join(gdp.rename(lambda quarter: quarter.asfreq("M", "end")))
    settings = {"steps": 0, "first_step": 0, "outcomes": GDP, "progress": False}
    runs = {n: jaxrs.backtest(m, vintages, months[0], **settings) for n, m in MODELS.items()}
    fit = Pool(models=MODELS, quarters=4).fit(*KNOWN, backtests=runs)
    assert list(fit.record.index[[0, -1]].astype(str)) == ["2018Q1", "2019Q2"]
    np.testing.assert_allclose(fit.record["good"], runs["good"].forecasts["mean"][:, 0, "gdp"][:6])
    with pytest.raises(DataError, match="one for each model"):
        Pool(models=MODELS).fit(*KNOWN, backtests={"good": runs["good"]})


@pytest.mark.parametrize(
    "settings",
    [
        {"models": {"factor": jaxrs.SwitchingFactorModel()}},
        {"models": [Bridge()]},
        {"models": MODELS | {"cycle": "cycle"}},
        {"models": MODELS, "surveys": "survey"},
    ],
)
def test_a_pool_needs_a_bridge_and_models_that_nowcast(settings):
    with pytest.raises(ValueError, match="Bridge"):
        Pool(**settings)


def test_a_published_table_needs_no_settings():
    table = published(MONTHLY, GDP[:-1])
    choices = jaxrs.data.choose_series(table, nowcast=True)
    assert list(choices.index[~choices["use"]]) == ["Consumer prices"]
    prepared = jaxrs.data.prepare(table, choices)
    assert prepared.surveys == ["Business confidence"] and not prepared.accounts
    np.testing.assert_allclose(prepared.data["Exports at current prices"], MONTHLY["exports"][1:])
    fit = jaxrs.nowcast(table)
    assert list(fit.weights.index) == ["indicators", "their average", "no surveys"]
    errors = fit.record.drop(columns="outcome") @ fit.weights - fit.record["outcome"]
    assert errors.std() < 0.6 * GDP.std()
    choices.loc["Imports at current prices", ["component", "share"]] = "imports", 0.3
    assert list(jaxrs.nowcast(table, choices).components().index) == ["imports", "the rest"]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("component", "imports", "Give both"),
        ("share", "much", "Give both"),
        ("deflator", "Oil", "no such series"),
    ],
)
def test_a_wrong_choice_names_its_series(column, cell, message):
    table = published(MONTHLY, GDP)
    choices = pd.DataFrame({"use": "yes", "form": "level", column: ""}, table.columns[[2, -1]])
    choices.loc["Exports at current prices", column] = cell
    with pytest.raises(DataError, match=f"Exports at current prices.*{message}"):
        jaxrs.data.prepare(table, choices)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxrs.errors.ConvergenceWarning")
def test_a_factor_model_can_join(tmp_path):
    models = {"good": MODELS["good"], "factor": jaxrs.SwitchingFactorModel()}
    fit = Pool(models=models, quarters=8).fit(*KNOWN, draws=200, warmup=200, progress=False)
    errors = fit.record["factor"] - fit.record["outcome"]
    assert errors.count() == 8 and errors.std() < GDP.std() and 0 < fit.weights["factor"] < 1
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert loaded.nowcast().mean == pytest.approx(fit.nowcast().mean)
    news = loaded.update(*as_of("2019-11", MONTHLY, GDP)).news(loaded, "gdp", "2019Q4")
    assert abs(news.by_series()["(new estimates)"]) < 0.2 * abs(news.table["impact"]).sum()
    assert "factor" in loaded.report(tmp_path / "report.html").read_text(encoding="utf-8")
