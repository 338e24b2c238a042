import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as dist

import jaxrs
from jaxrs import CyclePrior, DataError, DataWarning, RobustCycle
from jaxrs.data.references import announced_recessions
from tests.cycle.cases import PARTS, monthly_economy

DATA, REGIMES = monthly_economy()
MACRO = jaxrs.data.us_macro()
SHORT = {"chains": 2, "draws": 200, "warmup": 200, "progress": False}
SLOW = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RobustCycle(heavy_tails="no"), "heavy_tails must be True or False"),
        (lambda: RobustCycle(prior=jaxrs.PanelPrior()), "must be a CyclePrior"),
        (lambda: RobustCycle(periods_a_year=0), "periods_a_year must be"),
        (lambda: CyclePrior(depth=dist.Gamma(1.0, 1.0)), "depth"),
        (lambda: CyclePrior(trend_drift=0), "trend_drift must be a positive"),
        (lambda: CyclePrior(burst=1.5), "burst must be a share"),
        (lambda: CyclePrior(volatility_levels=(2, 1)), "rising order"),
        (lambda: CyclePrior(falls=((2, 0.5),)), "sum to one"),
        (lambda: RobustCycle().sample(DATA[:20]), "have 20 periods .* needs 24"),
        (lambda: RobustCycle().sample(DATA.assign(flat=1.0)), "flat"),
        (lambda: RobustCycle().sample(DATA, 2 * REGIMES), "1 in recession"),
        (lambda: RobustCycle().sample(DATA, "ECRI"), r"Built in: NBER \(US\), CEPR"),
        (lambda: RobustCycle().sample(DATA.to_numpy(), "NBER"), "no dates"),
        (lambda: RobustCycle(countercyclical=["z"]).sample(DATA), "z"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_announced_dates_stop_one_period_after_the_last_announced_turn():
    months = pd.period_range("1999-01", "2012-12", freq="M")
    for as_of, last in {"2008-11": "2001-12", "2008-12": "2008-01", "2010-09": "2009-07"}.items():
        known = announced_recessions("NBER", months, as_of)
        assert str(known.last_valid_index()) == last
        assert known.dropna().equals(jaxrs.data.reference_recessions("NBER", months)[:last])
    assert str(announced_recessions("NBER", MACRO.index, "2008Q4").last_valid_index()) == "2008Q1"
    assert announced_recessions("CEPR", months, "2010-12").dropna()["2009-06":].tolist() == [1, 0]
    for committee in ("NBER", "CEPR"):
        turns = jaxrs.data.turning_points(committee).dropna()
        assert all(t.announced.start_time > t.period.end_time for t in turns.itertuples())
        assert turns["announced"].is_monotonic_increasing


@pytest.mark.slow
def test_a_backtest_knows_only_what_had_been_announced():
    options = {"known": "NBER", "draws": 50, "warmup": 100, "progress": False}
    test = jaxrs.backtest(RobustCycle(), MACRO, "2002Q3", "2003Q3", steps=2, **options)
    assert test.failures.empty
    assert np.isfinite(test.log_score()).all(axis=None)
    # The trough of 2001Q4 was announced in 2003Q3.
    assert 0 < test.backcasts(6).loc["2001Q4", 1] < 0.999
    assert test.backcasts(7).loc["2001Q4", 1] == pytest.approx(1, abs=1e-12)
    changed = MACRO.mask(np.broadcast_to((MACRO.index > "2003Q3")[:, None], MACRO.shape), -9.0)
    again = jaxrs.backtest(RobustCycle(), changed, "2002Q3", "2003Q3", steps=2, **options)
    assert again.regime_probabilities.equals(test.regime_probabilities)
    with pytest.warns(DataWarning, match="nobody knew then"):
        hindsight = jaxrs.data.reference_recessions("NBER", MACRO.index)
        jaxrs.backtest(
            RobustCycle(), MACRO, "2002Q3", "2003Q3", steps=2, **options | {"known": hindsight}
        )


@pytest.mark.slow
def test_a_sweep_recovers_the_regimes_of_the_models_own_simulations():
    # Under the default prior half of all samples have shocks that dwarf their recessions.
    model = RobustCycle(prior=CyclePrior(volatility_levels=(0.3, 0.5, 0.8)))

    def run(key):
        data_key, fit_key = jax.random.split(key)
        y, path = model.simulate_arrays(data_key, 150, 6)
        found = model.sample_arrays(fit_key, y, draws=100, warmup=200).smoothed[:, 1]
        return {"brier": ((found - path) ** 2).mean(), "baseline": path.var()}

    results = jaxrs.sweep(run, {}, replications=12, progress=False)
    assert results["brier"].mean() < 0.6 * results["baseline"].mean()


@SLOW
def test_parameters_are_recovered():
    prior = CyclePrior(own_variance=dist.InverseGamma(4.0, 1.5), volatility_levels=(0.3, 0.5, 0.8))
    model, scores = RobustCycle(prior=prior), []
    for seed in range(5):
        truth = model.simulate(pd.period_range("1960", periods=600, freq="M"), 20, seed=seed)
        fit = RobustCycle(prior=prior, countercyclical=None).sample(truth.data, progress=False)
        true, draws = truth.parameters, fit.posterior
        # The index's unit is a convention, so loadings are compared as shares of their mean.
        shares = draws["loadings"] / draws["loadings"].mean("series")
        for found, value in [
            (shares, true.loadings / true.loadings.mean()),
            (draws["own_scales"], true.own_scales),
        ]:
            scores.append((found.mean(("chain", "draw")) - value) / found.std(("chain", "draw")))
        assert fit.activity()["mean"].corr(pd.Series(true.activity, fit.data.index)) > 0.9
        # It beats the true share of recessions. By how much depends on the trend that was drawn,
        # which may sink to a recession's level and hide all but the severe ones.
        assert fit.compare(truth.regimes).brier_score < truth.regimes.var()
    assert 0.8 < np.sqrt(np.mean(np.square(scores))) < 1.25


@pytest.mark.parametrize(
    "part", [pytest.param(p, marks=[SLOW] * (p != "varying_depth")) for p in PARTS]
)
@pytest.mark.usefixtures("unoptimised")
def test_each_part_can_be_turned_off(part):
    fit = RobustCycle(**{part: False}).sample(MACRO, **SHORT)
    size = {
        "common_shock": lambda: fit.volatility()["mean"].max(),
        "heavy_tails": lambda: len(fit.outliers(0.99)),
        "drifting_means": lambda: np.ptp(fit.trend("gdp")["mean"]),
        "changing_volatility": lambda: np.ptp(fit.volatility()["mean"]),
        "varying_depth": lambda: fit.state_probabilities()["severe"].max(),
        "slow_recoveries": lambda: fit.state_probabilities()["stalled"].max(),
        "level_noise": lambda: abs(fit.latent["noise"]).max(),
    }
    assert size[part]() == pytest.approx(0, abs=1e-12)
    assert part.replace("_", " ") in fit.summary().facts["Model"]
    assert fit.regime_probabilities().loc["2008Q4", 1] > 0.9


@SLOW
@pytest.mark.parametrize(
    ("frequency", "periods", "series", "length"),
    [
        ("Y", 60, 5, 2),
        ("Q", 200, 1, 5),
        ("W", 800, 4, 50),
        ("B", 2000, 3, 250),
        ("M", 120, 5000, 10),
    ],
)
def test_any_frequency_and_from_one_series_to_thousands(frequency, periods, series, length):
    rng = np.random.default_rng(0)
    days = pd.bdate_range("1990", periods=periods).to_period("D")
    index = days if frequency == "B" else pd.period_range("1990", periods=periods, freq=frequency)
    regimes = pd.Series((np.arange(periods) - periods // 2) // length == 0, index) * 1
    factor = -3 / length**0.25 * regimes.to_numpy() + 0.3 * rng.normal(size=periods)
    data = pd.DataFrame(factor[:, None] + 0.5 * rng.normal(size=(periods, series)), index)
    fit = RobustCycle().sample(data, **SHORT)
    # In years, or in one series, noise alone makes dips as deep as a mild recession's.
    threshold = 0.9 if frequency == "Y" or series == 1 else 0.5
    assert fit.compare(regimes, threshold=threshold).spells["outcome"].tolist() == ["matched"]
    assert np.isfinite(fit.forecast(3, draws=100).mean).all(axis=None)


def test_a_sample_without_a_recession_has_empty_tables():
    calm = MACRO["1992":"2000Q2"]
    fit = RobustCycle().sample(calm, pd.Series(0, calm.index), **SHORT | {"chains": 4})
    assert fit.chronology().empty
    assert fit.depths().empty and fit.turning_points().empty
    assert "Robust cycle" in str(fit.summary())
    with pytest.raises(ValueError, match="no peak or trough"):
        fit.plot_turning_points()
    with pytest.raises(DataError, match="cannot start before"):
        fit.update(MACRO["1991":"1991"])
