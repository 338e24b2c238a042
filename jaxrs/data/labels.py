"""One date label, in any of the ways that economists write it."""

import functools
import re
import unicodedata
from typing import NamedTuple

from jaxrs.data.east_asian import in_western_spelling

_MONTH_NAMES = """
january jan januar janvier janv enero ene gennaio gen januari janeiro
february feb februar février févr fév febrero febbraio februari fevereiro fev
march mar märz mär mrz mars marzo maart mrt março
april apr avril avr abril abr aprile
may mai mayo maggio mag mei maio
june jun juni juin junio giugno giu junho
july jul juli juillet juil julio luglio lug julho
august aug août agosto ago augustus
september sep sept septembre septiembre settembre set setembro
october oct oktober okt octobre octubre ottobre ott outubro out
november nov novembre noviembre novembro
december dec dezember dez décembre déc diciembre dic dicembre dezembro
"""
_MONTHS = {
    name: number
    for number, line in enumerate(_MONTH_NAMES.strip().splitlines(), 1)
    for name in line.split()
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_QUARTER_SPANS = {(1, 3), (4, 6), (7, 9), (10, 12)}
_HALF_SPANS = [(1, 6), (7, 12)]

_YEAR, _ANY_YEAR = r"(?P<year>(?:1[5-9]|2[0-2])\d\d)", r"'?(?P<year>(?:1[5-9]|2[0-2])\d\d|\d\d)"
_GAP, _NAME, _DAY = r"[-/.:,_ ]*", r"(?P<name>[^\W\d_]{3,10})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_QUARTER_WORD = r"(?:q|t|k|qtr|quarter|quartal|trim|trimestre)"
_QUARTER = (
    rf"(?:{_QUARTER_WORD}{_GAP}0?(?P<quarter>[1-4])"
    rf"|(?P<quarter2>[1-4])(?:st|nd|rd|th)?{_GAP}{_QUARTER_WORD}|(?P<roman>iv|i{{1,3}}))"
)
_HALF_WORD = r"(?:h|s|hy|hj|half|halbjahr|sem|semester|semestre)"
_HALF = (
    rf"(?:{_HALF_WORD}{_GAP}0?(?P<half>[12])"
    rf"|(?P<half2>[12])(?:st|nd|er|e|o)?{_GAP}{_HALF_WORD}(?: of)?)"
)
_MONTH_SPAN = r"(?P<span>0?1- ?0?3|0?4- ?0?6|0?7- ?0?9|10- ?12)\.?"
_NAME_SPAN = rf"{_NAME}\.? ?(?:-|to) ?(?P<last>[^\W\d_]{{3,10}})\.?"
_PATTERNS = [
    (kind, re.compile(pattern))
    for kind, pattern in [
        ("quarter", rf"{_YEAR}(?:/ ?| ){_MONTH_SPAN}"),
        ("day", rf"{_YEAR}[-/. ](?P<part>\d\d?)[-/. ]{_DAY}"),
        ("quarter", rf"{_ANY_YEAR}{_GAP}{_QUARTER}"),
        ("quarter", rf"{_QUARTER}{_GAP}{_ANY_YEAR}"),
        ("half", rf"{_YEAR}{_GAP}{_HALF}"),
        ("half", rf"{_HALF}[-/.:,_ ]+{_YEAR}"),
        ("half", r"(?P<half>[12])h'?(?P<year>(?:19|20)?\d\d)"),
        ("year", rf"{_YEAR}{_GAP}(?:m13|q05)"),
        ("month", rf"{_YEAR}{_GAP}m(?P<part>\d\d?)"),
        ("month", rf"m(?P<part>\d\d?){_GAP}{_YEAR}"),
        ("month", rf"{_NAME}{_GAP}{_ANY_YEAR}"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        ("day", rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}"),
        ("day", rf"{_NAME}{_GAP}{_DAY}[-/.,_ ]+{_ANY_YEAR}"),
        ("day", rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}"),
        ("quarter", rf"{_YEAR}{_GAP}{_NAME_SPAN}"),
        ("quarter", rf"{_NAME_SPAN}{_GAP}{_ANY_YEAR}"),
        ("either", rf"(?P<part>\d\d?)(?P<mark>[-/.]) ?(?P<day>\d\d?)(?P=mark) ?{_ANY_YEAR}"),
        ("part", rf"{_YEAR}[-/:_ ](?P<part>\d\d?)"),
        ("part", rf"(?P<part>\d\d?)[-/.]{_YEAR}"),
        ("year", rf"{_YEAR}(?: \[yr\d+\]|\.0+)?"),
        ("part", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])(?:\.0)?"),
        ("day", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])(?P<day>[0-3]\d)(?:\.0)?"),
        # The time codes of Japan's e-Stat: a year, 00, and the first and last month.
        ("month", rf"{_YEAR}00(?P<part>0[1-9]|1[0-2])(?P=part)"),
        ("quarter", rf"{_YEAR}00(?P<span>0103|0406|0709|1012)"),
        ("fraction", rf"{_YEAR}[.,](?P<fraction>\d+)"),
        ("serial", r"(?P<serial>[1-7]?\d{4})(?:\.0+)?"),
    ]
]
_TWO_YEARS = re.compile(
    rf"(?:(?P<before>[qhs][1-4]|[a-z]{{3,9}})[ :,-]+)?(?P<fiscal>fy ?)?{_YEAR} ?[-/] ?"
    r"(?P<next>\d\d|\d{4})(?:[ :,]*(?P<after>[a-z].*))?"
)
_STATUS = (
    r"[a-z]|prov\w*|prel\w*|rev\w*|est\w*|proj\w*|flash|final|forecast|vorl\w*|avance"
    r"|잠정|속보|확정|速報値?|確報値?|暫定値?|改定値?|初步|注\d?"
)
# A time of day, a footnote's number, and a mark that the period's figure is provisional.
_TAIL = re.compile(
    r"[t ]\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$"
    rf"|( ?[(\[]({_STATUS})\.?[)\]]| ?[*\u2020\u2021]+| ?\[note \d+\]| \d\)"
    r"|(?<=[\d年月년월기 ])[a-z]\)|(?<=\d) [a-z]\)|(?<=[\d年月년월기]) ?[pr]|(?<=\d) ?[ef]"
    r"| (prov|prel|rev|est)(isional|iminary|ised|imate)?\.?){1,3}$"
)
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? ")
# pandas, and so `jaxrs prepare`, writes a week as its first and last day.
_WEEK_START = re.compile(r"^\d{4}-\d\d-\d\d/(?=\d{4}-\d\d-\d\d$)")
# Most figures, which need not be tried against every pattern.
_NO_DATE = re.compile(r"-\d*\.?\d+|\d{1,3}\.(\d{1,3}|\d{5,})")
_RAISED = re.compile(r"[\u00b9\u00b2\u00b3\u2070-\u207e\u1d56\u02b3\u1d49]+\)?$")
_HYPHENS = dict.fromkeys(map(ord, "\u2010\u2013\u2212"), "-")
_BARE_NUMBER = re.compile(r"[\d.,]+")


