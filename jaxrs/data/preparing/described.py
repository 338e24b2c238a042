"""What a file's own words say about a series."""

import re
from typing import Any, NamedTuple

from jaxrs.data.preparing.vocabulary import GDP, names_several_subjects, says, subject_of
from jaxrs.data.reading.descriptions import TITLE

_NAME_HEADING = re.compile(
    r".*(descri|title|label|libell|bezeichnung|nombre|titre|titulo|name|名称|項目|항목).*",
    re.IGNORECASE,
)
_CLASS_HEADING = re.compile(r"(.* )?(class|group|categor(y|ie)|type|block|theme)s?", re.IGNORECASE)
_ASIDE_HEADING = re.compile(r"source|note|link|url|date|release|updat|contact", re.IGNORECASE)
_ADJUSTMENT_HEADING = re.compile(r"sa|s_adj|(seasonal )?adjust\w*|series type|seasonal\w*", re.I)
_ADJUSTED = re.compile(r"sc?a|saar|swda|cvs(-cjo)?|y|yes|seasonally.*", re.IGNORECASE)
# Databases that class their series by a letter mostly use these initials.
_CLASSES = {"R": "real", "N": "nominal", "F": "finance", "C": "surveys"}
_BOILERPLATE = re.compile(r"https?:|\d{4}-\d\d-\d\d|\d{4} ?= ?100\)?$|^\W*percent", re.IGNORECASE)


class Described(NamedTuple):
    name: str
    """The longest name that the file gives it, in Latin letters if there is one."""
    subject: str
    """A subject of the vocabulary; "real" or "nominal" if only its class is given; or ""."""
    words: str
    """All that the file says of this series alone, and then its title."""
    adjusted: bool
    """Whether the file lists it as seasonally adjusted."""
    nominal: bool
    """Whether it is said to be at current prices."""


def describe(code: Any, notes: dict[str, str], alone: bool = False) -> Described:
    """`notes` is {heading: text}. A series that is `alone` in its table is what the title names."""
    title = notes.get(TITLE, "")
    own = {h: text for h, text in notes.items() if h != TITLE and not _ASIDE_HEADING.search(h)}
    name = _long_name(str(code), own)
    given = next((text for heading, text in own.items() if _CLASS_HEADING.fullmatch(heading)), "")
    kind = _CLASSES.get(given, given.lower() if given.lower() in ("real", "nominal") else "")
    subjects = [subject_of(text) for text in (name, str(code), *own.values())]
    subject = next(filter(None, subjects), "")
    if kind and kind != "real":
        subject = kind
    elif not subject:
        # Under the title "Gross domestic product" stand its parts too, unless there is only one.
        titled = "" if names_several_subjects(title) else subject_of(title)
        whole = alone or says(name, "a total")
        subject = kind or ("output" if titled == GDP and not whole else titled)
    words = " | ".join([str(code), *own.values(), title])
    valued = says(words, "at current prices") and not says(words, "at constant prices")
    if subject == GDP and valued:
        subject = "nominal"
    elif any(
        says(text, "a trend") and not says(text, "adjusted") for text in (str(code), *own.values())
    ):
        subject = "trends"
    adjusted = any(
        _ADJUSTMENT_HEADING.fullmatch(heading) and _ADJUSTED.fullmatch(text)
        for heading, text in own.items()
    )
    return Described(name, subject, words, adjusted, valued)


def _long_name(code: str, notes: dict[str, str]) -> str:
    def is_latin(text: str) -> bool:
        return all(letter < "\u0250" for letter in text if letter.isalpha())

    def is_a_name(heading: str, text: str) -> bool:
        wordy = not _BOILERPLATE.search(text) and any(map(str.isalpha, text))
        return wordy and bool(
            _NAME_HEADING.fullmatch(heading) or (" " in text and subject_of(text))
        )

    names = [text for heading, text in notes.items() if is_a_name(heading, text)]
    if " " in code or not is_latin(code):
        names.insert(0, code)
    return next(filter(is_latin, names), next(iter(names), code))
