"""Rules of thumb that date recessions without a model."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.calendars import periods_a_year
from jaxrs.data.transformations import own_step, trimmed
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError


class _Censoring(NamedTuple):
    """In periods: how far a turning point must dominate, and the shortest phase and cycle."""

    window: int
    phase: int
    cycle: int


_CENSORING = {4: _Censoring(2, 2, 5), 12: _Censoring(5, 5, 15)}


def two_quarter_rule(gdp: Any, *, growth: bool = False) -> pd.Series:
    """The newspapers' rule: a recession is two or more falls of real GDP in a row.

    Args:
        gdp: quarterly real GDP, seasonally adjusted.
        growth: whether these are its growth rates on the quarter before, and not its levels.

    Returns:
        A Series by quarter: 1 in each of those falls, 0 in other quarters, and NaN where growth is
        unknown. It can serve as a `reference`, or be scored by `jaxrs.results.compare`.
    """
    series = _one_series(gdp, "gdp", (4,))
    changes = series if growth else _levels(series).diff()
    fell = changes < 0
    twice = fell & (fell.shift(1, fill_value=False) | fell.shift(-1, fill_value=False))
    return twice.astype(float).where(changes.notna()).rename("two-quarter rule")


def bry_boschan(activity: Any, *, growth: bool = False) -> pd.Series:
    """Harding and Pagan's version of the Bry-Boschan algorithm, also known as BBQ.

    A peak is higher than the two quarters on each side, and a trough lower. They alternate, a phase
    lasts at least two quarters, and a cycle five. With months these are 5, 5 and 15. See Harding
    and Pagan, "Dissecting the Cycle: A Methodological Investigation".

    Args:
        activity: one quarterly or monthly series, such as real GDP, seasonally adjusted.
        growth: whether these are its log changes, in any unit, and not its levels.

    Returns:
        A Series that is 1 from the period after each peak to the next trough, and 0 otherwise. A
        turn shows only once the periods after it are known, so the last phase runs to the end.
    """
    series = _one_series(activity, "activity", (4, 12))
    if series.isna().any():
        raise DataError(f"activity is missing in {series.isna().idxmax()}; the rule takes no gaps.")
    levels = np.cumsum([0, *series]) if growth else _levels(series).to_numpy()
    turns = _turns(levels, _CENSORING[periods_a_year(series.index) or 4])
    falling = np.full(len(levels), bool(turns) and turns[0][1] < 0)
    for position, sign in turns:
        falling[position + 1 :] = sign > 0
    return pd.Series(falling[-len(series) :], series.index, float, "Bry-Boschan")


def sahm_rule(unemployment: Any, *, changes: bool = False, threshold: float = 0.5) -> pd.Series:
    """Sahm's rule: unemployment is half a point above its low of the previous twelve months.

    Both are three-month averages. The rule signals that a recession has begun, and stays on for
    some time after it ends. See Sahm, "Direct Stimulus Payments to Individuals".

    Args:
        unemployment: the monthly unemployment rate in percent, seasonally adjusted. An average
            needs two of its three months.
        changes: whether these are its monthly changes, and not its levels.
        threshold: the rise, in percentage points. Sahm chose 0.5 for the US.

    Returns:
        A Series by month: 1 where the rule is met, 0 where it is not, and NaN in the first 14.
    """
    series = _one_series(unemployment, "unemployment", (12,))
    if changes and series.isna().any():
        raise DataError(f"The change is missing in {series.isna().idxmax()}. Give the rate itself.")
    average = (series.cumsum() if changes else series).rolling(3, min_periods=2).mean()
    average = average.iloc[2:].reindex(series.index)
    # To two decimals, as it is published, so that rounding error decides no month.
    rise = (average - average.shift().rolling(12).min()).round(2)
    return (rise >= threshold).astype(float).where(rise.notna()).rename("Sahm rule")


def _one_series(data: Any, argument: str, frequencies: tuple[int, ...]) -> pd.Series:
    table = as_table(data, argument)
    if table.shape[1] != 1 or not table.count().sum():
        raise DataError(f"{argument} must be one series with figures; it has {table.shape[1]}.")
    series = trimmed(table).iloc[:, 0]
    if periods_a_year(series.index) == 12 and own_step(series) == 3:
        series = as_table(series.dropna().rename(lambda month: month.asfreq("Q"))).iloc[:, 0]
    if periods_a_year(series.index) not in frequencies:
        words = " or ".join({4: "quarterly", 12: "monthly"}[count] for count in frequencies)
        raise DataError(f"{argument} needs {words} dates; see jaxrs.data.to_frequency.")
    return series


def _levels(series: pd.Series) -> pd.Series:
    if (series <= 0).any():
        raise DataError(
            f"Series {series.name!r} is {series.min():g} in {series.idxmin()}, so it is no level. "
            "For growth rates, give growth=True."
        )
    return series


def _turns(levels: np.ndarray, rules: _Censoring) -> list[tuple[int, int]]:
    """Each turning point's position, and 1 for a peak or -1 for a trough."""
    turns = [
        (at, sign)
        for at in range(rules.window, len(levels) - rules.window)
        for sign in (1, -1)
        # Of equal values, the last is the turn.
        if (sign * (levels[at] - levels[at - rules.window : at]) >= 0).all()
        and (sign * (levels[at] - levels[at + 1 : at + rules.window + 1]) > 0).all()
    ]
    while (spurious := _spurious(turns, levels, rules)) is not None:
        turns.remove(spurious)
    return turns


def _spurious(
    turns: list[tuple[int, int]], levels: np.ndarray, rules: _Censoring
) -> tuple[int, int] | None:
    """The first turning point that breaks a rule, in the rules' order."""

    def height(turn: tuple[int, int]) -> float:
        return turn[1] * levels[turn[0]]

    for first, second in itertools.pairwise(turns):
        if first[1] == second[1]:
            return min(first, second, key=height)
    for first, second in itertools.pairwise(turns):
        if height(first) + height(second) <= 0:  # a trough that is no lower than its peak
            return second
    for first, second in zip(turns, turns[2:], strict=False):
        if second[0] - first[0] < rules.cycle:
            return min(first, second, key=height)
    for first, second in itertools.pairwise(turns):
        if second[0] - first[0] < rules.phase:
            return second
    for position, edge in ((0, levels[0]), (-1, levels[-1])):
        # A last peak that the series has since passed, or a first trough that it started below.
        if turns and turns[position][1] * edge > height(turns[position]):
            return turns[position]
    return None
