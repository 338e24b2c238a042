"""Signs that series are still as they were published: levels, or not seasonally adjusted."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some, periods_a_year
from jaxrs.data.preparing import forms
from jaxrs.data.preparing.described import describe
from jaxrs.data.seasonality import seasonal_series
from jaxrs.data.validation import trending_series, warn_if_trending
from jaxrs.errors import DataWarning, warn

# So many series, spread over a table, show what most of them are.
_SAMPLED = 24
_FEWEST_VALUES, _MEMORY = 20, 0.7


def mostly_levels(table: pd.DataFrame, notes: dict[Any, dict[str, str]]) -> list[Any]:
    """Some of the series that are no growth on the period before, if at least half are not."""
    sample = table.iloc[:, :: -(-table.shape[1] // _SAMPLED)]
    found = []
    for name, values in sample.loc[:, _persist(sample)].items():
        described = describe(name, notes.get(name, {}))
        form = forms.form_of(values, described)
        if form in (forms.LEVEL, forms.RATE) or forms.is_said_to_be(form, described):
            found.append(name)
    return found if 2 * len(found) >= sample.shape[1] else []


def _persist(table: pd.DataFrame) -> np.ndarray:
    """Growth that was only shifted or scaled, which no model minds, has a short memory."""
    year, found = periods_a_year(table.index) or 1, []
    for column in table.rank().to_numpy().T:
        ranks = column[~np.isnan(column)]
        pairs = [(ranks[lag:], ranks[:-lag]) for lag in {1, year} if 2 * lag < len(ranks)]
        memory = [np.corrcoef(pair)[0, 1] for pair in pairs if np.ptp(pair, axis=1).all()]
        found.append(len(ranks) >= _FEWEST_VALUES and max(memory, default=0) > _MEMORY)
    return np.array(found, bool)


def warn_if_unprepared(table: pd.DataFrame) -> None:
    """For a model that wants seasonally adjusted growth rates."""
    if trending_series(table):
        warn_if_trending(table)
    elif levels := mostly_levels(table, {}):
        warn(
            f"These series look like levels, or changes over a whole year: {name_some(levels)}. "
            "The model wants growth on the period before; jaxrs.data.prepare works that out.",
            DataWarning,
        )
    if seasonal := seasonal_series(table):
        warn(
            f"These series look seasonal, which can hide recessions: {name_some(seasonal)}. Adjust "
            "them with jaxrs.data.seasonally_adjust(data, growth=True), or use jaxrs.data.prepare.",
            DataWarning,
        )
