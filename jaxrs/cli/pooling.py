"""What `jaxrs nowcast` does when its model is a pool or a bridge."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxrs.cli import inputs
from jaxrs.cli.output import Output
from jaxrs.data import Prepared
from jaxrs.data.preparing.sources import Source
from jaxrs.data.reading.combining import frequency_letter
from jaxrs.results.summary import as_text

METHODS = ("pool", "bridge")
FILES = ["quarters.csv", "contributions.csv", "components.csv"]
_FACTOR_FLAGS = ("regimes", "lags", "switching", "errors", "max_iterations", "clip_to")
_SAMPLING_FLAGS = ("chains", "draws", "warmup", "seed")
# Days from the end of a period to its release. US jobless claims come out on the next Thursday.
_DELAYS = {"W": 5, "D": 1}


def is_asked_for(options: argparse.Namespace) -> bool:
    if options.fit:
        return getattr(options.saved, "kind", "") in METHODS
    return options.method in METHODS


def is_allowed(options: argparse.Namespace) -> bool:
    """Whether nothing asks for the factor model."""
    typed = getattr(options, "typed", {})
    return not (options.method or options.fit or any(name in typed for name in _FACTOR_FLAGS))


def as_of_its_day(group: Sequence[Source], is_latest: bool) -> list[Source]:
    """A vintage's files, without the weeks and days that came after it.

    Its day is the one in its file's name. Failing that, an earlier vintage ends with its months.
    """
    named = re.search(r"\d{4}-\d\d-\d\d", Path(group[0].path).stem)
    day = pd.to_datetime(named[0] if named else None, errors="coerce")
    months = [t.index[-1] for s in group for t in s.tables if frequency_letter(t) == "M"]

    def cut(table: pd.DataFrame) -> pd.DataFrame:
        if (letter := frequency_letter(table)) not in _DELAYS:
            return table
        if pd.notna(day):
            return table[table.index.end_time < day + pd.Timedelta(days=1 - _DELAYS[letter])]
        return (
            table
            if is_latest or not months
            else table[table.index.end_time <= max(months).end_time]
        )

    return [source._replace(tables=list(map(cut, source.tables))) for source in group]


def warn_of_idle_flags(options: argparse.Namespace) -> None:
    reason = "only the factor model has it (see --method)"
    inputs.warn_if_typed(options, _FACTOR_FLAGS + _SAMPLING_FLAGS, reason)


def fit(prepared: Prepared, options: argparse.Namespace, earlier: Any = None) -> Any:
    """Each vintage is estimated afresh, which takes a second, unless --fit gives the estimates."""
    from jaxrs.nowcasting import Bridge, Pool
    from jaxrs.nowcasting.pool import fit_prepared

    if options.fit:
        given = prepared.data, prepared.quarterly
        return (earlier or options.saved).update(*given, weekly=prepared.weekly, whole=True)
    return fit_prepared(Bridge if options.method == "bridge" else Pool, prepared, options.exclude)


def printed(fit: Any, nowcast: Any) -> str:
    from jaxrs.nowcasting.report import outlook_table

    caption, table = outlook_table(fit)
    lines = [caption, as_text(table)]
    if fit._has_components and not nowcast.published:
        parts = fit.components(nowcast.period).to_frame("contribution")
        lines += [f"\nThe components of {nowcast.period}", as_text(parts)]
    return "\n".join(lines)


def write(fit: Any, nowcast: Any, output: Output) -> None:
    output.table("quarters.csv", fit._outlook())
    output.table("contributions.csv", fit.contributions(nowcast.period).to_frame("contribution"))
    if fit._has_components:
        output.table("components.csv", fit.components(nowcast.period).to_frame("contribution"))
