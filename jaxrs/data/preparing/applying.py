"""`prepare`: published series, as the growth rates that a table of choices asks for."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from jaxrs.data.accounts import INVENTORIES, Account
from jaxrs.data.calendars import in_span, name_some
from jaxrs.data.preparing import comovement, forms
from jaxrs.data.preparing.choices import accounts_in, choices_for, nowcast_choices, read_choices
from jaxrs.data.preparing.sources import Published, at_frequency, published_series, tables_in
from jaxrs.data.preparing.vocabulary import GDP, STOCKS, SURVEYS
from jaxrs.data.reading.combining import combined, frequency_letter
from jaxrs.data.transformations import select, trimmed
from jaxrs.data.validation import as_table
from jaxrs.data.weeks import is_long_enough
from jaxrs.errors import DataError

# Inventories are booked at cost, which follows prices over the months that goods stay in stock.
_MONTHS_IN_STOCK = 3


@dataclass(frozen=True, eq=False)
class Prepared:
    """Series that are ready for `sample(prepared.data, quarterly=prepared.quarterly)`.

    Attributes:
        data: growth rates in percent and changes, seasonally adjusted, at the highest frequency
            among the series.
        quarterly: beside monthly `data`, the quarterly series' growth at an annual rate, with GDP
            first; or None. Monthly GDP is here too, as the growth of its quarterly averages.
        choices: the table from `choose_series` that was applied.
        weekly: the levels of the weekly and daily series in use, for a model's `weekly`; or None.
            `data` has their whole months, so they add only the latest part of a month.
    """

    data: pd.DataFrame
    quarterly: pd.DataFrame | None
    choices: pd.DataFrame
    weekly: list[pd.Series] | None = None

    @property
    def accounts(self) -> dict[Any, Account]:
        """The series in use that measure a component of GDP, for `Bridge` and `Pool`."""
        return accounts_in(self.choices)

    @property
    def inventories(self) -> list[Any]:
        """The series in use that are stocks of inventories."""
        return list(self.choices.index[self.choices["use"] & (self.choices["measures"] == STOCKS)])

    @property
    def surveys(self) -> list[Any]:
        """The series in use that are balances of opinion, taken in levels."""
        kinds = self.choices.reindex(self.data.columns)
        return list(kinds.index[(kinds["measures"] == SURVEYS) & (kinds["form"] == forms.GROWTH)])

    @property
    def table(self) -> pd.DataFrame:
        """All the series in one table, with each quarterly figure in its quarter's last month."""
        return self.data if self.quarterly is None else combined([self.data, self.quarterly])

    @property
    def countercyclical(self) -> list[Any]:
        """The series in use that rise in recessions."""
        return list(self.choices.index[self.choices["use"] & self.choices["countercyclical"]])

    @property
    def names(self) -> dict[Any, str]:
        """Each series' long name, for a report's `names`."""
        names = dict(self.choices.loc[self.choices["use"], "name"])
        names |= {_averaged(code): _averaged(name) for code, name in names.items()}
        return {code: names[code] for code in self.table}

    def between(self, start: Any = None, end: Any = None) -> "Prepared":
        """Keep a span of the periods.

        Args:
            start: the first period, such as "1990"; by default that of the data.
            end: the last period. A quarter is kept only if all its months are.

        Returns:
            The same series over that span.
        """
        data, quarterly = select(self.data, start=start, end=end), self.quarterly
        if quarterly is not None:
            first, last = (quarterly.index.asfreq("M", edge) for edge in ("start", "end"))
            quarterly = quarterly[in_span(first, start) & in_span(last, last=end)]
            quarterly = quarterly if len(quarterly) else None
        weekly = [x[in_span(x.index.asfreq("M", "end"), last=end)] for x in self.weekly or []]
        return Prepared(data, quarterly, self.choices, weekly or None)


def prepare(data: Any, choices: Any = None, *, nowcast: bool = False) -> Prepared:
    """Turn published series into the growth rates that the models take, as `jaxrs date` does.

    Args:
        data: a file, a table from `read_table`, or a list of these, of any frequencies.
        choices: a table from `choose_series`, or a file of one. By default it is made from `data`.
            Give it to treat every vintage, or every window of a backtest, alike.
        nowcast: whether the default choice is the one for a nowcast, as in `jaxrs nowcast`.

    Returns:
        The chosen series as seasonally adjusted growth rates, and the choices.
    """
    series = published_series(tables_in(data))
    choose = nowcast_choices if nowcast else choices_for
    return applied(series, choose(series) if choices is None else read_choices(choices))


