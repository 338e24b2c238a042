"""The files of `jaxrs nowcast`, read and transformed: by a specification, or without one."""

import argparse
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxrs.cli import inputs
from jaxrs.data import Prepared, select
from jaxrs.data.calendars import name_some
from jaxrs.data.preparing.sources import Source
from jaxrs.data.reading.tables import as_one_table
from jaxrs.errors import DataError
from jaxrs.factor import Indicators, Specification, choose_indicators, read_specification

_MEANINGS = {
    "growth": "growth (100 x log change)",
    "annualised": "growth at an annual rate (400 x log change)",
    "chg": "change",
    "lin": "given",
}


class Vintages(NamedTuple):
    paths: list[str]
    tables: list[tuple[pd.DataFrame, pd.DataFrame | None]]
    """Each one's monthly and quarterly series."""
    factors: Any
    series: Any
    units: str
    """Those of `series`, in words."""
    period: Any = None
    notes: tuple[str, ...] = ()
    codes: Mapping[Any, Any] = {}
    """Each series' transformation, where no table of choices gave it."""
    choices: pd.DataFrame | None = None
    names: dict[Any, str] | None = None
    words: Sequence[str] = ()
    """What the files say of each series."""
    prepared: Sequence[Prepared] = ()
    """Each one for a pool or a bridge; empty for the factor model."""


def in_file(path: str, prepare: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return prepare(*arguments)
    except DataError as error:
        raise DataError(f"In {path}: {error}") from None


def specified(options: argparse.Namespace) -> tuple[Specification, Any]:
    """The specification, and the series to nowcast."""
    if options.gdp:
        raise ValueError("With --spec, GDP comes from the vintages. Leave out --gdp or --spec.")
    inputs.warn_if_typed(options, ["columns", "choices"], "--spec chooses the series")
    specification = read_specification(options.spec)
    series = options.series or next(iter(specification.quarterly), None)
    if series not in specification.codes:
        raise DataError(f"--series must name a series in {options.spec}; got {series!r}.")
    return specification, series


def by_specification(
    options: argparse.Namespace, specification: Specification, series: Any
) -> Vintages:
    tables = [
        in_file(path, specification.prepare, inputs.read(path, options), options.start)
        for path in options.files
    ]
    units = f"the {inputs.meaning(specification.codes[series]).lower()}"
    return Vintages(options.files, tables, specification.factors, series, units)


def by_default(sources: Sequence[Source], options: argparse.Namespace) -> Vintages:
    """From the files and then those of --gdp, which hold nothing but indicators and GDP."""
    monthly: list[tuple[str, pd.DataFrame]] = []
    read = [(s.path, as_one_table(Path(s.path), s.tables)) for s in sources if s.tables]
    given = len(read) - len(options.gdp or [])
    quarterly = read[given:]
    for path, table in read[:given]:
        is_quarterly = getattr(table.index, "freqstr", "").startswith("Q")
        (quarterly if is_quarterly else monthly).append((path, table))
    if not monthly or len(quarterly) not in (1, len(monthly)):
        raise DataError(
            f"There are {len(monthly)} files of monthly series and {len(quarterly)} of quarterly "
            "ones. Give one or more monthly vintages, and one file of GDP or one for each, as in "
            "`jaxrs nowcast fred-md.csv GDPC1.csv`. Or give --spec, if the vintages hold GDP."
        )
    targets = [_target(*each, options.series) for each in quarterly]
    series, levels = targets[-1].columns[0], monthly[0][1]
    if options.columns is not None:
        levels = select(levels, inputs.names(options.columns))
        levels.attrs = {}  # so that FRED-MD's usual series are not chosen again
    chosen = in_file(monthly[0][0], choose_indicators, levels, targets[-1])
    chosen, tables = chosen._replace(start=options.start or chosen.start), []
    for number, (path, levels) in enumerate(monthly):
        gdp = targets[number % len(targets)].set_axis([series], axis=1)
        months, quarters = in_file(path, chosen.prepare, levels, gdp)
        # One file of GDP is the latest. An earlier vintage came before its last quarter was out.
        late = len(targets) == 1 and number < len(monthly) - 1
        tables.append((months, as_known_then(quarters, months, late, path)))
    months, quarters = tables[-1]
    period, codes = this_quarter(months, quarters), chosen.monthly | chosen.quarterly
    notes, units = _notes(chosen, months, quarters), _MEANINGS[chosen.quarterly[series]]
    return Vintages([path for path, _ in monthly], tables, 1, series, units, period, notes, codes)


def as_known_then(
    quarters: pd.DataFrame, months: pd.DataFrame, late: bool, path: str
) -> pd.DataFrame:
    """The quarters that had ended by a vintage's last month, or if they came `late`, before it."""
    known = quarters.index.asfreq("M", "end") <= months.index[-1] - int(late)
    if not known.any():
        raise DataError(f"{quarters.columns[0]} has no quarter within the months of {path}.")
    return quarters[known].dropna(how="all")


def this_quarter(months: pd.DataFrame, quarters: pd.DataFrame) -> pd.Period:
    published = quarters.iloc[:, 0].last_valid_index()
    return max(published + 1, months.index[-1].asfreq(quarters.index.freq))


def _target(path: str, table: pd.DataFrame, name: str | None) -> pd.DataFrame:
    if name is None and table.shape[1] == 1:
        return table
    if (name or "GDPC1") not in table:
        raise DataError(f"Say with --series which is GDP in {path}: {name_some(table.columns, 8)}.")
    return table[[name or "GDPC1"]]


def _notes(chosen: Indicators, months: pd.DataFrame, quarters: pd.DataFrame) -> tuple[str, ...]:
    notes = []
    for kind, codes, table in [
        ("Monthly", chosen.monthly, months),
        ("Quarterly", chosen.quarterly, quarters),
    ]:
        by_code = defaultdict(list)
        for name, code in codes.items():
            by_code[code].append(str(name))
        span = f"{kind} series, {table.index[0]} to {table.index[-1]}"
        notes += [f"{span}, as {_MEANINGS[c]}: {', '.join(own)}." for c, own in by_code.items()]
    return tuple(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)
