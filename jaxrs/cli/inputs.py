"""The arguments with which every command reads its data."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--start", metavar="P", help="first period, such as 1972Q2")
    parser.add_argument("--end", metavar="P", help="last period")


def load(options: argparse.Namespace) -> "pd.DataFrame":
    from jaxrs.data import read_table
    from jaxrs.data.calendars import select_periods

    table = read_table(options.file)
    return table[select_periods(table.index, (options.start, options.end), "--start, --end")]


def names(listed: str) -> list[str]:
    return [name.strip() for name in listed.split(",")]


def lookup(path: str, column: str) -> dict[str, str]:
    import pandas as pd

    return pd.read_csv(path, index_col="series")[column].to_dict()
