"""Totals and indicators on calendars that fit together."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import Periods, in_span, name_some, select_periods, spans_of
from jaxrs.data.extremes import is_new, warn_if_extreme
from jaxrs.data.transformations import trimmed
from jaxrs.data.validation import aligned, as_table
from jaxrs.errors import DataError, DataWarning, require_choice, warn, warn_of_no_effect
from jaxrs.family.dataset import newer_rows
from jaxrs.results.deferred import xr

_STEPS = {("Y", "Q"), ("Y", "M"), ("Q", "M")}
# With fewer, the usual size of a change cannot be told from an extreme one.
_FEWEST_CHANGES = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """The result covers the totals' periods, and any before and after that every indicator has."""

    totals: pd.Series
    indicators: pd.DataFrame
    """On the result's calendar, which may start or end part of the way through a total's period."""
    conversion: str
    parts: int
    """How many periods make one total."""
    spans: tuple[tuple[Any, ...], ...] = ()
    """The spans of the totals that are set aside in estimating. The result still meets them."""

    @classmethod
    def prepare(
        cls, low: Any, indicators: Any, to: Any, conversion: str, exclude: Periods = None
    ) -> Self:
        conversion = "average" if conversion == "mean" else conversion
        require_choice("conversion", conversion, ("sum", "average", "first", "last"))
        table = as_table(low, "low")
        if table.shape[1] > 1:
            raise DataError(
                f"low has {table.shape[1]} series. Choose one: {name_some(table.columns)}."
            )
        if table.count().item() < 2:
            raise DataError(f"Series {table.columns[0]!r} has fewer than two values.")
        totals = trimmed(table).iloc[:, 0]
        exclude = [] if exclude is None else exclude
        select_periods(totals.index, exclude, "exclude")
        spans = spans_of(totals.index, exclude)
        given = None if indicators is None else as_table(indicators, "indicators")
        own = getattr(getattr(given, "index", None), "freqstr", "")
        to = own if to == "Q" and own.startswith("Q") else to  # fiscal quarters
        calendar = _calendar(totals.index, to)
        parts = len(calendar) // len(totals)
        if given is None:
            return cls(totals, pd.DataFrame(index=calendar, dtype=float), conversion, parts, spans)
        if not isinstance(given.index, pd.PeriodIndex):  # rows count from the first total's first
            first = _calendar(table.index, to)[0]
            given.index = pd.Index([first + row for row in range(len(given))])
        if isinstance(given.index, pd.PeriodIndex) and given.index.dtype != calendar.dtype:
            raise DataError(
                f"The indicators have frequency {given.index.freqstr}, but to={to!r}. Change to=, "
                "or aggregate them with jaxrs.data.to_frequency."
            )
        return cls(totals, _covering(given, calendar), conversion, parts, spans)

    def updated(self, low: Any, indicators: Any) -> Self:
        """With new or revised totals and indicators, either of which may be None."""
        totals, given = self.data, self.indicators
        if low is not None:
            low = low.rename(self.totals.name) if isinstance(low, pd.Series) else low
            totals = newer_rows(low, totals).combine_first(totals)
        if indicators is not None:
            alone = isinstance(indicators, pd.Series) and given.shape[1] == 1
            new = newer_rows(indicators.rename(given.columns[0]) if alone else indicators, given)
            given = new.combine_first(given)[given.columns]
        if given.size and not isinstance(given.index, pd.PeriodIndex):
            given = given.reindex(range(totals.index[0] * self.parts, given.index[-1] + 1))
        to = getattr(self.index, "freqstr", self.parts)
        sample = self.prepare(totals, given if given.size else None, to, self.conversion)
        return dataclasses.replace(sample, spans=self.spans)

    @property
    def data(self) -> pd.DataFrame:
        return self.totals.to_frame()

    @property
    def used(self) -> pd.Series:
        """The totals that the estimates rest on."""
        aside = [in_span(self.totals.index, *span) for span in self.spans]
        return self.totals.mask(np.any(aside, axis=0)) if aside else self.totals

    @property
    def index(self) -> pd.Index:
        return self.indicators.index

    @property
    def weights(self) -> np.ndarray:
        """Each month's weight in its quarter's total: 1 for a sum, 1/3 for an average."""
        ends = dict(zip(("first", "last"), np.eye(self.parts)[[0, -1]], strict=True))
        return ends.get(
            self.conversion,
            np.ones(self.parts) / (self.parts if self.conversion == "average" else 1),
        )

    @property
    def owners(self) -> pd.Index:
        """The total's period that each period lies in."""
        if isinstance(self.index, pd.PeriodIndex):
            return self.index.asfreq(self.totals.index.freq)
        return self.index // self.parts

    @property
    def blocks(self) -> pd.Index:
        """The totals' periods that the result touches."""
        return self.owners.unique()

    @property
    def shown(self) -> slice:
        """Where the result lies among the parts of those periods."""
        first = self.parts - int((self.owners == self.owners[0]).sum())
        return slice(first, first + len(self.index))

    @property
    def padded_indicators(self) -> np.ndarray:
        """For every part of every block. The first and last values are repeated to fill them."""
        after = len(self.blocks) * self.parts - self.shown.stop
        values = self.indicators.to_numpy(dtype=float)
        return values[np.pad(np.arange(len(values)), (self.shown.start, after), "edge")]

    def extended(self, indicators: Any, future: pd.Index) -> Self:
        """With later periods, for which any indicators must be given."""
        if future.empty:
            if indicators is not None:
                reason = f"the fit's own periods reach {self.index[-1]}. To revise them, use update"
                warn_of_no_effect("indicators=", reason)
            return self
        later = self._future_indicators(indicators, future)
        return dataclasses.replace(self, indicators=pd.concat([self.indicators, later]))

    def _future_indicators(self, given: Any, future: pd.Index) -> pd.DataFrame:
        names = self.indicators.columns
        if names.empty:
            if given is not None:
                raise DataError("This model has no indicators.")
            return pd.DataFrame(index=future, dtype=float)
        needed = f"{name_some(names)} for {future[0]} to {future[-1]}"
        if given is None:
            raise DataError(f"The forecast needs indicators=, with {needed}.")
        table = aligned(given, future, "indicators")
        table = (
            table.set_axis(names, axis=1)
            if not hasattr(given, "loc") and table.shape[1] == len(names)
            else table
        )
        if table.reindex(columns=names).isna().any(axis=None):
            raise DataError(f"indicators must have every value of {needed}.")
        return table[names]

    def published(self) -> pd.Series:
        """Each period's total, at the level of one period."""
        values = self.totals.reindex(self.owners).to_numpy() / self.weights.sum()
        return pd.Series(values, self.index, name=self.totals.name)

    def require_independent(self, columns: np.ndarray, names: list[str]) -> None:
        """Refuse regressors that the totals cannot tell apart."""
        if len(columns) < len(names) + 2:
            raise DataError(
                f"Series {self.totals.name!r} has too few values for {len(names)} coefficients "
                f"({name_some(names)}). Use a longer sample or a smaller model."
            )
        norms = np.linalg.norm(columns, axis=0)
        upper: Any = np.linalg.qr(columns / np.where(norms > 0, norms, 1), mode="r")
        for number in np.flatnonzero(np.abs(np.diag(upper)) < 1e-9):
            weights = np.linalg.lstsq(upper[:number, :number], upper[:number, number])[0]
            others = [names[n] for n in np.flatnonzero(np.abs(weights) > 1e-6)]
            cause = f"is collinear with {name_some(others)}" if others else "is zero"
            raise DataError(f"Once aggregated, indicator {names[number]!r} {cause}. Drop it.")

    def facts(self) -> dict[str, str]:
        totals, index = self.totals, self.index
        span = f"{totals.index[0]} to {totals.index[-1]}"
        return {
            "Totals": f"{totals.name}, {span}; {self.conversion} of {self.parts}",
            "Result": f"{index[0]} to {index[-1]}",
            "Indicators": name_some(self.indicators.columns) or "none",
            "Set aside": name_some(totals.index[self.used.isna() & totals.notna()]),
        }

    def warn_of_jumps(self, earlier: Self | None = None, can_exclude: bool = True) -> None:
        """Warn of extreme changes in the totals; after an update, in any new total or indicator."""
        remedy = "Check that they are in the same units as the rest."
        remedy += (
            " If they are right, set those totals aside (exclude=, or --exclude)." * can_exclude
        )
        tables = [(self.used.to_frame(), None if earlier is None else earlier.data)]
        if earlier is not None:
            aside = self.owners.isin(self.totals.index[self.used.isna()])
            tables += [
                (values.mask(aside).to_frame(), earlier.indicators[[name]])
                for name, values in self.indicators.items()
            ]
        for table, before in tables:
            changes = table.diff().add_prefix("change in ")
            if changes.count().item() >= _FEWEST_CHANGES and changes.std().item() > 0:
                new = (
                    None if before is None else is_new(table.diff(), before.diff()).to_numpy()[:, 0]
                )
                warn_if_extreme(changes, remedy, among=new)

    def warn_if_negative(self, series: pd.Series) -> tuple[str, ...]:
        negative = series.index[series < 0]
        if not len(negative) or (self.totals < 0).any():
            return ()
        message = (
            f"No total is negative, but the estimate is in {name_some(negative)}. The method adds "
            "its corrections, and here the totals or an indicator change sharply beside their "
            'level. Try method="denton-cholette" with a positive indicator.'
        )
        warn(message, DataWarning)
        return (message,)

    def to_groups(self) -> dict[str, xr.Dataset]:
        totals = xr.DataArray(self.totals.to_frame(), dims=("period", "series"))
        indicators = xr.DataArray(self.indicators, dims=("period", "series"))
        return {
            "totals": xr.Dataset({"y": totals, "parts": self.parts}),
            "indicators": xr.Dataset({"x": indicators}),
        }

    def settings(self) -> Any:
        return {"conversion": self.conversion, "spans": self.spans}

    @classmethod
    def from_groups(cls, groups: dict[str, xr.Dataset], settings: Any) -> Self:
        totals = as_table(groups["totals"]["y"].to_pandas()).iloc[:, 0]
        indicators = groups["indicators"]["x"].to_pandas().rename_axis(columns=None)
        parts, spans = int(groups["totals"]["parts"]), tuple(map(tuple, settings["spans"]))
        return cls(totals, indicators, settings["conversion"], parts, spans)


