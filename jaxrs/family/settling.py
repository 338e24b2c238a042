"""How many sweeps an update gives the latent paths of each draw.

Each kept draw is a chain of its own, which starts from its paths for the old data. Draws that have
not yet forgotten that start lean toward the old data, and more of them would not help. After an
ordinary release the start is nearly right, so a few sweeps do.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_MOST_NEW_PERIODS = 3
_LATEST, _TURN = 12, 0.15
# In robust standard deviations: the root mean square of a period's new values, and of revisions.
_ORDINARY_NEWS, _ORDINARY_REVISIONS = 2.0, 0.25
_NORMAL_RANGE = 1.349  # between the quartiles


class Settling(NamedTuple):
    """The sweeps after a routine release, and after any other."""

    routine: int
    otherwise: int


def is_turning(before: pd.DataFrame, after: pd.DataFrame) -> bool:
    """Whether the latest regime probabilities have moved, which ordinary values can do too.

    The regimes and the trend then pull on each other for more sweeps.
    """
    return bool((after - before.reindex(after.index).ffill())[-_LATEST:].abs().max().max() > _TURN)


def is_routine(before: Any, after: Any) -> bool:
    """Whether a few periods of ordinary values have arrived, and the rest have hardly changed."""
    if not 0 <= len(after.index) - len(before.index) <= _MOST_NEW_PERIODS:
        return False
    if not all(map(_are_the_same, _regressors(before), _regressors(after))):
        return False
    old, new = before.used.reindex(after.index).to_numpy(), after.used.to_numpy()
    low, middle, high = before.used.quantile([0.25, 0.5, 0.75]).to_numpy()
    arrived, gone = np.isnan(old) & ~np.isnan(new), ~np.isnan(old) & np.isnan(new)
    if gone.any() or arrived.sum(0).max() > 2 * _MOST_NEW_PERIODS or not (high > low).any():
        return False
    changes = np.nan_to_num(new - np.where(arrived, middle, old))
    squares = (_NORMAL_RANGE * changes / np.where(high > low, high - low, np.inf)) ** 2
    by_period = squares.sum(1) / np.maximum((squares > 0).sum(1), 1)
    revisions = squares.sum(0, where=~arrived) / np.maximum((~np.isnan(old)).sum(0), 1)
    return bool(by_period.max() <= _ORDINARY_NEWS**2 and revisions.max() <= _ORDINARY_REVISIONS**2)


def _regressors(dataset: Any) -> list[np.ndarray]:
    """Such as the known regimes."""
    return [own.values for own in getattr(dataset, "regressors", {}).values()]


def _are_the_same(old: np.ndarray, new: np.ndarray) -> bool:
    return np.array_equal(old, new[: len(old)], equal_nan=True) and np.isnan(new[len(old) :]).all()
