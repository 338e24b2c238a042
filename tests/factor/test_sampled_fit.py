"""The sampled factor model, as a user meets it."""

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.factor import FactorPrior, plot_news, plot_nowcasts
from tests.factor.cases import COMPLETE, MONTHLY, MONTHLY_GDP, PATH, QUARTERLY, QUARTERS, simulate

# Most runs here are short, to save time.
pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
SLOW, MODEL = pytest.mark.slow, jaxrs.SwitchingFactorModel()
SHORT = {"draws": 60, "warmup": 200, "thin": 3, "progress": False}
# For what holds exactly of any draws.
BRIEF = {"draws": 8, "warmup": 50, "progress": False}
SUM = np.array([1, 2, 3, 2, 1]) / 9


@pytest.fixture(scope="module")
def fit():
    return MODEL.sample(MONTHLY, QUARTERLY, **SHORT)


def with_revisions(fit):
    revised = COMPLETE[-4:].copy()
    revised.iloc[0, 0] -= 3
    return fit.update(revised)


@pytest.fixture(scope="module")
def later(fit):
    return with_revisions(fit)


def with_own_surprises(seed=0):
    """GDP that also moves with series f, which says little of the factor."""
    monthly, quarterly, _, _ = simulate(seed=seed)
    extra = (2 * monthly["f"]).rolling(5).apply(lambda x: x @ SUM, raw=True)[2::3]
    return monthly, quarterly.add(extra.to_numpy(), axis=0)


def test_regimes_loadings_and_errors_are_recovered(fit):
    assert ((fit.regime_probabilities()[1] > 0.5) == PATH).mean() > 0.9
    table = fit.series_table()
    loadings = table["loading_factor_1"] / table.loc["a", "loading_factor_1"]
    np.testing.assert_allclose(loadings[:6], [1, 0.9, 0.8, -0.7, 0.6, 0.5], atol=0.12)
    np.testing.assert_allclose(table["error_ar"][:6], [0.5, -0.4, 0, 0.7, 0.2, 0.3], atol=0.2)
    assert fit.stress().max() < 3


def test_monthly_gdp_meets_the_quarters_and_covers_the_truth(fit):
    months = fit.monthly("gdp")
    quarters = months["mean"].rolling(5).apply(lambda x: x @ SUM, raw=True)
    published = fit.data["gdp"].dropna()
    np.testing.assert_allclose(quarters[published.index], published, atol=1e-9)
    assert 0.8 < MONTHLY_GDP.between(months["lower"], months["upper"]).mean() < 0.98
    assert fit.monthly("gdp", common=True)["mean"].corr(MONTHLY_GDP) > 0.4


def test_a_nowcast_agrees_with_simulated_futures(fit):
    nowcast, forecast = fit.nowcast("gdp", "2020Q1"), fit.forecast(3)
    simulated = forecast.draws[:, -1, -1]
    assert nowcast.mean == pytest.approx(simulated.mean(), abs=4 * simulated.std() / 40)
    np.testing.assert_allclose(nowcast.interval(0.8), np.quantile(simulated, [0.1, 0.9]), atol=0.1)
    assert nowcast.regime_probabilities.equals(
        forecast.regime_probabilities.iloc[-1].rename(nowcast.period)
    )
    factors = fit.forecast_factors(3)
    assert list(factors.mean) == ["factor_1"]
    assert np.corrcoef(factors.draws[:, -1, 0], forecast.draws[:, -1, 0])[0, 1] > 0.3


@SLOW
def test_a_hole_is_filled_and_a_published_value_is_itself(fit):
    hole = fit.nowcast("d", MONTHLY.index[54])
    assert abs(hole.mean - COMPLETE["d"].iloc[54]) < 3 * hole.standard_deviation
    assert hole.standard_deviation < 0.8 * COMPLETE["d"].std()
    known = fit.nowcast("gdp", "2019Q3")
    assert known.published and known.mean == QUARTERLY["gdp"]["2019Q3"]


