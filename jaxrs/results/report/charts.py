"""Charts as Plotly's JSON. Its Python package is not imported, which would cost a second."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.references import Reference
from jaxrs.results.drawing import ACCENT, INK, SHADE, largest, shading, timeline, usual_range
from jaxrs.results.report.names import shown
from jaxrs.results.report.parts import Chart

_COLOURS = (INK, ACCENT, "#3d7a4a", "#8a5fa8", "#c98a12", "#3aa0b0", "#999999")
_DASHES = ("solid", "dot", "dash", "dashdot")
_LONGEST_LABEL, _MOST_BARS, _MOST_STACKED = 32, 12, 6
_NUMBER = ",.5~r"


def over_time(
    caption: str,
    lines: Mapping[Any, pd.Series],
    reference: Reference,
    *,
    band: pd.DataFrame | None = None,
    steps: pd.Series | None = None,
    probability: bool = False,
) -> Chart:
    """Lines on one calendar, over a reference's shaded recessions.

    `band` has the first line's `lower` and `upper` 90% bounds, and `steps` its published figures.
    """
    first = next(iter(lines.values()))
    index, number = first.index, ".1%" if probability else _NUMBER
    traces = [
        _line(name, values, position, number)
        for position, (name, values) in enumerate(lines.items())
    ]
    if steps is not None:
        traces.append(_line("Published", steps, 1, number))
        traces[-1]["line"] |= {"shape": "hvh", "dash": "solid", "width": 1}
    if band is not None:
        traces = _band(band) + traces
    name, spells = shading(index, reference)
    layout: dict[str, Any] = {
        # One calendar serves every trace, which the page's script hands it to.
        "meta": {"x": _places(timeline(index)), "periods": index.astype(str).tolist()},
        "xaxis": {
            "range": _places(np.array([timeline(index[:1], 0)[0], timeline(index[-1:], 1)[0]])),
            **_spans(index),
        },
        "yaxis": {"tickformat": ".0%", "range": [-0.02, 1.02]} if probability else {},
        "shapes": [
            _shade(spell, f"{name} recessions", not position)
            for position, spell in enumerate(spells)
        ],
    }
    if not probability and (limits := usual_range(first)):
        layout["yaxis"]["range"] = list(limits)
        caption += (
            f" The axis leaves out extreme values, which run from {first.min():.3g} to "
            f"{first.max():.3g}."
        )
    return Chart(caption, traces, layout)


def spells(caption: str, marks: Mapping[str, pd.Series], reference: Reference) -> Chart:
    """A row for each series of 0 and 1, with a stroke where it is 1."""
    rows = {
        name: (0 * values - n).where(values == 1) for n, (name, values) in enumerate(marks.items())
    }
    chart = over_time(caption, rows, reference, probability=True)
    for trace in chart.traces:
        trace["line"] |= {"dash": "solid", "width": 9}
        trace["marker"] = {"symbol": "line-ns-open", "size": 6, "line": {"width": 1}}
        trace |= {"showlegend": False, "hovertemplate": "recession"}
    ticks = {"tickvals": [-n for n in range(len(rows))], "ticktext": list(map(_short, rows))}
    axis = ticks | {"range": [0.5 - len(rows), 0.5], "zeroline": False, "showgrid": False}
    return chart._replace(layout=chart.layout | {"yaxis": axis, "height": 150 + 30 * len(rows)})


def bars(caption: str, values: pd.Series, axis: str) -> Chart:
    """The largest of some contributions, and the rest together."""
    kept = largest(values, _MOST_BARS)
    rows = list(range(len(kept)))
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": _numbers(kept),
        "y": rows,
        "customdata": [_text(name) for name in kept.index],
        "marker": {"color": [ACCENT if value > 0 else INK for value in kept]},
        "hovertemplate": "%{customdata}: %{x:+.3~f}<extra></extra>",
    }
    layout = {
        "height": 90 + 22 * len(kept),
        "hovermode": "y",
        "showlegend": False,
        "xaxis": {"title": {"text": axis}, "showgrid": True, "zeroline": True},
        "yaxis": _labelled(kept.index) | {"showgrid": False, "zeroline": False},
    }
    return Chart(caption, [trace], layout)


def by_vintage(caption: str, history: pd.DataFrame) -> Chart:
    """A nowcast's `mean`, `lower` and `upper` at each vintage, and whether it is `published`."""
    published = history["published"].astype(bool)
    estimates = history.drop(columns="published").mask(published)
    traces = [*_band(estimates), _line("Nowcast", estimates["mean"], 0) | {"mode": "lines+markers"}]
    if published.any():
        final = _line("Published", history["mean"].where(published), 1)
        traces.append(final | {"mode": "markers", "marker": {"symbol": "diamond", "size": 9}})
    return Chart(caption, traces, _vintages(history.index))


