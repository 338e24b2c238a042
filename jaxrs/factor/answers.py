"""What every fit that nowcasts can be asked: its nowcasts, and the news that moved them."""

import abc
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import period_named
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, warn_of_no_effect
from jaxrs.factor.data import Sample
from jaxrs.factor.mixture import Mixture
from jaxrs.factor.news import REGIMES, Releases, news_table
from jaxrs.factor.nowcast import News, Nowcast, side_by_side
from jaxrs.results.fit import Fit, regime_table
from jaxrs.results.identities import require_identity

# A target may lie this many months after the data.
_FURTHEST = 1200

_NOWCAST_CHOICES = ("series", "period", "nowcasts", "news", "units")


class Nowcasting(abc.ABC):
    """A fit on months and quarters. A target is a (month, column)."""

    _dataset: Sample
    _report_choices: ClassVar[tuple[str, ...]] = (*_NOWCAST_CHOICES, *Fit._report_choices)

    @abc.abstractmethod
    def _reading(self, target: tuple[int, int]) -> tuple[Mixture, np.ndarray]:
        """The standardised value's distribution, and the regime of each of its normals."""

    @abc.abstractmethod
    def _regimes_in(self, target: tuple[int, int]) -> np.ndarray:
        """The regime probabilities of its month."""

    @abc.abstractmethod
    def _releases(self, earlier: Self, target: tuple[int, int], before: float) -> Releases:
        """What has moved the target from `before`, an earlier nowcast in our standard units."""

    @abc.abstractmethod
    def _own_sections(self, nowcast: Nowcast, reference: Reference) -> list[Any]:
        """What this kind of fit adds to a nowcast's report."""

    @property
    def _last_regime(self) -> int:
        return 0

    def nowcast(self, series: Any, period: Any = None) -> Nowcast:
        """Estimate one series in one period: a backcast, a nowcast or a forecast.

        Args:
            series: the name of a monthly or quarterly series.
            period: a month or quarter at that series' own frequency, such as "2016Q2". By default,
                the first after its last published value.

        Returns:
            Its distribution, in the series' own units, with `mean` and `interval`.
        """
        sample, target = self._dataset, self._target(series, period)
        month, column = target
        if published := self._is_published(target):
            value = sample.data.iloc[[month], column].to_numpy()
            mixture, regimes = Mixture(np.ones(1), value, np.zeros(1)), np.zeros(1)
        else:
            mixture, regimes = self._reading(target)
            mixture = self._in_units(mixture, column)
        period, last = sample.period(month, column), self._last_regime
        probabilities = regime_table(self._regimes_in(target)[None], pd.Index([period])).iloc[0]
        return Nowcast(series, period, probabilities, published, mixture, regimes == (last or -1))

    def quarters(self, series: Any = None, coverage: float = 0.9) -> pd.DataFrame:
        """Last quarter, this one and the next, side by side.

        This quarter is that of the data's last month, or the next if it is published. Any earlier
        quarter that has yet to be published is listed too.

        Args:
            series: the name of a quarterly series; by default the first, which is usually GDP.
            coverage: the probability that the interval holds, such as 0.9 for 90%.

        Returns:
            A row a quarter, with the `mean`, `lower` and `upper`, the `probability_of_fall`, which
            is that of growth below zero, and whether the figure is `published`.
        """
        series = self._first_quarterly if series is None else series
        nowcasts = [self.nowcast(series, period) for period in self._current_quarters(series)]
        return side_by_side(nowcasts, coverage)

    def _current_quarters(self, series: Any) -> pd.PeriodIndex:
        month, column = self._target(series, None)
        if not self._dataset.is_quarterly(column):
            raise DataError(f"{series!r} is not quarterly. For a month, use nowcast.")
        first = self._dataset.period(month, column)
        this = max(first, self._dataset.index[-1].asfreq(first.freq))
        return pd.period_range(min(first, this - 1), this + 1)

    @property
    def _first_quarterly(self) -> Any:
        if not self._dataset.quarterly:
            raise DataError("This fit has no quarterly series. For a month, use nowcast.")
        return self._dataset.names[-self._dataset.quarterly]

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        """Results that both a command and its report ask for."""
        return {}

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
        if type(earlier) is not type(self):
            raise DataError("The two fits must both come from fit, or both from sample.")
        ours, theirs = self._dataset, earlier._dataset
        if not ours.names.equals(theirs.names) or ours.index[0] != theirs.index[0]:
            raise DataError("The two fits must have the same series, from the same first period.")
        counts = ours.treated.data.count() - theirs.treated.data.count()
        if len(theirs.index) > len(ours.index) or (counts.max() <= 0 and counts.min() < 0):
            raise DataError("The earlier fit has later data. Call news on the newer of the two.")
        before = earlier.nowcast(series, period)
        target = self._target(series, before.period)
        after = self.nowcast(series, before.period)
        change, clipping = (
            after.mean - before.mean,
            self._clipped(target) - earlier._clipped(target),
        )
        modelled, column = before.mean - earlier._clipped(target), target[1]
        standard = (modelled - ours.centres[column]) / ours.scales[column]
        releases = self._releases(earlier, target, standard)
        table = news_table(ours, column, releases, change, clipping)
        # The remainder closes the account, so the real check is where it has to be zero.
        is_released = (releases.places == target).all(1).any()
        is_linear = releases.remainder == REGIMES and not self._last_regime
        explained = (
            table[table["series"] != releases.remainder] if is_released or is_linear else table
        )
        found = explained["impact"].sum(skipna=False)
        require_identity(
            "the impacts add up to the change", found, change, ours.scales[column] + abs(change)
        )
        return News(before, after, table)

    def _story(
        self,
        reference: Reference,
        earlier: Any,
        series: Any = None,
        period: Any = None,
        nowcasts: Mapping[Any, Nowcast] | None = None,
        news: Mapping[Any, News] | None = None,
        units: str = "",
        **rule: Any,
    ) -> Any:
        from jaxrs.factor import report
        from jaxrs.results.report import dating

        if nowcasts and not all(given is None for given in (earlier, series, period)):
            raise DataError("Give either nowcasts, or any of earlier, series and period.")
        if news and list(news) != list(nowcasts or ())[1:]:
            raise DataError("news must have the labels of nowcasts, without the first.")
        if not nowcasts and series is None and not self._dataset.quarterly:
            if period is not None:
                raise DataError("Say with series= which series to nowcast in that period.")
            return dating.story(self, reference, earlier, rule)
        for name in rule:
            warn_of_no_effect(name, "a nowcast's report dates no recessions")
        if not nowcasts:
            nowcasts, news = self._since(earlier, series, period)
        return report.story(self, reference, nowcasts, news or {}, units)

    def _since(
        self, earlier: Any, series: Any, period: Any
    ) -> tuple[dict[Any, Nowcast], dict[Any, News]]:
        """The nowcast of any earlier fit and of this one, and the news between them."""
        series = self._first_quarterly if series is None else series
        if earlier is None:
            return {"now": self.nowcast(series, period)}, {}
        news = self.news(earlier, series, self._dataset.period(*self._target(series, period)))
        return {None: news.before, "now": news.after}, {"now": news}

    def _seeing(self: Any, sample: Sample) -> Any:
        """The same estimates with other data. A sampled fit's `update` would also draw again."""
        return replace(self, _dataset=sample)

    def _report_inputs(self) -> list[Any]:
        from jaxrs.family.report import inputs

        return inputs(self._dataset.treated)

    def _is_published(self, target: tuple[int, int]) -> bool:
        used = self._dataset.used
        return target[0] < len(used) and bool(pd.notna(used.iloc[target]))

    def _clipped(self, target: tuple[int, int]) -> float:
        """How far a published value lies beyond what the model saw of it."""
        sample = self._dataset
        return (
            sample.data.iloc[target] - sample.used.iloc[target] if self._is_published(target) else 0
        )

    def _target(self, series: Any, period: Any) -> tuple[int, int]:
        column, index = self._dataset.column(series), self._dataset.index
        quarterly = self._dataset.is_quarterly(column)
        if period is None:
            last = np.flatnonzero(self._dataset.treated.data.iloc[:, column].notna())[-1]
            return int(last) + (3 if quarterly else 1), column
        calendar = self._dataset.calendar(len(index) + _FURTHEST)
        own = calendar.asfreq(self._dataset.frequency(column)).unique() if quarterly else calendar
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
