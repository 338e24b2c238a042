"""Monthly and quarterly series on one monthly calendar."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, following_periods, name_some
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.quarterly import new_rows, on_months
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.errors import DataError
from jaxrs.family.dataset import Dataset, newer_rows
from jaxrs.padding import padded_length
from jaxrs.results.deferred import xr


@dataclass(frozen=True, eq=False)
class Sample:
    """The data, and the means and deviations that the parameters refer to."""

    treated: Dataset
    quarterly: int
    """How many of the last columns are quarterly."""
    centres: np.ndarray
    scales: np.ndarray
    room: int = 0
    """The padded length that an earlier vintage was compiled for."""
    frequencies: tuple[str, ...] = ()
    """Those of the quarterly series, such as "Q-MAR". Empty if all are of the calendar year."""

    @classmethod
    def prepare(cls, monthly: Any, quarterly: Any, clip_to: Periods, exclude: Periods) -> Self:
        table, frequencies = on_months(monthly, quarterly)
        treated = Dataset.prepare(table, clip_to, exclude)
        moments = treated.used.mean().to_numpy(), treated.used.std().to_numpy()
        fiscal = set(frequencies.values()) - {"Q-DEC"}
        own = tuple(frequencies.values()) if fiscal else ()
        return cls(treated, len(frequencies), *moments, frequencies=own)

    @property
    def data(self) -> pd.DataFrame:
        return self.treated.data

    @property
    def used(self) -> pd.DataFrame:
        return self.treated.used

    @property
    def names(self) -> pd.Index:
        return self.treated.data.columns

    @property
    def index(self) -> pd.Index:
        return self.treated.data.index

    def is_quarterly(self, column: int) -> bool:
        return column >= len(self.names) - self.quarterly

    def frequency(self, column: int) -> str:
        """That of a quarterly series, such as "Q-DEC", by which its periods are named."""
        return self.frequencies[column - len(self.names)] if self.frequencies else "Q-DEC"

    def period(self, month: int, column: int) -> Any:
        """A series' own name for the period that ends in a row, which may follow the data."""
        index = self.index
        period = index[month] if month < len(index) else self.calendar(month + 1)[-1]
        return period.asfreq(self.frequency(column)) if self.is_quarterly(column) else period

    def calendar(self, months: int) -> pd.Index:
        index = self.index
        return index.append(following_periods(index, max(months - len(index), 0)))[:months]

    def standardised(self, periods: int | None = None) -> np.ndarray:
        """With missing months added, to make `periods` rows."""
        y = (self.treated.used.to_numpy() - self.centres) / self.scales
        return np.pad(y, ((0, (periods or len(y)) - len(y)), (0, 0)), constant_values=np.nan)

    @property
    def length(self) -> int:
        """The padded length. It leaves room for forecasts, and for later vintages to share."""
        months = len(self.index)
        return self.room if months + 6 <= self.room else length_with_room(months)

    def column(self, series: Any) -> int:
        """Numbered series beside named ones have their numbers as text."""
        for name in (series, str(series)):
            if name in self.names:
                return int(self.names.get_loc(name))
        raise DataError(f"No series is called {series!r}. There are: {name_some(self.names, 8)}.")

    def updated(self, monthly: Any, quarterly: Any, whole: bool) -> Self:
        """With new data, from the same first month on. Unless those are `whole`, what they lack
        is kept."""
        old = self.treated.data
        slow = {n: self.frequency(c) for c, n in enumerate(self.names) if self.is_quarterly(c)}
        if monthly is None:
            monthly = old.iloc[-1:, :1]
        elif not isinstance(monthly, pd.DataFrame | pd.Series) or not self.quarterly:
            monthly = newer_rows(monthly, old)
        table = newer_rows(new_rows(old, slow, monthly, quarterly), old).loc[old.index[0] :]
        if table.empty:
            raise DataError(f"The new data end before the sample starts, in {old.index[0]}.")
        treated = self.treated
        if whole:
            kept = old.mask(np.outer(old.index >= table.index[0], np.ones(old.shape[1], bool)))
            treated = treated.with_data(kept.loc[: table.index[-1]])
        return dataclasses.replace(self, treated=treated.updated(table), room=self.length)

    def warn_if_unsuitable(self) -> None:
        used = self.treated.used
        warn_if_unprepared(used)
        warn_if_extreme(used.loc[:, used.std() > 0])

    def to_groups(self) -> dict[str, xr.Dataset]:
        units: dict[str, Any] = {
            "centres": ("series", self.centres),
            "scales": ("series", self.scales),
        }
        if self.frequencies:
            units["frequencies"] = ("quarterly_series", np.array(self.frequencies))
        return {
            "sample": self.treated.to_groups()["sample"].assign(**units, quarterly=self.quarterly)
        }

    def settings(self) -> Any:
        return self.treated.settings()

    @classmethod
    def from_groups(cls, groups: dict[str, xr.Dataset], settings: Any) -> Self:
        stored, treated = groups["sample"], Dataset.from_groups(groups, settings)
        moments = stored["centres"].values, stored["scales"].values
        own = tuple(map(str, stored["frequencies"].values)) if "frequencies" in stored else ()
        return cls(treated, int(stored["quarterly"]), *moments, frequencies=own)


def length_with_room(months: int) -> int:
    """A padded length that leaves two years for forecasts."""
    return padded_length(months + 24)
