"""What a bridge and a pool share. Each gives a Student's t for any values together."""

import abc
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.data.accounts import COMPONENTS
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, require_count
from jaxrs.factor.answers import Nowcasting
from jaxrs.factor.mixture import Mixture
from jaxrs.factor.nowcast import Nowcast, side_by_side
from jaxrs.family import part_months
from jaxrs.files import FilePath
from jaxrs.nowcasting import data
from jaxrs.nowcasting.conditioning import Places
from jaxrs.results import storage
from jaxrs.results.deferred import special
from jaxrs.results.report.reported import Reported

FREEDOM, _NORMALS = 5, 64
TREND, REST = "(trend growth)", "the rest"
# On quarterly growth at an annual rate, from a year's last quarter back.
_ON_THE_YEAR = np.array([1, 2, 3, 4, 3, 2, 1]) / 16


def student(mean: float, squared_scale: float) -> Mixture:
    """As equally likely normals."""
    factors = FREEDOM / special.chdtri(FREEDOM, (np.arange(_NORMALS) + 0.5) / _NORMALS)
    ones = np.ones(_NORMALS)
    return Mixture(ones / _NORMALS, mean * ones, max(squared_scale, 0.0) * factors)


class GrowthFit(Nowcasting, Reported):
    """A fit that nowcasts one quarterly series. In `data`, a quarter stands in its last month.

    Attributes:
        kind: the name under which this sort of fit is saved. It never changes.
        problems: always empty, since nothing here can fail to converge.
    """

    kind: ClassVar[str]
    problems: ClassVar[tuple[str, ...]] = ()
    _report_choices = ("series", "period", "nowcasts", "news", "units")

    @abc.abstractmethod
    def _together(
        self, places: Places
    ) -> tuple[Float[np.ndarray, " place"], Float[np.ndarray, "place place"]]:
        """The means of some values, and their squared scales, in the data's units."""

    @abc.abstractmethod
    def _effects(self, month: int) -> pd.Series:
        """Each monthly series' part in the growth of the quarter that ends in this month."""

    @abc.abstractmethod
    def _by_component(self, month: int) -> pd.Series:
        """The same for each component that has series."""

    @property
    @abc.abstractmethod
    def _has_components(self) -> bool: ...

    @property
    def data(self) -> pd.DataFrame:
        """The monthly series, and last the quarterly one."""
        return self._dataset.data.copy()

    @property
    def gdp(self) -> Any:
        """The name of the quarterly series."""
        return self._first_quarterly

    def nowcast(self, series: Any = None, period: Any = None) -> Nowcast:
        """Estimate one series in one period: a backcast, a nowcast or a forecast.

        Args:
            series: the name of a series; by default the quarterly one.
            period: a month or quarter at that series' own frequency, such as "2016Q2". By default,
                the first after its last published value.

        Returns:
            Its distribution, in the series' own units, with `mean` and `interval`.
        """
        return super().nowcast(self.gdp if series is None else series, period)

    def year(self, year: int | None = None, *, fourth_quarter: bool = False) -> Nowcast:
        """The growth of a whole year, from its published quarters and the nowcasts of the others.

        Args:
            year: such as 2026; by default that of the first quarter that is not published.
            fourth_quarter: whether to compare the year's last quarter with that of the year before,
                and not the two years' means.

        Returns:
            Its distribution. It is in percent, if the quarters' growth is at an annual rate.
        """
        first = self._dataset.period(*self._target(self.gdp, None))
        year = first.qyear if year is None else require_count("year", year, 1)
        last = first + 4 * (year - first.qyear) + 4 - first.quarter
        weights = np.full(4, 0.25) if fourth_quarter else _ON_THE_YEAR
        places = np.array([self._target(self.gdp, last - lag) for lag in range(len(weights))])
        is_open = np.array([not self._is_published((month, column)) for month, column in places])
        means = self._dataset.data.to_numpy()[tuple(places[~is_open].T)]
        mean, scale = weights[~is_open] @ means, 0.0
        if is_open.any():
            means, scales = self._together(places[is_open])
            mean, scale = (
                mean + weights[is_open] @ means,
                weights[is_open] @ scales @ weights[is_open],
            )
        period, mixture = last.asfreq(last.freqstr.replace("Q", "Y", 1)), student(mean, scale)
        regimes = pd.Series([1.0], name=period)
        return Nowcast(
            self.gdp, period, regimes, not is_open.any(), mixture, np.zeros(_NORMALS, bool)
        )

    def contributions(self, period: Any = None) -> pd.Series:
        """Each monthly series' part in a quarter's nowcast.

        Args:
            period: the quarter; by default the first that is not published.

        Returns:
            How far each series' distance from its median moves the nowcast. With a last row for
            trend growth, which holds whatever else there is, they add up to the nowcast.
        """
        nowcast = self.nowcast(self.gdp, period)
        effects = self._effects(self._target(self.gdp, nowcast.period)[0])
        effects[TREND] = nowcast.mean - effects.sum()
        return effects.rename(nowcast.period).rename_axis("series")

    def components(self, period: Any = None) -> pd.Series:
        """Each component's contribution to a quarter's growth, such as that of exports.

        It is the growth of the component's series, published or expected, times their estimated
        shares.

        Args:
            period: the quarter; by default the first that is not published.

        Returns:
            The contributions in percentage points. With a last row for the rest of GDP, which no
            series measures, they add up to the nowcast.
        """
        nowcast = self.nowcast(self.gdp, period)
        if not self._has_components:
            raise DataError(
                "No series is marked as a component of GDP. Give accounts=, or see contributions()."
            )
        parts = self._by_component(self._target(self.gdp, nowcast.period)[0])
        parts = parts[[name for name in COMPONENTS if name in parts]]
        parts[REST] = nowcast.mean - parts.sum()
        return parts.rename(nowcast.period).rename_axis("component")

    def update(
        self, monthly: Any = None, quarterly: Any = None, *, weekly: Any = None, whole: bool = False
    ) -> Self:
        """Take in newly arrived or revised data, and keep the estimates.

        Args:
            monthly: new values of any of the monthly series.
            quarterly: new values of the quarterly series, by quarter.
            weekly: the whole history of any weekly or daily series, with its new values.
            whole: whether the monthly and quarterly values are a whole vintage. Those that it lacks
                are then dropped, so that an earlier vintage sees nothing of a later one.

        Returns:
            A new fit. Its `news` explains how the new values moved a nowcast.
        """
        return self._seeing(data.updated(self._dataset, monthly, quarterly, weekly, whole))

    def save(self, path: FilePath, *, compact: bool = False) -> None:
        """Write the fit, with its data, to a NetCDF file that `jaxrs.load` opens.

        Args:
            path: the file, such as "fit.nc". An existing one is replaced only once the new one is
                complete.
            compact: whether to compress it, which loses nothing.
        """
        storage.write(path, self._store(), compress=compact)

    def _outlook(self, coverage: float = 0.9) -> pd.DataFrame:
        """`quarters`, and then the years that those which are not published belong to."""
        quarters = self._current_quarters(self.gdp)
        nowcasts = [self.nowcast(self.gdp, quarter) for quarter in quarters]
        years = {n.period.qyear for n in nowcasts[:-1] if not n.published}
        rows = side_by_side([*nowcasts, *map(self.year, sorted(years))], coverage)
        return rows.set_axis(rows.index.map(str))

    def _reading(self, target: tuple[int, int]) -> tuple[Mixture, np.ndarray]:
        sample, column = self._dataset, target[1]
        mean, scale = (part.item() for part in self._together(np.array([target])))
        unit = sample.scales[column]
        return student((mean - sample.centres[column]) / unit, scale / unit**2), np.zeros(_NORMALS)

    def _is_published(self, target: tuple[int, int]) -> bool:
        reliability = part_months.reliability_of(self._dataset.treated)
        return super()._is_published(target) and reliability.iloc[target] == 1

    def _regimes_in(self, target: tuple[int, int]) -> np.ndarray:
        return np.ones(1)

    def _own_sections(self, nowcast: Nowcast, reference: Reference) -> list[Any]:
        from jaxrs.nowcasting.report import sections

        return sections(self, nowcast)

    def _facts(self) -> dict[str, str]:
        """For a summary."""
        sample, nowcast = self._dataset, self.nowcast()
        band = "90% interval {:.2f} to {:.2f}".format(*nowcast.interval())
        facts = {
            f"{self.gdp} in {nowcast.period}": f"{nowcast.mean:.2f}; {band}",
            **sample.treated.facts(),
            "Missing values": "",  # the quarterly series would count two in three
            **part_months.facts(sample.treated),
        }
        return {name: value for name, value in facts.items() if value}
