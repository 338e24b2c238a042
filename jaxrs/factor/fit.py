"""What the factor model's two fits share beyond their nowcasts: blocks, and monthly values."""

import abc
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, require_count
from jaxrs.factor.answers import Nowcasting
from jaxrs.factor.layout import Layout
from jaxrs.factor.mixture import Mixture
from jaxrs.results.forecast import central_interval, mixture_quantile

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class WithFactors(Nowcasting):
    """A fit of the factor model, estimated or sampled."""

    _specification: Any
    _regime_names: Any

    @abc.abstractmethod
    def _months(self, column: int, common: bool) -> Mixture:
        """A standardised quarterly series' growth in each month."""

    @property
    def blocks(self) -> pd.DataFrame:
        """Whether each series, a row, loads on each factor, a column."""
        return pd.DataFrame(self._layout.pattern, self._dataset.names).rename_axis(columns="factor")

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
        if (asked := (column, coverage, common)) in self._kept:
            return self._kept[asked].copy()
        mixture = self._in_units(self._months(column, common), column)
        bounds = central_interval(
            lambda share: pd.Series(mixture_quantile(*mixture)(share), index), coverage
        )
        self._kept[asked] = pd.concat([pd.Series(mixture.mean, index, name="mean"), bounds], axis=1)
        return self._kept[asked].copy()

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
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        published = self._published_by_month(series)
        return plots.estimated_series(
            self.monthly(series, coverage, common=common), published, coverage, reference, ax
        )

    def _published_by_month(self, series: Any) -> pd.Series:
        """Each quarter's figure in all three of its months."""
        return self._dataset.data.iloc[:, self._dataset.column(series)].bfill(limit=2)

    @property
    def _layout(self) -> Layout:
        return self._specification.layout

    @property
    def _last_regime(self) -> int:
        return self._layout.regimes - 1

    def _own_sections(self, nowcast: Any, reference: Reference) -> list[Any]:
        from jaxrs.factor.report import monthly_section

        is_quarterly = self._dataset.is_quarterly(self._dataset.column(nowcast.series))
        return [monthly_section(self, nowcast.series, reference)] if is_quarterly else []

    def _facts(self) -> dict[str, str]:
        """For a summary."""
        layout, sample = self._layout, self._dataset
        kind = "independent AR" if layout.blocks else "VAR"
        errors = f"AR({layout.error_order})" if layout.ar_errors else "white"
        lagged = f", loadings on {layout.loading_depth} months" * (layout.loading_depth > 1)
        count = f"{layout.factors} factor{'s' * (layout.factors > 1)}"
        return {
            "Model": f"{count}, {kind}({layout.lags}), {errors} errors{lagged}",
            "Regimes": f"{layout.regimes}; switching: {', '.join(layout.switching) or 'nothing'}",
            **sample.treated.facts(),
            "Missing values": "",  # every quarterly series would count two in three
            "Quarterly": name_some(sample.names[layout.monthly :]),
        }

    def _tables(self: Any, ranked: pd.DataFrame, series: int) -> dict[str, pd.DataFrame]:
        """For a summary: the regimes, and the first of the `ranked` series."""
        tables, last = {}, self._layout.regimes - 1
        if last:
            tables["Regimes"] = self._regime_table()
            tables[f"Spells of regime {last} (the last 20 at most)"] = self.chronology().tail(20)
        shown = ranked.head(require_count("series", series, 1))
        return tables | {f"{len(shown)} of {len(ranked)} series (all in series_table())": shown}
