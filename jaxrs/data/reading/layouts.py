"""From a grid and its dates to one row a period and one column a series, still as cells."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.labels import names_part_of_year, parse_label
from jaxrs.data.reading.axes import DATE_HEADING, DateAxis, with_twin
from jaxrs.data.reading.cells import Grid, require_cells, text_of
from jaxrs.data.reading.headings import (
    column_names,
    describes_columns,
    distinguishing,
    is_keyword,
    transformation_codes,
)
from jaxrs.data.reading.numbers import is_missing, is_number, is_withheld
from jaxrs.errors import DataError, DataWarning, warn

_VALUE = re.compile(r"(obs|observation|data)?[ _]?value|valeur|wert|valor", re.IGNORECASE)
_REMARK = re.compile(
    r".*(status|flags?|symbols?|footnotes?(_codes)?|comments?|notes?)", re.IGNORECASE
)
_ROW_NUMBER = re.compile(r"|unnamed: 0|index|id|obs|row|line|no\.?|#|x|t|\.\.\.1", re.IGNORECASE)


class Block(NamedTuple):
    """The data rows of a grid, without their date columns."""

    labels: list[str]
    names: list[str]
    cells: np.ndarray
    places: np.ndarray
    """Where each cell came from, for messages. It broadcasts against `cells`."""
    codes: dict[str, int | str]

    def columns(self, kept: list[int]) -> "Block":
        return self._replace(names=[self.names[c] for c in kept], cells=self.cells[:, kept])


def data_block(axis: DateAxis, default_name: str) -> Block:
    """The series that go with a column of dates, whatever the layout."""
    axis = with_twin(axis)
    grid, rows = axis.grid, list(axis.labels)
    others = np.delete(grid.cells, axis.columns, axis=1)
    # Wholly blank columns are padding, or titles and footnotes in a transposed grid.
    used = (others[rows] != "").any(0)
    if not grid.transposed and rows[0] > 0:
        used |= others[rows[0] - 1] != ""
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
    return _unstacked(_named(_unfolded(block, default_name), default_name))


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


def _check_undated_rows(
    grid: Grid, others: np.ndarray, corners: list[str], dated: list[int], names: list[str]
) -> None:
    """No row of figures may vanish because its date could not be read."""
    for row in sorted(set(range(len(others))) - set(dated)):
        corner, texts = corners[row], [text_of(cell) for cell in others[row]]
        if texts == names or corner.startswith("#") or (row < dated[0] and is_keyword(corner)):
            continue
        figures = sum(map(is_number, texts)) > 0.5 * sum(not is_withheld(text) for text in texts)
        inside, like_a_date = dated[0] < row < dated[-1], any(map(str.isdigit, corner))
        if figures and (inside or not corner or (like_a_date and len(corner) < 25)):
            if row < dated[0] and grid.transposed and not like_a_date:
                continue  # a column of line numbers or weights
            found = f"{corner!r} is not a date" if corner else "it has no date"
            raise DataError(f"{grid.place(row)} has figures, but {found}. Correct or delete it.")
        just_above = row == dated[0] - 1 and not (grid.transposed or describes_columns(corner))
        if figures and (row > dated[-1] or just_above):
            warn(f"Left out {grid.place(row)}, {corner!r}, which has no date.", DataWarning)
        if inside and sum(map(bool, texts)) > 0.5 * len(texts) and not all(map(is_missing, texts)):
            raise DataError(
                f"{grid.place(row)} seems to start another table. Put each in a file of its own."
            )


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
            parse_label(t) or names_part_of_year(t) or (t.isdigit() and int(t) <= 31) for t in texts
        )

    return block.columns([column for column in range(len(block.names)) if is_series(column)])


def _unfolded(block: Block, default_name: str) -> Block:
    """Turn years down and months or quarters across into one row a period."""
    if not all((label := parse_label(text)) and label.kind == "year" for text in block.labels):
        return block
    parts = [c for c, name in enumerate(block.names) if names_part_of_year(name)]
    numbered = [name for name in block.names if name.isdigit()]
    if list(map(int, numbered)) == list(range(1, 13)):
        parts = [block.names.index(name) for name in numbered]
    if len(parts) < 4:
        return block
    monthly = [
        c
        for c in parts
        if (label := parse_label(f"2000 {block.names[c]}")) and label.kind != "quarter"
    ]
    parts = monthly or parts  # quarterly, half-year and annual columns only sum up the months
    keys = [c for c in range(len(block.names)) if c not in parts and _is_text(block.cells[:, c])]
    labels = [f"{year[:4]} {block.names[c]}" for year in block.labels for c in parts]
    cells = np.column_stack(
        [block.cells[:, keys].repeat(len(parts), 0), block.cells[:, parts].ravel()]
    )
    filled = np.flatnonzero(cells[:, -1] != "")
    span = slice(filled.min(initial=len(cells)), filled.max(initial=0) + 1)
    names = [*(block.names[c] for c in keys), default_name]
    return Block(labels[span], names, cells[span], block.places.repeat(len(parts), 0)[span], {})


def _is_text(cells: np.ndarray) -> bool:
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))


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


def _unstacked(block: Block) -> Block:
    """Spread a long table into a column a series, and leave out columns of text."""
    names, cells = block.names, block.cells
    texts = [c for c in range(len(names)) if _is_text(cells[:, c])]
    values = sorted(set(range(len(names))) - set(texts))
    long = len(set(block.labels)) < 0.75 * len(block.labels)
    named_value = [c for c in values if _VALUE.fullmatch(names[c])]
    if len(named_value) == 1 and (long or names[named_value[0]].lower().startswith("obs")):
        # The other numbers of such a table are codes, such as a multiplier or a region's number.
        texts, values = texts + [c for c in values if c not in named_value], named_value
    elif not long:
        prose = [c for c in texts if names[c] and not _is_remark(names[c], cells[:, c])]
        if prose:
            warn(
                f"Left out columns that hold no numbers: {name_some([names[c] for c in prose])}.",
                DataWarning,
            )
    keys = _keys(block, [c for c in texts if not _REMARK.fullmatch(names[c])]) if long else []
    if not keys:
        return block.columns([c for c in values if names[c]])

    row_keys = [tuple(map(text_of, row)) for row in cells[:, keys]]
    series = {key: n for n, key in enumerate(dict.fromkeys(row_keys))}
    rows = {label: n for n, label in enumerate(dict.fromkeys(block.labels))}
    require_cells(len(rows) * len(values) * len(series))
    wide = np.full((len(rows), len(values), len(series)), "", dtype=object)
    places = np.full(wide.shape, "", dtype=object)
    for label, key, row, (place,) in zip(
        block.labels, row_keys, cells[:, values], block.places, strict=True
    ):
        at = rows[label], slice(None), series[key]
        if earlier := places[at][0]:
            raise DataError(f"{' '.join(key)!r} has {label} twice, in {earlier} and {place}.")
        wide[at], places[at] = row, place
    spread = distinguishing([[names[c], *key] for c in values for key in series])
    return Block(list(rows), spread, wide.reshape(len(rows), -1), places.reshape(len(rows), -1), {})


def _is_remark(name: str, cells: np.ndarray) -> bool:
    """Flags, notes, repeated dates and constant labels are not worth a warning."""
    distinct = set(cells) - {""}
    return bool(_REMARK.fullmatch(name)) or (
        not all(map(is_withheld, distinct))  # that is a series with every figure withheld
        and (len(distinct) == 1 or all(len(t) <= 3 or parse_label(t) for t in distinct))
    )


def _keys(block: Block, candidates: list[int]) -> list[int]:
    """The first columns that, with the date, tell the rows apart."""
    frame = pd.DataFrame(block.cells[:, candidates], columns=candidates).assign(date=block.labels)
    keys: list[int] = []
    repeats = frame.duplicated(["date"]).sum()
    for column in candidates:
        if (fewer := frame.duplicated(["date", *keys, column]).sum()) < repeats:
            keys, repeats = [*keys, column], fewer
    return keys
