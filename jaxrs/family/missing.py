"""What a fit needs if its sampler draws the missing values, as both VARs do.

Its parameters include "missing_values", on the axis "gap", and its specification has `lags` and
`draws_gaps`. That is false only in older files, whose sampler dropped every period that a gap
reached.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxrs.data.calendars import name_some
from jaxrs.errors import DataError
from jaxrs.family.posterior import Posterior
from jaxrs.inference.blocks.missing_values import capacity_for, modelled_periods
from jaxrs.results import Forecast
from jaxrs.results.sampled import describe_draws


def drawn_cells(
    specification: Any, y: Float[np.ndarray, "time series"]
) -> Bool[np.ndarray, "time series"]:
    """Which of the values the sampler draws."""
    rows = modelled_periods(y, specification.lags) & specification.draws_gaps
    return np.isnan(y) & rows[:, None]


def gap_labels(cells: Bool[np.ndarray, "time series"], table: pd.DataFrame) -> list[str]:
    return [f"{table.index[row]} {table.columns[column]}" for row, column in np.argwhere(cells)]


def refuse_lower_frequency(table: pd.DataFrame) -> None:
    """Refuse a series that is never seen twice in a row, as a quarterly one among monthly ones."""
    seen = table.notna()
    sparse = (seen.sum() > 2) & ~(seen & seen.shift(fill_value=False)).any()
    if sparse.any():
        raise DataError(
            f"Series {name_some(table.columns[sparse])} never has values in two periods in a row, "
            "as if its frequency were lower than the table's. Bring every series to one frequency "
            "with jaxrs.data.to_frequency or jaxrs.disaggregate, or drop it."
        )


class DrawsGaps(Posterior):
    """A `Posterior` that holds draws of the missing values."""

    _advances_afresh = True

    def missing_values(self) -> pd.DataFrame:
        """What the model makes of each value that is missing or set aside, given all the data.

        Returns:
            A row for each period and series, with the posterior mean, standard deviation and 90%
            interval. The draws are in `posterior["missing_values"]`.
        """
        rows, columns = self._drawn_cells.nonzero()
        levels = [self._dataset.index[rows], self._dataset.names[columns]]
        index = pd.MultiIndex.from_arrays(levels, names=["period", "series"])
        if not len(index):
            return pd.DataFrame(index=index, columns=["mean", "sd", "5%", "95%"], dtype=float)
        return describe_draws(self.posterior["missing_values"]).set_axis(index)

    @property
    def _drawn_cells(self) -> Bool[np.ndarray, "time series"]:
        observations = self._family.arrays(self._specification, self._dataset)[1]
        return drawn_cells(self._specification, getattr(observations, "y", observations))

    @property
    def _lengths(self) -> dict[str, int]:
        return super()._lengths | {"gap": capacity_for(len(self._labels["gap"]))}

    def _with_gaps_drawn(self) -> Any:
        """A forecast starts from complete values, which a fit from an older file may lack."""
        if self._specification.draws_gaps or self._dataset.used.notna().all(axis=None):
            return self
        return self._update(self._dataset)

    def _forecast(self, steps: int, draws: int, seed: int, **regressors: Any) -> Forecast:
        return Posterior._forecast(self._with_gaps_drawn(), steps, draws, seed, **regressors)

    def _update(self, dataset: Any) -> Any:
        without = replace(
            self,
            _specification=self._specification._replace(draws_gaps=True),
            posterior=self.posterior.drop_vars(["missing_values", "gap"], errors="ignore"),
        )
        return Posterior._update(without, dataset)

    def _period_log_likelihoods(self) -> np.ndarray:
        """A period with a gap is no observation to score."""
        return super()._period_log_likelihoods() * ~self._drawn_cells.any(1)
