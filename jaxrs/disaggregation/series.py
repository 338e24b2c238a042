"""What every disaggregation gives: a series with bands."""

import abc
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxrs.data.references import Reference
from jaxrs.disaggregation.data import Sample
from jaxrs.errors import ConvergenceWarning, warn
from jaxrs.results.forecast import central_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


# Interpolated changes are positively correlated. Published months seldom go below this.
_ZIGZAG = -0.25


def warn_of_zigzag(changes: pd.Series, remedy: str) -> tuple[str, ...]:
    """Warn if each change tends to undo the last, and return any warning."""
    # Clipped, so that a crash and its rebound neither make a zigzag nor hide one.
    changes = changes.clip(*changes.quantile([0.02, 0.98]))
    if not changes.std() > 0 or not (correlation := changes.autocorr()) < _ZIGZAG:
        return ()
    message = (
        f"The series zigzags: its changes have an autocorrelation of {correlation:.2f}. Totals "
        f"cannot show whether it really does. {remedy}"
    )
    warn(message, ConvergenceWarning)
    return (message,)


class Disaggregated(abc.ABC):
    _dataset: Sample

    @property
    @abc.abstractmethod
    def series(self) -> pd.Series:
        """The estimated periods, in the totals' units. They meet the totals."""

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
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.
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

    def _story(self, reference: Reference, earlier: Any, **rule: Any) -> Any:
        from jaxrs.disaggregation import report

        return report.story(self, reference, earlier, rule)

    def _check_data(self) -> None:
        """A jump matters most at the end, where no later total corrects it."""
        sample = self._dataset
        settled = sample.indicators[sample.owners < sample.totals.index[-1]]
        before = replace(sample, totals=sample.totals.iloc[:-1], indicators=settled)
        sample.warn_of_jumps(before, can_exclude=False)

    def _report_inputs(self) -> list[Any]:
        from jaxrs.disaggregation import report

        return report.inputs(self._dataset)

    def _band(self, coverage: float) -> pd.DataFrame:
        return self.interval(coverage)
