"""Truth recovered from simulated data, and what `sample` does with the data that it is given."""

import re

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpyro import distributions as dist

import jaxrs
from jaxrs import PanelParameters, PanelPrior, SwitchingPanel

DATA = jaxrs.data.us_macro()
TWO = [[0.94, 0.06], [0.2, 0.8]]


def sample(data=DATA, model=None, **options):
    return (model or SwitchingPanel()).sample(data, **{"draws": 600, "warmup": 200} | options)


@pytest.fixture(scope="module")
def fit():
    return sample()


def assert_recovered(fit, truth):
    for name, draws in fit.posterior.items():
        error = draws.mean(("chain", "draw")).to_numpy() - getattr(truth.parameters, name)
        assert np.abs(error / draws.std(("chain", "draw")).to_numpy()).max() < 4, name
    assert (fit.regime_probabilities().idxmax(axis=1) == truth.regimes).mean() > 0.95


def test_model_a_is_recovered_with_three_regimes_groups_and_gaps():
    model = SwitchingPanel(3, 2, groups=list("aabbb"), prior=PanelPrior.fixed())
    truth = model.simulate(
        600,
        PanelParameters(
            means=np.outer([2, 0, -3], [1, 1, 2, 0.5, 1]) + 10,
            variances=np.outer([1, 1, 1.5], [1, 0.5, 2, 1, 1]),
            transition=[[0.92, 0.05, 0.03], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]],
            ar=[[0.5, -0.2], [-0.3, 0.2]],
        ),
    )
    data = truth.data.copy()
    data.iloc[:200, 0] = data.iloc[-50:, 1] = data.iloc[300:305, 2] = np.nan
    fit = sample(data, model)
    assert_recovered(fit, truth)
    assert fit.posterior["ar"].indexes["group"].tolist() == ["a", "b"]
    assert (fit.posterior["means"].diff("regime") <= 0).all()


@pytest.mark.usefixtures("unoptimised")
def test_model_b_is_recovered_with_regressors_and_keeps_them_through_every_method(tmp_path):
    rng, periods = np.random.default_rng(0), pd.period_range("1950-01", periods=504, freq="M")
    names = ["a", "b", "c", "d"]
    exog = {"own": pd.DataFrame(rng.normal(5, 2, (504, 4)), periods, names)[names[::-1]]}
    switching = pd.DataFrame({"oil": rng.normal(0.5, 1, 504)}, periods)
    regressors = {"exog": exog, "switching_exog": switching}
    model = SwitchingPanel(2, 1, "intercept", dict(zip(names, "xxyy", strict=True)), False)
    parameters = PanelParameters(
        means=np.outer([1, -2], [1, 2, 1, 3]),
        variances=[1, 4, 0.5, 9],
        transition=TWO,
        ar=[[0.5], [-0.2]],
        exog_coefficients=[[0.7], [-0.4]],
        switching_coefficients=[[[1, 0, 0.5, 2]], [[-1, 1, 0.5, 0]]],
    )
    whole = model.simulate(periods, parameters, series=names, **regressors)
    fit = sample(whole.data[:500], model, **regressors)
    assert_recovered(fit, whole._replace(regimes=whole.regimes[:500]))
    assert (fit.posterior["variances"].diff("regime") == 0).all()

    fit.save(tmp_path / "fit.nc")
    fit = jaxrs.load(tmp_path / "fit.nc")
    assert "oil_slope_1" in repr(fit)
    with pytest.raises(jaxrs.DataError, match="exog must give own for 1991-09 to 1991-10"):
        fit.forecast(2)
    with pytest.raises(jaxrs.DataError, match="no value for 'own' in 1992-01"):
        fit.forecast(5, **regressors)
    forecast, p = fit.forecast(1, **regressors), fit.posterior_mean()
    by_regime = p.means + p.switching_coefficients[:, 0] * switching["oil"].iloc[500]
    expected = forecast.regime_probabilities.to_numpy() @ by_regime
    expected += p.ar[[0, 0, 1, 1], 0] * whole.data.iloc[499].to_numpy()
    expected += p.exog_coefficients[[0, 0, 1, 1], 0] * exog["own"][names].iloc[500].to_numpy()
    np.testing.assert_allclose(forecast.mean, expected, atol=0.02)
    updated = fit.update(whole.data[500:], **regressors).regime_probabilities("filtered")
    assert (updated.idxmax(axis=1) == whole.regimes)[500:].all()


