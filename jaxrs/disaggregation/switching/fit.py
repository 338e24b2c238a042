"""What the likelihood fit and the Bayesian fit of the switching model share."""

import abc
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, following_periods
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear import bands
from jaxrs.disaggregation.series import Disaggregated, warn_of_zigzag
from jaxrs.disaggregation.switching import forecasting, scaling
from jaxrs.disaggregation.switching.definition import DISAGGREGATION
from jaxrs.disaggregation.switching.density import Design, Layout, Parameters
from jaxrs.errors import require_choice, require_count
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.precision import in_float64
from jaxrs.results import Forecast, Simulation
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import require_probability

BAND_DRAWS = 2000


class Completed(NamedTuple):
    """Every period of a sample, in the user's units."""

    mean: np.ndarray
    draws: np.ndarray
    probabilities: np.ndarray


class Switching(Disaggregated):
    _specification: scaling.Specification
    _regime_names: Any

    @abc.abstractmethod
    def _some_parameters(self, seed: int) -> Parameters:
        """The estimates, or one random draw, for the standardised data."""

    @abc.abstractmethod
    def _complete(self, sample: Sample, draws: int, seed: int) -> Completed:
        """`sample` is this fit's, or that and later periods."""

    @property
    @abc.abstractmethod
    def _mean(self) -> np.ndarray: ...

    @property
    def series(self) -> pd.Series:
        sample = self._dataset
        series = pd.Series(self._mean, sample.index, name=sample.totals.name, copy=True)
        sample.require_met_by(series)
        return series

    def quantile(self, probability: float) -> pd.Series:
        require_probability(probability)
        values = np.quantile(self._completed.draws, probability, axis=0)
        return pd.Series(values, self._dataset.index, name=self._dataset.totals.name)

    def series_draws(self) -> pd.DataFrame:
        """Periods by 2,000 joint draws of the series, each of which meets the totals."""
        return pd.DataFrame(self._completed.draws.T, self._dataset.index, copy=True).rename_axis(
            columns="draw"
        )

    def forecast(
        self,
        steps: int,
        *,
        indicators: Any = None,
        frequency: str = "high",
        draws: int = BAND_DRAWS,
        seed: int = 0,
    ) -> Forecast:
        """The `steps` periods after the series; or, at the "low" frequency, after the last total.

        Args:
            steps: how many periods ahead.
            indicators: their values for those periods, if the model has any.
            frequency: "high" or "low". A total's regime probabilities are the mean of its periods'.
            draws: how many futures to simulate.
            seed: the same seed gives the same futures.

        Returns:
            The means, intervals and regime probabilities of those periods.
        """
        require_choice("frequency", frequency, ("high", "low"))
        sample, steps = self._dataset, require_count("steps", steps, 1)
        done = int(np.flatnonzero(sample.owners == sample.totals.index[-1])[-1]) + 1
        first, length = (
            (len(sample.index), steps) if frequency == "high" else (done, steps * sample.parts)
        )
        future = following_periods(sample.index, max(first + length - len(sample.index), 0))
        extended = sample.extended(indicators, future)
        mean, futures, probabilities = self._with_noise(
            extended, require_count("draws", draws, 2), seed
        )
        shown = slice(first, first + length)
        mean, futures, probabilities = mean[shown], futures[:, shown], probabilities[shown]
        history = self.series.to_frame()
        if frequency == "low":
            future, history = following_periods(sample.totals.index, steps), self.data
            mean, futures = (
                v.reshape(*v.shape[:-1], steps, -1) @ sample.weights for v in (mean, futures)
            )
            probabilities = probabilities.reshape(steps, sample.parts, -1).mean(1)
        table = pd.DataFrame(mean, future, history.columns)
        regimes = regime_table(probabilities, future)
        return Forecast(table, regimes, history, futures[..., None], None, self._regime_names)

    def update(self, low: Any = None, indicators: Any = None, *, exclude: Periods = None) -> Self:
        """Take in newly arrived or revised data, without estimating the parameters again.

        Args:
            low: new totals, which are checked and set aside as the original were.
            indicators: new values of the indicators. They must cover every total.
            exclude: further totals to leave out of the regime probabilities.

        Returns:
            A new fit, whose series meets the new totals.
        """
        sample = self._dataset.updated(low, indicators).excluding(exclude)
        DISAGGREGATION.check(self._specification, sample)
        sample.warn_of_jumps(self._dataset, log=self._specification.log)
        fit = replace(self, _specification=self._frozen, _dataset=sample)._caught_up()  # type: ignore[type-var]
        fit._warn_of_series()
        return fit

    def simulate(self, *, frequency: str = "low", seed: int = 0) -> Simulation:
        """Simulate a new sample that starts from the same first total, with the same indicators.

        Args:
            frequency: "low" for the totals, or "high" for the periods behind them.
            seed: the same seed gives the same sample, at either frequency.

        Returns:
            The series, each high-frequency period's regime, and the parameters.
        """
        require_choice("frequency", frequency, ("high", "low"))
        sample, design, parameters = self._dataset, self._own_design, self._some_parameters(seed)
        design = design._replace(data=design.data._replace(carried=None))
        states, path = in_float64(forecasting.simulate)(design, random_key(seed), parameters)
        start = replace(sample, totals=sample.totals[:1])
        series = pd.Series(self._levels(start, np.array(states)), sample.index)
        if frequency == "low":
            periods = series[sample.owners.isin(sample.totals.index)].to_numpy()
            series = pd.Series(
                periods.reshape(-1, sample.parts) @ sample.weights, sample.totals.index
            )
        regimes = pd.Series(np.array(path, int)[sample.shown], sample.index, name="regime")
        truth = scaling.to_user(design.scaling, parameters)
        return Simulation(series.to_frame(sample.totals.name), regimes, truth)

    def _with_noise(self, sample: Sample, draws: int, seed: int) -> Completed:
        found, own = self._complete(sample, draws, seed), self._specification
        if own.noise is None:
            return found
        # Indicators shape the months only if they enter in changes.
        regressors = sample.logged_indicators(own.logged)[:, : None if own.differences else 0]
        noisy = bands.with_noise(sample, found.draws, own.noise, regressors, own.log, seed)
        return found._replace(draws=noisy)

    def _levels(self, sample: Sample, states: np.ndarray) -> np.ndarray:
        return scaling.levels(sample, self._own_design.scaling, states, self._specification.log)

    def _warn_of_series(self) -> tuple[str, ...]:
        """Warn of negative values and of a zigzag, and return the warnings."""
        smooth, series = self._layout.smooth, self.series
        remedy = "Try a smaller order, such as (0, 0)." if smooth else "Use zigzag=False."
        if self._specification.differences and self._layout.indicators:
            remedy = "It may come from an indicator that zigzags itself. If not: " + remedy
        changes = (np.log(series) if self._specification.log else series).diff()
        return *self._dataset.warn_if_negative(series), *warn_of_zigzag(changes, remedy)

    def _check_data(self) -> None:
        super()._check_data()
        if not self._specification.breaks:
            self._dataset.warn_of_jumps(log=self._specification.log)

    def _caught_up(self) -> Self:
        """With whatever it holds by period made anew for its data."""
        return self

    @property
    def _layout(self) -> Layout:
        return self._specification.layout

    @cached_property
    def _frozen(self) -> scaling.Specification:
        """With the units of the data that the model was estimated on, for use with longer data."""
        return self._specification._replace(scaling=self._specification.units(self._dataset))

    @cached_property
    def _own_design(self) -> Design:
        return scaling.design_of(self._frozen, self._dataset)

    @cached_property
    def _completed(self) -> Completed:
        return self._with_noise(self._dataset, BAND_DRAWS, 0)

    def _facts(self) -> dict[str, str]:
        p, q = self._layout.order
        trend = "Markov trend" if self._layout.regimes > 1 else "drift"
        scale = ", for 100 times the logarithm" * self._specification.log
        facts = {"Model": f"{trend} plus ARIMA({p},1,{q}){scale}", **self._dataset.facts()}
        facts["Variance changes in"] = ", ".join(map(str, self._specification.breaks))
        changes = "changes, of logs if positive" if self._specification.log else "changes"
        facts["Indicators"] += f" (in {changes})" * (
            self._specification.differences and self._layout.indicators > 0
        )
        return facts
