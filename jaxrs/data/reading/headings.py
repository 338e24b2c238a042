"""The names of the columns, and their transformation codes, from the rows above the data."""

import re

import numpy as np

from jaxrs.data.reading.axes import DATE_HEADING
from jaxrs.data.reading.cells import text_of
from jaxrs.data.reading.numbers import is_missing, is_number

_CODE_ROW = re.compile(r"(transform(ation)?s?|t-?codes?)( codes?)?:?", re.IGNORECASE)
_NOT_NAMES = re.compile(r".*:|units?|source|notes?|factors|#.*", re.IGNORECASE)


def column_names(header: np.ndarray, corners: list[str]) -> list[str]:
    """A name for each column of `header`, or "" where it has none.

    `corners` holds what each header row has in the date column.
    """
    rows = [
        (corner, [" ".join(text_of(cell).split()) for cell in row])
        for corner, row in zip(corners, header, strict=True)
        if any(cell != "" for cell in row) and not _CODE_ROW.fullmatch(corner)
    ]
    if not rows:
        return [""] * header.shape[1]

    def merit(position: int) -> tuple[int, ...]:
        corner, names = rows[position]
        return (
            bool(DATE_HEADING.fullmatch(corner.lstrip("# "))),
            not _NOT_NAMES.fullmatch(corner),
            not all(is_number(name) for name in names if name),
            len(set(names) - {""}),
            bool(corner),
            -position,
        )

    best = max(range(len(rows)), key=merit)
    corner, names = rows[best]
    if "\\" in corner and all(name.count(",") == corner.count(",") for name in names):
        return distinguishing([name.split(",") for name in names])  # Eurostat's joined keys
    chosen = [best]
    # Where names repeat, the nearest other rows may tell the columns apart, as country over series.
    for other in sorted(set(range(len(rows))) - {best}, key=lambda row: abs(row - best)):
        if len(set(names) - {""}) == len(names):
            break
        levels = sorted([*chosen, other])
        filled = [
            _carried_right(rows[row][1]) if row < levels[-1] else rows[row][1] for row in levels
        ]
        joined = [" ".join(filter(None, parts)) for parts in zip(*filled, strict=True)]
        if len(set(joined) - {""}) > len(set(names) - {""}) and len(set(rows[other][1]) - {""}) > 1:
            chosen, names = levels, joined
    return names


def _carried_right(names: list[str]) -> list[str]:
    """A merged cell's text, in each column that it spans."""
    last = ""
    return [last := name or last for name in names]


def distinguishing(keys: list[list[str]]) -> list[str]:
    """Names made of only those parts of each key that differ between the keys."""
    varying = [n for n, parts in enumerate(zip(*keys, strict=True)) if len(set(parts)) > 1] or [-1]
    return [" ".join(key[n] for n in varying) for key in keys]


def transformation_codes(header: np.ndarray, corners: list[str]) -> list[int | str | None]:
    """Each column's code, or nothing if there is no row of codes."""
    for corner, row in zip(corners, header, strict=True):
        if _CODE_ROW.fullmatch(corner):
            return [_code(text_of(cell)) for cell in row]
    return []


def _code(text: str) -> int | str | None:
    if number := re.fullmatch(r"(\d)([.,]0*)?([eE]\+?0+)?", text):
        return int(number[1])
    return None if is_missing(text) else text


def describes_columns(corner: str) -> bool:
    """Whether a row's label says that it is about the series, and no observation of them."""
    return bool(_CODE_ROW.fullmatch(corner) or _NOT_NAMES.fullmatch(corner))
