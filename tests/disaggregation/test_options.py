"""The switching model in logs, with missing totals, a changing variance, noise and other priors."""

import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as dist

import jaxrs
from jaxrs import DisaggregationPrior, SwitchingDisaggregation
from jaxrs.disaggregation.switching.volatility import around_extremes, find_breaks
from tests.disaggregation.cases import INDICATOR, TOTALS, simulate

SLOW = pytest.mark.slow
_, _, PATH = simulate()
INDEX = pd.period_range("1970-01", periods=600, freq="M")
RATIO = np.where(INDEX.year < 1995, 1.0, 0.3)


def months(path, seed):
    growth = 0.4 + RATIO * (-2 * path + 0.5 * np.random.default_rng(seed).normal(size=600))
    return pd.Series(50 * np.exp(growth.cumsum() / 100), INDEX, name="gdp")


TRUTH = months(PATH, 1)
WHOLE = TRUTH.resample("Q").sum()
LOW = WHOLE.drop(WHOLE.index[[20, 21, 22, 150]])
MODEL = SwitchingDisaggregation((0, 0), log=True, variance_breaks="1995")
EXPECTED = [0.4, -1.6, 0.5, 0.3, 0.975, 0.92]


@pytest.fixture(scope="module")
def estimated():
    return MODEL.fit(LOW)


@pytest.fixture(scope="module")
def sampled():
    return MODEL.sample(LOW, draws=1000, warmup=500)


@pytest.fixture(params=["estimated", pytest.param("sampled", marks=SLOW)])
def fit(request):
    return request.getfixturevalue(request.param)


def test_parameters_are_recovered(estimated):
    assert estimated.params.index[3] == "sigma_ratio[1995Q1]"
    scores = []
    for seed in range(20):
        fit = MODEL.fit(months(simulate(seed=seed)[2], 100 + seed).resample("Q").sum()[LOW.index])
        scores.append((fit.params - EXPECTED) / fit.standard_errors)
    assert np.abs(np.mean(scores, axis=0)).max() < 3 / np.sqrt(20)
    assert estimated.observations == len(LOW) - 1


def test_months_are_recovered_meet_the_totals_and_bridge_a_gap(fit):
    assert ((fit.regime_probabilities()[1] > 0.5) == PATH).mean() > 0.95
    assert 0.85 < TRUTH.between(*fit.interval().T.to_numpy()).mean() < 0.95
    for values in (fit.series, fit.series_draws()):
        np.testing.assert_allclose(
            values.resample("Q").sum().loc[LOW.index].T / LOW.to_numpy(), 1, rtol=1e-12
        )
    steps = 100 * np.log(fit.series_draws()).diff()["1974-10":"1976-03"]
    assert steps.std(axis=1).max() < 1.5  # no jump where the totals resume
    np.testing.assert_allclose(fit.series["1975"], TRUTH["1975"], rtol=0.03)


def test_it_loads_forecasts_simulates_and_takes_a_total_that_was_missing(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    ahead = 100 * np.log(loaded.forecast(2).draws[:, :, 0])
    assert 0.1 < np.diff(ahead).std() < 0.3  # the later span's, not the first's 0.5
    growth = 100 * np.log(loaded.simulate(frequency="high").data["gdp"]).diff()
    assert growth["1995":].std() < 0.6 * growth[:"1994"].std()
    later = loaded.update(WHOLE[150:151], exclude="2010")
    assert later.series.resample("Q").sum().iloc[150] == pytest.approx(WHOLE.iloc[150], rel=1e-12)
    assert later.summary().facts["Set aside"].startswith("2010Q1")


def test_in_logs_units_change_only_the_likelihoods_constant(estimated):
    other = MODEL.fit(LOW * 1e6)
    np.testing.assert_allclose(other.params, estimated.params, atol=1e-4)
    shift = estimated.observations * np.log(1e6)
    assert other.log_likelihood == pytest.approx(estimated.log_likelihood - shift, abs=1e-4)


def test_the_likelihood_in_logs_is_that_of_100_log_levels_with_its_jacobian(estimated):
    logs = SwitchingDisaggregation((0, 0), variance_breaks=["1995Q1"])
    by_hand = logs.fit(100 * np.log(LOW / 3), conversion="average")
    jacobian = np.log(LOW[1:] / 100).sum()
    assert estimated.log_likelihood == pytest.approx(by_hand.log_likelihood - jacobian, abs=1e-4)


@pytest.mark.parametrize("noise", [0.01, "totals"])
def test_noise_widens_the_bands_and_the_draws_still_meet_the_totals(noise):
    truth = TRUTH * np.exp(0.01 * np.random.default_rng(2).normal(size=600))
    low = truth.resample("Q").sum()[LOW.index]
    plain, noisy = (
        SwitchingDisaggregation((0, 0), log=True, variance_breaks="1995", noise=size).fit(low)
        for size in (None, noise)
    )
    before, after = (truth.between(*f.interval().T.to_numpy()).mean() for f in (plain, noisy))
    assert before < after and (noise == "totals" or before < 0.8 < 0.88 < after)
    sums = noisy.series_draws().resample("Q").sum().loc[low.index]
    np.testing.assert_allclose(sums.T / low.to_numpy(), 1, rtol=1e-12)


def test_breaks_are_found_where_they_are_and_seldom_elsewhere():
    shocks = np.random.default_rng(0).normal(size=(40, 240))
    assert sum(bool(find_breaks(pd.Series(row))) for row in shocks) <= 1
    growth = pd.Series(shocks[0] * np.where(np.arange(240) < 100, 1, 0.3))
    growth[[200, 201]] = -8, 7
    first, *others = find_breaks(growth)
    assert abs(first - 100) < 8 and others == [200, 202]


@pytest.mark.parametrize(
    ("rows", "breaks"),
    [([], []), ([50], [50, 52]), ([50, 53], [50, 55]), ([1, 70], [3, 70, 72]), ([99], [98])],
)
def test_each_extreme_episode_gets_a_span_of_its_own(rows, breaks):
    growth = pd.Series(np.random.default_rng(0).normal(size=100))
    growth[rows] = -20.0
    assert around_extremes(growth) == breaks


@pytest.mark.filterwarnings("ignore:(?!The series zigzags):jaxrs.ConvergenceWarning")
def test_a_zigzag_is_ruled_out_by_default_and_otherwise_reported():
    # Quarters that alternate are fitted best by months that alternate.
    low = TOTALS + 12 * (-1.0) ** np.arange(len(TOTALS))
    fit = SwitchingDisaggregation().fit(low, INDICATOR)
    assert fit.params["ar.L1"] > -0.5 and not any("zigzags" in text for text in fit.problems)
    assert "edge of a zigzag" in fit.summary().facts["ARMA"]
    with pytest.warns(jaxrs.ConvergenceWarning, match="The series zigzags.*zigzag=False"):
        free = SwitchingDisaggregation(zigzag=True).fit(low, INDICATOR)
    assert free.params["ar.L1"] < -0.9 and any("zigzags" in text for text in free.problems)


@SLOW
@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
def test_a_tight_prior_holds_the_posterior_and_is_saved(tmp_path):
    prior = DisaggregationPrior(
        transition=dist.Beta(9e4, 1e4), log_sigma_ratio=dist.Normal(0, 1e-3)
    )
    model = SwitchingDisaggregation((0, 0), log=True, variance_breaks="1995", prior=prior)
    fit = model.sample(LOW, draws=200, warmup=500)
    np.testing.assert_allclose(np.diag(fit.transition()), 0.9, atol=0.005)
    assert float(fit.posterior["sigma_ratio"].mean()) == pytest.approx(1, abs=0.01)
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        loaded.regime_probabilities("filtered"), fit.regime_probabilities("filtered")
    )


