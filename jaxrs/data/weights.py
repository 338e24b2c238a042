"""How much each series counts in deciding the regime."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.errors import DataError


def resolve_weights(weights: Any, series: pd.Index) -> np.ndarray:
    """Weights in the order of the series, scaled to average one. Any names are matched."""
    if isinstance(weights, Mapping | pd.Series):
        named = pd.Series(weights, dtype=object)
        if named.index.has_duplicates:
            raise DataError(f"weights names {named.index[named.index.duplicated()][0]!r} twice.")
        if len(lacking := series.difference(named.index, sort=False)):
            raise DataError(f"weights gives no weight for {name_some(lacking)}.")
        if len(unknown := named.index.difference(series, sort=False)):
            raise DataError(f"weights names series that the data lack: {name_some(unknown)}.")
        weights = named[series]
    if np.shape(weights) != (len(series),):
        raise DataError(
            f"weights must be a Series by name, or one number for each of the {len(series)} series."
        )
    values = pd.to_numeric(pd.Series(list(weights), series, dtype=object), errors="coerce").astype(
        float
    )
    if len(wrong := series[~(np.isfinite(values) & (values >= 0))]):
        raise DataError(f"The weight of {name_some(wrong)} is negative, missing or not a number.")
    if not values.any():
        raise DataError("Every weight is zero.")
    return (values / values.mean()).to_numpy()