def test_news_adds_up_and_is_mostly_the_releases(fit, later):
    news = later.news(fit, "gdp")
    impacts = news.by_series()
    assert impacts.sum() == pytest.approx(news.change, abs=1e-12)
    assert (news.after.mean, news.before.mean) == (
        later.nowcast("gdp").mean,
        fit.nowcast("gdp").mean,
    )
    assert impacts["(revisions)"] < 0
    assert abs(impacts["(trends, volatility and regimes)"]) < 0.05
    assert news.after.standard_deviation < news.before.standard_deviation
    figure = plot_news({"second": news}, "first")
    assert "from first to second" in figure.axes[0].get_title("left")
    assert news.after.plot().axes[0].lines


def test_an_update_with_nothing_new_has_no_news(fit):
    news = fit.update(MONTHLY[-3:]).news(fit, "gdp")
    assert news.change == 0 and news.table["impact"].abs().max() < 1e-9


def test_the_release_of_gdp_itself_is_marked_as_published(later):
    released = later.update(None, QUARTERS[-1:])
    news = released.news(later, "gdp")
    assert news.table.iloc[0][["series", "weight"]].tolist() == ["gdp", 1.0]
    assert news.table["impact"].iloc[1:].abs().max() < 0.05
    legend = plot_nowcasts({"a": news.before, "b": news.after}).axes[0].get_legend()
    assert "Published" in [text.get_text() for text in legend.get_texts()]


def test_what_was_expected_owes_nothing_to_the_release():
    fit = MODEL.sample(MONTHLY, QUARTERLY, **BRIEF)
    later = with_revisions(fit)
    before = later.nowcast("gdp")
    news = later.update(None, QUARTERS[-1:] * 0 + before.mean - 3).news(later, "gdp")
    release = news.table.iloc[0]
    assert (release["expected"], release["impact"]) == pytest.approx((before.mean, -3), abs=1e-9)

    month = fit.nowcast("a", "2020-01")
    crash = pd.DataFrame({"a": [month.mean - 4]}, pd.PeriodIndex([month.period]))
    assert fit.update(crash).news(fit, "gdp").table["expected"][0] == pytest.approx(month.mean)


def test_a_chain_of_empty_updates_leaves_the_bands_as_they_were(fit, tmp_path):
    chain = [fit]
    for step in range(1, 4):
        chain.append(chain[-1].update(MONTHLY[-1:] + 1e-9 * step))
    first, last = (own.trend("gdp").eval("upper - lower").mean() for own in (fit, chain[-1]))
    assert last == pytest.approx(first, rel=0.1)
    # With the same random numbers, each update would hand back nearly the last one's errors.
    factors = [own._latent["factors"] for own in chain[-2:]]
    errors = [np.ravel(draws - draws.mean(("chain", "draw"))) for draws in factors]
    assert np.corrcoef(errors)[0, 1] < 0.5
    chain[-2].save(tmp_path / "fit.nc")
    again = jaxrs.load(tmp_path / "fit.nc").update(MONTHLY[-1:] + 1e-9 * 3)
    pd.testing.assert_frame_equal(again.trend("gdp"), chain[-1].trend("gdp"))


def test_gdp_takes_up_a_series_own_surprises():
    effects = MODEL.sample(*with_own_surprises(), **SHORT).series_table()["effect_on_gdp"]
    assert effects["f"] == pytest.approx(2, abs=0.3)
    assert effects[list("abcde")].abs().max() < 0.3


def test_a_pandemic_needs_no_treatment_and_spoils_no_later_year(fit):
    shocks = pd.Series([-25.0, -50, 25, 20], pd.period_range("2012-03", periods=4, freq="M"))
    shocks = shocks.reindex(MONTHLY.index, fill_value=0)
    monthly = MONTHLY + np.outer(shocks, [1, 0.3, 2, -1, 0.1, 0.8])
    gdp = QUARTERLY.add(0.5 * np.convolve(shocks, SUM)[2:360:3], axis=0)
    shaken = MODEL.sample(monthly, gdp, **SHORT)
    assert (shaken.stress()["2012-03":"2012-06"] > 8).all()
    calm, after = fit.nowcast("gdp"), shaken.nowcast("gdp")
    assert after.mean == pytest.approx(calm.mean, abs=0.3 * calm.standard_deviation)
    assert after.standard_deviation == pytest.approx(calm.standard_deviation, rel=0.2)


