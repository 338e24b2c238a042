"""The result of sampling a `WeightedVAR`, and the run that gives it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import xarray as xr

from jaxrs import markov
from jaxrs.compiling import compiled
from jaxrs.data.calendars import following_periods, name_some
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.references import Reference
from jaxrs.data.treated import Treated
from jaxrs.data.validation import warn_if_incomplete
from jaxrs.errors import require_choice, require_count
from jaxrs.files import FilePath
from jaxrs.inference.draws import end_to_end, evenly_spaced, over_draws
from jaxrs.results import Comparison, Forecast, Simulation, Summary
from jaxrs.results.convergence import path_problems
from jaxrs.results.cycle import CycleFit
from jaxrs.results.fit import regime_table
from jaxrs.results.sampled import Sampling, check_draws, describe_draws, draw_keys
from jaxrs.results.storage import Stored
from jaxrs.weighted import blocks, density
from jaxrs.weighted.analysis import Analysis, continue_series
from jaxrs.weighted.density import Layout, Parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAPERS_PEAK = 0.8
_BURN_IN = 200
_DIMENSIONS = {
    "means": ("regime", "series"),
    "ar": ("lag", "source", "series"),
    "covariances": ("volatility", "series", "other_series"),
    "transition": ("regime", "next_regime"),
    "volatility_transition": ("volatility", "next_volatility"),
    "weights": ("series",),
}


@dataclass(frozen=True, repr=False, eq=False)
class WeightedFit(CycleFit):
    """Draws of a weighted VAR, in the data's own units, signs and names."""

    kind = "weighted var"

    _layout: Layout
    _sample: Treated
    _signs: tuple[float, ...]
    _sizes: tuple[float, ...]
    sampling: Sampling
    posterior: xr.Dataset
    _joint_paths: xr.DataArray
    rates: dict[str, float]
    """How often each rejection sampler kept its old values."""
    problems: tuple[str, ...]

    @classmethod
    def draw(
        cls,
        layout: Layout,
        sample: Treated,
        signs: tuple[float, ...],
        sizes: tuple[float, ...],
        sampling: Sampling,
        progress: bool,
        checkpoint: FilePath | None = None,
    ) -> Self:
        """Run the sampler on checked data."""
        inputs = layout, sample.used.to_numpy(), np.array(signs), np.array(sizes)
        with jax.enable_x64(True):
            design, scaling = density.standardise(*inputs)
        start, record = (
            eqx.Partial(blocks.starting_position, design),
            eqx.Partial(blocks.record, layout, scaling),
        )
        run = sampling.run(blocks.sampler(design), start, record, progress, checkpoint, inputs)
        (parameters, paths), names = run.draws, sample.data.columns
        posterior = xr.Dataset(
            {
                n: (("chain", "draw", *_DIMENSIONS[n]), v)
                for n, v in parameters._asdict().items()
                if v.size
            }
        )
        labels = {
            "series": names,
            "other_series": names,
            "source": names if layout.cross_lags else ["own"],
            "lag": np.arange(1, layout.lags + 1),
        }
        posterior = posterior.assign_coords(
            {d: labels.get(str(d), np.arange(n)) for d, n in posterior.sizes.items()}
        )
        joint = _labelled_paths(paths, sample.data.index)
        rates = {name: float(kept.mean()) for name, kept in run.info.items()}
        stuck = [
            f"In {rate:.0%} of draws the old {name.removesuffix('_kept')} values were kept. "
            "The series may be trending, or may not have two levels of volatility."
            for name, rate in rates.items()
            if rate > 0.5
        ]
        stuck += path_problems(joint % 2, 2, "volatility")
        stuck += _decided_by_the_prior(sample.used, parameters.means, paths // 2)
        return cls(
            layout,
            sample,
            signs,
            sizes,
            sampling,
            posterior,
            joint,
            rates,
            check_draws(posterior, joint // 2, 2, stuck),
        )

    @cached_property
    def paths(self) -> xr.DataArray:  # type: ignore[override]
        return self._joint_paths // 2

    @property
    def volatility_paths(self) -> xr.DataArray:
        """Each draw's path of low (0) and high (1) volatility."""
        return self._joint_paths % 2

    @property
    def countercyclical(self) -> list[Any]:
        """The series whose means rise in recessions."""
        return list(self._sample.data.columns[np.array(self._signs) < 0])

    def volatility_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """Periods by low (0) and high (1) volatility."""
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        return regime_table(
            self._joint_probabilities[kind].sum(1), self._sample.data.index
        ).rename_axis(columns="volatility")

    def weights(self) -> pd.DataFrame:
        """Each series' weight over the draws. The weights average one."""
        return describe_draws(self.posterior["weights"])

    def series_table(self) -> pd.DataFrame:
        """Each series' means by regime, error deviations by volatility, `signal` and `weight`.

        The signal is the distance between the means, in low-volatility standard deviations.
        """
        mean = self.posterior_mean()
        deviations = np.sqrt(np.diagonal(mean.covariances, axis1=1, axis2=2))
        values = [
            *mean.means,
            *deviations,
            np.abs(np.diff(mean.means, axis=0)[0]) / deviations[0],
            mean.weights,
        ]
        columns = ["mean_0", "mean_1", "sd_low", "sd_high", "signal", "weight"]
        return pd.DataFrame(
            np.column_stack(values), self._sample.data.columns.rename("series"), columns
        )

    def posterior_mean(self) -> Parameters:
        """The mean of every parameter, as arrays."""
        return jax.tree.map(lambda draws: draws.mean(0), self._draws)

    def summary(self, series: int = 10) -> Summary:
        """The model, its recessions by the paper's 80/50 rule, and the heaviest `series` series."""
        layout = self._layout
        weighted = layout.discrimination or np.ptp(self._sizes) > 0
        lags = f"{layout.lags} {'lags' if layout.cross_lags else 'own lags'}"
        weights = (
            f"{layout.weighting} form, {layout.discrimination:.0%} by discrimination; "
            "the draws are not an ordinary posterior"
        )
        facts = {
            "Model": f"switching means, {lags}, two volatilities",
            **self._sample.facts(),
            "Weights": weights if weighted else "equal",
            "Countercyclical": name_some(self.countercyclical, 8),
            "Sampling": str(self.sampling),
            "Convergence": "see the warnings below" if self.problems else "no problem found",
        }
        table = self.series_table().nlargest(
            require_count("series", series, 1), ["weight", "signal"]
        )
        tables = {
            "Regimes (0 is expansion, 1 is recession)": self._regime_table(),
            "Recessions (above one half, and reaching 0.8)": self.chronology(peak=_PAPERS_PEAK),
            f"{len(table)} of {layout.series} series (all in series_table())": table,
        }
        notes = tuple(f"Warning: {problem}" for problem in self.problems)
        return Summary(
            "Weighted VAR", {name: value for name, value in facts.items() if value}, tables, notes
        )

    @cached_property
    def equal_weighted(self) -> Self:
        """The same model and sampling with equal weights. It is sampled when first asked for."""
        layout = dataclasses.replace(self._layout, discrimination=0.0)
        return self.draw(
            layout, self._sample, self._signs, (1.0,) * layout.series, self.sampling, progress=False
        )

    def compare_weighting(self) -> Comparison:
        """This fit's recessions beside the equal-weighted ones, both by the 80/50 rule."""
        comparison = self.compare(
            self.equal_weighted.chronology(peak=_PAPERS_PEAK), peak=_PAPERS_PEAK
        )
        return dataclasses.replace(comparison, reference="equal weights")

    def plot_weighting(
        self, *, reference: Reference = "NBER", ax: "Axes | None" = None
    ) -> "Figure":
        """The weighted and the equal-weighted recession probability."""
        from jaxrs.results import plots

        fits = {"Weighted": self, "Equal weights": self.equal_weighted}
        return plots.probabilities(
            pd.DataFrame({name: fit.regime_probabilities()[1] for name, fit in fits.items()}),
            reference,
            ax,
        )

    def plot_volatility(self, *, reference: Reference = None, ax: "Axes | None" = None) -> "Figure":
        """The probability of high volatility."""
        from jaxrs.results import plots

        return plots.probabilities(
            self.volatility_probabilities()[1].to_frame("High volatility"), reference, ax
        )

    def forecast(self, steps: int, *, draws: int = 4000, seed: int = 0) -> Forecast:
        """Forecast every series and the regime, from `draws` simulated futures."""
        used = self._sample.used
        future = following_periods(used.index, require_count("steps", steps, 1))
        # A ragged edge is stepped through from the last period that counted.
        first = np.flatnonzero(self._analysis.design.counts)[-1] - self._layout.lags
        known = np.pad(used.to_numpy()[first:], ((0, steps), (0, 0)), constant_values=np.nan)
        paths = self._joint_paths.to_numpy().reshape(-1, len(used))
        parameters, past = evenly_spaced(
            (self._draws, paths[:, first:]), require_count("draws", draws, 1)
        )
        (futures, _), _ = over_draws(
            eqx.Partial(continue_series, self._layout, known),
            (draw_keys(seed, draws), parameters, past),
        )
        probabilities, _ = over_draws(
            eqx.Partial(_regimes_ahead, steps),
            (np.eye(2)[paths[:, -1] // 2], self._draws.transition),
        )
        futures = futures[:, -steps:]
        return Forecast(
            pd.DataFrame(futures.mean(0), future, used.columns),
            regime_table(probabilities.mean(0), future),
            self.data,
            futures,
        )

    def update(self, data: Any) -> Self:
        """The fit on newly arrived or revised data, without sampling the parameters again."""
        moved = dataclasses.replace(self, _sample=self._sample.updated(data))
        warn_if_extreme(moved._sample.used)
        warn_if_incomplete(moved._sample.used)
        keys = draw_keys(self.sampling.seed, len(self._draws.means))
        paths, _ = over_draws(eqx.Partial(Analysis.paths, moved._analysis), (keys, self._draws))
        joint = _labelled_paths(paths.reshape(*self.paths.shape[:2], -1), moved._sample.data.index)
        return dataclasses.replace(moved, _joint_paths=joint)

    def simulate(self, *, seed: int = 0) -> Simulation:
        """A new sample, with new paths, from one random draw."""
        data, key = self._sample.data, draw_keys(seed, 1)[0]
        draw = np.random.default_rng(seed).integers(len(self._draws.means))
        parameters = jax.tree.map(lambda values: values[draw], self._draws)
        blank = np.full((_BURN_IN + len(data), data.shape[1]), np.nan)
        with jax.enable_x64(True):
            found, _ = compiled(continue_series)(
                self._layout, blank, (key, parameters, np.zeros(0, np.int32))
            )
        y, paths = (np.array(values)[_BURN_IN:] for values in found)
        regimes = pd.Series(paths // 2, data.index, name="regime")
        return Simulation(pd.DataFrame(y, data.index, data.columns), regimes, parameters)

    @property
    def _treated(self) -> Treated:
        return self._sample

    @cached_property
    def _analysis(self) -> Analysis:
        inputs = self._sample.used.to_numpy(), np.array(self._signs), np.array(self._sizes)
        with jax.enable_x64(True):
            return Analysis(*jax.device_get(density.standardise(self._layout, *inputs)))

    @cached_property
    def _draws(self) -> Parameters:
        arrays = end_to_end({str(name): v.to_numpy() for name, v in self.posterior.items()})
        if not self._layout.lags:
            count = len(arrays["means"])
            arrays["ar"] = np.zeros((count, *blocks.ar_deviations(self._layout).shape))
        return Parameters(**arrays)

    @cached_property
    def _joint_probabilities(self) -> dict[str, np.ndarray]:
        return over_draws(eqx.Partial(Analysis.probabilities, self._analysis), self._draws)[1]

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        return {
            kind: regime_table(p.sum(2), self._sample.data.index)
            for kind, p in self._joint_probabilities.items()
        }

    def _mean_contributions(self) -> np.ndarray:
        return over_draws(eqx.Partial(Analysis.contributions, self._analysis), self._draws)[1]

    def _period_log_likelihoods(self) -> np.ndarray:
        return over_draws(eqx.Partial(Analysis.log_likelihoods, self._analysis), self._draws)[
            0
        ].reshape(self.paths.shape)

    def _store(self) -> Stored:
        settings = {
            "layout": dataclasses.asdict(self._layout),
            "sampling": dataclasses.asdict(self.sampling),
        }
        plain = {
            "signs": self._signs,
            "sizes": self._sizes,
            "rates": self.rates,
            "problems": self.problems,
        }
        posterior = self.posterior.assign(path=self.paths, volatility_path=self.volatility_paths)
        return Stored(
            self.kind,
            settings | plain,
            {"posterior": posterior, "sample": self._sample.to_dataset()},
        )

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        settings, posterior = stored.settings, stored.groups["posterior"]
        return cls(
            Layout(**settings["layout"]),
            Treated.from_dataset(stored.groups["sample"]),
            tuple(settings["signs"]),
            tuple(settings["sizes"]),
            Sampling(**settings["sampling"]),
            posterior.drop_dims("period"),
            (2 * posterior["path"] + posterior["volatility_path"]).rename(None),
            settings["rates"],
            tuple(settings["problems"]),
        )


def _decided_by_the_prior(used: pd.DataFrame, means: np.ndarray, paths: np.ndarray) -> list[str]:
    recession = paths.mean((0, 1))
    falls = [
        (used.T * weights).T.sum() / (weights @ used.notna())
        for weights in (1 - recession, recession)
    ]
    names = used.columns[(falls[1] - falls[0]) / np.diff(means.mean((0, 1)), axis=0)[0] < 1 / 3]
    message = (
        f"{name_some(names)} hardly fall in these recessions, so their recession means come from "
        "the prior. See depth= and countercyclical=."
    )
    return [message] if len(names) else []


def _labelled_paths(paths: np.ndarray, index: pd.Index) -> xr.DataArray:
    return xr.DataArray(
        paths,
        [("chain", np.arange(len(paths))), ("draw", np.arange(paths.shape[1])), ("period", index)],
    )


def _regimes_ahead(steps: int, draw: tuple[Any, Any]) -> tuple[Any, None]:
    return markov.forecast_regimes(*draw, steps), None  # type: ignore[call-arg]
