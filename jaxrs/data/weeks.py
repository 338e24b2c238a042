"""Weekly and daily series as monthly growth, with the month that is known only in part.

The part gives an estimate of that month's growth. How far to trust it is measured on the earlier
months, each cut off at the same day.
"""

from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.extremes import robust_scores
from jaxrs.data.frequencies import letter_of
from jaxrs.data.transformations import to_frequency
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError, DataWarning, warn

_FEWEST_MONTHS, _LATEST_MONTHS = 24, 180
# In robust standard deviations. A part that is further out is wrong in proportion to its size.
_USUAL = 3.5
_LEAST_RELIABILITY = 0.05
# Revisions change a series by less than this share of its size, and another form by more.
_ALIKE = 0.6


def with_weekly(
    monthly: Any, weekly: Any, outdated: Container[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The monthly table with a column for each weekly series; and those values' reliability.

    That is the share of a value's variance that belongs to the whole month's growth, so it is 1 but
    in a part of a month. `monthly` may have a series already, in whatever form. Its values
    stay, unless it is named as `outdated`.
    """
    table = pd.DataFrame() if monthly is None else as_table(monthly)
    if len(table) and getattr(table.index, "freqstr", "") != "M":
        raise DataError("With weekly series, the others need monthly dates, such as 1990-01.")
    table, reliabilities = table.rename(columns=str), {}
    columns = dict(table.items())
    for levels in _each_series(weekly):
        growth = _whole_months(levels, columns.get(levels.name), levels.name in outdated)
        if (part := _part_of_a_month(levels, growth)) is not None:
            month, value, reliability = part
            growth = growth.combine_first(pd.Series([value], [month]))
            reliabilities[levels.name] = pd.Series([reliability], [month])
        columns[levels.name] = growth.dropna()
        reliabilities.setdefault(levels.name, growth[:0])
    joined = as_table(pd.concat(columns, axis=1, sort=True))
    joined = joined.loc[table.index[0] :] if len(table) else joined
    parts = {name: own.reindex(joined.index) for name, own in reliabilities.items()}
    return joined, pd.DataFrame(parts).fillna(1.0)


def is_long_enough(levels: pd.Series) -> bool:
    return levels.dropna().index.asfreq("M", "end").nunique() > _FEWEST_MONTHS


def names_in(weekly: Any) -> list[str]:
    return [str(levels.name) for levels in _each_series(weekly)]


def _each_series(weekly: Any) -> list[pd.Series]:
    found = []
    for given in weekly if isinstance(weekly, list | tuple) else [weekly]:
        unnamed = isinstance(given, pd.Series) and given.name is None
        table = as_table(given.rename("weekly") if unnamed else given, "weekly")
        if letter_of(table.index) not in ("W", "D"):
            raise DataError(
                f"weekly needs weekly or daily dates, but {name_some(table.columns)} start in "
                f"{table.index[0]}."
            )
        found += [values.rename(str(name)) for name, values in table.items()]
    if (names := pd.Index([levels.name for levels in found])).has_duplicates:
        raise DataError(f"weekly has more than one series named {names[names.duplicated()][0]!r}.")
    for levels in found:
        if not is_long_enough(levels):
            raise DataError(
                f"{levels.name!r} covers too few months. Give its whole history, of more than "
                f"{_FEWEST_MONTHS}, which shows how much a part of a month says."
            )
    return found


def _as_it_grows(levels: pd.Series, positive: bool) -> pd.Series:
    return 100 * np.log(levels) if positive else levels


def _whole_months(levels: pd.Series, given: pd.Series | None, revise: bool) -> pd.Series:
    """The growth of the monthly means, or their change; whichever a `given` column holds."""
    means = to_frequency(levels, "M").iloc[:, 0]
    forms = [_as_it_grows(means, True).diff()] if levels.min() > 0 else []
    forms.append(means.diff())
    if given is None or not given.count():
        return forms[0]
    for growth in forms:
        if (growth - given).abs().median() <= _ALIKE * given.abs().median():
            return growth.combine_first(given) if revise else given.combine_first(growth)
    if given.last_valid_index() < means.last_valid_index():
        warn(
            f"The months of {levels.name!r} are neither the growth nor the change of its weeks or "
            f"days, so these cannot extend them beyond {given.last_valid_index()}. Give the later "
            "months too, treated as the earlier ones were.",
            DataWarning,
        )
    return given


def _part_of_a_month(levels: pd.Series, growth: pd.Series) -> tuple[Any, float, float] | None:
    """The month, an unbiased estimate of its growth, and the reliability of that."""
    values = levels.dropna()
    days = values.index.asfreq("D", "end")
    months, positive = days.asfreq("M"), values.min() > 0
    month = months[-1]
    if growth.last_valid_index() != month - 1:
        return None
    # A week belongs to the month in which it ends, so the second ends by the 14th.
    is_weekly = letter_of(values.index) == "W"
    early = days.day <= (-(-days[-1].day // 7) * 7 if is_weekly else days[-1].day)
    before = _as_it_grows(values.groupby(months).mean(), positive).shift(1, freq="M")
    # The mean says most of a noisy series, and the latest value of one that wanders.
    part = values[early].groupby(months[early]).agg(["mean", "last"])
    changes = _as_it_grows(part, positive).sub(before, axis=0)
    past = changes.assign(whole=growth).loc[months[~early].unique()].dropna()[-_LATEST_MONTHS:]
    if len(past) < _FEWEST_MONTHS // 4 or not past.std().all():
        return None
    past = past[(np.abs(robust_scores(past)) < _USUAL).all(1)]
    centres, gaps = past.mean().to_numpy(), (past - past.mean()).to_numpy()
    slopes = np.linalg.lstsq(gaps[:, :2], gaps[:, 2], rcond=1e-6)[0]
    explained = (gaps[:, :2] @ slopes).var() / gaps[:, 2].var()
    if not explained > _LEAST_RELIABILITY:
        return None
    gap = (changes.loc[month].to_numpy() - centres[:2]) @ slopes / explained
    noise = max(1 / explained - 1, 1e-6) * max(1.0, (gap / gaps[:, 2].std() / _USUAL) ** 2)
    return (month, centres[2] + gap, 1 / (1 + noise)) if np.isfinite(gap) else None
