"""Publication lags, and the scores of whole predictive distributions."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxrs
from jaxrs.sweeps import Prediction
from jaxrs.sweeps.densities import LEVELS, mixture_quantiles
from jaxrs.sweeps.publication import resolve_lags

MONTHS = pd.period_range("2000-01", "2004-12", freq="M")
TABLE = pd.DataFrame(
    np.random.default_rng(0).normal(size=(60, 4)), MONTHS, ["a", "b", "old", "gdp"]
)
TABLE["gdp"] = TABLE["gdp"].where(MONTHS.month % 3 == 0)


class Recorder:
    """Forecasts a standard normal, and keeps each window's last dates."""

    def __init__(self, nowcasts=True):
        self._nowcasts, self.last = nowcasts, {}

    def forecaster(self, window):
        self.last[str(window.origin)] = [str(x.last_valid_index()) for _, x in window.known.items()]
        return standard_normal


def standard_normal(key, outcomes):
    zeros = jnp.zeros(outcomes.shape)
    quantiles = mixture_quantiles(jnp.ones(1), zeros[..., None], zeros[..., None] + 1)
    return Prediction(jnp.ones(1), zeros, zeros, zeros[:, 0], quantiles=quantiles)


def seen(table, model=None, **options):
    jaxrs.backtest(
        model := model or Recorder(), table, "2003-12", "2004-01", progress=False, **options
    )
    return model.last


@pytest.mark.parametrize("end", ["2004-10", "2004-11", "2004-12"])
def test_lags_come_from_the_ragged_edge(end):
    table = TABLE[:end].copy()
    table.iloc[-2:, 1] = table.iloc[-9:, 2] = table.loc["2004-12":, "gdp"] = np.nan
    assert seen(table) == {
        "2003-12": ["2003-12", "2003-10", "2003-12", "2003-09"],
        "2004-01": ["2004-01", "2003-11", "2004-01", "2003-12"],
    }
    assert seen(table, Recorder(nowcasts=False))["2003-12"] == ["2003-12"] * 4


def test_a_table_with_no_edge_is_warned_of_until_lags_are_given():
    with pytest.warns(jaxrs.DataWarning, match="no publication lag for gdp"):
        seen(TABLE)
    assert seen(TABLE, publication_lags={"gdp": 2})["2004-01"] == ["2004-01"] * 3 + ["2003-09"]
    assert seen(TABLE, publication_lags=0)["2003-12"] == ["2003-12"] * 4
    with pytest.raises(jaxrs.DataError, match="series that the data lack: GDP"):
        seen(TABLE, publication_lags={"GDP": 1})
    with pytest.raises(ValueError, match="lag of 'gdp' must be a whole number"):
        seen(TABLE, publication_lags={"gdp": -1})
    with pytest.warns(jaxrs.DataWarning, match="publication_lags has no effect"):
        seen({"2003-12": TABLE[:"2003"], "2004-01": TABLE}, publication_lags=1)


def test_density_scores_equal_a_normals_closed_forms():
    run = jaxrs.backtest(Recorder(False), TABLE, "2000-01", "2004-11", progress=False)
    y = TABLE["a"].to_numpy()[1:]
    crps = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - np.pi**-0.5
    np.testing.assert_allclose(run.losses("crps")[1, "a"], crps, atol=2e-3)
    np.testing.assert_allclose(run.probability_transforms()[1, "a"], stats.norm.cdf(y), atol=3e-3)
    assert run.coverage(0.5).loc[1, "a"] == np.mean(np.abs(y) < stats.norm.ppf(0.75))
    assert run.probability_transforms()[1, "gdp"].count() == 20


def test_quantiles_of_a_mixture(x64):
    weights, means, variances = np.array([[0.9, 0.1], [0, 3], [1, 400]])
    found = np.array(mixture_quantiles(weights, means, variances))
    np.testing.assert_allclose(
        stats.norm.cdf(found[:, None], means, [1, 20]) @ weights, LEVELS, atol=1e-6
    )


def test_a_quarterly_series_that_the_given_lags_leave_out_gets_the_warning_too():
    months = pd.period_range("2000-01", periods=24, freq="M")
    table = pd.DataFrame({"a": 1.0, "gdp": np.where(months.month % 3, np.nan, 2.0)}, months)
    with pytest.warns(jaxrs.DataWarning, match="no publication lag for gdp"):
        resolve_lags({"a": 1}, table, 1)
    assert resolve_lags({"gdp": 0}, table, 1).tolist() == [0, 0]
    numbered = table.set_axis(["0", "gdp"], axis=1)
    assert resolve_lags({0: 2, "gdp": 0}, numbered, 1).tolist() == [2, 0]
