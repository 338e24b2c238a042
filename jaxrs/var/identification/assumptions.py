"""What a user may assume about structural shocks, and those assumptions as numbered cells."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxrs.data.calendars import name_some, select_periods
from jaxrs.errors import DataError, DataWarning, require_choice, require_count, warn

LONG_RUN = -1
"""The long run's place among the horizons."""


@dataclass(frozen=True)
class Sign:
    """A shock raises or lowers a series.

    Attributes:
        shock: the name that you give the shock.
        series: the series that responds.
        sign: "+" or "-".
        horizons: a number of periods after the shock, several such as `range(4)`, or "long run" for
            the sum of all the responses. A pair is two horizons and not a span, and gets a warning.
        regimes: the regime or regimes in which this holds; by default all.
    """

    shock: str
    series: Any
    sign: str
    horizons: Any = 0
    regimes: Any = None


@dataclass(frozen=True)
class Zero:
    """A shock does not move a series.

    Attributes:
        shock: the name that you give the shock.
        series: the series that does not respond.
        horizons: a number of periods after the shock, several, or "long run" for the sum of all the
            responses.
        regimes: the regime or regimes in which this holds; by default all.
    """

    shock: str
    series: Any
    horizons: Any = 0
    regimes: Any = None


@dataclass(frozen=True)
class NarrativeSign:
    """A shock was positive or negative on a known occasion.

    Attributes:
        shock: the name that you give the shock.
        periods: a period such as "1979Q4", or several.
        sign: "+" or "-".
    """

    shock: str
    periods: Any
    sign: str


@dataclass(frozen=True)
class NarrativeContribution:
    """A shock did more than any other to a series' unexpected change on a known occasion.

    Attributes:
        shock: the name that you give the shock.
        series: the series that it moved.
        periods: a period such as "1979Q4", or a span such as "1979Q4..1980Q1".
        overwhelming: whether it also did more than all the others together.
    """

    shock: str
    series: Any
    periods: Any
    overwhelming: bool = False


Restriction = Sign | Zero | NarrativeSign | NarrativeContribution


class Cell(NamedTuple):
    """One response or one shock, and its required sign; zero for a zero restriction."""

    number: int
    """Of the restriction that it comes from."""
    time: int
    """A response's horizon, or a shock's period."""
    series: int
    shock: int
    sign: int


class Episode(NamedTuple):
    number: int
    first: int
    last: int
    series: int
    shock: int
    overwhelming: bool


@dataclass(frozen=True)
class Plan:
    """Restrictions as they apply to one fit. It is fixed at compilation."""

    count: int
    responses: tuple[tuple[Cell, ...], ...]
    """For each regime."""
    shocks: tuple[Cell, ...]
    episodes: tuple[Episode, ...]

    @property
    def horizon(self) -> int:
        return max([0] + [cell.time for cells in self.responses for cell in cells])


def make_plan(
    restrictions: list[Restriction],
    data: pd.DataFrame,
    counted: Bool[np.ndarray, " time"],
    regimes: int,
) -> tuple[Plan, list[str]]:
    """The plan, and the shocks' names in the order of their first mention."""
    if not restrictions or not all(isinstance(each, Restriction) for each in restrictions):
        raise ValueError(
            "restrictions must be a list of jaxrs.var.Sign, Zero, NarrativeSign and "
            "NarrativeContribution."
        )
    names = list(dict.fromkeys(each.shock for each in restrictions))
    if len(names) > data.shape[1]:
        raise ValueError(f"{data.shape[1]} series have no more shocks, but {len(names)} are named.")
    responses: list[list[Cell]] = [[] for _ in range(regimes)]
    shocks, episodes = [], []
    for number, each in enumerate(restrictions):
        shock, column, sign = names.index(each.shock), _column(each, data.columns), _sign(each)
        if isinstance(each, Sign | Zero):
            _warn_of_a_pair(each)
            for regime in _several(each, "regimes", range(regimes)):
                require_choice("A restriction's regime", regime, tuple(range(regimes)))
                responses[regime] += [Cell(number, h, column, shock, sign) for h in _horizons(each)]
            continue
        rows = _rows(each, data.index, counted)
        if isinstance(each, NarrativeSign):
            shocks += [Cell(number, row, column, shock, sign) for row in rows]
        else:
            episodes.append(Episode(number, rows[0], rows[-1], column, shock, each.overwhelming))
    plan = Plan(
        len(restrictions),
        tuple(_consistent(cells, restrictions) for cells in responses),
        _consistent(shocks, restrictions),
        tuple(episodes),
    )
    _require_identified(plan, names, data.shape[1])
    return plan, names


