"""The story of a nowcast: the figure, and the news that moved it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from jaxrs.data.references import Reference
from jaxrs.factor import news as causes
from jaxrs.factor.nowcast import News, Nowcast, history_of, impacts_of
from jaxrs.results.report import charts, dating
from jaxrs.results.report.names import shown
from jaxrs.results.report.parts import Part, Section, Story, Table
from jaxrs.results.wording import figures, is_nonzero, period_in_words

_NAMED, _MOST_RELEASES, _RECENT_MONTHS = 3, 30, 3
_CAUSES = {
    causes.REVISIONS: "Revisions to earlier figures",
    causes.REGIMES: "The shift in the regimes' probabilities",
    causes.LATENT: "Changes in the trends, volatilities and regimes",
    causes.ESTIMATES: "New estimates of the parameters",
    causes.CLIPPING: "The part of the figure that the model had clipped",
}


def story(
    fit: Any,
    reference: Reference,
    nowcasts: Mapping[Any, Nowcast],
    news: Mapping[Any, News],
    units: str,
) -> Story:
    """`nowcasts` has each vintage's, and `news` each later one's. With none, the latest releases
    are the news.

    It dates no recessions: a factor model takes 2020 for large shocks, and so misses it.
    """
    nowcast, labels = [*nowcasts.values()][-1], list(nowcasts)
    latest: News | None
    if news:
        latest, before = [*news.values()][-1], f"At the vintage before, {labels[-2]},"
        before = "In the earlier fit" if labels[-2] is None else before
    else:
        latest = latest_releases(fit, nowcast)
        before = "Before the latest figure of each monthly series, all else equal,"
    measure = f"{shown(nowcast.series)} is measured as {units}. " * bool(units)
    sentences, sections = [measure + _interval(nowcast)], []
    if latest is not None:
        moved = not latest.before.published or latest.change != 0
        sentences += [_news_in_words(latest, before)] if moved else []
        sections += [_news_section(latest, nowcasts, news)] if moved or len(news) > 1 else []
    sections += fit._own_sections(nowcast, reference)
    what = f"{shown(nowcast.series)} in {period_in_words(nowcast.period)}"
    value = figures(_scale(latest.before if latest else nowcast), nowcast.mean)[0]
    headline = f"The nowcast of {what} is {value}."
    if nowcast.published:
        headline = f"{what} has been published, at {value}."
    return Story("Nowcast", headline, list(filter(None, sentences)), sections)


def _scale(nowcast: Nowcast) -> float:
    return nowcast.standard_deviation or abs(nowcast.mean)


def _interval(nowcast: Nowcast) -> str:
    if nowcast.published:
        return ""
    wide, narrow = (figures(_scale(nowcast), *nowcast.interval(level)) for level in (0.9, 0.68))
    return (
        f"The model gives a 68% probability to a figure between {narrow[0]} and {narrow[1]}, and "
        f"90% to one between {wide[0]} and {wide[1]}. The probability of a figure below zero is "
        f"{dating.percent(nowcast.probability_below())}."
    )


def latest_releases(fit: Any, nowcast: Nowcast) -> News | None:
    """The news in the last value of each monthly series that has not been discontinued."""
    if (asked := ("latest releases", nowcast.series, nowcast.period)) not in fit._kept:
        fit._kept[asked] = _latest_releases(fit, nowcast)
    return fit._kept[asked]


def _latest_releases(fit: Any, nowcast: Nowcast) -> News | None:
    sample, data = fit._dataset, fit.data
    for column in range(data.shape[1] - sample.quarterly):
        seen = data.iloc[:, column].notna().to_numpy().nonzero()[0]
        if len(seen) > 1 and seen[-1] >= len(data) - _RECENT_MONTHS:
            data.iloc[seen[-1], column] = float("nan")
    if nowcast.published or data.count().sum() == fit.data.count().sum():
        return None
    earlier = fit._seeing(replace(sample, treated=sample.treated.with_data(data)))
    return fit.news(earlier, nowcast.series, nowcast.period)


def _news_in_words(news: News, before: str) -> str:
    scale, released = _scale(news.before), news.table["period"].notna()
    impacts = news.table[released].groupby("series", sort=False)["impact"].sum()
    earlier, change = figures(scale, news.before.mean, abs(news.change))
    direction = "risen" if news.change > 0 else "fallen"
    moved = f"{earlier}, so it has {direction} by {change}" if is_nonzero(change) else "the same"
    sentences = [f"{before} the nowcast was {moved}."]
    for way, sign in sorted({"up": 1, "down": -1}.items(), key=lambda way: -way[1] * news.change):
        movers = sign * (sign * impacts[sign * impacts > 0]).nlargest(_NAMED)
        sizes = zip(movers.index, figures(scale, *movers, signed=True), strict=True)
        if named := [f"{shown(name)} ({size})" for name, size in sizes if is_nonzero(size)]:
            sentences.append(f"It was pushed {way} most by {dating.listed(named)}.")
    for cause, impact in news.table.loc[~released, ["series", "impact"]].itertuples(index=False):
        if is_nonzero(size := figures(scale, impact, signed=True)[0]):
            sentences.append(f"{_CAUSES[cause]} added {size}.")
    return " ".join(sentences)


def _news_section(
    latest: News, nowcasts: Mapping[Any, Nowcast], news: Mapping[Any, News]
) -> Section:
    order = latest.table["impact"].abs().sort_values(ascending=False, kind="stable").index
    releases = latest.table.loc[order].round({"impact": 9}).reset_index(drop=True)
    cut = f", for the {_MOST_RELEASES} largest of {len(order)}" * (len(order) > _MOST_RELEASES)
    parts: list[Part] = [
        "A release moves the nowcast by its surprise, which is the actual figure less the one that "
        "the model expected, times its weight. Causes in brackets are not releases."
    ]
    if not latest.before.published or latest.change:
        impacts = latest.by_series()
        parts += [
            charts.bars("The latest change, by its causes.", impacts, "Impact on the nowcast"),
            Table(f"Each release and its impact{cut}", releases.head(_MOST_RELEASES)),
        ]
    if len(news) > 1:
        parts += [
            charts.by_vintage("The nowcast at each vintage.", history_of(nowcasts, 0.9)),
            charts.stacked("What moved it at each vintage.", impacts_of(news)),
        ]
    return Section("Which series moved the nowcast", parts)


def monthly_section(fit: Any, series: Any, reference: Reference) -> Section:
    monthly: pd.DataFrame = fit.monthly(series)
    chart = charts.over_time(
        f"The monthly figures that the model sees behind {shown(series)}, with the published "
        "quarters.",
        {"Estimate": monthly["mean"]},
        reference,
        band=monthly,
        steps=fit._published_by_month(series),
    )
    return Section("Month by month", [chart])
