"""The series that `jaxrs date` dates: as they stand, or prepared by a table of choices."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxrs.cli import dating_models, inputs, published
from jaxrs.data import select, to_frequency
from jaxrs.data.activity import coincident_series
from jaxrs.data.calendars import in_span, name_some
from jaxrs.data.preparing.applying import Prepared, applied
from jaxrs.data.preparing.choices import read_choices
from jaxrs.data.preparing.comparisons import rules_for
from jaxrs.data.preparing.sources import Source, read_sources
from jaxrs.errors import DataError, DataWarning, warn


class Dated(NamedTuple):
    """What is dated, and what is known about it."""

    data: pd.DataFrame
    notes: Sequence[str] = ()
    """How the series were chosen and treated."""
    choices: pd.DataFrame | None = None
    prepared: Prepared | None = None
    """None if the series are taken as they stand."""
    words: Sequence[str] = ()
    """What the files say of each series."""
    rules: Any = None

    @property
    def names(self) -> dict[Any, str] | None:
        if self.prepared is not None:
            return self.prepared.names
        return None if self.choices is None else dict(self.choices["name"])


def from_files(options: argparse.Namespace) -> Dated:
    if options.transform and options.choices:
        raise ValueError("--choices has each series' form, so leave out --transform.")
    sources = read_sources(options.files, inputs.request(options))
    try:
        table = inputs.joined(sources, options)
    except DataError:
        if options.transform:
            raise
        return _prepared(sources, options)
    if not options.transform and published.needs_preparing(table, sources, bool(options.columns)):
        return _prepared(sources, options)
    return _as_they_stand(table, sources, options)


def _prepared(sources: Sequence[Source], options: argparse.Namespace) -> Dated:
    if not options.to:
        inputs.warn_if_typed(options, ["how"], "nothing is aggregated (see --to)")
    series = published.series_in(sources, options)
    choices = published.choices_in(series, options)
    print(published.printed(choices, options), flush=True)
    prepared = applied(series, choices).between(options.start, options.end)
    notes = published.in_words(choices)
    if latest := [Path(source.path).name for source in sources if source.of_vintages]:
        notes.append(f"Using the latest release in {name_some(latest)}.")
        inputs.say(notes[-1])
    if (
        prepared.quarterly is not None
        and dating_models.choose(prepared.data, options)[0] == "panel"
    ):
        warn(
            f"The panel model takes one frequency, so it leaves out "
            f"{name_some(prepared.quarterly.columns)}. --to Q keeps quarterly series.",
            DataWarning,
        )
        prepared = Prepared(prepared.data, None, choices)
    words = [series[name].described.words for name in choices.index[choices["use"]]]
    return Dated(prepared.data, notes, choices, prepared, words, rules_for(series, choices))


def _as_they_stand(
    table: pd.DataFrame, sources: Sequence[Source], options: argparse.Namespace
) -> Dated:
    demanded, _ = dating_models.demanded(options) or (None, None)
    offered, database, notes = list(table.columns), coincident_series(table), []
    if database and not options.columns:
        notes.append(
            f"Using the {len(database)} of {table.shape[1]} series that measure real activity "
            "(--columns chooses others)."
        )
        table = select(table, database)
        if not options.to and _monthly(table) and demanded != "robust":
            # Month by month, strikes and storms move these series together as a recession would.
            table = to_frequency(table, "Q", options.how)
            notes.append("Aggregating months to quarters (--to M keeps the months).")
    codes = inputs.codes_for(table, options)
    choices = published.as_they_stand(offered, {n: codes.get(n, "lin") for n in table}, sources)
    if options.choices:
        if not published.only_renames(edited := read_choices(options.choices), choices):
            return _prepared(sources, options)
        choices = edited
    table, treatments = inputs.prepare(table, options)
    robust = (demanded or _monthly(table)) and dating_models.choose(table, options)[0] == "robust"
    if database and not (robust or options.clip_to or options.exclude):
        before, during = in_span(table.index, last="2019"), in_span(table.index, "2020", "2020")
        if before.mean() > 0.5 and during.any():
            options.clip_to = "2019"
            notes.append("Clipping later values to their range up to 2019 (see --clip-to).")
    for note in [*notes, *treatments]:
        inputs.say(note)
    return Dated(table, [*notes, *treatments], choices, None, published.words_on(table, sources))


def _monthly(table: pd.DataFrame) -> bool:
    return getattr(table.index, "freqstr", "") == "M"
