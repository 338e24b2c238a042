"""The dates of peaks and troughs in each draw of the regime path."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxrs.results.forecast import tails_of


def _turns(
    recession: Bool[np.ndarray, "draw time"], first: int, last: int
) -> dict[str, Int[np.ndarray, " found"]]:
    """The peak and trough, in each draw that has a recession somewhere from `first` to `last`.

    A peak is the last period of an expansion, and a trough the last of a recession. One before the
    sample is -1, and one that has yet to come is the sample's length.
    """
    inside = recession[:, first : last + 1]
    rows = np.flatnonzero(inside.any(1))
    start, end = first + inside[rows].argmax(1), last - inside[rows, ::-1].argmax(1)
    recovery = _first_expansion(recession, rows, end, 1)
    return {
        "peak": _first_expansion(recession, rows, start, -1),
        "trough": recovery - (recovery < recession.shape[1]),
    }


def _first_expansion(
    recession: Bool[np.ndarray, "draw time"],
    rows: Int[np.ndarray, " found"],
    places: Int[np.ndarray, " found"],
    step: int,
) -> Int[np.ndarray, " found"]:
    """Walk from a place in each of these draws until its recession or the sample ends."""
    places, walking = places.copy(), np.arange(len(rows))
    while len(walking):
        places[walking] += step
        walking = walking[(places[walking] >= 0) & (places[walking] < recession.shape[1])]
        walking = walking[recession[rows[walking], places[walking]]]
    return places


def _periods(index: pd.Index, places: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Missing for places outside the sample."""
    labels = index.array if isinstance(index, pd.PeriodIndex) else pd.array(index, dtype="Int64")
    return labels.take(np.where(places < len(index), places, -1), allow_fill=True)


def _by_spell(
    recession: Bool[np.ndarray, "draw time"], index: pd.Index, spells: pd.DataFrame
) -> list[dict[str, np.ndarray]]:
    ends = zip(*(index.get_indexer(spells[edge]) for edge in ("start", "end")), strict=True)
    return [_turns(recession, first, last) for first, last in ends]


def distributions(recession: np.ndarray, index: pd.Index, spells: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (number, turn, place, count / len(places))
        for number, turns in enumerate(_by_spell(recession, index, spells))
        for turn, places in turns.items()
        for place, count in zip(*np.unique(places, return_counts=True), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["recession", "turn", "period", "probability"])
    return table.assign(period=_periods(index, table["period"].to_numpy(int)))


def intervals(
    recession: np.ndarray, index: pd.Index, spells: pd.DataFrame, coverage: float
) -> pd.DataFrame:
    found, (low, high) = _by_spell(recession, index, spells), tails_of(coverage)
    columns = {}
    for turn in ("peak", "trough"):
        for suffix, share in {"": 0.5, "_earliest": low, "_latest": high}.items():
            places = [
                np.quantile(t[turn], share, method="nearest") if len(t[turn]) else -1 for t in found
            ]
            columns[turn + suffix] = _periods(index, np.array(places, dtype=int))
    probability = np.array([len(turns["peak"]) for turns in found]) / len(recession)
    return pd.DataFrame(columns | {"probability": probability}).rename_axis("recession")
