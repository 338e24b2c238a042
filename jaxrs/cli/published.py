"""Files as their agencies publish them: when a command must prepare them, and what it chose."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxrs.cli import inputs
from jaxrs.cli.output import Output
from jaxrs.data import select, to_frequency
from jaxrs.data.activity import coincident_series
from jaxrs.data.calendars import in_span
from jaxrs.data.fred_names import fred_names
from jaxrs.data.preparing import choices as choosing
from jaxrs.data.preparing import forms, selection
from jaxrs.data.preparing.described import describe
from jaxrs.data.preparing.sources import Published, Source, published_series
from jaxrs.data.preparing.vocabulary import GDP
from jaxrs.data.reading.combining import frequency_letter
from jaxrs.data.reading.descriptions import descriptions_of, with_descriptions
from jaxrs.data.seasonality import seasonal_series
from jaxrs.data.transformations import codes_of
from jaxrs.data.unprepared import mostly_levels
from jaxrs.data.validation import trending_series

FILE = "choices.csv"
_FORMS = {"5": forms.LEVEL, "growth": forms.LEVEL, "2": forms.RATE, "chg": forms.RATE}
_FORMS |= {"1": forms.GROWTH, "lin": forms.GROWTH}
_MOST_PRINTED = 30


def notes_in(sources: Sequence[Source]) -> dict[Any, dict[str, str]]:
    tables = (table for source in sources for table in source.tables)
    return {name: own for table in tables for name, own in descriptions_of(table).items()}


def words_on(names: Iterable[Any], sources: Sequence[Source]) -> list[str]:
    """All that the files say of each of these series."""
    notes = notes_in(sources)
    return [" ".join([str(name), *notes.get(name, {}).values()]) for name in names]


def is_a_database(table: pd.DataFrame, notes: dict[Any, dict[str, str]]) -> bool:
    """Whether it holds many series, of which a good part measure prices, finance and the like."""
    if table.shape[1] <= 2 * selection.MOST:
        return False
    subjects = [describe(name, notes.get(name, {})).subject for name in table]
    codes = codes_of(table)
    # Databases take the second difference of prices and money, and the level of spreads.
    others = [
        subject not in ("", *selection.ACTIVITY) or codes.get(name) in (1, 3, 4, 6, 7)
        for name, subject in zip(table, subjects, strict=True)
    ]
    return 4 * sum(others) >= len(others)


def is_seasonal(growth: pd.DataFrame) -> bool:
    return 4 * len(seasonal_series(growth)) >= growth.shape[1]


def needs_preparing(table: pd.DataFrame, sources: Sequence[Source], named: bool) -> bool:
    """Whether the table cannot be dated as it stands. The user may have `named` its series."""
    notes = notes_in(sources)
    if codes_of(table):
        return not (named or coincident_series(table)) and is_a_database(table, notes)
    gdp = (name for name in table if describe(name, notes.get(name, {})).subject == GDP)
    monthly = getattr(table.index, "freqstr", "") == "M"
    return bool(
        trending_series(table)
        or mostly_levels(table, notes)
        or is_seasonal(table)
        or (monthly and any(forms.own_frequency(table[name]) == "Q" for name in gdp))
    )


def series_in(
    sources: Sequence[Source], options: argparse.Namespace, with_quarterly: bool = False
) -> dict[Any, Published]:
    """The files' series under --to, --end and --columns, which may choose only the monthly ones."""
    tables = []
    for source in sources:
        for table in source.tables:
            notes, to = descriptions_of(table), getattr(options, "to", None)
            if to and "DBWMQHY".find(frequency_letter(table)) < "DBWMQHY".find(to):
                table = to_frequency(table, to, options.how)
            early = in_span(table.index, last=getattr(options, "end", None))
            table = table[early] if early.any() else table
            tables.append((Path(source.path).stem, with_descriptions(table, notes)))
    series = published_series(tables)
    if options.columns is None:
        return series
    wanted = select(pd.DataFrame(0.0, [0], list(series)), inputs.columns(options))
    slow = [name for name, own in series.items() if with_quarterly and own.frequency == "Q"]
    slow = [
        n
        for n in slow
        if len(slow) == 1 or n == options.series or series[n].described.subject == GDP
    ]
    return {name: series[name] for name in [*wanted, *slow]}


