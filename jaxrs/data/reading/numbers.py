"""Cells as numbers: decimal marks, thousands separators, flags and the many ways to say missing."""

import re

import numpy as np

from jaxrs.errors import DataError

_MISSING = re.compile(
    r"|\.+|\u2026+\.*|[-\u2013\u2014]+|:( ?@?[a-z]{1,3})?|\((na|d|x|s|nd|nm)\)"
    r"|#n/a( n/a)?|#nv|#na|n/?a|n\.a\.?|n\.?d\.?|nan|<na>|null|none|missing",
    re.IGNORECASE,
)
DASHES = ("-", "\u2013", "\u2014")
# These mean a withheld figure only among numbers: elsewhere "F" or "x" may be a series' key.
_WITHHELD = re.compile(
    r"\[([cuwxz]|n/?a|:)\]|\(([CLNTWZclntwz*]|n/a|n\.a\.)\)"
    r"|[xXFWC/]|\*+|(\.\.)+ ?[a-zA-Z]|n\.[cprs]\."
)
# Only the letters that agencies use as flags: "k", "m" and "bn" would change the value.
_FLAG = r"(?: (?!bn)[bcdefnprsuz]{1,3}| ?[EPRF]|[epr]| ?\([A-Za-z]{1,2}\)| ?\[[a-z]{1,2}\]| ?\*+)"
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)[$\u20ac\u00a3\u00a5]? ?"
    r"(?P<digits>[-+]?[\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?)"
    rf" ?[%\u20ac]?(?(open)\)){_FLAG}?"
)
_SPELLINGS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
# Japanese and Chinese files may use the full-width form of each digit and sign.
_SPELLINGS |= {0xFEE0 + ord(mark): ord(mark) for mark in "0123456789+-.,%()"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TRAILING_MINUS = re.compile(r"^(\d[\d.,]*[.,]\d+)-$")  # "1990-" is an open span, not a number
_INFINITE = re.compile(r"[-+]?(inf|infinity)", re.IGNORECASE)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d*|[1-9]\d{{0,2}}(?P<separator>[{thousands}' ])\d{{3}}((?P=separator)\d{{3}})*)"
    return re.compile(rf"[-+]?{whole}([{decimal}]\d*)?([eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def is_missing(cell: str | float) -> bool:
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def is_withheld(cell: str | float) -> bool:
    """Whether a cell is missing, or an agency's mark for a figure that it does not publish."""
    return is_missing(cell) or (isinstance(cell, str) and _WITHHELD.fullmatch(cell) is not None)


def _digits(text: str) -> str | None:
    """A number without its flag, currency or percent sign; None if it is no number."""
    if _PLAIN.fullmatch(text):
        return text
    if dressed := _DRESSED.fullmatch(_TRAILING_MINUS.sub(r"-\1", text.translate(_SPELLINGS))):
        digits = ("-" if dressed["open"] else "") + dressed["sign"] + dressed["digits"]
        if any(grammar.fullmatch(digits) for grammar in _GRAMMARS.values()):
            return digits
    return None


def is_number(cell: str | float) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or _digits(cell) is not None


class NotANumberError(DataError):
    """A cell that cannot be read, by its position in the flattened cells."""

    def __init__(self, position: int, reason: str) -> None:
        super().__init__(reason)
        self.position = position


def parse_numbers(cells: np.ndarray, decimal: str | None, delimiter: str | None) -> np.ndarray:
    """Floats shaped like `cells`, read with one decimal mark for the whole file."""
    if (decimal == "." or (decimal is None and delimiter == ",")) and (simple := _plain(cells)):
        return np.array(simple).reshape(cells.shape)
    values = np.full(cells.size, np.nan)
    written: dict[int, str] = {}
    for position, cell in enumerate(cells.flat):
        if not isinstance(cell, str):
            values[position] = cell
        elif (digits := _digits(cell)) is not None:
            written[position] = digits
        elif _INFINITE.fullmatch(cell):
            values[position] = np.inf
        elif not is_withheld(cell):
            raise NotANumberError(position, "is not a number. Correct it, or leave it blank.")
    mark = decimal or _decimal_mark(written, delimiter)
    grammar, plain = _GRAMMARS[mark], str.maketrans(mark, ".", ".,' ".replace(mark, ""))
    for position, digits in written.items():
        if not grammar.fullmatch(digits):
            raise NotANumberError(
                position,
                f"is not a number with {mark!r} as its decimal mark (decimal=, or --decimal).",
            )
        values[position] = float(digits.translate(plain))
    return values.reshape(cells.shape)


def _plain(cells: np.ndarray) -> list[float] | None:
    """The numbers, if every cell is blank or bare digits and a point: most files, read quickly."""
    texts = cells.ravel().tolist()
    try:
        if "".join(texts).encode().translate(None, b"0123456789.+-eE"):
            return None
        return [float(text) if text else np.nan for text in texts]
    except (TypeError, ValueError):
        return None


def _decimal_mark(written: dict[int, str], delimiter: str | None) -> str:
    """The mark that the numbers prove, or that the delimiter makes all but certain."""
    votes, whole = dict.fromkeys(_GRAMMARS, 0), False
    unsure: dict[str, int] = {}
    for position, digits in written.items():
        fits = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(digits)]
        if len(fits) == 1:
            votes[fits[0]] += 1
            if votes[fits[0]] == 100:
                break
        elif "." in digits or "," in digits:
            unsure.setdefault("." if "." in digits else ",", position)
        else:
            whole = True
    if any(votes.values()) or not unsure:
        return max(votes, key=lambda mark: votes[mark])
    # Every mark is followed by three digits, as in 1.234. Whole numbers beside them hint at
    # thousands, and the delimiter shows the locale.
    if set(unsure) == {"."} and (delimiter == "," or (delimiter != ";" and not whole)):
        return "."
    if set(unsure) == {","} and delimiter == ";" and not whole:
        return ","
    raise NotANumberError(
        min(unsure.values()),
        "could hold decimals or thousands. Give the decimal mark (decimal=, or --decimal).",
    )
