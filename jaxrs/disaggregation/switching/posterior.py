"""The switching disaggregation's posterior."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
import pandas as pd

from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.switching import evaluation, scaling
from jaxrs.disaggregation.switching.definition import DISAGGREGATION
from jaxrs.disaggregation.switching.density import Parameters
from jaxrs.disaggregation.switching.fit import Completed, Switching
from jaxrs.family import Posterior
from jaxrs.family.evaluation import each_of
from jaxrs.inference.chains.draws import over_draws
from jaxrs.padding import pad
from jaxrs.results import Summary
from jaxrs.results.deferred import xr
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import describe_draws

_FILTERED_DRAWS = 500


class DisaggregationPosterior(Switching, Posterior):  # type: ignore[misc]
    """Exact draws of the parameters and regimes. Bands and forecasts allow for both."""

    kind, _own_family = DISAGGREGATION.name, DISAGGREGATION
    _headline_parameters = ("drift", "beta", "ar", "ma", "sigma")

    @cached_property
    def paths(self) -> xr.DataArray:  # type: ignore[override]
        """The regime path of each draw, (chain, draw, period)."""
        whole = self._by_draw(self._states)
        return whole[..., self._dataset.shown].assign_coords(period=self._dataset.index)

    def summary(self) -> Summary:
        """The parameters' posterior, and the recessions."""
        columns = [
            *self._draws[:5],
            self._draws.sigma_ratio,
            np.einsum("dii->di", self._draws.transition),
        ]
        values = np.column_stack(columns).reshape(*self._states.shape[:2], -1)
        names = {"parameter": scaling.names(self._specification, self._dataset)}
        tables = {
            "Parameters": describe_draws(
                xr.DataArray(values, names, ("chain", "draw", "parameter"))
            ),
            "Regimes": self._regime_table(),
            "Recessions (the last 20 at most)": self.chronology().tail(20),
        }
        return self._report("Switching disaggregation", self._facts(), tables)

    def _some_parameters(self, seed: int) -> Parameters:
        chosen = np.random.default_rng(seed).integers(len(self._draws.sigma))
        draw = jax.tree.map(lambda values: values[chosen], self._draws)
        return scaling.to_standard(self._own_design.scaling, draw)

    def _caught_up(self) -> Self:
        """The new paths come from Kim's filter, so unlike the sampler's they are not exact."""
        function = each_of(evaluation.redraw_path, self._own_design)
        paths = over_draws(function, self._draws, seed=self.sampling.seed)[0]
        states = paths.reshape(*self._states.shape[:2], -1)[..., : len(self._labels["period"])]
        return replace(self, _states=states, _updates=self._updates + 1)

    @property
    def _mean(self) -> np.ndarray:
        return self._completed.mean

    def _complete(self, sample: Sample, draws: int, seed: int) -> Completed:
        design, known = (
            scaling.design_of(self._frozen, sample, every_total=True),
            self._states.shape[2],
        )
        paths = pad(self._paths_of_draws.T, len(design.data.changes) * sample.parts, -1).T
        function = each_of(evaluation.states_at_draw, design, np.array(known))
        states = over_draws(function, (self._draws, paths), draws // 2, seed)[0]
        values = self._levels(sample, np.concatenate(states))
        rows = [*self._smoothed, *self._regimes_ahead(max(sample.shown.stop - known, 0))]
        return Completed(values.mean(0), values, np.array(rows)[sample.shown])

    @property
    def _smoothed(self) -> np.ndarray:
        recession = self._states.mean((0, 1))
        return np.column_stack([1 - recession, recession])

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        sample, found = self._dataset, self._state_probabilities
        return {kind: regime_table(p[sample.shown], sample.index) for kind, p in found.items()}

    @cached_property
    def _state_probabilities(self) -> dict[str, np.ndarray]:
        if self._saved_answers:
            return self._saved_answers
        found = over_draws(self._probability_function, self._draws, _FILTERED_DRAWS)[1]
        return found | {"smoothed": self._smoothed}

    def _observed_data(self) -> xr.Dataset:
        return xr.Dataset({"y": xr.DataArray(self._dataset.used[1:], dims="total_period")})

    def _scored_periods(self) -> xr.DataArray:
        return (0 * self.posterior["sigma"]) + self._observed_data()["y"]

    def _period_log_likelihoods(self) -> np.ndarray:
        sample = self._dataset
        scored: Any = np.flatnonzero(sample.blocks.isin(sample.totals.index[1:]))
        jacobians = scaling.log_jacobians(self._frozen, sample)
        return super()._period_log_likelihoods()[..., scored] - jacobians[scored]
