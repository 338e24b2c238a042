"""Columns of numbers that only spell the dates again, such as 202108 or 2021000808."""

import re

import numpy as np
import pandas as pd

from jaxrs.data.dates import parse_dates, parse_periods
from jaxrs.data.frequencies import containing
from jaxrs.data.reading.blocks import Block
from jaxrs.data.reading.cells import text_of
from jaxrs.data.reading.numbers import is_missing
from jaxrs.errors import DataError

_HEADING = re.compile(r".*(time|date|period|month|year).*(code|id|key)|.*時間軸.*", re.IGNORECASE)
_CODE = re.compile(r"\d{5,14}")
# With fewer, figures might match their dates by chance.
_FEWEST = 3


def without_time_codes(block: Block, periods: pd.PeriodIndex) -> Block:
    kept = [
        column
        for column, name in enumerate(block.names)
        if not _spells(periods, name, block.cells[:, column])
    ]
    return block.columns(kept) if 0 < len(kept) < len(block.names) else block


def _spells(periods: pd.PeriodIndex, name: str, cells: np.ndarray) -> bool:
    if not all(_CODE.fullmatch(text_of(cell)) or is_missing(cell) for cell in cells):
        return False
    given = [not is_missing(cell) for cell in cells]
    codes, periods = list(map(text_of, cells[given])), periods[given]
    if not codes or (len(codes) < _FEWEST and not _HEADING.fullmatch(name)):
        return False
    # A fiscal year's code may start with either of its calendar years.
    gaps = np.array([int(code[:4]) for code in codes]) - periods.year
    annual = periods.freqstr[0] == "Y" and len({code[4:] for code in codes}) == 1
    if np.isin(gaps, (-1, 0)).all() and (annual or _HEADING.fullmatch(name)):
        return True
    try:
        dates = parse_dates(codes)
        dates = parse_periods(codes).to_timestamp() if dates is None else dates
    except DataError:
        return False
    return bool((containing(periods, dates) == periods).all())
