"""Figures for print: one ink colour, grey reference bands, and no change to global style."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxrs.data.calendars import name_some
from jaxrs.data.references import Reference
from jaxrs.errors import DataError
from jaxrs.results.drawing import ACCENT, INK, SHADE, largest, shading, timeline
from jaxrs.results.wording import regime_name

if TYPE_CHECKING:
    import xarray as xr

_STYLES = [(INK, "-"), (ACCENT, "--"), ("#3d7a4a", "-."), ("black", ":"), ("#8a5fa8", "-")]


def literal(text: Any) -> str:
    """A user's name as Matplotlib will print it: two dollar signs would start a formula."""
    return str(text).replace("$", r"\$")


def new_axes(ax: Axes | None = None, size: tuple[float, float] = (8, 3.2)) -> tuple[Figure, Axes]:
    """The caller's axes or fresh ones, in the house style."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax.get_figure(root=True), ax  # type: ignore[return-value]


def new_grid(panels: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """Fresh axes for several small panels."""
    columns = 2 if panels == 4 and columns == 3 else min(panels, columns)
    rows = -(-panels // columns)
    figure = plt.figure(figsize=(max(6.5, 3.4 * columns), 0.6 + 2.4 * rows), layout="constrained")
    return figure, [new_axes(figure.add_subplot(rows, columns, n + 1))[1] for n in range(panels)]


def finish_time_axis(
    ax: Axes, index: pd.Index, reference: Reference = None, columns: int = 4
) -> None:
    """Shade a reference's recessions, fit the axis to the sample, and put the legend above."""
    name, spells = shading(index, reference)
    for number, spell in enumerate(spells):
        label = None if number else f"{literal(name)} recessions"
        ax.axvspan(*spell, color=SHADE, lw=0, zorder=0, label=label)
    ax.set_xlim(timeline(index[:1], 0)[0], timeline(index[-1:], 1)[0])
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0.2
    )


def probabilities(lines: pd.DataFrame, reference: Reference, ax: Axes | None = None) -> Figure:
    """One line a column, over shaded reference recessions."""
    figure, ax = new_axes(ax)
    for number, (name, line) in enumerate(lines.items()):
        color, dashes = _STYLES[number % len(_STYLES)]
        ax.plot(timeline(lines.index), line, color=color, ls=dashes, lw=1.3, label=literal(name))
    ax.set(ylim=(-0.02, 1.02), ylabel="Probability")
    fits_a_line = sum(len(str(name)) + 8 for name in lines) < 75
    finish_time_axis(ax, lines.index, reference, 4 if fits_a_line else 2)
    return figure


def cross_section(table: pd.DataFrame, reference: Reference, ax: Axes | None = None) -> Figure:
    """The spread of the series in each period."""
    figure, ax = new_axes(ax, (8, 3.8))
    time = timeline(table.index)
    quantiles = table.quantile([0.05, 0.25, 0.5, 0.75, 0.95], axis=1).to_numpy()
    ax.plot(time, quantiles[2], color=INK, lw=1.1, label="Median")
    ax.fill_between(
        time, quantiles[1], quantiles[3], color=INK, alpha=0.35, lw=0, label="Middle half"
    )
    ax.fill_between(
        time, quantiles[0], quantiles[4], color=INK, alpha=0.18, lw=0, label="Middle 90%"
    )
    ax.axhline(0, color="black", lw=0.5)
    ax.set_ylabel(f"Across {table.shape[1]} series")
    finish_time_axis(ax, table.index, reference)
    return figure


def estimated_series(
    table: pd.DataFrame,
    published: pd.Series,
    coverage: float,
    reference: Reference,
    ax: Axes | None,
) -> Figure:
    """A `mean`, between any `lower` and `upper`, with the published figures as steps."""
    figure, ax = new_axes(ax, (8, 3.8))
    time = timeline(table.index)
    ax.plot(time, table["mean"], color=INK, lw=1.1, label="Estimate")
    if "lower" in table:
        band = table["lower"], table["upper"]
        ax.fill_between(time, *band, color=INK, alpha=0.25, lw=0, label=f"{coverage:.0%} band")
    ax.step(time, published, where="mid", color=ACCENT, lw=0.9, label="Published")
    ax.set_ylabel(literal(published.name))
    finish_time_axis(ax, table.index, reference)
    return figure


