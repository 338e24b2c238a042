"""The result of a backtest, and the test of whether one forecast beats another."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, select_periods
from jaxrs.data.references import Reference
from jaxrs.errors import DataError, require_choice, require_count
from jaxrs.results import Summary
from jaxrs.results.deferred import special
from jaxrs.results.forecast import tails_of
from jaxrs.results.summary import Summarised
from jaxrs.sweeps import densities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

JOINT = "(joint)"


class PredictiveAbility(NamedTuple):
    """The result of `giacomini_white`."""

    mean_difference: float
    """The first loss less the second: negative when the first forecast is better."""
    statistic: float
    p_value: float
    observations: int


def giacomini_white(
    first_loss: Any, second_loss: Any, horizon: int = 1, conditional: bool = True
) -> PredictiveAbility:
    """Test that two forecasts are equally good.

    This is the test of Giacomini and White, "Tests of Conditional Predictive Ability".

    Args:
        first_loss: one forecast's losses, such as its squared errors, in time order.
        second_loss: the other's, in the same periods. A period in which either is missing is
            skipped.
        horizon: how many periods ahead the forecasts are. Variances are Newey and West's, with one
            lag fewer than this.
        conditional: whether also to ask if the last difference in losses known at the origin
            predicts the next. Otherwise only the mean difference is tested.

    Returns:
        The `mean_difference`, which is negative if the first forecast is better, the chi-squared
        `statistic`, its `p_value`, and the number of `observations`.
    """
    require_count("horizon", horizon, 1)
    first, second = np.asarray(first_loss, dtype=float), np.asarray(second_loss, dtype=float)
    if first.ndim != 1 or first.shape != second.shape:
        raise DataError(f"The losses must be equally long; got {first.shape} and {second.shape}.")
    difference = first - second
    moments = difference[:, None]
    if conditional:
        later = difference[horizon:]
        moments = np.column_stack([later, later * difference[: len(later)]])
    moments = moments[~np.isnan(moments).any(1)]
    count, degrees = moments.shape
    if count < max(horizon, degrees) + 2:
        raise DataError(f"{count} pairs of losses are too few for a test at horizon {horizon}.")
    # Scaling each moment leaves the statistic alone, and keeps the two columns comparable.
    moments = moments / np.where(moments.any(0), np.abs(moments).max(0), 1.0)
    covariance = moments.T @ moments / count
    for lag in range(1, horizon):
        cross = moments[lag:].T @ moments[:-lag] / count
        covariance += (1 - lag / horizon) * (cross + cross.T)
    mean = moments.mean(0)
    statistic = float(count * mean @ np.linalg.lstsq(covariance, mean)[0])
    p_value = float(special.chdtrc(degrees, statistic))
    return PredictiveAbility(float(np.nanmean(difference)), statistic, p_value, count)


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Summarised):
    """What a model would have said at each origin, as `jaxrs.backtest` found it.

    Attributes:
        regime_probabilities: origins by regimes: each period's probabilities as they stood in that
            period.
        forecasts: a row for each origin, horizon and series, with the `period` forecast, the
            `mean`, the `outcome` and the `log_score`. The series "(joint)" holds the log score of
            all the series together.
        failures: the reason why each origin that is missing from the other tables failed.
        stopping: with `draws="auto"`, the `draws` that each chain took at each origin, and whether
            they `converged`. Otherwise None.
    """

    regime_probabilities: pd.DataFrame
    forecasts: pd.DataFrame
    failures: pd.Series
    _backcasts: np.ndarray
    _quantiles: np.ndarray | None = None
    stopping: pd.DataFrame | None = None

    @classmethod
    def from_predictions(
        cls,
        predictions: dict[Any, Any],
        targets: dict[Any, pd.Index],
        horizons: range,
        series: pd.Index,
        failures: dict[Any, str],
    ) -> Self:
        origins = pd.Index(list(predictions), name="origin")
        names = pd.Index([*series, JOINT], dtype=object)
        rows = pd.MultiIndex.from_product(
            [origins, horizons, names], names=["origin", "horizon", "series"]
        )
        values = np.full((3, len(origins), len(horizons), len(names)), np.nan)
        for row, prediction in enumerate(predictions.values()):
            seen = ~np.isnan(prediction.outcomes)
            values[:, row, :, :-1] = (
                prediction.mean,
                prediction.outcomes,
                np.where(seen, prediction.log_scores, np.nan),
            )
            values[2, row, :, -1] = np.where(seen.any(1), prediction.joint_log_scores, np.nan)
        forecasts = pd.DataFrame(values.reshape(3, -1).T, rows, ["mean", "outcome", "log_score"])
        forecasts.insert(
            0, "period", pd.Index([p for o in origins for p in targets[o]]).repeat(len(names))
        )
        probabilities = pd.DataFrame(
            [p.regime_probabilities for p in predictions.values()], origins
        )
        failed = pd.Series(failures, name="error", dtype=object).sort_index()
        backcasts = np.array([p.backcasts for p in predictions.values() if p.backcasts is not None])
        quantiles = [p.quantiles for p in predictions.values() if p.quantiles is not None]
        probabilities = probabilities.rename_axis(columns="regime")
        ends = [
            (int(p.draws), bool(p.converged)) for p in predictions.values() if p.draws is not None
        ]
        stopping = pd.DataFrame(ends, origins, ["draws", "converged"]) if ends else None
        kept = np.array(quantiles) if quantiles else None
        return cls(probabilities, forecasts, failed, backcasts, kept, stopping)

    def backcasts(self, delay: int) -> pd.DataFrame:
        """Each period's regime probabilities as they stood some periods later.

        Args:
            delay: how many periods later, from 1 on. Only some models keep these.

        Returns:
            A DataFrame of periods by regimes.
        """
        longest = self._backcasts.shape[1] if self._backcasts.size else 0
        if require_count("delay", delay, 1) > longest:
            raise ValueError(f"This model's backtest keeps {longest} periods of backcasts.")
        table = self.regime_probabilities
        periods = (table.index - delay).rename("period")
        return pd.DataFrame(self._backcasts[:, delay - 1], periods, table.columns, copy=True)

    def losses(self, loss: str = "squared") -> pd.DataFrame:
        """The loss of every forecast. Lower is better.

        Args:
            loss: "squared" or "absolute" errors; "log_score" for minus the log predictive density;
                or "crps" for the continuous ranked probability score.

        Returns:
            A DataFrame of origins by (horizon, series), missing where there is no outcome.
        """
        require_choice("loss", loss, ("squared", "absolute", "log_score", "crps"))
        if loss == "crps":
            return self._by_origin(self._from_quantiles(densities.ranked_probability_scores))
        table = self.forecasts
        errors = (table["outcome"] - table["mean"]).abs()
        losses = {"squared": errors**2, "absolute": errors, "log_score": -table["log_score"]}[loss]
        return self._by_origin(losses)

    def quantiles(self) -> pd.DataFrame:
        """Each forecast's distribution: a row for each origin, horizon and series, and a column for
        each of 200 probabilities. Only some models keep these."""
        if self._quantiles is None:
            raise ValueError("This model's backtest keeps no quantiles.")
        rows = self.forecasts.index[self.forecasts.index.get_level_values("series") != JOINT]
        return pd.DataFrame(self._quantiles.reshape(len(rows), -1), rows, densities.LEVELS)

    def probability_transforms(self) -> pd.DataFrame:
        """The probability that each forecast gave to values below its outcome.

        Under honest forecasts these probability integral transforms are uniform. The table has
        origins by (horizon, series).
        """
        return self._by_origin(self._from_quantiles(densities.probability_transforms))

    def coverage(self, coverage: float = 0.9) -> pd.DataFrame:
        """The share of the outcomes that fell within the forecasts' central interval.

        Args:
            coverage: the probability that the interval claims, such as 0.9 for 90%.

        Returns:
            A DataFrame of horizons by series.
        """
        (lower, upper), found = tails_of(coverage), self.probability_transforms()
        return _by_horizon(((found >= lower) & (found <= upper)).sum() / found.count())

    def _from_quantiles(self, score: Any) -> pd.Series:
        quantiles = self.quantiles()
        outcomes = self.forecasts["outcome"].reindex(quantiles.index).to_numpy()
        found = pd.Series(score(quantiles.to_numpy(), outcomes), quantiles.index)
        return found.reindex(self.forecasts.index)

    def _by_origin(self, losses: pd.Series) -> pd.DataFrame:
        columns = losses.index.droplevel("origin").unique()
        wide = pd.DataFrame(
            losses.to_numpy().reshape(-1, max(len(columns), 1)), self.regime_probabilities.index
        )
        return wide.iloc[:, : len(columns)].set_axis(columns, axis=1).dropna(axis=1, how="all")

    def rmse(self) -> pd.DataFrame:
        """The root mean squared error: horizons by series."""
        return _by_horizon(self.losses("squared").mean() ** 0.5)

    def log_score(self) -> pd.DataFrame:
        """The mean log predictive density: horizons by series. Higher is better."""
        return _by_horizon(-self.losses("log_score").mean())

    def without(self, periods: Periods) -> Self:
        """Leave the forecasts of some periods out of every score.

        Args:
            periods: the periods that were forecast, such as "2020", "2020Q1..2020Q3" or a list.

        Returns:
            A new backtest, in which those periods have no outcomes.
        """
        forecasts = self.forecasts.copy()
        dropped = select_periods(pd.Index(forecasts["period"]), periods, "periods")
        forecasts.loc[dropped, ["outcome", "log_score"]] = np.nan
        return replace(self, forecasts=forecasts)

    def compare(
        self, other: "Backtest", loss: str = "squared", conditional: bool = True
    ) -> pd.DataFrame:
        """Test whether this model forecasts as well as another, by `giacomini_white`.

        Args:
            other: the other model's backtest. Only the origins that both have are used.
            loss: "squared", "absolute", "log_score" or "crps", as in `losses`.
            conditional: whether also to ask if past differences in the losses predict the next.

        Returns:
            A row for each horizon and series, with the `statistic` and `p_value`. `mean_difference`
            is negative where this model is better.
        """
        ours, theirs = self.losses(loss).align(other.losses(loss), join="outer", axis=0)
        shared = ours.columns.intersection(theirs.columns, sort=False)
        if shared.empty:
            raise DataError("The two backtests have no horizon and series in common.")
        tests = [giacomini_white(ours[c], theirs[c], max(c[0], 1), conditional) for c in shared]
        return pd.DataFrame(tests, shared)

    def plot(self, *, reference: Reference = "NBER", ax: "Axes | None" = None) -> "Figure":
        """Plot the probability of recession as it stood at each origin.

        Args:
            reference: the recessions to shade: a built-in committee or economy such as "NBER" or
                "Japan", a Series of 0 and 1, a table with `start` and `end`, or None for none. Data
                without dates get no committee's.
            ax: the Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The Matplotlib figure.
        """
        from jaxrs.results import plots

        line = self.regime_probabilities.iloc[:, -1]
        label = "Probability of recession (the last regime), in real time"
        return plots.probabilities(line.to_frame(label), reference, ax)

    def _summary(self) -> Summary:
        origins = self.regime_probabilities.index
        facts = {"Origins": f"{len(origins)}", "Failed": f"{len(self.failures)}"}
        if origins.empty:
            return Summary("Backtest", facts)
        facts["Origins"] += f", {origins[0]} to {origins[-1]}"
        scores = self.log_score()
        shown = [*scores.columns[:-1][:6], *scores.columns[-1:]]
        return Summary(
            "Backtest", facts, {"RMSE": self.rmse().iloc[:, :6], "Log score": scores[shown]}
        )


def _by_horizon(values: pd.Series) -> pd.DataFrame:
    return values.unstack("series", sort=False) if len(values) else pd.DataFrame()
