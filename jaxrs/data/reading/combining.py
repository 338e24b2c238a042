"""One table from the several calendars of a file."""

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.fiscal import is_fiscal
from jaxrs.data.frequencies import containing, length_of, letter_of
from jaxrs.data.reading.cells import require_cells
from jaxrs.data.reading.descriptions import descriptions_of, with_descriptions
from jaxrs.data.transformations import codes_of, with_codes
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError

FREQUENCIES = {
    "D": "daily",
    "W": "weekly",
    "M": "monthly",
    "Q": "quarterly",
    "H": "half-yearly",
    "Y": "annual",
}


def frequency_letter(table: pd.DataFrame) -> str:
    """A key of `FREQUENCIES`, or "" for a table without dates."""
    letter = letter_of(table.index)
    return "H" if (letter, length_of(table.index)) == ("Q", 2) else letter


def of_frequency(tables: list[pd.DataFrame], frequency: str | None) -> list[pd.DataFrame]:
    """The tables of this frequency, where there are several to choose from."""
    known = {table.index.dtype for table in tables if len(table) > 1}
    if len(known) == 1 and isinstance(dtype := known.pop(), pd.PeriodDtype):
        # One date shows no frequency.
        tables = [
            table.set_axis(table.index.asfreq(dtype.freq))
            if len(table) == 1 and frequency_letter(table) == "D"
            else table
            for table in tables
        ]
    if frequency is None or len(set(map(frequency_letter, tables))) == 1:
        return tables
    if not (chosen := [table for table in tables if frequency_letter(table) == frequency]):
        raise DataError(f"it has no {FREQUENCIES[frequency]} series. It has {_listed(tables)}.")
    return chosen


def combined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Side by side. A quarter's or a year's figure goes in its last month, as nowcasts want it."""
    if len(tables) == 1:
        return tables[0]
    letters = set(map(frequency_letter, tables))
    names = pd.Index([name for table in tables for name in table.columns])
    if len(letters) > 1 and (letters & {"D", "W"} or names.has_duplicates):
        raise DataError(
            f"it has {_listed(tables)}. Keep one frequency (frequency=, or --frequency), or, on "
            "the command line, aggregate them (--to)."
        )
    codes = {name: code for table in tables for name, code in codes_of(table).items()}
    descriptions = [descriptions_of(table) for table in tables]
    if len({table.index.dtype for table in tables}) > 1:
        calendars = _on_one_calendar([table.index for table in tables], letters)
        tables = [table.set_axis(own) for table, own in zip(tables, calendars, strict=True)]
    require_cells(len(set().union(*(table.index for table in tables))) * len(names))
    table = as_table(pd.concat(tables, axis=1, sort=True), "it")
    return with_descriptions(with_codes(table, codes), *descriptions)


def _on_one_calendar(calendars: list[pd.PeriodIndex], letters: set[str]) -> list[pd.PeriodIndex]:
    """Each period as the last of its parts in the finest calendar that can hold them all."""
    finest = min(letters, key=list(FREQUENCIES).index)
    if finest == "H":
        halves = next(own for own in calendars if (letter_of(own), length_of(own)) == ("Q", 2))
        moved = [containing(halves, own, "end") for own in calendars]
        pairs = zip(moved, calendars, strict=True)
        if all(new.end_time.equals(own.end_time) for new, own in pairs):
            return moved
        finest = "M"
    elif any(map(is_fiscal, calendars)):
        # Only months can hold periods that end at different times.
        own = {index.freqstr for index in calendars if letter_of(index) == finest}
        months = {index.asfreq("M", "end")[0].month % 3 for index in calendars}
        finest = own.pop() if len(own) == len(months) == 1 else "M"
    return [index.asfreq(finest, "end") for index in calendars]


def _listed(tables: list[pd.DataFrame]) -> str:
    found = {
        word: [name for table in tables if frequency_letter(table) == letter for name in table]
        for letter, word in FREQUENCIES.items()
    }
    return " and ".join(
        f"{word} series ({name_some(names, 3)})" for word, names in found.items() if names
    )
