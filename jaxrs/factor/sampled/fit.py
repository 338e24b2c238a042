"""The result of sampling a `SwitchingFactorModel`."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrs.data.calendars import Periods, following_periods
from jaxrs.data.extremes import is_new
from jaxrs.data.levels import warn_of_levels
from jaxrs.errors import require_count
from jaxrs.factor.data import Sample
from jaxrs.factor.fit import WithFactors
from jaxrs.factor.mixture import Mixture
from jaxrs.factor.news import LATENT, REVISIONS, Releases
from jaxrs.factor.sampled import modes, nowcasting
from jaxrs.factor.sampled.definition import SAMPLED_FACTOR
from jaxrs.factor.sampled.nowcasting import Span
from jaxrs.family import Posterior
from jaxrs.family.docstrings import with_shared_arguments
from jaxrs.family.headlines import Headline
from jaxrs.family.labelling import plain
from jaxrs.family.settling import Settling
from jaxrs.inference.blocks.quarterly import QUARTER, whole_quarters
from jaxrs.inference.chains.draws import over_draws
from jaxrs.padding import pad
from jaxrs.results import Forecast, Simulation, Summary
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import central_interval
from jaxrs.results.sampled import Sampling
from jaxrs.results.stopping import TOLERANCE

# A nowcast works through this many months over all its draws, which for the usual span is 2,000.
_NOWCAST_MONTHS, _NEWS_DRAWS = 72_000, 250
_SAVED_NOWCASTS = 8


def _nowcast_draws(span: Span) -> int:
    return max(_NEWS_DRAWS, _NOWCAST_MONTHS // span.length)


class FactorPosterior(WithFactors, Posterior):
    """A sampled factor model. Nowcasts are in each series' own units and frequency.

    Their bands allow for the parameters, the trends, the volatilities and the regimes. In `data`,
    each quarterly value stands in its quarter's last month. `posterior` holds the parts of a
    `FactorDraw` that do not change over time, and `series_table` gives them in the data's units.

    "filtered" and "predicted" probabilities rest on factors that were drawn given all the data. For
    what was known at the time, use `jaxrs.backtest`.
    """

    kind, _own_family = SAMPLED_FACTOR.name, SAMPLED_FACTOR
    _has_true_filter = False
    _settling = Settling(routine=4, otherwise=12)

    def factors(self) -> pd.DataFrame:
        """The posterior mean of the factors, and of the common shock that lasts only a month."""
        return self._latent["factors"].mean(("chain", "draw")).to_pandas()

    def trend(self, series: Any, coverage: float = 0.9) -> pd.DataFrame:
        """The growth at which a series would settle in a lasting expansion, year by year.

        Args:
            series: the name of a monthly or quarterly series.
            coverage: the probability that the interval holds, such as 0.9 for 90%.

        Returns:
            A DataFrame of each year's first month by `mean`, `lower` and `upper`, in the series'
            own units.
        """
        sample, draw, monthly = self._dataset, self._draws, self._layout.monthly
        column, years = sample.column(series), self._labels["year"]
        trends = draw.trends[:, : len(years)].copy()
        if self._layout.ar_errors:
            trends[..., :monthly] /= 1 - draw.error_ar.sum(2)[:, None]
        if self._layout.quarterly:
            trends[..., monthly:] += QUARTER.sum() / 3 * trends[..., :monthly] @ draw.bridge.mT
        trends = pd.DataFrame(sample.centres[column] + sample.scales[column] * trends[..., column])
        bounds = central_interval(trends.quantile, coverage)
        return pd.concat([trends.mean().rename("mean"), bounds], axis=1).set_axis(years)

    def stress(self) -> pd.Series:
        """The posterior mean of how many times their usual size each month's shocks are."""
        return self._latent["stress"].mean(("chain", "draw")).to_series()

    def series_table(self) -> pd.DataFrame:
        """The posterior mean of each series' coefficients, in the data's own units.

        `error_sd` is the scale of its own shock in the last year. A column for each quarterly
        series gives the rise in its growth if a monthly series' were one higher in every month.
        """
        sample, monthly = self._dataset, self._layout.monthly
        means = self.posterior.mean(("chain", "draw"))
        table = means["loadings"].to_pandas().mul(sample.scales, axis=0).add_prefix("loading_")
        if "error_ar" in means:
            table["error_ar"] = means["error_ar"].sum("lag").to_series()
        volatility = self._latent["volatility"][:, :, -1, -len(table) :].mean(("chain", "draw"))
        table["error_sd"] = volatility.to_numpy() * sample.scales
        for name, scale in zip(sample.names[monthly:], sample.scales[monthly:], strict=True):
            slopes = means["bridge"].sel(quarterly=name).to_series() / sample.scales[:monthly]
            table[f"effect_on_{name}"] = QUARTER.sum() / 3 * scale * slopes
        return table.rename_axis(columns=None)

    def forecast(self, steps: int, *, draws: int = 4000, seed: int = 0) -> Forecast:
        """Forecast every series and the regime, allowing for all that is uncertain.

        Args:
            steps: how many months ahead.
            draws: how many futures to simulate.
            seed: the same seed gives the same futures.

        Returns:
            The means, intervals and regime probabilities of those months. A quarterly series' value
            in a month is that of the three months that end in it.
        """
        return self._forecast_of(self.data, 0, steps, draws, seed)

    def forecast_factors(self, steps: int, *, draws: int = 4000, seed: int = 0) -> Forecast:
        """Forecast the factors. With the same arguments, the futures are those of `forecast`.

        Args:
            steps: how many months ahead.
            draws: how many futures to simulate.
            seed: the same seed gives the same futures.

        Returns:
            The means, intervals and regime probabilities of those months.
        """
        return self._forecast_of(self.factors().iloc[:, :-1], 1, steps, draws, seed)

    @with_shared_arguments
    def update(  # type: ignore[override]
        self,
        monthly: Any,
        quarterly: Any = None,
        *,
        whole: bool = False,
        clip_to: Periods = None,
        exclude: Periods = None,
    ) -> Self:
        """Take in newly arrived or revised data, without sampling the coefficients again.

        The factors, trends, volatilities and regimes of each draw are sampled again.

        Args:
            monthly: new values of any of the series, or None. They are checked, clipped and set
                aside as the original data were. Months before the fit's first are left out.
            quarterly: new values of the quarterly series, by quarter.
            whole: whether they are a whole vintage. Values that it lacks are then dropped, so that
                an earlier vintage sees nothing of a later one.

        Returns:
            A new fit. Its `news` explains how the new values moved a nowcast.
        """
        sample = self._dataset.updated(monthly, quarterly, whole)
        sample = replace(sample, treated=sample.treated.treated(clip_to, exclude))
        if sample.used.equals(self._dataset.used):
            return replace(self, _dataset=sample)._recalling(self._saved_answers)
        scores = (sample.used - sample.centres) / sample.scales
        warn_of_levels(scores, is_new(sample.data, self._dataset.data), self._specification.year)
        return self._update(sample)

    def simulate(self, *, seed: int = 0) -> Simulation:
        """Simulate a new sample from one random draw, with values missing where the data's are.

        Args:
            seed: the same seed gives the same sample.

        Returns:
            The series, their regimes and the draw, whose trends and volatilities they have.
        """
        return self._simulate(self._dataset.treated, seed)

    def summary(self, series: int = 10) -> Summary:
        """The model, its regimes, and the series that load most on the first factor.

        Args:
            series: how many series to list.

        Returns:
            A report to print.
        """
        stressed = self.stress() > 3
        facts = self._facts() | {"Months of stress": f"{stressed.sum() or ''}"}
        if modes.LEAD in self.rates:
            facts["Modes"] = "the first chains split, and these all started from the highest"
        sizes = np.abs(self.posterior["loadings"][..., 0].mean(("chain", "draw")).to_numpy())
        ranked = self.series_table().iloc[np.argsort(-sizes, kind="stable")]
        return self._report("Switching factor model, sampled", facts, self._tables(ranked, series))

    @property
    def _headline_target(self) -> tuple[int, int] | None:
        """The first quarterly series in the data's last quarter, or the next if that is known."""
        if not self._layout.quarterly:
            return None
        month, column = self._target(self._dataset.names[self._layout.monthly], None)
        return month + 3 * max(-(-(len(self._dataset.index) - 1 - month) // 3), 0), column

    def _headlines(self) -> list[Headline]:
        if (target := self._headline_target) is None:
            return super()._headlines()
        series, period = self._dataset.names[target[1]], self._dataset.period(*target)
        nowcast, chains = self.nowcast(series, period), self.sampling.chains
        means = nowcast._mixture.means
        draws = means[: len(means) // chains * chains].reshape(chains, -1, 1)
        tolerance = TOLERANCE * nowcast.standard_deviation
        own = Headline([f"the nowcast of {series} in {period}"], draws, tolerance)
        return [own, *self._regime_headlines(slice(-1, None))]

    def _passes(self, wanted: str, settings: Sampling) -> list[tuple[Any, Any, bool]]:
        found, target = super()._passes(wanted, settings), self._headline_target
        if target is not None and (wanted or settings.is_auto):
            found.insert(0, (*self._to_read(self._span(target[0]), target), True))
        months = eqx.Partial(nowcasting.months_of_quarters, self._design), self._draws, False
        return found + [months] * (target is not None and wanted == "report")

    def _on_span(self, function: Any, span: Span, *more: Any) -> tuple[Any, Any]:
        """The function and the draws for `over_draws`, without the years long before the span.

        They would be copied for every draw, and tie the program to the length of the sample.
        """
        year, design = self._specification.year, self._design
        first, length = max(int(span.start) - year, 0), span.length + year
        rows = {"period": slice(first, first + length), "year": slice(first // year, None)}
        recent = {n: v.isel(rows, missing_dims="ignore") for n, v in self._variables.items()}
        lengths = self._family.time_axes(self._specification, length)
        draws = self._family.parameters(**plain(recent, self._dimensions, self._labels, lengths))
        paths = pad(self._paths_of_draws.T[rows["period"]], length, 0).T
        design = replace(
            design,
            y=pad(np.asarray(design.y)[rows["period"]], length, 0),
            seen=pad(np.asarray(design.seen)[rows["period"]], length, False),
            periods=np.array(len(self._dataset.index) - first),
        )
        span = span._replace(start=np.array(span.start - first))
        return eqx.Partial(function, design, span, *more), (draws, paths)

    def _to_read(
        self, span: Span, target: tuple[int, int], y: np.ndarray | None = None
    ) -> tuple[Any, Any]:
        """`nowcasting.nowcast` of the target; or of every value, given the vintage `y`."""
        vintage = self._as_modelled(self._dataset, len(self._dataset.index)) if y is None else y
        vintage = pad(vintage[span.start :][: span.length], span.length)
        place = np.array([target[0] - span.start, target[1]])
        return self._on_span(nowcasting.nowcast, span, place, vintage, np.array(y is not None))

    @cached_property
    def _readings(self) -> dict[tuple[int, int], tuple[Any, Any]]:
        """For each target so far: each draw's mean, variance and regime, and its mean weights."""
        saved = self._saved_answers
        targets = saved.get("nowcast_targets", np.empty((0, 2))).tolist()
        return {
            (month, column): (tuple(saved[f"nowcast_{month}_{column}"]), None)
            for month, column in targets
        }

    def _answers(self) -> dict[str, np.ndarray]:
        """With this quarter's nowcast, the next one of its series, and the last that were made."""
        targets = list(self._readings)[-_SAVED_NOWCASTS:]
        if (headline := self._headline_target) is not None:
            targets += [headline, self._target(self._dataset.names[headline[1]], None)]
        found = {"nowcast_targets": np.array(sorted(set(targets)), int).reshape(-1, 2)}
        for month, column in set(targets):
            self._reading((month, column))
            found[f"nowcast_{month}_{column}"] = np.array(self._readings[month, column][0])
        return super()._answers() | found

    def _span(self, *months: int) -> Span:
        periods = len(self._dataset.index)
        return Span.covering(self._layout, self._specification.year, periods, *months)

    def _forecast_of(
        self, history: pd.DataFrame, part: int, steps: int, draws: int, seed: int
    ) -> Forecast:
        future = following_periods(history.index, require_count("steps", steps, 1))
        span, count = self._span(len(history) + steps - 1), require_count("draws", draws, 1)
        futures = over_draws(*self._on_span(nowcasting.future, span), count, seed)[0][part]
        futures = futures[:, len(history) - span.start :][:, :steps]
        mean = pd.DataFrame(futures.mean(0), future, history.columns)
        regimes = regime_table(self._regimes_ahead(steps), future)
        return Forecast(mean, regimes, history, futures, None, self._regime_names)

    def _reading(self, target: tuple[int, int]) -> tuple[Mixture, Any]:
        if target not in self._readings:
            span = self._span(target[0])
            run = _nowcast_draws(span), self.sampling.seed
            self._readings[target] = over_draws(*self._to_read(span, target), *run)
        (means, variances, regimes), _ = self._readings[target]
        weights = np.full(len(means), 1 / len(means))
        return Mixture(weights, means, np.maximum(variances, 0)), regimes

    def _regimes_in(self, target: tuple[int, int]) -> np.ndarray:
        ahead = target[0] + 1 - len(self._dataset.index)
        if ahead > 0:
            return self._regimes_ahead(ahead)[-1]
        return self.regime_probabilities().to_numpy()[target[0]]

    def _months(self, column: int, common: bool) -> Mixture:
        """Each quarter's own error is spread over its months as white monthly noise would be."""
        sample, own = self._dataset, column - self._layout.monthly
        periods, y = len(sample.index), sample.standardised()[:, column]
        means = self._common_months[:, :periods, own].T
        variances = np.full(periods, 1e-12)
        if not common:
            sums: Any = sum(
                w * np.eye(periods, k=-lag) for lag, w in enumerate(QUARTER / QUARTER.sum())
            )
            seen = ~np.isnan(y) & whole_quarters(periods)[:, 0]
            noise = self._error_variances(column)[:periods] / (sums[-1] ** 2).sum()
            spread = sums[seen] * noise
            gains = np.linalg.solve(spread @ sums[seen].T, spread).T
            means = means + gains @ (y[seen, None] - sums[seen] @ means)
            variances += noise - (gains * spread.T).sum(1)
        weights = np.full(means.shape, 1 / means.shape[1])
        return Mixture(weights, means, variances[:, None] + 0 * means)

    @cached_property
    def _common_months(self) -> Float[np.ndarray, "draw time quarterly"]:
        return over_draws(eqx.Partial(nowcasting.months_of_quarters, self._design), self._draws)[0]

    def _error_variances(self, column: int) -> Float[np.ndarray, " time"]:
        """Of a quarterly series' own error, by the month that weighs most in it."""
        draw, shock = self._draws, column - len(self._dataset.names)
        scales = np.repeat(draw.volatility[..., shock], self._specification.year, 1) * draw.stress
        return np.median(scales, 0) ** 2

    def _releases(self, earlier: Self, target: tuple[int, int], before: float) -> Releases:
        """What was expected comes from the earlier draws, since these have seen the releases."""
        ours, theirs = self._dataset, earlier._dataset
        new = self._as_modelled(ours, len(ours.index))
        old = earlier._as_modelled(theirs, len(new))
        revised = earlier._as_modelled(replace(theirs, treated=ours.treated), len(new))
        released = np.argwhere(np.isnan(old) & ~np.isnan(new))
        months = target[0], *released[:, 0].tolist()
        first, expected, revisions = earlier._expected(old, revised + 0 * old, months)
        expected = (theirs.centres + theirs.scales * expected - ours.centres) / ours.scales
        revisions = revisions * theirs.scales / ours.scales
        place = target[0] - first, target[1]
        expected[place] = before  # the nowcast's own draws may cover another span
        span, weights = self._span(*months), self._readings.get(target, (None, None))[1]
        if weights is None or span != self._span(target[0]):
            weights = over_draws(*self._to_read(span, target), _NEWS_DRAWS, self.sampling.seed)[1]
        rows, columns = released.T
        return Releases(
            released,
            (expected + revisions)[rows - first, columns],
            weights[rows - span.start, columns],
            {REVISIONS: revisions[place]},
            LATENT,
        )

    def _as_modelled(self, sample: Sample, months: int) -> Float[np.ndarray, "time series"]:
        """Standardised, and without a first quarter whose months reach back before the sample."""
        y = sample.standardised(months)
        y[: len(QUARTER) - 1, self._layout.monthly :] = np.nan
        return y

    def _expected(
        self, own: np.ndarray, revised: np.ndarray, months: tuple[int, ...]
    ) -> tuple[int, np.ndarray, np.ndarray]:
        """The first month of a span that covers these; what this fit expects of each value from
        then on; and how far the revised data would move that."""
        span, seed = self._span(*months), self.sampling.seed

        def given(y: np.ndarray, count: int) -> np.ndarray:
            return over_draws(*self._to_read(span, (months[0], 0), y), count, seed)[1]

        expected = given(own, _nowcast_draws(span))
        if np.array_equal(own, revised, equal_nan=True):
            return int(span.start), expected, np.zeros_like(expected)
        return int(span.start), expected, given(revised, _NEWS_DRAWS) - given(own, _NEWS_DRAWS)
