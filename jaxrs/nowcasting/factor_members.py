"""A sampled factor model as one of a pool's models. It sees only whole months."""

from typing import Any

import pandas as pd

from jaxrs.factor.data import Sample
from jaxrs.nowcasting import data, record
from jaxrs.sweeps import backtest


def is_one(model: Any) -> bool:
    from jaxrs.factor import SwitchingFactorModel

    return isinstance(model, SwitchingFactorModel)


def tables(sample: Sample) -> tuple[pd.DataFrame, pd.DataFrame]:
    whole = sample.used.mask(data.arrays(sample).reliability < 1)
    growth = whole.iloc[:, -1:].dropna()
    frequency = sample.frequency(len(sample.names) - 1)
    return whole.iloc[:, :-1], growth.set_axis(growth.index.asfreq(frequency))


def fit(model: Any, sample: Sample, sampling: dict[str, Any]) -> Any:
    return model.sample(*tables(sample), **sampling)


def replay(
    model: Any, sample: Sample, quarters: pd.PeriodIndex, sampling: dict[str, Any]
) -> pd.Series:
    """Its nowcasts of these quarters, from the vintages that the bridges were scored on."""
    if quarters.empty:
        return pd.Series(dtype=float)
    earlier = record.earlier_vintages(data.arrays(sample), len(quarters))
    vintages = {
        quarter.asfreq("M", "end"): pd.DataFrame(
            x.values, sample.index[: len(x.values)], sample.names
        )
        for quarter, x in zip(quarters, earlier, strict=True)
    }
    shared: dict[str, Any] = {
        name: sampling[name] for name in ("seed", "progress", "prior") if name in sampling
    }
    settings: dict[str, Any] = {
        "steps": 0,
        "first_step": 0,
        "outcomes": tables(sample)[1],
        **shared,
    }
    run = backtest(model, vintages, min(vintages), method="sample", **settings)
    means = run.forecasts["mean"][:, 0, sample.names[-1]]
    return means.set_axis(means.index.asfreq(quarters.freq))
