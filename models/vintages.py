"""Real-time data for the nowcasting scripts: monthly and weekly vintages, and first releases."""

import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxrs


def fred_md(data: Path, first: str, last: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each month's raw vintage, which ends in the month before."""
    with (
        tarfile.open(data / "realtime" / "fred_md_vintages.tar.xz") as archive,
        tempfile.TemporaryDirectory() as scratch,
    ):
        for member in archive:
            if first <= (month := Path(member.name).stem) <= last and member.isfile():
                file = Path(scratch) / "vintage.csv"
                file.write_bytes(archive.extractfile(member).read())
                yield month, jaxrs.read_table(file)


def weekly(
    data: Path, wanted: Callable[[pd.Period], bool] = lambda day: True
) -> dict[pd.Period, pd.DataFrame]:
    """The New York Fed's series in levels, as they stood on each of the `wanted` days."""
    found = {}
    with tarfile.open(data / "realtime" / "weekly_vintages.tar.xz") as archive:
        for member in archive:
            if member.isfile() and wanted(day := pd.Period(Path(member.name).stem, "D")):
                table = pd.read_csv(archive.extractfile(member), index_col=0, parse_dates=True)
                found[day] = table.to_period("M")
    return dict(sorted(found.items()))


def first_seen(tables: dict[pd.Period, pd.DataFrame], gdp: str) -> pd.DataFrame:
    """Quarters by the first `vintage` that has their GDP, and its `growth`: 400 x log change."""
    rows = {}
    for origin, table in tables.items():
        levels = table[gdp].dropna()
        growth = 400 * np.log(levels.iloc[-1] / levels.iloc[-2])
        rows.setdefault(levels.index[-1].asfreq("Q"), (origin, growth))
    # The first vintage need not be the first to have had its last quarter.
    return pd.DataFrame.from_dict(rows, "index", columns=["vintage", "growth"]).iloc[1:]


def compounded(growth: Any) -> Any:
    """From 400 times the log change to the annual rate that the US publishes."""
    return 100 * np.expm1(growth / 100)


def with_gdp(data: Path, first: str, last: str) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """Each month's FRED-MD, and the level of real GDP as it had been published by then."""
    gdp, found = jaxrs.read_table(data / "realtime" / "ROUTPUTQvQd.xlsx"), {}
    for month, levels in fred_md(data, first, last):
        # GDP vintages are of mid-quarter, so a quarter's first month has the one before.
        known = (pd.Period(month) - 1).asfreq("Q").strftime("ROUTPUT%yQ%q")
        found[month] = levels, gdp[known].dropna().to_frame("gdp")
    return dict(sorted(found.items()))


def one_table(monthly: pd.DataFrame, quarterly: pd.DataFrame) -> pd.DataFrame:
    """As a backtest takes it, with each quarter in its last month."""
    return monthly.join(quarterly.set_axis(quarterly.index.asfreq("M", "end")))


def first_releases(data: Path) -> pd.Series:
    """GDP growth in percent at a compounded annual rate, as first published."""
    return jaxrs.read_table(data / "realtime" / "routput_first_second_third.xlsx")["First"]