def stacked(caption: str, impacts: pd.DataFrame) -> Chart:
    """Vintages by causes: those that count most, and the rest together."""
    order = np.argsort(-impacts.abs().sum().to_numpy(), kind="stable")
    kept, rest = impacts.iloc[:, order[:_MOST_STACKED]], impacts.iloc[:, order[_MOST_STACKED:]]
    columns = [*kept.items(), *[(f"{rest.shape[1]} others", rest.sum(axis=1))] * (rest.size > 0)]
    traces = [
        {
            "type": "bar",
            "name": _short(name),
            "y": _numbers(values),
            "marker": {"color": colour},
            "hovertemplate": "%{y:+.3~f}",
        }
        for (name, values), colour in zip(columns, _COLOURS, strict=False)
    ]
    return Chart(caption, traces, _vintages(impacts.index) | {"barmode": "relative", "height": 380})


def _line(name: Any, values: pd.Series, position: int, number: str = _NUMBER) -> dict[str, Any]:
    style = {"color": _COLOURS[position], "dash": _DASHES[position % len(_DASHES)], "width": 1.6}
    trace = {"name": _text(name), "y": _numbers(values), "mode": "lines", "line": style}
    seen = values.notna()
    if (seen & ~seen.shift(fill_value=False) & ~seen.shift(-1, fill_value=False)).any():
        trace |= {"mode": "lines+markers", "marker": {"size": 3}}  # a lone value makes no line
    return trace | {"hovertemplate": f"%{{y:{number}}}"}


def _band(bounds: pd.DataFrame) -> list[dict[str, Any]]:
    edge = {"mode": "lines", "line": {"width": 0}, "legendgroup": "band"}
    lower, upper = (_numbers(bounds[side]) for side in ("lower", "upper"))
    return [
        edge | {"y": lower, "showlegend": False, "hoverinfo": "skip"},
        edge
        | {"y": upper, "text": lower, "name": "90% band", "fill": "tonexty"}
        | {"fillcolor": f"{INK}33", "hovertemplate": f"%{{text:{_NUMBER}}} to %{{y:{_NUMBER}}}"},
    ]


def _shade(spell: tuple[Any, Any], name: str, in_legend: bool) -> dict[str, Any]:
    start, end = _places(np.array(spell))
    return {
        **{"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1},
        **{"fillcolor": SHADE, "line": {"width": 0}, "layer": "below"},
        **{"name": _text(name), "showlegend": in_legend, "legendgroup": "reference"},
    }


def _spans(index: pd.Index) -> dict[str, Any]:
    """Buttons for the latest years, which are easier than zooming on a phone."""
    if not isinstance(index, pd.PeriodIndex):
        return {}
    buttons: list[dict[str, Any]] = [
        {"count": years, "step": "year", "label": f"{years} years"}
        for years in (3, 10, 25)
        if years < index[-1].year - index[0].year
    ]
    selector = {"buttons": [*buttons, {"step": "all", "label": "All"}], "x": 0, "y": 1.03}
    return {"type": "date"} | ({"rangeselector": selector} if buttons else {})


def _vintages(labels: pd.Index) -> dict[str, Any]:
    axis = _labelled(labels, step=-(-len(labels) // 6))
    return {
        "meta": {"x": list(range(len(labels))), "periods": [_text(label) for label in labels]},
        "xaxis": axis,
    }


def _labelled(labels: pd.Index, step: int = 1) -> dict[str, Any]:
    """Positions stand for the labels, which may repeat or look like numbers and dates."""
    places = list(range(0, len(labels), step))
    return {"tickvals": places, "ticktext": [_short(labels[at]) for at in places]}


def _text(name: Any) -> str:
    """Plotly reads tags and links in a label, unless they are escaped."""
    return escape(shown(name), quote=False).replace("%", "&#37;")


def _short(name: Any) -> str:
    """Cut in the middle, since long names often differ only at the end."""
    text, half = shown(name), _LONGEST_LABEL // 2
    return _text(text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[-half:]}")


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.8g}") if np.isfinite(value) else None for value in values]


def _places(positions: np.ndarray) -> list[Any]:
    if positions.dtype.kind != "M":
        return positions.tolist()
    return np.datetime_as_string(positions, "m").tolist()
