"""A nowcast, and the news that moved it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxrs.errors import require_count
from jaxrs.factor.mixture import Mixture
from jaxrs.results.deferred import special
from jaxrs.results.forecast import central_interval, mixture_quantile, require_probability
from jaxrs.results.summary import Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Nowcast(Summarised):
    """The distribution of one series in one period, in its own units.

    It is a mixture of normals: one for each regime or posterior draw of a factor model, or several
    that make up a Student's t for a bridge or a pool.

    Attributes:
        series: the series' name.
        period: the month, quarter or year.
        regime_probabilities: the probability of each regime in the period's last month.
        published: whether the data hold the value already, which is then the `mean`.
    """

    series: Any
    period: Any
    regime_probabilities: pd.Series
    published: bool
    _mixture: Mixture
    _in_recession: np.ndarray
    """Which of the normals are those of the last of several regimes."""

    @property
    def mean(self) -> float:
        """The point estimate."""
        return float(self._mixture.mean)

    @property
    def standard_deviation(self) -> float:
        """The standard deviation around `mean`, which allows for doubt about the regime."""
        weights, means, variances = self._mixture
        return float(np.sqrt(weights @ (variances + (means - self.mean) ** 2)))

    def quantile(self, probability: float) -> float:
        """The value that the series stays below with a given probability.

        Args:
            probability: between 0 and 1, such as 0.05 for the fifth percentile.

        Returns:
            That value, in the series' own units.
        """
        require_probability(probability)
        return float(mixture_quantile(*self._mixture)(probability))

    def probability_below(self, value: float = 0.0) -> float:
        """The probability that the series comes out below a value.

        Args:
            value: in the series' own units. For growth, zero gives the probability of a fall.

        Returns:
            That probability, which is 0 or 1 for a published figure.
        """
        weights, means, variances = self._mixture
        if self.published:
            return float(self.mean < value)
        return float(weights @ special.ndtr((value - means) / np.sqrt(variances + 1e-300)))

    def interval(self, coverage: float = 0.9) -> pd.Series:
        """The central interval.

        Args:
            coverage: the probability that the interval holds, such as 0.9 for 90%.

        Returns:
            A Series with `lower` and `upper`.
        """
        bounds = central_interval(lambda share: pd.Series([self.quantile(share)]), coverage)
        return bounds.iloc[0].rename(self.series)

    def plot(self, *, coverage: float = 0.9, ax: "Axes | None" = None) -> "Figure":
        """Plot the density, and the part of it that comes from recession.

        Args:
            coverage: the probability that the shaded interval holds.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.factor import plots

        if self.published:
            raise ValueError(f"{self.series} is published for {self.period}: it is {self.mean:g}.")
        self.interval(coverage)  # refuses a coverage that is no probability
        title = f"{self.series} in {self.period}"
        return plots.density(title, self._mixture, self._in_recession, coverage, ax)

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
    """Why a nowcast changed between two vintages.

    Attributes:
        before: the nowcast from the earlier vintage.
        after: the nowcast from the later one.
        table: a row for each new value, with its `series`, `period`, `actual` and `expected` value,
            `weight` and `impact`, which is the weight times the surprise. Rows in brackets follow,
            for revisions, for the shift in regime probabilities (and in a sampled fit's trends and
            volatilities), and for any new estimates or clipping. The impacts add up to `change`.
    """

    before: Nowcast
    after: Nowcast
    table: pd.DataFrame

    @property
    def change(self) -> float:
        """The later nowcast less the earlier, in the series' own units."""
        return self.after.mean - self.before.mean

    def by_series(self) -> pd.Series:
        """The impacts, summed for each series."""
        return self.table.groupby("series", sort=False)["impact"].sum()

    def plot(self, *, series: int = 15, ax: "Axes | None" = None) -> "Figure":
        """Plot the largest impacts on the nowcast, as bars.

        Args:
            series: how many get a bar of their own. The rest share one.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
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


def side_by_side(nowcasts: Iterable[Nowcast], coverage: float) -> pd.DataFrame:
    """A row for each one's period."""
    rows = {
        n.period: {"mean": n.mean, **n.interval(coverage)}
        | {"probability_of_fall": n.probability_below(), "published": n.published}
        for n in nowcasts
    }
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="period"))


def history_of(nowcasts: Mapping[Any, Nowcast], coverage: float) -> pd.DataFrame:
    """Vintages by `mean`, `lower`, `upper` and `published`, which is 0 or 1."""
    rows = {
        label: {"mean": n.mean, **n.interval(coverage), "published": n.published * 1.0}
        for label, n in nowcasts.items()
    }
    return pd.DataFrame(rows).T


def impacts_of(news: Mapping[Any, News]) -> pd.DataFrame:
    """Vintages by causes."""
    return pd.DataFrame({label: own.by_series() for label, own in news.items()}).T.fillna(0)


def plot_nowcasts(nowcasts: Mapping[Any, Nowcast], coverage: float = 0.9) -> "Figure":
    """Plot how one nowcast moved from vintage to vintage.

    Args:
        nowcasts: a dict from each vintage's label to its `Nowcast`, oldest first.
        coverage: the probability that the shaded interval holds.

    Returns:
        The Matplotlib figure.
    """
    from jaxrs.factor import plots

    last = [*nowcasts.values()][-1]
    return plots.tracking(
        history_of(nowcasts, coverage), f"{last.series} in {last.period}", coverage
    )


def plot_news(news: Mapping[Any, News], first: Any = "before", *, series: int = 6) -> "Figure":
    """Plot what moved one nowcast at each vintage, as stacked bars.

    Args:
        news: a dict from each later vintage's label to its `News`, oldest first.
        first: the label of the vintage before those.
        series: how many get a colour of their own. The rest share one.

    Returns:
        The Matplotlib figure.
    """
    from jaxrs.factor import plots

    impacts = impacts_of(news)
    last = [*news.values()][-1].after
    title = f"{last.series} in {last.period}, from {first} to {impacts.index[-1]}"
    return plots.stacked_news(impacts, require_count("series", series, 1), title)
