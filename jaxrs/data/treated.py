"""Series with their clipping range and the periods set aside, so that new data get the same."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import Periods, name_some, select_periods
from jaxrs.data.extremes import clipping_range
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError


@dataclass(frozen=True, eq=False)
class Treated:
    data: pd.DataFrame
    """As given."""
    excluded: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @classmethod
    def prepare(cls, data: Any, clip_to: Periods, exclude: Periods) -> Self:
        table = as_table(data)
        excluded = select_periods(table.index, [] if exclude is None else exclude, "exclude")
        unclipped = cls(table, excluded, *np.full((2, table.shape[1]), [[-np.inf], [np.inf]]))
        if clip_to is None:
            return unclipped
        return cls(table, excluded, *map(np.asarray, clipping_range(unclipped.used, clip_to)))

    @cached_property
    def used(self) -> pd.DataFrame:
        """The data that the model sees: clipped, and missing where set aside."""
        values = np.clip(self.data.to_numpy(), self.lowest, self.highest)
        values[self.excluded] = np.nan
        return pd.DataFrame(values, self.data.index, self.data.columns)

    def facts(self) -> dict[str, str]:
        """For a summary; empty where there is nothing to say."""
        data, values = self.data, self.data.to_numpy()[~self.excluded]
        span = f"{data.index[0]} to {data.index[-1]} ({len(data)} periods)"
        return {
            "Data": f"{data.shape[1]} series, {span}",
            "Missing values": f"{data.isna().to_numpy().sum() or ''}",
            "Clipped values": f"{((values < self.lowest) | (values > self.highest)).sum() or ''}",
            "Set aside": name_some(data.index[self.excluded]),
        }

    def updated(self, data: Any) -> Self:
        """With new or revised values."""
        table = as_table(newer_rows(data, self.data).combine_first(self.data)[self.data.columns])
        return replace(self, data=table, excluded=table.index.isin(self.data.index[self.excluded]))

    def to_dataset(self) -> xr.Dataset:
        variables = {
            "y": (("period", "series"), self.data.to_numpy()),
            "excluded": ("period", self.excluded),
            "lowest": ("series", self.lowest),
            "highest": ("series", self.highest),
        }
        return xr.Dataset(variables, {"period": self.data.index, "series": self.data.columns})

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        treatment = (stored[name].to_numpy() for name in ("excluded", "lowest", "highest"))
        return cls(as_table(stored["y"].to_pandas()), *treatment)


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
