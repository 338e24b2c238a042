"""Whether data are recognisably those of the US, so that the NBER's dates can judge them."""

import re
from collections.abc import Iterable

import pandas as pd

from jaxrs.data.calendars import periods_a_year
from jaxrs.data.examples import us_macro
from jaxrs.data.fred_names import fred_names
from jaxrs.data.preparing import comovement

_NAMED = re.compile(r"(?i:united states)|(?<![A-Za-z])(USA?|U\.S\.)(?![A-Za-z$]| ?(?i:dollar|\$))")
# Canada's cycle, the closest of the foreign ones tried, correlates at 0.71 with the US's. Over
# fewer quarters, 2008 alone brings Europe's near this.
_CORRELATION, _FEWEST_QUARTERS = 0.8, 80


def is_american(growth: pd.DataFrame, descriptions: Iterable[str] = ()) -> bool:
    """By FRED's codes, by most series' descriptions, or by moving as the US economy did."""
    texts = list(descriptions) or list(map(str, growth.columns))
    if fred_names(list(growth.columns)) or 2 * sum(map(bool, map(_NAMED.search, texts))) > len(
        texts
    ):
        return True
    if periods_a_year(growth.index) not in (4, 12):
        return False
    quarters, theirs = comovement.by_quarter(growth).dropna(how="all"), us_macro()
    if quarters.index.dtype != theirs.index.dtype:
        return False
    if quarters.index.isin(theirs.index).sum() < _FEWEST_QUARTERS:
        return False
    scores = comovement.tamed(quarters)
    cycle = comovement.common_cycle(scores, pd.Series(0.0, scores.columns))
    return bool(comovement.correlations(comovement.tamed(theirs), cycle).abs().max() > _CORRELATION)
