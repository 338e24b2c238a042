"""`SwitchingFactorModel`: pandas in, a fit out."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, following_periods, name_some
from jaxrs.data.validation import require_variation
from jaxrs.errors import DataError, require_choice, require_count, warn_of_no_effect
from jaxrs.factor import direct, estimation, forecasting
from jaxrs.factor.data import Sample
from jaxrs.factor.estimation import Search
from jaxrs.factor.fit import FactorFit
from jaxrs.factor.layout import PARTS, FactorParameters, Layout, Structure
from jaxrs.factor.links import link
from jaxrs.factor.readings import length_for_estimation, length_with_room
from jaxrs.factor.starts import cycle_weights, starting_values
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.sweeps import Window
from jaxrs.sweeps.backtests import Forecaster


class SwitchingFactorModel(eqx.Module):
    """A dynamic factor model of monthly and quarterly series, with Markov switching.

    Attributes:
        regimes: the number of regimes. With one it is statsmodels' `DynamicFactorMQ`.
        factors: a count, for factors that follow one VAR; or {series: [block, ...]}, for one
            independent factor a block.
        lags: the order of the factors' dynamics.
        switching: any of "intercept", "dynamics", "factor_variance", "loadings" and
            "error_variances".
        errors: each series' own error is "ar1", an AR(1) process, or "white" noise.

    Example:
        >>> import jaxrs
        >>> data = jaxrs.data.us_macro()
        >>> data.loc["2009Q3", "gdp"] = None  # as if not yet published
        >>> fit = jaxrs.SwitchingFactorModel(regimes=1).fit(data[["gdp", "consumption", "income"]])
        >>> str(fit.nowcast("gdp").period)
        '2009Q3'
    """

    regimes: int = 2
    factors: Any = eqx.field(default=1, converter=lambda given: _with_text_keys(given))
    lags: int = eqx.field(default=1, kw_only=True)
    switching: Any = eqx.field(default="intercept", kw_only=True)
    errors: str = eqx.field(default="ar1", kw_only=True)

    def __check_init__(self) -> None:
        require_count("regimes", self.regimes, 1)
        require_count("lags", self.lags, 1)
        require_choice("errors", self.errors, ("ar1", "white"))
        if not isinstance(self.factors, Mapping):
            require_count("factors", self.factors, 1)
        for part in _listed(self.switching):
            require_choice("switching", part, PARTS)
        if self.regimes > 1 and not _listed(self.switching):
            raise ValueError("With more than one regime, something must be switching.")

    def fit(
        self,
        monthly: Any,
        quarterly: Any = None,
        max_iterations: int = 500,
        tolerance: float = 1e-5,
        *,
        method: str = "em",
        starts: int = 4,
        start: FactorFit | None = None,
        clip_to: Periods = None,
        exclude: Periods = None,
        seed: int = 0,
    ) -> FactorFit:
        """Estimate the model.

        Args:
            monthly: growth rates or changes, with any missing values.
            quarterly: growth rates or changes of the quarterly series, quarters by series. They may
                instead be columns of `monthly` with a value every third month.
            max_iterations: the most iterations of EM.
            tolerance: EM stops when the log-likelihood changes by less than this share of itself.
            method: "em"; "two-step", which fits the regimes to a one-regime model's factors; or
                "likelihood", which goes on from EM by BFGS and has standard errors.
            starts: how many starting values get ten iterations before the best goes on.
            start: an earlier fit of the same model and series, to start from instead.
            clip_to: clip each series to its range up to this period, or in this span.
            exclude: periods to treat as missing.
            seed: decides the starts after the first.

        Returns:
            The fit. It warns of any reason to doubt the estimates.
        """
        require_choice("method", method, ("em", "two-step", "likelihood"))
        sample = Sample.prepare(monthly, quarterly, clip_to, exclude)
        layout, _ = structure = self._layout(sample)
        limits, values = _limits(max_iterations, tolerance), sample.standardised()
        first = self._starts(layout, sample, starts, start, seed)
        if start is not None or layout.regimes == 1:
            reason = "one regime needs only one start" if start is None else "start= is given"
            for name, value, default in [("starts", starts, 4), ("seed", seed, 0)]:
                if value != default and (name, value) != ("starts", 1):
                    warn_of_no_effect(f"{name}={value}", reason)
        if method == "two-step" and layout.regimes == 1:
            warn_of_no_effect('method="two-step"', "one regime has no second step")
        y = sample.standardised(length_for_estimation(len(values)))
        data = np.nan_to_num(y), link(layout, ~np.isnan(y))[0]
        with jax.enable_x64(True):
            if method == "two-step" and layout.regimes > 1:
                if {"loadings", "error_variances"} & set(layout.switching):
                    raise ValueError("In two steps only the factors' own equation can switch.")
                linear = estimation.linear(layout)
                run, _ = estimation.by_em(
                    linear, starting_values(linear, values, 1, seed), *data, *limits
                )
                first_step = run
                run, trials = estimation.second_step(layout, run.best, first, *data, *limits)
                run = run._replace(converged=run.converged & first_step.converged)
            else:
                run, trials = estimation.by_em(layout, first, *data, *limits)
            if not np.isfinite(run.log_likelihood):
                raise FloatingPointError("The likelihood is not finite from any start.")
            if method == "likelihood":
                found = direct.by_likelihood(layout, run.best, *data, 4 * int(max_iterations))
                run = run._replace(best=found.parameters, converged=found.converged)
            parameters = jax.device_get(
                estimation.identified(layout, run.best, cycle_weights(layout, values))
            )
        counts = (getattr(run, name).item() for name in Search._fields[1:-1])
        search = Search(method, *counts, tuple(np.asarray(trials).tolist()))  # type: ignore[call-arg]
        fit = FactorFit(structure, sample, parameters._asdict(), search)
        return fit._warning_of(fit._find_problems())

    @with_shared_arguments
    def evaluate(
        self,
        parameters: FactorParameters,
        monthly: Any,
        quarterly: Any = None,
        *,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> FactorFit:
        """The fit at given parameters. Nothing is searched.

        Args:
            parameters: for the standardised series, as in `FactorFit.parameters`.
            monthly: growth rates or changes, months by series. Any values may be missing.
            quarterly: growth rates or changes of the quarterly series, quarters by series.

        Returns:
            A fit whose `search` is None.
        """
        sample = Sample.prepare(monthly, quarterly, clip_to, exclude)
        layout, _ = structure = self._layout(sample)
        given = FactorParameters(*(np.array(part, dtype=float) for part in parameters))
        for name, part, free in zip(given._fields, given, layout.free, strict=True):
            if part.shape != free.shape or part[~free].any():
                raise ValueError(
                    f"{name} must have shape {free.shape}, with zeros where the model has none; "
                    f"got shape {part.shape}."
                )
        if (given.transition < 0).any() or not np.allclose(given.transition.sum(1), 1):
            raise ValueError("Each row of transition must be probabilities that sum to one.")
        fit = FactorFit(structure, sample, given._asdict(), None)
        if not np.isfinite(fit.log_likelihood):
            raise ValueError("These parameters need stationary dynamics and positive variances.")
        return fit

    @with_shared_arguments
    def forecaster(
        self,
        window: Window,
        *,
        clip_to: Periods = None,
        max_iterations: int = 500,
        tolerance: float = 1e-5,
        starts: int = 1,
    ) -> Forecaster:
        """This model on one window of `jaxrs.backtest`, which passes on the other arguments.

        The window is one monthly table. Its quarterly series have a value every third month.

        Args:
            max_iterations: the most iterations of EM in each window.
            tolerance: EM stops when the log-likelihood changes by less than this share of itself.
            starts: how many starting values get ten iterations before the best goes on.

        Returns:
            A pure function of a random key and the outcomes, which fits, nowcasts and scores.
        """
        sample = Sample.prepare(window.known, None, clip_to, None)
        layout, _ = self._layout(sample)
        if layout.regimes == 1 and starts != 1:
            warn_of_no_effect(f"starts={starts}", "one regime needs only one start")
        for name in sample.names[layout.monthly :]:
            if (window.known[name].dropna().index.month % 3).any():
                raise DataError(
                    f"Date {name!r} in each quarter's last month. Dated earlier, a window would "
                    "see a quarter before it is over."
                )
        if len(unknown := window.series.difference(sample.names)):
            raise DataError(f"outcomes has series that the data lack: {name_some(unknown)}.")
        columns, index, targets = (
            sample.names.get_indexer(window.series),
            sample.index,
            window.targets,
        )
        if isinstance(targets, pd.PeriodIndex) and targets.dtype != index.dtype:
            if targets.freqstr[0] != "Q" or columns.min() < layout.monthly:
                raise DataError("outcomes must have the data's dates, or be the quarterly series.")
            targets = targets.asfreq("M", "end")
        length = length_with_room(window.length + 3 * len(targets))
        calendar = index.append(following_periods(index, length - len(index)))
        months = calendar.get_indexer(
            [
                *targets,
                window.origin.asfreq(index.freq, "end")
                if isinstance(window.origin, pd.Period)
                else window.origin,
            ]
        )
        if (months < 0).any():
            raise DataError(f"A target lies outside {calendar[0]} to {calendar[-1]}.")
        values, y = sample.standardised(), sample.standardised(length)
        ahead = bool(columns.min() < layout.monthly)
        if (
            ahead
            and (np.isnan(y) & (np.cumsum(~np.isnan(y[::-1]), 0)[::-1] > 0))[months[:-1]][
                :, columns[columns < layout.monthly]
            ].any()
        ):
            raise DataError("A monthly target lies in a hole, before a later value of its series.")
        links = link(layout, ~np.isnan(y))[0], link(layout, ~np.isnan(y), 4 * ahead, ahead=ahead)[0]
        return eqx.Partial(
            forecasting.predict,
            layout,
            self._starts(layout, sample, starts, None, 0),
            np.nan_to_num(y),
            links,
            cycle_weights(layout, values),
            _limits(max_iterations, tolerance),
            np.array(months[-1]),
            months[:-1],
            columns,
            np.stack([sample.centres, sample.scales])[:, columns],
        )

    def _starts(
        self, layout: Layout, sample: Sample, starts: int, start: FactorFit | None, seed: int
    ) -> FactorParameters:
        if start is None:
            count = require_count("starts", starts, 1) if layout.regimes > 1 else 1
            return starting_values(
                layout, sample.standardised(), count, require_count("seed", seed, 0)
            )
        if getattr(start, "_layout", None) != layout or not start._dataset.names.equals(
            sample.names
        ):
            raise DataError("start must be a fit of the same model, with the same series in order.")
        return jax.tree.map(lambda part: part[None], start.parameters)

    def _layout(self, sample: Sample) -> Structure:
        """The model for these data, once they are checked, and the factors' names."""
        used, names, monthly = (
            sample.treated.used,
            sample.names,
            len(sample.names) - sample.quarterly,
        )
        if isinstance(self.factors, Mapping):
            blocks = {name: _listed(own) for name, own in self.factors.items()}
            if lacking := [name for name in names if not blocks.get(str(name))]:
                raise DataError(f"factors gives no block for {name_some(lacking)}.")
            if unknown := [name for name in blocks if name not in names.map(str)]:
                raise DataError(f"factors names series that the data lack: {name_some(unknown)}.")
            factors = list(dict.fromkeys(block for name in names for block in blocks[str(name)]))
            pattern = np.array(
                [[block in blocks[str(name)] for block in factors] for name in names]
            )
        else:
            factors = [f"factor_{number + 1}" for number in range(self.factors)]
            pattern = np.ones((len(names), len(factors)), bool)
        if len(factors) > monthly or not pattern[:monthly].any(0).all():
            raise DataError(
                f"Each factor needs monthly series of its own; there are {len(factors)} factors "
                f"and {monthly} monthly series, or a block has none."
            )
        require_variation(used, len(factors) + 3)
        if len(used) < (fewest := 12 + 2 * self.lags * len(factors)):
            raise DataError(f"The data have {len(used)} periods; this model needs {fewest}.")
        sample.warn_if_unsuitable()
        layout = Layout(
            int(self.regimes),
            int(self.lags),
            monthly,
            tuple(map(tuple, pattern.tolist())),
            isinstance(self.factors, Mapping),
            tuple(part for part in PARTS if part in _listed(self.switching) and self.regimes > 1),
            self.errors == "ar1",
        )
        return Structure(layout, tuple(map(str, factors)))


def _with_text_keys(factors: Any) -> Any:
    return (
        {str(name): own for name, own in factors.items()} if hasattr(factors, "items") else factors
    )


def _listed(names: Any) -> list[Any]:
    return [] if names is None else [names] if isinstance(names, str | int) else list(names)


def _limits(max_iterations: int, tolerance: float) -> tuple[Any, Any]:
    if not tolerance >= 0:
        raise ValueError(f"tolerance must not be negative; got {tolerance!r}.")
    return np.array(require_count("max_iterations", max_iterations, 1)), np.array(float(tolerance))
