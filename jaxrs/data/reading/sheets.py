"""Which of a file's grids holds the data, or why none does."""

from collections.abc import Iterable

import pandas as pd

from jaxrs.data.dates import of_commonest_frequency, parse_periods
from jaxrs.data.labels import parse_label
from jaxrs.data.reading.axes import DATE_HEADING, EVENT_HEADING, DateAxis, find_dates
from jaxrs.data.reading.blocks import is_text
from jaxrs.data.reading.cells import Grid, text_of
from jaxrs.data.reading.combining import frequency_letter
from jaxrs.data.reading.headings import describes_columns
from jaxrs.data.reading.numbers import is_number
from jaxrs.errors import DataError

HEADER_ONLY = "it has only a header, with no dates or figures below it."
_NO_DATES = (
    "no dates with figures beside them were found. Name their column (date_column=, or "
    "--date-column), or say that there are none (date_column=False, or --no-dates)."
)


class NoDataError(DataError):
    """No grid has dated figures, as in a file of notes."""


def only_grid(grids: list[Grid]) -> Grid:
    """The one sheet, or a text file's likeliest reading."""
    if not grids:
        raise DataError("it is empty.")
    if len(grids) > 1 and grids[0].sheet is not None:
        names = [grid.sheet for grid in grids]
        raise DataError(f"several sheets hold data: {names}. Choose one (sheet=, or --sheet).")
    return grids[0]


def dated_grids(
    grids: Iterable[Grid], date_column: str | int | None, frequency: str | None
) -> tuple[list[DateAxis], list[Grid]]:
    """The dates of each grid that has dated figures, and a workbook's other sheets."""
    sheets: list[Grid] = []
    found: list[DateAxis] = []
    failures: list[str] = []
    for grid in (grid for grid in grids if grid.cells.size):
        sheets.append(grid)
        try:
            axis = find_dates(grid, date_column)
        except DataError as error:
            if date_column is None:
                raise
            failures.append(str(error))  # the column may be on another sheet
            continue
        if axis is None:
            failures.append(_why_no_dates(grid))
        elif grid.sheet is None:
            return [axis], []
        else:
            found.append(axis)
    if not found:
        telling = (failure for failure in failures if failure != _NO_DATES)
        raise NoDataError(next(telling, _NO_DATES if failures else "it is empty."))
    if len(found) > 1:
        found = [axis for axis in found if not _lists_contents(axis, found)] or found
        # A sheet of notes may hold a date or two.
        found = [axis for axis in found if axis.distinct > 2] or found
        found = [axis for axis in found if frequency and _frequency(axis) == frequency] or found
    used = {axis.grid.sheet for axis in found}
    return found, [grid for grid in sheets if grid.sheet not in used]


def _why_no_dates(grid: Grid) -> str:
    rows = [row for row in grid.cells[:200] if not describes_columns(text_of(row[0]))]
    texts = [[text_of(cell) for cell in row] for row in rows]
    if any(is_number(t) and not parse_label(t) for r in texts for t in r):
        return _NO_DATES
    if sum(bool(parse_label(row[0])) for row in texts) > 1:
        return "it has dates, but no figures beside them."
    if len(grid.cells) == 1:
        return HEADER_ONLY
    last = texts[-1] if texts and len(grid.cells) < 200 else []
    unheaded_dates = len(last) > 1 and not last[0] and all(last[1:])
    return HEADER_ONLY if unheaded_dates or any(map(DATE_HEADING.fullmatch, last)) else _NO_DATES


def _lists_contents(axis: DateAxis, sheets: list[DateAxis]) -> bool:
    """Whether its rows are series or sheets, dated by when each starts or was updated."""
    elsewhere = {
        cell
        for other in sheets
        if other is not axis
        for cell in (other.grid.sheet, *other.grid.cells[: min(other.labels)].flat)
    }
    for column, cells in enumerate(axis.grid.cells[list(axis.labels)].T):
        if column in axis.columns or not is_text(cells) or any(map(parse_label, cells)):
            continue
        listed = sum(cell in elsewhere for cell in cells if cell) > len(cells) / 2
        if len(set(cells)) == len(cells) and (listed or EVENT_HEADING.fullmatch(axis.heading)):
            return True
    return False


def _frequency(axis: DateAxis) -> str | None:
    try:
        periods = parse_periods(of_commonest_frequency(axis.labels.values()))
        return frequency_letter(pd.DataFrame(index=periods))
    except DataError:
        return None
