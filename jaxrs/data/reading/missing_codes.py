"""Numbers that stand for a missing figure, such as the -99.99 of Kenneth French's files."""

import re
from collections.abc import Sequence

import numpy as np

from jaxrs.data.calendars import name_some
from jaxrs.data.reading.cells import Grid, text_of
from jaxrs.errors import DataWarning, warn

_USUAL = (-99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_NOTE = re.compile(r"missing|not available|no data|fehlend|manquant|faltante|欠損", re.IGNORECASE)
_NINES = re.compile(r"(?<![\w.,-])(?:-99+|9999+)(?:[.,][09]+)?(?![\d]|[.,]\d)")
_NOTE_ROWS = 50


def declared_codes(grid: Grid) -> list[float]:
    """The codes in a note such as "Missing data are indicated by -99.99 or -999"."""
    cells = grid.cells.T if grid.transposed else grid.cells
    codes = []
    for row in (*cells[:_NOTE_ROWS], *cells[-_NOTE_ROWS:]):
        notes = [cell for cell in row[:_NOTE_ROWS] if _NOTE.search(text_of(cell))]
        codes += [float(n.replace(",", ".")) for note in notes for n in _NINES.findall(note)]
    return codes


def without_usual_codes(values: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Undeclared, a usual code is missing where it lies far below the rest of its series."""
    coded = np.isin(values, _USUAL)
    if not coded.any():
        return values
    lowest = np.where(coded | np.isnan(values), np.inf, values).min(0)
    # No measurement hits such a number twice, and is never lower.
    far = np.where(coded.sum(0) > 1, values < lowest, values < 2 * np.minimum(lowest, 0))
    if (coded := coded & far).any():
        codes = [f"{code:g}" for code in np.unique(values[coded])]
        where = [name for name, found in zip(names, coded.any(0), strict=True) if found]
        warn(
            f"Took {name_some(codes)} in {name_some(where)} for a missing figure. Say which codes "
            f"mean that (missing=[{codes[0]}], or --missing={codes[0]}), or that none does "
            "(missing=[], or --missing none).",
            DataWarning,
        )
    return np.where(coded, np.nan, values)
