"""The user's series and regressors with their treatment, so that new data get the same."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxrs.data.calendars import Periods, in_span, name_some, select_periods, spans_of
from jaxrs.data.extremes import clipping_range
from jaxrs.data.frequencies import containing, skips_weekends
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError, DataWarning, warn, warn_of_no_effect
from jaxrs.family.regressors import Regressors
from jaxrs.results.deferred import xr


@dataclass(frozen=True, eq=False)
class Dataset:
    """The data of a fit."""

    data: pd.DataFrame
    """The series as given, before any clipping or setting aside."""
    excluded: Bool[np.ndarray, " time"]
    lowest: Float[np.ndarray, " series"]
    highest: Float[np.ndarray, " series"]
    """With `lowest`, the range to which each series is clipped."""
    spans: tuple[tuple[Any, ...], ...] = ()
    """The spans that `exclude` named. They may reach into periods that have yet to come."""
    regressors: dict[str, Regressors] = field(default_factory=dict)

    @classmethod
    def prepare(cls, data: Any, clip_to: Periods = None, exclude: Periods = None) -> Self:
        table = as_table(data)
        unbounded = np.full((2, table.shape[1]), [[-np.inf], [np.inf]])
        return cls(table, np.zeros(len(table), bool), *unbounded).treated(clip_to, exclude)

    def treated(self, clip_to: Periods, exclude: Periods) -> Self:
        """With more periods set aside, and then any new range to clip to."""
        exclude = [] if exclude is None else exclude
        excluded = self.excluded | select_periods(self.index, exclude, "exclude")
        dataset = replace(self, excluded=excluded, spans=self.spans + spans_of(self.index, exclude))
        if clip_to is None:
            return dataset
        lowest, highest = clipping_range(self.data.mask(dataset.used.isna()), clip_to)
        return replace(dataset, lowest=lowest.to_numpy(), highest=highest.to_numpy())

    def with_regressors(self, by_series: bool = False, **given: Any) -> Self:
        """With regressors under the names of their arguments. None stands for no columns."""
        series = self.names if by_series else None
        read = {name: Regressors.read(x, name, self.index, series) for name, x in given.items()}
        return replace(self, regressors=self.regressors | read)

    @property
    def index(self) -> pd.Index:
        return self.data.index

    @property
    def names(self) -> pd.Index:
        return self.data.columns

    @cached_property
    def clipped(self) -> Float[np.ndarray, "time series"]:
        return np.clip(self.data.to_numpy(), self.lowest, self.highest)

    @cached_property
    def used(self) -> pd.DataFrame:
        """The data that the model sees: clipped, and missing where set aside."""
        values = np.where(self.excluded[:, None], np.nan, self.clipped)
        return pd.DataFrame(values, self.index, self.names)

    def complete(self, lags: int) -> Bool[np.ndarray, " time"]:
        """The periods that have every series, as do the `lags` periods before them."""
        return (self.used.notna().all(axis=1).rolling(lags + 1).sum() == lags + 1).to_numpy()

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

    def with_data(self, table: pd.DataFrame) -> Self:
        """Other values or periods of the same series, under the same treatment."""
        excluded = table.index.isin(self.index[self.excluded])
        for span in self.spans:
            excluded |= in_span(table.index, *span)
        regressors = {
            name: own._replace(values=_on_periods(own.values, self.index, table.index))
            for name, own in self.regressors.items()
        }
        return replace(self, data=table, excluded=excluded, regressors=regressors)

    def updated(self, data: Any, **regressors: Any) -> Self:
        """With new or revised values. Regressors that are not named here keep what they had."""
        new = newer_rows(data, self.data)
        moved = self.with_data(as_table(new.combine_first(self.data)[self.names]))
        _warn_of_weekends(self.index, moved.index)
        for name, given in regressors.items():
            own, rows = moved.regressors[name], moved.index.get_indexer(new.index)
            values = own.like(given, new.index, self.names).values
            own.values[rows] = np.where(np.isnan(values), own.values[rows], values)
            if len(lost := own.revised_in(given, moved.index, self.names)):
                reason = f"give the data for {name_some(lost)} too, so that those are updated"
                warn_of_no_effect(f"The revision of {name}", reason)
        return moved

    def extended(self, future: pd.Index, **regressors: Any) -> Self:
        """With future periods, in which the series are missing and the regressors are as given."""
        longer = replace(self, spans=()).with_data(self.data.reindex(self.index.append(future)))
        for name, given in regressors.items():
            ahead = self.regressors[name].like(given, future, self.names)
            ahead.require_complete(future)
            longer.regressors[name].values[len(self.index) :] = ahead.values
        return longer

    def to_groups(self) -> dict[str, xr.Dataset]:
        variables = {
            "y": (("period", "series"), self.data.to_numpy()),
            "excluded": ("period", self.excluded),
            "lowest": ("series", self.lowest),
            "highest": ("series", self.highest),
        }
        labels = {"period": self.index, "series": self.names}
        for name, (_, names, values) in self.regressors.items():
            variables[f"{name}_values"] = ("period", name, "series")[: values.ndim], values
            labels[name] = names
        return {"sample": xr.Dataset(variables, labels)}

    def settings(self) -> Any:
        """What `from_groups` needs besides the groups, as JSON."""
        return self.spans

    @classmethod
    def from_groups(cls, groups: dict[str, xr.Dataset], settings: Any) -> Self:
        stored = groups["sample"]
        regressors = {
            str(name): Regressors(
                str(name), pd.Index(names, dtype=str), stored[f"{name}_values"].to_numpy()
            )
            for name, names in stored.indexes.items()
            if f"{name}_values" in stored
        }
        treatment = {name: stored[name].to_numpy() for name in ("excluded", "lowest", "highest")}
        table, spans = as_table(stored["y"].to_pandas()), tuple(map(tuple, settings))
        return cls(table, **treatment, spans=spans, regressors=regressors)


def _warn_of_weekends(old: pd.Index, new: pd.Index) -> None:
    if isinstance(old, pd.PeriodIndex) and skips_weekends(old) and not skips_weekends(new):
        warn(
            "The data were for weekdays, but the new ones have a Saturday or Sunday. Every weekend "
            "of the sample now counts as two missing periods. Drop that day to keep the calendar.",
            DataWarning,
        )


def _on_periods(values: np.ndarray, old: pd.Index, new: pd.Index) -> np.ndarray:
    """The rows of `values` under another index, missing in periods that they lack."""
    missing = np.full((1, *values.shape[1:]), np.nan)
    return np.concatenate([values, missing])[old.get_indexer(new)]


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
        new = as_table(data.set_axis(containing(old.index, data.index)))
    if new.index.dtype != old.index.dtype:
        raise DataError(f"New data need periods like {old.index[-1]}; got {new.index[0]}.")
    return new