class Label(NamedTuple):
    """What a label says on its own. Some kinds need the rest of their column to be understood.

    "year", "half", "quarter", "month" and "day" are complete. A "part" is a month or a quarter;
    "either" is a day and month in unknown order; a "fraction" follows a year's decimal point; and a
    "serial" counts Excel's days. A label that `straddles` is of a year such as 2003-04, or of a
    part of one, and its `year` is the later of the two.
    """

    kind: str
    year: int
    part: int = 1
    day: int = 1
    text: str = ""
    straddles: bool = False

    @property
    def year_in_full(self) -> str:
        return f"{self.year - 1}-{self.year}" if self.straddles else str(self.year)

    @property
    def could_be_a_value(self) -> bool:
        return (
            self.kind not in ("either", "day") and bool(_BARE_NUMBER.fullmatch(self.text))
        ) or self.text.isdigit()


@functools.lru_cache(maxsize=2**16)
def parse_label(text: str) -> Label | None:
    """The label that a text spells, or None. A year below 100 still lacks its century."""
    if not 3 + text.isascii() <= len(text) <= 40 or _NO_DATE.fullmatch(text):
        return None
    plain = _plain(text)
    return _straddling(plain) or _matched(plain)


def _straddling(plain: str) -> Label | None:
    """A label such as 2003-2004, FY2003/04 or 2003-04 Q1. A bare 2003-04 may be April."""
    found = _TWO_YEARS.fullmatch(plain)
    if not found or not str(year := int(found["year"]) + 1).endswith(found["next"]):
        return None
    part = found["before"] or found["after"]
    if not (part or found["fiscal"]) and 1 <= int(found["next"]) <= 12:
        return None
    label = _matched(f"{year} {part or ''}".strip())
    if label is None or label.kind not in ("year", "half", "quarter", "month"):
        return None
    return label._replace(text=plain, straddles=True)


def _matched(plain: str) -> Label | None:
    for kind, pattern in _PATTERNS:
        if not (match := pattern.fullmatch(plain)):
            continue
        found = {name: value for name, value in match.groupdict().items() if value is not None}
        if "name" in found and found["name"] not in _MONTHS:
            continue
        if "last" in found and (span := (_part(found), _MONTHS.get(found["last"]))) in _HALF_SPANS:
            return Label("half", int(found["year"]), _HALF_SPANS.index(span) + 1, text=plain)
        if "last" in found and span not in _QUARTER_SPANS:
            continue
        if kind == "serial":
            return Label(kind, int(found["serial"]), text=plain)
        part = (_part(found) + 2) // 3 if found.keys() & {"span", "last"} else _part(found)
        return Label(kind, int(found["year"]), part, int(found.get("day", 1)), plain)
    return None


def _plain(text: str) -> str:
    """A label in lower case and Western spelling, without what does not name its period."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _RAISED.sub("", text)).translate(_HYPHENS)
    text = _WEEK_START.sub("", " ".join(text.lower().split()))
    return in_western_spelling(_WEEKDAY.sub("", _TAIL.sub("", text.lstrip("'"))))


def _part(found: dict[str, str]) -> int:
    if "name" in found:
        return _MONTHS[found["name"]]
    if "span" in found:
        return int(found["span"][:2].rstrip("-"))
    if "roman" in found:
        return _ROMAN[found["roman"]]
    numbered = ("part", "quarter", "quarter2", "half", "half2")
    return next((int(found[name]) for name in numbered if name in found), 1)


def names_part_of_year(text: str) -> bool:
    """Whether a text is a part of a year without its year, such as "Jan", "M01", "IV" or "H1"."""
    label = None if text[:1].isdigit() and len(text) < 2 else parse_label(f"2000 {text}")
    return label is not None and label.kind in ("month", "quarter", "half")
