"""Specifications in the layout of the New York Fed's nowcast."""

import re
from typing import Any, NamedTuple

import pandas as pd

from jaxrs.data import select, transform
from jaxrs.data.calendars import name_some
from jaxrs.data.quarterly import on_months
from jaxrs.data.reading import read_listing
from jaxrs.data.validation import as_table
from jaxrs.errors import DataError
from jaxrs.files import FilePath


class Specification(NamedTuple):
    """Which series a nowcast uses, and how, as `read_specification` finds it in a file.

    Attributes:
        factors: the blocks that each series loads on, for `SwitchingFactorModel(factors=...)`.
        codes: each series' transformation code, such as "pch", as in `jaxrs.data.transform`.
        quarterly: the names of the quarterly series.
    """

    factors: dict[str, list[str]]
    codes: dict[str, str]
    quarterly: list[str]

    def prepare(self, levels: Any, start: Any = None) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Select and transform the series of one raw vintage.

        Args:
            levels: the published series by month, with each quarterly value in any month of its
                quarter.
            start: the first period to keep, such as "2000". By default, all are kept.

        Returns:
            The monthly table and the quarterly one, for `SwitchingFactorModel.fit`. The second is
            None if there are no quarterly series.
        """
        table = as_table(levels)
        if lacking := [name for name in self.codes if name not in table]:
            raise DataError(f"The data lack {name_some(lacking)}, which the specification uses.")
        if getattr(table.index, "freqstr", "") != "M":
            raise DataError("A vintage needs monthly dates, with any quarterly values among them.")
        table, _ = on_months(table[list(self.codes)], None, self.quarterly)
        monthly = transform(table.drop(columns=self.quarterly), self._codes(quarterly=False))
        if not self.quarterly:
            return select(monthly, start=start), None
        by_quarter = table[self.quarterly].groupby(table.index.asfreq("Q")).last()
        quarterly = transform(by_quarter, self._codes(quarterly=True))
        return select(monthly, start=start), select(quarterly, start=start)

    def _codes(self, quarterly: bool) -> dict[str, str]:
        return {n: code for n, code in self.codes.items() if (n in self.quarterly) == quarterly}


def read_specification(path: FilePath) -> Specification:
    """Read a nowcast's specification in the layout of the New York Fed's.

    Args:
        path: a CSV or Excel file with a row for each series, headed SeriesID, Frequency (m or q)
            and Transformation. Columns such as Block1-Global mark each series' blocks with 1. If
            there is a column Model, only the rows with 1 in it count.

    Returns:
        The series, with their blocks, codes and frequencies.
    """
    listing = read_listing(path, ["SeriesID", "Frequency", "Transformation"])
    listing = listing[listing["SeriesID"] != ""]
    if (repeated := listing.columns[listing.columns.duplicated() & (listing.columns != "")]).size:
        raise DataError(f"{path} has more than one column headed {repeated[0]!r}.")

    def marked(heading: str, blank: str = "0") -> pd.Series:
        marks = pd.to_numeric(
            listing[heading].str.replace(",", ".").replace("", blank), errors="coerce"
        )
        if len(wrong := listing[~marks.isin([0, 1])]):
            raise DataError(
                f"In {path}, {heading} must be 0 or 1, but {wrong['SeriesID'].iloc[0]} has "
                f"{wrong[heading].iloc[0]!r}."
            )
        return marks == 1

    for heading in [h for h in listing if h.lower() == "model"]:
        listing = listing[marked(heading, blank="")]
    names, frequencies = listing["SeriesID"], listing["Frequency"].str.lower()
    if names.empty:
        raise DataError(f"{path} has no series in the model.")
    if names.duplicated().any():
        raise DataError(f"{path} lists {names[names.duplicated()].iloc[0]} twice.")
    if len(wrong := names[~frequencies.isin(["m", "q"])]):
        raise DataError(f"In {path}, the Frequency of {name_some(list(wrong))} must be m or q.")
    blocks = {
        re.sub(r"(?i)^block\s*\d*\s*[-_:]\s*", "", heading): marked(heading)
        for heading in listing
        if heading.lower().startswith("block")
    } or {"Global": names != ""}
    return Specification(
        {
            name: [block for block, marks in blocks.items() if marks[row]]
            for row, name in names.items()
        },
        dict(zip(names, listing["Transformation"], strict=True)),
        list(names[frequencies == "q"]),
    )
