"""What the likelihood fit and the Bayesian fit of the switching model share."""

import abc
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.calendars import following_periods
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.density import Data, Layout
from jaxrs.disaggregation.scaling import Scaling, find_scaling, standardised
from jaxrs.disaggregation.series import Disaggregated
from jaxrs.errors import require_choice, require_count
from jaxrs.results import Fit, Forecast
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import require_probability

BAND_DRAWS = 2000


class Completed(NamedTuple):
    """Every period of a sample, in the user's units."""

    mean: np.ndarray
    draws: np.ndarray
    probabilities: np.ndarray


def layout_of(sample: Sample, regimes: int, order: tuple[int, int]) -> Layout:
    weights = tuple((sample.weights / sample.weights.sum()).tolist())
    return Layout(regimes, order, weights, sample.indicators.shape[1])


def parameter_count(layout: Layout) -> int:
    return 3 * layout.regimes - 1 + layout.indicators + sum(layout.order)


class SwitchingFit(Disaggregated, Fit):
    _layout: Layout
    _differences: bool

    @abc.abstractmethod
    def _complete(self, sample: Sample, draws: int, seed: int) -> Completed:
        """`sample` is this fit's, or that and later periods."""

    @property
    @abc.abstractmethod
    def _mean(self) -> np.ndarray: ...

    @property
    def series(self) -> pd.Series:
        return pd.Series(self._mean, self._sample.index, name=self._sample.totals.name, copy=True)

    def quantile(self, probability: float) -> pd.Series:
        require_probability(probability)
        values = np.quantile(self._completed.draws, probability, axis=0)
        return pd.Series(values, self._sample.index, name=self._sample.totals.name)

    def series_draws(self) -> pd.DataFrame:
        """Periods by 2,000 joint draws of the series, each of which meets the totals."""
        return pd.DataFrame(self._completed.draws.T, self._sample.index, copy=True).rename_axis(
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

        A model with indicators needs their values for those periods. A total's regime probabilities
        are the average of its periods'.
        """
        require_choice("frequency", frequency, ("high", "low"))
        sample, steps = self._sample, require_count("steps", steps, 1)
        done = int(np.flatnonzero(sample.owners == sample.totals.index[-1])[-1]) + 1
        first, length = (
            (len(sample.index), steps) if frequency == "high" else (done, steps * sample.parts)
        )
        future = following_periods(sample.index, max(first + length - len(sample.index), 0))
        extended = sample.extended(indicators, future)
        mean, futures, probabilities = self._complete(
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
        return Forecast(table, regime_table(probabilities, future), history, futures[..., None])

    @cached_property
    def _scaling(self) -> Scaling:
        return find_scaling(self._sample, self._differences, 0)

    def _standardised(self, sample: Sample) -> Data:
        return standardised(sample, self._differences, self._scaling)

    @cached_property
    def _completed(self) -> Completed:
        return self._complete(self._sample, BAND_DRAWS, 0)

    def _facts(self) -> dict[str, str]:
        p, q = self._layout.order
        trend = "Markov trend" if self._layout.regimes > 1 else "drift"
        facts = {"Model": f"{trend} plus ARIMA({p},1,{q})", **self._sample.facts()}
        facts["Indicators"] += " (in changes)" * (self._differences and self._layout.indicators > 0)
        return facts

    def _settings(self) -> dict[str, Any]:
        return {
            "regimes": self._layout.regimes,
            "order": self._layout.order,
            "differences": self._differences,
            "conversion": self._sample.conversion,
        }


def restored(settings: dict[str, Any], groups: dict[str, Any]) -> tuple[Layout, Sample, bool]:
    sample = Sample.from_groups(groups, settings["conversion"])
    return (
        layout_of(sample, settings["regimes"], tuple(settings["order"])),
        sample,
        settings["differences"],
    )
