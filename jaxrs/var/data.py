"""The user's series and covariates, checked and labelled."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import Periods, name_some, select_periods
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.validation import aligned, as_table, require_variation
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.var.density import Observations
from jaxrs.var.layout import Layout

_LARGEST_LEVEL = 1e6


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of a fit, and how they were treated."""

    data: pd.DataFrame
    covariates: pd.DataFrame
    excluded: np.ndarray
    keep_as_lags: bool

    @classmethod
    def prepare(cls, data: Any, covariates: Any, exclude: Periods, keep_as_lags: bool) -> Self:
        table = as_table(data)
        covariates = (
            table.iloc[:, :0]
            if covariates is None
            else aligned(covariates, table.index, "transition_covariates")
        )
        excluded = select_periods(table.index, [] if exclude is None else exclude, "exclude")
        return cls(table, covariates, excluded, bool(keep_as_lags))

    @property
    def observations(self) -> Observations:
        hidden = self.excluded[:, None] & (not self.keep_as_lags)
        y = np.where(hidden, np.nan, self.data.to_numpy())
        return Observations(y, self.excluded.astype(float), self.covariates.to_numpy())

    def counts(self, lags: int) -> np.ndarray:
        """The periods in the likelihood: complete, with complete lags, and not set aside."""
        complete = pd.Series(~np.isnan(self.observations.y).any(1))
        return (complete.rolling(lags + 1).sum() == lags + 1).to_numpy() & ~self.excluded

    def check(self, layout: Layout) -> None:
        """Refuse data that cannot identify the model, and warn of data that will mislead it."""
        counts, names = self.counts(layout.lags), self.data.columns
        needed = max(
            layout.regimes * (layout.minimum_size + 2), 2 * layout.lags + 3, layout.series + 2
        )
        require_variation(self.data, 2)
        if counts.sum() < needed:
            raise DataError(
                f"Only {counts.sum()} periods have every series and its {layout.lags} lags; this "
                f"model needs {needed}. Use a longer sample, fewer lags or a smaller minimum_size."
            )
        require_variation(self.data, needed, np.broadcast_to(counts[:, None], self.data.shape))
        if layout.covariates:
            require_variation(self.covariates, 2)
            if (gaps := counts & self.covariates.isna().any(axis=1).to_numpy()).any():
                warn(
                    f"transition_covariates are missing in {name_some(self.data.index[gaps])}, "
                    "and are taken at their means there.",
                    DataWarning,
                )
        for name in names[self.data.mean().abs() > _LARGEST_LEVEL * self.data.diff().std()]:
            if self.data[name].diff().std() > 1e-12 * abs(self.data[name].mean()):
                raise DataError(
                    f"Series {name!r} lies too far from zero, beside its changes, for the prior to "
                    "be computed. Subtract a constant."
                )
        standard = (self.data - self.data.mean()) / self.data.std()
        shifted = [standard.shift(lag).to_numpy()[counts] for lag in range(layout.lags, -1, -1)]
        for name in names[_explained(shifted[-1])]:
            raise DataError(
                f"Series {name!r} is a linear combination of the ones before it. Drop it."
            )
        for column, name in enumerate(names):
            if _explained(np.column_stack([values[:, column] for values in shifted])).any():
                raise DataError(
                    f"Series {name!r} is fully explained by its own lags, as a trend is. Drop it."
                )
        changes = self.data.diff()[counts]
        warn_if_extreme(changes.loc[:, changes.std() > 0], "Set those periods aside (exclude=).")

    def to_dataset(self) -> xr.Dataset:
        stored = xr.Dataset({"y": xr.DataArray(self.data, dims=("period", "series"))})
        if self.covariates.size:
            stored["covariates"] = xr.DataArray(self.covariates, dims=("period", "covariate"))
        return stored.assign(excluded=("period", self.excluded), keep_as_lags=self.keep_as_lags)

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        table = as_table(stored["y"].to_pandas())
        covariates = (
            as_table(stored["covariates"].to_pandas())
            if "covariates" in stored
            else table.iloc[:, :0]
        )
        return cls(table, covariates, stored["excluded"].to_numpy(), bool(stored["keep_as_lags"]))


def _explained(columns: np.ndarray) -> np.ndarray:
    """Which standardised columns a constant and the earlier ones fit exactly."""
    leftover = np.diag(np.linalg.qr(np.column_stack([np.ones(len(columns)), columns]), mode="r"))[
        1:
    ]
    return np.abs(leftover) < 1e-9 * np.sqrt(len(columns))
