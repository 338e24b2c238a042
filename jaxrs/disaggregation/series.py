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
        """The estimated months or quarters, in the totals' units. They meet the totals."""

    @abc.abstractmethod
    def quantile(self, probability: float) -> pd.Series:
        """The value that the series stays below with a given probability.

        Args:
            probability: between 0 and 1, such as 0.05 for the fifth percentile.

        Returns:
            A Series on the periods of `series`. Unlike `series`, it does not meet the totals.
        """

    @property
    def data(self) -> pd.DataFrame:
        """The totals as given, in a DataFrame of one column."""
        return self._dataset.data

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central band around `series`, period by period.

        Args:
            coverage: the probability that the interval holds, such as 0.9 for 90%.

        Returns:
            A DataFrame of periods by `lower` and `upper`.
        """
        return central_interval(self.quantile, coverage)

    def plot_series(
        self,
        last: int | None = None,
        *,
        coverage: float = 0.9,
        reference: Reference = "NBER",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot the series with its band, and the totals as steps at the level of one period.

        Args:
            last: how many of the latest periods to show. By default, all of them.
            coverage: the probability that the band holds.
            reference: the recessions to shade: "NBER", "CEPR", a Series of 0 and 1, a table with
                `start` and `end`, or None for none. Data without dates get no committee's.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        shown = slice(-last if last else None, None)
        table = self._band(coverage).assign(mean=self.series).iloc[shown]
        return plots.estimated_series(
            table, self._dataset.published().iloc[shown], coverage, reference, ax
        )

    def _band(self, coverage: float) -> pd.DataFrame:
        return self.interval(coverage)
