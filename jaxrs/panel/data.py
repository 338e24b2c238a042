"""The user's series and regressors, as the panel checks and reads them."""

from typing import Any

import numpy as np

from jaxrs.data.calendars import name_some
from jaxrs.data.extremes import warn_if_extreme
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.data.validation import require_variation
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.family.dataset import Dataset
from jaxrs.panel.density import Observations
from jaxrs.panel.priors import hyperparameters
from jaxrs.panel.specification import Specification

Regressors = Any
"""A table whose columns enter every series; or {name: table with one column for each series}."""


def observations(dataset: Dataset) -> Observations:
    aside = dataset.excluded[:, None, None]
    regressors = (dataset.regressors[kind].values for kind in Observations._fields[1:])
    return Observations(dataset.used.to_numpy(), *(np.where(aside, np.nan, x) for x in regressors))


def arrays(specification: Specification, dataset: Dataset) -> tuple[Any, Observations]:
    known = observations(dataset)
    layout = specification.layout(known.exog.shape[1], known.switching_exog.shape[1])
    prior = hyperparameters(specification.prior, layout)
    return (layout, prior, np.array(specification.signs)), known


def labels(specification: Specification, dataset: Dataset) -> dict[str, Any]:
    return {kind: own.names for kind, own in dataset.regressors.items()} | {
        "regime": np.arange(specification.regimes),
        "group": specification.group_names,
        "lag": np.arange(1, specification.lags + 1),
    }


def restart(specification: Specification, dataset: Dataset) -> int:
    """The latest period from which every series still has `lags` consecutive values to come."""
    if specification.lags == 0:
        return len(dataset.index)
    seen = dataset.used.notna().to_numpy()
    complete: Any = np.lib.stride_tricks.sliding_window_view(seen, specification.lags, axis=0).all(
        -1
    )
    return int((len(complete) - 1 - np.argmax(complete[::-1], 0)).min())


def check(specification: Specification, dataset: Dataset) -> None:
    """Refuse data that cannot identify the model, and warn of data that will mislead it."""
    used, known, lags = dataset.used, observations(dataset), specification.lags
    usable = used.notna().to_numpy().copy()
    for lag in range(1, min(lags, len(used)) + 1):
        usable &= used.shift(lag).notna().to_numpy()
    for kind, values in zip(known._fields[1:], known[1:], strict=True):
        names = dataset.regressors[kind].names
        lost = (usable & np.isnan(values).any(1)).any(1)
        usable &= ~np.isnan(values).any(1)
        varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        for name in names[~varies.all(1)]:
            raise DataError(
                f"{kind} {name!r} is constant or empty. Drop it: the model has its own intercepts."
            )
        if lost.any():
            lacking = names[np.isnan(values[lost]).any((0, 2))]
            warn(
                f"{kind} {name_some(lacking)} is missing in {name_some(used.index[lost])}, so the "
                "values that it explains there are not used to date the regimes.",
                DataWarning,
            )
    # With fewer, the coefficients could fit a series exactly and leave its variance at zero.
    needed = (
        specification.regimes * (1 + known.switching_exog.shape[1]) + known.exog.shape[1] + lags + 1
    )
    require_variation(used, needed, usable)
    warn_if_unprepared(used)
    warn_if_extreme(used)
