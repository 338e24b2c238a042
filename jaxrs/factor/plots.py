"""The factor model's own figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxrs.data.references import Reference
from jaxrs.factor.mixture import Mixture
from jaxrs.results.drawing import ACCENT, INK, timeline
from jaxrs.results.forecast import mixture_quantile
from jaxrs.results.plots import finish_time_axis, literal, new_axes, new_grid


def density(
    title: str, mixture: Mixture, in_recession: np.ndarray, coverage: float, ax: Axes | None
) -> Figure:
    figure, ax = new_axes(ax, (6.5, 3.2))
    quantile, tail = mixture_quantile(*mixture), min(0.002, (1 - coverage) / 4)
    values = np.linspace(quantile(tail), quantile(1 - tail), 400)
    squares = (values[:, None] - mixture.means) ** 2 / mixture.variances
    parts = mixture.weights * np.exp(-squares / 2) / np.sqrt(2 * np.pi * mixture.variances)
    lower, upper = quantile((1 - coverage) / 2), quantile((1 + coverage) / 2)
    inside = (values >= lower) & (values <= upper)
    ax.plot(values, parts.sum(1), color=INK, label=f"Mean {mixture.mean:.3g}")
    ax.fill_between(
        values,
        parts.sum(1),
        where=inside,
        color=INK,
        alpha=0.2,
        lw=0,
        label=f"{coverage:.0%} interval",
    )
    if in_recession.any():
        ax.plot(values, parts @ in_recession, color=ACCENT, ls="--", label="Part in recession")
    ax.set(xlabel=literal(title), ylabel="Density", ylim=(0, None))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0.2)
    return figure


def factors(table: pd.DataFrame, reference: Reference) -> Figure:
    figure, axes = new_grid(table.shape[1], columns=1)
    for (name, values), ax in zip(table.items(), axes, strict=True):
        ax.plot(timeline(table.index), values, color=INK, lw=1.1, label=literal(name))
        finish_time_axis(ax, table.index, reference)
    return figure


def tracking(history: pd.DataFrame, title: str, coverage: float) -> Figure:
    """A nowcast's `mean`, `lower` and `upper` by vintage, and whether it is `published`."""
    figure, ax = new_axes(None, (8, 3.6))
    places, published = np.arange(len(history)), history["published"].to_numpy() > 0
    estimates = history.mask(history["published"] > 0)
    if not published.all():
        ax.plot(places, estimates["mean"], color=INK, marker=".", label="Nowcast")
        band = places, estimates["lower"], estimates["upper"]
        label = f"{coverage:.0%} interval"
        if (~published).sum() > 1:
            ax.fill_between(*band, color=INK, alpha=0.2, lw=0, label=label)
        else:
            ax.vlines(*band, color=INK, alpha=0.2, lw=8, label=label)
    if published.any():
        ax.plot(places[published], history["mean"][published], "D", color=ACCENT, label="Published")
    ax.set_ylabel(literal(title))
    _label_vintages(ax, history.index)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0.2)
    return figure


def stacked_news(impacts: pd.DataFrame, most: int, title: str) -> Figure:
    """Vintages by causes: those that moved the nowcast most, and the rest together."""
    order = np.argsort(-impacts.abs().sum().to_numpy(), kind="stable")
    shown = impacts.iloc[:, order[:most]].rename(columns=literal)
    if len(order) > most:
        shown[f"{len(order) - most} others"] = impacts.iloc[:, order[most:]].sum(axis=1)
    figure, ax = new_axes(None, (8, 3.8))
    ax.use_sticky_edges = False  # or a stacked bar would end at the frame
    places, tops = np.arange(len(shown)), np.zeros((2, len(shown)))
    for number, (name, values) in enumerate(shown.items()):
        side = (values.to_numpy() < 0) * 1, places
        colour = "0.75" if number == most else f"C{number}"
        ax.bar(places, values, 0.7, tops[side], color=colour, label=name)
        tops[side] += values
    ax.plot(places, shown.sum(axis=1), "o", color="black", ms=4, label="Total change")
    ax.axhline(0, color="black", lw=0.5)
    ax.set(ylabel="Impact on the nowcast", xlim=(-1, len(places)))
    ax.set_title(literal(title), loc="left")
    _label_vintages(ax, impacts.index)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _label_vintages(ax: Axes, labels: pd.Index) -> None:
    step = -(-len(labels) // 5)
    ax.set_xticks(np.arange(len(labels))[::step], [literal(name) for name in labels[::step]])
    ax.set_xlabel("Vintage")
