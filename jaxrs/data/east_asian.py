"""Dates as China's, Japan's and Korea's offices write them, respelled in the Western way."""

import re

# The year before each era's first. The last two are the Republic of China's, used in Taiwan.
_ERAS = {
    **dict.fromkeys(["明治", "明", "m"], 1867),
    **dict.fromkeys(["大正", "大", "t"], 1911),
    **dict.fromkeys(["昭和", "昭", "s"], 1925),
    **dict.fromkeys(["平成", "平", "h"], 1988),
    **dict.fromkeys(["令和", "令", "r"], 2018),
    **dict.fromkeys(["民國", "民国"], 1911),
}
_MONTH = r"(?:0?[1-9]|1[0-2])"
_ERA_YEAR = re.compile(rf"({'|'.join(_ERAS)})[. ]?(\d{{1,3}}|元)(?!\d)(.*)")
# A letter also starts "M01 1990" and "H1 2015", so it is an era only before one of these.
_AFTER_A_LETTER = re.compile(rf" ?年.*|[./]{_MONTH}[./]\d\d?")
_AFTER_A_RECENT_LETTER = re.compile(rf"[./] ?{_MONTH}月?")
BARE_ERA_YEAR = re.compile(r"[SHR](\d\d?|元)")
"""Such as H29, which only a heading tells from the name of a series."""

_NUMERALS = ["一", "二", "三", "四", "五", "六", "七", "八", "九", "十", "十一", "十二"]
_NUMERAL = re.compile(r"(十[一二]?|[一二三四五六七八九])(?=月|季|四半期)")
_RESPELLINGS = [
    (re.compile(pattern), western)
    for pattern, western in [
        (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]$", r"\1-\2-\3"),
        (r"^(\d{4}) ?[年년] ?", r"\1 "),
        (r"(\d\d?) ?[月월]? ?[-~〜] ?(\d\d?) ?[月월]期?$", r"\1-\2"),
        (r"(\d\d?) ?[月월][份分末]?$", r"m\1"),
        (r"[第제]? ?([1-4])(?:/4)? ?(?:季度?|四半期|분기)$", r"q\1"),
        (r"^(\d{4})[. ] ?([1-4])/4$", r"\1 q\2"),
        (r"上半[年期]$|상반기$", "h1"),
        (r"下半[年期]$|하반기$", "h2"),
    ]
]
_FISCAL_YEAR = re.compile(r"^(\d{4}) ?年度")


def in_western_spelling(text: str) -> str:
    """A label in lower case, such as "2021年8月" or "h29.9.27", as "2021 m8" or "2017.9.27"."""
    text = _without_era(text)
    if text.isascii():
        # Korea's first quarter is 1/4, but 1990 1/4 may be a day too, so only a point will do.
        return re.sub(r"^(\d{4})\. ?([1-4])/4$", r"\1 q\2", text)
    text = _NUMERAL.sub(lambda found: str(_NUMERALS.index(found[1]) + 1), text)
    # Japan names a fiscal year by the year in which it starts.
    text = _FISCAL_YEAR.sub(lambda found: f"{found[1]}-{int(found[1]) + 1} ", text)
    for pattern, western in _RESPELLINGS:
        text = pattern.sub(western, text)
    return " ".join(text.split())


def _without_era(text: str) -> str:
    if re.match(r"1\d\d ?年", text):  # only Taiwan's years have three digits
        text = f"民國{text}"
    if not (found := _ERA_YEAR.fullmatch(text)):
        return text
    era, number, rest = found.groups()
    year = _ERAS[era] + (1 if number == "元" else int(number))
    if (era in "shr" or not era.isascii()) and _AFTER_A_RECENT_LETTER.fullmatch(rest):
        return f"{year} m{rest.strip('./ 月')}"
    return text if era.isascii() and not _AFTER_A_LETTER.fullmatch(rest) else f"{year}{rest}"