def test_a_fall_in_trend_growth_is_followed(fit):
    fall = pd.Series(np.linspace(0, 1.5, len(QUARTERLY)), QUARTERLY.index)
    slower = MODEL.sample(MONTHLY, QUARTERLY.sub(fall, axis=0), **SHORT)
    found = (fit.trend("gdp") - slower.trend("gdp"))["mean"]
    # The prior holds the first years near the sample's median; a nowcast rests on the last ones.
    np.testing.assert_allclose(found[10:], fall.groupby(fall.index.year).mean()[10:], atol=0.2)


def test_units_change_nothing(fit):
    scaled = MODEL.sample(MONTHLY * [1e6, 1, 1e-6, 1, 1, 1], QUARTERLY * 1e3 + 5, **SHORT)
    np.testing.assert_allclose(scaled.regime_probabilities(), fit.regime_probabilities(), atol=1e-6)
    assert scaled.nowcast("gdp").mean == pytest.approx(1e3 * fit.nowcast("gdp").mean + 5, rel=1e-6)


def test_bad_requests(fit):
    with pytest.raises(jaxrs.DataError, match="or both from sample"):
        fit.news(MONTHLY, "gdp")
    with pytest.raises(ValueError, match="only the intercept can switch"):
        jaxrs.SwitchingFactorModel(switching="loadings").sample(MONTHLY)
    with pytest.raises(ValueError, match="must be a jaxrs.factor.FactorPrior"):
        MODEL.sample(MONTHLY, prior=jaxrs.CyclePrior())
    with pytest.raises(ValueError, match="freedom must be a positive number"):
        FactorPrior(freedom=0)


@SLOW
def test_blocks_lags_and_two_quarterly_series_on_a_fiscal_year(tmp_path):
    quarterly = QUARTERLY.assign(other=QUARTERLY["gdp"].shift(1)).set_axis(
        QUARTERLY.index.asfreq("M", "end").asfreq("Q-MAR")
    )
    blocks = {name: ["all"] for name in [*MONTHLY, *quarterly]}
    blocks |= {name: ["some", "all"] for name in ["a", "b", "c", "gdp"]}
    model = jaxrs.SwitchingFactorModel(3, blocks, lags=2, errors="ar2", loading_lags={"a": 1})
    fit = model.sample(MONTHLY, quarterly, **SHORT)
    assert list(fit.factors()) == ["all", "some", "common shock"]
    loadings = fit.series_table()
    assert (loadings.loc[list("def"), "loading_some"] == 0).all()
    assert list(loadings.index[loadings["loading_all.L1"] != 0]) == ["a"]
    assert fit.nowcast("gdp").period == quarterly.index[-1]
    fit.save(tmp_path / "fit.nc")
    assert jaxrs.load(tmp_path / "fit.nc").nowcast("other").mean == fit.nowcast("other").mean


@SLOW
def test_an_update_says_what_sampling_afresh_would(later):
    afresh = MODEL.sample(later.data, **SHORT | {"draws": 400}).nowcast("gdp")
    found = later.nowcast("gdp")
    assert found.mean == pytest.approx(afresh.mean, abs=0.15 * afresh.standard_deviation)
    assert found.standard_deviation == pytest.approx(afresh.standard_deviation, rel=0.1)


@SLOW
def test_a_backtest_has_honest_bands_and_beats_em_where_surprises_matter():
    monthly, quarterly = with_own_surprises(seed=1)
    table = monthly.assign(gdp=quarterly["gdp"].rename(lambda quarter: quarter.asfreq("M", "end")))
    options = {"steps": 0, "first_step": 0, "outcomes": quarterly, "progress": False}
    runs = [
        jaxrs.backtest(
            MODEL, table, "2014-01", publication_lags={"gdp": 1}, method=method, **options
        )
        for method in ("sample", "em")
    ]
    assert runs[0].failures.empty
    assert 0.78 < runs[0].coverage(0.9).loc[0, "gdp"] < 0.99
    for loss in ("squared", "crps", "log_score"):
        assert runs[0].losses(loss)[0, "gdp"].mean() < runs[1].losses(loss)[0, "gdp"].mean()
