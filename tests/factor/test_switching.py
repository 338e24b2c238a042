import jax
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, solve_discrete_lyapunov

import jaxrs
from jaxrs import SwitchingFactorModel, markov
from jaxrs.factor import FactorParameters
from jaxrs.factor.em import density, steps
from jaxrs.factor.em.differenced_errors import link
from jaxrs.factor.layout import PARTS, Layout
from jaxrs.statespace import smooth
from tests.compiler import once
from tests.exact import enumerate_paths
from tests.factor.cases import AR, COMPLETE, LOADINGS, MONTHLY, MONTHLY_GDP, PATH, QUARTERLY

MODEL, SLOW = SwitchingFactorModel(), pytest.mark.slow


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(MONTHLY, QUARTERLY)


def test_parameters_regimes_and_monthly_gdp_are_recovered(fit):
    assert ((fit.regime_probabilities()[1] > 0.5) == PATH).mean() > 0.95
    assert np.diff(fit.parameters.intercepts[:, 0])[0] == pytest.approx(-2.5, abs=0.5)
    table = fit.series_table()
    np.testing.assert_allclose(table.iloc[:, 0], LOADINGS / ([1] * 6 + [9]), atol=0.15)
    np.testing.assert_allclose(table["error_ar"][:6], AR[:6], atol=0.2)
    monthly = fit.monthly("gdp")
    assert 0.8 < MONTHLY_GDP.between(monthly["lower"], monthly["upper"]).mean() < 0.99
    quarters = monthly["mean"].rolling(5).apply(lambda x: x @ [1, 2, 3, 2, 1] / 9, raw=True)
    # Exact with one regime. With two, collapsing leaves a small error.
    assert (quarters - fit.data["gdp"]).abs().max() < 0.01 * fit.data["gdp"].std()


def test_units_and_seed_change_nothing(fit):
    scaled = MODEL.fit(MONTHLY * [1e6, 1, 1e-6, 1, 1, 1], QUARTERLY * 1e6)
    np.testing.assert_allclose(scaled.regime_probabilities(), fit.regime_probabilities(), atol=1e-7)
    assert scaled.nowcast("gdp").mean == pytest.approx(1e6 * fit.nowcast("gdp").mean)
    other = MODEL.fit(MONTHLY, QUARTERLY, seed=5)
    np.testing.assert_allclose(other.regime_probabilities(), fit.regime_probabilities(), atol=0.05)
    np.testing.assert_allclose(other.factors(), fit.factors(), atol=0.1)


def test_a_new_vintage_compiles_nothing_and_its_news_adds_up(fit):
    slump = pd.DataFrame([2 - 4 * LOADINGS[:6]], pd.PeriodIndex(["2020-01"], freq="M"), [*"abcdef"])
    fit.nowcast("gdp")
    with jax.no_tracing():
        later = fit.update(pd.concat([COMPLETE.tail(2), slump]))
        nowcast = later.nowcast("gdp", "2020Q1")
    assert later.regime_probabilities().iloc[-1, 1] > 0.9
    assert nowcast.interval()["lower"] < nowcast.mean < fit.nowcast("gdp", "2020Q1").mean
    news = later.news(fit, "gdp", "2020Q1")
    assert news.table["impact"].sum() == pytest.approx(news.change, abs=1e-12)
    assert news.by_series()["(revisions)"] == pytest.approx(0, abs=1e-9)
    assert news.change < news.by_series()["(regime probabilities)"] < 0
    refitted = MODEL.fit(MONTHLY * 1.01, QUARTERLY, seed=1).news(fit, "gdp")
    assert refitted.by_series().index[-1] == "(new estimates)"
    assert refitted.table["impact"].sum() == pytest.approx(refitted.change, abs=1e-12)


def test_a_loaded_fit_prints_plots_forecasts_and_simulates(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.forecast(6).interval(), fit.forecast(6).interval())
    figures = loaded.plot_factors(), loaded.plot_monthly("gdp"), loaded.nowcast("gdp").plot()
    assert all(figure.axes[0].lines for figure in figures)
    data, path, _ = loaded.simulate()
    assert data.isna().equals(fit.data.isna())
    assert data["b"].groupby(path).mean().diff().iloc[1] == pytest.approx(-3, abs=1)


