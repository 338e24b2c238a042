"""Full bands, and the automatic choice of methods."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import jaxrs
from jaxrs import disaggregate
from jaxrs.disaggregation.linear import bands, estimation

INDEX = pd.period_range("1960-01", periods=720, freq="M")
SHOCKS = pd.DataFrame(np.random.default_rng(0).normal(size=(720, 5)), INDEX)
X = (300 + SHOCKS[0].cumsum()).rename("x")


def smooth(shocks):
    return pd.Series(lfilter([1], [1, -0.9], 0.3 * shocks), INDEX).cumsum()


def covered(truth, result):
    return truth.between(*result.interval().loc[truth.index].T.to_numpy()).mean()


def rebuilt(truth, *arguments, **options):
    return disaggregate(truth.resample("Q").mean(), *arguments, conversion="average", **options)


def test_noise_that_a_smooth_model_misses_is_allowed_for():
    truth = X + smooth(SHOCKS[1]) + 0.4 * SHOCKS[2]
    plain, given = rebuilt(truth, X, "litterman"), rebuilt(truth, X, "litterman", noise=0.4)
    assert covered(truth, plain) < 0.8
    assert 0.85 < covered(truth, given) < 0.97
    # White noise is larger within a quarter than the random walk that the totals' measure assumes.
    assert covered(truth, plain) + 0.1 < covered(
        truth, rebuilt(truth, X, "litterman", bands="full")
    )
    pd.testing.assert_series_equal(given.series, plain.series)


def test_noise_is_measured_from_an_indicator_that_has_as_much():
    shares = []
    for shocks in np.random.default_rng(0).normal(size=(10, 3, 720)):
        x = (X + 3 * shocks[0]).rename("x")
        truth = x + shocks[1].cumsum() + 3 * shocks[2]
        results = (rebuilt(truth, x, "fernandez", noise=n) for n in ("totals", "indicators"))
        shares.append([covered(truth, result) for result in results])
    from_totals, from_indicator = np.mean(shares, axis=0)
    assert from_totals < 0.8 and 0.85 < from_indicator < 0.95


@pytest.mark.parametrize("method", ["chow-lin", "denton-cholette"])
def test_full_bands_follow_a_variance_that_changes(method):
    calm = INDEX.year < 1990
    truth = X + (np.where(calm, 0.2, 2.0) * SHOCKS[1]).cumsum()
    options = {"proportional": False} if "denton" in method else {}
    result = rebuilt(truth, X, method, bands="full", **options)
    assert 0.85 < covered(truth[:"1984"], result) < 0.96
    assert 0.85 < covered(truth["1995":], result) < 0.96


def test_a_known_period_has_no_band_and_later_ones_widen():
    truth = X + SHOCKS[1].cumsum()
    low = truth[:"2017"].resample("Q").last()
    for noise in ("totals", 1.0):
        errors = disaggregate(low, X, "fernandez", "M", "last", noise=noise).series_errors
        assert errors[:"2017"][2::3].max() < 1e-5 < errors[:"2017"][::3].min()
        assert errors["2018":].is_monotonic_increasing


def test_forecasts_allow_for_the_autoregressions_uncertainty():
    """Against the exact mixture over a fine grid of roots, under the same flat prior."""
    low = (100 + smooth(SHOCKS[1]))[:48].resample("Q").sum()
    grid = [disaggregate(low, None, "litterman", rho=rho) for rho in np.linspace(0.01, 0.99, 50)]
    weights = np.exp([result.log_likelihood for result in grid])
    ends = np.array([result.forecast(24).mean.iloc[-1, 0] for result in grid])
    sample = grid[0]._dataset
    sample = sample.extended(None, sample.following(24))
    method, found = estimation.estimate("litterman", sample, grid[0]._options._replace(rho=None))
    spread = bands._over_roots(method, found, sample.by_block())[1][-1]
    centre = disaggregate(low, None, "litterman").forecast(24).mean.iloc[-1, 0]
    # Five quantiles leave out the tails, and so a fifth of a normal's variance.
    assert 0.5 < spread / np.average((ends - centre) ** 2, weights=weights) < 1.1


def test_auto_finds_the_true_form_says_so_and_behaves_like_any_result(tmp_path):
    x = np.exp(SHOCKS[0][:240].cumsum() / 10).rename("x")
    truth = (x**2 * np.exp(SHOCKS[1][:240].cumsum() / 100)).rename("y")
    result = rebuilt(truth[:-3], x, "auto")
    assert (
        result.weights.sum() == pytest.approx(1) and result.weights.index.str.endswith("logs").all()
    )
    assert result.weights.index[0] in result.summary().facts["Chosen"]
    members = [
        rebuilt(truth[:-3], x, name.split()[0], log=True).series for name in result.weights.index
    ]
    np.testing.assert_allclose(result.series, np.transpose(members) @ result.weights)
    np.testing.assert_allclose(
        result.series.resample("Q").mean()[:-1], result.data["y"], rtol=1e-12
    )
    assert 0.85 < covered(truth, result) < 0.96
    result.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(loaded.interval(), result.interval())


def test_auto_takes_negative_missing_and_few_totals_and_two_indicators():
    truth = (X - 300 + SHOCKS[1])[:120]
    low = truth.resample("Q").sum().drop(pd.Period("1963Q2"))
    result = disaggregate(
        low, pd.DataFrame({"x": X, "z": SHOCKS[2]})[:120], "auto", exclude="1965Q1"
    )
    assert not result.weights.index.str.contains("logs|denton").any()
    np.testing.assert_allclose(result.series.resample("Q").sum()[low.index], low, atol=1e-10)
    few = disaggregate(low[:4], None, "auto")
    assert "too few totals for a trial" in few.summary().facts["Chosen"]
    assert np.isfinite(few.forecast(2).interval()).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": -1}, "noise must be"),
        ({"noise": "loud"}, "noise must be"),
        ({"noise": "indicators"}, "needs indicators"),
        ({"method": "auto", "bands": "plain"}, "Drop bands="),
        ({"method": "auto", "rho": 0.5}, "has no rho"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        rebuilt(X, **options)


@pytest.mark.slow
def test_auto_on_published_months(shared_data):
    months = jaxrs.read_table(shared_data / "fred_md_qd" / "2026-02-MD.csv")["1990":"2019"]
    names = "IPFINAL IPDMAT USGOOD DMANEMP SRVPRD UEMPMEAN AMDMUOx ISRATIOx NONREVSL CPIAPPSL"
    shares, ratios = [], []
    for name in names.split():
        truth, x = months[name], months["INDPRO"]
        auto = rebuilt(truth, x, "auto")
        singles = [rebuilt(truth, x, m) for m in ("chow-lin", "fernandez", "denton-cholette")]
        errors = [(result.series / truth).diff().std() for result in (auto, *singles)]
        shares.append(covered(truth, auto))
        ratios.append(errors[0] / min(errors[1:]))
    print(np.mean(shares), np.mean(ratios))
    assert 0.85 < np.mean(shares) < 0.95 and np.mean(ratios) < 1.05
