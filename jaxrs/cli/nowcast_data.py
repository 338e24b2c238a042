"""The vintages of `jaxrs nowcast` without --spec: as they stand, or prepared by choices."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jaxrs.cli import inputs, pooling, published
from jaxrs.cli.vintages import Vintages, as_known_then, by_default, in_file, this_quarter
from jaxrs.data.calendars import name_some
from jaxrs.data.fred_names import fred_names
from jaxrs.data.preparing import forms
from jaxrs.data.preparing.applying import applied
from jaxrs.data.preparing.choices import forms_table, nowcast_choices, read_choices
from jaxrs.data.preparing.sources import Published, Source, published_series, read_sources
from jaxrs.data.preparing.vocabulary import GDP
from jaxrs.data.transformations import codes_of
from jaxrs.errors import DataError


class _NoTargetError(DataError):
    """The files hold no quarterly series to nowcast."""


def from_files(options: argparse.Namespace) -> Vintages:
    sources = read_sources([*options.files, *(options.gdp or [])], inputs.request(options))
    if pooling.is_asked_for(options):
        return _prepared(sources, options, pooled=True)
    try:
        vintages = by_default(sources, options)
    except DataError as error:
        try:
            return _prepared(sources, options, pooling.is_allowed(options))
        except _NoTargetError:
            raise error from None
    if _needs_preparing(vintages, sources, options):
        return _prepared(sources, options, pooling.is_allowed(options))
    offered = list(dict.fromkeys(n for s in sources for table in s.tables for n in table))
    choices = published.as_they_stand(offered, vintages.codes, sources)
    choices.loc[vintages.series, ["measures", "form"]] = GDP, _form_of_target(vintages)
    if options.choices:
        if not published.only_renames(edited := read_choices(options.choices), choices):
            return _prepared(sources, options, pooled=False)
        choices = edited
    words = published.words_on(vintages.codes, sources)
    return vintages._replace(choices=choices, names=dict(choices["name"]), words=words)


def _form_of_target(vintages: Vintages) -> str:
    code = vintages.codes[vintages.series]
    return {"annualised": forms.LEVEL, "chg": forms.RATE}.get(code, forms.ANNUALISED)


def _needs_preparing(
    vintages: Vintages, sources: Sequence[Source], options: argparse.Namespace
) -> bool:
    """Whether taking every series, and the growth of each smooth one, would mislead the model."""
    first = next(source for source in sources if source.path == vintages.paths[0]).tables[0]
    if codes_of(first) and fred_names(list(first.columns)):
        return False
    if options.columns is None and published.is_a_database(first, published.notes_in(sources)):
        return True
    series = published.series_in(_by_vintage(sources)[0], options, with_quarterly=True)
    table, _ = forms_table({name: series[name] for name in vintages.codes if name in series})
    wrong = {
        name: row["seasonal"]
        or forms.is_said_to_be(row["form"], series[name].described)
        or (row["form"] == forms.LEVEL and vintages.codes[name] == "lin")
        for name, row in table.iterrows()
    }
    return wrong.get(vintages.series, False) or 8 * sum(wrong.values()) > len(wrong)


def _by_vintage(sources: Sequence[Source]) -> list[list[Source]]:
    """Files that share most of their series are vintages of one another. Others serve them all."""
    groups: list[tuple[set[Any], list[Source]]] = []
    for source in sources:
        names = {(table.index.dtype, name) for table in source.tables for name in table}
        alike = (own for known, own in groups if 2 * len(known & names) > len(names))
        if group := next(alike, None):
            group.append(source)
        else:
            groups.append((names, [source]))
    count = max(len(group) for _, group in groups)
    for _, group in groups:
        if len(group) not in (1, count):
            raise _NoTargetError(f"{group[0].path} has {len(group)} vintages, and others {count}.")
    groups.sort(key=lambda group: -len(group[1]))
    return [[group[n % len(group)] for _, group in groups] for n in range(count)]


def _all_series(group: Sequence[Source]) -> dict[Any, Published]:
    return published_series([(Path(s.path).stem, table) for s in group for table in s.tables])


def _series_and_choices(
    group: Sequence[Source], options: argparse.Namespace, pooled: bool
) -> tuple[dict[Any, Published], pd.DataFrame]:
    series = named = published.series_in(group, options, with_quarterly=True)
    if options.series not in (None, *series):
        raise _NoTargetError(f"No series is called {options.series!r}.")
    if not pooled:
        return series, published.choices_in(series, options, options.series)
    if options.columns is not None:  # the others may be deflators
        series = _all_series(group)
    if options.choices:
        return series, read_choices(options.choices)
    wanted = list(named) * bool(options.columns)
    if options.fit and not wanted:  # a new vintage might lead to another choice
        wanted = list(options.saved.data.columns[:-1])
        if lacking := [name for name in wanted if name not in series]:
            raise DataError(f"The data lack {name_some(lacking)}, which {options.fit} uses.")
    return series, nowcast_choices(series, wanted, options.series)


def _prepared(sources: Sequence[Source], options: argparse.Namespace, pooled: bool) -> Vintages:
    grouped = _by_vintage(sources)
    grouped = [pooling.as_of_its_day(group, group is grouped[-1]) for group in grouped]
    if options.gdp and not any(source.path in options.gdp for source in grouped[0]):
        raise _NoTargetError("--gdp names a vintage of the monthly series.")
    first, choices = _series_and_choices(grouped[0], options, pooled)
    if not (choices["use"] & (choices["measures"] == GDP)).any():
        raise _NoTargetError("No series in use measures GDP. Say which does, with --series.")
    found, latest = [], {source.path for source in grouped[-1]}
    for number, group in enumerate(grouped):
        series = _all_series(group) if number else first
        prepared = in_file(group[0].path, applied, series, choices).between(options.start)
        if prepared.quarterly is None:
            raise _NoTargetError("A nowcast needs monthly series beside quarterly GDP.")
        months, quarters = prepared.data, prepared.quarterly
        target = quarters.columns[0]
        # A file that serves every vintage is the latest, and ran ahead of the earlier ones.
        shared = {n for s in group if s.path in latest for table in s.tables for n in table}
        late = number < len(grouped) - 1 and target in shared
        quarters = quarters[pooled | (quarters.index.asfreq("M", "start") >= months.index[0])]
        quarters = as_known_then(quarters, months, late, group[0].path)
        found.append(replace(prepared, quarterly=quarters))
    print(published.printed(choices, options), flush=True)
    # A pool follows the next figure to come out, as GDPNow does.
    period = quarters[target].last_valid_index() + 1 if pooled else this_quarter(months, quarters)
    return Vintages(
        [group[0].path for group in grouped],
        [(own.data, own.quarterly) for own in found],
        1,
        target,
        "growth at an annual rate (400 x log change)",
        period,
        choices=choices,
        names=prepared.names,
        words=[first[name].described.words for name in choices.index[choices["use"]]],
        prepared=found * pooled,
    )
