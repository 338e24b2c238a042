import dataclasses
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special

import jaxrs
from jaxrs import DataError, DataWarning, RobustCycle
from jaxrs.cycle import turning_points
from jaxrs.family import sampling
from tests.compiler import once
from tests.cycle.cases import monthly_economy

DATA, REGIMES = monthly_economy()
DATA.loc["1995-06", "c"] += 25
DATA["h"] = 5 - 100 * DATA["h"]
DATA.loc[:"1994", "a"] = DATA.loc["2009-11":, "b"] = DATA.loc["1996-02"] = np.nan
RUN = {"chains": 2, "draws": 1500, "warmup": 500, "progress": False}
# An update costs time for each draw that is kept, and thinning loses little of their precision.
THINNED = RUN | {"draws": 250, "thin": 6}
# For what holds of any draws, whether or not they have converged.
BRIEF = RUN | {"draws": 100, "warmup": 100}
UNCONVERGED = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")


@pytest.fixture(scope="module")
def fit():
    return RobustCycle().sample(DATA, **RUN)


@pytest.fixture(scope="module")
def brief():
    with warnings.catch_warnings(action="ignore", category=jaxrs.ConvergenceWarning):
        return RobustCycle().sample(DATA[:"2005-09"], **BRIEF)


def recession(fit, kind="smoothed"):
    return fit.regime_probabilities(kind)[1]


def test_recessions_are_found_and_the_strike_is_not_one(fit):
    comparison = fit.compare(REGIMES)
    assert comparison.spells["outcome"].tolist() == ["matched"] * 3
    assert comparison.brier_score < 0.02
    assert recession(fit)["1993-05"] < 0.5
    assert fit.countercyclical == ["h"]


def test_units_and_signs_change_no_probability(fit):
    rescaled = RobustCycle().sample(DATA * [1e-6, 1e6, 1, -1, 3, 1, 1, -1e-2] + np.arange(8), **RUN)
    np.testing.assert_allclose(recession(rescaled), recession(fit), atol=1e-6)
    np.testing.assert_allclose(rescaled.trend("b"), 1 + 1e6 * fit.trend("b"), rtol=1e-5)


def test_more_padding_changes_no_probability(fit):
    longer = dataclasses.replace(fit._family, length=lambda specification, periods: 480)
    padded = dataclasses.replace(fit, _family=longer)
    assert sampling.design_of(longer, fit._specification, fit._dataset).known.shape == (480,)
    for kind in ("smoothed", "filtered"):
        np.testing.assert_allclose(recession(padded, kind), recession(fit, kind), atol=1e-12)


def test_probabilities_agree_with_the_paths_and_the_states(fit):
    np.testing.assert_allclose(fit.paths.mean(("chain", "draw")), recession(fit), atol=0.04)
    states = fit.state_probabilities()
    np.testing.assert_allclose(states["mild"] + states["severe"], recession(fit), atol=1e-12)
    np.testing.assert_allclose(states.sum(axis=1), 1)


def test_the_planted_outlier_is_discounted_most(fit):
    first = fit.outliers().iloc[0]
    assert (str(first["period"]), first["series"]) == ("1995-06", "c")
    assert abs(first["value"] - first["expected"] - 25) < 2
    assert len(fit.outliers(0.02)) == 1


def test_bands_follow_the_simulated_economy(fit):
    loading = np.polyfit(REGIMES, DATA["d"].fillna(0.3), 1)[0] / -1.2
    assert fit.trend("d")["mean"].mean() == pytest.approx(0.3 * loading, abs=0.1)
    assert fit.depths("d")["depth"].to_numpy() == pytest.approx([1.2 * loading] * 3, abs=0.4)
    assert fit.activity()["mean"].corr(DATA[list("bdefg")].mean(axis=1)) > 0.85
    assert fit.activity("h")["mean"].corr(DATA["h"]) > 0.5
    volatility = fit.volatility("h")["mean"]
    assert volatility["1993"].mean() > volatility["2003"].mean() > 0
    for band in (fit.activity(), fit.trend("h"), fit.depths()):
        assert (band["lower"] < band["upper"]).all()
    with pytest.raises(DataError, match="No series is called 'z'"):
        fit.trend("z")


def test_turning_points_cover_the_true_dates(fit):
    turns, spells = fit.turning_points(0.98), jaxrs.results.chronology(REGIMES * 1.0)
    for turn, dates in {"peak": spells["start"] - 1, "trough": spells["end"]}.items():
        assert dates.between(turns[f"{turn}_earliest"], turns[f"{turn}_latest"]).all()
    totals = fit.turning_point_probabilities().groupby(["recession", "turn"])["probability"].sum()
    np.testing.assert_allclose(totals, np.ones(6))


def test_turning_points_count_each_draw_and_mark_dates_outside_the_sample():
    paths = np.array(
        [[1, 1, 0, 0, 1, 1], [0, 1, 0, 1, 1, 0], [0, 0, 0, 0, 1, 0], [1, 1, 1, 0, 1, 1]]
    )
    spells = pd.DataFrame({"start": [0, 4], "end": [1, 5]})
    table = turning_points.distributions(paths == 1, pd.RangeIndex(6), spells).fillna(-1)
    assert table.round(2).to_numpy().tolist() == [
        [0, "peak", -1, 0.67],
        [0, "peak", 0, 0.33],
        [0, "trough", 1, 0.67],
        [0, "trough", 2, 0.33],
        [1, "peak", 2, 0.25],
        [1, "peak", 3, 0.75],
        [1, "trough", 4, 0.5],
        [1, "trough", -1, 0.5],
    ]