def _column(restriction: Restriction, names: pd.Index) -> int:
    if isinstance(restriction, NarrativeSign):
        return 0
    if restriction.series not in list(names):
        raise DataError(f"{restriction} names no series of the fit: {name_some(names, 10)}.")
    return int(names.get_loc(restriction.series))


def _sign(restriction: Restriction) -> int:
    if isinstance(restriction, Zero | NarrativeContribution):
        return 0
    require_choice("A restriction's sign", restriction.sign, ("+", "-"))
    return 1 if restriction.sign == "+" else -1


def _several(restriction: Restriction, name: str, default: Any = ()) -> list[Any]:
    given = getattr(restriction, name)
    values = list(default if given is None else [given] if np.isscalar(given) else given)
    if not values:
        raise ValueError(f"{restriction} has no {name}.")
    return values


def _horizons(restriction: Restriction) -> list[int]:
    return [
        LONG_RUN if horizon == "long run" else require_count('A horizon but "long run"', horizon, 0)
        for horizon in _several(restriction, "horizons")
    ]


def _warn_of_a_pair(restriction: Sign | Zero) -> None:
    """A pair of periods is a span, so a user may well expect a pair of horizons to be one."""
    if isinstance(restriction.horizons, tuple) and len(restriction.horizons) == 2:
        first, last = _horizons(restriction)
        if first != LONG_RUN and last > first + 1:
            warn(
                f"For {restriction.series!r}, horizons=({first}, {last}) restricts only those two. "
                f"Write range({first}, {last + 1}) for the whole span, or [{first}, {last}] to "
                "keep the two without this warning.",
                DataWarning,
            )


def _rows(restriction: Any, index: pd.Index, counted: np.ndarray) -> list[int]:
    chosen = select_periods(index, restriction.periods, "A narrative restriction")
    if not chosen.any() or (chosen & ~counted).any():
        raise DataError(
            f"{restriction} needs a period with no measured shock: it lies outside the data, among "
            "the first lags, or is set aside."
        )
    rows = np.flatnonzero(chosen)
    if isinstance(restriction, NarrativeContribution) and (np.diff(rows) > 1).any():
        raise DataError(f"{restriction} needs consecutive periods. Give each span its own.")
    return rows.tolist()


def _consistent(cells: list[Cell], restrictions: list[Restriction]) -> tuple[Cell, ...]:
    """Without repeats, which would make zero restrictions dependent."""
    found: dict[tuple[int, ...], Cell] = {}
    for cell in cells:
        first = found.setdefault((cell.time, cell.series, cell.shock), cell)
        if first.sign != cell.sign:
            raise ValueError(
                f"{restrictions[first.number]} contradicts {restrictions[cell.number]}. Drop one."
            )
    return tuple(found.values())


def _require_identified(plan: Plan, names: list[str], series: int) -> None:
    for regime, cells in enumerate(plan.responses):
        # A dated shock fixes a direction only in the regime of its date, which is uncertain.
        signed = {c.shock for c in cells + plan.shocks * (len(plan.responses) == 1) if c.sign}
        if loose := [name for shock, name in enumerate(names) if shock not in signed]:
            raise ValueError(
                f"Nothing says which way is up for the shock {loose[0]!r} in regime {regime}. "
                "Give it a Sign there."
            )
        zeros = np.bincount([c.shock for c in cells if not c.sign], minlength=len(names))
        for place, shock in enumerate(np.argsort(-zeros, kind="stable")):
            if zeros[shock] > series - 1 - place:
                raise ValueError(
                    f"The shock {names[shock]!r} has too many zero restrictions in regime {regime}."
                    f" With {series} series, one shock may have {series - 1}, the next "
                    f"{series - 2}, and so on."
                )
