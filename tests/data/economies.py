"""A made-up economy, in the forms in which an agency would publish it."""

import numpy as np
import pandas as pd

MONTHS = pd.period_range("1990-01", periods=240, freq="M", name="period")
WEAK = pd.Series(0.0, MONTHS)
WEAK["1994-04":"1995-03"] = WEAK["2001-04":"2002-01"] = WEAK["2007-06":"2008-06"] = 1.0
SEASON = np.array([-6, -1, 3, 1, 2, 2, -4, 2, 3, 1, -1, -2.0])[MONTHS.month - 1]
CYCLE = 0.25 - 0.8 * WEAK


def growth(seed, loading=1.0, noise=0.3):
    return loading * CYCLE + noise * np.random.default_rng(seed).normal(size=len(MONTHS))


def level(rates):
    return 100 * np.exp(rates.cumsum() / 100)


def monthly():
    """Three measures of activity, of which one is seasonal, and two series that are none."""
    jobless = 7 + (growth(3, -0.3, 0.06) + 0.3 * CYCLE.mean()).cumsum()
    return pd.DataFrame(
        {
            "Industrial production": level(growth(1, 2.0, 0.6)),
            "Retail sales": level(growth(2) + SEASON),
            "Unemployment rate": jobless.round(1),
            "Consumer prices": level(0.2 + growth(4, 0.2, 0.1)),
            "Tide index": level(0.1 + pd.Series(np.sin(np.arange(len(MONTHS)) / 1.1), MONTHS)),
        }
    )


def gdp():
    months = level(growth(6, 1.0, 0.1))
    return (30 * months.groupby(MONTHS.asfreq("Q")).sum()).to_frame("Real GDP")
