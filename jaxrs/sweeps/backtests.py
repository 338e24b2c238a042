"""`backtest`: refit a model as of each past period, and score what it would have said."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.stats import norm
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrs.data.calendars import Periods, following_periods, name_some, select_periods
from jaxrs.data.frequencies import containing
from jaxrs.data.quarterly import names_columns, with_quarterly
from jaxrs.data.validation import as_table
from jaxrs.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    require_count,
    warn,
    warn_of_no_effect,
)
from jaxrs.files import FilePath
from jaxrs.inference import linalg
from jaxrs.sweeps.densities import LEVELS
from jaxrs.sweeps.engine import Execution, run_all
from jaxrs.sweeps.grids import warn_of_failures
from jaxrs.sweeps.publication import as_published, resolve_lags
from jaxrs.sweeps.runs import Runs
from jaxrs.sweeps.scores import Backtest


class Window(NamedTuple):
    """What a model may know at one forecast origin of a backtest.

    Attributes:
        known: the data up to the origin and nothing later, periods by series.
        length: the number of periods in the longest window. Pad to this, and every window shares
            one compilation.
        targets: the consecutive periods to forecast.
        series: the names of the series to forecast.
        origin: the period in which the forecast is made. A vintage may end before it.
    """

    known: pd.DataFrame
    length: int
    targets: pd.Index
    series: pd.Index
    origin: Any = None

    def padded(self, values: np.ndarray) -> np.ndarray:
        """Put missing periods in front of an array, so that the origin is always its last row.

        Args:
            values: floats with a row for each period of `known`.

        Returns:
            An array of `length` rows, of which the first are NaN.
        """
        before = np.full((self.length - len(values), *values.shape[1:]), np.nan)
        return np.concatenate([before, values])

    def columns_ahead(self) -> np.ndarray:
        """The targeted series' columns in `known`, for a model that forecasts from its end."""
        if self.targets[0] != following_periods(self.known.index, 1)[0]:
            raise DataError(
                f"This model forecasts from the end of its data, {self.known.index[-1]}, so its "
                f"first target cannot be {self.targets[0]}."
            )
        if len(unknown := self.series.difference(self.known.columns)):
            raise DataError(f"outcomes has series that the data lack: {name_some(unknown)}.")
        return self.known.columns.get_indexer(self.series)


class Prediction(NamedTuple):
    """What a model says at one origin of a backtest, and how likely it found the outcomes.

    Attributes:
        regime_probabilities: the probability of each regime at the origin, given the data known
            then.
        mean: the point forecasts, of shape (step, series).
        log_scores: the log predictive density of each outcome, of the same shape. Any value will do
            where the outcome is missing.
        joint_log_scores: the log predictive density of each step's outcomes together.
        outcomes: what `mean` predicts, if that is a function of the outcomes, such as their running
            sum.
        backcasts: the regime probabilities of the periods before the origin, of shape (delay,
            regime), latest first.
        quantiles: those of each forecast, of shape (step, series, 200), at the probabilities
            0.0025, 0.0075, ..., 0.9975.
        draws: for a sampler that chose the length of its run, how many draws each chain took.
        converged: likewise, whether they were enough.
    """

    regime_probabilities: Float[Array, " regime"]
    mean: Float[Array, "step series"]
    log_scores: Float[Array, "step series"]
    joint_log_scores: Float[Array, " step"]
    outcomes: Float[Array, "step series"] | None = None
    backcasts: Float[Array, "delay regime"] | None = None
    quantiles: Float[Array, "step series level"] | None = None
    draws: Int[Array, ""] | None = None
    converged: Bool[Array, ""] | None = None


Forecaster = Callable[[PRNGKeyArray, Float[Array, "step series"]], Prediction]


