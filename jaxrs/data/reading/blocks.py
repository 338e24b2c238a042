"""A table's figures before they are read as numbers."""

from typing import NamedTuple

import numpy as np

from jaxrs.data.reading.numbers import is_missing, is_number


class Block(NamedTuple):
    """The data rows of a grid, without their date columns."""

    labels: list[str]
    names: list[str]
    cells: np.ndarray
    places: np.ndarray
    """Where each cell came from, for messages. It broadcasts against `cells`."""
    codes: dict[str, int | str]
    descriptions: dict[str, dict[str, str]] | None = None

    def columns(self, kept: list[int]) -> "Block":
        places = self.places[:, kept] if self.places.shape[1:] > (1,) else self.places
        names = [self.names[c] for c in kept]
        return self._replace(names=names, cells=self.cells[:, kept], places=places)


def is_text(cells: np.ndarray) -> bool:
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))
