"""The arguments with which every command reads and prepares its data."""

import argparse
import csv
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrs import defaults
from jaxrs.errors import DataWarning, warn, warn_of_no_effect

if TYPE_CHECKING:
    import pandas as pd

    from jaxrs.data.preparing.sources import Source
    from jaxrs.data.reading import Request

_READING = (
    "sheet",
    "date_column",
    "day_first",
    "decimal",
    "encoding",
    "frequency",
    "dash",
    "year_end",
    "missing",
)


class Setting(argparse.Action):
    """Store a value, and keep the flags that set it, so that one without effect can be reported."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        typed = " ".join(map(str, [flag, *(value if isinstance(value, list) else [value])]))
        vars(options).setdefault("typed", {}).setdefault(self.dest, []).append(typed)
        setattr(options, self.dest, self.const if self.nargs == 0 else value)


def number_of_draws(text: str) -> int | str:
    """The value of --draws."""
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a whole number or auto, not {text!r}") from None


DRAWS: dict[str, Any] = {
    "type": number_of_draws,
    "default": 2000,
    "metavar": "N",
    "help": "kept by each chain, or auto to stop when they are enough; default 2000",
}
WARMUP: dict[str, Any] = {
    "type": int,
    "default": defaults.WARMUP,
    "metavar": "N",
    "help": "default 1000, or less with --draws auto",
}


def add_compact_argument(parser: Any) -> None:
    parser.add_argument(
        "--compact", action="store_true", help="keep a sampled fit in --out under 5 MB"
    )


def wants_compact(options: argparse.Namespace, is_sampled: bool = True) -> bool:
    """Whether --compact was given, with a warning where it changes nothing."""
    if options.compact and not (options.out and is_sampled):
        warn_of_no_effect(
            "--compact", "the fit has no draws" if options.out else "there is no --out"
        )
    return options.compact and is_sampled


def warn_if_typed(options: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Warn that each of these settings has no effect, if the user gave it, even at its default."""
    for name in names:
        for flag in getattr(options, "typed", {}).get(name, [])[-1:]:
            warn_of_no_effect(flag, reason)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading (needed only when a message asks)")
    add = partial(group.add_argument, action=Setting)
    add(
        "--sheet",
        metavar="NAME",
        help="which sheet, or file in a zip: a name, or a position from 0",
    )
    add("--date-column", metavar="NAME", help="the heading of the dates, or their position from 0")
    add("--no-dates", dest="date_column", nargs=0, const=False, help="there are none")
    add("--day-first", nargs=0, const=True, help="01/02/1990 is in February")
    add("--month-first", dest="day_first", nargs=0, const=False, help="it is in January")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--frequency", choices=[*"DWMQHY"], help="which part of a file that mixes frequencies")
    add("--dash", choices=["missing", "zero"], help="what a lone - means; by default, missing")
    add("--year-end", metavar="MONTH", help="where fiscal years or quarters end, such as JUN")
    add("--missing", type=_codes, metavar="A,B", help="codes, as in --missing=-999; or none")


def _codes(listed: str) -> list[float]:
    try:
        return [] if listed.lower() == "none" else [float(code) for code in listed.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{listed!r} is not numbers such as -999, or none"
        ) from None


def add_extreme_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("extreme periods").add_argument
    clipping = "clip each series to its range up to P, or in P..Q"
    add("--clip-to", metavar="P", action=Setting, help=clipping)
    add("--exclude", metavar="P", action="append", help="set P or P..Q aside; may be repeated")


def add_choices_argument(group: Any) -> None:
    group.add_argument(
        "--choices",
        action=Setting,
        metavar="FILE",
        help="an edited choices.csv: which series to use, and how",
    )


def request(options: argparse.Namespace) -> "Request":
    from jaxrs.data.reading import Request

    return Request(**_reading(options))


def read(path: str, options: argparse.Namespace) -> "pd.DataFrame":
    """One file, under the reading arguments."""
    from jaxrs.data import read_table

    return read_table(path, **_reading(options))


def _reading(options: argparse.Namespace) -> dict[str, Any]:
    for flags in getattr(options, "typed", {}).values():
        if overridden := [flag for flag in flags if flag != flags[-1]]:
            warn(f"{overridden[0]} has no effect, because {flags[-1]} follows it.", DataWarning)
            del flags[:-1]  # once is enough, however many files there are
    return {name: getattr(options, name) for name in _READING}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="CSV, TSV, xlsx, xls, Parquet, Stata or zip"
    )
    group = parser.add_argument_group("preparing, in this order")
    add = partial(group.add_argument, action=Setting)
    add("--to", choices=["M", "Q", "Y"], help="aggregate to this frequency")
    add("--how", choices=["mean", "sum", "last"], default="mean", help="default mean")
    add("--columns", metavar="A,B", help="the series to use; patterns such as 'IP*' work")
    add(
        "--transform",
        metavar="CODE",
        action="append",
        help="growth, 1 to 7, lin, chg, pch or pca; or NAME=CODE for some series. May be repeated. "
        "By default the file's own codes, if it has any",
    )
    add("--start", metavar="P", help="first period, such as 1972Q2")
    add("--end", metavar="P", help="last period")
    add_reading_arguments(parser)


