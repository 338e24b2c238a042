"""The switching disaggregation's posterior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import equinox as eqx
import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.disaggregation import analysis, scaling
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.density import Layout, Parameters
from jaxrs.disaggregation.switching import Completed, SwitchingFit, restored
from jaxrs.inference.draws import end_to_end, evenly_spaced, over_draws
from jaxrs.results import SampledFit, Summary
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import Sampling, describe_draws, draw_keys
from jaxrs.results.storage import Stored

_VARIABLES = {
    "drift": ("regime",),
    "beta": ("indicator",),
    "ar": ("ar_lag",),
    "ma": ("ma_lag",),
    "sigma": (),
    "transition": ("regime", "next_regime"),
}
_FILTERED_DRAWS = 500


def label_draws(parameters: Parameters, sample: Sample) -> xr.Dataset:
    pairs = zip(_VARIABLES.items(), parameters, strict=True)
    draws = xr.Dataset({n: (("chain", "draw", *dims), v) for (n, dims), v in pairs if v.size})
    labels = {d: np.arange(n) + str(d).endswith("lag") for d, n in draws.sizes.items()}
    return draws.assign_coords(
        labels | ({"indicator": sample.indicators.columns} if "beta" in draws else {})
    )


@dataclass(frozen=True, repr=False, eq=False)
class DisaggregationPosterior(SwitchingFit, SampledFit):
    """Exact draws of the parameters and regimes. Bands and forecasts allow for both."""

    kind = "bayesian disaggregation"

    _layout: Layout
    _sample: Sample
    _differences: bool
    sampling: Sampling
    posterior: xr.Dataset
    _whole_paths: np.ndarray
    """Through every part of the first and last block."""
    problems: tuple[str, ...] = ()

    @cached_property
    def paths(self) -> xr.DataArray:  # type: ignore[override]
        labels = [self.posterior["chain"], self.posterior["draw"], ("period", self._sample.index)]
        return xr.DataArray(self._whole_paths[..., self._sample.shown], labels)

    def summary(self) -> Summary:
        """The parameters' posterior, and the recessions."""
        facts = self._facts() | {
            "Sampling": str(self.sampling),
            "Convergence": "see the warnings below" if self.problems else "no problem found",
        }
        draws = self._draws
        columns = [*draws[:-1], np.einsum("dii->di", draws.transition)]
        values = np.column_stack(columns).reshape(*self._whole_paths.shape[:2], -1)
        names = {"parameter": scaling.names(self._layout, self._sample)}
        tables = {
            "Parameters": describe_draws(
                xr.DataArray(values, names, ("chain", "draw", "parameter"))
            ),
            "Regimes": self._regime_table(),
            "Recessions (the last 20 at most)": self.chronology().tail(20),
        }
        return Summary(
            "Switching disaggregation", facts, tables, tuple(f"Warning: {p}" for p in self.problems)
        )

    @cached_property
    def _draws(self) -> Parameters:
        count = self.sampling.chains * self.sampling.draws
        arrays = end_to_end({name: v.to_numpy() for name, v in self.posterior.items()})
        return Parameters(*(arrays.get(name, np.zeros((count, 0))) for name in _VARIABLES))

    def _spread(self, count: int) -> tuple[Parameters, np.ndarray]:
        """So many draws and their paths, from all along the chains."""
        return evenly_spaced((self._draws, end_to_end(self._whole_paths)), count)

    @property
    def _mean(self) -> np.ndarray:
        return self._completed.mean

    def _complete(self, sample: Sample, draws: int, seed: int) -> Completed:
        function = eqx.Partial(
            analysis.states_at_draw, self._layout, self._standardised(sample), self._scaling
        )
        states = over_draws(function, (draw_keys(seed, draws // 2), *self._spread(draws // 2)))[0]
        values = scaling.levels(sample, self._scaling, np.concatenate(states))
        recession = self._whole_paths.mean((0, 1))
        rows, ahead = (
            list(np.column_stack([1 - recession, recession])),
            np.eye(2)[self._whole_paths[..., -1].ravel()],
        )
        while len(rows) < sample.shown.stop:
            ahead = np.einsum("di,dij->dj", ahead, self._draws.transition)
            rows.append(ahead.mean(0))
        return Completed(values.mean(0), values, np.array(rows)[sample.shown])

    def _filter(self, draws: Parameters) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        data = self._standardised(self._sample)
        return over_draws(
            eqx.Partial(analysis.filter_draw, self._layout, data, self._scaling), draws
        )

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        recession, sample = self._whole_paths.mean((0, 1)), self._sample
        found = self._filter(self._spread(_FILTERED_DRAWS)[0])[1]
        found["smoothed"] = np.column_stack([1 - recession, recession])
        return {
            kind: regime_table(values[sample.shown], sample.index) for kind, values in found.items()
        }

    def _observed_data(self) -> xr.Dataset:
        return xr.Dataset({"y": xr.DataArray(self._sample.totals[1:], dims="total_period")})

    def _scored_periods(self) -> xr.DataArray:
        return (0 * self.posterior["sigma"]) + self._observed_data()["y"]

    def _period_log_likelihoods(self) -> np.ndarray:
        scored = self._sample.blocks.isin(self._sample.totals.index[1:])
        values = self._filter(self._draws)[0][:, scored] - np.log(
            self._scaling.scale * self._sample.weights.sum()
        )
        return values.reshape(*self._whole_paths.shape[:2], -1)

    def _store(self) -> Stored:
        settings = self._settings() | {"sampling": vars(self.sampling), "problems": self.problems}
        posterior = self.posterior.assign(path=(("chain", "draw", "part"), self._whole_paths))
        return Stored(self.kind, settings, {"posterior": posterior, **self._sample.to_groups()})

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        settings, posterior = stored.settings, stored.groups["posterior"]
        return cls(
            *restored(settings, stored.groups),
            Sampling(**settings["sampling"]),
            posterior.drop_vars("path"),
            posterior["path"].to_numpy(),
            tuple(settings["problems"]),
        )
