"""Small designs of the robust cycle, and data with a known answer."""

import numpy as np
import pandas as pd
from numpyro import distributions as dist

from jaxrs import CyclePrior
from jaxrs.cycle.design import Observations, WithParts, build_design
from jaxrs.cycle.hyperparameters import hyperparameters
from jaxrs.cycle.units import Scaling

PARTS = (
    "common_shock",
    "heavy_tails",
    "drifting_means",
    "changing_volatility",
    "varying_depth",
    "slow_recoveries",
    "level_noise",
)
# Every state and component is common under this prior, so that an error in any of them shows.
LIVELY = {
    "depth": dist.Normal(1.0, 0.7),
    "trend": dist.Normal(0.3, 0.8),
    "trend_drift": 0.4,
    "mean": dist.Normal(0.1, 0.6),
    "mean_drift": 0.2,
    "loading": dist.Normal(np.array([1.0, 1.4, 0.6]), np.array([0.6, 0.3, 0.9])),
    "own_variance": dist.InverseGamma(3.0, 3.0),
    "period_freedom": 5.0,
    "level_noise": dist.HalfNormal(0.5),
    "volatility_levels": (0.3, 0.7, 1.5),
    "volatility_step": 0.25,
    "burst": 0.15,
    "rebounds": ((2.0, 0.1), (4.0, 0.1)),
    "falls": ((2.0, 0.6), (4.0, 0.4)),
    "stall_share": 0.5,
    "transition": dist.Beta(3.0, 1.5),
}
WITH_GDP = {
    "loading": dist.Normal(1.0, 0.6),
    "gdp_fall": dist.Normal(0.5, 0.7),
    "volatility_levels": (0.1, 0.25, 0.5),
    "trend_drift": 1.2,
    "slowdown_years": 0.5,
    "setback": 0.05,
    "divergence": dist.Normal(0.6, 0.6),
}


def small_design(layout, y, known=None, periods=None, reliability=None):
    """Three series that are standardised already, and one more with quarterly ones."""
    ones = np.ones(y.shape[1])
    scaling = Scaling(0 * ones, ones, np.array(0.8), len(y) * ones)
    prior = CyclePrior(**LIVELY, freedom=layout.freedom)
    if layout.own_lags:
        scaling = scaling._replace(smooth=np.arange(len(ones)) == 1)
    if layout.quarterly:
        scaling = scaling._replace(counts=2 * ones, gdp_growth=0.5, gdp_deviation=2.0)
        prior = CyclePrior(**LIVELY | WITH_GDP, freedom=layout.freedom)
    observations = Observations(y, np.full(len(y), np.nan) if known is None else known)
    if reliability is not None:
        observations = WithParts(*observations, reliability)
    spelled_out = hyperparameters(prior, layout, scaling)
    return build_design(layout, spelled_out, observations, periods or len(y), scaling)


def monthly_economy(seed=0, series=8, periods=240):
    """Series from outside the model: normal noise, three recessions, and a strike in 1993-05."""
    rng, index = np.random.default_rng(seed), pd.period_range("1990-01", periods=periods, freq="M")
    regimes = pd.Series(0, index)
    for first, length in [(20, 10), (100, 14), (190, 8)]:
        regimes.iloc[first : first + length] = 1
    factor = 0.3 - 1.2 * regimes.to_numpy() + 0.3 * rng.normal(size=periods)
    factor[40:42] += [-2.5, 2.5]
    values = np.outer(factor, rng.uniform(0.6, 1.4, series))
    values += 0.6 * rng.normal(size=values.shape)
    return pd.DataFrame(values, index, list("abcdefghijklmnop")[:series]), regimes


def economy_with_gdp(seed=0, in_recession=-2.5, noise=1.0):
    """Monthly series, quarterly ones, the regimes and monthly GDP growth at an annual rate.

    Three series have noise in their levels and a slump of their own in 2002-03. Unemployment is
    smooth and late.
    """
    rng, regimes = np.random.default_rng(seed), monthly_economy()[1]
    index, periods = regimes.index, len(regimes)
    growth = 2.5 + (in_recession - 2.5) * regimes + 2 * noise * rng.normal(size=periods)
    industry = growth - 4.0 * ((index >= "2002-07") & (index <= "2003-04"))
    monthly = pd.DataFrame(index=index)
    for name in ("output", "orders", "sales"):
        own = 0.2 * rng.normal(size=periods) + np.diff(0.6 * rng.normal(size=periods + 1))
        monthly[name] = 0.2 * industry + noise * own
    late = (growth + noise * rng.normal(size=periods)).ewm(alpha=0.25).mean()
    monthly["jobless"] = 0.08 - 0.04 * late
    months = pd.DataFrame({"gdp": growth, "income": growth + 3 * noise * rng.normal(size=periods)})
    sums = months.apply(lambda x: np.convolve(x, [1, 2, 3, 2, 1])[:periods] / 9)
    return monthly, sums[2::3].to_timestamp().to_period("Q"), regimes, growth
