"""Dates whose year is written apart from the month or quarter, or only once a year."""

import re

import numpy as np

from jaxrs.data.dates import (
    of_commonest_frequency,
    parse_periods,
    plain_years,
    straddling_label,
    with_straddling_years,
)
from jaxrs.data.labels import Label, names_part_of_year, parse_label
from jaxrs.data.reading.cells import text_of
from jaxrs.data.reading.numbers import is_number
from jaxrs.errors import DataError

_MONTH = r"month|mon|mth|mo|m|monat|mois|mes|mese|月份?|월"
_QUARTER = r"quarter|qtr|q|quartal|trimestre|trim|period|per|四半期|季度|분기"
_HALF = r"half([- ]?year)?|halbjahr|semest(er|re)|半期|반기"
_DAY = r"day|d|tag|jour|日|일"
# The BLS files annual averages among the months.
_WHOLE_YEAR = re.compile(r"m?13|q05|s03|a01|annual( average)?", re.IGNORECASE)


def with_years_carried(cells: np.ndarray, column: int, texts: list[str]) -> list[str]:
    """A column's texts, in which "Q2" after "2003 Q1", or under a bare "2003", gains its year."""
    texts = list(texts)
    dated: dict[int, str] = {}
    parts: set[int] = set()
    latest: Label | None = None
    latest_row, carried = 0, False
    given = {row: label for row, text in enumerate(texts) if (label := parse_label(text))}
    given = dict(zip(given, with_straddling_years(list(given.values())), strict=True))
    for row, text in enumerate(texts):
        if label := given.get(row):
            parts = {label.part, *(parts if latest and latest.year == label.year else ())}
            latest, latest_row, dated[row] = label, row, text
            continue
        if (
            latest is None
            or latest.kind not in ("year", "half", "quarter", "month", "part")
            or not text
        ):
            continue
        numbered = latest.kind == "part" and not latest.could_be_a_value and _is_month(text)
        numbered = numbered and not _dates_run_across(cells[latest_row], column, latest)
        whole = f"{latest.year_in_full} {text}"
        if not ((numbered or names_part_of_year(text)) and (label := parse_label(whole))):
            continue
        # With nothing beside it, it is an empty period only if it is the next in its year.
        follows = label.part not in parts and bool({label.part - 1, label.part + 1} & parts)
        if not follows and (cells[row] != "").sum() == 1:
            continue
        if latest.kind == "year" and not any(map(is_number, np.delete(cells[latest_row], column))):
            texts[latest_row] = ""  # a heading, and no observation
            dated.pop(latest_row, None)
        elif latest.kind != label.kind:
            continue
        texts[row] = dated[row] = whole
        parts.add(label.part)
        carried = True
    if carried:
        _require_time_order(dated)
    return texts


def _is_month(text: str) -> bool:
    return text.isdecimal() and len(text) <= 2 and 1 <= int(text) <= 12


def _dates_run_across(row: np.ndarray, column: int, label: Label) -> bool:
    """Whether another month stands beside this one, so that the numbers below it are figures."""
    beside = (parse_label(text_of(cell)) for cell in row[max(column - 1, 0) : column + 2])
    return any(
        other and other.kind == "part" and not other.could_be_a_value and other[1:3] != label[1:3]
        for other in beside
    )


def joined_to_parts(
    cells: np.ndarray, year_column: int, years: dict[int, str]
) -> tuple[list[int], dict[int, str]] | None:
    """Join a column of years to one of quarters or months, and perhaps one of days.

    The result is those columns, and each dated row's label.
    """
    first = min(years)

    def headed(pattern: str) -> list[int]:
        matches = np.frompyfunc(lambda cell: bool(re.fullmatch(pattern, text_of(cell), re.I)), 1, 1)
        found = np.flatnonzero(matches(cells[max(first - 5, 0) : first]).astype(bool).any(0))
        # The nearest first, since each series may have date columns of its own.
        return sorted(found.tolist(), key=lambda column: abs(column - year_column - 0.1))

    months, quarters, halves = headed(_MONTH), headed(_QUARTER), headed(_HALF)
    neighbours = [c for c in (year_column + 1, year_column - 1) if 0 <= c < cells.shape[1]]
    for column in dict.fromkeys([*months, *quarters, *halves, *neighbours]):
        texts = {row: text_of(cells[row, column]) for row in range(first, len(cells))}
        parts = _parts_of_years(texts, numbered=column in (*months, *quarters, *halves))
        if column == year_column or not years.keys() & parts.keys():
            continue
        if len(years.keys() & parts.keys()) < 0.9 * len(years):
            continue
        labels, spelled = {}, plain_years(list(years.values())) or []
        plain = dict(zip(years, spelled, strict=True))
        year = plain[first]
        days = headed(_DAY)[:1] if column in months else []
        for row, part in parts.items():
            if row in years or cells[row, year_column] == "":  # a year may head all of its rows
                year = plain.get(row, year)
                marker = ("M" if column in months else "H" * (column in halves)) * part.isdigit()
                labels[row] = f"{year} {marker}{part}".strip()
                if days and part and text_of(cells[row, days[0]]).isdigit():
                    labels[row] = f"{year}-{part}-{text_of(cells[row, days[0]])}"
        if len(labels) > len(years):
            _require_time_order(labels)
        return [year_column, column, *days], labels
    return None


def _parts_of_years(texts: dict[int, str], numbered: bool) -> dict[int, str]:
    """The texts that name a part of a year, by row; "" stands for all of it."""
    parts = {
        row: text
        for row, text in texts.items()
        if names_part_of_year(text) or (numbered and text.isdecimal() and len(text) <= 2)
    }
    weeks = any(text.isdecimal() and int(text) > 13 for text in parts.values())
    if weeks or not (parts or (numbered and "A01" in texts.values())):
        return parts
    parts |= {row: "" for row, text in texts.items() if _WHOLE_YEAR.fullmatch(text)}
    return dict(sorted(parts.items()))


def _require_time_order(labels: dict[int, str]) -> None:
    """A year that is not written on its own first row would be carried to the wrong ones."""
    periods = parse_periods(of_commonest_frequency(labels.values()))
    if periods.freqstr == "M" and straddling_label(labels.values()):
        return  # their order depends on the year's end
    if periods.is_unique and not (
        periods.is_monotonic_increasing or periods.is_monotonic_decreasing
    ):
        raise DataError("some rows have no year, and their order does not show it. Fill it in.")
