"""Every sampler, with simulated data to run it on."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jaxrs.errors import require_count

NAMES = ("panel", "cycle", "cycle-gdp", "factor", "var", "var-sv", "weighted", "disaggregation")


def on_simulated_data(months: int) -> dict[str, Callable[..., Any]]:
    """For each name, a model's `sample` that lacks only the sampling arguments."""
    import numpy as np
    import pandas as pd

    import jaxrs

    rng = np.random.default_rng(0)
    index = pd.period_range(end="2019-12", periods=require_count("--months", months, 60), freq="M")
    activity = 0.5 - 1.5 * (np.arange(months) % 60 >= 48) + 0.4 * rng.normal(size=months)
    series = pd.DataFrame(activity[:, None] + rng.normal(size=(months, 8)), index).add_prefix("x")
    level = pd.Series(100 + (activity + rng.normal(size=months)).cumsum(), index, name="gdp")
    totals = level.resample("Q").sum(min_count=3).dropna()
    gdp, few = totals.diff().dropna() / 3, series.iloc[:, :3]
    jobs = (
        partial(jaxrs.SwitchingPanel().sample, series),
        partial(jaxrs.RobustCycle().sample, series),
        partial(jaxrs.RobustCycle().sample, series, quarterly=gdp),
        partial(jaxrs.SwitchingFactorModel().sample, series, gdp),
        partial(jaxrs.SwitchingVAR().sample, few),
        partial(jaxrs.SwitchingVAR(volatility="stochastic").sample, few),
        partial(jaxrs.WeightedVAR().sample, series),
        partial(jaxrs.SwitchingDisaggregation().sample, totals),
    )
    return dict(zip(NAMES, jobs, strict=True))
