"""A family on one window of `jaxrs.backtest`: a whole fit and forecast as one pure function."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from jaxrs.family.definition import Family
from jaxrs.family.forecasting import own_or_derived
from jaxrs.family.pure import RECENT, draw_arrays
from jaxrs.inference.chains.draws import end_to_end
from jaxrs.padding import last_rows, pad
from jaxrs.results.sampled import Sampling
from jaxrs.sweeps.backtests import Forecaster, Prediction, Window


def forecaster(
    family: Family,
    specification: Any,
    dataset: Any,
    window: Window,
    sampling: Sampling,
    recent: int,
    *options: Any,
    pad_in_front: bool = False,
) -> Forecaster:
    """The forecast starts from the last `recent` periods. `options` go to the family's `predict`.

    Missing periods before the sample are no part of a model whose priors refer to its first period.
    Other models may `pad_in_front`.
    """
    family.check(specification, dataset)
    settings, observations = family.arrays(specification, dataset)
    if pad_in_front:
        observations, periods = jax.tree.map(window.padded, observations), window.length
    else:
        observations = pad(observations, family.length(specification, window.length))
        periods = len(dataset.index)
    inputs = settings, observations, np.array(periods)
    return eqx.Partial(
        _fit_and_predict, family, inputs, sampling.schedule, recent, window.columns_ahead(), options
    )


def _fit_and_predict(
    family: Family,
    inputs: tuple[Any, Any, Array],
    schedule: dict[str, Any],
    recent: int,
    chosen: Int[Array, " target"],
    options: tuple[Any, ...],
    key: PRNGKeyArray,
    outcomes: Array,
) -> Prediction:
    fit_key, future_key = jax.random.split(key)
    design, (_, observations, periods) = family.standardise(*inputs), inputs
    draws, stopped = draw_arrays(family, design, fit_key, schedule, RECENT)
    parameters, paths = end_to_end(draws)
    known, paths = jax.tree.map(lambda x: last_rows(x, periods, recent), (observations, paths.T))
    predict = own_or_derived(family, "predict")
    found = predict(design, known, future_key, (parameters, paths.T), chosen, outcomes, *options)
    return found._replace(**stopped) if stopped else found
