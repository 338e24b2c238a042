"""From a file's grids to tables of numbers, one for each calendar that the file has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.dates import (
    frequency_of,
    parse_dates,
    parse_periods,
    shared_order,
    straddling_label,
    with_straddling_years,
)
from jaxrs.data.fiscal import (
    YearEndWarning,
    doubt_about,
    implied_year_end,
    month_name,
    of_straddling_years,
    relabelled,
)
from jaxrs.data.frequencies import coverage, length_of, letter_of, name_of
from jaxrs.data.labels import parse_label
from jaxrs.data.reading.axes import DateAxis
from jaxrs.data.reading.blocks import Block
from jaxrs.data.reading.cells import Grid, require_cells
from jaxrs.data.reading.descriptions import descriptions_of, from_listings, with_descriptions
from jaxrs.data.reading.layouts import undated_block
from jaxrs.data.reading.missing_codes import declared_codes, without_usual_codes
from jaxrs.data.reading.numbers import DASHES, NotANumberError, is_number, parse_numbers
from jaxrs.data.reading.pairs import dated_blocks
from jaxrs.data.reading.sheets import HEADER_ONLY, dated_grids, only_grid
from jaxrs.data.reading.time_codes import without_time_codes
from jaxrs.data.validation import as_table, of_fiscal_dates
from jaxrs.errors import DataError, DataWarning, require_choice, warn


@dataclass
class Request:
    """The arguments of `read_table`."""

    sheet: str | int | None = None
    date_column: str | int | Literal[False] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    frequency: str | None = None
    dash: str | None = None
    year_end: str | int | None = None
    missing: float | Sequence[float] | None = None
    everything: bool = False
    """Whether to read every sheet and frequency, where `read_table` would ask for one."""
    used: set[str] = field(default_factory=set)
    """The arguments that have had something to act on."""

    def __post_init__(self) -> None:
        require_choice("day_first", self.day_first, (None, True, False))
        require_choice("decimal", self.decimal, (None, ".", ","))
        require_choice("frequency", self.frequency, (None, "Y", "H", "Q", "M", "W", "D"))
        require_choice("dash", self.dash, (None, "missing", "zero"))
        if self.year_end is not None:
            month_name(self.year_end)
        if self.missing is not None and np.asarray(self.missing).dtype.kind not in "fiu":
            raise ValueError(f"missing must be a list of numbers, not {self.missing!r}.")


def tables_of(grids: Iterable[Grid], file: Path, request: Request) -> list[pd.DataFrame]:
    """The series in the one grid that holds data, or in each if the request is for `everything`."""
    if request.date_column is False:
        grid = only_grid([grid for grid in grids if grid.cells.size])
        request.used.add("date_column")
        block = undated_block(grid, file.stem)
        if not block.labels:
            raise DataError(HEADER_ONLY)
        return _tables([block], [pd.RangeIndex(len(block.labels))], grid, file, request)
    axes, others = dated_grids(grids, request.date_column, request.frequency)
    if not request.everything:
        only_grid([axis.grid for axis in axes])
    tables = [table for axis in axes for table in _dated_tables(axis, file, request)]
    keys = [(table.index.dtype, name) for table in tables for name in table]
    if len(set(keys)) < len(keys):  # such as one sheet of levels and one of growth rates
        only_grid([axis.grid for axis in axes])
    listed = from_listings(others, [name for _, name in keys])
    return [with_descriptions(table, descriptions_of(table), listed) for table in tables]


def _dated_tables(axis: DateAxis, file: Path, request: Request) -> list[pd.DataFrame]:
    blocks = dated_blocks(axis, file.stem, request.date_column is not None)
    if len(blocks) == 1 or request.date_column == axis.heading:
        request.used.add("date_column")
    if request.everything and request.frequency is None:
        blocks = [part for block in blocks for part in _by_frequency(block)]
    else:
        blocks = [_of_frequency(block, request.frequency) for block in blocks]
    day_first = request.day_first
    if day_first is None and len(blocks) > 1:  # one column may show the order for all
        day_first = shared_order(block.labels for block in blocks)
    indexes = [_periods(block, day_first, request) for block in blocks]
    blocks = [without_time_codes(*each) for each in zip(blocks, indexes, strict=True)]
    return _tables(blocks, indexes, axis.grid, file, request)


def _tables(
    blocks: list[Block], indexes: list[pd.Index], grid: Grid, file: Path, request: Request
) -> list[pd.DataFrame]:
    _note_what_applies(request, grid, blocks)
    tables = []
    for block, index, values in zip(blocks, indexes, _values(blocks, grid, request), strict=True):
        if block.names:
            values = _without_codes(block, _with_dashes(block, values, request), grid, request)
            tables.append(as_table(pd.DataFrame(values, index, block.names), "it"))
            with_descriptions(tables[-1], block.descriptions or {})
            if codes := {name: block.codes[name] for name in block.names if name in block.codes}:
                tables[-1].attrs["transformations"] = codes
    if not tables:
        raise DataError("it has no column of numbers.")
    accented = [name for block in blocks for name in block.names if not name.isascii()]
    if grid.guessed_encoding and accented:
        warn(
            f"{file.name} does not say its encoding, and was read as Windows-1252. If these names "
            f"look wrong, give it (encoding=, or --encoding): {name_some(accented)}.",
            DataWarning,
        )
    return tables


def _note_what_applies(request: Request, grid: Grid, blocks: list[Block]) -> None:
    labels = (parse_label(text) for block in blocks for text in block.labels)
    if request.day_first is not None and any(x and x.kind == "either" for x in labels):
        request.used.add("day_first")
    cells = (cell for block in blocks for cell in block.cells.flat)
    if request.decimal and (grid.delimiter or any(type(c) is str and is_number(c) for c in cells)):
        request.used.add("decimal")
    if grid.encoding_obeyed:
        request.used.add("encoding")


def _by_frequency(block: Block) -> list[Block]:
    """A block for each frequency that the dates mix, with the series that have figures at it."""
    frequencies = _frequencies(block)
    if len(set(frequencies)) < 2:
        return [block]
    return [_rows_at(block, frequencies, own) for own in dict.fromkeys(frequencies)]


def _of_frequency(block: Block, frequency: str | None) -> Block:
    if frequency is None or len(set(frequencies := _frequencies(block))) < 2:
        return block
    wanted = "M" if frequency in "DW" else frequency  # one label cannot tell these three apart
    if wanted not in frequencies:
        raise DataError(f"none of its dates has frequency {frequency!r}.")
    part = _rows_at(block, frequencies, wanted)
    if empty := [name for name in block.names if name not in part.names]:
        warn(
            f"Left out series that are empty at frequency {frequency!r}: {name_some(empty)}.",
            DataWarning,
        )
    return part


def _frequencies(block: Block) -> list[str]:
    """Each row's, or "" where its label is no date."""
    parsed = {text: label for text in block.labels if (label := parse_label(text))}
    labels = dict(zip(parsed, with_straddling_years(list(parsed.values())), strict=True))
    return [frequency_of(labels[text]) if text in labels else "" for text in block.labels]


