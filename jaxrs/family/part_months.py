"""How far a dataset's values can be trusted, where some rest on a part of their month."""

from dataclasses import replace
from typing import Any

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.extremes import is_new
from jaxrs.data.weeks import names_in, with_weekly
from jaxrs.errors import DataError
from jaxrs.family.dataset import Dataset
from jaxrs.family.regressors import Regressors

_NAME = "reliability"


def has_weekly(dataset: Dataset) -> bool:
    return _NAME in dataset.regressors


def reliability_of(dataset: Dataset) -> pd.DataFrame:
    """Periods by series, and 1 wherever a value is whole."""
    ones = pd.DataFrame(1.0, dataset.index, dataset.names)
    if has_weekly(dataset):
        ones.update(dataset.regressors[_NAME].table(dataset.index))
    return ones


def with_reliability(dataset: Dataset, reliability: pd.DataFrame | None) -> Dataset:
    if reliability is None:
        return dataset
    kept = Regressors.read(reliability.reindex(dataset.index).fillna(1.0), _NAME, dataset.index)
    return replace(dataset, regressors=dataset.regressors | {_NAME: kept})


def with_new_weeks(dataset: Dataset, earlier: Dataset, weekly: Any) -> Dataset:
    """`dataset`, which has the new monthly values since `earlier`, with the weekly ones too."""
    if weekly is None and not has_weekly(earlier):
        return dataset
    names = [] if weekly is None else names_in(weekly)
    if unknown := [name for name in names if name not in dataset.names]:
        raise DataError(f"The fit has no series {name_some(unknown)}. Drop them, or fit again.")
    reliability = reliability_of(earlier).reindex(dataset.index).fillna(1.0)
    new = is_new(dataset.data, earlier.data)
    reliability = reliability.mask(new | dataset.data.isna(), 1.0)
    if names:
        whole = dataset.data.mask((reliability < 1) & dataset.names.isin(names))
        table, own = with_weekly(whole, weekly, outdated=dataset.names[~new.any()])
        dataset = dataset.with_data(table)
        reliability = reliability.reindex(table.index).assign(**own)
    before = earlier.regressors[_NAME].names if has_weekly(earlier) else []
    return with_reliability(dataset, reliability[list(dict.fromkeys([*before, *names]))])


def facts(dataset: Dataset) -> dict[str, str]:
    """For a summary."""
    if not has_weekly(dataset):
        return {}
    parts = reliability_of(dataset).where(lambda share: share < 1).stack().dropna()
    listed = [f"{name} in {month} (reliability {r:.2f})" for (month, name), r in parts.items()]
    return {"Part months": "; ".join(listed)}
