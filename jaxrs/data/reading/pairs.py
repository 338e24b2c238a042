"""Grids with several columns of dates, in which each series may sit beside its own."""

import itertools
import re

import numpy as np

from jaxrs.data.calendars import name_some
from jaxrs.data.dates import parse_periods
from jaxrs.data.frequencies import coverage
from jaxrs.data.labels import parse_label
from jaxrs.data.reading.axes import DATE_HEADING, EVENT_HEADING, DateAxis, agree, axis_at
from jaxrs.data.reading.blocks import Block
from jaxrs.data.reading.cells import text_of
from jaxrs.data.reading.layouts import data_block
from jaxrs.data.reading.numbers import is_missing, is_number
from jaxrs.errors import DataError, DataWarning, warn

_COPY_NUMBER = re.compile(r"[._ ]*\d+$")
_DATE_WORD = re.compile(r"dates?|time|period|[^\w]|_", re.IGNORECASE)


def dated_blocks(axis: DateAxis, default_name: str, chosen: bool) -> list[Block]:
    """The series of a grid, in a block for each column of dates that has series of its own.

    `chosen` says that the user named the column of `axis`.
    """
    axes = _date_columns(axis)
    if len(axes) > 1 and (rest := _without_empty_series(axes)):
        axis, axes = rest, _date_columns(rest)
    groups = _groups(axes) if len(axes) > 1 else []
    if len(groups) < 2:
        if not chosen:
            _require_one_calendar(axis, axes)
        return [data_block(axis, default_name)]
    parts = []
    for own, span in groups:
        if not chosen:
            _require_one_calendar(own, [other for other in axes if other.columns[0] in span])
        grid = own.grid._replace(cells=own.grid.cells[:, span.start : span.stop])
        if (part := axis_at(grid, own.columns[0] - span.start, chosen=True)) is None:
            raise DataError(f"the dates in {_place(own)} have no figures beside them.")
        parts.append(part)
    return _told_apart([data_block(part, default_name) for part in parts], parts)


def _place(axis: DateAxis) -> str:
    return f"{'row' if axis.grid.transposed else 'column'} {axis.columns[0] + 1}"


def _plain(heading: str) -> str:
    """A heading without the number that tells it from its copies, as in "Date.1"."""
    return _COPY_NUMBER.sub("", heading).lower().removeprefix("unnamed:")


