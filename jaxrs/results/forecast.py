"""Forecasts of series and regimes."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.results.summary import Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Summarised):
    """A predictive distribution, in the data's own units."""

    mean: pd.DataFrame
    """Future periods by series."""
    regime_probabilities: pd.DataFrame
    """Future periods by regimes."""
    history: pd.DataFrame
    """The data that the forecast continues."""
    draws: Float[np.ndarray, "draw step series"] | None = None
    """Simulated futures, each a joint path of all the series."""
    exact_quantile: Callable[[float], Float[np.ndarray, "step series"]] | None = None
    """The quantile function, for a model that needs no simulation."""

    def quantile(self, probability: float) -> pd.DataFrame:
        """The value that each series stays below with this probability, in each period."""
        require_probability(probability)
        if self.exact_quantile is not None:
            values = self.exact_quantile(probability)
        else:
            values = np.quantile(np.asarray(self.draws), probability, axis=0)
        return pd.DataFrame(values, self.mean.index, self.mean.columns)

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central interval: `["lower"]` and `["upper"]` are each shaped like `mean`."""
        return central_interval(self.quantile, coverage)

    def plot(
        self,
        series: Any = None,
        *,
        coverages: Sequence[float] = (0.5, 0.7, 0.9),
        history: int = 24,
    ) -> "Figure":
        """Fan charts of one series or a list, by default the first six, after `history` periods."""
        from jaxrs.results import plots

        intervals = {level: self.interval(level) for level in sorted(coverages)}
        return plots.forecast_fans(self.history.tail(history), self.mean, intervals, series)

    def _summary(self) -> Summary:
        shown = self.mean.iloc[:, :6]
        facts = {"Periods": f"{self.mean.index[0]} to {self.mean.index[-1]}"}
        heading = f"Mean ({shown.shape[1]} of {self.mean.shape[1]} series)"
        tables = {heading: shown, "Regime probabilities": self.regime_probabilities}
        return Summary("Forecast", facts, tables)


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
    from scipy.optimize import brentq
    from scipy.special import ndtr, ndtri

    def excess(value: float, weight: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> float:
        return weight @ ndtr((value - mean) / scale) - probability

    quantiles = np.empty(means.shape[:-1])
    for at in np.ndindex(quantiles.shape):
        _, mean, scale = parts = tuple(x[at][weights[at] > 0] for x in (weights, means, scales))
        if not scale.all():  # a value that is known
            quantiles[at] = parts[0] @ mean
            continue
        # The mixture's quantile lies between those of its components.
        low, high = (mean + scale * (ndtri(probability) + margin) for margin in (-1, 1))
        quantiles[at] = brentq(excess, low.min(), high.max(), parts, xtol=1e-12 * scale.min())
    return quantiles
