"""Which of a file's grids holds the data."""

from collections.abc import Iterable

from jaxrs.data.reading.axes import DateAxis, find_dates
from jaxrs.data.reading.cells import Grid
from jaxrs.errors import DataError


def only_grid(grids: list[Grid]) -> Grid:
    if not grids:
        raise DataError("it is empty.")
    if len(grids) > 1 and grids[0].sheet is not None:
        names = [grid.sheet for grid in grids]
        raise DataError(f"several sheets hold data: {names}. Choose one (sheet=, or --sheet).")
    return grids[0]


def dated_grid(grids: Iterable[Grid], date_column: str | int | None) -> DateAxis:
    found: list[DateAxis] = []
    failure = DataError("it is empty.")
    for grid in (grid for grid in grids if grid.cells.size):
        try:
            axis = find_dates(grid, date_column)
        except DataError as error:
            if date_column is None:
                raise
            failure = error  # the column may be on another sheet
            continue
        if axis is None:
            failure = DataError(
                "no dates with figures beside them were found. Name their column (date_column=, or "
                "--date-column), or say that there are none (date_column=False, or --no-dates)."
            )
        elif grid.sheet is None:
            return axis
        else:
            found.append(axis)
    if not found:
        raise failure
    # A sheet of notes may hold a date or two.
    found = [axis for axis in found if axis.distinct > 2] or found
    only_grid([axis.grid for axis in found])
    return found[0]
