"""The user's series and covariates, as the VAR checks, reads and labels them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.extremes import IMPLAUSIBLE, warn_if_extreme
from jaxrs.data.validation import require_variation, warn_if_trending
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.family.dataset import Dataset
from jaxrs.family.missing import drawn_cells, gap_labels, refuse_lower_frequency
from jaxrs.inference.blocks.missing_values import capacity_for, modelled_periods
from jaxrs.var.density import Observations
from jaxrs.var.forecasting import memory
from jaxrs.var.layout import Layout
from jaxrs.var.priors import HYPERPARAMETERS, VARPrior

COVARIATES = "transition_covariates"
_LARGEST_LEVEL = 1e6


class Specification(NamedTuple):
    layout: Layout
    prior: VARPrior
    keep_as_lags: bool
    """Whether periods that are set aside still serve as lags."""
    draws_gaps: bool = False
    """Whether missing values are drawn. In older files, no period that they reach counts."""

    @property
    def lags(self) -> int:
        return self.layout.lags


def chosen_series(choice: Any, names: pd.Index, argument: str) -> np.ndarray:
    """Which series a user means by True, False or None, a name, or a list of names."""
    if choice is None or isinstance(choice, bool):
        return np.full(len(names), bool(choice))
    wanted = [choice] if np.isscalar(choice) else list(choice)
    if unknown := [name for name in wanted if name not in names]:
        raise DataError(f"{argument} names series that the data lack: {name_some(unknown)}.")
    return names.isin(wanted)


def arrays(specification: Specification, dataset: Dataset) -> tuple[Any, Observations]:
    # A period that is set aside and is no complete lag is simply missing.
    as_lags = dataset.excluded & specification.keep_as_lags & ~np.isnan(dataset.clipped).any(1)
    y = np.where(as_lags[:, None], dataset.clipped, dataset.used.to_numpy())
    gaps = capacity_for(int(drawn_cells(specification, y).sum()))
    settings = replace(specification.layout, gaps=gaps), specification.prior
    return settings, Observations(y, as_lags.astype(float), dataset.regressors[COVARIATES].values)


def counted(specification: Specification, dataset: Dataset) -> np.ndarray:
    """The periods that have a value in the likelihood."""
    if not specification.draws_gaps:
        return _complete(specification, dataset)
    modelled = modelled_periods(arrays(specification, dataset)[1].y, specification.lags)
    return modelled & dataset.used.notna().any(axis=1).to_numpy()


def _complete(specification: Specification, dataset: Dataset) -> np.ndarray:
    """The periods that have every series, as do their lags, and are not set aside."""
    rows = specification.layout.lags + 1
    complete = pd.Series(~np.isnan(arrays(specification, dataset)[1].y).any(1))
    return (complete.rolling(rows).sum() == rows).to_numpy() & ~dataset.excluded


def restart(specification: Specification, dataset: Dataset) -> int:
    return len(dataset.index) - memory(specification.layout)


def labels(specification: Specification, dataset: Dataset) -> dict[str, Any]:
    layout, names = specification.layout, dataset.names
    drivers = [f"change in {names[column]}" for column in layout.growth_of]
    drivers += list(dataset.regressors[COVARIATES].names)

    def lagged(names: Any, lags: int) -> list[str]:
        return [f"{name}.L{lag + 1}" for lag in range(lags) for name in names]

    cells = drawn_cells(specification, arrays(specification, dataset)[1].y)
    return {
        "gap": gap_labels(cells, dataset.data),
        "tail": ["all"] * layout.student,
        **dict.fromkeys(["column", "other_column"], names[:-1]),
        "row": names[1:],
        "term": ["const", *lagged(names, layout.lags)],
        "equation": names if layout.asymmetric else ["all"],
        "hyperparameter": list(HYPERPARAMETERS),
        "driver": ["const", "regime.L1", *lagged(drivers, layout.transition_lags)],
    }


def check(specification: Specification, dataset: Dataset) -> None:
    """Refuse data that cannot identify the model, and warn of data that will mislead it."""
    layout, data, names = specification.layout, dataset.data, dataset.names
    counts, complete = counted(specification, dataset), _complete(specification, dataset)
    fewest = max(2 * layout.lags + 3, layout.series + 2)
    needed = max(layout.regimes * (layout.minimum_size + 2), fewest)
    require_variation(data, 2)
    refuse_lower_frequency(data)
    if complete.sum() < fewest and data.isna().any(axis=None):
        raise DataError(
            f"Only {complete.sum()} periods have every series and its {layout.lags} lags; this "
            f"model needs {fewest}. Series {data.count().idxmin()!r} has the fewest values: drop "
            "it, or use fewer lags."
        )
    if counts.sum() < needed:
        raise DataError(
            f"Only {counts.sum()} periods follow the first {layout.lags} lags; this model needs "
            f"{needed}. Use a longer sample, fewer lags or a smaller minimum_size."
        )
    require_variation(data, fewest, np.broadcast_to(complete[:, None], data.shape))
    if layout.covariates:
        covariates = dataset.regressors[COVARIATES].table(dataset.index)
        require_variation(covariates, 2)
        if (gaps := counts & covariates.isna().any(axis=1).to_numpy()).any():
            warn(
                f"transition_covariates are missing in {name_some(data.index[gaps])}, "
                "and are taken at their means there.",
                DataWarning,
            )
    for name in names[data.mean().abs() > _LARGEST_LEVEL * data.diff().std()]:
        if data[name].diff().std() > 1e-12 * abs(data[name].mean()):
            raise DataError(
                f"Series {name!r} lies too far from zero, beside its changes, for the prior to "
                "be computed. Subtract a constant."
            )
    standard = (data - data.mean()) / data.std()
    shifted = [standard.shift(lag).to_numpy()[complete] for lag in range(layout.lags, -1, -1)]
    for name in names[_explained(shifted[-1])]:
        raise DataError(f"Series {name!r} is a linear combination of the ones before it. Drop it.")
    for column, name in enumerate(names):
        if _explained(np.column_stack([values[:, column] for values in shifted])).any():
            raise DataError(
                f"Series {name!r} is fully explained by its own lags, as a trend is. Drop it."
            )
    y = pd.DataFrame(arrays(specification, dataset)[1].y, dataset.index, names)
    changes = (y - y.ffill().shift())[counts]
    changes = changes.loc[:, changes.std() > 0]
    if layout.student:
        warn_if_extreme(changes, "Check their units, or set them aside (exclude=).", IMPLAUSIBLE)
    else:
        warn_if_extreme(changes, 'Set those periods aside (exclude=), or use errors="t".')
    warn_if_trending(
        data.loc[:, np.isfinite(dataset.highest)],
        "clip_to would flatten their later values. Use exclude, or difference them.",
    )


def _explained(columns: np.ndarray) -> np.ndarray:
    """Which standardised columns a constant and the earlier ones fit exactly."""
    leftover = np.diag(np.linalg.qr(np.column_stack([np.ones(len(columns)), columns]), mode="r"))[
        1:
    ]
    return np.abs(leftover) < 1e-9 * np.sqrt(len(columns))