def choices_in(
    series: dict[Any, Published], options: argparse.Namespace, gdp: Any = None
) -> pd.DataFrame:
    if not options.choices:
        return choosing.choices_for(series, options.columns is not None, gdp)
    return choosing.read_choices(options.choices)


def as_they_stand(
    offered: Sequence[Any], codes: Mapping[Any, Any], sources: Sequence[Source]
) -> pd.DataFrame:
    """The table of choices for series that the flags or the file's own `codes` have settled."""
    notes, known = notes_in(sources), fred_names(list(offered))
    rows = {}
    for name in offered:
        own = ({"name": known[name]} if name in known else {}) | notes.get(name, {})
        described, code = describe(name, own), str(codes.get(name))
        subject = "output" if described.subject == GDP else described.subject
        form = _FORMS.get(code, code) if name in codes else ""
        rows[name] = [described.name, name in codes, subject, "", form, False, False, ""]
    return pd.DataFrame.from_dict(rows, "index", columns=choosing.COLUMNS).rename_axis("series")


def only_renames(edited: pd.DataFrame, own: pd.DataFrame) -> bool:
    """Whether a table that was passed back asks for nothing but other names."""
    columns = ["measures", "frequency", "form", "seasonal", "countercyclical"]
    first, second = (t.loc[t["use"], columns].sort_index().astype(str) for t in (edited, own))
    return first.index.equals(second.index) and bool((first == second).all(axis=None))


def in_words(choices: pd.DataFrame | None) -> list[str]:
    """A sentence on each series in use, and one on the rest, for a report."""
    if choices is None:
        return []
    used = choices[choices["use"]]
    lines = [
        f"{row['name']}{f' ({name})' * (row['name'] != str(name))}: {_treatment(row)}"
        + f"; {row['reason']}" * bool(row["reason"])
        + "."
        for name, row in used.iterrows()
    ]
    return [*lines, *_left_out(choices)]


def printed(choices: pd.DataFrame, options: argparse.Namespace) -> str:
    """The series in use as a table, the rest in a sentence, and how to change either."""
    used = choosing.as_text(choices[choices["use"]]).head(_MOST_PRINTED)
    long = bool((used["name"] != used.index.astype(str)).any())
    columns = ["measures", "frequency", "form", "seasonal", "name" if long else "reason"]
    columns[4:4] = ["component"] * ("component" in used and bool(used["component"].any()))
    rows = used.reset_index()[["series", *columns]]
    if long and not all(str(name).isascii() for name in used.index):
        rows = rows.drop(columns="series")  # wide letters would break the columns
    cells = [list(rows.columns), *rows.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    where = options.out / FILE if options.out else f"the {FILE} that --out saves"
    advice = [] if options.choices else [f"To change this, edit {where} and give it to --choices."]
    heading = f"Using {choices['use'].sum()} of {len(choices)} series:"
    return "\n".join([heading, *lines, *map(inputs.wrapped, [*_left_out(choices), *advice]), ""])


def names_of_files(options: argparse.Namespace) -> list[str]:
    """The table is saved unless it is the very file that was passed back."""
    own = options.choices and options.out and (options.out / FILE).resolve()
    return [] if own and own == Path(options.choices).expanduser().resolve() else [FILE]


def save(choices: pd.DataFrame | None, options: argparse.Namespace, output: Output) -> None:
    if choices is not None and names_of_files(options):
        output.table(FILE, choosing.as_text(choices))


def _treatment(row: pd.Series) -> str:
    done = {
        forms.LEVEL: "a level, taken as growth",
        forms.RATE: "a rate, taken as changes",
        forms.GROWTH: "taken as it is",
        forms.ANNUALISED: "growth at an annual rate",
        forms.ON_THE_YEAR: "growth on the year, turned into growth on the period before",
    }.get(row["form"], inputs.meaning(row["form"]).lower())
    done += ", and seasonally adjusted" * bool(row["seasonal"])
    done += f", deflated by {row.get('deflator')}" * bool(row.get("deflator"))
    return done + (
        f", as {row['component']} with a share of {row['share']:g}" if row.get("component") else ""
    )


def _left_out(choices: pd.DataFrame) -> list[str]:
    reasons = choices.loc[~choices["use"], "reason"].replace("", "no reason given").value_counts()
    counted = ", ".join(f"{reason} ({count})" for reason, count in reasons.items())
    return [f"The reasons for leaving a series out: {counted}."] * bool(counted)
