"""`disaggregate`: the linear methods, from pandas to a result."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxrs.data.calendars import Periods, following_periods
from jaxrs.disaggregation import methods
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.density import require_order
from jaxrs.disaggregation.series import Disaggregated
from jaxrs.errors import ConvergenceWarning, require_choice, require_count, warn, warn_of_no_effect
from jaxrs.family.likelihood import InformationCriteria
from jaxrs.files import FilePath
from jaxrs.results import Forecast, Simulation, Summary, storage
from jaxrs.results.deferred import xr
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import require_probability
from jaxrs.results.summary import Summarised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DENTON = ("differences", "proportional")
_OPTIONS = {
    "chow-lin": ("constant", "rho", "criterion"),
    "fernandez": ("constant",),
    "litterman": ("constant", "rho", "criterion"),
    "santos-silva-cardoso": ("constant", "rho"),
    "wei-stram": ("order",),
    "monch-uhlig": ("constant", "rho"),
    "denton": _DENTON,
    "denton-cholette": _DENTON,
}
_DEFAULTS = methods.Options(True, None, "likelihood", (1, 0), 1, True)


def disaggregate(
    low: Any,
    indicators: Any = None,
    method: str = "chow-lin",
    to: Any = "M",
    conversion: str = "sum",
    *,
    exclude: Periods = None,
    constant: bool = True,
    rho: float | None = None,
    criterion: str = "likelihood",
    order: tuple[int, int] = (1, 0),
    differences: int = 1,
    proportional: bool = True,
) -> LinearDisaggregation:
    """Estimate a series at a higher frequency, so that it meets the totals.

    Args:
        low: annual or quarterly totals.
        indicators: related series at the higher frequency. Where they start earlier or end later,
            so does the result.
        method: "chow-lin", "fernandez", "litterman", "santos-silva-cardoso", "wei-stram",
            "monch-uhlig", "denton" or "denton-cholette".
        to: "M" or "Q"; for totals without dates, how many periods make one.
        conversion: whether a total is its periods' "sum", "average", "first" or "last".
        exclude: totals to leave out of the estimates, such as "2020". The series still meets them.
        constant: whether the regression has one.
        rho: the autoregressive coefficient, if it is not to be estimated.
        criterion: rho maximises the "likelihood", or minimises the weighted squares: "rss" under
            the errors' covariance, "scaled-rss" under their correlation.
        order: for Wei and Stram, the (p, q) of the ARIMA(p, 1, q).
        differences: for Denton, which difference of the gap to the indicator is kept small: 0 to 2.
        proportional: for Denton, whether that gap is a ratio.

    Returns:
        The result, whose `series` meets the totals.

    Example:
        >>> import pandas as pd
        >>> import jaxrs
        >>> years = pd.Series([400.0, 420.0, 460.0], pd.period_range("2021", periods=3, freq="Y"))
        >>> quarters = jaxrs.disaggregate(years, method="denton-cholette", to="Q").series
        >>> quarters.resample("Y").sum().round(6).tolist()
        [400.0, 420.0, 460.0]
    """
    require_choice("method", method, tuple(_OPTIONS))
    require_choice("criterion", criterion, ("likelihood", "rss", "scaled-rss"))
    require_choice("differences", differences, (0, 1, 2))
    if rho is not None and not -1 < rho < 1:
        raise ValueError(f"rho must lie between -1 and 1, not {rho}.")
    options = methods.Options(
        bool(constant),
        rho if rho is None else float(rho),
        criterion,
        require_order(order),
        int(differences),
        bool(proportional),
    )
    for name, value, default in zip(options._fields, options, _DEFAULTS, strict=True):
        if value != default and name not in _OPTIONS[method]:
            raise ValueError(
                f"The method {method!r} has no {name}; it takes {', '.join(_OPTIONS[method])}."
            )
    if exclude is not None and method.startswith("denton"):
        raise ValueError("Denton's methods estimate nothing, so there is nothing to exclude from.")
    if rho is not None and criterion != "likelihood":
        warn_of_no_effect(f"criterion={criterion!r}", "rho is given, so it is not estimated")
    if not proportional and indicators is None:
        reason = "without an indicator, a gap and a ratio give the same series"
        warn_of_no_effect("proportional=False (--additive)", reason)
    return _checked(
        _solve(method, Sample.prepare(low, indicators, to, conversion, exclude), options)
    )


def _checked(result: LinearDisaggregation) -> LinearDisaggregation:
    problems = result._dataset.warn_if_negative(result.series)
    if result._options.rho is None and (result.params.filter(["rho", "phi"]) < -0.99).any():
        problems += (
            "The estimated autoregression is at its lower limit, so the series will zigzag. Give "
            "rho (--rho), or use another method.",
        )
        warn(problems[-1], ConvergenceWarning)
    return dataclasses.replace(result, problems=problems)


def _solve(method: str, sample: Sample, options: methods.Options) -> LinearDisaggregation:
    chosen, totals = (
        methods.method_of(method, sample, options),
        sample.totals.reindex(sample.blocks),
    )
    regressors = chosen.regression(np.zeros(chosen.roots)).regressors.drop(
        columns="start", errors="ignore"
    )
    denton = method.startswith("denton")
    if regressors.shape[1] and not denton:
        sample.require_independent(
            methods.aggregated(sample, regressors.to_numpy())[
                sample.used.reindex(sample.blocks).notna()
            ],
            list(regressors),
        )

    found = methods.estimate(sample, chosen, options.criterion)
    if sample.spans:
        whole = methods.solve(sample, found.regression, totals.to_numpy())
        found = found._replace(aggregation=whole.aggregation, totals=whole.totals)
    values, variances = methods.high_frequency(found)
    # Rounding in an integrated process can add up, so what is left of each total is put back.
    gaps = np.nan_to_num(totals.to_numpy() - methods.aggregated(sample, values[:, None])[:, 0])
    values = values + np.repeat(gaps, sample.parts) / sample.weights.sum()
    freedom = int(sample.used.count()) - len(found.coefficients)
    variance = np.nan if denton or freedom < 1 else found.squares / freedom
    table = pd.DataFrame({"series": values, "standard_error": np.sqrt(variance * variances)})
    table = table[sample.shown].set_axis(sample.index)
    estimates = pd.DataFrame(
        {
            "estimate": found.coefficients,
            "standard_error": np.sqrt(variance * (found.inverse**2).sum(1)),
        },
        found.regression.regressors.columns,
    )
    roots = pd.DataFrame({"estimate": found.regression.parameters}, dtype=float)
    estimates = pd.concat([estimates[: 0 if denton else None], roots])
    height = np.nan if denton else found.log_likelihood
    return LinearDisaggregation(method, sample, table, estimates, height, freedom, options)


@dataclass(frozen=True, repr=False, eq=False)
class LinearDisaggregation(Disaggregated, InformationCriteria, Summarised):
    """The result of `disaggregate`.

    Attributes:
        kind: the name under which it is saved.
        method: the method's name, such as "chow-lin".
        log_likelihood: that of the totals. It is NaN for Denton's methods, which are not
            statistical models, and so are the information criteria.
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
        """The standard errors of `series`, at the estimated autoregression."""
        if self.method.startswith("denton"):
            raise ValueError(
                "Denton's methods have no standard errors. Fernandez's is the nearest."
            )
        return self._table["standard_error"].copy()

    @property
    def params(self) -> pd.Series:
        """The regression's coefficients, followed by the autoregressive ones, such as "rho"."""
        return self._estimates["estimate"].copy()

    @property
    def standard_errors(self) -> pd.Series:
        """The standard errors of the regression's coefficients, at the estimated autoregression."""
        return self._estimates["standard_error"].dropna()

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
            A new result, by the same method and options.
        """
        sample = self._dataset.updated(low, indicators)
        sample.warn_of_jumps(self._dataset, can_exclude=not self.method.startswith("denton"))
        return _checked(_solve(self.method, sample, self._options))

    def quantile(self, probability: float) -> pd.Series:
        require_probability(probability)
        return self.series + stdtrit(self._freedom, probability) * self.series_errors

    def forecast(self, steps: int, *, indicators: Any = None) -> Forecast:
        """Forecast the series at the high frequency.

        Args:
            steps: how many months or quarters after the end of `series`.
            indicators: their values in those periods, if the model has any.

        Returns:
            The means and intervals of those periods. Denton's methods have no intervals.
        """
        future = following_periods(self._dataset.index, require_count("steps", steps, 1))
        longer = _solve(self.method, self._dataset.extended(indicators, future), self._options)
        return Forecast(
            longer.series[-steps:].to_frame(),
            regime_table(np.ones((steps, 1)), future),
            self.series.to_frame(),
            exact_quantile=lambda share: longer.quantile(share).to_numpy()[-steps:, None],
        )

    def simulate(self, *, frequency: str = "low", seed: int = 0) -> Simulation:
        """Simulate a new sample from the estimated regression, with the same indicators.

        Denton's methods are not statistical models, so they cannot.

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
        sample, options = self._dataset, self._options
        method = methods.method_of(self.method, sample, options)
        found = methods.estimate(sample, method, options.criterion)
        sigma = np.sqrt(found.squares / self._freedom)
        values = methods.simulate(found, sigma, require_count("seed", seed, 0))
        series = pd.Series(values[sample.shown], sample.index)
        if frequency == "low":
            totals = methods.aggregated(sample, values[:, None])[:, 0]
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
        facts = {"Method": self.method, **self._dataset.facts()}
        tables = {}
        if not self.method.startswith("denton"):
            facts["Log-likelihood"], tables["Estimates"] = (
                f"{self.log_likelihood:.3f}",
                self._estimates,
            )
        return Summary(
            "Disaggregation",
            {n: v for n, v in facts.items() if v},
            tables,
            tuple(f"Warning: {p}" for p in self.problems),
        )

    def save(self, path: FilePath) -> None:
        """Write the result, with its data, to a NetCDF file that `jaxrs.load` opens.

        Args:
            path: the file, such as "fit.nc". An existing one is replaced only once the new one is
                complete.
        """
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
        storage.write(
            path,
            storage.Stored(self.kind, settings, {"results": results, **self._dataset.to_groups()}),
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

    def _band(self, coverage: float) -> pd.DataFrame:
        if not self.method.startswith("denton"):
            return self.interval(coverage)
        if coverage != 0.9:
            warn_of_no_effect(f"coverage={coverage}", "Denton's methods have no bands")
        return self._table[[]]

    def _summary(self) -> Summary:
        return self.summary()
