"""From a grid and its dates to one row a period and one column a series, still as cells."""

import re

import numpy as np

from jaxrs.data.calendars import name_some
from jaxrs.data.dates import frequency_of, plain_years
from jaxrs.data.labels import names_part_of_year, parse_label
from jaxrs.data.reading.axes import DATE_HEADING, DateAxis, with_twin
from jaxrs.data.reading.blocks import Block, is_text
from jaxrs.data.reading.cells import Grid, text_of
from jaxrs.data.reading.descriptions import TITLE, from_header
from jaxrs.data.reading.headings import (
    column_names,
    describes_columns,
    is_keyword,
    transformation_codes,
)
from jaxrs.data.reading.long_tables import unstacked
from jaxrs.data.reading.numbers import is_missing, is_number, is_withheld
from jaxrs.data.reading.summaries import is_span, is_summary
from jaxrs.errors import DataError, DataWarning, warn

_FOOTNOTE = re.compile(
    r"^(\W|\d+[.) ]|(source|note|footnote|legend|copyright|last updated)s?\b)|:|\.$|.{60}",
    re.IGNORECASE,
)
_ROW_NUMBER = re.compile(r"|unnamed: 0|index|id|obs|row|line|no\.?|#|x|t|\.\.\.1", re.IGNORECASE)


def data_block(axis: DateAxis, default_name: str) -> Block:
    """The series that go with a column of dates, whatever the layout."""
    axis = with_twin(axis)
    grid, rows = axis.grid, list(axis.labels)
    others = np.delete(grid.cells, axis.columns, axis=1)
    # Wholly blank columns are padding, or titles and footnotes in a transposed grid.
    used = (others[rows] != "").any(0)
    if not grid.transposed and rows[0] > 0:
        used |= others[rows[0] - 1] != ""
    _warn_of_empty_series(others[: rows[0]], used, axis)
    others = others[:, used]
    corners = [text_of(cell) for cell in grid.cells[:, min(axis.columns)]]
    for row in range(rows[0]):  # the heading may stand over the second column of dates
        heading = text_of(grid.cells[row, axis.columns[0]])
        if not corners[row] and DATE_HEADING.fullmatch(heading):
            corners[row] = heading
    header = others[: rows[0]], corners[: rows[0]]
    names = column_names(*header, grid.covered)
    _check_undated_rows(grid, others, corners, rows, names)
    codes = {n: code for n, code in zip(names, transformation_codes(*header), strict=False) if code}
    places = np.array([[grid.place(row)] for row in rows], dtype=object)
    block = _without_row_numbers(
        Block(list(axis.labels.values()), names, others[rows], places, codes)
    )
    block = unstacked(_named(_unfolded(block, default_name), default_name))
    if block.descriptions is not None:
        return block
    described = from_header(*header, names)
    if len(block.names) == 1 and block.names[0] not in described:  # it was named by its file
        title = next(iter(described.values()), {}).get(TITLE)
        described[block.names[0]] = {TITLE: title} if title else {}
    return block._replace(descriptions=described)


def undated_block(grid: Grid, default_name: str) -> Block:
    """A table with no dates: everything from its first row of numbers on."""
    numeric = (
        n for n, row in enumerate(grid.cells) if all(is_number(c) or is_missing(c) for c in row)
    )
    first = next(numeric, min(1, len(grid.cells)))
    cells = grid.cells[:, (grid.cells != "").any(0)]
    places = np.array([[grid.place(row)] for row in range(first, len(cells))], dtype=object)
    labels = [f"row {row}" for row in range(len(places))]
    block = Block(
        labels, column_names(cells[:first], [""] * first, grid.covered), cells[first:], places, {}
    )
    return _named(_without_row_numbers(block), default_name)


def _warn_of_empty_series(header: np.ndarray, used: np.ndarray, axis: DateAxis) -> None:
    """Name the blank columns that are headed as the series are."""
    if used.all() or not used.any():
        return
    naming = header[(header[:, used] != "").mean(1) > 0.5]
    last, empty = np.flatnonzero(used)[-1], []
    for column in np.flatnonzero(~used):
        name = next((cell for cell in naming[:, column] if cell and not is_number(cell)), "")
        # With series in rows, titles and footnotes stand where names do.
        if axis.grid.transposed and (column < min(axis.columns) or _FOOTNOTE.search(name)):
            if column > last:
                break
        elif name:
            empty.append(name)
    if empty:
        warn(f"Left out series that are empty: {name_some(empty)}.", DataWarning)