def _date_columns(axis: DateAxis) -> list[DateAxis]:
    """Every column of dates, from the left, however wide the grid."""
    cells, first = axis.grid.cells, min(axis.labels)
    sample = np.concatenate([cells[first : first + 3], cells[first :: len(cells) // 8 + 1]])
    spelled = parse_label(axis.labels[first])
    kind = spelled.kind if spelled and not axis.certain else None
    found, taken = [axis], set(axis.columns)
    for column in range(cells.shape[1]):
        above = cells[max(first - 5, 0) : first, column]
        headed = any(DATE_HEADING.fullmatch(_plain(text_of(cell))) for cell in above)
        texts = [text_of(cell) for cell in sample[:, column] if kind or not is_number(cell)]
        hopeful = headed or any(
            label and (label.kind == kind or not label.could_be_a_value)
            for label in map(parse_label, texts)
        )
        if column in taken or not hopeful:
            continue
        other = axis_at(axis.grid, column, chosen=True)
        if other is None or max(other.labels) < first or taken & set(other.columns):
            continue
        if other.certain or _runs_like_dates(other, 0.5 if headed else 0.75):
            found.append(other)
            taken.update(other.columns)
    return sorted(found, key=lambda other: min(other.columns))


def _runs_like_dates(axis: DateAxis, least_coverage: float) -> bool:
    numbers = sum(map(is_number, axis.grid.cells[min(axis.labels) :, axis.columns[0]]))
    try:
        periods = parse_periods(list(axis.labels.values()))
    except DataError:
        return False
    ordered = periods.is_monotonic_increasing or periods.is_monotonic_decreasing
    dated = len(periods) > 0.9 * numbers and (
        axis.distinct > 2 or bool(DATE_HEADING.fullmatch(_plain(axis.heading)))
    )
    return ordered and dated and coverage(periods) > least_coverage


def _without_empty_series(axes: list[DateAxis]) -> DateAxis | None:
    """If some dates have only an empty series beside them, the first others, in a grid without."""
    cells, top = axes[0].grid.cells, min(min(axis.labels) for axis in axes)
    alike = len({_plain(axis.heading) for axis in axes}) == 1
    if not (top and alike) or any(map(is_number, cells[top:, : min(axes[0].columns)].flat)):
        return None
    ends = [*(min(axis.columns) for axis in axes[1:]), cells.shape[1]]
    cleared, names, rest = cells.copy(), [], []
    for axis, end in zip(axes, ends, strict=True):
        beside = cells[:, max(axis.columns) + 1 : end]
        if beside.size and all(map(is_missing, beside[top:].flat)):
            names.append(text_of(beside[top - 1, 0]) or f"the one after {_place(axis)}")
            cleared[:, min(axis.columns) : end] = ""
        else:
            rest.append(axis)
    # Dates that all agree can misdate nothing, and an empty series among them stays.
    if not (names and rest) or all(agree(axes[0], axis) for axis in axes):
        return None
    warn(f"Left out series that are empty: {name_some(names)}.", DataWarning)
    return rest[0]._replace(grid=rest[0].grid._replace(cells=cleared))


def _groups(axes: list[DateAxis]) -> list[tuple[DateAxis, range]]:
    """Each column of dates that has series of its own, and the columns that it governs."""
    cells = axes[0].grid.cells
    top = min(min(axis.labels) for axis in axes)
    dates = {column for axis in axes for column in axis.columns}
    figures = [
        c for c in range(cells.shape[1]) if c not in dates and any(map(is_number, cells[top:, c]))
    ]
    if not figures:
        return []
    # Dates lead their series, unless the table both starts with figures and ends with dates.
    leading = not (figures[0] < min(dates) and figures[-1] < max(dates))
    kept = axes[:1]
    for axis in axes[1:]:
        between = [c for c in figures if max(kept[-1].columns) < c < min(axis.columns)]
        beside = [c for c in figures if c > max(axis.columns)][:1] if leading else between[-1:]
        if between and beside and _has_own_series(axis, beside[0], kept[-1]):
            kept.append(axis)
    edges = (
        [min(axis.columns) for axis in kept[1:]]
        if leading
        else [max(axis.columns) + 1 for axis in kept[:-1]]
    )
    spans = [range(*ends) for ends in itertools.pairwise([0, *edges, cells.shape[1]])]
    differ = not all(agree(kept[0], axis) for axis in kept[1:])
    names = [text_of(cell) for cell in cells[top - 1, figures]] if top else []
    return list(zip(kept, spans, strict=True)) if differ or len(set(names)) < len(names) else []


def _has_own_series(axis: DateAxis, column: int, earlier: DateAxis) -> bool:
    """Whether the figures in a column go by these dates, and not by the earlier ones."""
    cells, top = axis.grid.cells[:, column], min(*axis.labels, *earlier.labels)
    rows = {row for row in range(top, len(cells)) if is_number(cells[row])}
    if axis.distinct <= len(axis.labels) / 2 or len(rows & axis.labels.keys()) <= len(rows) / 2:
        return False
    heading = _plain(axis.heading)
    if heading in ("", _plain(earlier.heading)):
        return True
    subject = _DATE_WORD.sub("", heading)
    names = [_DATE_WORD.sub("", text_of(cell).lower()) for cell in cells[: min(axis.labels)]]
    if subject and subject in names:
        return True  # as "cpi_date" beside "cpi"
    if EVENT_HEADING.fullmatch(heading):
        return False
    if axis.labels.keys() != earlier.labels.keys() or (names and not any(names)):
        return True  # a series of another length, or one whose name stands over its dates
    if not (axis.certain or agree(axis, earlier)) and DATE_HEADING.fullmatch(heading):
        warn(
            f"The dates headed {axis.heading!r} were not used. If the series after them go by "
            f"them, head them {earlier.heading!r} too.",
            DataWarning,
        )
    return False


def _require_one_calendar(axis: DateAxis, others: list[DateAxis]) -> None:
    if axis.grid.transposed or not (axis.certain and axis.distinct > 1):
        return
    for other in others:
        if other.certain and other.distinct > axis.distinct / 2 and not agree(axis, other):
            raise DataError(
                f"{_place(axis)} and {_place(other)} hold different dates. If one of them dates "
                "every series, give its heading (date_column=, or --date-column). If each series "
                'has its own, put them on its left and head them all "Date".'
            )


def _told_apart(blocks: list[Block], axes: list[DateAxis]) -> list[Block]:
    """Where the blocks use the same names, such as "value", bring in the titles above them."""
    names = [name for block in blocks for name in block.names]
    if len(set(names)) == len(names):
        return blocks
    depth = min(min(axis.labels) for axis in axes)
    titles = [f"series_{n + 1}" for n in range(len(blocks))] if depth == 0 else []
    for row in range(depth):
        texts = [next(filter(None, map(text_of, axis.grid.cells[row])), "") for axis in axes]
        if all(texts) and len(set(texts)) == len(texts):
            titles = texts
            break
    if not titles:
        return blocks
    return [
        block._replace(
            names=[title] if len(block.names) == 1 else [f"{title} {n}" for n in block.names]
        )
        for block, title in zip(blocks, titles, strict=True)
    ]
