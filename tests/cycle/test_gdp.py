"""The cycle with GDP and other quarterly series, on an economy from outside the model."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as dist

import jaxrs
from jaxrs import DataError, DataWarning, RobustCycle
from jaxrs.cycle import gdp
from jaxrs.cycle.definition import CYCLE
from jaxrs.data.quarterly import with_quarterly
from tests.cycle.cases import economy_with_gdp
from tests.exporting import assert_exports_for_cuda

MONTHLY, QUARTERLY, REGIMES, MONTHS = economy_with_gdp()
MONTHLY.loc[:"1991", "sales"] = MONTHLY.loc["2009-12":, "jobless"] = np.nan
QUARTERLY.loc["1996Q2", "gdp"] = QUARTERLY.loc[:"1992", "income"] = np.nan
QUARTERLY = QUARTERLY[:"2009Q3"]
RUN = {"chains": 2, "draws": 1000, "warmup": 400, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")


@pytest.fixture(scope="module")
def fit():
    return RobustCycle().sample(MONTHLY, quarterly=QUARTERLY, **RUN)


@pytest.fixture(scope="module")
def thinned():
    """The same chains, for what costs time for each draw that is kept."""
    return RobustCycle().sample(MONTHLY, quarterly=QUARTERLY, **RUN | {"draws": 125, "thin": 8})


def recession(fit):
    return fit.regime_probabilities()[1]


def in_quarters(months):
    sums = months.rolling(5).apply(lambda values: values @ [1, 2, 3, 2, 1] / 9, raw=True)
    return sums[months.index.month % 3 == 0].to_timestamp().to_period("Q")


def test_falls_in_gdp_are_recessions_and_a_slump_in_industry_alone_is_not(fit):
    # The sample ends in some weak months, whose quarter is not yet published.
    comparison = fit.compare(REGIMES[:"2008"])
    assert comparison.spells["outcome"].tolist() == ["matched"] * 3
    assert comparison.brier_score < 0.03
    assert recession(fit)["2002-07":"2003-04"].max() < 0.5
    assert fit.latent["divergence"].sel(period=slice("2002-07", "2003-04")).mean() < -0.3
    assert (fit.gdp, fit.countercyclical) == ("gdp", ["jobless"])


def test_activity_is_monthly_growth_that_meets_every_quarter(fit):
    for name in QUARTERLY:
        published = QUARTERLY[name].dropna()["1990Q2":]
        months = fit.activity(name)["mean"]
        np.testing.assert_allclose(in_quarters(months)[published.index], published, atol=1e-8)
    assert fit.activity().equals(fit.activity("gdp"))
    spread_evenly = QUARTERLY["gdp"].reindex(MONTHS.index.asfreq("Q")).set_axis(MONTHS.index)
    assert fit.activity()["mean"].corr(MONTHS) > spread_evenly.corr(MONTHS)
    band = fit.activity()
    assert MONTHS.between(band["lower"], band["upper"]).mean() > 0.8


def test_trends_and_depths_are_in_the_units_of_gdp(fit):
    assert fit.trend()["mean"].mean() == pytest.approx(2.5, abs=0.6)
    assert fit.depths()["depth"].to_numpy()[:3] == pytest.approx([5.0] * 3, abs=1.5)


def test_noisy_levels_and_smooth_series_are_recognised(fit):
    own = fit.posterior["own_ar"].mean(("chain", "draw")).sum("lag").to_series()
    assert (own[["output", "orders", "sales"]] < -0.2).all()
    assert own["jobless"] > 0.5
    assert fit._specification.scaling.smooth.tolist() == [0, 0, 0, 1, 0, 0]


def test_units_change_no_probability_and_a_column_can_be_named(fit):
    table = fit.data * [1e-6, 1e6, 1, 3, 0.25, -1e3]
    again = RobustCycle().sample(
        table[table.columns[::-1][[0, 1, 5, 4, 3, 2]]], quarterly=["gdp", "income"], **RUN
    )
    assert again.data.columns.equals(fit.data.columns)
    np.testing.assert_allclose(recession(again), recession(fit), atol=0.1)
    same_signs = RobustCycle().sample(MONTHLY * 1e-6, quarterly=QUARTERLY * [0.25, 1e6], **RUN)
    np.testing.assert_allclose(recession(same_signs), recession(fit), atol=1e-6)
    np.testing.assert_allclose(4 * same_signs.trend(), fit.trend(), atol=1e-5)


def test_contributions_include_the_quarterly_series(thinned):
    parts = thinned.contributions()  # which checks that they add up
    assert (parts.loc[REGIMES == 1, ["gdp", "output"]].mean() > 0).all()
    assert (parts.loc[REGIMES == 0, "gdp"].mean()) < 0
    assert (parts.loc["2009-10":, "gdp"] == 0).all()


@pytest.mark.slow
def test_an_update_takes_a_new_quarter_as_a_new_sample_does():
    early = RobustCycle().sample(MONTHLY[:"2005-12"], quarterly=QUARTERLY[:"2005Q3"], **RUN)
    new = MONTHLY["2006-01":"2006-04"], QUARTERLY["2005Q4":"2006Q1"]
    updated = early.update(new[0], quarterly=new[1])
    afresh = RobustCycle().sample(MONTHLY[:"2006-04"], quarterly=QUARTERLY[:"2006Q1"], **RUN)
    pd.testing.assert_frame_equal(updated.data, afresh.data)
    np.testing.assert_allclose(recession(updated), recession(afresh), atol=0.15)
    assert recession(updated).iloc[-1] > 0.8
    latest = in_quarters(updated.activity()["mean"]).iloc[-1]
    assert latest == pytest.approx(QUARTERLY.loc["2006Q1", "gdp"])
    revised = updated.update(quarterly=pd.Series([6.0], new[1].index[-1:]))
    assert in_quarters(revised.activity()["mean"]).iloc[-1] == pytest.approx(6.0)
    assert recession(revised)["2006-01"] < recession(updated)["2006-01"]


def test_an_update_meets_a_new_quarter_and_keeps_the_parameters(thinned):
    fit = thinned
    weak, strong = (
        fit.update(quarterly=pd.Series([growth], QUARTERLY.index[-1:] + 1))
        for growth in (-4.0, 4.0)
    )
    assert in_quarters(weak.activity()["mean"])["2009Q4"] == pytest.approx(-4.0)
    assert recession(weak).iloc[-1] > recession(fit).iloc[-1] > recession(strong).iloc[-1]
    assert weak.posterior.equals(fit.posterior)


def test_an_update_that_names_columns_needs_data(fit):
    with pytest.raises(DataError, match="no data were given"):
        fit.update(quarterly="gdp")


def test_forecasts_continue_the_months_and_their_lags(fit):
    forecast = fit.forecast(24, draws=20_000)
    band = forecast.interval(0.9)
    errors = (forecast.draws.mean(0) - forecast.mean) / (band["upper"] - band["lower"])
    assert abs(np.asarray(errors)).max() < 0.03
    assert forecast.mean["gdp"].iloc[-1] == pytest.approx(QUARTERLY["gdp"].mean(), abs=1.0)
    # Most of the three months to January is past, so less of it is uncertain.
    width = band["upper"]["gdp"] - band["lower"]["gdp"]
    assert width.iloc[0] < width.iloc[-1]


def test_a_quarter_that_starts_before_the_sample_is_no_outlier(fit):
    listed = fit.outliers(2.0).query("series == 'gdp'")
    assert str(listed["period"].min()) == "1990-06"
    assert listed["value"].corr(listed["expected"]) > 0.8


def test_a_simulated_sample_has_the_published_quarters(fit):
    simulated = fit.simulate(seed=1).data
    assert simulated["gdp"].notna().equals(fit.data["gdp"].notna() & (simulated.index > "1990-04"))
    assert simulated["jobless"].autocorr() > 0.3


@pytest.mark.slow
def test_parameters_and_regimes_are_recovered_from_its_own_simulations(fit):
    # A sample's spreads set the loadings' sum and the bound on a lag, so those of the first stay.
    # The smooth series' true loading is twice the default prior's mean, which would pull it down.
    same = fit._specification._replace(prior=jaxrs.CyclePrior(loading=dist.Normal(1.0, 2.0)))
    scores, briers = {"loadings": [], "own_ar": []}, []
    for seed in range(8):
        truth = fit.simulate(seed=seed)
        again = type(fit)._draw(same, fit._dataset.with_data(truth.data), fit.sampling, False)
        for name, found in scores.items():
            draws, true = again.posterior[name][:, :, :4], getattr(truth.parameters, name)[:4]
            found.append((draws.mean(("chain", "draw")) - true) / draws.std(("chain", "draw")))
        briers.append([again.compare(truth.regimes).brier_score, truth.regimes.var()])
    for name, found in scores.items():
        assert 0.5 < np.sqrt(np.mean(np.square(found))) < 1.5, name
    ours, constant = np.mean(briers, 0)
    assert ours < constant / 2


def test_it_is_saved_whole_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fit.summary())
    assert loaded.activity().equals(fit.activity())
    assert loaded.forecast(24, draws=200).mean.equals(fit.forecast(24, draws=200).mean)
    page = loaded.report(tmp_path / "report.html", reference=REGIMES).read_text("utf-8")
    assert "Monthly growth of gdp" in page
    assert fit.summary().facts["Quarterly"].startswith("gdp, 1990Q1 to 2009Q3; income, 1993Q1")


def test_the_sampler_exports_for_cuda(fit):
    settings, observations = CYCLE.arrays(fit._specification, fit._dataset)
    assert_exports_for_cuda(CYCLE, settings, jax.tree.map(lambda x: x[:24], observations))


def test_gdp_orients_the_signs_whatever_most_series_do():
    table, _ = with_quarterly(MONTHLY * [-1, -1, -1, 1], QUARTERLY)
    assert gdp.signs("detect", table, 4).tolist() == [-1, -1, -1, -1, 1, 1]


@pytest.mark.parametrize(
    ("model", "data", "quarterly", "message"),
    [
        ({}, MONTHLY, QUARTERLY[:8], "has 8 quarters; this model needs 12"),
        ({}, MONTHLY, "gdp", "quarterly names series that the data lack: gdp"),
        ({}, MONTHLY, MONTHS, "quarterly needs quarterly dates"),
        ({}, QUARTERLY[["income"]], QUARTERLY["gdp"], "needs monthly dates"),
        ({}, MONTHLY, "output", "has several values in a quarter"),
        ({"countercyclical": ["gdp"]}, MONTHLY, QUARTERLY, "cannot be countercyclical"),
        ({"periods_a_year": 4}, MONTHLY, QUARTERLY, "periods_a_year must be 12"),
        ({"learn_depth": True}, MONTHLY, QUARTERLY, "learn_depth needs known="),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, data, quarterly, message):
    with pytest.raises(DataError, match=message):
        RobustCycle(**model).sample(data, quarterly=quarterly)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (100 + QUARTERLY["gdp"].cumsum() / 4, "levels"),
        (QUARTERLY["gdp"] - QUARTERLY["gdp"].mean(), "centred"),
    ],
)
def test_gdp_that_is_not_growth_as_published_gets_a_warning(given, message):
    with pytest.warns(DataWarning, match=message):
        gdp.warn_if_unsuitable(*with_quarterly(MONTHLY, given))


def test_named_columns_keep_a_fiscal_calendar_and_other_quarterly_ones_are_found():
    later = QUARTERLY.set_axis(pd.period_range("1990-04", periods=79, freq="Q-JAN"))
    table, frequencies = with_quarterly(MONTHLY, later)
    again = gdp.within_window(table, dict(zip(later, frequencies, strict=True)))
    assert again[0].equals(table) and again[1] == ("Q-JAN", "Q-JAN")
    table, _ = with_quarterly(MONTHLY, QUARTERLY)
    assert gdp.within_window(table, "gdp")[1] == ("Q-DEC", "Q-DEC")
    with pytest.raises(DataError, match="before it is over"):
        gdp.within_window(table.assign(income=table["income"].shift(-2)), "gdp")
    unnamed = MONTHLY["output"].rename(None), QUARTERLY["gdp"].rename(None)
    assert with_quarterly(*unnamed)[0].columns[-1] == "GDP"


def test_a_window_refuses_a_quarter_that_is_dated_before_its_end():
    early = MONTHLY.assign(
        gdp=QUARTERLY["gdp"].rename(lambda quarter: quarter.asfreq("M", "start"))
    )
    with pytest.raises(DataError, match="before it is over"):
        gdp.within_window(early, "gdp")


@pytest.mark.slow
def test_a_backtest_sees_no_quarter_before_it_is_published():
    def run(quarterly):
        options = {"quarterly": quarterly, "draws": 100, "warmup": 200, "progress": False}
        return jaxrs.backtest(RobustCycle(), MONTHLY, "2006-02", "2006-05", steps=3, **options)

    changed = QUARTERLY.copy()
    changed.loc["2006Q1":, "gdp"] += 8
    first, second = run(QUARTERLY), run(changed)
    assert first.failures.empty and np.isfinite(first.log_score()).all(axis=None)
    same = (first.regime_probabilities == second.regime_probabilities)[1]
    assert same.tolist() == [True, True, False, False]
    assert first.regime_probabilities[1].iloc[-1] > 0.8


@pytest.mark.slow
def test_quarters_alone_and_on_a_fiscal_calendar():
    later = QUARTERLY[["gdp"]].set_axis(pd.period_range("1990-04", periods=79, freq="Q-JAN"))
    alone = RobustCycle().sample(None, quarterly=later, **RUN)
    assert alone.compare(REGIMES).spells["outcome"].tolist() == ["matched"] * 3
    assert alone.data.index[0] == pd.Period("1990-04")


@pytest.mark.slow
def test_a_committees_depth_is_learnt_from_its_earlier_dates():
    monthly, quarterly, slowdowns, _ = economy_with_gdp(seed=1, in_recession=1.0, noise=0.4)
    known, later = slowdowns[:"2003"], slice("2005-11", "2006-06")
    usual, learnt = (
        RobustCycle(learn_depth=learn).sample(monthly, known, quarterly=quarterly, **RUN)
        for learn in (False, True)
    )
    assert learnt.posterior["depth"].mean() < 0.7 * usual.posterior["depth"].mean()
    assert recession(learnt)[later].mean() > 0.5 > recession(usual)[later].mean()