def _check_undated_rows(
    grid: Grid, others: np.ndarray, corners: list[str], dated: list[int], names: list[str]
) -> None:
    """No row of figures may vanish because its date could not be read."""
    left_out, summing_up = [], False
    for row in sorted(set(range(len(others))) - set(dated)):
        corner, texts = corners[row], [text_of(cell) for cell in others[row]]
        if texts == names or corner.startswith("#") or (row < dated[0] and is_keyword(corner)):
            continue
        figures = sum(map(is_number, texts)) > 0.5 * sum(not is_withheld(text) for text in texts)
        inside, like_a_date = dated[0] < row < dated[-1], any(map(str.isdigit, corner))
        # Once the summaries below a table have begun, any label may follow.
        summing_up |= row > dated[-1] and bool(is_span(corner) or (figures and is_summary(corner)))
        if summing_up or (like_a_date and is_summary(corner)):
            left_out += [row] * figures
            continue
        if figures and (inside or not corner or (like_a_date and len(corner) < 25)):
            if row < dated[0] and grid.transposed and not like_a_date:
                # Line numbers or weights, unless it looks like a first period that lost its date.
                fractions = not all(text.isdecimal() for text in texts if is_number(text))
                left_out += [row] * (row == dated[0] - 1 and fractions and not corner)
                continue
            found = f"{corner!r} is not a date" if corner else "it has no date"
            raise DataError(f"{grid.place(row)} has figures, but {found}. Correct or delete it.")
        beside_names = grid.transposed and not is_missing(corner)
        just_above = row == dated[0] - 1 and not (beside_names or describes_columns(corner))
        if figures and (row > dated[-1] or just_above):
            left_out.append(row)
        if inside and sum(map(bool, texts)) > 0.5 * len(texts) and not all(map(is_missing, texts)):
            raise DataError(
                f"{grid.place(row)} seems to start another table. Put each in a file of its own."
            )
    if left_out:
        named = name_some([f"{grid.place(row)}, {corners[row]!r}" for row in left_out], 3)
        verb = "has" if len(left_out) == 1 else "have"
        warn(f"Left out {named}, which {verb} no date.", DataWarning)


def _without_row_numbers(block: Block) -> Block:
    """Drop a leading counter, and columns that only spell the date again."""
    counters = [[str(n) for n in range(start, start + len(block.labels))] for start in (0, 1)]

    def is_series(column: int) -> bool:
        name, cells = block.names[column], block.cells[:, column]
        if column == 0 and _ROW_NUMBER.fullmatch(name) and len(block.names) > 1:
            texts = [text_of(cell) for cell in cells]
            return not any(texts in (counter, counter[::-1]) for counter in counters)
        if not DATE_HEADING.fullmatch(name):
            return True
        texts = [text_of(cell) for cell in cells if cell != ""]
        return not all(
            parse_label(t) or names_part_of_year(t) or (t.isdecimal() and int(t) <= 31)
            for t in texts
        )

    return block.columns([column for column in range(len(block.names)) if is_series(column)])


def _unfolded(block: Block, default_name: str) -> Block:
    """Turn years down and months or quarters across into one row a period."""
    if not (years := plain_years(block.labels)):
        return block
    parts = [c for c, name in enumerate(block.names) if names_part_of_year(name)]
    numbered = [name for name in block.names if name.isdecimal()]
    if list(map(int, numbered)) == list(range(1, 13)):
        parts = [block.names.index(name) for name in numbered]
    if len(parts) < 4:
        return block
    labelled = {c: label for c in parts if (label := parse_label(f"2000 {block.names[c]}"))}
    # The longer periods' columns only sum up the shortest's.
    finest = min(map(frequency_of, labelled.values()), key="MQHY".index, default="M")
    parts = [c for c, label in labelled.items() if frequency_of(label) == finest] or parts
    keys = [c for c in range(len(block.names)) if c not in parts and is_text(block.cells[:, c])]
    labels = [f"{year} {block.names[c]}" for year in years for c in parts]
    cells = np.column_stack(
        [block.cells[:, keys].repeat(len(parts), 0), block.cells[:, parts].ravel()]
    )
    filled = np.flatnonzero(cells[:, -1] != "")
    span = slice(filled.min(initial=len(cells)), filled.max(initial=0) + 1)
    names = [*(block.names[c] for c in keys), default_name]
    return Block(labels[span], names, cells[span], block.places.repeat(len(parts), 0)[span], {})


def _named(block: Block, default_name: str) -> Block:
    if not any(block.names):
        count = len(block.names)
        return block._replace(
            names=[default_name] if count == 1 else [f"series_{n + 1}" for n in range(count)]
        )
    for column, name in enumerate(block.names):
        if not name and (
            rows := [r for r, cell in enumerate(block.cells[:, column]) if is_number(cell)]
        ):
            raise DataError(
                f"{block.places[rows[0], 0]} has {text_of(block.cells[rows[0], column])!r} in a "
                "column with no name. Name it, or look for a stray delimiter in that line."
            )
    return block
