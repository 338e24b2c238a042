"""One interface: what every model and every fit does, whatever its family."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxrs
from jaxrs.compiling import one_reading, programs
from jaxrs.family.contributions import _with_log_odds
from jaxrs.family.dataset import Dataset
from jaxrs.loading import _FITS
from jaxrs.results.identities import IdentityError
from tests.own_model import page

# The runs are far too short to converge, and nothing here needs them to.
pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")

SHORT = {"draws": 50, "warmup": 100, "progress": False}
# The sizes are those of the examples, so that the tests share compiled code.
QUARTERS = pd.period_range("1965Q1", periods=204, freq="Q", name="period")
MONTHS = pd.period_range("1965-01", "2015-12", freq="M", name="period")
RECESSION = np.arange(204) % 20 // 4 == 3
GROWTH = pd.DataFrame(
    1 - 3 * RECESSION[:, None] + np.random.default_rng(0).normal(0, 0.6, (204, 5)),
    QUARTERS,
    ["output", "jobs", "sales", "income", "hours"],
)
LEVELS = 500 + GROWTH.cumsum()
SAMPLE, LATER = slice(None, "2014"), slice("2015", None)


class Case(NamedTuple):
    estimate: Callable[..., Any]
    data: pd.DataFrame
    periods: pd.Index = QUARTERS
    """Of its results."""


def sampler(model):
    return functools.partial(model.sample, **SHORT)


CASES = {
    "panel": Case(sampler(jaxrs.SwitchingPanel()), GROWTH),
    "cycle": Case(sampler(jaxrs.RobustCycle()), GROWTH),
    "var": Case(sampler(jaxrs.SwitchingVAR(lags=1, prior="minnesota")), GROWTH.iloc[:, :2]),
    "weighted var": Case(sampler(jaxrs.WeightedVAR(0, [3, 2, 1])), GROWTH.iloc[:, :3]),
    "bounce-back": Case(sampler(jaxrs.family.Model(page.BOUNCE_BACK, lags=2)), GROWTH),
    "regression": Case(jaxrs.SwitchingRegression().fit, GROWTH[["output"]]),
    "factor": Case(jaxrs.SwitchingFactorModel().fit, GROWTH),
    "bayesian factor": Case(sampler(jaxrs.SwitchingFactorModel()), GROWTH),
    "disaggregation": Case(jaxrs.SwitchingDisaggregation((0, 0)).fit, LEVELS[["output"]], MONTHS),
    "bayesian disaggregation": Case(
        sampler(jaxrs.SwitchingDisaggregation((0, 0))), LEVELS[["output"]], MONTHS
    ),
    "linear disaggregation": Case(
        functools.partial(jaxrs.disaggregate, method="litterman"), LEVELS[["output"]], MONTHS
    ),
}
DISAGGREGATIONS = [kind for kind in CASES if "disaggregation" in kind]
BY_LIKELIHOOD = ["regression", "factor", "disaggregation", "linear disaggregation"]

# What makes no sense, and why.
EXCEPTIONS = {
    "clip_to": dict.fromkeys(DISAGGREGATIONS, "The series must meet the totals as published."),
    "exclude as missing": dict.fromkeys(
        DISAGGREGATIONS, "An excluded total leaves the estimates, but the series still meets it."
    ),
    "regimes": {"linear disaggregation": "It has one regime."},
    "a warning of 2020": dict.fromkeys(
        ["cycle", "bayesian factor"], "Its heavy tails are there to take such a period as it is."
    ),
    "the data's spread": {"cycle": "Its prior overstates each series' own errors, on purpose."},
    "information criteria": {
        kind: "It maximises no likelihood." for kind in CASES if kind not in BY_LIKELIHOOD
    },
    "draws": dict.fromkeys(BY_LIKELIHOOD, "It has no posterior."),
}


def each(part=None):
    kinds = [kind for kind in CASES if part is None or kind not in EXCEPTIONS[part]]
    return pytest.mark.parametrize("kind", kinds)


@pytest.fixture(autouse=True, scope="module")
def _trace_the_own_model_once():
    with one_reading():
        yield


@pytest.fixture
def with_gaps(kind, request):
    """The VARs have other samplers for data with gaps, which no long run shares."""
    if "var" in kind:
        request.getfixturevalue("unoptimised")


@functools.cache
def fitted(kind):
    return CASES[kind].estimate(CASES[kind].data[SAMPLE])


def briefly(kind):
    """For what holds exactly of any draws. An update costs time for each."""
    estimate = CASES[kind].estimate
    return estimate if kind in BY_LIKELIHOOD else functools.partial(estimate, draws=8, warmup=30)


@functools.cache
def brief(kind):
    return fitted(kind) if kind in BY_LIKELIHOOD else briefly(kind)(CASES[kind].data[SAMPLE])


@functools.cache
def updated(fit):
    return fit.update(CASES[fit.kind].data[LATER])


def few_futures(fit):
    """Each horizon is compiled by itself, so there is only one."""
    simulates = "draws" in inspect.signature(fit.forecast).parameters
    return fit.forecast(3, **{"draws": 200} if simulates else {})


def main_result(fit):
    """The probability of recession, or else the series."""
    return fit.regime_probabilities().iloc[:, -1] if hasattr(fit, "transition") else fit.series


def estimates(fit):
    if hasattr(fit, "posterior"):
        return np.concatenate([draws.to_numpy().ravel() for draws in fit.posterior.values()])
    return fit.params.to_numpy()


def spoiled(data, period, value):
    return data.mask(np.broadcast_to((data.index == period)[:, None], data.shape), value)


def assert_same(first, second):
    np.testing.assert_allclose(estimates(first), estimates(second), rtol=1e-9)
    pd.testing.assert_series_equal(main_result(first), main_result(second), atol=1e-9, rtol=1e-9)


def test_no_kind_of_fit_is_left_out():
    # Components are several disaggregations and one adjustment, with no forecast or update.
    # Bridges and pools need two frequencies, and tests/nowcasting holds them to these rules.
    assert set(CASES) == {*_FITS, "bounce-back"} - {"component disaggregation", "bridge", "pool"}
    assert all(fitted(kind).kind == kind for kind in CASES)


@each()
def test_results_carry_the_users_names_and_dates(kind):
    fit, (_, data, periods) = fitted(kind), CASES[kind]
    pd.testing.assert_frame_equal(fit.data, data[SAMPLE])
    assert main_result(fit).index.equals(periods[periods.year < 2015])
    forecast = fit.forecast(3)
    assert forecast.mean.index.equals(periods[periods.year == 2015][:3])
    assert list(forecast.mean) == list(data)
    lower, upper = (forecast.interval(0.9)[side] for side in ("lower", "upper"))
    assert ((lower < forecast.mean) & (forecast.mean < upper)).all(axis=None)
    np.testing.assert_allclose(forecast.regime_probabilities.sum(axis=1), 1)
    assert "2014" in repr(fit.summary())
    assert fit.plot().axes[0].lines


@each("regimes")
def test_the_last_regime_is_the_recession(kind):
    fit = fitted(kind)
    for which in ("smoothed", "filtered", "predicted"):
        np.testing.assert_allclose(fit.regime_probabilities(which).sum(axis=1), 1)
    by_quarter = main_result(fit).resample("Q").mean()
    assert by_quarter[RECESSION[:200]].mean() > 0.6 > 0.2 > by_quarter[~RECESSION[:200]].mean()
    assert fit.chronology()["periods"].sum() == (main_result(fit) > 0.5).sum()


@each("exclude as missing")
@pytest.mark.usefixtures("with_gaps")
def test_an_excluded_period_is_a_missing_one(kind):
    estimate, data = briefly(kind), CASES[kind].data[SAMPLE]
    excluded = estimate(spoiled(data, "2001Q2", -90.0), exclude="2001Q2")
    assert_same(excluded, estimate(spoiled(data, "2001Q2", np.nan)))
    assert (excluded.data.loc["2001Q2"] == -90).all()


@pytest.mark.parametrize("kind", EXCEPTIONS["exclude as missing"])
def test_an_excluded_total_moves_no_estimate_and_is_still_met(kind):
    estimate, data = briefly(kind), CASES[kind].data[SAMPLE]
    plain, crash = (estimate(d, exclude="2001Q2") for d in (data, spoiled(data, "2001Q2", 400.0)))
    np.testing.assert_allclose(estimates(crash), estimates(plain), rtol=1e-9)
    assert crash.series["2001-04":"2001-06"].sum() == pytest.approx(400)


@each("clip_to")
def test_clipping_is_as_if_the_data_came_clipped(kind):
    estimate, data = briefly(kind), spoiled(CASES[kind].data[SAMPLE], "2012Q2", -90.0)
    by_hand = data.clip(data[:"2010"].min(), data[:"2010"].max(), axis=1)
    assert_same(estimate(data, clip_to="2010"), estimate(by_hand))


@pytest.mark.parametrize("kind", EXCEPTIONS["clip_to"])
def test_where_clipping_makes_no_sense_it_is_not_accepted(kind):
    assert "clip_to" not in inspect.signature(CASES[kind].estimate).parameters


@each()
def test_an_update_with_nothing_new_changes_little(kind):
    fit = fitted(kind)
    again = fit.update(fit.data.tail(2))
    np.testing.assert_allclose(estimates(again), estimates(fit), rtol=1e-9)
    # These two draw again what their probabilities rest on, so they differ by simulation error.
    redrawn = kind in ("cycle", "bayesian disaggregation")
    assert (main_result(again) - main_result(fit)).abs().mean() < (0.03 if redrawn else 1e-9)


# A model of one's own is updated as the panel is, but is traced afresh each time.
@pytest.mark.parametrize("kind", [kind for kind in CASES if kind != "bounce-back"])
@settings(derandomize=True, database=None, deadline=None, max_examples=3)
@given(
    cut=st.integers(1, 3),
    early=st.lists(st.booleans(), min_size=4, max_size=4),
    error=st.floats(-1, 1),
)
def test_two_updates_are_as_one_and_one_without_news_as_none(kind, cut, early, error):
    # These two go on from the last update's draws, so they differ by simulation error.
    fit, limit = (
        (fitted(kind), 0.03) if kind in ("cycle", "bayesian factor") else (brief(kind), 1e-9)
    )
    data = CASES[kind].data
    new, ahead = data[LATER], data.columns[1:][early[: data.shape[1] - 1]]
    # The first release has a ragged edge and a last period that the second revises.
    first = new[:cut].combine_first(new[: cut + 1][ahead])[data.columns]
    first.iloc[cut - 1] += error
    in_two = fit.update(first.dropna(how="all")).update(new[cut - 1 :])
    at_once = updated(fit)
    again = in_two.update(data[-cut:])
    for other in (in_two, again):
        pd.testing.assert_frame_equal(other.data, data)
        np.testing.assert_allclose(estimates(other), estimates(at_once), rtol=1e-9)
        assert (main_result(other) - main_result(at_once)).abs().mean() < limit


@pytest.mark.parametrize("kind", ["panel", "cycle", "weighted var"])
def test_contributions_that_miss_the_log_odds_are_withheld(kind):
    fit = replace(fitted(kind))
    parts, found, expected = fit._over_draws(_with_log_odds, fit._family, average=True)
    assert np.abs(expected).max() > 1
    np.testing.assert_array_equal(fit.contributions(), parts[:200])
    object.__setattr__(fit, "_over_draws", lambda *_, **__: (parts, 1.001 * found, expected))
    with pytest.raises(IdentityError, match="contributions add up"):
        fit._mean_contributions(None)


def test_news_that_misses_the_change_is_withheld():
    fit = fitted("factor")
    later = fit.update(GROWTH[LATER][:1])
    assert later.news(fit, "jobs").change != 0

    def mistaken(*given, right=later._releases):
        return right(*given)._replace(weights=1.001 * right(*given).weights)

    object.__setattr__(later, "_releases", mistaken)
    with pytest.raises(IdentityError, match="impacts add up"):
        later.news(fit, "jobs")


def test_a_weekend_in_an_update_of_weekdays_is_announced():
    days = GROWTH.set_axis(pd.bdate_range(end="2024-03-01", periods=len(GROWTH)))
    saturday = days[-1:].set_axis(pd.to_datetime(["2024-03-02"]))
    with pytest.warns(jaxrs.DataWarning, match="Every weekend"):
        Dataset.prepare(days).updated(saturday)


@each()
def test_an_update_takes_in_new_periods(kind):
    fit, (_, data, periods) = fitted(kind), CASES[kind]
    later = fit.update(data[LATER].to_timestamp())
    pd.testing.assert_frame_equal(later.data, data)
    pd.testing.assert_frame_equal(fit.data, data[SAMPLE])
    assert main_result(later).index.equals(periods)
    assert few_futures(later).mean.index[0] == periods[-1] + 1
    if kind not in EXCEPTIONS["regimes"]:
        np.testing.assert_array_equal(estimates(later), estimates(fit))
        falls = data.iloc[-5, 0] - 2 * np.arange(1, 5)[:, None] if kind in DISAGGREGATIONS else -2
        slump = fit.update(0 * data[LATER] + np.asarray(falls))
        assert main_result(slump)[LATER].mean() > 0.6 > 0.2 > main_result(later)[LATER].mean()


@each("clip_to")
@pytest.mark.parametrize("treatment", [{"exclude": "2015Q3"}, {"clip_to": "2010"}], ids=str)
def test_an_update_can_treat_the_new_periods(kind, treatment):
    fit, data = brief(kind), CASES[kind].data
    data = spoiled(data, "2015Q3", -90.0)
    by_hand = data.clip(data[:"2010"].min(), data[:"2010"].max(), axis=1)
    by_hand = spoiled(data, "2015Q3", np.nan) if "exclude" in treatment else by_hand
    assert_same(fit.update(data, **treatment), fit.update(by_hand))


@each()
def test_a_simulation_is_shaped_like_the_data_and_follows_its_seed(kind):
    fit = fitted(kind)
    first, again, other = (fit.simulate(seed=seed) for seed in (1, 1, 2))
    assert first.data.index.equals(fit.data.index) and list(first.data) == list(fit.data)
    assert first.regimes.index.equals(main_result(fit).index)
    assert first.data.equals(again.data) and not first.data.equals(other.data)
    assert first.data.notna().all(axis=None)
    # Medians, within and over samples, because one model has very heavy tails.
    sizes = [fit.simulate(seed=seed).data.diff().abs().median() for seed in range(9)]
    ratios = np.median(sizes, axis=0) / fit.data.diff().abs().median()
    assert ratios.between(*(1, 3) if kind in EXCEPTIONS["the data's spread"] else (0.5, 2)).all()


@each()
def test_a_saved_fit_gives_the_same_answers(kind, tmp_path):
    fit, later = brief(kind), CASES[kind].data[LATER]
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc", page.BOUNCE_BACK if kind == "bounce-back" else None)
    assert type(loaded) is type(fit) and repr(loaded) == repr(fit)
    assert_same(loaded, fit)
    expected, before = updated(fit), set(programs._programs)
    assert_same(loaded.update(later), expected)
    assert set(programs._programs) <= before, "it was compiled again"
    pd.testing.assert_frame_equal(few_futures(loaded).interval(), few_futures(fit).interval())
    pd.testing.assert_frame_equal(loaded.simulate(seed=1).data, fit.simulate(seed=1).data)


@each("information criteria")
def test_information_criteria_penalise_the_free_parameters(kind):
    fit = fitted(kind)
    # The linear methods' params leave out the variance, and the first total has no change.
    free = len(fit.params) + (kind == "linear disaggregation")
    periods = 200 - (kind == "disaggregation")
    penalties = np.array([2, np.log(periods), 2 * np.log(np.log(periods))])
    assert fit.observations == periods
    np.testing.assert_allclose(
        [fit.aic, fit.bic, fit.hqic], free * penalties - 2 * fit.log_likelihood
    )


@each("draws")
def test_a_sampled_fit_has_its_mean_its_rates_and_its_diagnostics(kind):
    fit = fitted(kind)
    mean = fit.posterior_mean()
    mean = mean if isinstance(mean, dict) else mean._asdict()
    for name, draws in fit.posterior.items():
        np.testing.assert_allclose(mean[name], draws.mean(("chain", "draw")))
    assert isinstance(fit.rates, dict) and all(0 <= rate <= 1 for rate in fit.rates.values())
    assert fit.paths.shape == (4, 50, len(main_result(fit)))
    assert "transition[0, 0]" in fit.diagnostics().index
    assert np.isfinite(fit.to_arviz().log_likelihood["y"]).all()


@each()
def test_an_update_warns_of_values_in_the_wrong_units(kind):
    """A level in place of a growth rate; for a disaggregation, the reverse."""
    new = CASES[kind].data[LATER].copy()
    new.iloc[-1, 0] = 0.8 if kind in DISAGGREGATIONS else 20_000
    with pytest.raises(jaxrs.DataWarning, match="2015Q4"):
        fitted(kind).update(new)


@each("a warning of 2020")
def test_an_update_warns_of_a_period_like_2020(kind):
    new = CASES[kind].data[LATER].copy()
    new.iloc[-1] -= 40
    with pytest.raises(jaxrs.DataWarning, match="Extreme values in 2015Q4"):
        fitted(kind).update(new)


@each()
def test_an_update_remembers_what_to_exclude(kind):
    estimate, data = briefly(kind), CASES[kind].data
    fit, crash = estimate(data[SAMPLE], exclude="2014Q4..2015Q2"), data[LATER].copy()
    crash.iloc[1] -= 40
    first, second = fit.update(crash), fit.update(data[LATER])
    np.testing.assert_allclose(estimates(first), estimates(second), rtol=1e-9)
    if kind not in EXCEPTIONS["regimes"]:
        assert_same(first, second)


@each("clip_to")
def test_an_update_remembers_the_range_to_clip_to(kind):
    estimate, data = briefly(kind), CASES[kind].data
    fit, crash = estimate(data[SAMPLE], clip_to="2014"), spoiled(data[LATER], "2015Q4", -90.0)
    assert_same(fit.update(crash), fit.update(crash.clip(data[SAMPLE].min(), axis=1)))
