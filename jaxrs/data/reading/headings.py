"""The names of the columns, and their transformation codes, from the rows above the data."""

import re
from typing import NamedTuple

import numpy as np

from jaxrs.data.labels import parse_label
from jaxrs.data.reading.axes import DATE_HEADING, EVENT_HEADING
from jaxrs.data.reading.cells import text_of
from jaxrs.data.reading.numbers import is_missing, is_number

_CODE_ROW = re.compile(r"(transform(ation)?s?|t-?codes?)( codes?)?:?", re.IGNORECASE)
_KEYWORD = r"\.[a-z]\w*"  # Haver's .DESC, .FRQ and so on
_NOT_NAMES = re.compile(rf".*:|units?|source|notes?|factors|#.*|{_KEYWORD}", re.IGNORECASE)
_ATTRIBUTE = re.compile(
    r"freq(uency)?|((series|data) )?type|pre-?unit|collection month|no\. obs\.?|scale|multiplier"
    r"|source dataset id|important notes|(seasonal )?adjustment|currency",
    re.IGNORECASE,
)


def column_names(header: np.ndarray, corners: list[str], covered: str | None = None) -> list[str]:
    """A name for each column of `header`, or "" where it has none.

    `corners` holds what each header row has in the date column, and `covered` is the blank that
    stands in a workbook for the rest of a merged cell.
    """
    rows = [
        _Row.of(corner, cells, covered)
        for corner, cells in zip(corners, header, strict=True)
        if (cells != "").any() and not _CODE_ROW.fullmatch(corner)
    ]
    if not rows:
        return [""] * header.shape[1]
    best = _row_of_names(rows)
    corner, names, _ = rows[best]
    if "\\" in corner and all(name.count(",") == corner.count(",") for name in names):
        return distinguishing([name.split(",") for name in names])  # Eurostat's joined keys
    chosen = [best]
    # Where names repeat, the nearest other rows may tell the columns apart, as country over series.
    for other in sorted(set(range(len(rows))) - {best}, key=lambda row: abs(row - best)):
        if _count(names) == len(names):
            break
        levels = sorted([*chosen, other])
        joined = _joined([*(rows[row].carried() for row in levels[:-1]), rows[levels[-1]].texts])
        if _count(joined) > _count(names) and _count(rows[other].texts) > 1:
            chosen, names = levels, joined
    if len(chosen) == 1 and _count(names) == sum(map(bool, names)):
        return names
    return _stacked(rows[: chosen[-1] + 1], chosen[0], from_text=covered is None) or names


class _Row(NamedTuple):
    corner: str
    texts: list[str]
    merged: bool

    @classmethod
    def of(cls, corner: str, cells: np.ndarray, covered: str | None) -> "_Row":
        texts: list[str] = []
        for cell in cells:
            texts.append(
                texts[-1] if cell is covered and texts else " ".join(text_of(cell).split())
            )
        return cls(corner, texts, any(cell is covered for cell in cells))

    def carried(self) -> list[str]:
        """Each text in all the columns that it seems to span, where no merged cell shows them."""
        last = ""
        return self.texts if self.merged else [last := text or last for text in self.texts]

    @property
    def is_an_attribute(self) -> bool:
        """Whether it gives a property of each series, such as its type or release date."""
        if EVENT_HEADING.fullmatch(self.corner):  # over names, "End date" heads the dates instead
            return any(map(parse_label, self.texts))
        return bool(_ATTRIBUTE.fullmatch(self.corner))

    @property
    def may_name(self) -> bool:
        return not (self.is_an_attribute or _NOT_NAMES.fullmatch(self.corner))


def _count(names: list[str]) -> int:
    return len(set(names) - {""})


def _joined(rows: list[list[str]]) -> list[str]:
    return [" ".join(filter(None, parts)) for parts in zip(*rows, strict=True)]


def _row_of_names(rows: list[_Row]) -> int:
    # Release dates may be all that tells vintages apart, but any other full set of names is better.
    named = any(row.may_name and _count(row.texts) == len(row.texts) for row in rows)

    def merit(position: int) -> tuple[int, ...]:
        row = rows[position]
        return (
            not (named and row.is_an_attribute),
            bool(DATE_HEADING.fullmatch(row.corner.lstrip("# "))),
            not _NOT_NAMES.fullmatch(row.corner),
            not all(is_number(name) for name in row.texts if name),
            _count(row.texts),
            bool(row.corner),
            -position,
        )

    return max(range(len(rows)), key=merit)


def _stacked(rows: list[_Row], top: int, from_text: bool) -> list[str] | None:
    """Names written a word to a row, each in its own column; None if upper cells span columns.

    The names end in the last row, and `top` is the highest row that tells any of them apart.
    """

    def continues(upper: _Row, lower: _Row) -> bool:
        title = _count(upper.texts) == 1 and upper.texts[0]
        rests = all(below for word, below in zip(upper.texts, lower.texts, strict=True) if word)
        return rests and upper.may_name and not title

    first = top
    while first > 0 and continues(rows[first - 1], rows[first]):
        first -= 1
    gapped = [n for n in range(first, len(rows) - 1) if "" in rows[n].texts and not rows[n].merged]
    if not gapped or (top < len(rows) - 1 and gapped[-1] < top):
        return None
    for n in gapped:
        texts, below = rows[n].texts, _joined([row.texts for row in rows[n + 1 :]])
        starts = [name for text, name in zip(texts, below, strict=True) if text]
        shared = any(below.count(b) > 1 for text, b in zip(texts, below, strict=True) if not text)
        # Groups show in the series that they share. Text cannot show merged cells, so there a
        # single upper row gets the benefit of the doubt.
        single = len(rows) - first == 2 and texts[0]
        grouped = len(set(starts)) == 1 or (single and (shared or from_text))
        if grouped and 1 < _count(texts) == len(starts):
            return None
    names = _joined([row.texts for row in rows[first:]])
    return names if _count(names) == sum(map(bool, names)) else None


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


def is_keyword(corner: str) -> bool:
    return bool(re.fullmatch(_KEYWORD, corner, re.IGNORECASE))
