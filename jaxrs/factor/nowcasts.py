"""A nowcast, and the news that moved it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxrs.factor.readings import Mixture
from jaxrs.results.forecast import central_interval, mixture_quantile, require_probability
from jaxrs.results.summary import Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REVISIONS, REGIMES, ESTIMATES = "(revisions)", "(regime probabilities)", "(new estimates)"


@dataclass(frozen=True, repr=False, eq=False)
class Nowcast(Summarised):
    """One series in one period, in its own units."""

    series: Any
    period: Any
    regime_probabilities: pd.Series
    """In the period's last month."""
    published: bool
    """Whether the data hold the value already."""
    _mixture: Mixture

    @property
    def mean(self) -> float:
        return float(self._mixture.mean)

    @property
    def standard_deviation(self) -> float:
        weights, means, variances = self._mixture
        return float(np.sqrt(weights @ (variances + (means - self.mean) ** 2)))

    def quantile(self, probability: float) -> float:
        require_probability(probability)
        return float(mixture_quantile(*self._mixture)(probability))

    def interval(self, coverage: float = 0.9) -> pd.Series:
        """The central interval of the mixture over regimes: `["lower"]` and `["upper"]`."""
        bounds = central_interval(lambda share: pd.Series([self.quantile(share)]), coverage)
        return bounds.iloc[0].rename(self.series)

    def plot(self, *, coverage: float = 0.9, ax: "Axes | None" = None) -> "Figure":
        """The density, with each regime's part in it."""
        from jaxrs.factor import plots

        if self.published:
            raise ValueError(f"{self.series} is published for {self.period}: it is {self.mean:g}.")
        self.interval(coverage)  # refuses a coverage that is no probability
        return plots.density(f"{self.series} in {self.period}", self._mixture, coverage, ax)

    def _summary(self) -> Summary:
        lower, upper = self.interval()
        facts = {"Published" if self.published else "Mean": f"{self.mean:.4g}"}
        if not self.published:
            facts["90% interval"] = f"{lower:.4g} to {upper:.4g}"
        if len(self.regime_probabilities) > 1:
            facts["Recession probability"] = f"{self.regime_probabilities.iloc[-1]:.3f}"
        return Summary(f"{self.series} in {self.period}", facts)


@dataclass(frozen=True, repr=False, eq=False)
class News(Summarised):
    """Why a nowcast changed between two vintages."""

    before: Nowcast
    after: Nowcast
    table: pd.DataFrame
    """A row a new value: its `series`, `period`, `actual`, `expected`, `weight` and `impact`, which
    is the weight times the surprise. Rows in brackets follow. The impacts add up to the change."""

    @property
    def change(self) -> float:
        return self.after.mean - self.before.mean

    def by_series(self) -> pd.Series:
        """The impacts, summed for each series."""
        return self.table.groupby("series", sort=False)["impact"].sum()

    def plot(self, *, series: int = 15, ax: "Axes | None" = None) -> "Figure":
        """The largest impacts."""
        from jaxrs.results import plots

        impacts = self.by_series().rename(
            plots.literal(f"{self.after.series}, {self.after.period}")
        )
        return plots.contributions(impacts, series, "Impact on the nowcast", ax)

    def _summary(self) -> Summary:
        facts = {
            "Before": f"{self.before.mean:.4g}",
            "After": f"{self.after.mean:.4g}",
            "Change": f"{self.change:+.4g}",
        }
        title = f"News for {self.after.series} in {self.after.period}"
        return Summary(title, facts, {"Releases": self.table.round({"impact": 9})})


def plot_nowcasts(nowcasts: Mapping[Any, Nowcast], coverage: float = 0.9) -> "Figure":
    """One nowcast through the vintages, from {vintage: its nowcast}."""
    from jaxrs.factor import plots

    history = pd.DataFrame(
        {v: {"mean": n.mean, **n.interval(coverage)} for v, n in nowcasts.items()}
    ).T
    last = [*nowcasts.values()][-1]
    return plots.tracking(history, f"{last.series} in {last.period}", coverage)
