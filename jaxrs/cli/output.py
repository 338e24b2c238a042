"""The files that commands write."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxrs.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxrs.results import Fit


class Output:
    """A folder of results. Each file appears whole or not at all."""

    def __init__(self, folder: Path, inputs: Sequence[str] = ()) -> None:
        """Check the folder before the work, so that no result is computed and then lost."""
        existing = next(place for place in (folder, *folder.resolve().parents) if place.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise OSError(f"Cannot write to {folder}: {existing} is not a writable folder.")
        self.folder, self.inputs = folder, {Path(path).resolve() for path in inputs}
        self.written: list[str] = []

    def _place(self, name: str) -> Path:
        if (self.folder / name).resolve() in self.inputs:
            raise OSError(f"{self.folder / name} is one of the inputs. Choose another --out.")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.written.append(name)
        return self.folder / name

    def table(self, name: str, table: pd.DataFrame, index: bool = True) -> None:
        text = as_csv(table, index)
        with replacing(self._place(name)) as scratch:
            # Excel reads UTF-8 only after a mark, which plain ASCII can do without.
            scratch.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))

    def figure(self, name: str, figure: "Figure") -> None:
        from matplotlib import pyplot as plt

        with replacing(self._place(name)) as scratch:
            figure.savefig(scratch, dpi=200)
        plt.close(figure)

    def fit(self, name: str, fit: "Fit") -> None:
        fit.save(self._place(name))

    def __str__(self) -> str:
        return f"Wrote {', '.join(self.written)} in {self.folder}"


def as_csv(table: pd.DataFrame, index: bool = True) -> str:
    """A table as CSV text in which no name can run as a spreadsheet formula."""
    table = table.reset_index(allow_duplicates=True) if index else table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "fiub":
            table.isetitem(position, table.iloc[:, position].map(_as_text))
    return table.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
