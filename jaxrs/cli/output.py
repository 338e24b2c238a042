"""The files that commands write."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from jaxrs.results import Fit
from jaxrs.results.storage import replacing


class Output:
    """A folder of results. Each file appears whole or not at all."""

    def __init__(self, folder: Path) -> None:
        """Check the folder before the work, so that no result is computed and then lost."""
        existing = next(place for place in (folder, *folder.resolve().parents) if place.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise OSError(f"Cannot write to {folder}: {existing} is not a writable folder.")
        self.folder = folder
        self.written: list[str] = []

    def _place(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.written.append(name)
        return self.folder / name

    def table(self, name: str, table: pd.DataFrame, index: bool = True) -> None:
        """Write a CSV file in which no name can run as a spreadsheet formula."""
        table = table.reset_index() if index else table.copy()
        table.columns = table.columns.map(_as_text)
        table = table.apply(
            lambda column: column if column.dtype.kind in "fiub" else column.map(_as_text)
        )
        with replacing(self._place(name)) as scratch:
            table.to_csv(scratch, index=False)

    def figure(self, name: str, figure: Figure) -> None:
        with replacing(self._place(name)) as scratch:
            figure.savefig(scratch, dpi=200)
        plt.close(figure)

    def fit(self, name: str, fit: Fit) -> None:
        fit.save(self._place(name))

    def __str__(self) -> str:
        return f"Wrote {', '.join(self.written)} in {self.folder}"


def _as_text(cell: Any) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
