"""The end of every report: its warnings, the estimates, and what is needed to repeat them."""

import datetime
import hashlib
import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxrs.data.writing import as_csv_bytes
from jaxrs.results.report.names import listed_as_shown, shown
from jaxrs.results.report.origin import Origin
from jaxrs.results.report.parts import Code, Download, Facts, Folded, Items, Part, Section, Table
from jaxrs.results.summary import Summary

_MOST_VALUES, _MOST_LISTED, _MOST_FILES = 500_000, 60, 4
# What a saved fit holds beside its settings.
_RESULTS = {"problems", "rates", "stopping", "freedom", "search: log likelihoods"}


class Input(NamedTuple):
    """A table that a result rests on."""

    file: str
    description: str
    table: pd.DataFrame


def warnings_section(warnings: Sequence[str]) -> Section:
    return Section(
        "Warnings",
        [Items(warnings) if warnings else "Nothing in the data or the estimates gave a warning."],
    )


def estimates_section(summary: Summary, shown_already: str = "") -> Section:
    tables = [
        Table(heading, table)
        for heading, table in summary._printed.items()
        if not (shown_already and heading.startswith(shown_already)) or "depth" in table
    ]
    facts = {name: listed_as_shown(value) for name, value in summary.facts.items()}
    parts: list[Part] = [Facts(facts), *[Folded("Estimates", tables)] * bool(tables)]
    return Section(f"The model: {summary.title}", parts)


def repeating_section(
    origin: Origin, inputs: Sequence[Input], settings: dict[str, Any], include_data: bool
) -> Section:
    parts: list[Part] = []
    if origin.command:
        parts += ["This command wrote the report:", Code(origin.command)]
    if origin.choices:
        parts.append(Items(origin.choices))
    if files := {name: _fingerprint(name) for name in origin.files}:
        many = len(files) > _MOST_FILES
        parts += [Folded("The files", [Facts(files)])] if many else ["It read:", Facts(files)]
    if settings.get("updated") and not origin.command:
        parts.append("The parameters were estimated on earlier data, and the fit was then updated.")
    for file, description, table in inputs:
        span = f"{table.shape[1]} series, {table.index[0]} to {table.index[-1]}"
        if include_data and table.size <= _MOST_VALUES:
            parts.append(Download(file, f"{description} ({span}).", as_csv_bytes(table)))
        else:
            parts.append(f"This page does not include {description} ({span}).")
    parts.append(Facts(_versions()))
    if inputs:
        codes = {str(code): shown(code) for code in inputs[0].table if shown(code) != str(code)}
        parts += [Folded("The series' codes", [Facts(codes)])] * bool(codes)
        names = {"series' names": ", ".join(map(str, inputs[0].table.columns))}
        parts.append(Folded("Every setting", [Facts(names | dict(_flattened(settings)))]))
    return Section("How to repeat this", parts)


def _fingerprint(name: str) -> str:
    path = Path(name).expanduser()
    if not path.is_file():  # such as a pipe, which cannot be read twice
        return "no checksum"
    with path.open("rb") as file:
        return f"SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"


def _versions() -> dict[str, str]:
    libraries = {"jaxrs": "jaxrs", "JAX": "jax", "NumPy": "numpy", "pandas": "pandas"}
    versions = [f"{name} {metadata.version(package)}" for name, package in libraries.items()]
    return {
        "Written": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        "Versions": f"{', '.join(versions)}, Python {platform.python_version()}",
    }


def _flattened(settings: Any, path: str = "", nested: bool = False) -> Iterator[tuple[str, str]]:
    """Settings as one name and value a line. Whatever is `nested` in a specification is kept."""
    if not isinstance(settings, dict):
        if settings not in ([], ()):
            yield path, _as_text(settings)
    elif settings.keys() == {"distribution", "arguments"}:
        yield path, f"{settings['distribution']}({_as_text(settings['arguments'])})"
    else:
        for name, value in settings.items():
            step = "" if name in ("specification", "layout") else str(name).replace("_", " ")
            inner = ": ".join(filter(None, (path, step)))
            if nested or inner not in _RESULTS:
                yield from _flattened(value, inner, nested or name == "specification")


def _as_text(value: Any, nested: bool = False) -> str:
    if not isinstance(value, list | tuple):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    texts = [_as_text(part, True) for part in value]
    if len(texts) > 3 and len(set(texts)) == 1:
        texts = [f"{texts[0]} for all {len(texts)}"]
    elif len(texts) > _MOST_LISTED:
        texts[_MOST_LISTED:] = [f"and {len(texts) - _MOST_LISTED} more, which the saved fit holds"]
    return f"({', '.join(texts)})" if nested else ", ".join(texts)
