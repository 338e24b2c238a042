"""Standardised data, with each monthly value linked to its series' last value before it.

Given the factors at that earlier date, a series' AR(1) error there is known, so no error needs a
place in the state. Across a hole the state holds a copy of those factors instead, and all series
whose holes began in the same month share it.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxrs.errors import DataError
from jaxrs.factor.layout import Layout

_LARGEST_STATE = 400


class Links(NamedTuple):
    """What the pattern of missing values implies. It does not depend on the values."""

    seen: Bool[Any, "time series"]
    earlier: Int[Any, "time monthly"]
    """The month of the series' last value before this month, or -1."""
    source: Int[Any, "time monthly"]
    """Where the state has that month's factors: 0 as a lag, or from 1 on in a copy."""
    copied: Bool[Any, "time copy"]
    """Whether a copy is taken in this month, of last month's factors."""
    counts: Bool[Any, " time"]
    """False for the months after the data, which only pad."""


def link(
    layout: Layout,
    seen: Bool[np.ndarray, "time series"],
    fewest_copies: int = 0,
    holds: Iterable[tuple[int, int]] = (),
    ahead: bool = False,
) -> tuple[Links, Int[np.ndarray, " time"]]:
    """The links, and which copy (from 1) holds each month's factors.

    `holds` are further (month, until) pairs to keep. With `ahead`, each series' last value is
    linked to all later months, for forecasts.
    """
    months, monthly = np.arange(len(seen)), seen[:, : layout.monthly]
    latest = np.maximum.accumulate(
        np.where(monthly & layout.differences_errors, months[:, None], -1)
    )
    earlier = np.pad(latest[:-1], ((1, 0), (0, 0)), constant_values=-1)
    across = (earlier >= 0) & (earlier < months[:, None] - 1)
    needed = across & (monthly | (ahead & (earlier == latest[-1])))
    until = np.full(len(seen), -1)
    np.maximum.at(until, earlier[needed], np.nonzero(needed)[0])
    for month, last in holds:
        until[month] = max(until[month], last)

    copy_of, busy_until = np.zeros(len(seen), int), []  # type: ignore[var-annotated]
    for month in np.flatnonzero(until > months).tolist():
        idle = next((n for n, last in enumerate(busy_until) if last <= month), len(busy_until))
        busy_until[idle : idle + 1] = [until[month]]
        copy_of[month] = idle + 1
    numbers = 1 + np.arange(max(len(busy_until), fewest_copies))
    if (size := layout.size + len(numbers) * layout.factors) > _LARGEST_STATE:
        raise DataError(
            f"The state would have {size} elements, and the limit is {_LARGEST_STATE}. Each factor "
            "and quarterly series takes five, and each hole that overlaps others a copy of the "
            "factors. With lagged loadings or longer autoregressions each monthly series takes "
            "some too. Use fewer of these, or errors='white', which needs no copies."
        )
    copied = np.append(0, copy_of[:-1])[:, None] == numbers
    counts = months <= np.flatnonzero(seen.any(1)).max(initial=0)
    return Links(seen, earlier, np.where(across, copy_of[earlier], 0), copied, counts), copy_of
