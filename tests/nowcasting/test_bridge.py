"""The bridge's mathematics, and what its fit says."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.mlemodel import MLEModel

import jaxrs
from jaxrs import Bridge, DataError, DataWarning
from jaxrs.nowcasting.fit import FREEDOM
from tests.nowcasting.cases import ACCOUNTS, as_of, economy, parts_of

MONTHLY, GDP, CLAIMS = economy()
MODEL = Bridge(ACCOUNTS, "survey")


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(*as_of("2019-08", MONTHLY, GDP), weekly=CLAIMS[:"2019-08-10"])


def test_the_conditional_normal_is_that_of_a_kalman_smoother(fit):
    """With six months in the state, a part of a month, and a quarter that is published."""
    window = fit._window(len(fit.data) - 1, len(fit.data) + 3)
    dynamics, equation, setting = fit._dynamics, fit._equation, fit._setting
    count, y = len(dynamics.centres), window.table[5:]
    assert (window.noise > 0).sum() == 1 and not np.isnan(y[:, -1]).all()
    transition = np.eye(6 * count, k=-count)
    transition[:count, : 3 * count] = np.hstack(list(dynamics.slopes))
    loadings = np.zeros((6, count))
    for term, series in enumerate(setting.series):
        loadings[:, series] += equation.coefficients[term] * setting.kernels[:, term]
    design = np.vstack([np.eye(count, 6 * count), loadings.ravel()])
    noise = window.noise + equation.error**2 * np.eye(count + 1)[-1]
    selection, intercept = np.eye(6 * count, count), np.pad(dynamics.intercepts, (0, 5 * count))
    model = MLEModel(y, 6 * count, k_posdef=count)
    model["transition"], model["design"], model["selection"] = transition, design, selection
    model["state_cov"], model["state_intercept"] = dynamics.root @ dynamics.root.T, intercept
    model["obs_intercept"] = equation.coefficients[-1] * np.eye(count + 1)[-1]
    model["obs_cov"] = np.stack([np.diag(row) for row in noise], axis=2)
    before = np.pad(window.table[4::-1, :count].ravel(), (0, count))
    model.initialize_known(
        intercept + transition @ before, selection @ model["state_cov"] @ selection.T
    )
    smoothed = model.ssm.smooth()
    expected = smoothed.smoothed_state.T @ design.T + model["obs_intercept"]
    expected[:, -1] = np.where(np.isnan(y[:, -1]), expected[:, -1], y[:, -1])
    np.testing.assert_allclose(window.expected, expected, atol=1e-8)
    variances = np.diag(smoothed.smoothed_state_cov[:count, :count, -5])
    places = np.column_stack([np.full(count, window.stop - 5), np.arange(count)])
    np.testing.assert_allclose(np.diag(window.scale(places)), variances, atol=1e-8)


def test_the_shares_are_recovered_without_being_given():
    table = Bridge(ACCOUNTS, "survey", share_spread=None).fit(MONTHLY, GDP).series_table()
    gaps = (table["effect"] - table["share"].fillna(0)) / table["standard_error"]
    assert gaps.abs().max() < 3 and table.loc["imports", "effect"] == pytest.approx(-0.3, abs=0.03)


def test_components_are_those_of_the_accounts_and_add_up():
    fit = Bridge(ACCOUNTS, "survey", share_spread=0, omit=["survey", "output"]).fit(
        MONTHLY, GDP[:-1]
    )
    parts = fit.components()
    assert list(parts.index) == ["consumption", "exports", "imports", "inventories", "the rest"]
    np.testing.assert_allclose(parts[:-1], parts_of(MONTHLY).iloc[-1], atol=1e-8)
    assert parts["the rest"] == pytest.approx(0.5, abs=0.4)
    assert parts.sum() == pytest.approx(fit.nowcast().mean)
    assert fit.contributions()["(trend growth)"] == pytest.approx(fit._equation.coefficients[-1])


def test_shares_help_in_a_short_sample_and_the_bands_are_honest():
    errors, below = [], []
    for seed in range(40):
        monthly, gdp, _ = economy(seed)
        known = as_of("2019-10", monthly["2014":], gdp["2014Q3":])
        given, free = (Bridge(ACCOUNTS, "survey", share_spread=s).fit(*known) for s in (0.3, None))
        errors.append([fit.nowcast().mean - gdp["2019Q3"] for fit in (given, free)])
        below += [given.nowcast(period=q).probability_below(gdp[q]) for q in ("2019Q3", "2019Q4")]
    with_shares, without = np.square(errors).mean(0)
    assert with_shares < without
    # Of 80 cases, so two standard errors are a tenth.
    assert (np.abs(np.array(below) - 0.5) < 0.34).mean() == pytest.approx(0.68, abs=0.11)


def test_a_pandemic_leaves_later_nowcasts_much_as_they_were():
    monthly, gdp = MONTHLY.copy(), GDP.copy()
    monthly.loc["2015-04", :"output"] -= 15
    monthly.loc["2015-06", :"output"] += 13
    gdp["2015Q2":"2015Q3"] += [-30, 24]
    calm, wild = (
        MODEL.fit(*as_of("2019-09", *own)).nowcast() for own in [(MONTHLY, GDP), (monthly, gdp)]
    )
    assert wild.mean == pytest.approx(calm.mean, abs=0.2 * calm.standard_deviation)
    assert wild.standard_deviation == pytest.approx(calm.standard_deviation, rel=0.2)
    during = MODEL.fit(*as_of("2015-06", monthly, gdp)).nowcast()
    assert during.standard_deviation > 2 * calm.standard_deviation


def test_units_do_not_matter_without_accounts():
    monthly, gdp = as_of("2019-08", MONTHLY, GDP)
    usual = Bridge(surveys="survey").fit(monthly, gdp).nowcast()
    scaled = Bridge(surveys="survey").fit(monthly * [1e6, 1e-6, 1, -1, 1, 1], 1e6 * gdp).nowcast()
    np.testing.assert_allclose(scaled.interval(), 1e6 * usual.interval(), rtol=1e-6)


def test_three_quarters_and_the_year(fit):
    table = fit.quarters()
    assert list(table.index.astype(str)) == ["2019Q2", "2019Q3", "2019Q4"]
    assert list(table["published"]) == [True, False, False]
    nowcast = fit.nowcast(period="2019Q4")
    assert nowcast.probability_below(nowcast.quantile(0.2)) == pytest.approx(0.2)
    assert table["probability_of_fall"].iloc[-1] == nowcast.probability_below(0)
    growth = pd.concat([GDP[:"2019Q1"], table["mean"]])
    levels = np.exp(growth.cumsum() / 400)
    exact = 100 * np.log(levels["2019"].mean() / levels["2018"].mean())
    assert fit.year().mean == pytest.approx(exact, abs=0.01) and str(fit.year().period) == "2019"
    assert fit.year(fourth_quarter=True).mean == pytest.approx(growth["2019"].mean())
    assert (
        fit.year(2018).published
        and fit.year(2020).standard_deviation > fit.year().standard_deviation
    )


def test_the_bands_are_students(fit):
    from scipy.stats import t

    nowcast = fit.nowcast()
    wide, narrow = (nowcast.quantile(p) - nowcast.mean for p in (0.95, 0.75))
    assert wide / narrow == pytest.approx(t.ppf(0.95, FREEDOM) / t.ppf(0.75, FREEDOM), rel=0.01)


def test_news_is_exact_with_revisions_a_growing_month_and_gdp():
    earlier = MODEL.fit(*as_of("2019-07", MONTHLY, GDP[:"2019Q1"]), weekly=CLAIMS[:"2019-07-06"])
    monthly, gdp = as_of("2019-08", MONTHLY, GDP)
    for weekly, revision in [("2019-07-20", 0.0), ("2019-08-10", 0.5)]:
        monthly.loc["2019-05", "exports"] += revision
        later = earlier.update(monthly, gdp, weekly=CLAIMS[:weekly])
        news = later.news(earlier, "gdp", "2019Q3")
        impacts = news.by_series()
        assert abs(impacts["(new estimates)"]) < 1e-9 and impacts.sum() == pytest.approx(
            news.change
        )
        assert (abs(impacts["(revisions)"]) > 1e-3) == bool(revision)
        assert impacts["claims"] and impacts["gdp"] and impacts["imports"]
    released = later.news(earlier, "gdp", "2019Q2").by_series()
    assert released["gdp"] + released["(revisions)"] == pytest.approx(
        GDP["2019Q2"] - earlier.nowcast().mean
    )
    refitted = MODEL.fit(monthly, gdp, weekly=CLAIMS[:weekly]).news(earlier, "gdp", "2019Q3")
    pd.testing.assert_series_equal(refitted.by_series()[:-1], impacts[:-1])


def test_each_week_makes_its_month_surer(fit):
    later = [fit.update(weekly=CLAIMS[:day]) for day in ("2019-08-03", "2019-08-17", "2019-08-31")]
    first, third, whole = (own.nowcast("claims", "2019-08") for own in later)
    assert first.standard_deviation > third.standard_deviation > 0 and whole.published
    assert "claims in 2019-08" in repr(later[0]) and "Part months" not in repr(later[2])


def test_a_fiscal_year_and_a_gap_of_long_ago():
    shifted = MONTHLY.set_axis(MONTHLY.index + 1)
    gdp = GDP.set_axis((GDP.index.asfreq("M", "end") + 1).asfreq("Q-JAN"))
    fit = MODEL.fit(shifted, gdp[:-1].mask(gdp.index[:-1] == gdp.index[20]))
    assert fit.nowcast().period == gdp.index[-1] and fit.year().period.freqstr == "Y-JAN"
    assert fit.nowcast(period=gdp.index[20]).mean == pytest.approx(gdp.iloc[20], abs=1.5)
    assert fit.nowcast().mean == pytest.approx(gdp.iloc[-1], abs=1.5)


@pytest.mark.parametrize("model", [MODEL, jaxrs.Pool(ACCOUNTS, "survey", quarters=4)])
def test_excluded_periods_are_missing_and_updates_are_as_one(model):
    monthly, gdp = as_of("2019-05", MONTHLY, GDP)
    fit = model.fit(monthly, gdp, exclude="2018")
    blanked = [x.drop(x.index[x.index.year == 2018]).reindex(x.index) for x in (monthly, gdp)]
    pd.testing.assert_frame_equal(fit.quarters(), model.fit(*blanked).quarters())
    pd.testing.assert_frame_equal(fit.update().quarters(), fit.quarters())
    june, july = (as_of(month, MONTHLY, GDP) for month in ("2019-06", "2019-07"))
    twice = fit.update(*june).update(*july)
    pd.testing.assert_frame_equal(twice.quarters(), fit.update(*july).quarters())
    pd.testing.assert_frame_equal(twice.update(monthly, gdp, whole=True).quarters(), fit.quarters())
    with pytest.warns(DataWarning, match="output"):
        fit.update(MONTHLY.loc["2019-05":"2019-07", ["output"]] + 100)


def test_it_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit) and loaded.accounts == fit.accounts
    pd.testing.assert_frame_equal(loaded.quarters(), fit.quarters())


def test_a_backtest_gives_the_nowcasts_of_its_windows():
    table = MONTHLY.join(GDP.rename(lambda quarter: quarter.asfreq("M", "end")))
    lags = {"survey": 0, "output": 1, "gdp": 1} | dict.fromkeys(ACCOUNTS, 2)
    settings = {"first_step": 0, "outcomes": GDP, "publication_lags": lags, "progress": False}
    run = jaxrs.backtest(MODEL, table, "2019-05", "2019-09", **settings)
    nowcast = MODEL.fit(*as_of("2019-08", MONTHLY, GDP)).nowcast(period="2019Q4")
    place = pd.Period("2019-08"), 1, "gdp"
    assert run.forecasts.loc[place, "mean"] == pytest.approx(nowcast.mean)
    below = run.probability_transforms().loc[place[0], place[1:]]
    assert below == pytest.approx(nowcast.probability_below(GDP["2019Q4"]), abs=0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Bridge({"exports": ("trade", 0.1)}), "Write one of consumption"),
        (lambda: Bridge({"exports": ("exports", 25)}), "positive fraction of GDP"),
        (lambda: Bridge({"exports": "exports"}), "must be like"),
        (lambda: Bridge(ACCOUNTS, "exports"), "is a survey"),
        (lambda: Bridge(surveys="mood").fit(MONTHLY, GDP), "No series is called 'mood'"),
        (lambda: Bridge(omit="gdp").fit(MONTHLY, GDP), "is what is nowcast"),
        (lambda: MODEL.fit(MONTHLY), "Give that as quarterly="),
        (lambda: MODEL.fit(MONTHLY, GDP[-8:]), "needs at least 12"),
        (lambda: MODEL.fit(MONTHLY["2015":], GDP[:"2015"]), "share fewer than 12"),
        (lambda: MODEL.fit(MONTHLY, GDP).nowcast(period="2030Q1"), "at most 36 months"),
        (lambda: Bridge(surveys="survey").fit(MONTHLY, GDP).components(), "No series is marked"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_doubtful_input_gets_a_warning():
    with pytest.warns(DataWarning, match="at an annual rate"):
        MODEL.fit(MONTHLY, GDP / 4)
    with pytest.warns(DataWarning, match="income has no effect"):
        both = MODEL.fit(MONTHLY, GDP[:-1].to_frame().assign(income=GDP**2))
    assert both.nowcast().mean == pytest.approx(MODEL.fit(MONTHLY, GDP[:-1]).nowcast().mean)
