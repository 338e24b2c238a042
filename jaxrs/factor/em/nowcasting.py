"""What a factor model at fixed estimates says of its series, from the smoothed state."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
import pandas as pd

from jaxrs.data.calendars import following_periods
from jaxrs.errors import require_count
from jaxrs.factor.data import length_with_room
from jaxrs.factor.em.smoothed_values import Reader
from jaxrs.factor.fit import WithFactors
from jaxrs.factor.mixture import Mixture
from jaxrs.factor.news import ESTIMATES, REGIMES, REVISIONS, Releases
from jaxrs.inference.blocks.quarterly import QUARTER
from jaxrs.results import Forecast
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import mixture_quantile


class AtEstimates(WithFactors):
    """The part of `FactorFit` that reads any series in any month off the smoothed factors."""

    parameters: Any

    def forecast(self, steps: int) -> Forecast:
        """Forecast every series and the regime, at the estimates.

        Args:
            steps: how many months ahead.

        Returns:
            The means, intervals and regime probabilities of those months. A quarterly series' value
            in a month is that of the three months that end in it.
        """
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
            self._dataset.data.copy(),
            exact_quantile=mixture_quantile(*mixture),
            _regime_names=self._regime_names,
        )

    def _reading(self, target: tuple[int, int]) -> tuple[Mixture, np.ndarray]:
        return self._reader_for(target).mixture(*target), np.arange(self._layout.regimes)

    def _regimes_in(self, target: tuple[int, int]) -> np.ndarray:
        return self._reader_for(target).found.probabilities["smoothed"][target[0]]

    def _months(self, column: int, common: bool) -> Mixture:
        latest = np.outer([1, not common], QUARTER.sum() * np.eye(len(QUARTER))[0])
        months = range(len(self._dataset.index))
        return Mixture(*np.stack([self._reader.mixture(m, column, latest) for m in months], axis=1))

    def _releases(self, earlier: Self, target: tuple[int, int], before: float) -> Releases:
        """Along any one regime path the change is the releases' weighted surprises. What remains
        comes from the paths' new probabilities."""
        ours, theirs, new = self._dataset, earlier._dataset, self._reader_for(target)
        model, copies = (self._layout, self.parameters), new.links.copied.shape[1]
        # The earlier data under this fit's estimates and scaling.
        y = replace(ours, treated=theirs.treated).standardised(len(new.y))
        old, places = Reader(*model, y, (target,), copies), np.argwhere(new.seen & np.isnan(y))
        released = [(month, series) for month, series in places.tolist()]
        revised_values = np.where(new.seen & old.seen, new.y, np.nan)
        revised = Reader(*model, revised_values, (target, *released), copies)
        unrevised = old.mixture(*target).mean
        others = {REVISIONS: revised.mixture(*target).mean - unrevised}
        estimates = [(fit.parameters, fit._dataset.scales) for fit in (self, earlier)]
        if not jax.tree.all(jax.tree.map(np.array_equal, *estimates)):
            others[ESTIMATES] = unrevised - before
        expected = np.array([revised.mixture(*place).mean for place in released])
        weights = new.weights_on_data(*target)[tuple(places.T)]
        return Releases(places, expected, weights, others, REGIMES)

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
