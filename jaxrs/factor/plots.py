"""The factor model's own figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from jaxrs.data.references import Reference
from jaxrs.factor.readings import Mixture
from jaxrs.results.forecast import mixture_quantile
from jaxrs.results.plots import (
    ACCENT,
    INK,
    finish_time_axis,
    literal,
    new_axes,
    new_grid,
    timeline,
)


def density(title: str, mixture: Mixture, coverage: float, ax: Axes | None) -> Figure:
    figure, ax = new_axes(ax, (6.5, 3.2))
    quantile = mixture_quantile(*mixture)
    values = np.linspace(quantile(0.0005), quantile(0.9995), 400)
    parts = mixture.weights * norm.pdf(values[:, None], mixture.means, np.sqrt(mixture.variances))
    lower, upper = quantile((1 - coverage) / 2), quantile((1 + coverage) / 2)
    inside = (values >= lower) & (values <= upper)
    ax.plot(values, parts.sum(1), color=INK, label=f"Mean {mixture.mean:.3g}")
    ax.fill_between(
        values, parts.sum(1), where=inside, color=INK, alpha=0.2, lw=0, label=f"{coverage:.0%}"
    )
    if parts.shape[1] > 1:
        ax.plot(values, parts[:, -1], color=ACCENT, ls="--", label="Part in recession")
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
    """A nowcast's `mean`, `lower` and `upper` through the vintages."""
    figure, ax = new_axes(None, (8, 3.6))
    places, step = np.arange(len(history)), -(-len(history) // 6)
    ax.plot(places, history["mean"], color=INK, marker=".", label=literal(title))
    ax.fill_between(
        places,
        history["lower"],
        history["upper"],
        color=INK,
        alpha=0.2,
        lw=0,
        label=f"{coverage:.0%}",
    )
    ax.set_xticks(places[::step], [literal(name) for name in history.index[::step]])
    ax.set_xlabel("Vintage")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0.2)
    return figure
