"""Small designs of the robust cycle, and data with a known answer."""

import numpy as np
import pandas as pd
from numpyro import distributions as dist

from jaxrs import CyclePrior
from jaxrs.cycle.design import Observations, build_design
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


def small_design(layout, y, known=None, periods=None):
    """Three series that are standardised already."""
    ones = np.ones(3)
    scaling = Scaling(0 * ones, ones, np.array(0.8), len(y) * ones)
    prior = CyclePrior(**LIVELY, freedom=layout.freedom)
    observations = Observations(y, np.full(len(y), np.nan) if known is None else known)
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
