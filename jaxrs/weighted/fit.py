"""The result of sampling a `WeightedVAR`."""

import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import name_some
from jaxrs.data.references import Reference
from jaxrs.errors import require_choice, require_count
from jaxrs.family.contributions import ManySeries
from jaxrs.family.missing import DrawsGaps
from jaxrs.results import Comparison, Summary
from jaxrs.results.convergence import path_problems
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import describe_draws
from jaxrs.weighted.definition import WEIGHTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAPERS_PEAK = 0.8
# What it means that a bounded rejection sampler ran out.
_FAILURES = {
    "ar_kept": "no stable AR coefficients",
    "covariances_kept": "no covariances that keep low volatility below high",
}


class WeightedFit(ManySeries, DrawsGaps):
    """Draws of a weighted VAR, in the data's own units, signs and names.

    `rates` says how often each rejection sampler ran out of attempts and kept its old values.
    """

    kind, _own_family = WEIGHTED.name, WEIGHTED

    @property
    def volatility_paths(self) -> xr.DataArray:
        """Each draw's path of low (0) and high (1) volatility."""
        return self._by_draw(self._states % 2)

    def volatility_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """The probabilities of low (0) and high (1) volatility.

        Args:
            kind: "smoothed" uses all the data, "filtered" the data up to each period, and
                "predicted" the data before it.

        Returns:
            A DataFrame of periods by the two levels of volatility.
        """
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        index = self._dataset.index
        table = regime_table(self._state_probabilities[kind][: len(index)].sum(1), index)
        return table.rename_axis(columns="volatility")

    def weights(self) -> pd.DataFrame:
        """Each series' weight: its mean, deviation and 90% interval. The weights average one."""
        return describe_draws(self.posterior["weights"])

    def series_table(self) -> pd.DataFrame:
        """Each series' means by regime, error deviations by volatility, `signal` and `weight`.

        The signal is the distance between the means, in low-volatility standard deviations.
        """
        mean = self.posterior_mean()
        deviations = np.sqrt(np.diagonal(mean.covariances, axis1=1, axis2=2))
        values = [
            *mean.means,
            *deviations,
            np.abs(np.diff(mean.means, axis=0)[0]) / deviations[0],
            mean.weights,
        ]
        columns = ["mean_0", "mean_1", "sd_low", "sd_high", "signal", "weight"]
        return pd.DataFrame(np.column_stack(values), self._dataset.names.rename("series"), columns)

    def summary(self, series: int = 10) -> Summary:
        """The model, its recessions by the paper's 80/50 rule, and the heaviest series.

        Args:
            series: how many series to list.

        Returns:
            A report to print.
        """
        layout, weighted = self._specification.layout, not self._specification.equal
        lags = f"{layout.lags} {'lags' if layout.cross_lags else 'own lags'}"
        weights = (
            f"{layout.weighting} form, {layout.discrimination:.0%} by discrimination"
            f"{', scaled to their effective number' * (layout.weight_scale == 'effective')}; "
            "the draws are not an ordinary posterior"
        )
        facts = {
            "Model": f"switching means, {lags}, two {layout.volatility} covariances",
            **self._data_facts(),
            "Weights": weights if weighted else "equal",
        }
        table = self.series_table().nlargest(
            require_count("series", series, 1), ["weight", "signal"]
        )
        tables = {
            "Regimes (0 is expansion, 1 is recession)": self._regime_table(),
            "Recessions (above one half, and reaching 0.8)": self.chronology(peak=_PAPERS_PEAK),
            f"{len(table)} of {layout.series} series (all in series_table())": table,
        }
        return self._report("Weighted VAR", facts, tables)

    @cached_property
    def equal_weighted(self) -> Self:
        """The same model and sampling with equal weights. It is sampled when first asked for."""
        layout = dataclasses.replace(self._specification.layout, discrimination=0.0)
        equal = self._specification._replace(layout=layout, sizes=(1.0,) * layout.series)
        return self._draw(equal, self._dataset, self.sampling, progress=False)

    def compare_weighting(self) -> Comparison:
        """Compare this fit's recessions with those under equal weights.

        In both, a recession is a spell whose probability is above one half and reaches 0.8.
        """
        comparison = self.compare(
            self.equal_weighted.chronology(peak=_PAPERS_PEAK), peak=_PAPERS_PEAK
        )
        return dataclasses.replace(comparison, reference="equal weights")

    def plot_weighting(
        self, *, reference: Reference = "NBER", ax: "Axes | None" = None
    ) -> "Figure":
        """Plot the probability of recession under these weights and under equal ones.

        Args:
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        fits = {"Weighted": self, "Equal weights": self.equal_weighted}
        return plots.probabilities(
            pd.DataFrame({name: fit.regime_probabilities()[1] for name, fit in fits.items()}),
            reference,
            ax,
        )

    def plot_volatility(self, *, reference: Reference = None, ax: "Axes | None" = None) -> "Figure":
        """Plot the smoothed probability of high volatility.

        Args:
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        return plots.probabilities(
            self.volatility_probabilities()[1].to_frame("Probability of high volatility"),
            reference,
            ax,
        )

    def _story(self, reference: Reference, earlier: Any, **rule: Any) -> Any:
        return super()._story(reference, earlier, **{"peak": _PAPERS_PEAK} | rule)

    @property
    def _could_temper(self) -> bool:
        return super()._could_temper and self._specification.equal

    def _other_problems(self, info: dict[str, Any]) -> list[str]:
        problems = [
            f"In {rate:.0%} of draws the sampler found {_FAILURES[name]}, and kept the old ones. "
            "The series may be trending, or may not have two levels of volatility."
            for name, rate in self.rates.items()
            if name in _FAILURES and rate > 0.5
        ]
        problems += path_problems(self.volatility_paths, 2, "volatility")
        used, recession = self._dataset.used, self.paths.to_numpy().mean((0, 1))
        means = [(used.T * p).T.sum() / (p @ used.notna()) for p in (1 - recession, recession)]
        estimated = np.diff(self.posterior_mean().means, axis=0)[0]
        if len(names := used.columns[(means[1] - means[0]) / estimated < 1 / 3]):
            problems.append(
                f"{name_some(names)} hardly fall in these recessions, so their recession means "
                "come from the prior. See depth= and countercyclical=."
            )
        return problems