def test_contributions_add_up_and_ignore_what_is_missing_or_discounted(fit):
    parts = fit.contributions()
    odds = np.log(recession(fit, "filtered") / (1 - recession(fit, "filtered")))
    assert parts.sum(axis=1).corr(odds) > 0.98
    assert (parts.loc[:"1994", "a"] == 0).all()
    assert abs(parts.loc["1995-06", "c"]) < 0.5
    assert (parts.loc[REGIMES == 1, list("defgh")].mean() > 0).all()
    draw = jax.tree.map(lambda values: values[3], fit._draws)
    with jax.enable_x64(True):
        one = np.array(once(fit._family.contributions)(fit._design, draw))
        filtered = np.array(once(fit._family.filter)(fit._design, draw).filtered)
    exact = np.log(filtered[:, 2:].sum(1) / filtered[:, :2].sum(1))
    np.testing.assert_allclose(one.sum(1)[:240], exact[:240], atol=1e-8)


@UNCONVERGED
def test_known_regimes_are_kept_even_against_the_data():
    known = pd.Series([1, 1, 0], pd.PeriodIndex(["2002-03", "2002-04", "1998-10"], freq="M"))
    fixed = RobustCycle().sample(DATA, known.sort_index(), **BRIEF)
    for kind in ("smoothed", "filtered"):
        np.testing.assert_allclose(recession(fixed, kind)[known.index], known, atol=1e-12)
    assert (fixed.paths.sel(period=known.index) == known.to_numpy()).all()
    assert fixed.summary().facts["Known regimes"] == "3 periods"
    parts = fixed.contributions()
    assert np.isfinite(parts).all(axis=None)
    np.testing.assert_allclose(special.expit(parts.sum(axis=1)[known.index]), known, atol=1e-12)
    assert (parts["(known regime)"].drop(known.index) == 0).all()


def test_forecast_means_are_the_means_of_the_simulated_futures(fit):
    forecast = fit.forecast(14, draws=40_000)
    band = forecast.interval(0.9)
    errors = (forecast.draws.mean(0) - forecast.mean) / (band["upper"] - band["lower"])
    assert abs(np.asarray(errors)).max() < 0.02
    step = fit.regime_probabilities().iloc[-1] @ fit.transition().to_numpy()
    np.testing.assert_allclose(forecast.regime_probabilities.iloc[0], step, atol=0.005)


@UNCONVERGED
def test_update_sees_a_new_recession_as_a_new_sample_does(brief):
    early = RobustCycle().sample(DATA[:"2005-09"], **THINNED)
    updated = early.update(DATA["2005-10":"2006-03"])
    afresh = RobustCycle().sample(DATA[:"2006-03"], **RUN)
    assert recession(updated).iloc[-1] > 0.9
    np.testing.assert_allclose(recession(updated), recession(afresh), atol=0.1)
    assert updated.posterior.equals(early.posterior)
    assert updated.activity().index.equals(DATA[:"2006-03"].index)
    known = pd.Series(0, DATA["2006-01":"2006-03"].index)
    assert recession(brief.update(DATA["2005-10":"2006-03"], known=known)).iloc[-1] == 0


def test_update_warns_of_a_level_among_growth_rates(brief):
    with pytest.warns(DataWarning, match="d in 2005-10 .* levels"):
        brief.update(pd.DataFrame({"d": 104.0}, pd.period_range("2005-10", periods=1, freq="M")))


def test_a_simulated_sample_is_like_the_data(fit):
    simulated = fit.simulate(seed=1)
    assert simulated.data.index.equals(DATA.index)
    spread = [table.quantile(0.75) - table.quantile(0.25) for table in (simulated.data, DATA)]
    np.testing.assert_allclose(*spread, rtol=0.5)
    assert simulated.data["h"].corr(simulated.data["d"], "spearman") < 0


def test_it_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fit.summary())
    assert loaded.activity().equals(fit.activity())
    assert loaded.forecast(14, draws=200).mean.equals(fit.forecast(14, draws=200).mean)
    assert loaded.to_arviz().posterior["loadings"].shape == (2, 1500, 8)


@UNCONVERGED
def test_a_checkpoint_gives_the_same_draws(brief, tmp_path):
    for _ in range(2):
        again = RobustCycle().sample(brief.data, **BRIEF, checkpoint=tmp_path / "run")
        assert again.posterior.equals(brief.posterior)
        assert again.latent.equals(brief.latent)


def test_plots_show_the_tables(fit):
    above, below = fit.plot_activity("d", reference=REGIMES).axes
    np.testing.assert_allclose(above.lines[1].get_ydata(), fit.trend("d")["mean"])
    np.testing.assert_allclose(below.lines[0].get_ydata(), fit.volatility("d")["mean"])
    assert sum(ax.get_visible() for ax in fit.plot_turning_points().axes) == 3
