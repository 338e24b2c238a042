"""The joint normal of the latest months and their quarters, given what has been published.

Only a window of recent months is worked on. Of the earlier ones the VAR needs just its lags.
A table has the monthly series, standardised, and then growth in its own units.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxrs.nowcasting import autoregression, regression
from jaxrs.nowcasting.autoregression import Autoregression
from jaxrs.nowcasting.regression import MONTHS, Equation, Setting

# The window reaches back at least so far, for gaps, and for a late series at most so far.
_SHORTEST, LONGEST_DELAY = 6, 12
_BEFORE = MONTHS - 1

Places = Int[np.ndarray, "place 2"]
"""Each one's month in the sample, and its column."""


class Published(NamedTuple):
    values: Float[np.ndarray, "time series+1"]
    """In the data's units, with growth last and in each quarter's last month."""
    reliability: Float[np.ndarray, "time series+1"]

    @property
    def latest(self) -> Int[np.ndarray, " series+1"]:
        """Each series' last month."""
        return (~np.isnan(self.values) * np.arange(len(self.values))[:, None]).max(0)

    @property
    def edge(self) -> int:
        """The first month of the window."""
        months, after = len(self.values), self.latest[:-1] + 1
        late = after[after >= months - LONGEST_DELAY]
        return max(min(months - _SHORTEST, *late), 0)


@dataclass(frozen=True, eq=False)
class LatestMonths:
    """The months from `start` up to `stop`. Without an equation it has only the monthly series."""

    dynamics: Autoregression
    data: Published
    start: int
    stop: int
    setting: Setting | None = None
    equation: Equation | None = None

    @cached_property
    def table(self) -> Float[np.ndarray, "month column"]:
        """The data in the window, after the months that lead into it."""
        values = _rows(self.data.values, self.start - _BEFORE, self.stop, np.nan)
        months = self.dynamics.standardised(values[:, :-1])
        return months if self.equation is None else np.column_stack([months, values[:, -1]])

    @cached_property
    def noise(self) -> Float[np.ndarray, "month column"]:
        """The variance of each value around that of its whole month."""
        reliability = _rows(self.data.reliability, self.start, self.stop, 1.0)
        return (1 / reliability - 1)[:, : self.table.shape[1]]

    @cached_property
    def expected(self) -> Float[np.ndarray, "month column"]:
        """The mean of every value, given the data."""
        mean, root = self._prior
        return mean + root @ (root[self._seen].T @ self._pulls)

    @property
    def months(self) -> Float[np.ndarray, "month series"]:
        """The monthly series without gaps, from the months that lead into the window."""
        count = len(self.dynamics.centres)
        return np.vstack([np.nan_to_num(self.table[:_BEFORE, :count]), self.expected[:, :count]])

    def at(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        return places[:, 0] - self.start, places[:, 1]

    def weights(self, place: Places) -> Float[np.ndarray, "month column"]:
        """How one value's mean moves with each of the data."""
        root, found = self._prior[1], np.zeros(self._seen.shape)
        found[self._seen] = np.linalg.solve(self._gram, root[self._seen] @ root[self.at(place)][0])
        return found

    def scale(self, places: Places) -> Float[np.ndarray, "place place"]:
        """The squared scales of some values, and their products.

        It allows for the coefficients and the trend, and widens when the data are extreme.
        """
        assert self.setting is not None and self.equation is not None
        root, equation, at = self._prior[1], self.equation, self.at(places)
        shared = root[self._seen] @ root[at].T
        found = root[at] @ root[at].T - shared.T @ np.linalg.solve(self._gram, shared)
        terms = self.setting.terms(self.months)[at[0]]
        is_growth = places[:, 1] == self.table.shape[1] - 1
        widths = np.sqrt(np.maximum(equation.stress(terms), self._recent_stress))
        design = np.column_stack([terms, np.ones(len(terms))])
        ahead = np.maximum(places[:, 0] - self.data.latest[-1], 0) / 3
        doubt = design @ equation.covariance @ design.T
        doubt += equation.drift * np.minimum.outer(ahead, ahead)
        is_open = is_growth & ~self._seen[at]
        return found * np.outer(widths, widths) + doubt * np.outer(is_open, is_open)

    @property
    def _recent_stress(self) -> float:
        assert self.setting is not None
        latest = self.dynamics.standardised(self.data.values[-4:, :-1])[:, ~self.setting.is_survey]
        return autoregression.stress(latest.reshape(1, -1)).item()

    @cached_property
    def _seen(self) -> np.ndarray:
        return ~np.isnan(self.table[_BEFORE:])

    @cached_property
    def _prior(self) -> tuple[np.ndarray, Float[np.ndarray, "month column shock"]]:
        """The mean given only the earlier months, and the response to independent normals."""
        count, length = len(self.dynamics.centres), self.stop - self.start
        before = np.nan_to_num(self.table[:_BEFORE, :count])
        mean, root = self.dynamics.continued(before, length)
        if self.setting is None or self.equation is None:
            return mean, root
        *slopes, trend = self.equation.coefficients
        growth = trend + self.setting.terms(np.vstack([before, mean])) @ slopes
        kernels = (self.setting.kernels * slopes) @ np.eye(count)[self.setting.series]
        padded = np.pad(root, ((_BEFORE, 0), (0, 0), (0, length)))
        response = np.sum(
            [k @ padded[_BEFORE - lag :][:length] for lag, k in enumerate(kernels)], 0
        )
        response[:, -length:] = self.equation.error * np.eye(length)
        root = np.concatenate([padded[_BEFORE:], response[:, None]], axis=1)
        return np.column_stack([mean, growth]), root

    @cached_property
    def _gram(self) -> np.ndarray:
        rows = self._prior[1][self._seen]
        return rows @ rows.T + np.diag(self.noise[self._seen])

    @cached_property
    def _pulls(self) -> np.ndarray:
        return np.linalg.solve(self._gram, (self.table[_BEFORE:] - self._prior[0])[self._seen])


def _rows(values: np.ndarray, start: int, stop: int, beyond: float) -> np.ndarray:
    rows = np.arange(start, stop)
    inside = (rows >= 0) & (rows < len(values))
    return np.where(inside[:, None], values[rows.clip(0, len(values) - 1)], beyond)


def estimate_dynamics(data: Published, is_survey: np.ndarray) -> tuple[Autoregression, np.ndarray]:
    """The VAR, from whole months alone; and the standardised series with their edge filled in."""
    whole = np.where(data.reliability < 1, np.nan, data.values)[:, :-1]
    dynamics = autoregression.estimate(whole, is_survey)
    months = np.nan_to_num(dynamics.standardised(whole))
    months[data.edge :] = LatestMonths(dynamics, data, data.edge, len(months)).expected
    return dynamics, months


def estimate_equation(
    data: Published, setting: Setting, dynamics: Autoregression, months: np.ndarray
) -> Equation | None:
    seen = ~np.isnan(data.values[:, :-1])
    return regression.estimate(setting, months, seen, dynamics.scales, data.values[:, -1])