def _rows_at(block: Block, frequencies: list[str], wanted: str) -> Block:
    rows = [row for row, own in enumerate(frequencies) if own == wanted]
    cells, places = block.cells[rows], np.broadcast_to(block.places, block.cells.shape)[rows]
    part = block._replace(labels=[block.labels[row] for row in rows], cells=cells, places=places)
    return part.columns(np.flatnonzero((cells != "").any(0)).tolist())


def _with_year_end(
    periods: pd.PeriodIndex, dates: pd.DatetimeIndex | None, request: Request
) -> pd.PeriodIndex:
    letter = letter_of(periods)
    if request.year_end is not None:
        request.used.add("year_end")
        month = month_name(request.year_end)
        if dates is None:
            return relabelled(periods, month)
        return of_fiscal_dates(dates, letter, length_of(periods), month)
    if dates is not None and implied_year_end(dates, letter) is None:
        warn(f"{doubt_about(dates, letter)}.", YearEndWarning)
    return periods


def _periods(block: Block, day_first: bool | None, request: Request) -> pd.PeriodIndex:
    periods = parse_periods(block.labels, day_first)
    if label := straddling_label(block.labels):
        periods = of_straddling_years(periods, label, request.year_end)
        request.used.add("year_end")
    elif letter_of(periods) in ("Y", "Q"):
        periods = _with_year_end(periods, parse_dates(block.labels, day_first), request)
    if periods.has_duplicates:
        period = periods[periods.duplicated()][0]
        places = [next(filter(None, row)) for row in block.places[periods == period]]
        raise DataError(
            f"the period {name_of(period)} appears more than once, in {name_some(places)}."
        )
    if coverage(periods) < 0.5:
        require_cells(int(len(periods) / coverage(periods)) * len(block.names))  # once padded
        warn(
            f"The dates fill only {coverage(periods):.0%} of the periods from {periods.min()} to "
            f"{periods.max()}. The rest are missing; look for a mistyped date.",
            DataWarning,
        )
    return periods


