"""The result of disaggregating several series that add up to a total."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxrs.data.references import Reference
from jaxrs.files import FilePath
from jaxrs.results import Summary, storage
from jaxrs.results.deferred import xr
from jaxrs.results.forecast import central_interval, require_probability
from jaxrs.results.report.reported import Reported

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class ComponentDisaggregation(Reported):
    """The result of `disaggregate_components`.

    Attributes:
        kind: the name under which it is saved.
        problems: the text of each warning about the result.
    """

    kind: ClassVar[str] = "component disaggregation"

    _totals: pd.DataFrame
    _tables: dict[str, pd.DataFrame]
    _methods: tuple[str, ...]
    _freedom: int
    problems: tuple[str, ...] = ()

    @property
    def data(self) -> pd.DataFrame:
        """The components' totals, with those of any remainder."""
        return self._totals.copy()

    @property
    def series(self) -> pd.DataFrame:
        """Periods by components. Each column meets its totals, and each row the published sum."""
        return self._tables["series"].copy()

    @property
    def series_errors(self) -> pd.DataFrame:
        """The standard errors of `series`, if the first estimates' errors are independent."""
        return self._tables["errors"].copy()

    @property
    def adjustments(self) -> pd.DataFrame:
        """What was added to each component's own estimate, to meet the published sum."""
        return self.series - self._tables["first"]

    def quantile(self, probability: float) -> pd.DataFrame:
        """The value that each component stays below with a given probability.

        Args:
            probability: between 0 and 1, such as 0.05 for the fifth percentile.

        Returns:
            A DataFrame like `series`. Unlike that, it meets no total.
        """
        require_probability(probability)
        values = self.series + stdtrit(self._freedom, probability) * self.series_errors
        return np.maximum(values, self._tables["floors"])

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central band around each component, period by period.

        Args:
            coverage: the probability that the interval holds, such as 0.9 for 90%.

        Returns:
            A DataFrame whose `["lower"]` and `["upper"]` are each shaped like `series`.
        """
        return central_interval(self.quantile, coverage)

    def plot(self, last: int | None = None, *, coverage: float = 0.9) -> Figure:
        """Plot each component with its band, in a panel of its own.

        Args:
            last: how many of the latest periods to show. By default, all of them.
            coverage: the probability that the bands hold.

        Returns:
            The Matplotlib figure.
        """
        from matplotlib import pyplot as plt

        from jaxrs.results import plots

        bounds, series = self.interval(coverage), self.series
        size = (8, 0.6 + 1.9 * series.shape[1])
        figure, axes = plt.subplots(
            series.shape[1], figsize=size, sharex=True, layout="constrained"
        )
        for name, ax in zip(series, axes, strict=True):
            table = bounds.xs(name, axis=1, level=1).assign(mean=series[name])[-(last or 0) :]
            steps = self._tables["published"][name][table.index]
            plots.estimated_series(table, steps, coverage, None, ax)
        return figure

    def summary(self) -> Summary:
        """Each component's method, and how far it was adjusted."""
        (first, last), index = self._totals.index[[0, -1]], self.series.index
        table = pd.DataFrame(
            {
                "mean": self.series.mean(),
                "mean adjustment": self.adjustments.abs().mean(),
                "largest adjustment": self.adjustments.abs().max(),
                "method": self._methods,
            }
        )
        facts = {"Totals": f"{first} to {last}", "Result": f"{index[0]} to {index[-1]}"}
        notes = tuple(f"Warning: {problem}" for problem in self.problems)
        return Summary("Disaggregation of components", facts, {"Components": table}, notes)

    def save(self, path: FilePath) -> None:
        """Write the result, with its data, to a NetCDF file that `jaxrs.load` opens.

        Args:
            path: the file, such as "fit.nc". An existing one is replaced only once the new one is
                complete.
        """
        storage.write(path, self._store())

    def _story(self, reference: Reference, earlier: Any, **_: Any) -> Any:
        from jaxrs.disaggregation import report

        return report.of_components(self, reference, earlier)

    def _report_inputs(self) -> list[Any]:
        from jaxrs.results.report.repeating import Input

        published = Input("sum.csv", "their published sum", self.series.sum(axis=1).to_frame("sum"))
        return [Input("totals.csv", "the components' totals", self.data), published]

    def _store(self) -> storage.Stored:
        axes = ("period", "component")
        groups = {
            "totals": xr.Dataset({"y": xr.DataArray(self._totals, dims=axes)}),
            "results": xr.Dataset({n: xr.DataArray(t, dims=axes) for n, t in self._tables.items()}),
        }
        settings = {"methods": self._methods, "freedom": self._freedom, "problems": self.problems}
        return storage.Stored(self.kind, settings, groups)

    @classmethod
    def _restore(cls, stored: storage.Stored) -> Self:
        settings, arrays = stored.settings, {**stored.groups["results"], **stored.groups["totals"]}
        tables = {str(n): a.to_pandas().rename_axis(columns=None) for n, a in arrays.items()}
        totals, methods = tables.pop("y"), tuple(settings["methods"])
        return cls(totals, tables, methods, settings["freedom"], tuple(settings["problems"]))
