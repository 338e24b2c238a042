"""Where a grid keeps its dates."""

import re
from typing import NamedTuple

import numpy as np

from jaxrs.data.dates import of_commonest_frequency, parse_periods, plain_years
from jaxrs.data.east_asian import BARE_ERA_YEAR
from jaxrs.data.frequencies import coverage
from jaxrs.data.labels import Label, names_part_of_year, parse_label
from jaxrs.data.reading.cells import Grid, text_of
from jaxrs.data.reading.numbers import is_number
from jaxrs.data.reading.summaries import is_span
from jaxrs.data.reading.years import joined_to_parts, with_years_carried
from jaxrs.errors import DataError

DATE_HEADING = re.compile(
    r"(.*[ _])?(date|time|period)|sasdate|datum|fecha|data|year|yr|jahr|ann[ée]e|a[ñn]o|anno"
    r"|yyyy?(mm(dd)?|q)|yearmonth|month|monat|mois|quarter|qtr|quartal|trimestre|day"
    r"|(西暦|和暦|暦)?年[月度次份]?日?|月份?|日[付期]|四半期|季度|時[点間]|时间|時間軸.*|期間|시점|[연년]도|년|월|분기",
    re.IGNORECASE,
)
# Dates on which something happened to a figure or a series, as against the period it measures.
EVENT_HEADING = re.compile(
    r"(.*[ _])?(released?|publi(cation|shed)|vintage|realtime|revis(ed|ion)|updated?|modified"
    r"|start|end|first|last|next|expiry|maturity|settlement)([ _].*|date)?",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"-?\d*\.?\d*")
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

    @property
    def heading(self) -> str:
        """The nearest text above the dates."""
        above = self.grid.cells[: min(self.labels), self.columns[0]]
        return next(filter(None, map(text_of, above[::-1])), "")


def find_dates(grid: Grid, date_column: str | int | None) -> DateAxis | None:
    """The column of dates; or, in a transposed grid, the row."""
    if date_column is not None:
        return _chosen_axis(grid, date_column)
    down = _candidates(grid)
    best = max(down, key=lambda axis: (axis.distinct, axis.certain), default=None)
    if best is None or not (best.certain and best.distinct > 1):
        across = _candidates(grid.transpose())
        return max(down + across, key=lambda axis: (axis.distinct, axis.certain), default=None)
    return best


def with_twin(axis: DateAxis) -> DateAxis:
    """The axis with a column on its left that spells the same dates and names no series."""
    left = min(axis.columns) - 1
    twin = axis_at(axis.grid, left, chosen=True) if left >= 0 else None
    if twin is None or twin.columns != [left] or not agree(axis, twin):
        return axis
    heading = next(filter(None, map(text_of, axis.grid.cells[: min(axis.labels), left])), "")
    return axis if heading[:1].isalpha() else axis._replace(columns=[*axis.columns, left])


def agree(first: DateAxis, second: DateAxis) -> bool:
    """Whether two columns give every row the same period."""
    if first.labels == second.labels:
        return True
    try:
        periods = [parse_periods(list(axis.labels.values())) for axis in (first, second)]
    except DataError:
        return False
    return first.labels.keys() == second.labels.keys() and periods[0].equals(periods[1])


def _chosen_axis(grid: Grid, wanted: str | int) -> DateAxis | None:
    """The dates under this heading, or else at this position."""
    headed = np.argwhere(grid.cells[:200] == wanted).tolist() if isinstance(wanted, str) else []
    by_position = str(wanted).isdecimal() and int(wanted) < grid.cells.shape[1]
    for row, column in headed[:1]:
        axis = axis_at(grid, column, chosen=True)
        if not by_position or (axis and row < min(axis.labels)):
            return axis
    if not by_position:
        raise DataError(
            f"it has no column {wanted!r} to take the dates from. Give a heading, or a position "
            "counted from 0."
        )
    return axis_at(grid, int(wanted), chosen=True)


