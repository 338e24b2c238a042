"""What a factor fit says of the series themselves: nowcasts, forecasts and news."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np
import pandas as pd

from jaxrs.data.calendars import following_periods, period_named
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, require_count
from jaxrs.factor.data import Sample
from jaxrs.factor.layout import QUARTER, Layout, Structure
from jaxrs.factor.news import news_table
from jaxrs.factor.nowcasts import News, Nowcast
from jaxrs.factor.readings import Mixture, Reader, length_with_room
from jaxrs.results import Forecast
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import central_interval, mixture_quantile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A target may lie this many months after the data.
_FURTHEST = 1200


class Nowcasting:
    """The part of `FactorFit` that reads any series in any month off the smoothed factors."""

    _specification: Structure
    _dataset: Sample
    parameters: Any

    def nowcast(self, series: Any, period: Any = None) -> Nowcast:
        """Estimate one series in one period: a backcast, a nowcast or a forecast.

        Args:
            series: the name of a monthly or quarterly series.
            period: a month or quarter at that series' own frequency, such as "2016Q2". By default,
                the first after its last published value.

        Returns:
            Its distribution at the estimates, in the series' own units, with `mean` and `interval`.
        """
        month, column = target = self._target(series, period)
        reader = self._reader_for(target)
        published, mixture = bool(reader.seen[target]), reader.mixture(*target)
        if published:
            value = self._dataset.data.iloc[[month], column].to_numpy()
            standard = (value - self._dataset.centres[column]) / self._dataset.scales[column]
            mixture = Mixture(np.ones(1), standard, np.zeros(1))
        probabilities = regime_table(reader.found.probabilities["smoothed"][[month]], pd.Index([0]))
        period = self._calendar(month + 1)[-1]
        period = period.asfreq("Q") if self._dataset.is_quarterly(column) else period
        return Nowcast(
            series,
            period,
            probabilities.iloc[0].rename(period),
            published,
            self._in_units(mixture, column),
        )

    def monthly(self, series: Any, coverage: float = 0.9, *, common: bool = False) -> pd.DataFrame:
        """Estimate the monthly growth behind a quarterly series, such as monthly GDP.

        Five months, weighted 1, 2, 3, 2 and 1 over 9, give the quarter's growth.

        Args:
            series: the name of a quarterly series.
            coverage: the probability that the interval holds, such as 0.9 for 90%.
            common: whether to give only the factors' part, without the series' own error.

        Returns:
            A DataFrame of months by `mean`, `lower` and `upper`, at the rate in which the series is
            quoted: an annual rate, if it has one.
        """
        column, index = self._dataset.column(series), self._dataset.index
        if not self._dataset.is_quarterly(column):
            raise DataError(f"{series!r} is not quarterly. For a missing month, use nowcast.")
        latest = np.outer([1, not common], QUARTER.sum() * np.eye(len(QUARTER))[0])
        parts = [self._reader.mixture(month, column, latest) for month in range(len(index))]
        mixture = self._in_units(Mixture(*np.stack(parts, axis=1)), column)
        bounds = central_interval(
            lambda share: pd.Series(mixture_quantile(*mixture)(share), index), coverage
        )
        return pd.concat([pd.Series(mixture.mean, index, name="mean"), bounds], axis=1)

    def forecast(self, steps: int) -> Forecast:
        """Forecast every series and the regime, at the estimates.

        Args:
            steps: how many months ahead.

        Returns:
            The means, intervals and regime probabilities of those months. A quarterly series' value
            in a month is that of the three months that end in it.
        """
        sample, first = self._dataset, len(self._dataset.index)
        future = following_periods(sample.index, require_count("steps", steps, 1))
        reader, columns = self._reader_for((first + steps - 1, 0)), np.arange(len(sample.names))
        parts = [
            [reader.mixture(first + step, c) for c in columns.tolist()] for step in range(steps)
        ]
        mixture = self._in_units(Mixture(*np.moveaxis(np.array(parts), 2, 0)), columns[:, None])
        return Forecast(
            pd.DataFrame(mixture.mean, future, sample.names),
            regime_table(mixture.weights[:, 0], future),
            self._dataset.data.copy(),
            exact_quantile=mixture_quantile(*mixture),
        )

    def news(self, earlier: Self, series: Any, period: Any = None) -> News:
        """Explain why a nowcast has changed since an earlier vintage of the same series.

        Args:
            earlier: the fit on the earlier data, such as the one that this fit was updated from.
            series: the name of the series that is nowcast.
            period: its month or quarter. By default, the first after its last value in `earlier`.

        Returns:
            The nowcasts before and after, and each release's surprise, weight and impact. Values
            are shown as the model saw them, after any clipping.
        """
        ours, theirs = self._dataset, earlier._dataset
        if not ours.names.equals(theirs.names) or ours.index[0] != theirs.index[0]:
            raise DataError("The two fits must have the same series, from the same first period.")
        counts = ours.treated.data.count() - theirs.treated.data.count()
        if len(theirs.index) > len(ours.index) or (counts.max() <= 0 and counts.min() < 0):
            raise DataError("The earlier fit has later data. Call news on the newer of the two.")
        before = earlier.nowcast(series, period)
        target = self._target(series, before.period)
        new = self._reader_for(target)
        # The earlier data under this fit's estimates and scaling.
        y = replace(ours, treated=theirs.treated).standardised(len(new.y))
        old = Reader(self._layout, self.parameters, y, (target,), new.links.copied.shape[1])
        same = jax.tree.all(
            jax.tree.map(
                np.array_equal, (self.parameters, ours.scales), (earlier.parameters, theirs.scales)
            )
        )
        moved = 0.0 if same else self._in_units(old.mixture(*target), target[1]).mean - before.mean
        return News(
            before, self.nowcast(series, before.period), news_table(old, new, ours, target, moved)
        )

    def plot_monthly(
        self,
        series: Any,
        *,
        coverage: float = 0.9,
        common: bool = False,
        reference: Reference = "NBER",
        ax: Any = None,
    ) -> "Figure":
        """Plot a quarterly series' monthly growth, with its band and the published quarters.

        Args:
            series: the name of a quarterly series.
            coverage: the probability that the interval holds, such as 0.9 for 90%.
            common: whether to plot only the factors' part, without the series' own error.
            reference: the recessions to shade: "NBER", "CEPR", a Series of 0 and 1, a table with
                `start` and `end`, or None for none. Data without dates get no committee's.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        published = self._dataset.data.iloc[:, self._dataset.column(series)].bfill(limit=2)
        return plots.estimated_series(
            self.monthly(series, coverage, common=common), published, coverage, reference, ax
        )

    @property
    def _layout(self) -> Layout:
        return self._specification.layout

    def _calendar(self, months: int) -> pd.Index:
        index = self._dataset.index
        return index.append(following_periods(index, max(months - len(index), 0)))[:months]

    def _target(self, series: Any, period: Any) -> tuple[int, int]:
        column, index = self._dataset.column(series), self._dataset.index
        quarterly = self._dataset.is_quarterly(column)
        if period is None:
            last = np.flatnonzero(self._dataset.treated.data.iloc[:, column].notna())[-1]
            return int(last) + (3 if quarterly else 1), column
        calendar = self._calendar(len(index) + _FURTHEST)
        own = calendar.asfreq("Q").unique() if quarterly else calendar
        named = period_named(own, period)
        named = named.asfreq("M", "end") if quarterly else named
        if named not in calendar:
            raise DataError(f"{period!r} is not in {calendar[0]} to {calendar[-1]}.")
        return int(calendar.get_loc(named)), column

    def _in_units(self, mixture: Mixture, column: Any) -> Mixture:
        centre, scale = self._dataset.centres[column], self._dataset.scales[column]
        return Mixture(
            mixture.weights, centre + scale * mixture.means, scale**2 * mixture.variances
        )

    @cached_property
    def _reader(self) -> Reader:
        y = self._dataset.standardised(self._dataset.length)
        return Reader(self._layout, self.parameters, y)

    def _reader_for(self, target: tuple[int, int]) -> Reader:
        """The usual reader, unless the target lies beyond it or in a hole."""
        usual, (month, column) = self._reader, target
        later = usual.seen[month:, column]
        if len(later) and (later[0] or not later.any() or self._dataset.is_quarterly(column)):
            return usual
        y = self._dataset.standardised(len(usual.y) if len(later) else length_with_room(month))
        return Reader(self._layout, self.parameters, y, (target,), usual.links.copied.shape[1])
