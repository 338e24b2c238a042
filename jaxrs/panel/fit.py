"""The result of sampling a `SwitchingPanel`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.data.calendars import following_periods
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.treated import Treated
from jaxrs.errors import require_count
from jaxrs.inference.draws import evenly_spaced, over_draws
from jaxrs.panel import report
from jaxrs.panel.analysis import Analysis
from jaxrs.panel.data import Regressors, Sample, matching_regressors
from jaxrs.panel.density import Layout, Observations, PanelParameters
from jaxrs.panel.scaling import standardise
from jaxrs.panel.simulation import Simulation, complete_values, labelled_simulation
from jaxrs.panel.specification import Specification
from jaxrs.results import Forecast, Summary
from jaxrs.results.cycle import CycleFit
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import Sampling, draw_keys, random_key
from jaxrs.results.storage import Stored

_DIMENSIONS = {
    "means": ("regime", "series"),
    "variances": ("regime", "series"),
    "transition": ("regime", "next_regime"),
    "ar": ("group", "lag"),
    "exog_coefficients": ("group", "exog"),
    "switching_coefficients": ("regime", "switching_exog", "series"),
}


def label_draws(
    parameters: PanelParameters, paths: np.ndarray, specification: Specification, sample: Sample
) -> tuple[xr.Dataset, xr.DataArray]:
    """Name the axes of the draws, leaving out parameters that the model lacks."""
    runs = {"chain": np.arange(paths.shape[0]), "draw": np.arange(paths.shape[1])}
    labels = runs | {
        "regime": np.arange(specification.regimes),
        "next_regime": np.arange(specification.regimes),
        "series": sample.data.columns,
        "group": specification.group_names,
        "lag": np.arange(1, specification.lags + 1),
        "exog": sample.exog.indexes["exog"],
        "switching_exog": sample.switching_exog.indexes["switching_exog"],
    }
    posterior = xr.Dataset(
        {
            name: ((*runs, *_DIMENSIONS[name]), values)
            for name, values in parameters._asdict().items()
            if values.size
        }
    )
    posterior = posterior.assign_coords({name: labels[str(name)] for name in posterior.dims})
    return posterior, xr.DataArray(paths, runs | {"period": sample.data.index}, (*runs, "period"))


@dataclass(frozen=True, repr=False, eq=False)
class PanelFit(CycleFit):
    """Posterior draws of a panel model, in the data's own units, signs and names."""

    kind = "panel"

    _specification: Specification
    _sample: Sample
    sampling: Sampling
    posterior: xr.Dataset
    paths: xr.DataArray
    ar_kept_share: float
    """How often the worst group found no stationary AR draw and kept its last one."""
    problems: tuple[str, ...]

    @property
    def countercyclical(self) -> list[Any]:
        """The series whose means rise in recessions."""
        return list(self._sample.data.columns[np.array(self._specification.signs) < 0])

    def summary(self, series: int = 10) -> Summary:
        """The model, its regimes and recessions, and the most telling `series` series."""
        return report.summarise(self, self._specification, self._sample, series)

    def series_table(self) -> pd.DataFrame:
        """Each series' posterior means by regime, and its `signal`.

        The signal is the distance between the first and last regimes' means, in standard
        deviations of the first.
        """
        return report.series_table(self.posterior, self._specification)

    def posterior_mean(self) -> PanelParameters:
        """The posterior mean of every parameter, for `simulate` or `aggregation_loss`."""
        return jax.tree.map(lambda draws: draws.mean(0), self._draws)

    def forecast(
        self,
        steps: int,
        *,
        exog: Regressors = None,
        switching_exog: Regressors = None,
        draws: int = 4000,
        seed: int = 0,
    ) -> Forecast:
        """Forecast every series and the regime, with parameter and regime uncertainty.

        A model with regressors needs their future values. Intervals come from `draws` simulated
        futures; the mean and the probabilities are exact for each parameter draw, unless a series
        has a hole among its last `lags` values.
        """
        sample, lags = self._sample, self._specification.lags
        future = following_periods(sample.data.index, require_count("steps", steps, 1))
        past = sample.observations
        ahead = Observations(
            np.full((steps, past.y.shape[1]), np.nan),
            complete_values(matching_regressors(exog, future, sample.exog)),
            complete_values(matching_regressors(switching_exog, future, sample.switching_exog)),
        )
        # A gap in a past regressor matters only where its series must be carried forward too.
        regressors = (np.where(np.isnan(x), np.nanmean(x, axis=0), x) for x in past[1:])
        past, first = Observations(past.y, *regressors), _last_complete_lags(past.y, lags)
        known = Observations(
            *(np.concatenate([a[first:], b]) for a, b in zip(past, ahead, strict=True))
        )
        chosen = evenly_spaced(self._draws, require_count("draws", draws, 1))
        simulated, (mean, probabilities) = over_draws(
            eqx.Partial(Analysis.forecast, self._analysis, known, steps),
            (draw_keys(seed, draws), chosen),
        )
        return Forecast(
            pd.DataFrame(mean, future, sample.data.columns),
            regime_table(probabilities, future),
            self.data,
            simulated,
        )

    def update(
        self, data: Any, *, exog: Regressors = None, switching_exog: Regressors = None
    ) -> Self:
        """The fit on newly arrived or revised data, without sampling the parameters again.

        `data` may hold only the new periods and some of the series. New values are clipped to the
        same range as before. The parameter draws stay those of the original sample.
        """
        moved = dataclasses.replace(self, _sample=self._sample.updated(data, exog, switching_exog))
        warn_if_extreme(moved._sample.used)
        keys = draw_keys(self.sampling.seed, len(self._draws.means))
        paths, _ = over_draws(eqx.Partial(Analysis.path, moved._analysis), (keys, self._draws))
        labels = {
            "chain": self.paths["chain"],
            "draw": self.paths["draw"],
            "period": moved.data.index,
        }
        paths = xr.DataArray(paths.reshape(*self.paths.shape[:2], -1), labels, self.paths.dims)
        return dataclasses.replace(moved, paths=paths)

    def simulate(self, *, seed: int = 0) -> Simulation:
        """A new sample, with a new regime path, from one random draw of the posterior."""
        draw = np.random.default_rng(require_count("seed", seed, 0)).integers(
            len(self._draws.means)
        )
        parameters = jax.tree.map(lambda values: values[draw], self._draws)
        regressors = self._sample.exog, self._sample.switching_exog
        return labelled_simulation(random_key(seed), self._layout, parameters, *regressors)

    @cached_property
    def _layout(self) -> Layout:
        sizes = self._sample.exog.shape[1], self._sample.switching_exog.shape[1]
        return self._specification.layout(*sizes)

    @cached_property
    def _analysis(self) -> Analysis:
        signs = np.array(self._specification.signs)
        with jax.enable_x64(True):
            return Analysis(*standardise(self._layout, self._sample.observations, signs))

    @cached_property
    def _draws(self) -> PanelParameters:
        """The posterior as arrays, with the chains end to end."""
        count = self.paths.shape[0] * self.paths.shape[1]
        return PanelParameters(
            **{
                name: np.asarray(self.posterior.get(name, [])).reshape(count, *shape)
                for name, shape in self._layout.shapes.items()
            }
        )

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        _, means = over_draws(eqx.Partial(Analysis.probabilities, self._analysis), self._draws)
        return {kind: regime_table(mean, self._sample.data.index) for kind, mean in means.items()}

    @property
    def _treated(self) -> Treated:
        return self._sample.treated

    def _mean_contributions(self) -> np.ndarray:
        return over_draws(eqx.Partial(Analysis.contributions, self._analysis), self._draws)[1]

    def _period_log_likelihoods(self) -> np.ndarray:
        each, _ = over_draws(eqx.Partial(Analysis.log_likelihoods, self._analysis), self._draws)
        return each.reshape(self.paths.shape)

    def _store(self) -> Stored:
        settings = {
            "specification": self._specification.to_json(),
            "sampling": dataclasses.asdict(self.sampling),
            "ar_kept_share": self.ar_kept_share,
            "problems": self.problems,
        }
        groups = {
            "posterior": self.posterior.assign(path=self.paths),
            "sample": self._sample.to_dataset(),
        }
        return Stored(self.kind, settings, groups)

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        settings, posterior = stored.settings, stored.groups["posterior"]
        return cls(
            Specification.from_json(settings["specification"]),
            Sample.from_dataset(stored.groups["sample"]),
            Sampling(**settings["sampling"]),
            posterior.drop_dims("period"),
            posterior["path"].rename(None),
            settings["ar_kept_share"],
            tuple(settings["problems"]),
        )


def _last_complete_lags(y: np.ndarray, lags: int) -> int:
    """The latest period from which every series still has `lags` consecutive values to come."""
    if lags == 0:
        return len(y)
    windows = np.lib.stride_tricks.sliding_window_view(~np.isnan(y), lags, axis=0)
    complete = np.asarray(windows.all(-1))
    return int((len(complete) - 1 - complete[::-1].argmax(0)).min())