def _candidates(grid: Grid) -> list[DateAxis]:
    rows, width = grid.cells.shape
    columns = [c for c in range(width) if c < _SEARCHED_COLUMNS or c == width - 1]
    # An odd stride cannot keep missing a year that is written on every fourth or twelfth row.
    sample = np.concatenate([grid.cells[:40], grid.cells[40 :: 6 * (rows // 600) + 1]])
    found = []
    for column in columns:
        if _may_hold_dates(sample[:, column]) and (axis := axis_at(grid, column, chosen=False)):
            found.append(axis)
            if axis.certain and axis.distinct > 0.9 * rows:
                break  # it dates nearly every row, so no column can do much better
    return found


def _may_hold_dates(cells: np.ndarray) -> bool:
    """A quick test that spares most columns of figures a closer look."""
    numbers: list[str] = []
    words: list[str] = []
    for text in filter(None, map(text_of, cells)):
        (numbers if _FIGURE.fullmatch(text) else words).append(text)
    if any(parse_label(text) or DATE_HEADING.fullmatch(text) for text in words):
        return True
    probes = numbers[:: len(numbers) // 12 + 1]
    return 2 * sum(parse_label(text) is not None for text in probes) >= max(len(probes), 1)


def axis_at(grid: Grid, column: int, chosen: bool) -> DateAxis | None:
    """The dates in a column. If it is `chosen`, bare numbers need not prove that they are dates."""
    texts = with_years_carried(grid.cells, column, _spelled_out(grid.cells[:, column], chosen))
    parsed = {row: label for row, text in enumerate(texts) if (label := parse_label(text))}
    rows = _data_rows(grid, column, _without_spans(parsed, texts))
    if not rows:
        return None
    labels = {row: texts[row] for row in rows}
    if plain_years(list(labels.values())) and (
        joined := joined_to_parts(grid.cells, column, labels)
    ):
        return DateAxis(grid, *joined, certain=True)
    certain = not any(parsed[row].could_be_a_value for row in rows)
    headed = any(DATE_HEADING.fullmatch(text) for text in texts[: rows[0]])
    if certain or chosen or headed:
        return DateAxis(grid, [column], labels, certain)
    # Unheaded numbers are dates only if nearly all of them are, and they make a calendar.
    dominant = len(rows) > 0.9 * sum(map(is_number, texts)) and len(set(labels.values())) > 2
    if dominant and _make_a_calendar([parsed[row] for row in rows]):
        return DateAxis(grid, [column], labels, False)
    return None


def _spelled_out(cells: np.ndarray, chosen: bool) -> list[str]:
    """A column's texts, in which H29 is the year of an era if it is under a heading of dates."""
    texts = [text_of(cell) for cell in cells]
    headings = (row for row, text in enumerate(texts[:200]) if DATE_HEADING.fullmatch(text))
    first = 0 if chosen else next(headings, len(texts))
    years = [row for row in range(first, len(texts)) if BARE_ERA_YEAR.fullmatch(texts[row])]
    if not all(names_part_of_year(texts[row]) for row in years):  # as H1 and H2 do
        for row in years:
            texts[row] += "年"
    return texts


def _without_spans(parsed: dict[int, Label], texts: list[str]) -> dict[int, Label]:
    """Below whole years or quarters, 2018-2019 and 2000-09 are averages over several years."""
    plain = [label.kind in ("year", "quarter") and not label.straddles for label in parsed.values()]
    if 2 * sum(plain) <= len(plain):
        return parsed
    last = max(row for row, whole in zip(parsed, plain, strict=True) if whole)
    return {row: x for row, x in parsed.items() if row <= last or not is_span(texts[row])}


def _make_a_calendar(labels: list[Label]) -> bool:
    try:
        periods = parse_periods(of_commonest_frequency(label.text for label in labels))
    except DataError:
        return False
    if all(label.kind == "day" for label in labels):
        return True  # no series keeps spelling days such as 19510301 by chance
    # Markets once traded on Saturdays, and closed on Sundays and holidays.
    six_days = periods.freqstr == "D" and len(periods) > 12 and (periods.day_of_week < 6).all()
    return coverage(periods) > (0.75 if six_days else 0.9)


def _data_rows(grid: Grid, column: int, parsed: dict[int, Label]) -> list[int]:
    """Leave out titles and footnotes that happen to start with a date."""
    dated = list(parsed)

    def has_number(row: int) -> bool:
        return any(is_number(cell) for c, cell in enumerate(grid.cells[row]) if c != column)

    first = next((n for n, row in enumerate(dated) if has_number(row)), None)
    if first is None:
        return []
    last = next(n for n in reversed(range(len(dated))) if has_number(dated[n]))

    def is_empty_period(n: int, neighbour: int) -> bool:
        if not (0 <= n < len(dated) and abs(dated[n] - dated[neighbour]) == 1):
            return False
        return parsed[dated[n]].kind == parsed[dated[neighbour]].kind

    while is_empty_period(first - 1, first):
        first -= 1
    while is_empty_period(last + 1, last):
        last += 1
    return dated[first : last + 1]
