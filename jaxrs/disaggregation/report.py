"""The story of a disaggregation: the latest estimate, and how firm it is."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.references import Reference
from jaxrs.disaggregation.data import Sample
from jaxrs.errors import DataError
from jaxrs.results.report import charts, dating
from jaxrs.results.report.parts import Part, Section, Story, Table
from jaxrs.results.report.repeating import Input
from jaxrs.results.wording import figures, is_nonzero, period_in_words, period_noun

_LATEST, _MOST_CHARTS = 12, 12
_TOTALS = {
    "sum": "add up to",
    "average": "average to",
    "first": "start at",
    "last": "end at",
}


def story(fit: Any, reference: Reference, earlier: Any, rule: dict[str, Any]) -> Story:
    series, band, sample = fit.series, fit._band(0.9), fit._dataset
    noun, last = period_noun(series.index), period_in_words(series.index[-1])
    scale = _usual_change(series)
    value, change = figures(scale, series.iloc[-1], abs(step := series.diff().iloc[-1]))
    first = f"That is {change} {'more' if step >= 0 else 'less'} than in the {noun} before."
    if not is_nonzero(change):
        first = f"That is the same as in the {noun} before."
    if band.shape[1] and len(set(figures(scale, *band.iloc[-1]))) > 1:
        first += " Its 90% band runs from {} to {}.".format(*figures(scale, *band.iloc[-1]))
    sentences = [first, _how_firm(sample, noun), *_revisions(fit, earlier)]
    chart = charts.over_time(
        f"The estimate, and each published total at the level of one {noun}.",
        {"Estimate": series},
        reference,
        band=band if band.shape[1] else None,
        steps=sample.published(),
    )
    table = band.rename(columns={"lower": "90% band: lower", "upper": "upper"})
    table.insert(0, "estimate", series)
    latest = Table(f"The latest {noun}s", table.tail(_LATEST).rename_axis(noun))
    sections = [Section(f"The series by {noun}", [chart, latest])]
    if getattr(fit, "_regime_count", 1) > 1:
        sentences.append(f"{dating.now(fit)} {dating.latest_spell(fit, rule)}")
        sections += dating.sections(fit, reference, rule)
    return Story(
        "Disaggregation",
        f"The estimate of {_name(series.name)} in {last} is {value}.",
        sentences,
        sections,
    )


def of_components(fit: Any, reference: Reference, earlier: Any) -> Story:
    series, bounds = fit.series, fit.interval(0.9)
    noun, latest = period_noun(series.index), series.iloc[-1]
    table = pd.DataFrame(
        {
            "estimate": latest,
            "change": series.diff().iloc[-1],
            "90% band: lower": bounds["lower"].iloc[-1],
            "upper": bounds["upper"].iloc[-1],
        }
    )
    last, scale = period_in_words(series.index[-1]), _usual_change(series.sum(axis=1))
    parts: list[Part] = [Table(f"The components in {last}", table.rename_axis("component"))]
    parts += [
        charts.over_time(
            f"{name}, and each of its totals at the level of one {noun}.",
            {name: series[name]},
            reference,
            band=bounds.xs(name, axis=1, level=1),
            steps=fit._tables["published"][name],
        )
        for name in series.columns[:_MOST_CHARTS]
    ]
    mover = table["change"].abs().idxmax()
    total, change = (
        *figures(scale, latest.sum()),
        *figures(scale, table["change"][mover], signed=True),
    )
    sentences = [
        f"The largest change on the {noun} before is that of {mover}, by {change}. Each component "
        f"meets its own totals, and in every {noun} they add up to the published sum.",
        *_revisions(fit, earlier),
    ]
    headline = f"The total of {total} in {last} is split among {len(latest)} components."
    return Story("Disaggregation", headline, sentences, [Section("The components", parts)])


def inputs(sample: Sample) -> list[Input]:
    indicators = Input("indicators.csv", "the indicators", sample.indicators)
    return [
        Input("totals.csv", "the totals", sample.data),
        *[indicators] * (indicators.table.size > 0),
    ]


def _usual_change(series: pd.Series) -> float:
    return float(series.diff().abs().median()) or float(series.abs().max()) or 1.0


def _how_firm(sample: Sample, noun: str) -> str:
    names, last = sample.indicators.columns, sample.totals.last_valid_index()
    beyond = int((sample.owners > last).sum())
    text = f"The {noun}s {_TOTALS[sample.conversion]} each published total"
    text += f", and follow {dating.listed(names.map(_name))} in between." if len(names) else "."
    if beyond:
        count = f"last {noun} comes" if beyond == 1 else f"last {beyond} {noun}s come"
        text += (
            f" The {count} after the latest total, that of {period_in_words(last)}, so the next "
            f"total will revise {'it' if beyond == 1 else 'them'}."
        )
    return text


def _revisions(fit: Any, earlier: Any) -> list[str]:
    if earlier is None:
        return []
    ours, theirs = (pd.DataFrame(one.series) for one in (fit, earlier))
    comparable = ours.index.dtype == theirs.index.dtype and ours.columns.equals(theirs.columns)
    if not comparable or (revisions := (ours - theirs).dropna()).empty:
        raise DataError(
            "The earlier fit must be of the same series, with some of the same periods."
        )
    row, column = np.unravel_index(revisions.abs().to_numpy().argmax(), revisions.shape)
    size = figures(_usual_change(ours.iloc[:, column]), revisions.iloc[row, column], signed=True)[0]
    if not is_nonzero(size):
        return ["Nothing has been revised since the earlier fit."]
    return [
        f"Since the earlier fit, the largest revision is {size}, to "
        f"{_name(ours.columns[column])} in {period_in_words(revisions.index[row])}."
    ]


def _name(name: Any) -> str:
    """An array's series have only numbers."""
    return name if isinstance(name, str) else f"series {name}"
