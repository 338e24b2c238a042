"""The result of fitting a `SwitchingFactorModel`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import following_periods, period_named
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, require_choice, require_count
from jaxrs.factor import density, direct, report
from jaxrs.factor.data import Sample
from jaxrs.factor.layout import QUARTER, FactorParameters, Layout
from jaxrs.factor.links import link
from jaxrs.factor.news import news_table
from jaxrs.factor.nowcasts import News, Nowcast
from jaxrs.factor.readings import Mixture, Reader, padded_length
from jaxrs.factor.report import Search
from jaxrs.results import Fit, Forecast, Simulation, Summary
from jaxrs.results.estimates import standard_errors, transition_table
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import central_interval, mixture_quantile
from jaxrs.results.sampled import random_key
from jaxrs.results.storage import Stored

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FURTHEST = 1200
_DIMENSIONS = (
    ("intercept_regime", "factor"),
    ("dynamics_regime", "factor", "lagged_factor"),
    ("covariance_regime", "factor", "other_factor"),
    ("loading_regime", "series", "factor"),
    ("variance_regime", "series"),
    ("series",),
    ("regime", "next_regime"),
)


@dataclass(frozen=True, repr=False, eq=False)
class FactorFit(Fit):
    """A factor model at its estimates. Nowcasts are in each series' own units and frequency."""

    kind = "factor"

    _layout: Layout
    _sample: Sample
    _factor_names: pd.Index
    parameters: FactorParameters
    """The estimates as arrays, for the standardised series."""
    search: Search | None
    """None for a fit at given parameters."""
    problems: tuple[str, ...] = ()
    """The warnings that fitting gave."""
    _room: tuple[int, int] = (0, 0)
    """The months and held copies that an earlier vintage was compiled for."""

    @property
    def data(self) -> pd.DataFrame:
        """The data as given, with each quarterly value in its quarter's last month."""
        return self._sample.treated.data.copy()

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
        return direct.named(self._layout, self.parameters, self._sample.names, self._factor_names)

    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the Hessian. It needs `method="likelihood"`."""
        if not self.search or self.search.method != "likelihood":
            raise ValueError(
                'Standard errors hold only at the maximum: fit with method="likelihood", which '
                "can go on from this fit with start=."
            )
        return pd.DataFrame(self._covariance, self.params.index, self.params.index)

    @property
    def standard_errors(self) -> pd.Series:
        """NaN, with a warning, where on a boundary or not identified."""
        return standard_errors(self.covariance())

    def transition(self) -> pd.DataFrame:
        """P(next regime | regime)."""
        return transition_table(self.parameters.transition)

    def factors(self, kind: str = "smoothed") -> pd.DataFrame:
        """The factors' means, given all data or the data to then ("filtered")."""
        require_choice("kind", kind, ("smoothed", "filtered"))
        found, index = self._reader.found, self._sample.index
        means = found.states.mean[..., : self._layout.factors]
        smoothed = (found.probabilities["smoothed"][..., None] * means).sum(1)
        values = smoothed if kind == "smoothed" else found.filtered_factors
        return pd.DataFrame(values[: len(index)], index, self._factor_names, copy=True)

    def series_table(self) -> pd.DataFrame:
        """Each series' loadings and error in regime 0, in its own units, and the share of its
        variance that the smoothed factors have `explained`."""
        sample, parameters, scales = self._sample, self.parameters, self._sample.scales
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
                (self.data.iloc[[month], column].to_numpy() - self._sample.centres[column])
                / self._sample.scales[column],
                np.zeros(1),
            )
        probabilities = regime_table(reader.found.probabilities["smoothed"][[month]], pd.Index([0]))
        period = self._calendar(month + 1)[-1]
        period = period.asfreq("Q") if self._sample.is_quarterly(column) else period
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
        column, index = self._sample.column(series), self._sample.index
        if not self._sample.is_quarterly(column):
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
        sample, first = self._sample, len(self._sample.index)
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

    def update(self, monthly: Any, quarterly: Any = None, *, whole: bool = False) -> Self:
        """The fit on new or revised values, with the same estimates. If they are a `whole` vintage,
        values that it lacks are dropped, so that an earlier vintage sees nothing of a later one."""
        room = self._reader.links.copied.shape
        return dataclasses.replace(
            self, _sample=self._sample.updated(monthly, quarterly, whole), _room=room
        )

    def news(self, earlier: "FactorFit", series: Any, period: Any = None) -> News:
        """Why this fit's nowcast differs from that of an `earlier` vintage of the same series.

        The table shows values as the model saw them, after any clipping.
        """
        ours, theirs = self._sample, earlier._sample
        if not ours.names.equals(theirs.names) or ours.index[0] != theirs.index[0]:
            raise DataError("The two fits must have the same series, from the same first period.")
        counts = ours.treated.data.count() - theirs.treated.data.count()
        if len(theirs.index) > len(ours.index) or (counts.max() <= 0 and counts.min() < 0):
            raise DataError("The earlier fit has later data. Call news on the newer of the two.")
        before = earlier.nowcast(series, period)
        target = self._target(series, before.period)
        new = self._reader_for(target)
        # The earlier data under this fit's estimates and scaling.
        y = dataclasses.replace(ours, treated=theirs.treated).standardised(len(new.y))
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
        sample = self._sample
        with jax.enable_x64(True):
            y, path = map(
                np.array,
                density.simulate(
                    random_key(seed), self._layout, self.parameters, len(sample.index)
                ),
            )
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

        published = self.data.iloc[:, self._sample.column(series)].bfill(limit=2)
        return plots.estimated_series(
            self.monthly(series, coverage, common=common), published, coverage, reference, ax
        )

    def summary(self, series: int = 10) -> Summary:
        """The model, its regimes, and the `series` series that the factors explain best."""
        return report.summarise(
            self, self._layout, self._sample, require_count("series", series, 1)
        )

    def _calendar(self, months: int) -> pd.Index:
        index = self._sample.index
        return index.append(following_periods(index, max(months - len(index), 0)))[:months]

    def _target(self, series: Any, period: Any) -> tuple[int, int]:
        column, index = self._sample.column(series), self._sample.index
        quarterly = self._sample.is_quarterly(column)
        if period is None:
            last = np.flatnonzero(self._sample.treated.data.iloc[:, column].notna())[-1]
            return int(last) + (3 if quarterly else 1), column
        calendar = self._calendar(len(index) + _FURTHEST)
        own = calendar.asfreq("Q").unique() if quarterly else calendar
        named = period_named(own, period)
        named = named.asfreq("M", "end") if quarterly else named
        if named not in calendar:
            raise DataError(f"{period!r} is not in {calendar[0]} to {calendar[-1]}.")
        return int(calendar.get_loc(named)), column

    def _in_units(self, mixture: Mixture, column: Any) -> Mixture:
        centre, scale = self._sample.centres[column], self._sample.scales[column]
        return Mixture(
            mixture.weights, centre + scale * mixture.means, scale**2 * mixture.variances
        )

    @cached_property
    def _reader(self) -> Reader:
        months, (room, copies) = len(self._sample.index), self._room
        y = self._sample.standardised(room if months + 6 <= room else padded_length(months))
        return Reader(self._layout, self.parameters, y, (), copies)

    def _reader_for(self, target: tuple[int, int]) -> Reader:
        """The usual reader, unless the target lies beyond it or in a hole."""
        usual, (month, column) = self._reader, target
        later = usual.seen[month:, column]
        if len(later) and (later[0] or not later.any() or self._sample.is_quarterly(column)):
            return usual
        y = self._sample.standardised(len(usual.y) if len(later) else padded_length(month))
        return Reader(self._layout, self.parameters, y, (target,), usual.links.copied.shape[1])

    @cached_property
    def _covariance(self) -> np.ndarray:
        y = self._sample.standardised()
        links = link(self._layout, ~np.isnan(y))[0]
        return direct.covariance(self._layout, self.parameters, np.nan_to_num(y), links)

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        found, index = self._reader.found.probabilities, self._sample.index
        return {kind: regime_table(values[: len(index)], index) for kind, values in found.items()}

    def _store(self) -> Stored:
        settings = {
            "layout": dataclasses.asdict(self._layout),
            "search": self.search and self.search._asdict(),
            "problems": self.problems,
        }
        arrays = zip(_DIMENSIONS, self.parameters, strict=True)
        labels = {"series": self._sample.names, "factor": self._factor_names}
        estimates = xr.Dataset(dict(zip(FactorParameters._fields, arrays, strict=True)), labels)
        return Stored(
            self.kind, settings, {"estimates": estimates, "sample": self._sample.to_dataset()}
        )

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        settings, estimates = stored.settings, stored.groups["estimates"]
        search = settings["search"]
        return cls(
            Layout.from_json(settings["layout"]),
            Sample.from_dataset(stored.groups["sample"]),
            pd.Index(estimates["factor"].to_numpy().tolist()),
            FactorParameters(*(estimates[name].to_numpy() for name in FactorParameters._fields)),
            search and Search(**search | {"log_likelihoods": tuple(search["log_likelihoods"])}),
            tuple(settings["problems"]),
        )