def backtest(
    model: Any,
    data: Any,
    start: Any,
    end: Any = None,
    *,
    steps: int = 1,
    first_step: int = 1,
    window: int | None = None,
    exclude: Periods = None,
    outcomes: Any = None,
    seed: int = 0,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    memory: float = 1e9,
    progress: bool = True,
    publication_lags: Any = None,
    prepare: Callable[[pd.DataFrame], Any] | None = None,
    **options: Any,
) -> Backtest:
    """Estimate `model` afresh at each origin from `start` to `end`, on the data known by then.

    Args:
        model: any jaxrs model, or an object with their `forecaster` method.
        data: a table, which is cut off at each origin; or {origin: table as published then}.
        start: the first origin.
        end: the last origin; by default the end of the data.
        steps: the furthest horizon, in periods of the outcomes after the origin.
        first_step: the nearest horizon. Zero or less is for models that nowcast.
        window: how many periods each estimate uses; by default all, an expanding window.
        exclude: periods that no estimate may use. They are still forecast.
        outcomes: the values to score against; by default `data`, or its last vintage.
        seed: a window's key depends only on this and its origin.
        executor: a `concurrent.futures.Executor` or a Dask client. By default, every local core or
            device.
        checkpoint: a file in which to keep finished windows, and from which to continue.
        memory: the bytes that one worker's batch may take.
        progress: whether to show a progress bar.
        publication_lags: for a plain table, how many periods after its own each value comes out:
            a number for all series; "edge", for the lags that the table's last rows show; or a
            dict such as {"gdp": 1}, with "edge" for the rest. By default "edge" for a factor
            model or with `quarterly` series, and otherwise none.
        prepare: a function from published series to those that the model takes, such as
            `jaxrs.data.growth_rates`. It is given only what was known at each origin, so a
            seasonal adjustment uses no later data. It is not applied to given `outcomes`.
        options: passed to `model.forecaster`, for instance `draws`. A table of `quarterly`
            series is first joined to the data.

    Returns:
        The real-time regime probabilities and the forecasts, with `rmse()` and `log_score()`.
    """
    if not hasattr(model, "forecaster"):
        raise ValueError(f"{type(model).__name__} has no forecaster method, so it has no backtest.")
    require_count("steps", steps, first_step)
    if (quarterly := options.get("quarterly")) is not None and not names_columns(quarterly):
        if _has_vintages(data):
            raise DataError("Put the quarterly series in each vintage, and name them in quarterly.")
        data, frequencies = with_quarterly(data, quarterly)
        data = data.rename(columns=str)
        options["quarterly"] = dict(
            zip(data.columns[-len(frequencies) :], frequencies, strict=True)
        )
    vintages, latest = _vintages(data, start, end)
    if _has_vintages(data):
        if publication_lags is not None:
            warn_of_no_effect("publication_lags", "the vintages show what had been published")
    elif (
        publication_lags is not None or quarterly is not None or getattr(model, "_nowcasts", False)
    ):
        given = "edge" if publication_lags is None else publication_lags
        lags = resolve_lags(given, latest, first_step)
        vintages = {origin: as_published(table, lags) for origin, table in vintages.items()}
    if prepare is not None:
        latest = as_table(prepare(latest))
        vintages = {origin: _prepared(prepare, table, origin) for origin, table in vintages.items()}
    truth = latest if outcomes is None else as_table(outcomes, "outcomes")
    excluded = latest.index[
        select_periods(latest.index, [] if exclude is None else exclude, "exclude")
    ]
    if window is not None:
        vintages = {o: t.tail(require_count("window", window, 1)) for o, t in vintages.items()}
    length, horizons = max(map(len, vintages.values())), range(first_step, steps + 1)

    targets = {origin: _targets(truth.index, origin, horizons) for origin in vintages}
    calls, refused = {}, {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        for origin, table in vintages.items():
            known = table.mask(np.broadcast_to(table.index.isin(excluded)[:, None], table.shape))
            try:
                forecaster = model.forecaster(
                    Window(known, length, targets[origin], truth.columns, origin), **options
                )
            except DataError as error:
                refused[origin] = str(error)
            else:
                calls[origin] = eqx.Partial(
                    _predict, forecaster, truth.reindex(targets[origin]).to_numpy()
                )
    if not calls:
        raise DataError(f"No window can be estimated. The last: {refused[next(reversed(refused))]}")
    # Successive windows repeat their warnings, so only the last of each sort is passed on.
    for last in {str(w.message)[:12]: w for w in caught}.values():
        warn(str(last.message), last.category)

    def collect(shapes: list[Runs]) -> Backtest:
        return _assemble(list(calls), shapes, refused, targets, horizons, truth.columns)

    names = [str(origin).encode() for origin in calls]
    execution = Execution(executor, checkpoint, memory, progress)
    points = [{"origin": origin} for origin in calls]
    result = run_all(list(calls.values()), names, points, 1, seed, execution, collect)
    warn_of_failures(result.failures.reindex(list(vintages)), "windows", ".failures")
    if result.stopping is not None and not (converged := result.stopping["converged"]).all():
        warn(
            f"In {(~converged).sum()} of {len(converged)} windows the chains reached their limit "
            f"without converging: {name_some(converged.index[~converged])}. Raise thin or warmup.",
            ConvergenceWarning,
        )
    return result


def _prepared(prepare: Callable[..., Any], table: pd.DataFrame, origin: Any) -> pd.DataFrame:
    """Up to the table's own last period, even if nothing has been published for it yet."""
    try:
        prepared = as_table(prepare(table))
    except DataError as error:
        raise DataError(f"The data known in {origin} cannot be prepared: {error}") from None
    if prepared.index.dtype != table.index.dtype:
        return prepared
    return prepared.reindex(table.index[table.index >= prepared.index[0]])


def _has_vintages(data: Any) -> bool:
    return isinstance(data, Mapping) and all(isinstance(t, pd.DataFrame) for t in data.values())


def _vintages(data: Any, start: Any, end: Any) -> tuple[dict[Any, pd.DataFrame], pd.DataFrame]:
    """The table that was known at each origin, and the latest table of all."""
    if _has_vintages(data):
        origins = pd.PeriodIndex([pd.Period(origin) for origin in data])
        tables = dict(zip(origins, data.values(), strict=True))
        chosen = origins[select_periods(origins, (start, end), "start, end")].sort_values()
        return {origin: as_table(tables[origin]) for origin in chosen}, as_table(
            tables[origins.max()]
        )
    table = as_table(data)
    rows = np.flatnonzero(select_periods(table.index, (start, end), "start, end"))
    return {table.index[row]: table.iloc[: row + 1] for row in rows}, table


def _targets(index: pd.Index, origin: Any, horizons: range) -> pd.Index:
    """The periods of the outcomes' calendar that lie these numbers of periods after an origin."""
    here = origin
    if isinstance(origin, pd.Period):
        here = containing(index, pd.PeriodIndex([origin]), "end")[0]
    if here in index and (position := index.get_loc(here)) + horizons[0] >= 0:
        calendar = index.append(following_periods(index, max(horizons[-1], 0)))
        return calendar[position + horizons[0] : position + horizons[-1] + 1]
    return pd.Index([here + horizon for horizon in horizons], name=index.name)


def _predict(forecaster: Forecaster, outcomes: Array, key: PRNGKeyArray) -> dict[str, Array]:
    prediction = forecaster(key, outcomes)
    scored = outcomes if prediction.outcomes is None else prediction.outcomes
    parts = prediction._replace(outcomes=scored)._asdict()
    return {name: part for name, part in parts.items() if part is not None}


def _assemble(
    origins: list[Any],
    shapes: list[Runs],
    refused: dict[Any, str],
    targets: dict[Any, pd.Index],
    horizons: range,
    series: pd.Index,
) -> Backtest:
    failures, found = dict(refused), {}
    for runs in shapes:
        for row, point in enumerate(runs.points):
            if error := runs.error(row):
                failures[origins[point]] = error
                continue
            prediction = Prediction(**{name: values[row] for name, values in runs.results.items()})
            if (
                np.isfinite(prediction.mean).all()
                and np.isfinite(prediction.regime_probabilities).all()
            ):
                found[origins[point]] = prediction
            else:
                failures[origins[point]] = "the forecast is not finite"
    return Backtest.from_predictions(
        dict(sorted(found.items())), targets, horizons, series, failures
    )


def normal_prediction(
    regimes: Array, futures: Float[Array, "draw step target"], outcomes: Float[Array, "step target"]
) -> Prediction:
    """Score outcomes under a normal with the simulated futures' means and covariances."""

    def joint_score(futures: Array, outcome: Array) -> Array:
        seen = ~jnp.isnan(outcome)
        # An unseen outcome gets a variance at which its density is one.
        covariance = jnp.where(
            jnp.outer(seen, seen), jnp.cov(futures.T), jnp.eye(len(seen)) / (2 * jnp.pi)
        )
        return linalg.log_normal_density(
            jnp.nan_to_num(outcome - futures.mean(0))[None], covariance
        )

    mean = futures.mean(0)
    scores = (
        norm.logpdf(outcomes, mean, futures.std(0)),
        jax.vmap(joint_score, (1, 0))(futures, outcomes),
    )
    quantiles = mean[..., None] + futures.std(0)[..., None] * norm.ppf(LEVELS)
    return Prediction(regimes, mean, *scores, outcomes, quantiles=quantiles)
