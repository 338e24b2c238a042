"""What a fit can be asked."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logit
from scipy.stats import norm

import jaxrs
from jaxrs.results.arviz_bridge import import_arviz

WHOLE = jaxrs.data.us_macro().rename(columns={"income": "<b>$income$</b>"})
DATA = WHOLE[:"2007Q4"].copy()
DATA.loc["2007Q2":, "investment"] = np.nan


@pytest.fixture(scope="module")
def fit():
    return jaxrs.SwitchingPanel(lags=1).sample(DATA, draws=1500, warmup=300, clip_to="2006")


@pytest.fixture(scope="module")
def one_draw(fit):
    """The same fit with every draw at one value, so that averages over draws have closed forms."""
    stored = fit._store()
    first = {n: stored.groups[n].isel(chain=[0], draw=[0] * 64) for n in ("posterior", "paths")}
    settings = stored.settings | {"sampling": {"chains": 1, "draws": 64, "warmup": 0, "thin": 1}}
    return fit._restore(stored._replace(settings=settings, groups=stored.groups | first))


def test_probabilities_agree_with_the_sampled_paths(fit):
    smoothed, filtered = fit.regime_probabilities(), fit.regime_probabilities("filtered")
    assert smoothed.index.equals(DATA.index)
    np.testing.assert_allclose(smoothed.sum(axis=1), 1)
    np.testing.assert_allclose(smoothed[1], fit.paths.mean(("chain", "draw")), atol=0.03)
    np.testing.assert_allclose(smoothed.iloc[-1], filtered.iloc[-1])
    assert len(fit.compare("NBER").missed) == 0


def test_forecast_mean_follows_the_model_through_a_ragged_edge(one_draw):
    p, forecast = one_draw.posterior_mean(), one_draw.forecast(3)
    smoothed = one_draw.regime_probabilities().to_numpy()
    for step in (1, 2, 3):
        regimes = smoothed[-1] @ np.linalg.matrix_power(p.transition, step)
        np.testing.assert_allclose(forecast.regime_probabilities.iloc[step - 1], regimes)
        for column, stale in [(0, 0), (2, 3)]:
            gap = DATA.iloc[-1 - stale, column] - smoothed[-1 - stale] @ p.means[:, column]
            expected = regimes @ p.means[:, column] + p.ar[0, 0] ** (step + stale) * gap
            assert forecast.mean.iloc[step - 1, column] == pytest.approx(expected)


def test_forecast_interval_is_that_of_the_exact_mixture(one_draw):
    p, interval = one_draw.posterior_mean(), one_draw.forecast(3, draws=20_000).interval(0.9)
    weights = one_draw.regime_probabilities().to_numpy()[-1][:, None] * p.transition
    centres = p.means[:, 0] + p.ar[0, 0] * (DATA["gdp"].iloc[-1] - p.means[:, :1])
    for side, share in [("lower", 0.05), ("upper", 0.95)]:
        below = norm.cdf(interval[side].loc["2008Q1", "gdp"], centres, np.sqrt(p.variances[:, 0]))
        assert (weights * below).sum() == pytest.approx(share, abs=0.005)


def test_contributions_add_up_to_the_filtered_log_odds(one_draw):
    table, filtered = one_draw.contributions(), one_draw.regime_probabilities("filtered")[1]
    unsure = filtered.between(1e-6, 1 - 1e-6)
    np.testing.assert_allclose(table.sum(axis=1)[unsure], logit(filtered[unsure]), atol=1e-7)
    assert (table.loc["2007Q2":, "investment"] == 0).all()
    assert one_draw.contributions("1975Q1").index[0] == "unemployment"
    with pytest.raises(jaxrs.DataError, match="Name one"):
        one_draw.contributions("1975")


def test_without_lags_a_contribution_is_the_series_log_likelihood_ratio():
    fit = jaxrs.SwitchingPanel().sample(WHOLE, draws=600, warmup=200)
    densities = norm.logpdf(
        WHOLE.loc["2008Q4"], fit.posterior["means"], np.sqrt(fit.posterior["variances"])
    )
    expected = np.diff(densities, axis=2).mean((0, 1, 2))
    np.testing.assert_allclose(fit.contributions("2008Q4")[WHOLE.columns], expected)


def test_new_data_move_the_probabilities_but_not_the_parameters(fit):
    updated = fit.update(WHOLE["2008Q1":])
    assert updated.posterior is fit.posterior
    filtered = updated.regime_probabilities("filtered")
    np.testing.assert_allclose(filtered[:"2007Q4"], fit.regime_probabilities("filtered"), atol=1e-9)
    assert filtered.loc["2008Q4", 1] > 0.99
    np.testing.assert_allclose(
        updated.paths.mean(("chain", "draw")), updated.regime_probabilities()[1], atol=0.03
    )
    assert len(fit.data) == len(DATA)

    wild = pd.DataFrame({"gdp": [-50.0]}, pd.DatetimeIndex(["2009-09-30"]))
    seen = updated.update(wild).to_arviz().observed_data["y"].sel(period="2009Q3")
    assert seen.sel(series="gdp") == DATA["gdp"][:"2006"].min()
    assert seen.sel(series="consumption") == WHOLE["consumption"].iloc[-1]
    with pytest.raises(jaxrs.DataError, match="no series wages"):
        fit.update(wild.rename(columns={"gdp": "wages"}))


def test_arviz_gets_named_draws_data_and_log_likelihoods(fit):
    arviz, converted = import_arviz(), fit.to_arviz()
    assert list(converted.posterior["series"].values) == list(DATA.columns)
    assert converted.log_likelihood["y"].dims == ("chain", "draw", "period")
    assert converted.observed_data["y"].sel(period="1980Q2", series="gdp") == DATA["gdp"]["1980Q2"]
    table = arviz.summary(converted, var_names=["ar"], round_to=6)
    ours = fit.diagnostics().loc["ar[all, 1]"]
    assert ours["effective_sample_size"] == pytest.approx(
        float(table["ess_bulk"].iloc[0]), rel=1e-3
    )
    assert "path" in fit.to_arviz(paths=True).posterior


def test_summary_escapes_names_in_a_notebook(fit):
    assert "<b>" not in fit._repr_html_()
    assert "&lt;b&gt;$income$" in fit._repr_html_()
    assert "The 2 of 5 series" in repr(fit.summary(series=2))


def test_plots_draw(fit, tmp_path):
    figures = [
        fit.plot(["smoothed", "filtered"]),
        fit.plot_cross_section(reference=None),
        fit.plot_contributions("2001Q3", series=3),
        fit.forecast(3).plot(),
    ]
    for figure in figures:
        figure.savefig(tmp_path / "figure.png", dpi=30)
    np.testing.assert_array_equal(
        figures[0].axes[0].lines[0].get_ydata(), fit.regime_probabilities()[1]
    )
    assert len(figures[0].axes[0].patches) == 7  # the NBER's recessions of 1960 to 2001
    bars = sum(bar.get_width() for bar in figures[2].axes[0].patches)
    assert bars == pytest.approx(fit.contributions("2001Q3").sum())


def test_a_loaded_fit_does_all_that_a_fresh_one_does(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    loaded.save(tmp_path / "fit.nc")
    loaded = jaxrs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    xr.testing.assert_equal(loaded.posterior, fit.posterior)
    for ask in [
        lambda f: f.data,
        lambda f: f.regime_probabilities("filtered"),
        lambda f: f.contributions(),
        lambda f: f.forecast(3).interval(),
        lambda f: f.simulate(seed=3).data,
        lambda f: f.update(WHOLE["2008Q1":]).chronology(),
        lambda f: f.to_arviz().log_likelihood["y"][0].to_pandas(),
    ]:
        pd.testing.assert_frame_equal(ask(loaded), ask(fit), check_exact=True)
