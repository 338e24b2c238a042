"""Forecasts of series and regimes."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.results.deferred import special
from jaxrs.results.summary import Summarised, Summary, Tables
from jaxrs.results.wording import regime_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRECISION, _MOST_STEPS = 1e-12, 200


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Summarised):
    """The predictive distribution of the series and the regime, in the data's own units.

    Attributes:
        mean: the point forecasts, future periods by series.
        regime_probabilities: future periods by regimes.
        history: the data that the forecast continues, periods by series.
        draws: simulated futures of shape (draw, step, series), each a joint path of all the series.
            None for a model whose distribution is known exactly.
        exact_quantile: for such a model, the function behind `quantile`; otherwise None.
    """

    mean: pd.DataFrame
    regime_probabilities: pd.DataFrame
    history: pd.DataFrame
    draws: Float[np.ndarray, "draw step series"] | None = None
    exact_quantile: Callable[[float], Float[np.ndarray, "step series"]] | None = None
    _regime_names: tuple[str, ...] = ()

    def quantile(self, probability: float) -> pd.DataFrame:
        """The value that each series stays below with a given probability.

        Args:
            probability: between 0 and 1, such as 0.05 for the fifth percentile.

        Returns:
            A DataFrame of future periods by series.
        """
        require_probability(probability)
        if self.exact_quantile is not None:
            values = self.exact_quantile(probability)
        else:
            values = np.quantile(np.asarray(self.draws), probability, axis=0)
        return pd.DataFrame(values, self.mean.index, self.mean.columns)

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central forecast interval of each series in each period.

        Args:
            coverage: the probability that the interval holds, such as 0.9 for 90%.

        Returns:
            A DataFrame whose `["lower"]` and `["upper"]` are each shaped like `mean`.
        """
        return central_interval(self.quantile, coverage)

    def plot(
        self,
        series: Any = None,
        *,
        coverages: Sequence[float] = (0.5, 0.7, 0.9),
        history: int = 24,
    ) -> "Figure":
        """Draw fan charts, with a panel for each series.

        Args:
            series: the name of a series, or a list of names. By default the first six.
            coverages: the probability that each shaded interval holds.
            history: how many periods of data to show before the forecast.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        intervals = {level: self.interval(level) for level in sorted(coverages)}
        return plots.forecast_fans(self.history.tail(history), self.mean, intervals, series)

    def _summary(self) -> Summary:
        shown = self.mean.iloc[:, :6]
        facts = {"Periods": f"{self.mean.index[0]} to {self.mean.index[-1]}"}
        heading = f"Mean ({shown.shape[1]} of {self.mean.shape[1]} series)"
        tables = {heading: shown, "Regime probabilities": self.regime_probabilities}
        return Summary("Forecast", facts, tables, _wording=self._in_words)

    def _in_words(self, tables: Tables) -> Tables:
        means, regimes = tables.values()
        some = f" for {means.shape[1]} of {self.mean.shape[1]} series (all in .mean)"
        worded = {"Forecasts" + some * (means.shape != self.mean.shape): means}
        if regimes.shape[1] > 1:
            names = [regime_name(self._regime_names, regime) for regime in regimes]
            worded["Probability of each regime"] = regimes.set_axis(names, axis=1)
        return worded


def require_probability(probability: float) -> None:
    if not 0 < probability < 1:
        raise ValueError(f"probability must lie between 0 and 1, not {probability}.")


def tails_of(coverage: float) -> tuple[float, float]:
    """The probabilities at the ends of a central interval."""
    if not 0 < coverage < 1:
        raise ValueError(f"coverage must lie between 0 and 1, as in 0.9; got {coverage}.")
    tail = (1 - coverage) / 2
    return tail, 1 - tail


def central_interval(quantile: Callable[[float], Any], coverage: float) -> pd.DataFrame:
    """The "lower" and "upper" quantiles that hold `coverage` between them, side by side."""
    lower, upper = map(quantile, tails_of(coverage))
    return pd.concat({"lower": lower, "upper": upper}, axis=1)


def mixture_quantile(
    weights: Float[np.ndarray, "*batch component"],
    means: Float[np.ndarray, "*batch component"],
    variances: Float[np.ndarray, "*batch component"],
) -> Callable[[float], Float[np.ndarray, "*batch"]]:
    """The quantile function of mixtures of normals, for `Forecast.exact_quantile`."""
    return functools.partial(_mixture_quantile, weights, means, np.sqrt(variances))


def _mixture_quantile(
    weights: np.ndarray, means: np.ndarray, scales: np.ndarray, probability: float
) -> np.ndarray:
    """By Newton's method, or by halving where that would leave the bracket or gain too little."""
    shape, rows = means.shape[:-1], np.broadcast_arrays(weights, means, scales)
    weights, means, scales = (x.reshape(-1, means.shape[-1]) for x in rows)
    counts = weights > 0
    means, scales = np.where(counts, means, 0.0), np.where(counts, scales, 1.0)
    # The mixture's quantile lies between those of its components.
    own = means + scales * special.ndtri(probability)
    low, high = own.min(1, where=counts, initial=np.inf), own.max(1, where=counts, initial=-np.inf)
    is_known = np.asarray(~scales.all(1))
    found = (weights * np.where(is_known[:, None], means, own)).sum(1)
    tolerance = _PRECISION * scales.min(1, where=counts, initial=np.inf)
    steps, at = 2 * (high - low), np.flatnonzero(~is_known)
    for _ in range(_MOST_STEPS):
        if not len(at := at[np.abs(steps[at]) > tolerance[at]]):
            break
        value, scores = found[at], (found[at, None] - means[at]) / scales[at]
        excess = (weights[at] * special.ndtr(scores)).sum(1) - probability
        density = (weights[at] * np.exp(-(scores**2) / 2) / scales[at]).sum(1) / np.sqrt(2 * np.pi)
        low[at], high[at] = np.where(excess < 0, (value, high[at]), (low[at], value))
        with np.errstate(all="ignore"):
            step = -excess / density
        is_inside = (value + step >= low[at]) & (value + step <= high[at])
        is_good = is_inside & (np.abs(step) <= np.abs(steps[at]) / 2)
        found[at] = np.where(is_good, value + step, (low[at] + high[at]) / 2)
        steps[at] = found[at] - value
    return found.reshape(shape)
