"""What can be asked of a fit that dates one cycle from many series."""

import abc
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import name_some, select_periods
from jaxrs.data.references import Reference
from jaxrs.data.treated import Treated
from jaxrs.errors import DataError
from jaxrs.results.sampled import SampledFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EARLIER_PERIODS = "(earlier periods)"


class CycleFit(SampledFit):
    """A Bayesian fit whose series all fall, or if countercyclical rise, in the last regime."""

    @property
    @abc.abstractmethod
    def _treated(self) -> Treated: ...

    @abc.abstractmethod
    def _mean_contributions(self) -> np.ndarray:
        """Periods by series, and a last column for the rest of the filtered log odds."""

    @property
    def data(self) -> pd.DataFrame:
        """The data as given, before any clipping or setting aside."""
        return self._treated.data.copy()

    def contributions(self, period: Any = None) -> Any:
        """Why the model made a call: each series' part in the filtered log odds of recession.

        A table of periods by series, or for one `period` a Series, largest first. A last entry,
        "(earlier periods)", holds what the past implied. Each period's entries add up to the
        posterior mean of its log odds.
        """
        table = self._contributions
        if period is None:
            return table.copy()
        chosen = table[select_periods(table.index, period, "period")]
        if len(chosen) > 1:
            raise DataError(f"{period!r} covers {name_some(chosen.index)}. Name one of them.")
        return chosen.iloc[0].sort_values(ascending=False)

    def plot_cross_section(
        self, *, reference: Reference = "NBER", ax: "Axes | None" = None
    ) -> "Figure":
        """The median and spread of the series in each period, as the model saw them."""
        from jaxrs.results import plots

        return plots.cross_section(self._treated.used, reference, ax)

    def plot_contributions(
        self, period: Any = None, *, series: int = 15, ax: "Axes | None" = None
    ) -> "Figure":
        """The largest contributions to one period's recession odds; by default the last."""
        from jaxrs.results import plots

        values = self.contributions(self._treated.data.index[-1] if period is None else period)
        return plots.contributions(values, series, "Contribution to the log odds of recession", ax)

    @cached_property
    def _contributions(self) -> pd.DataFrame:
        data = self._treated.data
        return pd.DataFrame(
            self._mean_contributions(), data.index, [*data.columns, EARLIER_PERIODS]
        )

    def _observed_data(self) -> xr.Dataset:
        return xr.Dataset({"y": xr.DataArray(self._treated.used, dims=("period", "series"))})
