"""What every disaggregation gives: a series with bands."""

import abc
from typing import TYPE_CHECKING

import pandas as pd

from jaxrs.data.references import Reference
from jaxrs.disaggregation.data import Sample
from jaxrs.results.forecast import central_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Disaggregated(abc.ABC):
    _dataset: Sample

    @property
    @abc.abstractmethod
    def series(self) -> pd.Series:
        """The estimate at the high frequency. It meets the totals."""

    @abc.abstractmethod
    def quantile(self, probability: float) -> pd.Series:
        """The value that the series stays below with this probability, in each period."""

    @property
    def data(self) -> pd.DataFrame:
        """The totals."""
        return self._dataset.data

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central band around `series`: columns `lower` and `upper`."""
        return central_interval(self.quantile, coverage)

    def plot_series(
        self,
        last: int | None = None,
        *,
        coverage: float = 0.9,
        reference: Reference = "NBER",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """The series, or its `last` periods, with its band and the totals."""
        from jaxrs.results import plots

        shown = slice(-last if last else None, None)
        table = self._band(coverage).assign(mean=self.series).iloc[shown]
        return plots.estimated_series(
            table, self._dataset.published().iloc[shown], coverage, reference, ax
        )

    def _band(self, coverage: float) -> pd.DataFrame:
        return self.interval(coverage)
