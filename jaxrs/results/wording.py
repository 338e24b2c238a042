"""Tables and periods in an economist's words. Results and files keep their own columns."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.frequencies import length_of, letter_of, name_of

_NOUNS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "day"}
_COLUMNS = {
    "expected_duration": "expected duration",
    "share_of_sample": "share of sample",
    "standard_error": "standard error",
    "p_value": "p-value",
    "peak_probability": "highest probability",
    "peak_earliest": "earliest peak",
    "peak_latest": "latest peak",
    "trough_earliest": "earliest trough",
    "trough_latest": "latest trough",
    "error_ar": "error's AR",
    "error_sd": "error's sd",
    "sd_low": "sd when calm",
    "sd_high": "sd when volatile",
    "trial_error": "error in the trial",
}
_BY_REGIME = re.compile(r"(to|mean|intercept|sd)_(\d+)")
_SPELLS = re.compile(r"Spells of (?:the last regime|regime \d+)")
KINDS = {
    "smoothed": "with hindsight (smoothed)",
    "filtered": "on the data to date (filtered)",
    "predicted": "a period ahead (predicted)",
}


def period_noun(index: pd.Index) -> str:
    """What one row is called: "month", "quarter" and so on, or "period" without dates."""
    if (letter_of(index), length_of(index)) in (("Q", 2), ("M", 6)):
        return "half-year"
    return _NOUNS.get((getattr(index, "freqstr", None) or " ")[0], "period")


def period_in_words(period: Any) -> str:
    """A period as it stands in a sentence: "March 2020", "2020Q1" or "period 57"."""
    if not isinstance(period, pd.Period):
        return f"period {period}"
    if period.freqstr == "M":
        return f"{period.strftime('%B')} {period.year}"
    return f"the week to {period.asfreq('D')}" if period.freqstr[0] == "W" else name_of(period)


def figures(scale: float, *values: float, signed: bool = False) -> list[str]:
    """Numbers for a sentence, to about a hundredth of `scale`, such as their uncertainty."""
    decimals = int(np.clip(2 - np.round(np.log10(scale)), 0, 12)) if scale > 1e-14 else 2
    return [f"{value:{'+' * signed}z,.{decimals}f}" for value in values]


def is_nonzero(figure: str) -> bool:
    """Whether rounding has left anything of a text from `figures`."""
    return bool(figure.strip("+-0.,"))


def regime_name(names: Sequence[str], regime: Hashable) -> str:
    """The name of a regime's number. Any other label is the user's own name for it."""
    if not isinstance(regime, int | np.integer):
        return str(regime)
    return names[int(regime)] if regime < len(names) else f"regime {regime}"


def peaks_and_troughs(
    starts: Any, ends: Any, index: pd.Index, unfinished: str = "not yet"
) -> tuple[list[str], list[str]]:
    """The period before each recession, and its last, as text.

    Neither is known for a recession that reaches that end of `index`. Its trough is then
    `unfinished`, in which braces stand for the last period.
    """
    firsts, lasts = (index.get_indexer(edge.dropna()) for edge in (starts, ends))
    peaks, troughs = np.full((2, len(starts)), "", dtype=object)
    peaks[starts.notna()] = [str(index[at - 1]) if at > 0 else "earlier" for at in firsts]
    troughs[ends.notna()] = [
        str(index[at]) if at < len(index) - 1 else unfinished.format(index[at]) for at in lasts
    ]
    return list(peaks), list(troughs)


def is_dated(turn: str) -> bool:
    """Whether a text from `peaks_and_troughs` is a period."""
    return not turn.endswith(("earlier", "later", "yet"))


def spells_in_words(spells: pd.DataFrame, index: pd.Index, recessions: bool) -> pd.DataFrame:
    """A chronology, in which recessions have their peaks and troughs too."""
    noun, table = period_noun(index), spells.reset_index(drop=True)
    if recessions:
        peaks, troughs = peaks_and_troughs(table["start"], table["end"], index)
        table.insert(0, "peak", peaks)
        table.insert(1, "trough", troughs)
    names = {"start": f"first {noun}", "end": f"last {noun}", "periods": f"{noun}s"}
    return table.rename(columns=names | _COLUMNS)


def tables_in_words(
    tables: dict[str, pd.DataFrame], names: Sequence[str] = (), index: pd.Index | None = None
) -> dict[str, pd.DataFrame]:
    """A summary's tables, with `names` in place of the regimes' numbers."""

    def short(regime: int) -> str:
        return regime_name(names, regime).removeprefix("the ")

    def column(name: Any) -> Any:
        if found := _BY_REGIME.fullmatch(str(name)):
            joint = " " if found[1] == "to" else " in "
            return found[1] + joint + short(int(found[2]))
        return _COLUMNS.get(name, name)

    def row(regime: int) -> str:
        # The estimates are indexed by the regime's number, so that stays.
        name = short(regime)
        return str(regime) if name == f"regime {regime}" else f"{regime}: {name}"

    recessions, worded = bool(names) and names[-1] == "recession", {}
    for heading, table in tables.items():
        if index is not None and {"start", "end", "periods"} <= set(table.columns):
            spells = "Recessions" if recessions else f"Spells of {names[-1]}"
            worded[_SPELLS.sub(spells, heading)] = spells_in_words(table, index, recessions)
            continue
        table = table.rename(columns=column)
        if table.index.name == "regime":
            heading, table = re.sub(r" \(0 is .*\)", "", heading), table.rename(index=row)
        elif table.index.name == "recession":  # the row's number says nothing
            table = table.reset_index(drop=True)
        worded[heading] = table
    return worded