def load(options: argparse.Namespace) -> "pd.DataFrame":
    """The files joined at one frequency, with the chosen columns."""
    from jaxrs.data.preparing.sources import Source
    from jaxrs.data.reading import read_parts

    paths = options.files
    return joined(
        [Source(p, read_parts(Path(p).expanduser(), request(options))) for p in paths], options
    )


def joined(sources: Sequence["Source"], options: argparse.Namespace) -> "pd.DataFrame":
    from jaxrs.data import join, select
    from jaxrs.data.reading.tables import as_one_table

    if options.to:  # a file of several frequencies is aggregated a frequency at a time
        tables = [table for source in sources for table in source.tables]
        table = join(tables, options.to, options.how)
    else:
        tables = [as_one_table(Path(s.path), s.tables) for s in sources if s.tables]
        table = join(tables)
    options.calendars = {table.index.dtype for table in tables}
    return table if options.columns is None else select(table, columns(options))


def columns(options: argparse.Namespace) -> list[str]:
    if not (wanted := names(options.columns)):
        raise ValueError("--columns names no series.")
    return wanted


def _requests(table: "pd.DataFrame", options: argparse.Namespace) -> dict[Any, str]:
    """The --transform that decides for each series."""
    from jaxrs.data import select

    requests: dict[Any, str] = {}
    for request in sorted(options.transform or [], key=lambda request: "=" in request):
        requests |= dict.fromkeys(select(table, request.rpartition("=")[0] or None), request)
    return requests


def codes_for(table: "pd.DataFrame", options: argparse.Namespace) -> dict[Any, Any]:
    """The file's own transformation codes, under those of --transform."""
    from jaxrs.data.transformations import codes_of

    requests = _requests(table, options)
    return codes_of(table) | {name: text.rpartition("=")[2] for name, text in requests.items()}


def prepare(table: "pd.DataFrame", options: argparse.Namespace) -> tuple["pd.DataFrame", list[str]]:
    """The table transformed and cut to its span, and lines that say how each series was treated."""
    from jaxrs.data import select, transform
    from jaxrs.data.transformations import trimmed

    # Checked only now, because a command may aggregate between loading and preparing.
    aggregated = getattr(options, "calendars", None) != {table.index.dtype}
    if "how" in getattr(options, "typed", {}) and not aggregated:
        warn(f"--how {options.how} has no effect: nothing is aggregated (see --to).", DataWarning)
    for request in options.transform or []:
        if request not in _requests(table, options).values():
            warn(f"--transform {request} has no effect: others cover its series.", DataWarning)
    codes = codes_for(table, options)
    by_code = defaultdict(list)
    for name in table.columns if codes else ():
        by_code[str(codes.get(name, "lin"))].append(str(name))
    notes = [
        f"{meaning(code)} ({len(listed)}): {', '.join(listed)}" for code, listed in by_code.items()
    ]
    if codes:
        # Later values go first: one that has no logarithm must not stop a run that never uses it.
        table = trimmed(transform(select(table, end=options.end), codes))
    return select(table, start=options.start, end=options.end), notes


def wrapped(note: str) -> str:
    return textwrap.fill(note, 100, subsequent_indent="    ")


def say(note: str) -> None:
    print(wrapped(note), flush=True)


def meaning(code: str) -> str:
    """A transformation in words."""
    return _MEANINGS.get(code, code)


_MEANINGS = {
    **dict.fromkeys(["1", "lin"], "Level"),
    **dict.fromkeys(["2", "chg"], "Change"),
    **dict.fromkeys(["4", "log"], "Logarithm"),
    "3": "Second difference",
    "5": "Log change",
    "6": "Second difference of the logarithm",
    "7": "Change in the growth rate",
    "ch1": "Change on the year",
    "pch": "Percent change",
    "pc1": "Percent change on the year",
    "pca": "Percent change at an annual rate",
    "growth": "Growth, 100 x log change",
    "annualised": "Growth at an annual rate",
}


def names(listed: str) -> list[str]:
    """Names separated by commas. One that has a comma of its own goes in double quotes."""
    return [name.strip() for name in next(csv.reader([listed], skipinitialspace=True))]


def lookup(path: str, column: str) -> dict[str, str]:
    """One column of a file that lists the series, by their names."""
    from jaxrs.data.reading import read_listing

    listing = read_listing(path, ["series", column])
    return {
        name: value for name, value in zip(listing["series"], listing[column], strict=True) if value
    }