@pytest.mark.slow
@pytest.mark.parametrize(("series", "gap"), [(1, 4.0), (3000, 0.2)])
def test_one_series_or_thousands(series, gap):
    parameters = PanelParameters(np.outer([0, -gap], np.ones(series)), 1.0, TWO)
    truth = SwitchingPanel().simulate(300, parameters)
    fit = sample(truth.data.squeeze(), draws=300)
    assert ((fit.regime_probabilities()[1] > 0.5) == truth.regimes).mean() > 0.97


def test_the_seed_decides_the_draws_and_jax_is_left_as_it_was(fit):
    xr.testing.assert_identical(sample().posterior, fit.posterior)
    assert not sample(seed=1).posterior.equals(fit.posterior)
    assert not jax.config.jax_enable_x64
    assert fit.posterior["means"].dtype == np.float64


def test_units_change_no_probability_and_come_back_in_the_results(fit):
    scale = np.array([1e-6, 1e6, 1, 1, 3])
    rescaled = sample(DATA * scale + [0, 0, 1e4, 0, 0])
    np.testing.assert_allclose(
        rescaled.regime_probabilities(), fit.regime_probabilities(), atol=1e-9
    )
    np.testing.assert_allclose(
        rescaled.posterior["variances"], fit.posterior["variances"] * scale**2
    )


def test_a_countercyclical_series_is_detected_or_named_and_keeps_its_sign(fit):
    assert fit.countercyclical == ["unemployment"]
    assert (fit.posterior["means"].sel(series="unemployment").diff("regime") > 0).all()
    named = sample(model=SwitchingPanel(countercyclical=["unemployment"]))
    xr.testing.assert_identical(named.posterior, fit.posterior)
    negated = sample(DATA * [1, 1, 1, 1, -1], SwitchingPanel(countercyclical=None))
    np.testing.assert_allclose(
        negated.posterior["means"] * [1, 1, 1, 1, -1], fit.posterior["means"]
    )


def test_dates_timestamps_and_arrays_give_the_same_draws(fit):
    stamped = sample(DATA.to_timestamp(how="end").iloc[::-1])
    pd.testing.assert_frame_equal(stamped.regime_probabilities(), fit.regime_probabilities())
    bare = sample(DATA.to_numpy())
    np.testing.assert_array_equal(bare.regime_probabilities(), fit.regime_probabilities())
    assert bare.forecast(3).mean.index.tolist() == [202, 203, 204]


def test_an_extreme_period_is_named_and_both_remedies_work(fit):
    shocked = DATA.copy()
    shocked.loc["2005Q2"] = [-30, -30, -90, -20, 9]
    with pytest.warns((jaxrs.DataWarning, jaxrs.ConvergenceWarning)) as caught:
        sample(shocked)
    assert re.search("2005Q2.*clip_to.*exclude", str(caught.pop(jaxrs.DataWarning).message))

    by_hand = shocked.clip(DATA[:"2004"].min(), DATA[:"2004"].max(), axis=1)
    clipped = sample(shocked, clip_to="2004")
    xr.testing.assert_identical(clipped.posterior, sample(by_hand).posterior)
    pd.testing.assert_frame_equal(clipped.data, shocked)

    aside = sample(shocked, exclude="2005Q2")
    xr.testing.assert_identical(aside.posterior, sample(DATA.drop(pd.Period("2005Q2"))).posterior)
    assert aside.regime_probabilities().loc["2005Q2", 1] < 0.1
    assert aside.summary().facts["Set aside"] == "2005Q2"


