"""Forecasts given future values, against enumeration and plain simulation."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.var import density, forecasting, scenarios
from jaxrs.var.conditions import Averages, read_conditions
from tests.var.cases import FIRST, TRUTH, design_of, enumerated, exact
from tests.var.test_fit import DATA, MODEL

NAN = np.nan
FUTURE = pd.period_range("2025Q1", periods=4, freq="Q")


def scenario(design, posterior, conditions, count=10_000, averages=None):
    y = np.vstack([FIRST, conditions])
    known = density.Observations(y, np.zeros(len(y)), np.zeros((len(y), 0)))
    return scenarios.draw_scenario(design, known, conditions, posterior, count, 0, averages)


def test_a_scenario_reweighs_regimes_and_parameters_as_enumeration_does(x64):
    conditions = np.array([[NAN, NAN], [NAN, 2.5], [-1.0, NAN], [NAN, NAN]])
    other = TRUTH._replace(coefficients=TRUTH.coefficients / 2, transition=TRUTH.transition[::-1])
    draws = jax.tree.map(lambda *each: np.stack(each), TRUTH, other)
    futures, mean, regimes, effective = scenario(
        design_of(FIRST), (draws, np.array([0, 1])), conditions
    )
    parts = [list(enumerated(p, conditions, p.transition[n])) for n, p in enumerate([TRUTH, other])]
    probabilities, means, deviations = exact(parts[0] + parts[1])
    np.testing.assert_allclose(regimes[:, 1], probabilities, atol=0.025)
    np.testing.assert_allclose(mean, means, atol=0.06)
    np.testing.assert_allclose(futures.std(0), deviations, atol=0.05)
    masses = np.array([sum(component[1] for component in part) for part in parts])
    assert effective == pytest.approx(masses.sum() ** 2 / (masses**2).sum(), abs=0.05)
    # Had the two draws kept equal weights, the test would have seen it.
    assert abs((exact(parts[0])[1] + exact(parts[1])[1]) / 2 - means).max() > 0.12


def test_averages_are_met_and_weighed_as_enumeration_does(x64):
    conditions, weights = (
        np.array([[NAN, NAN], [NAN, 1.5], [NAN, NAN], [NAN, NAN]]),
        np.zeros((2, 4, 2)),
    )
    weights[0, :2, 0] = weights[1, 2:, 0] = 0.5
    averages = Averages(weights, np.array([0.2, -1.0]))
    other = TRUTH._replace(covariances=2 * TRUTH.covariances, transition=TRUTH.transition[::-1])
    posterior = jax.tree.map(lambda *each: np.stack(each), TRUTH, other), np.array([0, 0])
    futures, mean, regimes, _ = scenario(design_of(FIRST), posterior, conditions, averages=averages)
    probabilities, means, deviations = exact(
        [
            part
            for p in (TRUTH, other)
            for part in enumerated(p, conditions, p.transition[0], averages)
        ]
    )
    np.testing.assert_allclose(
        np.tensordot(futures, weights.T.swapaxes(0, 1)) - [0.2, -1], 0, atol=1e-9
    )
    np.testing.assert_allclose(regimes[:, 1], probabilities, atol=0.025)
    np.testing.assert_allclose(mean, means, atol=0.06)
    np.testing.assert_allclose(futures.std(0), deviations, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"student": True}, {"degrees_of_freedom": np.array([3.0])}),
        ({"growth_of": (0,)}, {"probit": np.array([-0.5, 1, -1.5])}),
        (
            {"volatility": "stochastic"},
            {"volatility_steps": 0.3 * np.eye(2), "loading_steps": np.full((1, 1, 1), 0.1)},
        ),
    ],
    ids=["t errors", "probit", "stochastic volatility"],
)
def test_a_scenario_is_the_free_futures_that_happen_to_meet_it(x64, settings, changes):
    truth, design = TRUTH._replace(**changes), design_of(FIRST, **settings)
    conditions, truth = np.array([[NAN, NAN], [NAN, 3.0], [NAN, NAN]]), jax.device_put(truth)
    blank = design_of(np.vstack([FIRST, np.full((3, 2), NAN)]), **settings).observations
    free, _, paths = jax.jit(
        jax.vmap(lambda key: forecasting.run_forward(design, blank, key, truth, np.int32(0), 1))
    )(jax.random.split(jax.random.key(0), 500_000))
    met = abs(free[:, 1, 1] - 3) < 0.05
    free, paths = np.array(free[met]), np.array(paths[met])
    posterior = jax.tree.map(lambda x: np.array(x)[None], (truth, 0))
    futures, _, regimes, _ = scenario(design, posterior, conditions)
    error = np.sqrt(1 / len(free) + 1 / 5000) / 2
    np.testing.assert_allclose(regimes[:, 1], paths.mean(0), atol=4 * error)
    for share in (0.1, 0.5, 0.9):
        below = (futures < np.quantile(free, share, axis=0)).mean(0)
        np.testing.assert_allclose(below[np.isnan(conditions)], share, atol=4 * error)


def test_a_fit_meets_its_conditions_and_warns_of_absurd_ones():
    fit, path = MODEL.sample(DATA), pd.DataFrame({"prices": [0.5, NAN, -1.0]}, FUTURE[:3])
    found = fit.forecast(4, conditions=path, draws=1000)
    assert (found.draws[:, [0, 2], 1] == [0.5, -1]).all() and found.draws[:, 1, 1].std() > 0.1
    assert found.regime_probabilities.iloc[2, 1] > fit.forecast(4).regime_probabilities.iloc[2, 1]
    assert "Effective draws" in repr(found) and len(found.plot().axes) == 2
    summed = fit.forecast(4, conditions=path, draws=1000, cumulative="output")
    np.testing.assert_allclose(summed.mean["output"], found.mean["output"].cumsum())
    pd.testing.assert_frame_equal(fit.forecast(4, conditions=path * NAN).mean, fit.forecast(4).mean)
    with pytest.warns(jaxrs.ConvergenceWarning, match="so unlikely"):
        fit.forecast(4, conditions=path * 100, draws=1000)
    assert found._regime_names == fit.forecast(4)._regime_names != ()

    usual = fit.forecast(4).mean.iloc[0, 0]
    annual = fit.forecast(4, conditions={"prices": {2025: 0.25}, "output": [usual]}, draws=1000)
    np.testing.assert_allclose(annual.draws[..., 1].mean(1), 0.25)
    assert annual.draws[:, 0, 1].std() > 0.1 and (annual.draws[:, 0, 0] == usual).all()
    assert "prices in 2025" in repr(annual) and annual.averages.tolist() == [0.25]


@pytest.mark.parametrize("year", [2024, "2024", pd.Period("2024", "Y")])
def test_the_average_of_a_year_under_way_counts_its_published_quarters(year):
    future, data = FUTURE - 2, DATA[:-2].copy()
    data.loc["2024Q1":, "prices"] = [1.0, 2.0]
    weights, targets = read_conditions({"prices": {year: 3.0}}, future, data).averages
    assert weights[0].T.tolist() == [[0, 0, 0, 0], [0.25, 0.25, 0, 0]]
    assert targets.tolist() == [3 - (1 + 2) / 4]
    data.loc["2024Q2", "prices"] = NAN
    with pytest.raises(jaxrs.DataError, match="takes in 2024Q2, which the data lack"):
        read_conditions({"prices": {year: 3.0}}, future, data)


def test_each_series_may_have_its_own_form():
    for other, expected in [(2.0, [2] * 4), ([2, 3], [2, 3, 0, 0])]:
        given = {"prices": pd.Series([1.0], FUTURE[1:2]), "output": other}
        found = read_conditions(given, FUTURE, DATA).values.fillna(0)
        assert found.T.to_numpy().tolist() == [expected, [0, 1, 0, 0]]


def test_dates_a_year_apart_stay_single_periods_with_a_warning():
    ends = pd.Series([1.0, 2.0], pd.to_datetime(["2025-12-31", "2026-12-31"]), name="prices")
    with pytest.warns(jaxrs.DataWarning, match="For annual averages"):
        found = read_conditions(ends, FUTURE.append(FUTURE + 4), DATA)
    assert found.values["prices"].dropna().index.astype(str).tolist() == ["2025Q4", "2026Q4"]


@pytest.mark.parametrize(
    "conditions",
    [
        {"prices": [1, 2]},
        pd.Series([1, 2], FUTURE[:2], name="prices"),
        pd.DataFrame({"prices": [1, 2]}, FUTURE[:2].to_timestamp()),
        np.array([[NAN, 1], [NAN, 2]]),
    ],
)
def test_conditions_may_come_in_several_forms(conditions):
    expected = pd.DataFrame({"output": NAN, "prices": [1, 2, NAN, NAN]}, FUTURE)
    found = read_conditions(conditions, FUTURE, DATA)
    pd.testing.assert_frame_equal(found.values, expected)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"wages": 1}, "fit lacks: wages"),
        ({"prices": [1] * 5}, "Raise steps"),
        (DATA.tail(1), "values for 2024Q4, but the forecast covers 2025Q1"),
        (
            pd.DataFrame({"prices": 1}, pd.period_range("2025-01", "2025-03", freq="M")),
            "frequency M",
        ),
        (
            {"prices": {2026: 1}},
            "runs to 2026Q4, but the forecast ends in 2025Q4. Raise steps to 8",
        ),
        ({"prices": {2024: 1}}, "in 2024 is past"),
        ({"prices": {pd.Period("2026", "Y-JAN"): 1}}, "frequency Y-JAN"),
        ({"prices": [np.inf]}, "infinite"),
    ],
)
def test_bad_conditions_name_their_cause(conditions, message):
    with pytest.raises(jaxrs.DataError, match=message):
        read_conditions(conditions, FUTURE, DATA)