def test_the_filter_is_near_enumeration_with_every_error_in_the_state(x64):
    layout = Layout(2, 1, 3, ((True,),) * 3, False, PARTS[:3], True)
    p = FactorParameters(
        np.array([[0.5], [-1.5]]),
        np.array([[[0.3]], [[0.6]]]),
        np.array([[[1.0]], [[2.0]]]),
        np.array([[[1.0], [0.7], [-0.5]]]),
        np.array([[0.3, 0.5, 0.4]]),
        np.array([0.6, -0.5, 0.2]),
        np.array([[0.0, 1.0], [0.3, 0.7]]),
    )
    y = np.array(density.simulate(jax.random.key(0), layout, p, 8)[0])
    y[:2, 0] = y[3:6, 1] = y[4, 2] = np.nan
    result = once(density.filter_factors)(
        layout, p, np.nan_to_num(y), link(layout, ~np.isnan(y))[0]
    )
    dynamics, shocks = (
        np.array([[block_diag(own, np.diag(errors)) for own in factor]])
        for factor, errors in (
            (p.dynamics, p.error_ar),
            (p.factor_covariances, p.error_variances[0]),
        )
    )
    intercepts = np.pad(p.intercepts, ((0, 0), (0, 3)))[None]
    design = np.hstack([p.loadings[0], np.eye(3)])[None, None]
    system = dynamics, shocks, design, np.zeros((1, 1, 3, 3)), intercepts, np.zeros((1, 1, 3))
    likelihood, probabilities = 0, 0
    for regime, share in enumerate(np.array(markov.stationary_distribution(p.transition))):
        mean = np.linalg.solve(np.eye(4) - dynamics[0, regime], intercepts[0, regime])
        start = mean, solve_discrete_lyapunov(dynamics[0, regime], shocks[0, regime])
        exact = enumerate_paths(y, system, p.transition, start, np.eye(2)[regime])
        likelihood += share * np.exp(exact.log_likelihood)
        probabilities += share * np.exp(exact.log_likelihood) * exact.probabilities()
    assert float(result.log_likelihood) == pytest.approx(np.log(likelihood), abs=0.02)
    np.testing.assert_allclose(smooth(result).smoothed, probabilities / likelihood, atol=0.02)


def test_the_em_step_exports_for_cuda(x64):
    layout = Layout(2, 2, 3, ((True, False), *((True, True),) * 3), True, PARTS[:4], True)
    seen = np.random.default_rng(0).random((24, 4)) < 0.8
    step = jax.jit(lambda p, y: steps.step(layout, p, y, link(layout, seen)[0]))
    parameters = jax.tree.map(lambda free: free * 0.1, layout.free)
    assert (
        "custom_call"
        not in jax.export.export(step, platforms=["cuda"])(parameters, seen * 1.0).mlir_module()
    )


@SLOW
def test_backtest_sees_only_its_own_vintage(fit):
    table = fit.data
    vintages = {str(month): table[: month - 1] for month in table.index[-8:-3]}
    outcomes = QUARTERLY.ffill()
    options = {"first_step": 0, "outcomes": outcomes, "progress": False}
    result = jaxrs.backtest(MODEL, vintages, "2019-05", **options)
    alone = MODEL.fit(vintages["2019-09"], starts=1)
    expected, row = alone.nowcast("gdp", "2019Q3"), result.forecasts.loc["2019-09", 0, "gdp"]
    assert row["mean"] == pytest.approx(expected.mean, abs=1e-6)
    density = 2e-4 / (expected.quantile(0.5001) - expected.quantile(0.4999))
    assert row["log_score"] < np.log(density) + 0.1
    np.testing.assert_allclose(
        result.backcasts(3).loc["2019-06"], alone.regime_probabilities().loc["2019-06"], atol=1e-6
    )


@SLOW
def test_the_three_estimators_agree_and_the_direct_one_has_standard_errors(fit):
    tight = MODEL.fit(MONTHLY, QUARTERLY, 5000, 1e-9, start=fit)
    assert MODEL.fit(MONTHLY, QUARTERLY, start=fit).iterations < 5
    direct = MODEL.fit(MONTHLY, QUARTERLY, method="likelihood", start=fit)
    two_step = MODEL.fit(MONTHLY, QUARTERLY, method="two-step")
    print([f.log_likelihood for f in (two_step, fit, tight, direct)])
    assert two_step.log_likelihood < fit.log_likelihood < direct.log_likelihood
    assert ((two_step.regime_probabilities()[1] > 0.5) == PATH).mean() > 0.93
    errors = direct.standard_errors
    assert ((tight.params - direct.params).abs() < 0.5 * errors).all()
    truth = pd.Series(AR[:6], [f"error_ar.{name}" for name in "abcdef"])
    assert ((direct.params - truth).abs() / errors).max() < 3
    assert errors["error_ar.f"] == pytest.approx(np.sqrt((1 - 0.3**2) / 360), rel=0.25)


@SLOW
@pytest.mark.parametrize("part", PARTS[1:])
def test_each_other_part_can_switch_and_is_recovered(fit, part):
    changes = {
        "dynamics": {"dynamics": np.array([[[-0.4]], [[0.9]]])},
        "factor_variance": {"factor_covariances": np.array([[[1.0]], [[9.0]]])},
        "loadings": {"loadings": fit.parameters.loadings * np.array([1, 4])[:, None, None]},
        "error_variances": {"error_variances": fit.parameters.error_variances * [[1], [5]]},
    }[part]
    truth = fit.parameters._replace(
        intercepts=np.zeros((1, 1)), transition=np.array([[0.98, 0.02], [0.03, 0.97]]), **changes
    )
    switching = SwitchingFactorModel(switching=part)
    data, path, _ = switching.evaluate(truth, MONTHLY, QUARTERLY).simulate()
    found = switching.fit(data)
    assert ((found.regime_probabilities()[1] > 0.5) == path).mean() > 0.85
    (name,) = changes
    ours, theirs = (getattr(p, name)[:, :6] for p in (found.parameters, truth))
    if part == "dynamics":
        np.testing.assert_allclose(ours, theirs, atol=0.25)
    else:
        assert np.median(ours[1] / ours[0]) == pytest.approx(
            np.median(theirs[1] / theirs[0]), rel=0.35
        )


