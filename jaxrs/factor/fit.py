"""The result of fitting a `SwitchingFactorModel`."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, following_periods, name_some, period_named
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, require_choice, require_count
from jaxrs.factor import density, direct
from jaxrs.factor.data import Sample
from jaxrs.factor.em import SMALLEST_VARIANCE
from jaxrs.factor.estimation import Search
from jaxrs.factor.layout import QUARTER, FactorParameters, Layout, Structure
from jaxrs.factor.links import link
from jaxrs.factor.news import news_table
from jaxrs.factor.nowcasts import News, Nowcast
from jaxrs.factor.readings import Mixture, Reader, length_with_room
from jaxrs.family import LikelihoodFit
from jaxrs.inference.keys import random_key
from jaxrs.padding import padded_length
from jaxrs.precision import in_float64
from jaxrs.results import Forecast, Simulation, Summary
from jaxrs.results.estimates import transition_table
from jaxrs.results.fit import regime_table, regime_tables
from jaxrs.results.forecast import central_interval, mixture_quantile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FURTHEST = 1200
_METHODS = {"em": "EM", "two-step": "two steps", "likelihood": "direct maximum likelihood"}


class FactorFit(LikelihoodFit):
    """A factor model at its estimates. Nowcasts are in each series' own units and frequency.

    In `data`, each quarterly value stands in its quarter's last month.
    """

    kind, _types = "factor", (Structure, Sample, Search)
    _dimensions = {  # noqa: RUF012
        "intercepts": ("intercept_regime", "factor"),
        "dynamics": ("dynamics_regime", "factor", "lagged_factor"),
        "factor_covariances": ("covariance_regime", "factor", "other_factor"),
        "loadings": ("loading_regime", "series", "factor"),
        "error_variances": ("variance_regime", "series"),
        "error_ar": ("series",),
        "transition": ("regime", "next_regime"),
    }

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
        """Of EM, from the start that was kept."""
        return self.search.iterations if self.search else 0

    @property
    def log_likelihood(self) -> float:
        """Of the standardised series, as statsmodels reports it."""
        return float(self._reader.found.period_log_likelihoods.sum())

    @property
    def params(self) -> pd.Series:
        """The estimates by name, for the standardised series."""
        return direct.named(self._layout, self.parameters, self._dataset.names, self._factor_names)

    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the Hessian. It needs `method="likelihood"`."""
        if not self.search or self.search.method != "likelihood":
            raise ValueError(
                'Standard errors hold only at the maximum: fit with method="likelihood", which '
                "can go on from this fit with start=."
            )
        return pd.DataFrame(self._covariance, self.params.index, self.params.index)

    def transition(self) -> pd.DataFrame:
        """P(next regime | regime)."""
        return transition_table(self.parameters.transition)

    def factors(self, kind: str = "smoothed") -> pd.DataFrame:
        """The factors' means, given all data or the data to then ("filtered")."""
        require_choice("kind", kind, ("smoothed", "filtered"))
        found, index = self._reader.found, self._dataset.index
        means = found.states.mean[..., : self._layout.factors]
        smoothed = (found.probabilities["smoothed"][..., None] * means).sum(1)
        values = smoothed if kind == "smoothed" else found.filtered_factors
        return pd.DataFrame(values[: len(index)], index, self._factor_names, copy=True)

    def series_table(self) -> pd.DataFrame:
        """Each series' loadings and error in regime 0, in its own units, and the share of its
        variance that the smoothed factors have `explained`."""
        sample, parameters, scales = self._dataset, self.parameters, self._dataset.scales
        loadings, factors = parameters.loadings[0], self.factors()
        summed = sum(w * factors.shift(lag) for lag, w in enumerate(QUARTER))
        common = np.where(
            np.arange(len(scales)) < self._layout.monthly, factors @ loadings.T, summed @ loadings.T
        )
        table = pd.DataFrame(
            loadings * scales[:, None], sample.names.rename("series"), self._factor_names
        )
        return table.add_prefix("loading_").assign(
            error_ar=parameters.error_ar,
            error_sd=np.sqrt(parameters.error_variances[0]) * scales,
            explained=1 - np.nanvar(sample.standardised() - common, axis=0, ddof=1),
        )

    def nowcast(self, series: Any, period: Any = None) -> Nowcast:
        """A backcast, nowcast or forecast; by default of the series' first unpublished period."""
        month, column = target = self._target(series, period)
        reader = self._reader_for(target)
        published, mixture = bool(reader.seen[target]), reader.mixture(*target)
        if published:
            mixture = Mixture(
                np.ones(1),
                (self.data.iloc[[month], column].to_numpy() - self._dataset.centres[column])
                / self._dataset.scales[column],
                np.zeros(1),
            )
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
        """A quarterly series' monthly growth, at the rate that it is quoted in: `mean`, `lower`
        and `upper`. Five months, weighted 1, 2, 3, 2, 1 over 9, give the quarter. With `common`,
        it is only the factors' part."""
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
        """Every series and the regime, for `steps` months. A quarterly series' value in a month is
        that of the three months that end in it."""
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
            self.data,
            exact_quantile=mixture_quantile(*mixture),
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
            monthly: the new values, which are checked, clipped and set aside as the original were.
            quarterly: the same by quarter.
            whole: whether they are a whole vintage. Values that it lacks are then dropped, so that
                an earlier vintage sees nothing of a later one.
            clip_to: a range to clip to from now on, as in `SwitchingFactorModel.fit`.
            exclude: more periods to set aside.

        Returns:
            A new fit.
        """
        sample = self._dataset.updated(monthly, quarterly, whole)
        sample = replace(sample, treated=sample.treated.treated(clip_to, exclude))
        sample.warn_if_unsuitable()
        return replace(self, _dataset=sample)

    def news(self, earlier: "FactorFit", series: Any, period: Any = None) -> News:
        """Why this fit's nowcast differs from that of an `earlier` vintage of the same series.

        The table shows values as the model saw them, after any clipping.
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

    def simulate(self, *, seed: int = 0) -> Simulation:
        """New series at the estimates, missing where the data are, and their regime path."""
        sample, periods = self._dataset, len(self._dataset.index)
        inputs = random_key(seed), self._layout, self.parameters, padded_length(periods)
        y, path = (np.array(x)[:periods] for x in in_float64(density.simulate)(*inputs))
        table = self.data * 0 + sample.centres + sample.scales * y
        return Simulation(table, pd.Series(path, sample.index, name="regime"), self.parameters)

    def plot_factors(self, *, reference: Reference = "NBER") -> "Figure":
        """The smoothed factors."""
        from jaxrs.factor import plots

        return plots.factors(self.factors(), reference)

    def plot_monthly(
        self,
        series: Any,
        *,
        coverage: float = 0.9,
        common: bool = False,
        reference: Reference = "NBER",
        ax: Any = None,
    ) -> "Figure":
        """A quarterly series' monthly growth, with its band and the published quarters."""
        from jaxrs.results import plots

        published = self.data.iloc[:, self._dataset.column(series)].bfill(limit=2)
        return plots.estimated_series(
            self.monthly(series, coverage, common=common), published, coverage, reference, ax
        )

    def summary(self, series: int = 10) -> Summary:
        """The model, its regimes, and the series that the factors explain best.

        Args:
            series: how many series to list.

        Returns:
            A report to print.
        """
        layout, search, table = self._layout, self.search, self.series_table()
        kind, errors = (
            "independent AR" if layout.blocks else "VAR",
            "AR(1)" if layout.ar_errors else "white",
        )
        facts = {
            "Model": f"{layout.factors} factors, {kind}({layout.lags}), {errors} errors",
            "Regimes": f"{layout.regimes}; switching: {', '.join(layout.switching) or 'nothing'}",
            **self._dataset.treated.facts(),
            "Missing values": "",  # every quarterly series would count two in three
            "Quarterly": name_some(self._dataset.names[layout.monthly :]),
            "Log-likelihood": f"{self.log_likelihood:.3f}, of the standardised series",
        }
        if search:
            falls = f", {search.falls} falling by at most {search.largest_fall:.2g}" * bool(
                search.falls
            )
            facts["Estimation"] = (
                f"{_METHODS[search.method]}; {search.iterations} EM iterations{falls}"
            )
        tables = {}
        if layout.regimes > 1:
            tables["Regimes"] = self._regime_table()
            heading = f"Spells of regime {layout.regimes - 1} (the last 20 at most)"
            tables[heading] = self.chronology().tail(20)
        ranked = table.nlargest(require_count("series", series, 1), "explained")
        tables[f"{len(ranked)} of {len(table)} series (all in series_table())"] = ranked
        return self._report("Switching factor model", facts, tables)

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
        problems += self._thin_regimes(2.5, "See clip_to= and exclude=.")
        return problems

    @property
    def _layout(self) -> Layout:
        return self._specification.layout

    @property
    def _dates_recessions(self) -> bool:
        return "intercept" in self._layout.switching

    @property
    def _factor_names(self) -> pd.Index:
        return pd.Index(self._specification.factor_names)

    @property
    def _series_of_factors(self) -> set[frozenset[str]]:
        """For each factor, the names of the series that load on it."""
        names = self._dataset.names.map(str)
        return {frozenset(names[loads]) for loads in np.array(self._layout.pattern).T}

    @property
    def _free_parameters(self) -> int:
        """Factors without blocks can be rotated, which `params` does not allow for."""
        factors = 1 if self._layout.blocks else self._layout.factors
        return len(self.params) - factors * (factors - 1) // 2

    def _labels(self) -> dict[str, Any]:
        return {"series": self._dataset.names, "factor": self._factor_names}

    def _covariance_table(self) -> pd.DataFrame:
        return self.covariance()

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

    @cached_property
    def _covariance(self) -> np.ndarray:
        y = self._dataset.standardised(padded_length(len(self._dataset.index)))
        links = link(self._layout, ~np.isnan(y))[0]
        return direct.covariance(self._layout, self.parameters, np.nan_to_num(y), links)

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        return regime_tables(self._reader.found.probabilities, self._dataset.index)
