"""The user's series and regressors, checked and labelled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import Periods, name_some, select_periods
from jaxrs.data.extremes import clipping_range, warn_if_extreme
from jaxrs.data.validation import aligned, as_table, require_variation, warn_if_trending
from jaxrs.errors import DataError
from jaxrs.panel.model import Observations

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
    """The data of a fit, and how they were treated."""

    data: pd.DataFrame
    exog: xr.DataArray
    switching_exog: xr.DataArray
    excluded: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @classmethod
    def prepare(
        cls,
        data: Any,
        exog: Regressors,
        switching_exog: Regressors,
        clip_to: Periods,
        exclude: Periods,
    ) -> Self:
        table = as_table(data)
        index, series = table.index, table.columns
        excluded = select_periods(index, [] if exclude is None else exclude, "exclude")
        lowest, highest = np.full(len(series), -np.inf), np.full(len(series), np.inf)
        if clip_to is not None:
            kept = table.mask(np.broadcast_to(excluded[:, None], table.shape))
            lowest, highest = map(np.asarray, clipping_range(kept, clip_to))
        return cls(
            table,
            as_regressors(exog, index, series, "exog"),
            as_regressors(switching_exog, index, series, "switching_exog"),
            excluded,
            lowest,
            highest,
        )

    @property
    def used(self) -> pd.DataFrame:
        """The data that the model sees: clipped, and missing where set aside."""
        values = np.clip(self.data.to_numpy(), self.lowest, self.highest)
        values[self.excluded] = np.nan
        return pd.DataFrame(values, self.data.index, self.data.columns)

    @property
    def observations(self) -> Observations:
        regressors = (
            np.where(self.excluded[:, None, None], np.nan, getattr(self, kind)) for kind in KINDS
        )
        return Observations(self.used.to_numpy(), *regressors)

    @property
    def clipped_values(self) -> int:
        values = self.data.to_numpy()[~self.excluded]
        return int(((values < self.lowest) | (values > self.highest)).sum())

    def updated(self, data: Any, exog: Regressors, switching_exog: Regressors) -> Self:
        """The sample with new or revised values, treated as before."""
        new = newer_rows(data, self.data)
        table = as_table(new.combine_first(self.data)[self.data.columns])
        regressors: dict[str, Any] = {}
        for kind, given in zip(KINDS, (exog, switching_exog), strict=True):
            old = getattr(self, kind)
            fresh = matching_regressors(given, new.index, old)
            regressors[kind] = fresh.reindex(period=table.index).fillna(
                old.reindex(period=table.index)
            )
        excluded = table.index.isin(self.data.index[self.excluded])
        return replace(self, data=table, excluded=excluded, **regressors)

    def to_dataset(self) -> xr.Dataset:
        variables = {
            "y": (("period", "series"), self.data.to_numpy()),
            "excluded": ("period", self.excluded),
            "lowest": ("series", self.lowest),
            "highest": ("series", self.highest),
        }
        regressors = {f"{k}_values": getattr(self, k) for k in KINDS if getattr(self, k).size}
        labels = {"period": self.data.index, "series": self.data.columns}
        return xr.Dataset(variables | regressors, labels)

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        table = as_table(stored["y"].to_pandas())
        exog, switching_exog = (
            stored.get(f"{kind}_values", as_regressors(None, table.index, table.columns, kind))
            for kind in KINDS
        )
        treatment = (stored[name].to_numpy() for name in ("excluded", "lowest", "highest"))
        return cls(table, exog, switching_exog, *treatment)


def newer_rows(data: Any, old: pd.DataFrame) -> pd.DataFrame:
    """New data, labelled like the old. An array is the whole sample again, and more."""
    new = as_table(data)
    dated = isinstance(old.index, pd.PeriodIndex)
    if not isinstance(data, pd.DataFrame | pd.Series):
        if dated or len(new) < len(old) or new.shape[1] != old.shape[1]:
            raise DataError(
                "New data without labels must repeat the whole undated sample and then go on. "
                "Otherwise pass a DataFrame with the fit's series names and periods."
            )
        return new.set_axis(new.index + old.index[0]).set_axis(old.columns, axis=1)
    if len(unknown := new.columns.difference(old.columns)):
        raise DataError(f"The fit has no series {name_some(unknown)}. Drop them, or sample again.")
    if dated and isinstance(data.index, pd.DatetimeIndex):  # a few dates cannot show a frequency
        new = as_table(data.set_axis(data.index.tz_localize(None).to_period(old.index.freq)))
    if new.index.dtype != old.index.dtype:
        raise DataError(f"New data need periods like {old.index[-1]}; got {new.index[0]}.")
    return new


def check_sample(sample: Sample, regimes: int, lags: int) -> None:
    """Refuse data that cannot identify the model, and warn of data that will mislead it."""
    used = sample.used
    usable = used.notna().to_numpy().copy()
    for lag in range(1, min(lags, len(used)) + 1):
        usable &= used.shift(lag).notna().to_numpy()
    for kind in KINDS:
        regressors = getattr(sample, kind)
        values = getattr(sample.observations, kind)
        usable &= ~np.isnan(values).any(1)
        varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        for name in regressors.indexes[kind][~varies.all(1)]:
            raise DataError(
                f"{kind} {name!r} is constant or empty. Drop it: the model has its own intercepts."
            )
    # With fewer, the coefficients could fit a series exactly and leave its variance at zero.
    needed = regimes * (1 + sample.switching_exog.shape[1]) + sample.exog.shape[1] + lags + 1
    require_variation(used, needed, usable)
    warn_if_trending(used)
    warn_if_extreme(used)
