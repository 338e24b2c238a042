"""Which series rise in recessions."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.extremes import robust_scores
from jaxrs.errors import DataError

_SIGNIFICANT = 3.0


def detect_countercyclical(table: pd.DataFrame) -> list[str | int]:
    """The series that clearly move against the first principal component of the others.

    Most series are taken to be procyclical. In a tie, the cycle is signed so that its sharp moves
    are falls.
    """
    if table.shape[1] < 2:
        return []
    scores = robust_scores(table)
    observed = ~np.isnan(scores)
    # Clipped, so that one wild period cannot be the component.
    clipped = np.clip(scores, -4, 4)
    clipped = np.where(observed, clipped - np.nanmean(clipped, axis=0), 0.0)
    if len(clipped) < clipped.shape[1]:
        loadings = np.linalg.eigh(clipped @ clipped.T)[1][:, -1] @ clipped
    else:
        loadings = np.linalg.eigh(clipped.T @ clipped)[1][:, -1]
    cycle = clipped @ loadings
    others = np.where(observed, cycle[:, None] - clipped * loadings, 0.0)
    norms = np.sqrt((clipped**2).sum(0) * (others**2).sum(0))
    correlation = (clipped * others).sum(0) / np.where(norms > 0, norms, np.inf)
    clear = np.abs(correlation) * np.sqrt(observed.sum(0)) > _SIGNIFICANT
    orientation = np.sign(correlation[clear]).sum() or -(cycle**3).sum()
    return list(table.columns[clear & (correlation * orientation < 0)])


def resolve_signs(countercyclical: Any, table: pd.DataFrame) -> tuple[float, ...]:
    """-1 for each series that rises in recessions, and 1 for the others."""
    if isinstance(countercyclical, str):
        detect = countercyclical == "detect"
        countercyclical = detect_countercyclical(table) if detect else [countercyclical]
    names = [] if countercyclical is None else list(countercyclical)
    if unknown := [name for name in names if name not in table.columns]:
        raise DataError(f"countercyclical names series that the data lack: {name_some(unknown)}.")
    return tuple(np.where(table.columns.isin(names), -1.0, 1.0).tolist())


def named_signs(countercyclical: Any, series: int) -> np.ndarray:
    """The signs of series that are known only by position, so that none can be detected."""
    detect = isinstance(countercyclical, str) and countercyclical == "detect"
    columns = pd.DataFrame(columns=range(series))
    return np.array(resolve_signs(None if detect else countercyclical, columns))