def _calendar(low: pd.Index, to: Any) -> pd.Index:
    """The periods within the totals'."""
    if not isinstance(low, pd.PeriodIndex):
        if not isinstance(to, int) or not 2 <= to <= 12:
            raise DataError(
                "low has no dates, so to must be how many periods make a total, 2 to 12."
            )
        return pd.RangeIndex(low[0] * to, (low[-1] + 1) * to, name="period")
    if (low.freqstr[0], str(to).partition("-")[0]) not in _STEPS:
        raise DataError(
            f"Cannot go from frequency {low.freqstr} to {to!r}. Quarters go to 'M', and years to "
            "'Q' or 'M'."
        )
    if low[0].asfreq(to, "start").start_time != low[0].start_time:
        if to != "Q":
            raise DataError(f"Quarters of frequency {to} do not fit into years of {low.freqstr}.")
        to = f"Q-{low.freqstr[-3:]}"
    return pd.period_range(low[0].asfreq(to, "start"), low[-1].asfreq(to, "end"), name="period")


def _covering(indicators: pd.DataFrame, calendar: pd.Index) -> pd.DataFrame:
    """The unbroken stretch of the indicators that takes in the calendar."""
    for name, values in indicators.items():
        lacking = calendar[values.reindex(calendar).isna()]
        if values.count() == 0:
            raise DataError(f"Indicator {name!r} is empty.")
        if len(lacking):
            first, last = values.first_valid_index(), values.last_valid_index()
            cause = f"is missing in {name_some(lacking)}"
            cause = f"starts late, in {first}" if first > calendar[0] else cause
            cause = f"ends early, in {last}" if last < calendar[-1] else cause
            raise DataError(
                f"Indicator {name!r} {cause}, but the totals cover {calendar[0]} to "
                f"{calendar[-1]}. Shorten the totals, or fill or drop the indicator."
            )
    stretch = indicators.isna().any(axis=1).cumsum()
    return indicators[stretch == stretch[calendar[0]]].dropna().rename_axis("period")
