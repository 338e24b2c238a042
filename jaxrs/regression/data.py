"""The user's series, regressors and covariates, checked and labelled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import Periods, name_some, select_periods
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.validation import aligned, as_table, require_variation, warn_if_trending
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.regression.density import Observations, with_trend
from jaxrs.regression.layout import Layout


def explanatory(given: Any, index: pd.Index, argument: str) -> pd.DataFrame:
    """Regressors or covariates on these periods. Unnamed ones become x1, x2 and so on."""
    if given is None:
        return pd.DataFrame(np.empty((len(index), 0)), index, pd.Index([], dtype=str))
    table = aligned(given, index, argument)
    unnamed = table.columns.dtype.kind in "iu" or getattr(given, "name", "") is None
    return (
        table.set_axis([f"x{n + 1}" for n in range(table.shape[1])], axis=1) if unnamed else table
    )


def future_values(given: Any, index: pd.Index, names: tuple[str, ...], argument: str) -> np.ndarray:
    """Complete values of the model's own regressors or covariates, by name where they have any."""
    table = explanatory(given, index, argument)
    if isinstance(given, pd.DataFrame | dict) and names and set(names) <= set(table.columns):
        table = table[list(names)]
    elif table.shape[1] != len(names) or (isinstance(given, pd.DataFrame | dict) and names):
        wanted = f"must give {name_some(list(names))}" if names else "was not part of the model"
        raise DataError(f"{argument} {wanted} for {index[0]} to {index[-1]}.")
    for row, column in np.argwhere(table.isna().to_numpy())[:1]:
        raise DataError(f"{argument} has no value for {names[column]!r} in {index[row]}.")
    return table.to_numpy()


def stack_regressors(layout: Layout, exog: np.ndarray, first: int = 1) -> np.ndarray:
    columns = with_trend(layout, exog, first)
    return np.array(columns, dtype=float).reshape(len(columns), len(exog)).T


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of a fit."""

    data: pd.DataFrame
    exog: pd.DataFrame
    covariates: pd.DataFrame
    excluded: np.ndarray

    @classmethod
    def prepare(cls, y: Any, exog: Any, covariates: Any, exclude: Periods) -> Self:
        table = as_table(y, "y")
        if table.shape[1] != 1:
            raise DataError(
                f"y must be one series, not {table.shape[1]}. For several, see SwitchingPanel."
            )
        return cls(
            table if table.columns.dtype.kind not in "iu" else table.set_axis(["y"], axis=1),
            explanatory(exog, table.index, "exog"),
            explanatory(covariates, table.index, "transition_covariates"),
            select_periods(table.index, [] if exclude is None else exclude, "exclude"),
        )

    @cached_property
    def used(self) -> pd.DataFrame:
        values = np.where(self.excluded[:, None], np.nan, self.data.to_numpy())
        return pd.DataFrame(values, self.data.index, self.data.columns)

    def observations(self, layout: Layout) -> Observations:
        """The arrays, with missing covariates at their means."""
        covariates = self.covariates.to_numpy()
        covariates = np.where(np.isnan(covariates), np.nanmean(covariates, axis=0), covariates)
        return Observations(
            self.used.to_numpy()[:, 0], stack_regressors(layout, self.exog.to_numpy()), covariates
        )

    def check(self, layout: Layout) -> None:
        """Refuse data that cannot identify the model, and warn of data that will mislead it."""
        y, regressors, _ = self.observations(layout)
        usable = complete = ~np.isnan(y) & ~np.isnan(regressors).any(1)
        past = complete if layout.form == "mean" else ~np.isnan(y)
        for lag in range(1, layout.lags + 1):
            usable = usable & np.pad(past, (lag, 0))[: len(y)]
        require_variation(self.used, len(layout.positions.names) + 1, usable[:, None])
        _require_independent(regressors[usable], layout.regressors, "exog")
        if layout.covariates:
            require_variation(self.covariates, 2)
            rows = self.covariates.dropna().to_numpy()
            with_constant = np.column_stack([np.ones(len(rows)), rows])
            _require_independent(
                with_constant, ("const", *layout.covariates), "transition_covariates"
            )
            gaps = self.covariates.isna().any(axis=1).to_numpy() & usable
            if gaps[1:].any():
                warn(
                    f"transition_covariates are missing in {name_some(self.data.index[gaps])}, and "
                    "are taken at their sample means there.",
                    DataWarning,
                )
        if not (layout.exog or "t" in layout.trend or (layout.lags and layout.form != "mean")):
            warn_if_trending(self.used)
        if not layout.exog:
            warn_if_extreme(self.used, "Correct them, or set those periods aside (exclude=).")

    def to_dataset(self) -> xr.Dataset:
        tables = {"data": self.data, "exog": self.exog, "covariates": self.covariates}
        arrays = {
            n: xr.DataArray(t, dims=("period", f"{n}_name")) for n, t in tables.items() if t.size
        }
        return xr.Dataset(arrays).assign(excluded=("period", self.excluded))

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        index = as_table(stored["data"].to_pandas()).index
        data, exog, covariates = (
            explanatory(stored[name].to_pandas() if name in stored else None, index, name)
            for name in ("data", "exog", "covariates")
        )
        return cls(data, exog, covariates, stored["excluded"].to_numpy())


def _require_independent(columns: np.ndarray, names: tuple[str, ...], argument: str) -> None:
    if not names:
        return
    norms = np.linalg.norm(columns, axis=0)
    leftover = np.abs(np.diag(np.linalg.qr(columns / np.where(norms > 0, norms, 1), mode="r")))
    for position in np.flatnonzero(leftover < 1e-12)[:1]:
        raise DataError(
            f"{argument} {names[position]!r} is zero or a combination of the terms before it "
            f"({', '.join(names[:position]) or 'none'}). Drop it."
        )
