"""Where a grid keeps its dates."""

import re
from typing import NamedTuple

import numpy as np

from jaxrs.data.dates import parse_periods
from jaxrs.data.frequencies import coverage
from jaxrs.data.labels import names_part_of_year, parse_label
from jaxrs.data.reading.cells import Grid, text_of
from jaxrs.data.reading.numbers import is_number
from jaxrs.errors import DataError

_MONTH = r"month|mon|mth|mo|m|monat|mois|mes|mese"
_QUARTER = r"quarter|qtr|q|quartal|trimestre|trim|period|per"
_DAY = r"day|d|tag|jour"
DATE_HEADING = re.compile(
    r"(.*[ _])?(date|time|period)|sasdate|datum|fecha|data|year|yr|jahr|ann[ée]e|a[ñn]o|anno"
    r"|yyyy?(mm(dd)?|q)|yearmonth|month|monat|mois|quarter|qtr|quartal|trimestre|day",
    re.IGNORECASE,
)
_SEARCHED_COLUMNS = 60


class DateAxis(NamedTuple):
    """The rows that have a date, and the columns that it is written in."""

    grid: Grid
    columns: list[int]
    labels: dict[int, str]
    """By row."""
    certain: bool
    """Whether the labels could be nothing but dates."""

    @property
    def distinct(self) -> int:
        return len(set(self.labels.values()))


def find_dates(grid: Grid, date_column: str | int | None) -> DateAxis | None:
    """The column of dates; or, in a transposed grid, the row."""
    if date_column is not None:
        return _axis(grid, _named_column(grid, date_column), chosen=True)
    down = _candidates(grid)
    best = max(down, key=lambda axis: (axis.distinct, axis.certain), default=None)
    if best is None or not (best.certain and best.distinct > 1):
        across = _candidates(grid.transpose())
        return max(down + across, key=lambda axis: (axis.distinct, axis.certain), default=None)
    for other in down:
        if other.certain and other.distinct > best.distinct / 2 and not _agree(best, other):
            raise DataError(
                f"columns {best.columns[0] + 1} and {other.columns[0] + 1} hold different dates. "
                "Say which to use for every series (date_column=, or --date-column)."
            )
    return best


def _agree(first: DateAxis, second: DateAxis) -> bool:
    if first is second:
        return True
    try:
        periods = [parse_periods(list(axis.labels.values())) for axis in (first, second)]
    except DataError:
        return False
    return first.labels.keys() == second.labels.keys() and periods[0].equals(periods[1])


def _named_column(grid: Grid, wanted: str | int) -> int:
    if isinstance(wanted, int) and 0 <= wanted < grid.cells.shape[1]:
        return wanted
    found = np.argwhere(grid.cells[:200] == wanted)
    if not (len(found) and isinstance(wanted, str)):
        raise DataError(f"it has no column {wanted!r} to take the dates from.")
    return int(found[0][1])


