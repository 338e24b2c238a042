"""The result of a linear method."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxrs.compiling import one_reading
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear import estimation, gls, methods
from jaxrs.disaggregation.series import Disaggregated
from jaxrs.errors import (
    ConvergenceWarning,
    DataWarning,
    require_choice,
    require_count,
    warn,
    warn_of_no_effect,
)
from jaxrs.family.likelihood import InformationCriteria
from jaxrs.files import FilePath
from jaxrs.results import Forecast, Simulation, Summary, storage
from jaxrs.results.deferred import xr
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import require_probability
from jaxrs.results.report.reported import Reported
from jaxrs.results.wording import tables_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Estimating again always moves the weights of "auto" a little. This much is another choice.
_NEW_CHOICE = 0.25


def solved(method: str, sample: Sample, options: methods.Options) -> LinearDisaggregation:
    """The result, with a warning of each reason to doubt it."""
    result = _solve(method, sample, options)
    doubts, remedy = list(result.problems), "log=True (--log)"
    if options.rho is None and (result.params.filter(["rho", "phi"]) < -0.99).any():
        doubts.append(
            "The estimated autoregression is at its lower limit, so the series will zigzag. Give "
            "rho (--rho), or use another method."
        )
    if method.startswith("denton"):
        remedy = "nonnegative=True (--nonnegative)"
    negative = sample.warn_if_negative(result.series, remedy)
    for doubt in doubts:
        warn(doubt, ConvergenceWarning)
    return dataclasses.replace(result, problems=(*negative, *doubts))


@one_reading()
def _solve(method: str, sample: Sample, options: methods.Options) -> LinearDisaggregation:
    if method == "auto":
        from jaxrs.disaggregation.linear import averaging

        found = averaging.solve(sample, options)
    else:
        found = estimation.solve(method, sample, options)
    sample.require_met_by(found.table["series"])
    unsettled = (
        "The estimates in logs did not settle, though the series meets the totals. Give rho "
        "(--rho), or use another method.",
    )
    return LinearDisaggregation(
        method, sample, *found[:-1], options, () if found.settled else unsettled
    )


@dataclass(frozen=True, repr=False, eq=False)
class LinearDisaggregation(Disaggregated, InformationCriteria, Reported):
    """The result of `disaggregate`.

    Attributes:
        kind: the name under which it is saved.
        method: the method's name, such as "chow-lin".
        log_likelihood: that of the totals. It is NaN for "auto" and Denton's methods, which are
            not statistical models, and so are the information criteria.
        problems: the text of each warning about the result.
    """

    kind: ClassVar[str] = "linear disaggregation"

    method: str
    _dataset: Sample
    _table: pd.DataFrame
    _estimates: pd.DataFrame
    log_likelihood: float
    _freedom: int
    _options: methods.Options
    problems: tuple[str, ...] = ()

    @property
    def series(self) -> pd.Series:
        return self._table["series"].rename(self._dataset.totals.name).copy()

    @property
    def series_errors(self) -> pd.Series:
        """The standard errors of `series`. Unless the bands are full, they take the estimated
        autoregression as known."""
        if not self._has_bands:
            raise ValueError(
                'Denton\'s methods have no standard errors of their own. Use bands="full".'
            )
        return self._table["standard_error"].copy()

    @property
    def params(self) -> pd.Series:
        """The regression's coefficients, followed by the autoregressive ones, such as "rho".

        For "auto", the weight of each method.
        """
        return self._estimates["estimate"].copy()

    @property
    def weights(self) -> pd.Series:
        """The methods that `series` averages, with their weights, largest first."""
        if self.method != "auto":
            return pd.Series({self.method + " in logs" * self._options.log: 1.0}, name="weight")
        return self.params[self.params > 0].rename("weight")

    @property
    def standard_errors(self) -> pd.Series:
        """The standard errors of the regression's coefficients, at the estimated autoregression."""
        return self._estimates.reindex(columns=["standard_error"])["standard_error"].dropna()

    @property
    def observations(self) -> int:
        """How many totals enter the likelihood."""
        return int(self._dataset.used.count())

    @property
    def _free_parameters(self) -> int:
        """The variance counts, and a given rho does not."""
        return len(self._estimates) + (self._options.rho is None)

    def update(self, low: Any = None, indicators: Any = None) -> LinearDisaggregation:
        """Take in newly arrived or revised data. The regression is estimated again.

        Args:
            low: new totals.
            indicators: new values of the indicators. They must cover every total.

        Returns:
            A new result, by the same method and options. An indicator in logs must stay positive,
            and any other change of form that the data bring gets a warning.
        """
        sample = self._dataset.updated(low, indicators)
        if self._options.log:
            sample.require_positive_totals()
        self._require_logarithms(sample)
        sample.warn_of_jumps(self._dataset, not self.method.startswith("denton"), self._options.log)
        return self._announcing_changes(solved(self.method, sample, self._options))

    def _require_logarithms(self, sample: Sample) -> None:
        """Refuse a value that would take an indicator out of logs, and so rewrite the past."""
        if self._options.log:
            sample.logged_indicators(self._dataset.positive_indicators)

    def _announcing_changes(self, later: LinearDisaggregation) -> LinearDisaggregation:
        """`later`, with a warning if its data have chosen another form than this result's did."""
        changes, names = [], self._dataset.indicators.columns
        before, now = (np.array(r._dataset.positive_indicators, bool) for r in (self, later))
        if any(" in logs" in name for r in (self, later) for name in r.weights.index):
            changes += [
                f"{n!r} is now always positive, so it is in logs" for n in names[now > before]
            ]
            changes += [
                f"{n!r} is no longer positive, so it is not in logs" for n in names[now < before]
            ]
        if self.weights.sub(later.weights, fill_value=0).clip(lower=0).sum() > _NEW_CHOICE:
            changes.append(f"the methods are now {later._chosen}, and were {self._chosen}")
        if not changes:
            return later
        message = f"The new data change the model's form, and so its past: {'; '.join(changes)}."
        warn(message, DataWarning)
        return dataclasses.replace(later, problems=(*later.problems, message))

    @property
    def _chosen(self) -> str:
        return ", ".join(f"{name} ({weight:.0%})" for name, weight in self.weights.items())

    def quantile(self, probability: float) -> pd.Series:
        require_probability(probability)
        series, shift = self.series, stdtrit(self._freedom, probability) * self.series_errors
        positive = self.method == "auto" and self._dataset.totals.min() > 0
        if self._options.log or positive:
            return series * np.exp(shift / series)
        return (series + shift).clip(lower=0 if self._options.nonnegative else None)

    def forecast(self, steps: int, *, indicators: Any = None) -> Forecast:
        """Forecast the series at the high frequency.

        Args:
            steps: how many periods after the end of `series`.
            indicators: their values in those periods, if the model has any.

        Returns:
            The means and intervals of those periods. Denton's methods have intervals only
            with full bands.
        """
        future = self._dataset.following(require_count("steps", steps, 1))
        sample = self._dataset.extended(indicators, future)
        self._require_logarithms(sample)
        longer = self._announcing_changes(_solve(self.method, sample, self._options))
        return Forecast(
            longer.series[-steps:].to_frame(),
            regime_table(np.ones((steps, 1)), future),
            self.series.to_frame(),
            exact_quantile=lambda share: longer.quantile(share).to_numpy()[-steps:, None],
        )

    def simulate(self, *, frequency: str = "low", seed: int = 0) -> Simulation:
        """Simulate a new sample from the estimated regression, with the same indicators.

        "auto" and Denton's methods are not statistical models, so they cannot.

        Args:
            frequency: "low" for the totals, or "high" for the months or quarters behind them.
            seed: the same seed gives the same sample, at either frequency.

        Returns:
            The simulated `data`; `regimes`, which are all zero; and as `parameters`, `params`
            followed by "sigma", the standard deviation of the high-frequency shocks.
        """
        require_choice("frequency", frequency, ("high", "low"))
        if self.method.startswith("denton"):
            raise ValueError("Denton's methods have no errors to simulate. Fernandez's is nearest.")
        if self.method == "auto":
            raise ValueError("An average of methods cannot simulate. Use one of those in weights.")
        sample, found = (
            self._dataset,
            estimation.estimate(self.method, self._dataset, self._options)[1].solution,
        )
        sigma = np.sqrt(found.squares / (len(found.white) - len(found.coefficients)))
        values = gls.simulate(found, sigma, require_count("seed", seed, 0))
        values = np.exp(values) if self._options.log else values
        series = pd.Series(values[sample.shown], sample.index)
        if frequency == "low":
            totals = sample.shares.totals(values)
            series = pd.Series(totals, sample.blocks).reindex(sample.totals.index)
        return Simulation(
            series.to_frame(sample.totals.name),
            pd.Series(0, sample.index, name="regime"),
            pd.concat([self.params, pd.Series({"sigma": sigma})]),
        )

    def plot(self, last: int | None = None, **options: Any) -> Figure:
        """Plot the series with its band and the totals, as `plot_series` does.

        Args:
            last: how many of the latest periods to show. By default, all of them.
            options: `coverage`, `reference` and `ax`, as in `plot_series`.

        Returns:
            The Matplotlib figure.
        """
        return self.plot_series(last, **options)

    def summary(self) -> Summary:
        """The method and its estimates."""
        options, facts, tables = self._options, {"Method": self.method}, {}
        if options.log:
            facts["Method"] += ", in logs of the series and of any positive indicator"
        facts["Method"] += ", not below zero" * options.nonnegative
        facts |= self._dataset.facts()
        if options.bands == "full":
            noise = "totals" if options.noise is None else options.noise
            source = f"from the {noise}" if isinstance(noise, str) else f"of {noise:g}"
            facts["Bands"] = f"full, with noise {source}"
        if self.method == "auto":
            facts["Chosen"] = self._chosen
            if self._estimates["trial_error"].isna().all():
                facts["Chosen"] += "; too few totals for a trial, so the weights are equal"
            tables["Methods"] = self._estimates.rename(columns={"estimate": "weight"})
        elif not self.method.startswith("denton"):
            facts["Log-likelihood"], tables["Estimates"] = (
                f"{self.log_likelihood:.3f}",
                self._estimates,
            )
        return Summary(
            "Disaggregation",
            {n: v for n, v in facts.items() if v},
            tables,
            tuple(f"Warning: {p}" for p in self.problems),
            tables_in_words,
        )

    def save(self, path: FilePath) -> None:
        """Write the result, with its data, to a NetCDF file that `jaxrs.load` opens.

        Args:
            path: the file, such as "fit.nc". An existing one is replaced only once the new one is
                complete.
        """
        storage.write(path, self._store())

    def _store(self) -> storage.Stored:
        settings = {
            "method": self.method,
            "data": self._dataset.settings(),
            "freedom": self._freedom,
            "options": self._options._asdict(),
            "problems": self.problems,
        }
        results = xr.Dataset(
            {
                "series": xr.DataArray(self._table, dims=("period", "column")),
                "estimates": xr.DataArray(self._estimates, dims=("parameter", "statistic")),
                "log_likelihood": self.log_likelihood,
            }
        )
        return storage.Stored(
            self.kind, settings, {"results": results, **self._dataset.to_groups()}
        )

    @classmethod
    def _restore(cls, stored: storage.Stored) -> Self:
        settings, results = stored.settings, stored.groups["results"]
        return cls(
            settings["method"],
            Sample.from_groups(stored.groups, settings["data"]),
            results["series"].to_pandas().rename_axis(columns=None),
            results["estimates"].to_pandas().rename_axis(index=None, columns=None),
            float(results["log_likelihood"]),
            settings["freedom"],
            methods.Options(**settings["options"] | {"order": tuple(settings["options"]["order"])}),
            tuple(settings["problems"]),
        )

    @property
    def _has_bands(self) -> bool:
        return self._options.bands == "full" or not self.method.startswith("denton")

    def _band(self, coverage: float) -> pd.DataFrame:
        if self._has_bands:
            return self.interval(coverage)
        if coverage != 0.9:
            warn_of_no_effect(f"coverage={coverage}", "Denton's methods have no bands")
        return self._table[[]]