def contributions(values: pd.Series, most: int, label: str, ax: Axes | None = None) -> Figure:
    """Bars for the `most` largest of one period's contributions, and one for the rest."""
    shown = largest(values, most)
    figure, ax = new_axes(ax, (6.5, 1.2 + 0.24 * len(shown)))
    rows = np.arange(len(shown))
    ax.barh(rows, shown.to_numpy(), color=[ACCENT if value > 0 else INK for value in shown])
    ax.set_yticks(rows, [literal(name) for name in shown.index])
    ax.axvline(0, color="black", lw=0.5)
    ax.margins(y=0.01)
    ax.set_xlabel(label)
    ax.set_title(f"{values.name}: total {values.sum():+.3g}", loc="left")
    return figure


def forecast_fans(
    past: pd.DataFrame, mean: pd.DataFrame, intervals: dict[float, pd.DataFrame], series: Any
) -> Figure:
    """Recent data, then the mean and central intervals by coverage, one panel a series."""
    names = mean.columns
    chosen = list(names[:6]) if series is None else series if isinstance(series, list) else [series]
    if unknown := [name for name in chosen if name not in names]:
        raise DataError(f"No series is called {unknown[0]!r}. There are: {name_some(names)}.")
    periods = past.index.append(mean.index)
    before, after = np.arange(len(past)), np.arange(len(past), len(periods))
    # Each period's band is as wide as the period, so that a single step shows too.
    edges = np.concatenate([[after[0] - 0.5], after, [after[-1] + 0.5]])
    figure, axes = new_grid(len(chosen))
    for name, ax in zip(chosen, axes, strict=True):
        seen = past[name].notna().to_numpy()
        ax.plot(before[seen], past[name][seen], color="black", lw=1.1, label="Data")
        ax.plot(after, mean[name], color=INK, lw=1.4, marker=".", ms=4, label="Forecast")
        for rank, (level, interval) in enumerate(intervals.items()):
            low, high = [
                np.pad(interval[side][name].to_numpy(), 1, "edge") for side in ("lower", "upper")
            ]
            tint = 1 - (1 - np.array([0.12, 0.31, 0.47])) * 0.5 * 0.6**rank
            ax.fill_between(
                edges, low, high, color=tuple(tint), lw=0, zorder=-rank, label=f"{level:.0%} band"
            )
        ax.set_title(literal(name), loc="left", fontsize="medium")
        ax.set_xlim(0, len(periods) - 0.5)
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda at, _: str(periods[int(at)]) if 0 <= at < len(periods) else "")
        )
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper left", ncols=len(labels), frameon=False)
    return figure


def bands(title: str, draws: "xr.DataArray", coverage: float, regimes: Sequence[str]) -> Figure:
    """A median and band for each label of the third axis, and a panel for each of later axes'."""

    def named(axis: Any, label: Any) -> str:
        if axis == "regime" and isinstance(label, int | np.integer):
            return regime_name(regimes, label).removeprefix("the ").capitalize()
        prefix = {"regime": "", "series": "", "shock": "shock: "}.get(axis, f"{axis} ")
        return f"{prefix}{label}"

    points, overlaid, *panelled = (draws.indexes[name] for name in draws.dims[1:])
    along = timeline(points) if isinstance(points, pd.PeriodIndex) else points.to_numpy()
    low, middle, high = np.quantile(
        draws.to_numpy(), [(1 - coverage) / 2, 0.5, (1 + coverage) / 2], axis=0
    )
    places = list(np.ndindex(draws.shape[3:]))
    figure, axes = new_grid(len(places), len(panelled[-1]) if len(panelled) > 1 else 3)
    for place, ax in zip(places, axes, strict=True):
        for number, label in enumerate(overlaid):
            at, (color, dashes) = (slice(None), number, *place), _STYLES[number % len(_STYLES)]
            ax.fill_between(along, low[at], high[at], color=color, alpha=0.2, lw=0)
            ax.plot(
                along,
                middle[at],
                color=color,
                ls=dashes,
                lw=1.3,
                label=literal(named(draws.dims[2], label)),
            )
        names = [
            named(dim, labels[n])
            for dim, labels, n in zip(draws.dims[3:], panelled, place, strict=True)
        ]
        ax.set_title(literal(", ".join(names)), loc="left", fontsize="medium")
        ax.margins(x=0)
    figure.supxlabel(str(draws.dims[1]).capitalize(), fontsize="medium")
    figure.supylabel(f"{title}, with {coverage:.0%} bands", fontsize="medium")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper left", ncols=5, frameon=False)
    return figure
