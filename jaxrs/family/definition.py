"""`Family`: all that a Bayesian model has to supply."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.validation import require_variation
from jaxrs.family.dataset import Dataset
from jaxrs.padding import padded_length


class Design(NamedTuple):
    """The data as a family's functions receive them, unless it has its own `standardise`.

    The sample is padded with missing periods to one of a few lengths, so that compiled code can be
    used again. Whatever handles missing values handles those.

    Attributes:
        y: periods by series, in the user's units, with zero where a value is missing.
        seen: which values are not missing.
        centres: each series' sample mean, by which to place a prior.
        scales: each series' sample standard deviation, by which to scale one.
        periods: how many periods are not padding.
        settings: the keyword arguments that were given to `Model`.
    """

    y: Float[Array, "time series"]
    seen: Bool[Array, "time series"]
    centres: Float[Array, " series"]
    scales: Float[Array, " series"]
    periods: Int[Array, ""]
    settings: dict[str, Any]


def _plain_design(settings: dict[str, Any], y: Array, periods: Array) -> Design:
    moments = jnp.nanmean(y, axis=0), jnp.nanstd(y, axis=0)
    return Design(jnp.nan_to_num(y), ~jnp.isnan(y), *moments, periods, settings)


def _plain_arrays(specification: Any, dataset: Dataset) -> tuple[Any, Any]:
    return specification, dataset.used.to_numpy()


def _plain_check(specification: Any, dataset: Dataset) -> None:
    require_variation(dataset.used, 3)
    warn_if_extreme(dataset.used)


def _plain_restart(specification: Any, dataset: Dataset) -> int:
    lags = specification.get("lags", 0) if isinstance(specification, dict) else specification.lags
    return max(int(dataset.complete(lags).nonzero()[0].max(initial=0)) - lags, 0)


def _plain_length(specification: Any, periods: int) -> int:
    return padded_length(periods)


def _plain_time_axes(specification: Any, periods: int) -> dict[str, int]:
    return {"period": periods}


def _no_labels(specification: Any, dataset: Dataset) -> dict[str, Any]:
    return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Family:
    """The mathematics of a Bayesian switching model. Only the first six attributes are needed.

    `design` is a `Design`, `parameters` holds one draw in the user's units, and a `position` is a
    dict of the sampler's variables: the parameters, the regime "path", and any others. Functions of
    those are pure JAX functions. The parameters must include "transition".

    Attributes:
        name: under which its fits are saved.
        dimensions: the names of each parameter's axes, such as {"means": ("regime", "series")}; or
            a function of the specification that returns them. "series" and "period" get the data's
            labels, and an axis whose name ends in "lag" counts from one.
        start: `(design, key)` gives a chain's first position.
        blocks: `(design)` gives the Gibbs blocks of one sweep by name, in order. A block is a
            function `(design, key, position)` that returns its updates and a dict of numbers, whose
            means become the fit's `rates`.
        filter: `(design, parameters)` gives the result of `markov.forward_filter`.
        generate: `(design, key, parameters, known, path)` simulates the series along a regime path.
            `known` has a row for each period, and a model with lags keeps its values and draws only
            its NaNs. The setting `lags` says how many past periods it needs.
        parameters: builds `parameters` from keyword arguments; a dict by default.
        standardise: `(settings, observations, periods)` gives a design of the family's own, which
            must have `periods`.
        record: `(design, position)` gives the parameters and the path, where the position holds
            them in other units or forms.
        substates: how many states of the chain make up each regime. State k belongs to regime
            k // substates, and paths hold states.
        transition: `(parameters)` gives the matrix between those states.
        latent: parameters with a time axis that are too large to keep for every draw.
        probabilities: `(design, parameters)` gives each kind of probability, for a filter that is
            not `markov.forward_filter`.
        log_likelihoods: `(design, parameters)` gives each period's log density of the data in the
            user's units, where that is not the filter's.
        contributions: `(design, parameters)` splits each period's log odds of the last regime into
            a column for each series and one for the rest.
        advance: `(design, key, parameters, earlier_periods)` brings parameters that have a time
            axis up to date with new data.
        completed: `(design, parameters)` gives the series with their gaps filled, for a family
            whose parameters include the missing values. Forecasts start from those.
        tempering: `(design, position)` gives the log-likelihood, for a family whose blocks raise
            it to the power `position.get("likelihood_power", 1)`. It can then be sampled with
            several `temperatures`.
        short_warmup: the warm-up of a run with `draws="auto"`, unless the user chooses one. Blocks
            that tune themselves need more than the default.
        forecast: in place of `forecasting.forecast`, which is derived from `generate`.
        simulate: in place of `forecasting.simulate`, likewise.
        predict: in place of `forecasting.predict`, likewise.
        specification: the class of the model's settings as they apply to particular data. It is a
            dataclass or named tuple of plain values, and is saved with the fit.
        dataset: the class of the user's data.
        arrays: `(specification, dataset)` gives the `settings` and `observations` for
            `standardise`. Observations are arrays of floats with time first.
        check: `(specification, dataset)` refuses or warns of data that do not suit the model.
        labels: `(specification, dataset)` gives the labels of other axes. The rest count from zero.
        restart: `(specification, dataset)` gives the row from which a forecast runs the model
            forward, so that it passes through a ragged edge.
        length: `(specification, periods)` gives the length to which a sample is padded.
        time_axes: `(specification, periods)` gives the size of each axis that grows with time.
    """

    name: str
    dimensions: Mapping[str, tuple[str, ...]] | Callable[[Any], Mapping[str, tuple[str, ...]]]
    start: Callable[..., dict[str, Any]]
    blocks: Callable[[Any], Mapping[str, Callable[..., Any]]]
    filter: Callable[..., Any]
    generate: Callable[..., Array] | None = None

    parameters: Callable[..., Any] = dict
    standardise: Callable[..., Any] = _plain_design
    record: Callable[..., tuple[Any, Array]] | None = None
    substates: int = 1
    transition: Callable[[Any], Array] | None = None
    latent: tuple[str, ...] = ()
    probabilities: Callable[..., dict[str, Array]] | None = None
    log_likelihoods: Callable[..., Array] | None = None
    contributions: Callable[..., Array] | None = None
    advance: Callable[..., Any] | None = None
    completed: Callable[..., Array] | None = None
    tempering: Callable[..., Array] | None = None
    forecast: Callable[..., Any] | None = None
    simulate: Callable[..., Any] | None = None
    predict: Callable[..., Any] | None = None

    short_warmup: int = 200

    specification: type = dict
    dataset: Any = Dataset
    arrays: Callable[[Any, Any], tuple[Any, Any]] = _plain_arrays
    check: Callable[[Any, Any], None] = _plain_check
    labels: Callable[[Any, Any], dict[str, Any]] = _no_labels
    restart: Callable[[Any, Any], int] = _plain_restart
    length: Callable[[Any, int], int] = _plain_length
    time_axes: Callable[[Any, int], dict[str, int]] = _plain_time_axes

    def __post_init__(self) -> None:
        if not callable(self.dimensions) and len(self.dimensions.get("transition", ())) != 2:
            raise ValueError('dimensions must include "transition": ("regime", "next_regime").')
        if self.generate is None and self.forecast is None and self.dataset is Dataset:
            raise ValueError("A family needs generate, from which its forecasts are derived.")


def dimensions_of(family: Family, specification: Any) -> Mapping[str, tuple[str, ...]]:
    return family.dimensions(specification) if callable(family.dimensions) else family.dimensions


def labels_of(family: Family, specification: Any, dataset: Any) -> dict[str, Any]:
    names = dataset.data.columns
    usual = {"period": dataset.index, "series": names, "other_series": names}
    return usual | family.labels(specification, dataset)


def by_name(parameters: Any) -> dict[str, Any]:
    """Parameters as a dict, whether they are one or a named tuple."""
    return parameters if isinstance(parameters, dict) else parameters._asdict()
