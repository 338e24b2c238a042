"""The user's series and regressors, checked and labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import Periods, name_some
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.treated import Treated, newer_rows
from jaxrs.data.validation import aligned, require_variation, warn_if_trending
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.panel.density import Observations

Regressors = Any
"""A table whose columns enter every series; or {name: table with one column for each series}."""

KINDS = ("exog", "switching_exog")


def as_regressors(given: Regressors, index: pd.Index, series: pd.Index, kind: str) -> xr.DataArray:
    """Regressors as (period, regressor, series)."""
    columns: dict[Any, np.ndarray] = {}
    if isinstance(given, Mapping):
        for name, values in given.items():
            table = aligned(values, index, f"{kind}[{name!r}]")
            if isinstance(values, pd.DataFrame):
                if len(lacking := series.difference(table.columns)):
                    raise DataError(f"{kind}[{name!r}] has no column for {name_some(lacking)}.")
                table = table[series]
            elif table.shape[1] not in (1, len(series)):
                raise DataError(f"{kind}[{name!r}] needs one column, or one for each series.")
            columns[str(name)] = table.to_numpy()
    elif given is not None:
        columns = {str(n): c.to_numpy()[:, None] for n, c in aligned(given, index, kind).items()}
    stacked = np.empty((len(index), len(columns), len(series)))
    for position, values in enumerate(columns.values()):
        stacked[:, position] = values
    names = np.array(list(columns), dtype=str)
    return xr.DataArray(stacked, [("period", index), (kind, names), ("series", series)])


def matching_regressors(given: Regressors, index: pd.Index, like: xr.DataArray) -> xr.DataArray:
    """Values in other periods for the regressors of `like`, matched by name where they have any."""
    kind = str(like.dims[1])
    names = list(like.indexes[kind])
    regressors = as_regressors(given, index, like.indexes["series"], kind)
    named = isinstance(given, pd.DataFrame | Mapping)
    if not named and regressors.sizes[kind] == len(names):
        return regressors.assign_coords({kind: like[kind]})
    if set(regressors.indexes[kind]) != set(names):
        wanted = f"must give {name_some(names)}" if names else "was not part of the model"
        raise DataError(f"{kind} {wanted} for {index[0]} to {index[-1]}.")
    return regressors.sel({kind: names})


@dataclass(frozen=True, eq=False)
class Sample:
    """The series of a fit, and their regressors."""

    treated: Treated
    exog: xr.DataArray
    switching_exog: xr.DataArray

    @classmethod
    def prepare(
        cls,
        data: Any,
        exog: Regressors,
        switching_exog: Regressors,
        clip_to: Periods,
        exclude: Periods,
    ) -> Self:
        treated = Treated.prepare(data, clip_to, exclude)
        labels = treated.data.index, treated.data.columns
        return cls(
            treated,
            as_regressors(exog, *labels, "exog"),
            as_regressors(switching_exog, *labels, "switching_exog"),
        )

    @property
    def data(self) -> pd.DataFrame:
        return self.treated.data

    @property
    def used(self) -> pd.DataFrame:
        return self.treated.used

    @property
    def observations(self) -> Observations:
        aside = self.treated.excluded[:, None, None]
        return Observations(
            self.used.to_numpy(), *(np.where(aside, np.nan, getattr(self, kind)) for kind in KINDS)
        )

    def updated(self, data: Any, exog: Regressors, switching_exog: Regressors) -> Self:
        """The sample with new or revised values, treated as before."""
        treated, new = self.treated.updated(data), newer_rows(data, self.data).index
        regressors = (
            matching_regressors(given, new, old)
            .reindex(period=treated.data.index)
            .fillna(old.reindex(period=treated.data.index))
            for given, old in [(exog, self.exog), (switching_exog, self.switching_exog)]
        )
        return type(self)(treated, *regressors)

    def to_dataset(self) -> xr.Dataset:
        return self.treated.to_dataset().assign(
            {f"{k}_values": getattr(self, k) for k in KINDS if getattr(self, k).size}
        )

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        treated = Treated.from_dataset(stored)
        labels = treated.data.index, treated.data.columns
        return cls(
            treated,
            *(stored.get(f"{kind}_values", as_regressors(None, *labels, kind)) for kind in KINDS),
        )


def check_sample(sample: Sample, regimes: int, lags: int) -> None:
    """Refuse data that cannot identify the model, and warn of data that will mislead it."""
    used = sample.used
    usable = used.notna().to_numpy().copy()
    for lag in range(1, min(lags, len(used)) + 1):
        usable &= used.shift(lag).notna().to_numpy()
    for kind in KINDS:
        regressors = getattr(sample, kind)
        values = getattr(sample.observations, kind)
        lost = (usable & np.isnan(values).any(1)).any(1)
        usable &= ~np.isnan(values).any(1)
        varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        for name in regressors.indexes[kind][~varies.all(1)]:
            raise DataError(
                f"{kind} {name!r} is constant or empty. Drop it: the model has its own intercepts."
            )
        if lost.any():
            lacking = regressors.indexes[kind][np.isnan(values[lost]).any((0, 2))]
            warn(
                f"{kind} {name_some(lacking)} is missing in {name_some(used.index[lost])}, so the "
                "values that it explains there are not used to date the regimes.",
                DataWarning,
            )
    # With fewer, the coefficients could fit a series exactly and leave its variance at zero.
    needed = regimes * (1 + sample.switching_exog.shape[1]) + sample.exog.shape[1] + lags + 1
    require_variation(used, needed, usable)
    warn_if_trending(used)
    warn_if_extreme(used)