@SLOW
def test_a_backtest_in_logs_with_a_changing_variance_agrees_with_a_fit_made_then():
    model = SwitchingDisaggregation((0, 0), log=True, variance_breaks="auto")
    rows = jaxrs.backtest(model, WHOLE, "2018Q3", "2018Q4", steps=2).forecasts.loc["2018Q3"]
    expected = model.fit(WHOLE[:"2018Q3"]).forecast(2, frequency="low").draws[..., 0]
    error = 4 * expected.std(0).max() / np.sqrt(1000)
    np.testing.assert_allclose(rows["mean"].dropna(), expected.mean(0), atol=error)


@SLOW
def test_us_gdp_in_logs_gives_the_nbers_recessions_and_runs_through_2020(shared_data):
    gdp, production = (
        jaxrs.read_table(shared_data / "us_macro" / f"{name}.csv")["1952":]
        for name in ("GDPC1", "INDPRO")
    )
    fit = SwitchingDisaggregation(log=True).fit(gdp[:"2007"], production[:"2007"], "M", "average")
    outcomes = fit.compare().spells["outcome"].value_counts()
    assert outcomes.get("missed", 0) <= 1 and outcomes.get("false", 0) <= 1
    assert np.log(fit.series).diff().autocorr() > 0
    model = SwitchingDisaggregation(log=True, variance_breaks="extremes")
    recession = model.fit(gdp, production, "M", "average").regime_probabilities()[1]
    assert min(recession["2008-11"], recession["2020-03"]) > 0.5 > recession["2021":].max()


@pytest.mark.parametrize(
    ("settings", "low", "message"),
    [
        ({"log": True}, LOW - 200, "has no logarithm"),
        ({"variance_breaks": "2030"}, LOW, "after the last total"),
        ({"variance_breaks": ["1990Q1", "1990Q2"]}, LOW, "span from 1990Q1 has too few"),
        ({"variance_breaks": "soon"}, LOW, "'soon' is not a period"),
        ({"noise": "indicators"}, LOW, "needs indicators"),
        ({"prior": "flat"}, LOW, "prior must be a jaxrs.DisaggregationPrior"),
    ],
)
def test_bad_input(settings, low, message):
    with pytest.raises(ValueError, match=message):
        SwitchingDisaggregation(**settings).fit(low)


def test_a_prior_that_cannot_act_is_reported():
    with pytest.raises(ValueError, match="prior for gap must be numpyro.distributions.Normal"):
        DisaggregationPrior(gap=dist.Beta(1, 1))
    with pytest.raises(jaxrs.DataWarning, match="The prior's ma has no effect"):
        SwitchingDisaggregation(prior=DisaggregationPrior(ma=dist.Normal())).sample(LOW)
    with pytest.raises(jaxrs.DataWarning, match="prior= has no effect"):
        SwitchingDisaggregation(prior=DisaggregationPrior()).fit(LOW)
