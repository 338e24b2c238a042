"""What a bridge or a pool adds to a nowcast's report: more periods, the parts, and its record."""

from typing import Any

from jaxrs.data.extremes import robust_scores
from jaxrs.factor.nowcast import Nowcast
from jaxrs.results.report import charts, dating
from jaxrs.results.report.parts import Part, Section, Table

_AXIS = "Contribution to growth"
_FAR = 5  # robust standard deviations


def sections(fit: Any, nowcast: Nowcast) -> list[Section]:
    found = [Section("These quarters and the year", [outlook_table(fit)])]
    if nowcast.series == fit.gdp and not nowcast.published:
        found.append(Section("What the nowcast is made of", _parts(fit, nowcast.period)))
    if hasattr(fit, "record") and len(fit.record.dropna()) > 1:
        found.append(Section("How the models have done", _record(fit)))
    return found


def outlook_table(fit: Any) -> Table:
    rows = fit._outlook()
    is_open = ~rows["published"]
    table = rows[["mean"]].assign(
        lower=rows["lower"].where(is_open),
        upper=rows["upper"].where(is_open),
        fall=rows["probability_of_fall"].map(dating.percent).where(is_open, "published"),
    )
    return Table(
        "Growth, with 90% intervals. A year's is that of its mean over the year before's.",
        table.set_axis(["growth", "from", "to", "probability of a fall"], axis=1),
    )


def _parts(fit: Any, period: Any) -> list[Part]:
    parts: list[Part] = []
    if fit._has_components:
        components = fit.components(period)
        parts += [
            "Each component contributes the growth of its monthly series, published or expected, "
            "times their estimated share of GDP. The rest is what no series measures.",
            charts.bars(f"The components of growth in {period}.", components, _AXIS),
        ]
    caption = "Trend growth, and what each series adds by being above or below its median."
    return [*parts, charts.bars(caption, fit.contributions(period), _AXIS)]


def _record(fit: Any) -> list[Part]:
    past = fit.record.dropna()
    past = past.reindex(fit.record.loc[past.index[0] : past.index[-1]].index)
    lines = {"Outcome": past.iloc[:, -1], "The pool": past.iloc[:, :-1] @ fit.weights}
    chart = charts.over_time("Past quarters, with today's weights.", lines, None)
    if not (is_usual := abs(robust_scores(past.iloc[:, -1:])[:, 0]) < _FAR).all():
        low, high = past[is_usual].min(axis=None), past[is_usual].max(axis=None)
        limits = {"yaxis": {"range": [low - (high - low) / 4, high + (high - low) / 4]}}
        caption = "Past quarters, with today's weights. The axis leaves out extreme values."
        chart = chart._replace(caption=caption, layout=chart.layout | limits)
    return [
        "Each model was scored on past quarters, and those with smaller errors have more weight. "
        "Unless true vintages were given, each was estimated on today's revised data, cut back to "
        "what would have been out at this point of that quarter.",
        Table("The models", fit.model_table()),
        chart,
    ]