def _candidates(grid: Grid) -> list[DateAxis]:
    rows, width = grid.cells.shape
    columns = [c for c in range(width) if c < _SEARCHED_COLUMNS or c == width - 1]
    # An odd stride cannot keep missing a year that is written on every fourth or twelfth row.
    sample = np.concatenate([grid.cells[:40], grid.cells[40 :: 6 * (rows // 600) + 1]])
    hopeful = [c for c in columns if any(parse_label(text_of(cell)) for cell in sample[:, c])]
    return [axis for column in hopeful if (axis := _axis(grid, column, chosen=False))]


def _axis(grid: Grid, column: int, chosen: bool) -> DateAxis | None:
    texts = [text_of(cell) for cell in grid.cells[:, column]]
    parsed = {row: label for row, text in enumerate(texts) if (label := parse_label(text))}
    rows = _data_rows(grid, column, list(parsed))
    if not rows:
        return None
    labels = {row: texts[row] for row in rows}
    if all(parsed[row].kind == "year" for row in rows) and (
        joined := _with_part_of_year(grid, column, labels)
    ):
        return joined
    certain = not any(parsed[row].could_be_a_value for row in rows)
    headed = any(DATE_HEADING.fullmatch(text) for text in texts[: rows[0]])
    if certain or chosen or headed:
        return DateAxis(grid, [column], labels, certain)
    # Unheaded numbers are dates only if nearly all of them are, and they fill a calendar.
    try:
        regular = coverage(parse_periods(list(labels.values()))) > 0.9
    except DataError:
        regular = False
    dominant = len(rows) > 0.9 * sum(map(is_number, texts)) and len(set(labels.values())) > 2
    return DateAxis(grid, [column], labels, False) if regular and dominant else None


def _data_rows(grid: Grid, column: int, dated: list[int]) -> list[int]:
    """Leave out titles and footnotes that happen to start with a date."""

    def has_number(row: int) -> bool:
        return any(is_number(cell) for c, cell in enumerate(grid.cells[row]) if c != column)

    first = next((n for n, row in enumerate(dated) if has_number(row)), None)
    if first is None:
        return []
    last = next(n for n in reversed(range(len(dated))) if has_number(dated[n]))

    def is_empty_period(n: int, neighbour: int) -> bool:
        if not (0 <= n < len(dated) and abs(dated[n] - dated[neighbour]) == 1):
            return False
        return _spelling(grid.cells[dated[n], column]) == _spelling(
            grid.cells[dated[neighbour], column]
        )

    while is_empty_period(first - 1, first):
        first -= 1
    while is_empty_period(last + 1, last):
        last += 1
    return dated[first : last + 1]


def _spelling(cell: str | float) -> str | None:
    label = parse_label(text_of(cell))
    return label.kind if label else None


def _with_part_of_year(grid: Grid, year_column: int, years: dict[int, str]) -> DateAxis | None:
    """Join a column of years to one of quarters or months, and perhaps one of days."""
    first, cells = min(years), grid.cells

    def headed(pattern: str) -> list[int]:
        matches = np.frompyfunc(lambda cell: bool(re.fullmatch(pattern, text_of(cell), re.I)), 1, 1)
        return np.flatnonzero(
            matches(cells[max(first - 5, 0) : first]).astype(bool).any(0)
        ).tolist()

    months, quarters = headed(_MONTH), headed(_QUARTER)
    neighbours = [c for c in (year_column + 1, year_column - 1) if 0 <= c < cells.shape[1]]
    for column in dict.fromkeys([*months, *quarters, *neighbours]):
        parts = {row: text_of(cells[row, column]) for row in range(first, len(cells))}
        numbered = column in months or column in quarters
        parts = {
            row: text
            for row, text in parts.items()
            if names_part_of_year(text) or (numbered and text.isdigit() and len(text) <= 2)
        }
        if column == year_column or not years.keys() & parts.keys():
            continue
        if len(years.keys() & parts.keys()) < 0.9 * len(years):
            continue
        labels, year = {}, years[first]
        days = headed(_DAY)[:1] if column in months else []
        for row, part in parts.items():
            if row in years or cells[row, year_column] == "":  # a year may head all of its rows
                year = years.get(row, year)
                marker = "M" if column in months and part.isdigit() else ""
                labels[row] = f"{year[:4]} {marker}{part}"
                if days and text_of(cells[row, days[0]]).isdigit():
                    labels[row] = f"{year[:4]}-{part}-{text_of(cells[row, days[0]])}"
        if len(labels) > len(years):
            _require_time_order(labels)
        return DateAxis(grid, [year_column, column, *days], labels, certain=True)
    return None


def _require_time_order(labels: dict[int, str]) -> None:
    """A year that is not written on its own first row would be carried to the wrong ones."""
    periods = parse_periods(list(labels.values()))
    if periods.is_unique and not (
        periods.is_monotonic_increasing or periods.is_monotonic_decreasing
    ):
        raise DataError("some rows have no year, and their order does not show it. Fill it in.")
