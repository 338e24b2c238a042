"""Seasonal patterns: finding them and taking them out."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from jaxrs.data.calendars import periods_a_year
from jaxrs.data.transformations import own_step, trimmed
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError

# A pattern must be beyond chance, among all the series together, and explain this share of the
# variance of the changes' ranks.
_SIGNIFICANCE, _LEAST_SHARE = 1e-3, 0.25
_FEWEST_YEARS = 3
# The years over which a month's factor is averaged, and over which the trend of growth is.
_SEASONAL_SPAN, _TREND_SPAN = 11, 1.5


def seasonal_series(changes: pd.DataFrame) -> list[Any]:
    """The series whose changes depend on the month or quarter, by the Kruskal-Wallis test.

    It works on ranks, so no extreme period can make a pattern or hide one.
    """
    year = periods_a_year(changes.index)
    if year not in (4, 12) or changes.empty:
        return []
    by_season = changes.rank().groupby(np.arange(len(changes)) % year)
    sizes, count = by_season.count(), changes.count()
    between = (sizes * (by_season.mean() - (count + 1) / 2) ** 2).sum()
    statistic, seasons = 12 * between / (count * (count + 1)), (sizes > 0).sum()
    chance = special.chdtrc((seasons - 1).clip(lower=1), statistic.fillna(0))
    share = (statistic - seasons + 1) / (count - seasons)
    enough = count >= _FEWEST_YEARS * seasons - 1
    return list(
        changes.columns[enough & (chance < _SIGNIFICANCE / len(count)) & (share > _LEAST_SHARE)]
    )


def seasonally_adjust(data: Any, *, growth: bool = False) -> pd.DataFrame:
    """Take the seasonal pattern out of monthly or quarterly series, with statsmodels' robust STL.

    The pattern may change slowly. It is estimated from each period's change, with no weight on
    outliers, so a collapse like that of 2020 stays in the series and out of its other years.
    Working days and moving holidays are not allowed for. Later data revise the pattern, so in a
    backtest adjust each window by itself, through `prepare=`.

    Args:
        data: series with at least three years of values, periods by series. They may have gaps.
        growth: whether these are growth rates or changes, and not levels. The pattern of a
            positive level is taken to be in proportion to it.

    Returns:
        A DataFrame of the adjusted series, with the same periods and names.
    """
    table = as_table(data)
    if (year := periods_a_year(table.index)) not in (4, 12):
        raise DataError("Seasonal adjustment needs monthly or quarterly dates.")
    adjusted = {}
    for name, values in table.items():
        step = own_step(values)
        series, seasons = trimmed(values).iloc[::step], year // step
        if seasons == 1 or series.count() < _FEWEST_YEARS * seasons - growth:
            raise DataError(
                f"Series {name!r} has {series.count()} values, and seasonal adjustment needs "
                f"{_FEWEST_YEARS} years of months or quarters."
            )
        adjusted[name] = (
            series - _pattern(series, seasons) if growth else _adjusted_level(series, seasons)
        )
    return pd.DataFrame(adjusted).reindex(table.index)


def _adjusted_level(series: pd.Series, seasons: int) -> pd.Series:
    positive = series.min() > 0
    factors = _pattern((np.log(series) if positive else series).diff(), seasons).cumsum()
    # Centred on each year, so that the adjusted series keeps the level of the published one.
    factors -= factors.rolling(seasons, center=True).mean().bfill().ffill()
    return series / np.exp(factors) if positive else series - factors


def _pattern(changes: pd.Series, seasons: int) -> pd.Series:
    from statsmodels.tsa.seasonal import STL

    season = np.arange(len(changes)) % seasons
    usual = changes.groupby(season).transform("median").fillna(0.0)
    # STL takes no gaps. It starts from least squares, so outliers are cut down beforehand too.
    irregular = (changes - usual).fillna(0.0)
    limit = 5 * (changes - usual).abs().median() or np.inf
    fit = STL(
        (usual + irregular.clip(-limit, limit)).to_numpy(),
        period=seasons,
        seasonal=_SEASONAL_SPAN,
        trend=int(_TREND_SPAN * seasons) + 1,
        seasonal_deg=0,
        robust=True,
    ).fit()
    return pd.Series(fit.seasonal, changes.index)
