"""From probabilities to dated spells, and their comparison with a reference."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxrs.data.references import Reference, reference_recessions
from jaxrs.errors import DataError, require_count
from jaxrs.results.summary import Summarised, Summary, Tables
from jaxrs.results.wording import is_dated, peaks_and_troughs, period_noun


def runs(inside: np.ndarray) -> list[tuple[int, int]]:
    """The first and last position of each unbroken run of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], inside.astype(int), [0]])))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def chronology(
    probability: pd.Series, threshold: float = 0.5, *, peak: float = 0.0, minimum_length: int = 1
) -> pd.DataFrame:
    """Date the spells in which any series of probabilities is high.

    Args:
        probability: a Series with one probability for each period, in time order.
        threshold: a spell runs while the probability is above this.
        peak: a spell counts only if its probability reaches this at some point.
        minimum_length: a spell counts only if it lasts at least this many periods.

    Returns:
        A DataFrame with a row for each spell: its first period (`start`), its last (`end`), its
        length in `periods` and its `peak_probability`.
    """
    if not (0 <= threshold < 1 and 0 <= peak <= 1):
        raise ValueError(f"threshold and peak are probabilities; got {threshold} and {peak}.")
    require_count("minimum_length", minimum_length, 1)
    values = probability.to_numpy()
    spells = [
        (first, last)
        for first, last in runs(values > threshold)
        if last - first + 1 >= minimum_length and values[first : last + 1].max() >= peak
    ]
    firsts, lasts = np.array(spells, dtype=int).reshape(-1, 2).T
    return pd.DataFrame(
        {
            "start": probability.index[firsts],
            "end": probability.index[lasts],
            "periods": lasts - firsts + 1,
            "peak_probability": np.array([values[a : b + 1].max() for a, b in spells], dtype=float),
        }
    )


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Summarised):
    """A model's recessions beside a reference's.

    Attributes:
        reference: the reference's name, such as "NBER".
        spells: a row for each spell, whose `outcome` is "matched", "missed" or "false". `start_lag`
            and `end_lag` are in periods, and are positive where the model is late.
        brier_score: the mean squared gap between the probability and the reference's 0 or 1. Lower
            is better.
        concordance: the share of periods on which the two chronologies agree.
    """

    reference: str
    spells: pd.DataFrame
    brier_score: float
    concordance: float
    _known: pd.Series | None = None
    """Whether both have a verdict, in each period."""

    @property
    def missed(self) -> pd.DataFrame:
        """The reference's spells that the model lacks."""
        return self.spells[self.spells["outcome"] == "missed"]

    @property
    def false(self) -> pd.DataFrame:
        """The model's spells that the reference lacks."""
        return self.spells[self.spells["outcome"] == "false"]

    def _summary(self) -> Summary:
        facts = {
            "Missed spells": str(len(self.missed)),
            "False spells": str(len(self.false)),
            "Brier score": f"{self.brier_score:.4f}",
            "Concordance": f"{self.concordance:.3f}",
        }
        tables = {"Spells (lags in periods; negative is a lead)": self.spells}
        return Summary(f"Comparison with {self.reference}", facts, tables, _wording=self._in_words)

    def _in_words(self, tables: Tables) -> Tables:
        if self._known is None:
            return tables
        spells, index = self.spells, self._known.index
        ours = peaks_and_troughs(spells["start"], spells["end"], index)
        starts, ends = spells["reference_start"], spells["reference_end"]
        theirs = peaks_and_troughs(starts, ends, index[self._known], "{} or later")
        columns, lags = {}, {}
        for turn, edge, reference, own in zip(
            ("peak", "trough"), ("start", "end"), theirs, ours, strict=True
        ):
            columns[f"{self.reference} {turn}"] = reference
            dated = [
                is_dated(one) and is_dated(other) for one, other in zip(reference, own, strict=True)
            ]
            lags[f"{turn} lag"] = spells[f"{edge}_lag"].where(np.array(dated, bool))
        columns |= {"model's peak": ours[0], "model's trough": ours[1]}
        heading = f"Recessions (lags in {period_noun(index)}s; negative where the model is early)"
        return {heading: pd.DataFrame({"outcome": spells["outcome"], **columns, **lags})}


def compare(
    probability: pd.Series, reference: Reference = "NBER", spells: pd.DataFrame | None = None
) -> Comparison:
    """Compare any series of recession probabilities with a reference's recessions.

    A reference spell is matched by all the model's spells that overlap it, taken together.

    Args:
        probability: a Series with one probability for each period, in time order.
        reference: a built-in committee or economy such as "NBER" or "Japan", a Series that is 1 in
            recession and 0 otherwise, or a table with `start` and `end`.
        spells: the model's recessions, with `start` and `end`. By default, the spells in which the
            probability is above one half.

    Returns:
        The leads and lags of the matched spells, the missed and false ones, and the Brier score.
    """
    index = probability.index
    truth = reference_recessions(reference, index)
    known = (truth.notna() & probability.notna()).to_numpy()
    if not known.any():
        raise DataError(f"The reference covers no period from {index[0]} to {index[-1]}.")
    spells = chronology(probability) if spells is None else spells
    ours = list(zip(*(index.get_indexer(spells[edge]) for edge in ("start", "end")), strict=True))
    actual = (truth == 1).to_numpy() & known

    rows: list[tuple[str, int | None, int | None, int | None, int | None]] = []
    for first, last in runs(actual):
        overlapping = [(start, end) for start, end in ours if start <= last and end >= first]
        if overlapping:
            rows.append(("matched", first, last, overlapping[0][0], overlapping[-1][1]))
        else:
            rows.append(("missed", first, last, None, None))
    rows += [
        ("false", None, None, start, end)
        for start, end in ours
        if known[start : end + 1].any() and not actual[start : end + 1].any()
    ]
    rows.sort(key=lambda row: row[1] if row[1] is not None else row[3] or 0)

    edges = ["reference_start", "reference_end", "start", "end"]
    table = pd.DataFrame(rows, columns=["outcome", *edges]).astype(dict.fromkeys(edges, "Int64"))
    for edge in ("start", "end"):
        table[f"{edge}_lag"] = table[edge] - table[f"reference_{edge}"]
    labels = index.array if isinstance(index, pd.PeriodIndex) else pd.array(index, dtype="Int64")
    for edge in edges:
        table[edge] = labels.take(table[edge].fillna(-1).to_numpy(int), allow_fill=True)
    called = reference_recessions(spells, index)
    return Comparison(
        str(truth.name),
        table,
        brier_score=float(((probability - truth)[known] ** 2).mean()),
        concordance=float((called == truth)[known].mean()),
        _known=pd.Series(known, index),
    )
