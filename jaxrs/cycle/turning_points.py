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
    paths, inside = recession[inside.any(1)], inside[inside.any(1)]
    time, length = np.arange(paths.shape[1]), paths.shape[1]
    start, end = first + inside.argmax(1), last - inside[:, ::-1].argmax(1)
    peak = np.where(~paths & (time < start[:, None]), time, -1).max(1)
    recovery = np.where(~paths & (time > end[:, None]), time, length + 1).min(1)
    return {"peak": peak, "trough": recovery - 1}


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
