"""Several series at once, which must also add up to a published total in every period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.transformations import trimmed
from jaxrs.disaggregation import calendars
from jaxrs.disaggregation.components.fit import ComponentDisaggregation
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear.model import disaggregate
from jaxrs.errors import DataError
from jaxrs.results.identities import require_identity

# The share of the total by which the two sets of figures may disagree through arithmetic alone.
_ROUNDING = 1e-9
# In logs, a component keeps at least this share of its part of the total, and so stays positive.
_LEAST_SHARE = 0.01


def disaggregate_components(
    low: Any,
    total: Any,
    indicators: Any = None,
    method: str = "chow-lin",
    to: Any = "M",
    conversion: str = "sum",
    *,
    remainder: str | None = None,
    year_end: str | int | None = None,
    **options: Any,
) -> ComponentDisaggregation:
    """Estimate series that meet their own totals, and add up to a published one in every period.

    Each is estimated alone, and then all are adjusted together by least squares. A series moves in
    proportion to its error's variance, so a well-measured one moves little.

    Args:
        low: the components' totals, a column for each.
        total: their published sum at the higher frequency. The result goes no further than it.
        indicators: {component: its indicators}, or a table whose columns are named after
            components. A component without any follows `total`. Any other table serves them all.
        method: as in `disaggregate`, for the first estimates.
        to: the frequency of the result, as in `disaggregate`.
        conversion: whether a total is its periods' "sum", "average", "first" or "last".
        remainder: the name of a further series, which takes what the components leave of `total`.
            It is needed where they do not add up, as with rounded or chain-weighted figures.
        year_end: the month in which a fiscal year ends, where the dates do not show it.
        options: other arguments of `disaggregate`. With `log` or `nonnegative`, the adjusted series
            stay positive or not negative too. The bands are always "full".

    Returns:
        The result, whose `series` has a column for each component.

    Example:
        >>> import pandas as pd
        >>> import jaxrs
        >>> years = pd.period_range("2021", periods=2, freq="Y")
        >>> low = pd.DataFrame({"goods": [16.0, 20.0], "services": [30.0, 42.0]}, years)
        >>> total = pd.Series(range(10, 18), pd.period_range("2021Q1", periods=8, freq="Q"))
        >>> parts = jaxrs.disaggregate_components(low, total, None, "denton-cholette", "Q").series
        >>> parts.sum(axis=1).round(6).tolist()
        [10.0, 11.0, 12.0, 13.0, 14.0, 15.0, 16.0, 17.0]
    """
    from jaxrs.disaggregation.components.reconciling import reconciled

    if options.pop("bands", None) not in (None, "full"):
        raise ValueError('The components\' bands are always "full". Drop bands=.')
    table, published, to = calendars.read_both(low, total, to, year_end, conversion)
    if published is None or published.shape[1] != 1:
        raise DataError("total must be one series: the components' sum in each period.")
    if table.shape[1] + (remainder is not None) < 2:
        raise DataError("low has one series. Give a column for each component, or a remainder.")
    if remainder in table.columns:
        raise DataError(f"low has a series named {remainder!r} already. Choose another remainder.")
    published = published.set_axis(["total"], axis=1)
    frame = Sample.prepare(table.sum(axis=1, min_count=1), published, to, conversion)
    total, table = frame.indicators["total"], trimmed(table)
    left = _left_over(table, frame, refuse=remainder is None)

    results = {}
    for name, related in _by_component(indicators, table.columns, total).items():
        try:
            results[name] = disaggregate(
                table[name], related, method, to, conversion, bands="full", **options
            )
        except DataError as error:
            raise DataError(f"For {name!r}: {error}") from None
    if remainder is not None:
        # A flat indicator carries it as far as the published sum goes.
        table[remainder], flat = left, pd.Series(1.0, total.index)
        results[remainder] = disaggregate(
            left, flat, "denton-cholette", to, conversion, bands="full"
        )
    estimates = pd.DataFrame({name: r.series for name, r in results.items()}, total.index).dropna()
    if len(short := table.index.difference(replace(frame, indicators=estimates).blocks)):
        raise DataError(f"Some component has no indicator for {name_some(short)}. Shorten low.")

    floors = pd.DataFrame(-np.inf, estimates.index, estimates.columns)
    if options.get("log") or options.get("nonnegative"):
        bounded = estimates.columns.drop(remainder, errors="ignore")
        floors[bounded] = 0.0
        if options.get("log"):
            room = (total[estimates.index] / estimates[bounded].sum(axis=1)).clip(0, 1)
            floors[bounded] = _LEAST_SHARE * estimates[bounded].mul(room, axis=0)
    variances = pd.DataFrame({n: r.series_errors**2 for n, r in results.items()}, estimates.index)
    frame = replace(frame, indicators=total[estimates.index].to_frame())
    series, variances = reconciled(frame, table, estimates, variances, floors)
    _check(series, table, frame)
    problems = [f"{name}: {text}" for name, result in results.items() for text in result.problems]
    for name in table.columns.drop(remainder, errors="ignore"):
        if estimates[name].min() >= 0:  # or else it has been warned of
            found = results[name]._dataset.warn_if_negative(series[name])
            problems += [f"{name}: {text}" for text in found]
    methods = [", ".join(result.weights.index) for result in results.values()]
    tables = {"series": series, "errors": np.sqrt(variances), "first": estimates, "floors": floors}
    tables["published"] = pd.DataFrame(
        {n: replace(frame, totals=table[n]).published() for n in table}
    )
    freedom = min(result._freedom for result in results.values())
    return ComponentDisaggregation(table, tables, tuple(methods), freedom, tuple(problems))


def _check(series: pd.DataFrame, table: pd.DataFrame, frame: Sample) -> None:
    total, scale = frame.indicators["total"], series.abs().sum(axis=1).max()
    require_identity("the components add up to the total", series.sum(axis=1), total, scale)
    for name in table:
        replace(frame, totals=table[name]).require_met_by(series[name])


def _left_over(table: pd.DataFrame, frame: Sample, refuse: bool) -> pd.Series:
    """What the components leave of the published series' own totals."""
    sums = pd.Series(frame.shares.totals(frame.padded_indicators)[:, 0], frame.blocks)[table.index]
    left = sums - table.sum(axis=1, skipna=False)
    if refuse and (left.abs() > _ROUNDING * table.abs().sum(axis=1)).any():
        worst = left.abs().idxmax()
        raise DataError(
            f"In {worst} the components add up to {sums[worst] - left[worst]:.10g}, but the "
            f"{frame.conversion} of total is {sums[worst]:.10g}, so no series can meet both. Check "
            "conversion, or name a series to take the difference (remainder=, or --remainder)."
        )
    return left


def _by_component(indicators: Any, names: pd.Index, total: pd.Series) -> dict[Any, Any]:
    named = isinstance(indicators, pd.DataFrame) and indicators.columns.isin(names).any()
    if not named and not isinstance(indicators, Mapping):
        return dict.fromkeys(names, total if indicators is None else indicators)
    if unknown := [name for name in indicators if name not in names]:
        raise DataError(
            f"indicators has {name_some(unknown)}, which low lacks. Name each after its component, "
            "or give {component: its indicators}."
        )
    return {name: total if indicators.get(name) is None else indicators[name] for name in names}
