"""`read_chronology`: recession dates from a file."""

from pathlib import Path

import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.dates import parse_dates, parse_periods
from jaxrs.data.labels import parse_label
from jaxrs.data.reading.tables import read_listing, read_table
from jaxrs.errors import DataError
from jaxrs.files import FilePath

_HEADINGS = (["start", "end"], ["first", "last"], ["peak", "trough"])
_PLACES = ("economy", "country")
_ONGOING = pd.Period("2299-12", "M")


def read_chronology(path: FilePath) -> pd.DataFrame | pd.Series:
    """Read recession dates, to use as a `reference`.

    Args:
        path: a file with a row a recession, or one dated series of 0 and 1, such as FRED's USREC.
            Columns `start` and `end`, or `first` and `last`, hold a recession's own first and last
            period. With `peak` and `trough` it starts in the period after the peak. One that has
            not ended leaves its end blank.

    Returns:
        A table with `start` and `end`, or the Series of 0 and 1.
    """
    path = Path(path)
    for headings in _HEADINGS:
        try:
            listing = read_listing(path, headings)
        except DataError:
            continue
        try:
            spans = _spans(listing, headings)
        except DataError as error:
            raise DataError(f"Cannot read {path}: {error}") from None
        spans.attrs["name"] = path.stem
        return spans
    table = read_table(path)
    if table.shape[1] != 1 or not table.iloc[:, 0].dropna().isin([0, 1]).all():
        raise DataError(
            f"{path} holds no recession dates. It needs columns headed start and end, or peak and "
            "trough, or else one dated series of 0 and 1."
        )
    return table.iloc[:, 0]


def _spans(listing: pd.DataFrame, headings: list[str]) -> pd.DataFrame:
    # Notes below the table have no date in either column.
    filled = (listing[headings[1]] != "") | listing[headings[0]].map(parse_label).notna()
    listing = listing[filled & (listing[headings[0]] != "")]
    if listing.empty:
        raise DataError("it lists no recession.")
    for name, column in listing.items():
        if str(name).lower() in _PLACES and len(places := list(column.unique())) > 1:
            raise DataError(f"it dates several economies: {name_some(places)}. Keep one.")
    firsts, lasts = (list(listing[heading]) for heading in headings)
    if lasts.count("") > 1:
        raise DataError(
            f"{lasts.count('')} recessions have no {headings[1]}; only one can be going on."
        )
    periods = _periods([*firsts, *filter(None, lasts)])
    starts = periods[: len(firsts)] + int(headings[0] == "peak")
    ends = iter(periods[len(firsts) :])
    ongoing = _ONGOING.asfreq(periods.freq)
    spans = pd.DataFrame({"start": starts, "end": [next(ends) if t else ongoing for t in lasts]})
    for start, end in spans[spans["end"] < spans["start"]].itertuples(index=False):
        raise DataError(f"the recession that starts in {start} ends before that, in {end}.")
    return spans


def _periods(texts: list[str]) -> pd.PeriodIndex:
    """Turning points lie too far apart to show a frequency, so a date stands for its month."""
    texts = [
        f"{label.year}M{label.part}"
        if (label := parse_label(text)) and label.kind == "part"
        else text
        for text in texts
    ]
    # In 01/03/2001 and 01/11/2001, the 1 that never changes is the day.
    unsure = [label for label in map(parse_label, texts) if label and label.kind == "either"]
    day_first, month_first = all(x.part == 1 for x in unsure), all(x.day == 1 for x in unsure)
    dates = parse_dates(texts, day_first if day_first != month_first else None)
    return parse_periods(texts) if dates is None else dates.to_period("M")
