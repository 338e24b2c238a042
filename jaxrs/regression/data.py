"""The user's series, regressors and covariates, as the regression checks and reads them."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, name_some
from jaxrs.data.extremes import EXTREME, IMPLAUSIBLE, warn_if_extreme
from jaxrs.data.validation import aligned, as_table, require_variation, warn_if_trending
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.family.dataset import Dataset
from jaxrs.regression.density import Observations, with_trend
from jaxrs.regression.layout import Layout

COVARIATES = "transition_covariates"


def prepare(y: Any, exog: Any, covariates: Any, clip_to: Periods, exclude: Periods) -> Dataset:
    table = as_table(y, "y")
    if table.shape[1] != 1:
        raise DataError(
            f"y must be one series, not {table.shape[1]}. For several, see SwitchingPanel."
        )
    table = table.set_axis(["y"], axis=1) if table.columns.dtype.kind in "iu" else table
    return Dataset.prepare(table, clip_to, exclude).with_regressors(
        exog=_named(exog, table.index, "exog"),
        transition_covariates=_named(covariates, table.index, COVARIATES),
    )


def _named(given: Any, index: pd.Index, argument: str) -> pd.DataFrame | None:
    """Unnamed regressors become x1, x2 and so on."""
    if given is None:
        return None
    table = aligned(given, index, argument)
    unnamed = table.columns.dtype.kind in "iu" or getattr(given, "name", "") is None
    return (
        table.set_axis([f"x{n + 1}" for n in range(table.shape[1])], axis=1) if unnamed else table
    )


def observations(layout: Layout, dataset: Dataset, periods: int | None = None) -> Observations:
    """The arrays. A missing covariate is taken at its mean, over the first `periods` if given."""
    exog, covariates = (dataset.regressors[name].values for name in ("exog", COVARIATES))
    regressors = np.array(with_trend(layout, exog), dtype=float).reshape(-1, len(exog)).T
    covariates = np.where(
        np.isnan(covariates), np.nanmean(covariates[:periods], axis=0), covariates
    )
    return Observations(dataset.used.to_numpy()[:, 0], regressors, covariates)


def check(layout: Layout, dataset: Dataset) -> None:
    """Refuse data that cannot identify the model, and warn of data that will mislead it."""
    y, regressors, _ = observations(layout, dataset)
    covariates = dataset.regressors[COVARIATES].table(dataset.index)
    usable = complete = ~np.isnan(y) & ~np.isnan(regressors).any(1)
    past = complete if layout.form == "mean" else ~np.isnan(y)
    for lag in range(1, layout.lags + 1):
        usable = usable & np.pad(past, (lag, 0))[: len(y)]
    require_variation(dataset.used, len(layout.positions.names) + 1, usable[:, None])
    _require_independent(regressors[usable], layout.regressors, "exog")
    if layout.covariates:
        require_variation(covariates, 2)
        rows = covariates.dropna().to_numpy()
        with_constant = np.column_stack([np.ones(len(rows)), rows])
        _require_independent(with_constant, ("const", *layout.covariates), "transition_covariates")
        gaps = covariates.isna().any(axis=1).to_numpy() & usable
        if gaps[1:].any():
            warn(
                f"transition_covariates are missing in {name_some(dataset.index[gaps])}, and "
                "are taken at their sample means there.",
                DataWarning,
            )
    if not (layout.exog or "t" in layout.trend or (layout.lags and layout.form != "mean")):
        warn_if_trending(dataset.used)
    if not layout.exog:  # regressors may explain an extreme value, which only a fit can tell
        warn_of_outliers(layout, dataset.used)


def warn_of_outliers(layout: Layout, table: pd.DataFrame, among: np.ndarray | None = None) -> None:
    """Warn of values that the errors cannot produce. For t errors, those are mistakes of units."""
    if layout.student:
        warn_if_extreme(table, "Are they levels, in place of growth rates?", IMPLAUSIBLE, among)
    else:
        remedy = 'Correct them, set those periods aside (exclude=), or use errors="t".'
        warn_if_extreme(table, remedy, EXTREME, among)


def _require_independent(columns: np.ndarray, names: tuple[str, ...], argument: str) -> None:
    if not names:
        return
    norms = np.linalg.norm(columns, axis=0)
    leftover = np.abs(np.diag(np.linalg.qr(columns / np.where(norms > 0, norms, 1), mode="r")))
    for position in np.flatnonzero(leftover < 1e-12)[:1]:
        raise DataError(
            f"{argument} {names[position]!r} is zero or a combination of the terms before it "
            f"({', '.join(names[:position]) or 'none'}). Drop it."
        )
