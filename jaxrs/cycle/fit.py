"""The result of sampling a `RobustCycle`."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from jaxrs.cycle import gdp, turning_points
from jaxrs.cycle.contributions import weights_and_fitted
from jaxrs.cycle.data import known_regimes, warn_of_levels
from jaxrs.cycle.definition import CYCLE
from jaxrs.cycle.layout import MILD, PARTS, SEVERE, STALLED
from jaxrs.cycle.power import chance_of_finding, too_noisy
from jaxrs.data.calendars import Periods, name_some
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.family import Posterior, part_months
from jaxrs.family.contributions import ManySeries
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.family.evaluation import mean_of
from jaxrs.family.settling import Settling
from jaxrs.inference.blocks.quarterly import whole_quarters
from jaxrs.inference.chains.draws import end_to_end
from jaxrs.inference.chains.mixing import r_hat_and_sample_size
from jaxrs.results import Summary
from jaxrs.results.convergence import FEWEST_DRAWS
from jaxrs.results.forecast import tails_of
from jaxrs.results.identities import require_identity
from jaxrs.results.sampled import Sampling

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SURELY_FOUND = 0.8
# After so many sweeps, an R-hat this high shows separate modes, and not a run that was too short.
_LONG_RUN, _SPLIT = 1000, 1.1


class CycleFit(ManySeries, Posterior):
    """Posterior draws of a robust cycle, in the data's own units, signs and names.

    The activity index is in standard deviations of the year-on-year growth of the average series,
    and is zero at median growth. Methods with a `series` argument give that series' units instead.
    In a fit with GDP they give GDP's units by default, and the index is its monthly growth.
    """

    kind, _own_family = CYCLE.name, CYCLE
    _settling = Settling(routine=4, otherwise=20)
    _exact_latent = ("months",)

    @property
    def latent(self) -> xr.Dataset:
        """Draws of all that has a time axis, as in `CycleParameters`. To save memory they are kept
        for only some of the draws in `posterior`, evenly spaced."""
        return self._latent

    @property
    def gdp(self) -> Any:
        """The name of the series that was taken for GDP, or None."""
        return next(iter(self._labels["gdp"]), None)

    def power(self) -> float:
        """About how often these data would show an ordinary recession: a year of mild falls.

        Below 0.8, finding no recession says little, and the fit warns of that.
        """
        return chance_of_finding(self._specification, self.posterior_mean())

    def activity(self, series: Any = None, coverage: float = 0.9) -> pd.DataFrame:
        """The activity index: the series' common growth, without the noise in its level.

        With GDP it is monthly GDP growth, at the same rate as the quarterly figures, which it meets
        exactly with the weights (1, 2, 3, 2, 1) / 9. So is any other quarterly series' own.

        Args:
            series: the name of a series in whose units to give it, with that series' own mean.
            coverage: the probability that the band holds.

        Returns:
            Periods by `mean`, `lower` and `upper`.
        """
        return self._band(self._activity(series), coverage)

    def trend(self, series: Any = None, coverage: float = 0.9) -> pd.DataFrame:
        """Trend growth: what activity comes to in an ordinary period of expansion.

        Args:
            series: as in `activity`.
            coverage: the probability that the band holds.

        Returns:
            Periods by `mean`, `lower` and `upper`.
        """
        return self._band(self._in_units(self._per_period("trend"), series, level=True), coverage)

    def volatility(self, series: Any = None, coverage: float = 0.9) -> pd.DataFrame:
        """The standard deviation of the shock that moves all the series within a regime.

        Args:
            series: the name of a series in whose units to give it.
            coverage: the probability that the band holds.

        Returns:
            Periods by `mean`, `lower` and `upper`.
        """
        return self._band(np.abs(self._in_units(self._per_period("volatility"), series)), coverage)

    def state_probabilities(self) -> pd.DataFrame:
        """Periods by the smoothed probabilities of the four states. "growing" and "stalled", which
        is weak growth, make up the expansion; "mild" and "severe" make up the recession."""
        index, names = self._dataset.index, ["growing", "stalled", "mild", "severe"]
        values = self._state_probabilities["smoothed"][: len(index)].reshape(len(index), -1).copy()
        layout = self._specification.layout
        for state, exists in {
            STALLED: layout.slow_recoveries,
            SEVERE: layout.varying_depth,
        }.items():
            if not exists:
                values[:, state - 1], values[:, state] = values[:, state - 1 : state + 1].sum(1), 0
        return pd.DataFrame(values.clip(0, 1), index, names)

    def depths(self, series: Any = None, coverage: float = 0.9) -> pd.DataFrame:
        """How deep each recession of `chronology()` was.

        Args:
            series: the name of a series in whose units to give it.
            coverage: the probability that the band holds.

        Returns:
            A row a recession. `depth` is how far activity lay below its trend in an average period,
            between `lower` and `upper`, and `loss` is the sum over its periods.
        """
        spells, index = self.chronology().iloc[:, :3], self._dataset.index
        trend = self._in_units(self._per_period("trend"), series, level=True)
        gaps = trend - self._activity(series)
        inside = [(index >= spell.start) & (index <= spell.end) for spell in spells.itertuples()]
        losses = gaps @ np.reshape(inside, (-1, len(index))).T
        band = self._band(losses / spells["periods"].to_numpy(), coverage, spells.index)
        return spells.join(band.rename(columns={"mean": "depth"})).assign(loss=losses.mean(0))

    def turning_points(self, coverage: float = 0.9) -> pd.DataFrame:
        """The peak and trough of each recession of `chronology()`, with their uncertainty.

        A peak is the last period of an expansion, and a trough the last of a recession.

        Args:
            coverage: the probability that the earliest and latest dates hold between them.

        Returns:
            A row a recession, with the median, earliest and latest date of each turn, and the
            `probability` that there was a recession at all. A date outside the sample is missing.
        """
        return turning_points.intervals(*self._dated_draws, coverage)

    def turning_point_probabilities(self) -> pd.DataFrame:
        """The whole distribution of the date of each peak and trough.

        A row gives the `recession`'s row in `chronology()`, the `turn`, a `period`, and its
        `probability` given that there was a recession. A missing period stands for a peak before
        the sample, or a trough that has yet to come.
        """
        return turning_points.distributions(*self._dated_draws)

    def outliers(self, threshold: float = 0.1) -> pd.DataFrame:
        """The values that the model discounted, because the other series did not share their move.

        Args:
            threshold: list the values that count for less than this share of an ordinary one.

        Returns:
            A row a value, the most discounted first: its `period`, `series` and `value`, the value
            `expected` from the common factor, and its `weight`.
        """
        used = self._dataset.used
        weights, expected = self._over_draws(weights_and_fitted, average=True)[:, : len(used)]
        unused = ~whole_quarters(len(used)) & used.columns.isin(self._labels["quarterly"])
        at = np.nonzero((weights < threshold) & used.notna().to_numpy() & ~unused)
        columns = {"period": used.index[at[0]], "series": used.columns[at[1]]}
        values = {"value": used.to_numpy()[at], "expected": expected[at], "weight": weights[at]}
        return pd.DataFrame(columns | values).sort_values("weight", ignore_index=True)

    def series_table(self) -> pd.DataFrame:
        """Each series' mean and standard deviation in expansion (0) and recession (1), and its
        `signal`.

        A standard deviation takes the series' own errors at their scale, so it leaves out their
        outliers and any own lags. The signal is the distance between the means, over the first of
        those.
        """
        mean, shares = self.posterior_mean(), self.regime_probabilities().to_numpy()
        shares = shares / np.maximum(shares.sum(0), 1e-300)
        activity = self._per_period("activity")
        centres = activity.mean(0) @ shares
        spreads = ((activity[..., None] - centres) ** 2 * shares).sum(1).mean(0)
        levels = shares.T @ self._each_period(mean.means) + np.outer(centres, mean.loadings)
        deviations = np.sqrt(np.outer(spreads, mean.loadings**2) + mean.own_scales**2)
        signal = np.abs(levels[1] - levels[0]) / deviations[0]
        return pd.DataFrame(
            np.column_stack([*levels, *deviations, signal]),
            self._dataset.names.rename("series"),
            ["mean_0", "mean_1", "sd_0", "sd_1", "signal"],
        )

    def summary(self, series: int = 10) -> Summary:
        """The model, its recessions with their turning points, and the series that tell most.

        Args:
            series: how many series to list.

        Returns:
            A report to print.
        """
        layout, known = self._specification.layout, self._known.count()
        absent = [name.replace("_", " ") for name in PARTS if not getattr(layout, name)]
        absent = [name for name in absent if name != "level noise" or not layout.own_lags]
        extras = [f"{self.gdp} as GDP"] * bool(layout.quarterly)
        extras += ["own dynamics"] * bool(layout.own_lags) + ["a learnt depth"] * layout.learn_depth
        model = "robust cycle" + f", with {' and '.join(extras)}" * bool(extras)
        facts = {
            "Model": model + f", without {', '.join(absent)}" * bool(absent),
            **self._data_facts(),
            **part_months.facts(self._dataset),
            "Known regimes": f"{known} periods" * bool(known),
        }
        tables = {
            "Regimes (0 is expansion, 1 is recession)": self._regime_table(),
            "Recessions": self.chronology().assign(depth=self.depths()["depth"]),
            "Peaks and troughs, with 90% intervals": self.turning_points(),
            **self._clearest(self.series_table(), series),
        }
        return self._report("Robust cycle", facts, tables, self._doubt)

    @with_shared_arguments
    def update(
        self,
        data: Any = None,
        *,
        quarterly: Any = None,
        weekly: Any = None,
        known: Any = None,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> Self:
        """Take in newly arrived or revised data, without sampling the parameters again.

        Each draw's loadings, scales, depth and transitions stay. All that has a time axis is
        sampled again, so the past is revised too.

        Args:
            data: the new values. It may hold only the new periods and some of the series.
            quarterly: new or revised figures of the quarterly series, likewise.
            weekly: the whole history of any weekly or daily series, with its new values.
            known: as in `RobustCycle.sample`. Periods that it leaves missing keep what was known.

        Returns:
            A new fit.
        """
        data = gdp.updated(self._dataset.data, self._specification.frequencies, data, quarterly)
        dataset = part_months.with_new_weeks(self._dataset.updated(data), self._dataset, weekly)
        dataset = dataset.treated(clip_to, exclude)
        given, kept = known_regimes(known, dataset.index), dataset.regressors["known"].values[:, 0]
        dataset = dataset.with_regressors(known=given.where(given.notna(), kept))
        warn_of_levels(self._specification, dataset, self._dataset)
        return self._update(dataset)

    def plot_activity(
        self, series: Any = None, *, coverage: float = 0.9, reference: Reference = "NBER"
    ) -> "Figure":
        """The activity index with its trend, and below it the volatility.

        Args:
            series: as in `activity`.
            coverage: the probability that the bands hold.
            reference: the recessions to shade, as in `plot`.

        Returns:
            The figure.
        """
        from jaxrs.cycle import plots

        units = next(name for name in (series, self.gdp, "Index") if name is not None)
        bands = [part(series, coverage) for part in (self.activity, self.trend, self.volatility)]
        return plots.activity(bands, units, coverage, reference)

    def plot_turning_points(self, *, reference: Reference = "NBER") -> "Figure":
        """The distribution of the date of each peak and trough, a panel a recession.

        Args:
            reference: the recessions to shade, as in `plot`.

        Returns:
            The figure. It shows the last twelve recessions at most.
        """
        from jaxrs.cycle import plots

        if (table := self.turning_point_probabilities().dropna()).empty:
            raise ValueError("The chronology has no peak or trough to plot.")
        return plots.turning_points(table, self._dataset.index, reference)

    def _passes(self, wanted: str, settings: Sampling) -> list[tuple[Any, Any, bool]]:
        outliers = mean_of(weights_and_fitted, self._design), self._draws, False
        return super()._passes(wanted, settings) + [outliers] * (wanted == "report")

    def _story(self, reference: Reference, earlier: Any, **rule: Any) -> Any:
        from jaxrs.cycle.report import with_activity

        return with_activity(super()._story(reference, earlier, **rule), self, reference)

    @cached_property
    def _probabilities(self) -> dict[str, pd.DataFrame]:
        found = super()._probabilities
        for kind in ("filtered", "smoothed"):
            require_identity("the known regimes hold", found[kind][1], self._known, 1.0)
        return found

    @property
    def _doubt(self) -> str:
        if not self._known.isna().any():
            return ""
        return too_noisy(self.power(), found_any=not self.chronology().empty)

    @property
    def _mixing_advice(self) -> str:
        if self._specification.layout.own_lags:
            return ""
        return " If smooth series stand beside noisy ones, try RobustCycle(own_dynamics=True)."

    @property
    def _has_rival_factors(self) -> bool:
        """Whether some chains follow the smooth series, and others the noisy ones.

        Each is a mode that no chain leaves, since 2020 makes outliers of the other series.
        """
        layout, run = self._specification.layout, self.sampling
        is_long = run.chains > 1 and run.draws * run.thin >= _LONG_RUN and run.draws >= FEWEST_DRAWS
        if not (layout.level_noise and layout.periods_a_year >= 12 and is_long):
            return False
        sizes = self.posterior["level_noise"].to_numpy()[..., None]
        return bool(r_hat_and_sample_size(sizes)[0].item() > _SPLIT)

    def _warning_if_too_noisy(self) -> Self:
        # Drawn paths settle most cases, without the wait for the smoothed probabilities.
        unsure = (self._states >= MILD).mean((0, 1)).max() < _SURELY_FOUND
        if unsure and self.chronology().empty and self._doubt:
            warn(self._doubt, DataWarning)
        return self

    def _activity(self, series: Any) -> np.ndarray:
        """As (draw, period)."""
        name = self.gdp if series is None else series
        if name in self._labels["quarterly"]:
            return end_to_end(self._latent["months"].sel(quarterly=name).to_numpy())
        return self._in_units(self._per_period("activity"), series, level=True)

    def _data_facts(self) -> dict[str, str]:
        """A quarterly series lacks no value in the months between its figures."""
        slow = gdp.own_quarters(self._dataset.data, self._specification.frequencies)
        monthly = self._dataset.data.drop(columns=self._labels["quarterly"])
        return super()._data_facts() | {
            "Missing values": f"{monthly.isna().to_numpy().sum() or ''}",
            "Quarterly": "; ".join(f"{x.name}, {x.index[0]} to {x.index[-1]}" for x in slow[:4]),
        }

    @property
    def _dated_draws(self) -> tuple[np.ndarray, pd.Index, pd.DataFrame]:
        return end_to_end(self._states) >= MILD, self._dataset.index, self.chronology()

    def _each_period(self, by_year: np.ndarray, axis: int = 0) -> np.ndarray:
        years = np.arange(len(self._dataset.index)) // self._specification.layout.periods_a_year
        return by_year.take(years, axis)

    def _per_period(self, name: str) -> np.ndarray:
        """A latent variable as (draw, period)."""
        values = end_to_end(self._latent[name].to_numpy())
        return self._each_period(values, 1) if "year" in self._latent[name].dims else values

    def _in_units(self, values: np.ndarray, series: Any, level: bool = False) -> np.ndarray:
        if (series := self.gdp if series is None else series) is None:
            return values
        if series not in (names := self._dataset.names):
            raise DataError(f"No series is called {series!r}. There are: {name_some(names, 8)}.")
        loadings, means = (
            end_to_end(self._variables[name].to_numpy()[..., names.get_loc(series)])
            for name in ("loadings", "means")
        )
        return loadings[:, None] * values + level * self._each_period(means, 1)

    def _band(self, draws: np.ndarray, coverage: float, index: Any = None) -> pd.DataFrame:
        lower, upper = np.quantile(draws, tails_of(coverage), axis=0)
        columns = {"mean": draws.mean(0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, self._dataset.index if index is None else index)
