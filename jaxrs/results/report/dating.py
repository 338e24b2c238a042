"""The story of a fit with regimes: the latest probability, what moved it, and the chronology."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxrs.data.references import Reference, covers
from jaxrs.errors import DataError
from jaxrs.results import wording
from jaxrs.results.report import charts
from jaxrs.results.report.names import shown
from jaxrs.results.report.parts import Part, Section, Story, Table
from jaxrs.results.wording import period_in_words, period_noun

_MOST_SPELLS, _MOST_SERIES = 60, 4


def percent(probability: float) -> str:
    """No model is sure, so the extremes are not rounded to 0% and 100%."""
    if probability < 0.005:
        return "below 1%"
    return "above 99%" if probability >= 0.995 else f"{probability:.0%}"


def listed(names: Sequence[Any]) -> str:
    """Names as they stand in a sentence: "a, b and c"."""
    *first, last = map(shown, names)
    return f"{', '.join(first)} and {last}" if first else last


def story(
    fit: Any, reference: Reference, earlier: Any, rule: dict[str, Any], show_data: bool = True
) -> Story:
    data = data_section(fit.data, reference) if show_data else []
    if fit._regime_count == 1:
        span = " to ".join(map(period_in_words, fit.data.index[[0, -1]]))
        sentence = f"Its data run from {span}, and its estimates are below."
        return Story(
            "Estimates", "The model has one regime, so it dates nothing.", [sentence], data
        )
    moved = _what_moved_it(fit) if fit._has_true_filter else ""
    sentences = [moved, *_since(fit, earlier), latest_spell(fit, rule)]
    return Story(
        "Recession dating" if fit._dates_recessions else "Regimes",
        now(fit),
        list(filter(None, sentences)),
        [*sections(fit, reference, rule), *data],
    )


def now(fit: Any) -> str:
    probability = fit._probability("smoothed", -1)
    when, value = period_in_words(probability.index[-1]), percent(probability.iloc[-1])
    return f"The probability of {fit._regime_names[-1]} in {when} is {value}."


def _what_moved_it(fit: Any) -> str:
    filtered, noun = fit._probability("filtered", -1), period_noun(fit.data.index)
    before, after = filtered.iloc[-2:]
    expected = fit._probability("predicted", -1).iloc[-1]
    previous, last = map(period_in_words, filtered.index[-2:])
    published, series = _published(fit), fit.data.shape[1]
    opening = f"For {previous}, on the data up to then, it was {percent(before)}."
    if _is_given(fit):
        return f"The regime of {last} was given to the model, and is no estimate."
    if not published or abs(after - expected) < 1e-12:
        return f"{opening} The model has no data for {last} that it can use, so this is a forecast."
    if percent(after) == percent(expected):
        change = "left it there"
    else:
        change = f"{'raised' if after > expected else 'lowered'} it to {percent(after)}"
    ragged = f" They cover {published} of the {series} series." * (0 < published < series)
    return (
        f"{opening} Before any figures for {last}, the model expected {percent(expected)}, and "
        f"that {noun}'s figures {change}.{ragged}"
    )


def _is_given(fit: Any) -> bool:
    known = getattr(getattr(fit, "_dataset", None), "regressors", {}).get("known")
    return known is not None and bool(pd.notna(known.values[-1]).any())


def _published(fit: Any) -> int:
    """How many series the model saw in the last period."""
    return int(getattr(getattr(fit, "_dataset", None), "used", fit.data).iloc[-1].count())


def _since(fit: Any, earlier: Any) -> list[str]:
    if earlier is None:
        return []
    ours, theirs = (one._probability("smoothed", -1) for one in (fit, earlier))
    last = theirs.index[-1]
    if theirs.index.dtype != ours.index.dtype or last not in ours.index:
        raise DataError(f"The earlier fit ends in {last}, which is not in this fit's sample.")
    when, then = period_in_words(last), percent(theirs.iloc[-1])
    revised = percent(ours.loc[last])
    verdict = "that has not changed" if then == revised else f"this one puts it at {revised}"
    return [f"The earlier fit put the probability for {when} at {then}, and {verdict}."]


def latest_spell(fit: Any, rule: dict[str, Any]) -> str:
    counted, every = fit.chronology(**rule), fit.chronology(rule.get("threshold", 0.5))
    last = fit.regime_probabilities().index[-1]
    if last not in set(every["end"]) - set(counted["end"]):
        return _latest_counted(fit, rule)
    return (
        f"The probability has been high since {period_in_words(every['start'].iloc[-1])}, but not "
        f"yet for long enough, or not high enough, to count. {_latest_counted(fit, rule)}"
    )


def _latest_counted(fit: Any, rule: dict[str, Any]) -> str:
    spells, index = fit.chronology(**rule), fit.regime_probabilities().index
    what = "recession" if fit._dates_recessions else f"spell of {fit._regime_names[-1]}"
    if spells.empty:
        return fit._doubt or f"The model finds no {what} in the sample."
    first, last = index.get_indexer(spells.iloc[-1][["start", "end"]].tolist())
    start, end = period_in_words(index[first]), period_in_words(index[last])
    if last == len(index) - 1:
        if not first:
            return f"By the model's dating, a {what} has lasted the whole sample."
        peak = f", after a peak in {period_in_words(index[first - 1])}" * fit._dates_recessions
        return f"By the model's dating, a {what} has been under way since {start}{peak}."
    if not (fit._dates_recessions and first):
        return f"The last {what} that the model finds ran from {start} to {end}."
    return (
        f"The last recession that the model finds had its peak in "
        f"{period_in_words(index[first - 1])} and its trough in {end}."
    )


def sections(fit: Any, reference: Reference, rule: dict[str, Any]) -> list[Section]:
    """The probabilities, and the spells that they imply."""
    name, index = fit._regime_names[-1], fit.regime_probabilities().index
    lines = {"With hindsight": fit._probability("smoothed", -1)}
    caption = f"The probability of {name}, given the whole sample (smoothed)."
    if fit._has_true_filter:
        lines["On the data to date"] = fit._probability("filtered", -1)
        caption += (
            f" The dotted line uses the data up to each {period_noun(index)} (filtered). It rests "
            "on today's estimates and revised data, so it is not what was known at the time."
        )
    chart = charts.over_time(caption, lines, reference, probability=True)
    return [Section(f"Probability of {name}", [chart]), _chronology(fit, reference, rule)]


def _chronology(fit: Any, reference: Reference, rule: dict[str, Any]) -> Section:
    spells, index = fit.chronology(**rule), fit.regime_probabilities().index
    noun, recessions = period_noun(index), fit._dates_recessions
    definition = (
        f"A {'recession' if recessions else 'spell'} is a run of {noun}s in which the probability "
        f"is above {100 * rule.get('threshold', 0.5):g}%"
        + f", and at some point reaches {100 * rule.get('peak', 0):g}%" * bool(rule.get("peak"))
        + f", if it lasts {rule.get('minimum_length')} {noun}s or more"
        * (rule.get("minimum_length", 1) > 1)
        + f". Its peak is the last {noun} before it, and its trough is its own last {noun}"
        * recessions
    )
    table = wording.spells_in_words(spells, index, recessions)
    parts: list[Part] = [f"{definition}.", _latest_rows("The model's dates", table)]
    if not recessions:
        return Section(f"Spells of {fit._regime_names[-1]}", parts)
    if covers(reference, index):
        comparison = fit.compare(reference, **rule)
        missed, false = len(comparison.missed), len(comparison.false)
        total = len(comparison.spells) - false
        [(heading, compared)] = comparison._summary()._printed.items()
        found = f"The sample has no {comparison.reference} recession. "
        if total:
            theirs = f"{total} {comparison.reference} recession{'s' * (total != 1)}"
            found = (
                f"Of the {theirs} in the sample, the model finds {total - missed}, and "
                f"{false or 'no'} other{'s' * (false != 1)}. "
            )
        parts += [
            f"{found}"
            f"The two agree on {comparison.concordance:.0%} of {noun}s, and the Brier score, the "
            f"mean squared error of the probabilities, is {comparison.brier_score:.3f}.",
            _latest_rows(heading.replace("Recessions", "Beside the reference"), compared),
        ]
    return Section("Recessions", parts)


def _latest_rows(caption: str, table: pd.DataFrame) -> Table:
    cut = f"; the last {_MOST_SPELLS} of {len(table)}" * (len(table) > _MOST_SPELLS)
    return Table(caption + cut, table.tail(_MOST_SPELLS))


def data_section(
    data: pd.DataFrame, reference: Reference, most: int = _MOST_SERIES
) -> list[Section]:
    """A chart for each of the first few series."""
    drawn = [
        charts.over_time(f"{shown(name)}.", {name: values}, reference)
        for name, values in data.iloc[:, :most].items()
    ]
    cut = [f"These are the first {most} of the {data.shape[1]} series."] * (data.shape[1] > most)
    return [Section("The data", [*cut, *drawn])]
