"""How closely each series moves with the economy, and whether it does so at the same time."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import periods_a_year
from jaxrs.data.extremes import robust_scores

# In robust standard deviations. Uncut, 2020 would make nearly every series look coincident.
_CUT = 2.5
_FEWEST_PERIODS = 12


def tamed(table: pd.DataFrame) -> pd.DataFrame:
    """Standardised, with extreme values cut down."""
    if table.empty:
        return table
    # A series that is empty or constant has no scores.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        scores = robust_scores(table)
    return pd.DataFrame(np.clip(scores, -_CUT, _CUT), table.index, table.columns)


def by_quarter(growth: Any) -> Any:
    """Monthly growth as the growth of quarterly averages; that of other frequencies as it is."""
    if periods_a_year(growth.index) != 12:
        return growth
    averaged = growth.rolling(3).sum().rolling(3).mean()
    ends = averaged[averaged.index.month % 3 == 0]
    return ends.set_axis(ends.index.asfreq("Q"))


def common_cycle(scores: pd.DataFrame, signs: pd.Series) -> pd.Series:
    """The first principal component, signed to agree with the series whose `signs` are known.

    With none known, most series are taken to rise with it.
    """
    filled = scores.fillna(0.0).to_numpy()
    loadings = np.linalg.svd(filled, full_matrices=False)[2][0]
    agreement = loadings @ signs.to_numpy() or np.sign(loadings).sum() or 1.0
    cycle = pd.Series(filled @ loadings * np.sign(agreement), scores.index)
    return cycle.where(scores.notna().any(axis=1))


def correlations(scores: pd.DataFrame, cycle: pd.Series) -> pd.Series:
    """Each series' correlation with the cycle; missing where they overlap too little."""
    seen = scores.notna().mul(cycle.reindex(scores.index).notna(), axis=0)
    ours = scores.where(seen)
    theirs = seen.mul(cycle.reindex(scores.index), axis=0).where(seen)
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    found = (ours * theirs).sum() / np.sqrt((ours**2).sum() * (theirs**2).sum())
    return found.where(seen.sum() >= _FEWEST_PERIODS)
