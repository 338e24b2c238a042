"""Long tables, which have a row for each series and period, and columns that tell which."""

import re
import unicodedata
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.data.labels import parse_label
from jaxrs.data.reading.blocks import Block, is_text
from jaxrs.data.reading.cells import require_cells, text_of
from jaxrs.data.reading.headings import distinguishing
from jaxrs.data.reading.numbers import is_missing, is_withheld
from jaxrs.errors import DataError, DataWarning, warn

_VALUE = re.compile(r"(obs|observation|data)?[ _]?value|valeur|wert|valor", re.IGNORECASE)
_REMARK = re.compile(
    r".*(status|flags?|symbols?|footnotes?(_codes)?|comments?|notes?)", re.IGNORECASE
)
_CODE = re.compile(
    r"(.*[ _])?(id|codes?)|decimals|coordinate|unit_mult|multiplier|powercode", re.IGNORECASE
)
_KEY = re.compile(
    r"(series|country|item|indicator)([ _](id|code|name))?|geo|ref_area|location|vector|variable",
    re.IGNORECASE,
)


def unstacked(block: Block) -> Block:
    """Spread a long table into a column a series, and leave out columns of text and codes."""
    names, cells = block.names, block.cells
    texts = [c for c in range(len(names)) if is_text(cells[:, c])]
    values = sorted(set(range(len(names))) - set(texts))
    varying = [c for c in texts if _KEY.fullmatch(names[c]) and len(set(cells[:, c]) - {""}) > 1]
    # Series that overlap only a little repeat few dates.
    long = len(set(block.labels)) < (1 if varying else 0.75) * len(block.labels)
    named_value = [c for c in values if _VALUE.fullmatch(names[c])]
    if len(named_value) == 1 and (long or names[named_value[0]].lower().startswith("obs")):
        # The other numbers of such a table are codes, such as a multiplier or a region's number.
        texts, values = texts + [c for c in values if c not in named_value], named_value
    elif not long:
        values = _without_codes(block, texts, values)
        prose = [c for c in texts if names[c] and not _is_remark(names[c], cells[:, c])]
        if prose := [c for c in prose if c not in varying]:
            warn(
                f"Left out columns that hold no numbers: {name_some([names[c] for c in prose])}.",
                DataWarning,
            )
    if varying and not long:
        found = name_some(list(dict.fromkeys(filter(None, cells[:, varying[0]]))))
        warn(
            f"Column {names[varying[0]]!r} names {found}, which share no period and were read as "
            "one series. If they are not one, put each in a column of its own.",
            DataWarning,
        )
    keys = _keys(block, [c for c in texts if not _REMARK.fullmatch(names[c])]) if long else []
    if not (keys and values):
        block = block.columns([c for c in values if names[c]])
        constant = [c for c in texts if names[c] and len(set(cells[:, c])) == 1]
        if len(block.names) > 1 or not constant:
            return block
        own = {names[c]: text_of(cells[0, c]) for c in constant}
        return block._replace(descriptions=dict.fromkeys(block.names, own))

    row_keys = _in_one_spelling([tuple(map(text_of, row)) for row in cells[:, keys]], block.labels)
    series = {key: n for n, key in enumerate(dict.fromkeys(row_keys))}
    rows = {label: n for n, label in enumerate(dict.fromkeys(block.labels))}
    require_cells(len(rows) * len(values) * len(series))
    wide = np.full((len(rows), len(values), len(series)), "", dtype=object)
    places = np.full(wide.shape, "", dtype=object)
    for label, key, row, (place,) in zip(
        block.labels, row_keys, cells[:, values], block.places, strict=True
    ):
        at = rows[label], slice(None), series[key]
        if earlier := places[at][0]:
            raise DataError(f"{' '.join(key)!r} has {label} twice, in {earlier} and {place}.")
        wide[at], places[at] = row, place
    spread = distinguishing([[names[c], *key] for c in values for key in series])
    first = {key: row for row, key in reversed(list(enumerate(row_keys)))}
    telling = [c for c in texts if not _REMARK.fullmatch(names[c])]
    described = [{names[c]: text_of(cells[first[key], c]) for c in telling} for key in series]
    return Block(
        list(rows),
        spread,
        wide.reshape(len(rows), -1),
        places.reshape(len(rows), -1),
        {},
        dict(zip(spread, described * len(values), strict=True)),
    )


def _in_one_spelling(keys: list[tuple[str, ...]], labels: list[str]) -> list[tuple[str, ...]]:
    """Keys that differ only as "North" and "NORTH" do are one, unless they share a period."""
    counts, alike = Counter(keys), defaultdict(list)
    for key, _ in counts.most_common():
        alike[tuple(map(_folded, key))].append(key)
    dates = defaultdict(set)
    for key, label in zip(keys, labels, strict=True):
        dates[key].add(label)
    usual = {
        key: spellings[0]
        for spellings in alike.values()
        if len(set().union(*map(dates.__getitem__, spellings))) == sum(counts[k] for k in spellings)
        for key in spellings[1:]
    }
    if usual:
        pairs = [f"{' '.join(key)!r} as {' '.join(own)!r}" for key, own in usual.items()]
        warn(f"Read {name_some(pairs)}. If they are different series, rename one.", DataWarning)
    return [usual.get(key, key) for key in keys]


def _folded(name: str) -> str:
    """A name without its case, accents, spacing and final stop."""
    return re.sub(
        r"[\u0300-\u036f\s_]|(?<=\w)-(?=[^\W\d])|\.$",
        "",
        unicodedata.normalize("NFKD", name).casefold(),
    )


def _without_codes(block: Block, texts: list[int], values: list[int]) -> list[int]:
    """The columns of figures in a long table that holds a single series."""
    named_value = [c for c in values if _VALUE.fullmatch(block.names[c])]
    coded = [c for c in values if _CODE.fullmatch(block.names[c])]
    if named_value:
        coded += [c for c in values if _REMARK.fullmatch(block.names[c])]
    if not (coded and (named_value or texts)):
        return values
    # Beside a "value" and codes, whatever never changes describes the series too.
    constant = [c for c in values if sum(not is_missing(x) for x in set(block.cells[:, c])) <= 1]
    dropped = {*constant} if named_value else {*constant} & {*coded}
    if not dropped & {*coded}:
        return values
    return [c for c in values if c in named_value or c not in dropped] or values


def _is_remark(name: str, cells: np.ndarray) -> bool:
    """Flags, notes, repeated dates and constant labels are not worth a warning."""
    distinct = set(cells) - {""}
    return bool(_REMARK.fullmatch(name)) or (
        not all(map(is_withheld, distinct))  # that is a series with every figure withheld
        and (len(distinct) == 1 or all(len(t) <= 3 or parse_label(t) for t in distinct))
    )


def _keys(block: Block, candidates: list[int]) -> list[int]:
    """The first columns that, with the date, tell the rows apart."""
    frame = pd.DataFrame(block.cells[:, candidates], columns=candidates).assign(date=block.labels)
    keys: list[int] = []
    repeats = frame.duplicated(["date"]).sum()
    for column in candidates:
        if (fewer := frame.duplicated(["date", *keys, column]).sum()) < repeats:
            keys, repeats = [*keys, column], fewer
    return keys
