"""A column of date labels as periods. What one label leaves open, the whole column must settle."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from jaxrs.data.frequencies import coverage, half_years, periods_of_dates
from jaxrs.data.labels import Label, parse_label
from jaxrs.errors import DataError

_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_FREQUENCIES = {"year": "Y", "half": "H", "quarter": "Q"}


def parse_periods(texts: Sequence[str], day_first: bool | None = None) -> pd.PeriodIndex:
    """The period of each label. Labels may repeat, and come in any order."""
    labels, day_first = _settled(texts, day_first)
    return _periods(labels, day_first)


def parse_dates(texts: Sequence[str], day_first: bool | None = None) -> pd.DatetimeIndex | None:
    """The date of each label, or None for labels that name years or their parts outright."""
    labels, day_first = _settled(texts, day_first)
    return None if labels[0].kind in _FREQUENCIES else _dates(labels, day_first)


def _settled(texts: Sequence[str], day_first: bool | None) -> tuple[list[Label], bool]:
    """The labels in the light of one another, and whether the day comes first."""
    labels = []
    for text in texts:
        if (label := parse_label(text)) is None:
            raise DataError(f"{text!r} is not a date.")
        labels.append(label)
    labels = _with_centuries(_resolve_numbers(with_straddling_years(labels)))
    if len(kinds := {label.straddles: label.text for label in labels}) > 1:
        raise DataError(
            f"the dates mix years such as {kinds[True]!r} with labels such as {kinds[False]!r}. "
            "Write them all in one way."
        )
    present = {frequency_of(label): label for label in labels}
    if len(present) > 1:
        examples = " and ".join(repr(label.text) for label in present.values())
        raise DataError(
            f"the dates mix frequencies, as in {examples}. Keep one (frequency=, or --frequency)."
        )
    if any(label.kind == "either" for label in labels):
        return labels, _day_is_first(labels, day_first)
    return labels, False


def frequency_of(label: Label) -> str:
    """ "Y", "H" or "Q" for a label that says so, and "M" for a month or a date."""
    return _FREQUENCIES.get(label.kind, "M")


def of_commonest_frequency(texts: Iterable[str]) -> list[str]:
    """The dates among these texts, without those of another frequency, such as annual averages."""
    dated = [(text, label) for text in texts if (label := parse_label(text))]
    if straddling_label(text for text, _ in dated):
        years = with_straddling_years([label for _, label in dated])
        dated = [(text, year) for (text, _), year in zip(dated, years, strict=True)]
    if any(label.kind in ("fraction", "serial") for _, label in dated):
        return [text for text, _ in dated]  # 1990 beside 1990.25 is no annual figure
    groups = defaultdict(list)
    for text, label in dated:
        groups[frequency_of(label)].append(text)
    return max(groups.values(), key=len, default=[])


def plain_years(texts: Sequence[str]) -> list[str] | None:
    """Labels of whole years, spelled so that a month or quarter can follow; None for any others."""
    labels = with_straddling_years([label for label in map(parse_label, texts) if label])
    if len(labels) < len(texts) or any(label.kind != "year" for label in labels):
        return None
    return [label.year_in_full for label in labels]


def with_straddling_years(labels: list[Label]) -> list[Label]:
    """2003-04 is April, unless every label names the next year so, as 2004-05 does."""

    def may_straddle(label: Label) -> bool:
        leads = label.kind == "part" and label.text.startswith((f"{label.year}-", f"{label.year}/"))
        return label.straddles or (leads and label.part == (label.year + 1) % 100)

    if not all(map(may_straddle, labels)) or len({label.text for label in labels}) < 2:
        return labels
    return [x if x.straddles else Label("year", x.year + 1, 1, 1, x.text, True) for x in labels]


def straddling_label(texts: Iterable[str]) -> str | None:
    """The first label, if these are of years such as 2003-04, whose end they do not show."""
    labels = with_straddling_years([label for label in map(parse_label, texts) if label])
    return next((label.text for label in labels if label.straddles), None)


def _resolve_numbers(labels: list[Label]) -> list[Label]:
    """Decide what bare numbers mean, such as 1990:1, 19901, 1990.25 and 32874."""
    kinds = {label.kind for label in labels}
    if "serial" in kinds and kinds <= {"serial", "year"}:
        quarters = [Label("quarter", *divmod(label.year, 10), text=label.text) for label in labels]
        if all(1500 <= q.year <= 2299 and 1 <= q.part <= 4 for q in quarters):
            return quarters
    if "serial" in kinds:
        return [_from_serial(x) if x.kind in ("serial", "year") else x for x in labels]
    if "fraction" in kinds and kinds <= {"fraction", "year"}:
        return _from_fractions(labels)
    if kinds == {"part"} and max(label.part for label in labels) <= 4:
        # January to April of several years is far less likely than their four quarters.
        several_years = len({label.year for label in labels}) > 1
        if several_years and {label.part for label in labels} - {1, 4}:
            return [label._replace(kind="quarter") for label in labels]
    return labels


def _from_serial(label: Label) -> Label:
    date = _EXCEL_EPOCH + datetime.timedelta(label.year)
    return Label("day", date.year, date.month, date.day, label.text)


def _from_fractions(labels: list[Label]) -> list[Label]:
    decimals = [label.text[5:] if label.kind == "fraction" else "0" for label in labels]
    shares = np.array([float(f"0.{digits}") for digits in decimals])
    for kind, parts, tolerance, most in [
        ("quarter", shares * 4 + 1, 1e-9, 4),
        ("quarter", shares * 10, 1e-9, 4),
        ("month", shares * 100, 1e-9, 12),  # a spreadsheet shortens 1990.10 to 1990.1
        ("month", shares * 12 + 1, 0.07, 12),
    ]:
        whole = np.rint(parts).astype(int)
        if np.abs(parts - whole).max() < tolerance and 1 <= whole.min() <= whole.max() <= most:
            return [x._replace(kind=kind, part=int(n)) for x, n in zip(labels, whole, strict=True)]
    example = next(label.text for label in labels if label.kind == "fraction")
    raise DataError(f"dates such as {example!r} are not quarters or months of a year.")


def _with_centuries(labels: list[Label]) -> list[Label]:
    """Two-digit years end at most five years from now, and run on unbroken across a century."""
    if all(label.year > 99 for label in labels):
        return labels
    latest = datetime.date.today().year + 5
    years = np.array([x.year if x.year > 99 else latest - (latest - x.year) % 100 for x in labels])
    steps = np.diff(years, prepend=years[0])
    shifts = np.cumsum(np.where(np.abs(steps) == 99, -100 * np.sign(steps), 0))
    years += shifts - shifts.max()
    return [
        x if x.year > 99 else x._replace(year=int(y)) for x, y in zip(labels, years, strict=True)
    ]


def _dates(labels: list[Label], day_first: bool) -> pd.DatetimeIndex:
    dates = []
    for kind, year, part, day, text, _ in labels:
        month, day = (day, part) if kind == "either" and day_first else (part, day)
        try:
            dates.append(datetime.date(year, 3 * part if kind == "quarter" else month, day))
        except ValueError:
            order = f" with the {'day' if day_first else 'month'} first" if kind == "either" else ""
            raise DataError(f"{text!r} is not a date{order}.") from None
    return pd.DatetimeIndex(np.array(dates, dtype="datetime64[s]"))


def _periods(labels: list[Label], day_first: bool) -> pd.PeriodIndex:
    if labels[0].kind == "half":
        return half_years([label.year for label in labels], [label.part for label in labels])
    index, kind = _dates(labels, day_first), labels[0].kind
    if kind in _FREQUENCIES:
        return index.to_period(_FREQUENCIES[kind])
    if kind in ("month", "part") and index.nunique() < 3:
        return index.to_period("M")
    return periods_of_dates(index)


def shared_order(columns: Iterable[Sequence[str]]) -> bool | None:
    """Whether the day comes first, if some columns of one file show it and none disagrees."""
    labelled = ([label for label in map(parse_label, texts) if label] for texts in columns)
    shown = {_shown_order(_with_centuries(labels)) for labels in labelled} - {None}
    return shown.pop() if len(shown) == 1 else None


def _shown_order(labels: list[Label]) -> bool | None:
    unsure = [label for label in labels if label.kind == "either"]
    day_leads, month_leads = sum(x.part > 12 for x in unsure), sum(x.day > 12 for x in unsure)
    if day_leads or month_leads:
        return day_leads > month_leads
    if not unsure:
        return None
    # The wrong order turns the first of each month into twelve days of January and a long gap.
    filled = [coverage(_periods(labels, day_first)) for day_first in (False, True)]
    return filled[1] > filled[0] if max(filled) > 0.8 and min(filled) < 0.2 else None


def _day_is_first(labels: list[Label], day_first: bool | None) -> bool:
    if day_first is None:
        day_first = _shown_order(labels)
    if day_first is not None or _periods(labels, False).equals(_periods(labels, True)):
        return bool(day_first)
    example = next(x.text for x in labels if x.kind == "either" and x.part != x.day)
    raise DataError(
        f"{example!r} could have the day or the month first. Say which "
        "(day_first=True or False, or --day-first or --month-first)."
    )