def applied(series: dict[Any, Published], choices: pd.DataFrame) -> Prepared:
    prepared = _by_month_and_quarter(series, choices)
    finer = [series[name].finer for name in prepared.data]
    weekly = [levels for levels in finer if levels is not None and is_long_enough(levels)]
    return replace(prepared, weekly=weekly or None)


def _by_month_and_quarter(series: dict[Any, Published], choices: pd.DataFrame) -> Prepared:
    used = choices[choices["use"]]
    if used.empty:
        raise DataError(
            f"None of the series was found to measure real activity: {name_some(choices.index)}. "
            'Name those to use (--columns), or set "use" to yes in the table of choices.'
        )
    if lacking := [name for name in used.index if name not in series]:
        raise DataError(f"The data lack {name_some(lacking)}, which the choices use.")
    growth = {name: _growth(series[name], row) for name, row in used.iterrows()}
    for name, listed in used["deflator"].items() if "deflator" in used else ():
        if listed:
            row = used.loc[name]
            is_stock = row["measures"] == STOCKS or row["component"] == INVENTORIES
            months = _MONTHS_IN_STOCK if is_stock else 1
            growth[name] = _deflated(growth[name], series, listed, months)
    gdp = next(iter(used.index[used["measures"] == GDP]), None)
    letters = {name: frequency_letter(own) for name, own in growth.items()}
    monthly = [name for name in growth if letters[name] == "M"]
    if not monthly and len(set(letters.values())) == 1:
        return Prepared(_from_common_start(growth), None, choices)
    if odd := [name for name in growth if letters[name] not in ("M", "Q")]:
        raise DataError(f"{name_some(odd)} cannot be used beside monthly or quarterly series.")
    if gdp is None and len(monthly) < len(growth):  # a model would take the first of them for GDP
        raise DataError(
            "Quarterly series can be used beside monthly ones only with GDP. In the table of "
            'choices, write GDP under "measures" for that series, or use no quarterly one.'
        )
    data = _from_common_start({name: growth[name] for name in monthly})
    slow = sorted(growth.keys() - set(monthly), key=lambda n: (n != gdp, used.index.get_loc(n)))
    # Changes of rates keep their own units.
    quarterly = {n: growth[n] * (1 if used.loc[n, "form"] == forms.RATE else 4) for n in slow}
    if gdp in monthly:
        quarterly = {_averaged(gdp): 4 * comovement.by_quarter(growth[gdp])} | quarterly
    if not quarterly:
        return Prepared(data, None, choices)
    table = combined([own.to_frame(name) for name, own in quarterly.items()])
    return Prepared(data, trimmed(table), choices)


def _averaged(name: Any) -> str:
    return f"{name} (quarterly)"


def _growth(series: Published, choice: pd.Series) -> pd.Series:
    values, wanted = series.values, choice["frequency"] or series.frequency
    if wanted != series.frequency:
        if (series.frequency, wanted) != ("M", "Q"):
            raise DataError(
                f"The choices give {choice.name!r} the frequency {wanted}, but its figures have "
                f"{series.frequency or 'no dates'}."
            )
        values = at_frequency(values, wanted)
    return forms.as_growth(values, choice["form"], choice["seasonal"])


def _deflated(
    growth: pd.Series, series: dict[Any, Published], listed: str, months: int
) -> pd.Series:
    """By the first of the `listed` price indexes that has each period.

    Where none has, prices are taken to rise as they did in the nearest year.
    """
    inflation = pd.Series(math.nan, growth.index)
    for name in (part.strip() for part in listed.split(";")):
        if name not in series or series[name].values.index.dtype != growth.index.dtype:
            raise DataError(
                f"The deflator of {growth.name!r} is {name!r}, but the data have no such series of "
                "the same frequency."
            )
        inflation = inflation.fillna(forms.as_growth(series[name].values, forms.LEVEL))
    if not inflation.count():
        raise DataError(f"The deflator of {growth.name!r}, {listed}, has none of its periods.")
    inflation = inflation.fillna(inflation.rolling(12, min_periods=1).mean().ffill().bfill())
    return (growth - inflation.rolling(months, min_periods=1).mean()).rename(growth.name)


def _from_common_start(growth: dict[Any, pd.Series]) -> pd.DataFrame:
    """From when a third of the series have begun, since one alone follows its own fortunes."""
    table = trimmed(as_table(pd.concat(growth, axis=1, sort=True)))
    begun = table.notna().cummax().sum(axis=1)
    return table[begun >= min(math.ceil(table.shape[1] / 3), begun.max())]
