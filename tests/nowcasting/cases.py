"""A made-up economy whose GDP is the sum of its components."""

import numpy as np
import pandas as pd

MONTHS = pd.period_range("2000-01", periods=240, freq="M", name="period")
ACCOUNTS = {
    "spending": ("consumption", 0.6),
    "exports": ("exports", 0.25),
    "imports": ("imports", 0.3),
    "stocks": ("inventories", 0.08),
}


def by_quarter(months, weights=(1, 2, 3, 2, 1)):
    sums = sum(weight * months.shift(lag) for lag, weight in enumerate(weights))[2::3]
    return sums.set_axis(sums.index.asfreq("Q"))


def parts_of(monthly):
    """Each component's contribution to growth at an annual rate."""
    flows = by_quarter(monthly[["spending", "exports", "imports"]]) * 4 / 3 * [0.6, 0.25, -0.3]
    stocks = 16 * 0.08 * by_quarter(monthly["stocks"], (1, 1, 1, -1, -1, -1))
    return flows.assign(stocks=stocks).dropna()


def economy(seed=0, error=0.5):
    """Monthly growth and a survey; GDP growth; and weekly claims, which fall with the cycle."""
    rng = np.random.default_rng(seed)
    cycle = pd.Series(rng.normal(size=len(MONTHS)), MONTHS).ewm(alpha=0.2).mean()
    sizes = {"spending": 0.3, "exports": 1.5, "imports": 1.5, "stocks": 0.3, "output": 0.6}
    monthly = pd.DataFrame(
        {
            name: 0.2 + size * (2 * cycle + rng.normal(size=len(cycle)))
            for name, size in sizes.items()
        }
    )
    monthly["imports"] -= 1.5 * cycle  # or net exports would cancel the cycle in GDP
    monthly["survey"] = 50 + 20 * cycle + rng.normal(size=len(cycle))
    gdp = parts_of(monthly).sum(axis=1)
    gdp += 0.5 + error * rng.normal(size=len(gdp))
    weeks = pd.period_range("2000-01-01", "2019-12-28", freq="W-SAT")
    level = -0.1 * cycle.cumsum()[weeks.asfreq("M", "end")].to_numpy()
    claims = pd.Series(
        300 * np.exp(level + 0.03 * rng.normal(size=len(weeks))), weeks, name="claims"
    )
    return monthly, gdp.rename("gdp"), claims


def as_of(month, monthly, gdp):
    """The survey is out in its own month, output a month later, and the rest after two."""
    month = pd.Period(month)
    lags = {name: {"survey": 0, "output": 1}.get(name, 2) for name in monthly}
    known = pd.DataFrame({name: monthly[name][: month - lag] for name, lag in lags.items()})
    return known, gdp[: (month - 1).asfreq("Q") - 1]


def published(monthly, gdp):
    """One table of levels with an agency's names. Trade is at current prices."""
    prices = pd.Series(0.2 + 0.3 * np.sin(np.arange(len(monthly)) / 5), monthly.index)
    growth = {
        "Retail sales volume": monthly["spending"],
        "Industrial production": monthly["output"],
        "Exports at current prices": monthly["exports"] + prices,
        "Imports at current prices": monthly["imports"] + prices,
        "Consumer prices": prices,
    }
    table = 100 * np.exp(pd.DataFrame(growth).cumsum() / 100)
    table["Business confidence"] = monthly["survey"]
    table["Real GDP"] = (1000 * np.exp(gdp.cumsum() / 400)).rename(lambda q: q.asfreq("M", "end"))
    return table
