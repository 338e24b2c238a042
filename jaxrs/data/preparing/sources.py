"""The series of several files or tables, each on its own calendar and with its description."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxrs.data.fred_names import fred_names
from jaxrs.data.preparing.described import Described, describe
from jaxrs.data.preparing.forms import own_frequency
from jaxrs.data.reading import Request, read_parts
from jaxrs.data.reading.combining import frequency_letter
from jaxrs.data.reading.descriptions import descriptions_of, from_listings, with_descriptions
from jaxrs.data.reading.formats import read_members
from jaxrs.data.transformations import to_frequency, trimmed
from jaxrs.data.validation import as_table
from jaxrs.data.vintages import latest_releases
from jaxrs.errors import DataError

_FINEST_FIRST = "DBWMQHY"


class Published(NamedTuple):
    values: pd.Series
    """At its own frequency, without the empty periods at its ends."""
    described: Described
    finer: pd.Series | None = None
    """The weeks or days, if `values` are their monthly means."""

    @property
    def frequency(self) -> str:
        return frequency_letter(self.values)


class Source(NamedTuple):
    """A file's tables. A file that only describes the others' series has none."""

    path: str
    tables: list[pd.DataFrame]
    of_vintages: bool = False


def read_sources(paths: Iterable[Any], request: Request) -> list[Source]:
    """Every sheet and frequency of each file, and of a table of vintages the latest release."""
    sources: list[Source] = []
    failures: dict[str, DataError] = {}
    for path in map(str, paths):
        file = Path(path).expanduser()
        try:
            tables = read_parts(file, replace(request, everything=True, used=set()))
        except DataError as error:
            tables, failures[path] = [], error
        latest = latest_releases(tables[0], file.stem) if len(tables) == 1 else None
        sources.append(Source(path, tables if latest is None else [latest], latest is not None))
    names = {name for source in sources for table in source.tables for name in table}
    for path, failure in failures.items():
        if not (listed := _listing(Path(path).expanduser(), names, request)):
            raise failure
        for table in (table for source in sources for table in source.tables):
            with_descriptions(table, listed, descriptions_of(table))
    return sources


def _listing(file: Path, names: set[str], request: Request) -> dict[str, dict[str, str]]:
    try:
        members = read_members(file, None, request.encoding) if names else ()
        return from_listings((grid for _, grids in members for grid in grids), names)
    except DataError:
        return {}


def tables_in(data: Any) -> list[tuple[str, pd.DataFrame]]:
    """The tables of a file, a table or a list of these, each with its file's name if it has one."""
    given = list(data) if isinstance(data, list | tuple) else [data]
    paths = [item for item in given if isinstance(item, str | os.PathLike)]
    found = [
        (Path(s.path).stem, table) for s in read_sources(paths, Request()) for table in s.tables
    ]
    for item in given:
        if not isinstance(item, str | os.PathLike):
            found.append(("", with_descriptions(as_table(item), descriptions_of(item))))
    if not found:
        raise DataError("There are no data to prepare.")
    return found


def published_series(tables: list[tuple[str, pd.DataFrame]]) -> dict[Any, Published]:
    """Each series by its name. Weeks and days are averaged to months if others are monthly."""
    letters = {frequency_letter(table) for _, table in tables}
    if "" in letters and len(letters) > 1:
        raise DataError(
            "Some of the series have no dates, so they cannot be matched with the rest."
        )
    stems = {(frequency_letter(table), name, stem) for stem, table in tables for name in table}
    files = Counter(key[:2] for key in stems)
    known = fred_names([name for _, name in files], singly=True)
    found: dict[Any, Published] = {}
    for stem, table in tables:
        notes, letter = descriptions_of(table), frequency_letter(table)
        finer = table if len(letters) > 1 and letter in "DBW" else {}
        table = to_frequency(table, "M") if len(finer) else table
        for code, values in table.items():
            own = ({"name": known[code]} if code in known else {}) | notes.get(code, {})
            # Files that each head their one series "value" are told apart by their own names.
            name = f"{stem} {code}" if files[letter, code] > 1 else code
            series = Published(
                _on_own_calendar(values).rename(name),
                describe(name, own, table.shape[1] == 1),
                finer[code].rename(name) if code in finer else None,
            )
            found[name] = _finer(found[name], series) if name in found else series
    return found


def _finer(first: Published, second: Published) -> Published:
    if first.frequency == second.frequency:
        raise DataError(f"There is more than one series named {first.values.name!r}. Rename one.")
    return min(first, second, key=lambda series: _FINEST_FIRST.find(series.frequency))


def _on_own_calendar(values: pd.Series) -> pd.Series:
    return at_frequency(trimmed(values), own_frequency(values)) if values.count() else values


def at_frequency(values: pd.Series, letter: str) -> pd.Series:
    """The last figure of each quarter or year, for a series that has no more than that to say."""
    if frequency_letter(values) == letter:
        return values
    return (
        as_table(values.groupby(values.index.asfreq(letter)).last()).iloc[:, 0].rename(values.name)
    )
