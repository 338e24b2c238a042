"""Tables with a column for each release date, as vintages for a backtest."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.dates import parse_dates, parse_periods
from jaxrs.data.labels import parse_label
from jaxrs.data.reading import read_table
from jaxrs.data.reading.combining import combined
from jaxrs.data.transformations import trimmed
from jaxrs.errors import DataError, require_choice
from jaxrs.files import FilePath

# ALFRED's GDPC1_19911204, and the Philadelphia Fed's ROUTPUT65Q4 and EMPLOY64M12.
_ALFRED = re.compile(r"(.+?)[_ ](\d{8}|\d{4}-\d\d-\d\d)")
_PHILADELPHIA = re.compile(r"(.+?)_?((?:19|20)?\d\d)([QM])(\d\d?)", re.IGNORECASE)


def read_vintages(
    files: FilePath | Iterable[FilePath] | Mapping[str, FilePath],
    *,
    every: str | None = None,
    **reading: Any,
) -> dict[pd.Period, pd.DataFrame]:
    """Read real-time tables, which have a row a period and a column for each release.

    The Bundesbank heads a column with its release date, ALFRED with a name such as GDPC1_19911204,
    and the Philadelphia Fed with one such as ROUTPUT65Q4 or EMPLOY64M12.

    Args:
        files: a file, several, or {series' name: file}. By default a series is named by its
            headings, or else by its file.
        every: how often to look at what had been published: "D", "W", "M" or "Q". By default
            monthly, or quarterly if a file names its releases by quarter.
        reading: arguments of `read_table`, such as `sheet`.

    Returns:
        {origin: table}, as `jaxrs.backtest` takes it, from the first origin at which every series
        had been released. A table holds each series' latest release by the end of that period, as
        it was published. Beside monthly series, a quarter's figure stands in its last month.
    """
    require_choice("every", every, (None, "D", "W", "M", "Q"))
    if isinstance(files, Mapping):
        named = list(files.items())
    else:
        named = [
            ("", path) for path in ([files] if isinstance(files, str | os.PathLike) else files)
        ]
    releases: dict[str, pd.DataFrame] = {}
    for given, path in named:
        table = read_table(path, **reading)
        if not (found := by_release(table, Path(path).stem, reading.get("day_first"))):
            raise DataError(
                f"{path} is no table of vintages: its columns are {name_some(table.columns, 3)}, "
                "and not release dates such as 2005-05-12, GDPC1_20050512 or ROUTPUT05Q2."
            )
        for own, columns in found.items():
            name = given if given and len(found) == 1 else own
            if name in releases:
                raise DataError(f"Two files hold {name!r}. Name them, as in {{name: file}}.")
            releases[name] = columns
    if not releases:
        raise DataError("There are no files of vintages to read.")
    return _by_origin(releases, every)


def by_release(
    table: pd.DataFrame, default_name: str, day_first: bool | None = None
) -> dict[str, pd.DataFrame]:
    """Each series' columns under their release periods, oldest first; none if these are no such."""
    parts = [_name_and_release(str(heading)) for heading in table.columns]
    if not all(parse_label(release) for _, release in parts):
        return {}
    texts = [release for _, release in parts]
    try:
        dates = parse_dates(texts, day_first)
    except DataError:
        return {}
    if dates is None:
        released = parse_periods(texts)
    else:
        monthly = all((x := parse_label(text)) and x.kind in ("month", "part") for text in texts)
        released = dates.to_period("M" if monthly else "D")
    names = pd.Index([name or default_name for name, _ in parts])
    table = table.set_axis(released, axis=1)
    found = {
        name: table.loc[:, names == name]
        .dropna(axis=1, how="all")
        .sort_index(axis=1, kind="stable")
        for name in names.unique()
    }
    return {name: columns for name, columns in found.items() if columns.shape[1]}


def latest_releases(table: pd.DataFrame, default_name: str) -> pd.DataFrame | None:
    """The newest column of each series, if a table shows beyond doubt that it holds vintages."""
    found = by_release(table, default_name)
    if not found or not isinstance(table.index, pd.PeriodIndex):
        return None
    for columns in found.values():
        ends = pd.PeriodIndex([values.last_valid_index() for _, values in columns.items()])
        # Later releases run further, and none reports a period that had not begun.
        if ends[0] >= ends[-1] or (ends.start_time > columns.columns.end_time).any():
            return None
    return trimmed(pd.DataFrame({name: columns.iloc[:, -1] for name, columns in found.items()}))


def _name_and_release(heading: str) -> tuple[str, str]:
    if parse_label(heading):
        return "", heading
    if found := _ALFRED.fullmatch(heading):
        return found[1], found[2]
    if found := _PHILADELPHIA.fullmatch(heading):
        name, year, letter, part = found.groups()
        # Its first vintages are of the 1960s.
        century = "" if len(year) == 4 else "19" if year >= "60" else "20"
        return name, f"{century}{year}{letter}{part}"
    return heading, ""


def _by_origin(
    releases: dict[str, pd.DataFrame], every: str | None
) -> dict[pd.Period, pd.DataFrame]:
    released = [columns.columns for columns in releases.values()]
    every = every or ("Q" if any(own.freqstr[0] in "QY" for own in released) else "M")
    # A release that is dated only by its quarter is not known to have come before that ended.
    dated = [own.asfreq(every, "end") for own in released]
    origins = pd.period_range(max(own[0] for own in dated), max(own[-1] for own in dated))
    if every == "D":
        origins = origins[origins.isin(dated[0].append(dated[1:]))]
    vintages = {}
    for origin in origins:
        latest = [
            trimmed(columns.iloc[:, own.searchsorted(origin, "right") - 1].to_frame(name))
            for (name, columns), own in zip(releases.items(), dated, strict=True)
        ]
        vintages[origin] = combined(latest)
    return vintages
