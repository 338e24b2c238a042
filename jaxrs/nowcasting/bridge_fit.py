"""The result of fitting a `Bridge`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from jaxrs.data.accounts import Account
from jaxrs.errors import DataError
from jaxrs.factor.data import Sample
from jaxrs.factor.news import ESTIMATES, REVISIONS, Releases
from jaxrs.family.serialising import from_json, to_json
from jaxrs.nowcasting import data
from jaxrs.nowcasting.autoregression import Autoregression
from jaxrs.nowcasting.conditioning import LONGEST_DELAY, LatestMonths, Places, Published
from jaxrs.nowcasting.fit import GrowthFit
from jaxrs.nowcasting.regression import MONTHS, Equation, Setting
from jaxrs.results import Summary
from jaxrs.results.deferred import xr
from jaxrs.results.identities import require_identity
from jaxrs.results.storage import Stored

# In months. A VAR of growth rates says nothing of what lies further from its data.
_FURTHEST = 36


@dataclass(frozen=True, repr=False, eq=False)
class BridgeFit(GrowthFit):
    """An estimated bridge. Its bands allow for the unknown months, the regression and its error.

    Attributes:
        accounts: each marked series' `Account`, by name.
    """

    kind = "bridge"

    accounts: dict[str, Account]
    _setting: Setting
    _dataset: Sample
    _dynamics: Autoregression
    _equation: Equation

    def series_table(self) -> pd.DataFrame:
        """Each monthly series' `latest` month and its `effect`, beside any `component` and `share`.

        The effect is in the terms of a share. For a survey it is the rise in growth that goes with
        one more point in a quarter's mean.
        """
        names, count = self._dataset.names[:-1], len(self._dataset.names) - 1
        accounts = [self.accounts.get(str(name)) for name in names]
        errors = np.sqrt(np.diag(self._equation.covariance)[:count].clip(0))
        columns = {
            "latest": self._dataset.index[self._arrays.latest[:-1]],
            "component": [own.component if own else "" for own in accounts],
            "share": [own.weight if own else np.nan for own in accounts],
            "effect": self._equation.coefficients[:count] / self._dynamics.scales,
            "standard_error": errors / self._dynamics.scales,
        }
        return pd.DataFrame(columns, names.rename("series"))

    def summary(self) -> Summary:
        """The nowcast, the data, and each series' effect."""
        facts = self._facts() | {"Usual error": f"{self._equation.error:.2f}, given all the months"}
        return Summary("Bridge regression", facts, {"Series": self.series_table()})

    @cached_property
    def _arrays(self) -> Published:
        return data.arrays(self._dataset)

    @property
    def _units(self) -> tuple[np.ndarray, np.ndarray]:
        """The centres and scales of a window's columns."""
        return np.append(self._dynamics.centres, 0.0), np.append(self._dynamics.scales, 1.0)

    def _window(self, first: int, last: int, arrays: Published | None = None) -> LatestMonths:
        """One that holds these months, for this fit's data or for other `arrays`."""
        length, own = len((arrays or self._arrays).values), self._arrays
        if last >= length + _FURTHEST:
            raise DataError(f"A bridge looks at most {_FURTHEST} months beyond its data.")
        start = max(min(own.edge, first - (MONTHS - 1) * (first < len(own.values))), 0)
        start = start if first < own.edge else own.edge
        span = start, max(min(length, last + _FURTHEST), last + 1)
        if arrays is not None:
            return LatestMonths(self._dynamics, arrays, *span, self._setting, self._equation)
        if span not in self._kept:
            self._kept[span] = LatestMonths(
                self._dynamics, own, *span, self._setting, self._equation
            )
        return self._kept[span]

    def _together(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        window = self._window(places[:, 0].min(), places[:, 0].max())
        centres, scales = (part[places[:, 1]] for part in self._units)
        means = centres + scales * window.expected[window.at(places)]
        return means, window.scale(places) * np.outer(scales, scales)

    def _terms(self, month: int, centred: bool) -> pd.Series:
        window, dynamics = self._window(month, month), self._dynamics
        months = window.months + (0 if centred else dynamics.centres / dynamics.scales)
        parts = self._setting.terms(months)[month - window.start] * self._equation.coefficients[:-1]
        return pd.Series(np.bincount(self._setting.series, parts), self._dataset.names[:-1])

    def _effects(self, month: int) -> pd.Series:
        return self._terms(month, centred=True)

    @property
    def _has_components(self) -> bool:
        return bool(self.accounts)

    def _by_component(self, month: int) -> pd.Series:
        components = {name: own.component for name, own in self.accounts.items()}
        return self._terms(month, centred=False).rename(str).groupby(components).sum()

    def _releases(self, earlier: Self, target: tuple[int, int], before: float) -> Releases:
        """Under the earlier estimates. A part of a month that has grown is a release too."""
        new, sample, column = self._arrays, self._dataset, target[1]
        more = ((0, len(new.values) - len(earlier._arrays.values)), (0, 0))
        old = np.pad(earlier._arrays.values, more, constant_values=np.nan)
        trusted = np.pad(earlier._arrays.reliability, more, constant_values=1.0)
        has_grown = (trusted < 1) & ((new.values != old) | (new.reliability != trusted))
        is_released = ~np.isnan(new.values) & (np.isnan(old) | has_grown)
        # A value that fills a gap of long ago revises the past.
        is_released[: min(len(earlier._arrays.values) - 2 * LONGEST_DELAY, target[0])] = False
        places, place = np.argwhere(is_released), np.array([target])
        revised = Published(
            np.where(is_released, old, new.values), np.where(is_released, trusted, new.reliability)
        )
        span = min([target[0], *places[:, 0]]), max(target[0], len(old) - 1)
        then, now = (earlier._window(*span, arrays) for arrays in (revised, new))

        at, values = then.at(places), then.table[MONTHS - 1 :]
        # The error of an earlier part is expected to last, as far as the new one has any.
        lasting = now.noise[at] / np.maximum(then.noise[at], 1e-300)
        expected = then.expected[at] + np.nan_to_num(values[at] - then.expected[at]) * np.where(
            then.noise[at] > 0, lasting, 0.0
        )
        weights = now.weights(place)[at]
        if now.noise[now.at(place)] == 0 and not np.isnan(now.table[MONTHS - 1 :][now.at(place)]):
            weights = (places == place).all(1) * 1.0  # as it is, but for rounding
        moved = (now.expected - then.expected)[now.at(place)]
        impacts = weights * (now.table[MONTHS - 1 :][at] - expected)
        (centres, scales), own = earlier._units, places[:, 1]
        size = sample.scales[column] / scales[column] + abs(moved.item())
        require_identity("the impacts add up to the change", impacts.sum(), moved, size)

        ratios, shifts = scales / sample.scales, (centres - sample.centres) / sample.scales
        after_revisions = shifts[column] + ratios[column] * then.expected[then.at(place)].item()
        return Releases(
            places,
            shifts[own] + ratios[own] * expected,
            weights * ratios[column] / ratios[own],
            {REVISIONS: after_revisions - before},
            ESTIMATES,
        )

    def _store(self) -> Stored:
        estimates = self._dynamics._asdict() | self._equation._asdict()
        variables = {
            name: ([f"{name}_{axis}" for axis in range(values.ndim)], values)
            for name, values in estimates.items()
        }
        settings = {
            "accounts": {name: list(own) for name, own in self.accounts.items()},
            "setting": to_json(self._setting),
            "sample": self._dataset.settings(),
        }
        groups = self._dataset.to_groups() | {"estimates": xr.Dataset(variables)}
        return Stored(self.kind, settings, groups)

    @classmethod
    def _restore(cls, stored: Stored) -> Self:
        found = stored.groups["estimates"]
        return cls(
            {name: Account(*own) for name, own in stored.settings["accounts"].items()},
            from_json(Setting, stored.settings["setting"]),
            Sample.from_groups(stored.groups, stored.settings["sample"]),
            Autoregression(*(found[name].to_numpy() for name in Autoregression._fields)),
            Equation(*(found[name].to_numpy() for name in Equation._fields)),
        )