def test_each_prior_can_be_replaced(tmp_path):
    prior = PanelPrior(
        mean=dist.Normal(np.array([1.0, 0, 0, 0, 0]), 1e-3),
        gap=dist.Normal(-2.0, 1e-3),
        variance=dist.InverseGamma(1e6, 0.5e6),
        transition=dist.Dirichlet(np.array([[9e6, 1e6], [3e6, 7e6]])),
    )
    fit = sample(model=SwitchingPanel(prior=prior))
    mean, gdp = fit.posterior_mean(), DATA["gdp"]
    expected = gdp.mean() + gdp.std(ddof=0) * np.array([1, -1])
    np.testing.assert_allclose(mean.means[:, 0], expected, atol=2e-3)
    np.testing.assert_allclose(mean.variances[0], 0.5 * DATA.var(ddof=0), rtol=2e-3)
    np.testing.assert_allclose(mean.transition, [[0.9, 0.1], [0.3, 0.7]], atol=1e-3)
    fit.save(tmp_path / "fit.nc")
    assert jaxrs.load(tmp_path / "fit.nc")._store().settings == fit._store().settings


def test_a_short_run_warns_in_plain_words_and_the_summary_repeats_it():
    with pytest.warns(jaxrs.ConvergenceWarning) as caught:
        fit = sample(draws=10, warmup=0)
    assert any("worth only" in str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    assert "Warning: " in repr(fit)


@pytest.mark.filterwarnings("ignore::jaxrs.errors.JaxrsWarning")
@pytest.mark.usefixtures("unoptimised")
def test_explosive_data_are_counted_not_looped_on():
    explosive = 1.05 ** np.arange(202)[:, None] + DATA
    fit = sample(explosive, SwitchingPanel(lags=1, form="intercept"), draws=50, warmup=0)
    assert fit.ar_kept_share > 0.5
    assert any("no stationary AR" in problem for problem in fit.problems)
    assert abs(fit.posterior["ar"]).max() < 1


def changed(column, rows, value):
    data = DATA.copy()
    data.loc[rows, column] = value
    return data


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({"regimes": 1}, {}, "regimes must be a whole number of at least 2"),
        ({"lags": 1.5}, {}, "lags must be a whole number"),
        ({"lags": 30}, {}, "limit is 8,192"),
        ({"form": "level"}, {}, "form must be one of"),
        ({"prior": "fixed"}, {}, "must be a PanelPrior"),
        ({"groups": {"gdp": "a"}}, {}, "no group for consumption"),
        ({"groups": ["a", "b"]}, {}, "each of the 5 series"),
        ({"countercyclical": ["jobless"]}, {}, "lack: jobless"),
        ({"prior": PanelPrior(mean=dist.Normal(np.zeros(3), 1))}, {}, "prior for mean has shape"),
        ({"lags": 1}, {"exog": DATA["gdp"]}, 'form="intercept"'),
        ({}, {"exog": np.ones(202)}, "constant or empty"),
        ({}, {"exog": np.arange(9.0)}, "9 rows but needs 202"),
        ({}, {"draws": 0}, "draws must be"),
        ({}, {"seed": -1}, "seed must be"),
        ({}, {"exclude": "2020"}, "names no period of the sample, 1959Q2 to 2009Q3"),
        ({}, {"clip_to": "soon"}, "'soon' is not a period"),
        ({}, {"data": changed("income", slice(None), 1.0)}, "'income' is constant"),
        ({}, {"data": changed("income", slice(None), np.nan)}, "'income' is empty"),
        ({"lags": 1}, {"data": changed("gdp", DATA.index[::2], np.nan)}, "'gdp'.*usable"),
        ({}, {"data": DATA[:2]}, "only 2 usable observations"),
    ],
)
def test_bad_input_names_its_cause(settings, arguments, message):
    with pytest.raises(ValueError, match=message):
        sample(model=SwitchingPanel(**settings), **arguments)


def test_a_prior_that_is_not_conjugate_is_refused():
    with pytest.raises(ValueError, match="gap must be numpyro.distributions.Normal"):
        PanelPrior(gap=dist.Laplace(0, 1))
