"""The result of fitting a `SwitchingFactorModel`."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, name_some
from jaxrs.data.references import Reference
from jaxrs.errors import require_choice
from jaxrs.factor.data import Sample
from jaxrs.factor.em import density, likelihood_steps
from jaxrs.factor.em.differenced_errors import link
from jaxrs.factor.em.estimation import Search
from jaxrs.factor.em.nowcasting import AtEstimates
from jaxrs.factor.em.smoothed_values import length_for_estimation
from jaxrs.factor.em.steps import SMALLEST_VARIANCE
from jaxrs.factor.layout import FactorParameters, Structure
from jaxrs.family import LikelihoodFit
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.inference.blocks.quarterly import QUARTER
from jaxrs.padding import padded_length
from jaxrs.precision import in_float64
from jaxrs.results import Simulation, Summary
from jaxrs.results.estimates import transition_table
from jaxrs.results.fit import regime_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {"em": "EM", "two-step": "two steps", "likelihood": "direct maximum likelihood"}
HIGHER = 1.0
"""The rise in the log-likelihood that makes a maximum another one."""
# A factor is really one series if they share this much of their variance, if the factors together
# explain this much of that series, and if the factor shares no more than this with a typical one.
_MOST, _NEARLY_ALL, _TYPICAL = 0.9, 0.98, 0.75


class FactorFit(AtEstimates, LikelihoodFit):
    """A factor model at its estimates. Nowcasts are in each series' own units and frequency.

    In `data`, each quarterly value stands in its quarter's last month.
    """

    kind, _types = "factor", (Structure, Sample, Search)

    @property
    def parameters(self) -> FactorParameters:
        """The estimates as arrays, for the standardised series."""
        return FactorParameters(**self._estimates)

    @property
    def observations(self) -> int:
        """How many months have any value."""
        return int(self._reader.seen.any(1).sum())

    @property
    def iterations(self) -> int:
        """How many iterations EM took from the start that was kept; 0 at given parameters."""
        return self.search.iterations if self.search else 0

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the standardised series, as statsmodels reports it."""
        return float(self._reader.found.period_log_likelihoods.sum())

    @property
    def params(self) -> pd.Series:
        """The estimates by name, for the standardised series."""
        return likelihood_steps.named(
            self._layout, self.parameters, self._dataset.names, self._factor_names
        )

    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the Hessian. It needs `method="likelihood"`."""
        if not self.search or self.search.method != "likelihood":
            raise ValueError(
                'Standard errors hold only at the maximum: fit with method="likelihood", which '
                "can go on from this fit with start=."
            )
        return pd.DataFrame(self._covariance, self.params.index, self.params.index)

    def maxima(self) -> pd.DataFrame:
        """Where EM ended from each set of starting loadings; empty at given parameters.

        `one_series` names each factor that is really one series there, and `kept` marks this fit's.
        """
        maxima, narrow, kept = self.search[-3:] if self.search else ((), (), 0)
        table = pd.DataFrame({"log_likelihood": maxima, "one_series": narrow}).rename_axis("start")
        return table.assign(kept=table.index == kept)

    def transition(self) -> pd.DataFrame:
        """The transition matrix: rows are this month's regime, and columns the next month's."""
        return transition_table(self.parameters.transition)

    def factors(self, kind: str = "smoothed") -> pd.DataFrame:
        """The estimated factors, scaled so that their shocks have unit variance in regime 0.

        Args:
            kind: "smoothed" uses all the data, and "filtered" the data up to each month.

        Returns:
            A DataFrame of months by factors.
        """
        require_choice("kind", kind, ("smoothed", "filtered"))
        found, index = self._reader.found, self._dataset.index
        means = found.states.mean[..., : self._layout.factors]
        smoothed = (found.probabilities["smoothed"][..., None] * means).sum(1)
        values = smoothed if kind == "smoothed" else found.filtered_factors
        return pd.DataFrame(values[: len(index)], index, self._factor_names, copy=True)

    def series_table(self) -> pd.DataFrame:
        """Each series' loadings and own error in regime 0, in its own units.

        The column `explained` is the share of its variance that the smoothed factors account for.
        `error_ar` is the sum of its error's AR coefficients.
        """
        sample, parameters, scales = self._dataset, self.parameters, self._dataset.scales
        layout, loadings, factors = self._layout, parameters.loadings[0], self.factors()
        factors = pd.concat([factors.shift(lag) for lag in range(layout.loading_depth)], axis=1)
        summed = sum(w * factors.shift(lag) for lag, w in enumerate(QUARTER))
        common = np.where(
            np.arange(len(scales)) < self._layout.monthly, factors @ loadings.T, summed @ loadings.T
        )
        table = pd.DataFrame(
            loadings * scales[:, None],
            sample.names.rename("series"),
            layout.loaded_names(self._factor_names),
        )
        return table.add_prefix("loading_").assign(
            error_ar=parameters.error_ar.reshape(len(scales), -1).sum(1),
            error_sd=np.sqrt(parameters.error_variances[0]) * scales,
            explained=1 - np.nanvar(sample.standardised() - common, axis=0, ddof=1),
        )

    def update(
        self,
        monthly: Any,
        quarterly: Any = None,
        *,
        whole: bool = False,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> Self:
        """Take in newly arrived or revised data, with the same estimates.

        Args:
            monthly: new values of any of the series, or None. They are checked, clipped and set
                aside as the original data were. Months before the fit's first are left out.
            quarterly: new values of the quarterly series, by quarter.
            whole: whether they are a whole vintage. Values that it lacks are then dropped, so that
                an earlier vintage sees nothing of a later one.
            clip_to: clip each series to its range up to this period, or in this span, in place of
                any earlier range.
            exclude: more periods to set aside, such as "2020-03..2020-06".

        Returns:
            A new fit. Its `news` explains how the new values moved a nowcast.
        """
        sample = self._dataset.updated(monthly, quarterly, whole)
        sample = replace(sample, treated=sample.treated.treated(clip_to, exclude))
        sample.warn_if_unsuitable()
        return replace(self, _dataset=sample)

    def simulate(self, *, seed: int = 0) -> Simulation:
        """Simulate a new sample at the estimates, with values missing where the data's are.

        Args:
            seed: the same seed gives the same sample.

        Returns:
            The series in their own units, their regimes and the parameters.
        """
        sample, periods = self._dataset, len(self._dataset.index)
        inputs = random_key(seed), self._layout, self.parameters, padded_length(periods)
        y, path = (np.array(x)[:periods] for x in in_float64(density.simulate)(*inputs))
        table = self.data * 0 + sample.centres + sample.scales * y
        return Simulation(table, pd.Series(path, sample.index, name="regime"), self.parameters)

    def plot_factors(self, *, reference: Reference = "NBER") -> "Figure":
        """Plot the smoothed factors, with a panel for each.

        Args:
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.factor import plots

        return plots.factors(self.factors(), reference)

    def summary(self, series: int = 10) -> Summary:
        """The model, its regimes, and the series that the factors explain best.

        Args:
            series: how many series to list.

        Returns:
            A report to print.
        """
        search, facts = self.search, self._facts()
        facts["Log-likelihood"] = f"{self.log_likelihood:.3f}, of the standardised series"
        if search:
            falls = f", {search.falls} falling by at most {search.largest_fall:.2g}" * bool(
                search.falls
            )
            facts["Estimation"] = (
                f"{_METHODS[search.method]}; {search.iterations} EM iterations{falls}"
            )
        if search and np.ptp(search.maxima or [0]) > HIGHER:
            facts["Maxima found"] = ", ".join(
                f"{value:.1f}" + " (kept)" * (number == search.kept)
                for number, value in enumerate(search.maxima)
            )
        ranked = self.series_table().sort_values("explained", ascending=False, kind="stable")
        return self._report("Switching factor model", facts, self._tables(ranked, series))

    def _check_data(self) -> None:
        self._dataset.warn_if_unsuitable()

    def _find_problems(self) -> list[str]:
        search, names = self.search, self._dataset.names
        problems = []
        if not search.converged:
            problems.append(
                "The estimates had not converged when the search stopped. Raise max_iterations, "
                "or go on from this fit with start=."
            )
        if search.unstable > search.iterations / 2:
            problems.append(
                "The factors' dynamics kept turning explosive. Use growth rates or changes, or let "
                "less switch."
            )
        if len(exact := names[(self.parameters.error_variances <= 2 * SMALLEST_VARIANCE).any(0)]):
            problems.append(
                f"The factors fit {name_some(exact)} exactly. Drop series that repeat others, or "
                "use fewer factors."
            )
        elif self._narrow:
            problems.append(
                f"A factor is really one series: {', '.join(self._narrow)}. Drop series that "
                "nearly repeat it, or use sample, whose prior keeps a factor broad."
            )
        if (highest := max(search.maxima)) > (kept := search.maxima[search.kept]) + HIGHER:
            narrow = search.narrow[search.maxima.index(highest)]
            problems.append(
                f"The log-likelihood has a maximum that is {highest - kept:.0f} higher than this "
                f"one. It was passed over because a factor there is really one series: {narrow}. "
                'To have it, use keep="highest"; to be rid of it, drop series that nearly repeat '
                "that one."
            )
        problems += self._thin_regimes(2.5, "See clip_to= and exclude=.")
        return problems

    @property
    def _narrow(self) -> list[str]:
        """The factors that are really one series, in words. Blocks of two cannot help it."""
        layout, found, explained = self._layout, [], self.series_table()["explained"]
        monthly = self._dataset.used.iloc[:, : layout.monthly]
        for members, (name, factor) in zip(
            np.array(layout.pattern)[: layout.monthly].T, self.factors().items(), strict=True
        ):
            shared = monthly.loc[:, members].corrwith(factor) ** 2
            alone = shared[(shared > _MOST) & (explained[shared.index] > _NEARLY_ALL)]
            if len(shared) > 2 and len(alone) and shared.median() < _TYPICAL:
                found.append(f"{name} follows {alone.idxmax()}")
        return found

    @property
    def _dates_recessions(self) -> bool:
        return "intercept" in self._layout.switching

    @property
    def _factor_names(self) -> pd.Index:
        return pd.Index(self._specification.factor_names)

    @property
    def _free_parameters(self) -> int:
        """Factors without blocks can be rotated, which `params` does not allow for."""
        factors = 1 if self._layout.blocks else self._layout.factors
        return len(self.params) - factors * (factors - 1) // 2

    @property
    def _dimensions(self) -> Any:  # type: ignore[override]
        lagged_loadings, lagged_errors = (
            self._layout.loading_depth > 1,
            self._layout.error_order > 1,
        )
        return {
            "intercepts": ("intercept_regime", "factor"),
            "dynamics": ("dynamics_regime", "factor", "lagged_factor"),
            "factor_covariances": ("covariance_regime", "factor", "other_factor"),
            "loadings": (
                "loading_regime",
                "series",
                "loaded_factor" if lagged_loadings else "factor",
            ),
            "error_variances": ("variance_regime", "series"),
            "error_ar": ("series", "lag") if lagged_errors else ("series",),
            "transition": ("regime", "next_regime"),
        }

    def _labels(self) -> dict[str, Any]:
        return {"series": self._dataset.names, "factor": self._factor_names}

    def _covariance_table(self) -> pd.DataFrame:
        return self.covariance()

    @cached_property
    def _covariance(self) -> np.ndarray:
        y = self._dataset.standardised(length_for_estimation(len(self._dataset.index)))
        links = link(self._layout, ~np.isnan(y))[0]
        return likelihood_steps.covariance(self._layout, self.parameters, np.nan_to_num(y), links)

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        return regime_tables(self._reader.found.probabilities, self._dataset.index)
