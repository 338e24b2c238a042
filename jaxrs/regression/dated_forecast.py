"""The predictive distribution as a `Forecast`, with the user's dates and names."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxrs.data.calendars import name_some
from jaxrs.errors import DataError
from jaxrs.family.dataset import Dataset
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.padding import pad, padded_length
from jaxrs.precision import in_float64
from jaxrs.regression import data, forecasting
from jaxrs.regression.density import RegressionParameters
from jaxrs.regression.layout import Layout
from jaxrs.results import Forecast
from jaxrs.results.fit import regime_table
from jaxrs.results.forecast import mixture_quantile


def dated_forecast(
    layout: Layout,
    parameters: RegressionParameters,
    history: pd.DataFrame,
    longer: Dataset,
    future: pd.Index,
    usable: Bool[np.ndarray, " time"],
) -> Forecast:
    """`longer` is the `history` extended by the `future` periods; `usable` ones have a density."""
    steps, periods = len(future), len(longer.index) - len(future)
    known = data.observations(layout, longer, periods)
    # Periods after the last one with a density are stepped through as if they were to come.
    end = 1 + np.flatnonzero(usable)[-1] if layout.lags else periods
    rest = jax.tree.map(lambda values: values[end:], known)
    if len(gaps := longer.index[end:][np.isnan(rest.regressors).any(1)]):
        raise DataError(
            f"A forecast with lags must pass through {name_some(gaps)}, where exog is missing."
        )
    past = pad(jax.tree.map(lambda values: values[:end], known), padded_length(end))
    inputs = layout, parameters, past._replace(covariates=np.nan_to_num(past.covariates))
    mixture = in_float64(forecasting.predictive_mixture)(*inputs, rest, np.array(end))
    weights, means, variances = (np.array(values)[-steps:] for values in mixture)
    found = Forecast(
        pd.DataFrame((weights * means).sum((1, 2)), future, longer.names),
        regime_table(weights.sum(2), future),
        history,
    )
    if layout.student:
        futures = in_float64(forecasting.simulated_futures)(
            random_key(0), *inputs, rest, np.array(end)
        )
        futures = jax.device_get(futures)
        if not np.isnan(rest.y).all():  # the mixture took in those values as if normal
            futures = forecasting.resampled(futures)
            regimes = np.eye(layout.regimes)[futures.regimes[:, -steps:]].mean(0)
            found.mean.iloc[:, 0] = futures.means[:, -steps:].mean(0)
            found = replace(found, regime_probabilities=regime_table(regimes, future))
        return replace(found, draws=futures.values[:, -steps:, None])
    parts = (values.reshape(steps, 1, -1) for values in (weights, means, variances))
    return replace(found, exact_quantile=mixture_quantile(*parts))
