"""The rules of thumb beside a model's dates."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxrs.data.preparing.comparisons import rules_for_growth
from jaxrs.data.references import Reference, covers, reference_recessions
from jaxrs.results.chronology import chronology, compare
from jaxrs.results.report import charts
from jaxrs.results.report.parts import Folded, Items, Part, Section, Table
from jaxrs.results.wording import period_in_words, spells_in_words

_EXPLANATIONS = {
    "two-quarter rule": "The two-quarter rule calls two or more falls of GDP in a row a recession.",
    "Bry-Boschan": "Harding and Pagan's Bry-Boschan rule dates the peaks and troughs of GDP.",
    "Sahm rule": "The Sahm rule is met while unemployment is half a point above its recent low. It "
    "was made to signal the start of US recessions, and stays on after they end.",
}


def beside_rules(
    fit: Any, rules: Any, names: dict[Any, str], reference: Reference, choices: dict[str, Any]
) -> list[Section]:
    """The section for these rules, or by default for those that a fit's own series allow."""
    if rules is None:
        rules = rules_for_growth(fit.data, names) if isinstance(fit.data, pd.DataFrame) else []
    rules = [rules] if isinstance(rules, pd.Series) else rules
    definition = {
        key: choices[key] for key in ("threshold", "peak", "minimum_length") if key in choices
    }
    probability = fit._probability("smoothed", -1)
    return _section(probability, fit.chronology(**definition), rules, reference)


def _section(
    probability: pd.Series, spells: pd.DataFrame, rules: Sequence[pd.Series], reference: Reference
) -> list[Section]:
    """`spells` are the model's recessions, and each rule is a named series of 0 and 1."""
    index = probability.index
    verdicts = {
        str(rule.name): reference_recessions(rule, index)
        for rule in rules
        if _overlaps(rule, index)
    }
    if not verdicts:
        return []
    called = reference_recessions(spells, index)
    rows = {name: _row(verdict, called) for name, verdict in verdicts.items()}
    caption = "Each rule's agreement with the model"
    if covers(reference, index):
        for name, verdict in verdicts.items():
            rows[name] |= _scores(verdict, probability, spells, reference)
        caption += ", and both against the reference over the rule's own span"
    explained = [text for rule, text in _EXPLANATIONS.items() if any(rule in n for n in verdicts)]
    dates = [
        Table(_capitalised(name), spells_in_words(chronology(verdict), index, True).iloc[:, :2])
        for name, verdict in verdicts.items()
    ]
    short = {name: _capitalised(name).partition(", on ")[0] for name in verdicts}
    if len(set(short.values())) < len(short):
        short = {name: _capitalised(name) for name in verdicts}
    table = pd.DataFrame.from_dict(rows, orient="index").rename(index=short)
    marks = {"The model": called} | {short[name]: own for name, own in verdicts.items()}
    spans = [
        f"{_capitalised(name)}, from {period_in_words(verdict.first_valid_index())}."
        for name, verdict in verdicts.items()
    ]
    parts: list[Part] = [
        " ".join(explained),
        Items(spans),
        charts.spells("The recessions that the model and each rule find.", marks, reference),
        Table(caption, table.rename_axis("rule")),
        Folded("Each rule's dates", dates),
    ]
    return [Section("Beside rules of thumb", list(filter(None, parts)))]


def _overlaps(rule: pd.Series, index: pd.Index) -> bool:
    seen = rule.dropna().index
    if not (isinstance(seen, pd.PeriodIndex) and isinstance(index, pd.PeriodIndex)):
        return bool(seen.isin(index).any())
    return bool(seen.asfreq(index.freq, "end").isin(index).any())


def _row(verdict: pd.Series, called: pd.Series) -> dict[str, Any]:
    known, last = verdict.notna(), verdict.last_valid_index()
    return {
        "latest verdict": f"{'no ' * (not verdict[last])}recession in {period_in_words(last)}",
        "agreement": f"{(verdict == called)[known].mean():.0%}",
    }


def _scores(
    verdict: pd.Series, probability: pd.Series, spells: pd.DataFrame, reference: Reference
) -> dict[str, Any]:
    if not covers(reference, verdict.dropna().index):
        return {}
    theirs = compare(verdict, reference)
    ours = compare(probability.where(verdict.notna()), reference, spells)
    return {
        "missed": len(theirs.missed),
        "false": len(theirs.false),
        "Brier score": theirs.brier_score,
        "the model's": ours.brier_score,
    }


def _capitalised(name: str) -> str:
    return name[:1].upper() + name[1:]
