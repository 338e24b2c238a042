"""A simulated monthly level with a Markov trend and an indicator, and its quarterly sums."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def simulate(months=600, seed=0, ar=0.3):
    rng, path = np.random.default_rng(seed), np.zeros(months, int)
    for t in range(1, months):
        path[t] = rng.random() < [0.025, 0.92][path[t - 1]]
    index = pd.period_range("1970-01", periods=months, freq="M")
    indicator = pd.Series(rng.normal(size=months), index, name="orders")
    growth = 1 - 3 * path + lfilter([1], [1, -ar], 0.8 * indicator + 0.7 * rng.normal(size=months))
    return pd.Series(500 + growth.cumsum(), index, name="gdp"), indicator, path


TRUTH, INDICATOR, PATH = simulate()
# The indicator starts four months before the totals and ends two months after them.
TOTALS, INDICATOR = TRUTH.resample("Q").sum()["1970Q3":"2019Q3"], INDICATOR["1970-03":"2019-11"]
TRUTH, PATH = TRUTH[INDICATOR.index], PATH[2:-1]
