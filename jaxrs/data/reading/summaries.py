"""Rows that sum up a table's periods, such as the means of decades below it."""

import re

from jaxrs.data.labels import parse_label

_WORDS = re.compile(
    r"\b(mean|averages?|avg|median|total|sum|std|stdev|min(imum)?|max(imum)?|cagr|ytd|since|past"
    r"|last|pre|post|change|growth|\d{3}0'?s|moyenne|media|promedio|m[ée]dia|durchschnitt"
    r"|mittelwert)\b|平均|合計|合计|累計|累计|前年|前月|평균|합계",
    re.IGNORECASE,
)
# In years. Beyond it, 2020-13 is more likely a mistyped month than 2020 to 2113.
_LONGEST_ABBREVIATED = 60
_BETWEEN = re.compile(r" ?(?:[-\u2013\u2014~/]|\.\.| to | through | bis | à | a ) ?")


def is_span(text: str) -> bool:
    """Whether a label runs from one date to a later one, as 1990-1999 or 1947:1 to 1973:1 do."""
    if len(text) > 80:
        return False
    for mark in _BETWEEN.finditer(text):
        first, rest = parse_label(text[: mark.start()]), text[mark.end() :]
        if first and first.kind == "year" and re.fullmatch(r"\d\d", rest):
            ahead = (int(rest) - first.year) % 100
            rest = str(first.year + ahead) if ahead <= _LONGEST_ABBREVIATED else ""
        last = parse_label(rest)
        if first and last and first[1:4] < last[1:4]:
            return True
    return False


def is_summary(text: str) -> bool:
    return bool(_WORDS.search(text)) or is_span(text)