@SLOW
@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
def test_three_regimes_with_everything_switching_on_plain_arrays():
    everything = SwitchingFactorModel(3, 2, lags=2, switching=PARTS, errors="white")
    found = everything.fit(MONTHLY.to_numpy(), max_iterations=60)
    assert found.log_likelihood > SwitchingFactorModel(errors="white").fit(MONTHLY).log_likelihood
    # The data have two regimes, so two of the three may share one of them.
    assert found.regime_probabilities().corrwith(pd.Series(PATH)).idxmin() == 0
    assert np.isfinite(found.nowcast(3).interval()).all()


@pytest.mark.parametrize(
    ("settings", "data", "message"),
    [
        ({"factors": 7}, (MONTHLY,), "7 factors and 6 monthly"),
        ({"factors": {"a": "x"}}, (MONTHLY,), "no block for b, c"),
        ({"factors": dict.fromkeys("abcdefg", "x")}, (MONTHLY,), "data lack: g"),
        ({"switching": "moon"}, (MONTHLY,), "switching must be one of"),
        ({}, (MONTHLY.to_numpy(), QUARTERLY), "needs monthly dates"),
        ({}, (MONTHLY, MONTHLY), "needs quarterly dates"),
        ({}, (MONTHLY, QUARTERLY.set_axis(["a"], axis=1)), "a is among both"),
        ({}, (MONTHLY.assign(c=MONTHLY["c"][::12]),), "c is annual"),
        ({}, (MONTHLY.assign(c=1.0),), "'c' is constant"),
        ({}, (COMPLETE[:10],), "this model needs 14"),
    ],
)
def test_bad_input(settings, data, message):
    with pytest.raises(ValueError, match=message):
        SwitchingFactorModel(**settings).fit(*data)


def test_awkward_updates_and_clipped_values(fit):
    release = pd.Series([-40.0], pd.to_datetime(["2019-10-01"]), name="gdp")
    with pytest.warns(jaxrs.DataWarning, match="Extreme values in 2019-12"):
        assert fit.update(None, release).nowcast("gdp", "2019Q4").mean == pytest.approx(-40)
    row = pd.DataFrame({"b": [1.0]}, pd.to_datetime(["2020-01-01"]))
    assert fit.update(row).nowcast("b", "2020-01").published
    clipped = MODEL.fit(MONTHLY.set_axis(range(6), axis=1), QUARTERLY, clip_to="2018")
    assert clipped.update(None, release).nowcast("gdp", "2019Q4").mean == pytest.approx(-40)
    assert clipped.nowcast(0).mean == pytest.approx(fit.nowcast("a").mean, abs=0.05)
    early = fit.data.assign(gdp=fit.data["gdp"].shift(-2))
    with pytest.raises(jaxrs.DataError, match="each quarter's last month"):
        jaxrs.backtest(MODEL, early, "2019-01", publication_lags=0)


def test_bad_requests_and_an_unfinished_search(fit):
    for arguments, message in {
        ("wages",): "No series is called",
        ("gdp", "2019"): "covers 2019Q1 to 2019Q4",
        ("a", "1950-01"): "is not in 1990-01",
    }.items():
        with pytest.raises(jaxrs.DataError, match=message):
            fit.nowcast(*arguments)
    with pytest.raises(ValueError, match='method="likelihood"'):
        fit.covariance()
    with pytest.warns(jaxrs.ConvergenceWarning, match="max_iterations"):
        assert MODEL.fit(MONTHLY, QUARTERLY, max_iterations=2).iterations == 2


def test_a_month_that_arrives_in_an_excluded_year_leaves_the_nowcast_alone(fit):
    earlier = MODEL.evaluate(
        fit.parameters, COMPLETE[:"2019-03"], QUARTERLY[:"2018"], exclude="2019"
    )
    april = 0 * COMPLETE["2019-04":"2019-04"] - 60
    before, after = (f.nowcast("gdp", "2019Q2").mean for f in (earlier, earlier.update(april)))
    assert after == pytest.approx(before, abs=1e-9)


def test_one_series_that_arrives_as_a_level_gets_a_warning(fit):
    level = pd.DataFrame({"a": [150_000.0]}, MONTHLY.index[-1:] + 1)
    with pytest.warns(jaxrs.DataWarning, match="in 2020-01, 'a' lies"):
        fit.update(level)
    assert fit.update(level, exclude="2020-01").log_likelihood == pytest.approx(fit.log_likelihood)
