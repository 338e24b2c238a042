"""What a file says about its series: the rows above them, and any sheet that lists them."""

from collections.abc import Collection, Iterable
from typing import Any, Self

import numpy as np

from jaxrs.data.reading.cells import Grid, text_of

TITLE = "(title)"
"""The heading of what stands above a whole table."""
_MOST_ROWS, _MOST_COLUMNS, _MOST_LISTED = 40, 30, 20_000


class Descriptions(dict[str, dict[str, str]]):
    """{series: {heading: text}}, which is never changed once it is made."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # pandas copies a table's attrs at every step


def descriptions_of(data: Any) -> dict[str, dict[str, str]]:
    """The descriptions that came with a table."""
    return getattr(data, "attrs", {}).get("descriptions", {})


def with_descriptions(table: Any, *sources: dict[str, dict[str, str]]) -> Any:
    """The table, carrying what the sources say of its series."""
    found = {
        name: {heading: text for own in sources for heading, text in own.get(name, {}).items()}
        for name in table.columns
    }
    if any(found.values()):
        table.attrs["descriptions"] = Descriptions(
            {name: own for name, own in found.items() if own}
        )
    return table


def from_header(header: np.ndarray, corners: list[str], names: list[str]) -> Descriptions:
    """Each column's other headings, and the titles above them all."""
    found: dict[str, dict[str, str]] = {name: {} for name in names}
    titles = []
    rows = list(zip(corners, header, strict=True))[-_MOST_ROWS:]
    for number, (corner, cells) in enumerate(rows, 1):
        texts = [" ".join(text_of(cell).split()) for cell in cells]
        if len(names) > 1 and not any(texts[1:]):
            titles += [corner, texts[0]]
            continue
        titles += [corner] * (not any(texts))
        for name, text in zip(names, texts, strict=True):
            if text and text != name:
                found[name][corner if corner and corner not in found[name] else str(number)] = text
    title = {TITLE: " ".join(filter(None, titles))} if any(titles) else {}
    return Descriptions({name: own | title for name, own in found.items()})


def from_listings(grids: Iterable[Grid], names: Collection[str]) -> Descriptions:
    """The rows of any grid that has a column of these series' names."""
    found = Descriptions()
    for grid in grids:
        for cells in (grid.cells, grid.cells.T):
            for name, own in _listed(cells[:_MOST_LISTED, :_MOST_COLUMNS], set(names)).items():
                found[name] = own | found.get(name, {})
    return found


def _listed(cells: np.ndarray, names: set[str]) -> dict[str, dict[str, str]]:
    matches = [[row for row, cell in enumerate(column) if cell in names] for column in cells.T]
    counts = [len(set(cells[rows, column])) for column, rows in enumerate(matches)]
    if max(counts, default=0) < min(2, len(names)) or not names:
        return {}
    key = int(np.argmax(counts))
    above = cells[: matches[key][0]]
    # The headings are the first of the fullest rows above the series.
    top = above[np.argmax((above != "").sum(1))] if len(above) else [""] * cells.shape[1]
    headings = [text_of(cell) or str(column) for column, cell in enumerate(top)]
    return {
        cells[row, key]: {
            heading: " ".join(text_of(cell).split())
            for column, (heading, cell) in enumerate(zip(headings, cells[row], strict=True))
            if column != key and cell != ""
        }
        for row in reversed(matches[key])
    }
