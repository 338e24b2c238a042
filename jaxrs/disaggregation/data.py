"""Totals and indicators on calendars that fit together."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxrs.data.calendars import (
    Periods,
    following_periods,
    in_span,
    name_some,
    select_periods,
    spans_of,
)
from jaxrs.data.extremes import is_new, warn_if_extreme
from jaxrs.data.frequencies import containing, letter_of, name_of
from jaxrs.data.transformations import trimmed
from jaxrs.data.validation import aligned, are_years, as_table, as_years
from jaxrs.disaggregation import calendars, identities
from jaxrs.disaggregation.aggregation import Shares
from jaxrs.errors import DataError, DataWarning, require_choice, warn, warn_of_no_effect
from jaxrs.family.dataset import newer_rows
from jaxrs.results.deferred import xr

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
    """How many periods make one total; zero where that varies."""
    spans: tuple[tuple[Any, ...], ...] = ()
    """The spans of the totals that are set aside in estimating. The result still meets them."""
    business: bool = False
    """Whether the days are business days."""

    @classmethod
    def prepare(
        cls,
        low: Any,
        indicators: Any,
        to: Any,
        conversion: str,
        exclude: Periods = None,
        year_end: Any = None,
    ) -> Self:
        conversion = "average" if conversion == "mean" else conversion
        require_choice("conversion", conversion, ("sum", "average", "first", "last"))
        table, given, to = calendars.read_both(low, indicators, to, year_end, conversion)
        if table.shape[1] > 1:
            raise DataError(
                f"low has {table.shape[1]} series. Choose one: {name_some(table.columns)}. For "
                "series that add up to a published total, use jaxrs.disaggregate_components."
            )
        if table.count().item() < 2:
            raise DataError(f"Series {table.columns[0]!r} has fewer than two values.")
        totals = trimmed(table).iloc[:, 0]
        calendar = calendars.periods_within(totals.index, to)
        if given is None:
            given = pd.DataFrame(index=calendar, dtype=float)
        else:
            given = calendars.covering(given, totals.index, table.index, to)
        parts = 0 if str(to)[0] in "WBD" else len(calendar) // len(totals)
        return cls(totals, given, conversion, parts, (), to == "B").excluding(exclude)

    def excluding(self, periods: Periods) -> Self:
        """With more totals set aside."""
        periods = [] if periods is None else periods
        select_periods(self.totals.index, periods, "exclude")
        return dataclasses.replace(self, spans=self.spans + spans_of(self.totals.index, periods))

    def updated(self, low: Any, indicators: Any) -> Self:
        """With new or revised totals and indicators, either of which may be None."""
        totals, given = self.data, self.indicators
        if low is not None:
            low = low.rename(self.totals.name) if isinstance(low, pd.Series) else low
            totals = newer_rows(_labelled_like(low, totals.index), totals).combine_first(totals)
        if indicators is not None:
            indicators = _labelled_like(indicators, given.index)
            alone = isinstance(indicators, pd.Series) and given.shape[1] == 1
            new = newer_rows(indicators.rename(given.columns[0]) if alone else indicators, given)
            given = new.combine_first(given)[given.columns]
        if given.size and not isinstance(given.index, pd.PeriodIndex):
            given = given.reindex(range(totals.index[0] * self.parts, given.index[-1] + 1))
        sample = self.prepare(totals, given if given.size else None, self.to, self.conversion)
        return dataclasses.replace(sample, spans=self.spans)

    @property
    def to(self) -> Any:
        return "B" if self.business else getattr(self.index, "freqstr", self.parts)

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
        return self.shares.weights[: self.parts]

    @cached_property
    def owners(self) -> pd.Index:
        """The total's period in which each period starts."""
        return self._owners_of(self.index)

    def _owners_of(self, periods: pd.Index) -> pd.Index:
        if isinstance(periods, pd.PeriodIndex):
            return containing(self.totals.index, periods)
        return periods // self.parts

    @cached_property
    def blocks(self) -> pd.Index:
        """The totals' periods that the result touches."""
        return self.owners.unique()

    @cached_property
    def _whole_blocks(self) -> pd.Index:
        """The result's periods, and the others that start in its first and last block."""
        every = calendars.periods_within(self.blocks, self.to)
        owners = self._owners_of(every)
        # A day that is left out of a total's own period is a holiday.
        beyond = ((every < self.index[0]) | (every > self.index[-1])) & ~owners.isin(
            self.totals.index
        )
        return every[every.isin(self.index) | (beyond & (owners >= self.blocks[0]))]

    @cached_property
    def shown(self) -> slice:
        """Where the result lies among the parts of those periods."""
        first = int((self._whole_blocks < self.index[0]).sum())
        return slice(first, first + len(self.index))

    @cached_property
    def shares(self) -> Shares:
        """How every part of every block enters the totals."""
        owners = self._owners_of(self._whole_blocks)
        inside = calendars.share_inside(self._whole_blocks, owners)
        return Shares.of(self.blocks.get_indexer(owners), inside, self.conversion)

    def by_block(self, every_total: bool = True) -> np.ndarray:
        """Each block's total, or NaN. Those that are set aside count only with `every_total`."""
        return (self.totals if every_total else self.used).reindex(self.blocks).to_numpy()

    @property
    def padded_indicators(self) -> np.ndarray:
        """For every part of every block. The first and last values are repeated to fill them."""
        after = len(self._whole_blocks) - self.shown.stop
        values = self.indicators.to_numpy(dtype=float)
        return values[np.pad(np.arange(len(values)), (self.shown.start, after), "edge")]

    @property
    def positive_indicators(self) -> tuple[bool, ...]:
        """Which have a logarithm. The others, such as dummies and balances, enter as they are."""
        return tuple(map(bool, (self.indicators > 0).all()))

    def logged_indicators(self, which: tuple[bool, ...]) -> np.ndarray:
        """`padded_indicators`, with these in logs."""
        values = self.padded_indicators
        for column in np.flatnonzero(which):
            _require_positive(
                self.indicators.iloc[:, column],
                "The model has this indicator in logs, as its earlier values were positive. "
                "Correct the value, or estimate again on all the data, which takes it out of logs.",
            )
            values[:, column] = np.log(values[:, column])
        return values

    def require_positive_totals(self) -> None:
        remedy = 'Drop log=True; method="denton-cholette" with nonnegative=True allows zeros.'
        _require_positive(self.totals, remedy)

    def following(self, steps: int) -> pd.Index:
        """The periods after the result."""
        if not self.business:
            return following_periods(self.index[-1:], steps)
        days = following_periods(self.index[-1:], 2 * steps + 7)
        return days[(days.day_of_week < 5) & (self._owners_of(days) > self.totals.index[-1])][
            :steps
        ]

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
        values = (self.by_block() / self.shares.sizes)[self.shares.block][self.shown]
        return pd.Series(values, self.index, name=self.totals.name)

    def require_met_by(self, series: pd.Series) -> None:
        """A last check on a result."""
        identities.require_totals_met(series, self.totals, self.conversion, self.parts)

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
        span = f"{name_of(totals.index[0])} to {name_of(totals.index[-1])}"
        parts = self.parts or {"W": "weeks", "B": "business days", "D": "days"}[self.to[0]]
        holidays = self.business and len(pd.bdate_range(*map(str, index[[0, -1]]))) - len(index)
        return {
            "Totals": f"{totals.name}, {span}; {self.conversion} of {parts}",
            "Result": f"{name_of(index[0])} to {name_of(index[-1])}"
            + f", without {holidays} weekdays that have no indicator" * bool(holidays),
            "Indicators": name_some(self.indicators.columns) or "none",
            "Set aside": name_some(totals.index[self.used.isna() & totals.notna()]),
        }

    def warn_of_jumps(
        self,
        earlier: Self | None = None,
        can_exclude: bool = True,
        log: bool = False,
        other: str = "",
    ) -> None:
        """Warn of extreme changes in the totals; after an update, in any new total or indicator."""
        remedy = "Check that they are in the same units as the rest."
        remedy += (
            f" If they are right, set those totals aside (exclude=, or --exclude){other}."
            * can_exclude
        )
        scale = np.log if log else pd.DataFrame
        tables = [(scale(self.used.to_frame()), None if earlier is None else scale(earlier.data))]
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

    def warn_if_negative(
        self, series: pd.Series, remedy: str = "log=True (--log)"
    ) -> tuple[str, ...]:
        negative = series.index[series < 0]
        if not len(negative) or (self.totals < 0).any():
            return ()
        if (self.totals == 0).any() and "nonnegative" not in remedy:
            remedy = 'method="denton-cholette" with nonnegative=True (--nonnegative)'
        message = (
            f"No total is negative, but the estimate is in {name_some(negative)}. The totals or an "
            f"indicator change sharply beside their level. To rule that out, use {remedy}."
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
        return {"conversion": self.conversion, "spans": self.spans, "business": self.business}

    @classmethod
    def from_groups(cls, groups: dict[str, xr.Dataset], settings: Any) -> Self:
        totals = as_table(groups["totals"]["y"].to_pandas()).iloc[:, 0]
        indicators = groups["indicators"]["x"].to_pandas().rename_axis(columns=None)
        parts, spans = int(groups["totals"]["parts"]), tuple(map(tuple, settings["spans"]))
        business = settings.get("business", False)
        return cls(totals, indicators, settings["conversion"], parts, spans, business)


def _labelled_like(new: Any, calendar: pd.Index) -> Any:
    """New values on whole years, or on one part of a longer period, as periods like the old."""
    index, letter = getattr(new, "index", None), letter_of(calendar)
    if not isinstance(index, pd.Index) or index.empty:
        return new
    if letter == "Y" and index.dtype.kind in "iu" and are_years(index):
        index = as_years(index, calendar.freq.base)
    is_part = isinstance(index, pd.PeriodIndex) and letter and index.freq == calendar.freq.base
    return new.set_axis(containing(calendar, index) if is_part else index)


def _require_positive(series: pd.Series, remedy: str) -> None:
    if (wrong := series <= 0).any():
        period = wrong.idxmax()
        raise DataError(
            f"Series {series.name!r} is {series[period]:g} in {period}, which has no logarithm. "
            + remedy
        )
