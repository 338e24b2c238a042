"""Simulated mixed-frequency data with every kind of gap."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LOADINGS = np.array([1.0, 0.9, 0.8, -0.7, 0.6, 0.5, 0.3])
AR = np.array([0.5, -0.4, 0.0, 0.7, 0.2, 0.3, 0.3])


def simulate(months=360, seed=0):
    """One factor whose intercept falls by 2.5 in recession; six monthly series and GDP."""
    rng, path = np.random.default_rng(seed), np.zeros(months, int)
    for t in range(1, months):
        path[t] = rng.random() < [0.03, 0.88][path[t - 1]]
    factor = lfilter([1], [1, -0.3], 0.5 - 2.5 * path + rng.normal(size=months))
    errors = np.column_stack([lfilter([0.7], [1, -ar], rng.normal(size=months)) for ar in AR])
    values = pd.DataFrame(
        2 + np.outer(factor, LOADINGS) + errors,
        pd.period_range("1990-01", periods=months, freq="M"),
        [*"abcdef", "gdp"],
    )
    gdp = values["gdp"].rolling(5).apply(lambda x: x @ [1, 2, 3, 2, 1] / 9, raw=True)[2::3]
    return values.iloc[:, :6], gdp.set_axis(gdp.index.asfreq("Q")).to_frame(), values["gdp"], path


def with_gaps(monthly, quarterly):
    monthly, quarterly = monthly.copy(), quarterly.copy()
    monthly.iloc[:30, 0] = monthly.iloc[50:59, 3] = monthly.iloc[52:54, 1] = np.nan
    monthly.iloc[70] = monthly.iloc[-1, 1:] = monthly.iloc[-4:, 3] = np.nan
    quarterly.iloc[[9, -1]] = np.nan
    return monthly, quarterly


COMPLETE, QUARTERS, MONTHLY_GDP, PATH = simulate()
MONTHLY, QUARTERLY = with_gaps(COMPLETE, QUARTERS)