def _values(blocks: list[Block], grid: Grid, request: Request) -> list[np.ndarray]:
    """Each block's numbers. They are read together, because a file has one decimal mark."""
    starts = np.cumsum([0, *(block.cells.size for block in blocks)])
    cells = np.concatenate([block.cells.ravel() for block in blocks])
    try:
        values = parse_numbers(cells, request.decimal, grid.delimiter)
    except NotANumberError as error:
        number = int(np.searchsorted(starts, error.position, "right")) - 1
        block = blocks[number]
        row, column = divmod(error.position - starts[number], len(block.names))
        place = np.broadcast_to(block.places, block.cells.shape)[row, column]
        raise DataError(
            f"series {block.names[column]!r} has {block.cells[row, column]!r} in "
            f"{block.labels[row]} ({place}), which {error}"
        ) from None
    parts = np.split(values, starts[1:-1])
    return [part.reshape(block.cells.shape) for part, block in zip(parts, blocks, strict=True)]


def _without_codes(block: Block, values: np.ndarray, grid: Grid, request: Request) -> np.ndarray:
    codes = declared_codes(grid) if request.missing is None else request.missing
    if request.missing is None and not codes:
        return without_usual_codes(values, block.names)
    coded = np.isin(values, codes)
    if coded.any() or not np.size(codes):
        request.used.add("missing")
    return np.where(coded, np.nan, values)


def _with_dashes(block: Block, values: np.ndarray, request: Request) -> np.ndarray:
    """A lone dash means zero to Destatis and in accounts, and a missing figure to others."""
    absent = np.isnan(values)
    marks = set(block.cells[absent]) - {""}
    if marks.isdisjoint(DASHES):
        return values
    dashes = np.any([block.cells == dash for dash in DASHES], axis=0)
    if request.dash is not None:
        request.used.add("dash")
        return np.where(dashes, 0.0, values) if request.dash == "zero" else values
    # Before a series starts, a dash is missing, unless the file has another mark for that.
    started = np.logical_or.accumulate(~absent) & np.logical_or.accumulate(~absent[::-1])[::-1]
    doubtful = dashes if marks.difference(DASHES) else dashes & started
    if doubtful.any():
        names = [block.names[column] for column in np.flatnonzero(doubtful.any(0))]
        warn(
            f"Dashes in {name_some(names)} were read as missing, but some agencies write zero that "
            'way. Say which (dash="zero" or "missing", or --dash).',
            DataWarning,
        )
    return values
