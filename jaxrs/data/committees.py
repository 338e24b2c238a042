"""The committees that date business cycles, and their peaks and troughs."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from jaxrs.errors import DataError

# Peaks and troughs of the NBER's Business Cycle Dating Committee, which dates months and quarters
# separately.
_NBER = """
1920-01 1921-07 1920Q1 1921Q3
1923-05 1924-07 1923Q2 1924Q3
1926-10 1927-11 1926Q3 1927Q4
1929-08 1933-03 1929Q3 1933Q1
1937-05 1938-06 1937Q2 1938Q2
1945-02 1945-10 1945Q1 1945Q4
1948-11 1949-10 1948Q4 1949Q4
1953-07 1954-05 1953Q2 1954Q2
1957-08 1958-04 1957Q3 1958Q2
1960-04 1961-02 1960Q2 1961Q1
1969-12 1970-11 1969Q4 1970Q4
1973-11 1975-03 1973Q4 1975Q1
1980-01 1980-07 1980Q1 1980Q3
1981-07 1982-11 1981Q3 1982Q4
1990-07 1991-03 1990Q3 1991Q1
2001-03 2001-11 2001Q1 2001Q4
2007-12 2009-06 2007Q4 2009Q2
2020-02 2020-04 2019Q4 2020Q2
"""
# Peaks and troughs of the CEPR-EABCN Euro Area Business Cycle Dating Committee.
_CEPR = """
1974Q3 1975Q1
1980Q1 1982Q3
1992Q1 1993Q3
2008Q1 2009Q2
2011Q3 2013Q1
2019Q4 2020Q2
"""
_CD_HOWE = """
1974-10 1975-03
1981-06 1982-10
1990-03 1992-05
2008-10 2009-05
2020-02 2020-04
"""
_ESRI = """
1973-11 1975-03
1977-01 1977-10
1980-02 1983-02
1985-06 1986-11
1991-02 1993-10
1997-05 1999-01
2000-11 2002-01
2008-02 2009-03
2012-03 2012-11
2018-10 2020-05
"""
_GCEE = """
1992-02 1993-07
2001-02 2003-06
2008-01 2009-04
2020-02 2020-04
"""
_AFSE = """
1992Q1 1993Q1
2008Q1 2009Q2
2019Q4 2020Q2
"""
_AEE = """
1992Q1 1993Q3
2008Q2 2009Q4
2010Q4 2013Q2
2019Q4 2020Q2
"""
# The month in which each turning point was announced, by its month or quarter above.
_NBER_ANNOUNCED = {
    "1980-01": "1980-06",
    "1980-07": "1981-07",
    "1981-07": "1982-01",
    "1982-11": "1983-07",
    "1990-07": "1991-04",
    "1991-03": "1992-12",
    "2001-03": "2001-11",
    "2001-11": "2003-07",
    "2007-12": "2008-12",
    "2009-06": "2010-09",
    "2020-02": "2020-06",
    "2020-04": "2021-07",
}
_CEPR_ANNOUNCED = {
    **dict.fromkeys(["1974Q3", "1975Q1", "1980Q1", "1982Q3", "1992Q1", "1993Q3"], "2003-09"),
    "2008Q1": "2009-03",
    "2009Q2": "2010-10",
    "2011Q3": "2012-11",
    "2013Q1": "2015-10",
    "2019Q4": "2020-09",
    "2020Q2": "2021-11",
}


class Committee(NamedTuple):
    name: str
    economy: str
    source: str
    known_from: str
    """The list holds every recession from this month on."""
    listing: str
    first_hand: bool = True
    """Whether the dates were taken from the committee's own publications."""
    announced: Mapping[str, str] = {}

    def turns(self, quarterly: bool) -> list[tuple[pd.Period, pd.Period]]:
        """Each peak and trough: as finely as they are dated, or as quarters."""
        lines = [line.split() for line in self.listing.strip().splitlines()]
        if quarterly:
            return [(pd.Period(line[-2], "Q"), pd.Period(line[-1], "Q")) for line in lines]
        return [(pd.Period(line[0]), pd.Period(line[1])) for line in lines]


_COMMITTEES = (
    Committee(
        "NBER",
        "US",
        "NBER Business Cycle Dating Committee",
        "1919-04",
        _NBER,
        announced=_NBER_ANNOUNCED,
    ),
    Committee(
        "CEPR",
        "Euro area",
        "CEPR-EABCN Euro Area Business Cycle Dating Committee",
        "1970-01",
        _CEPR,
        announced=_CEPR_ANNOUNCED,
    ),
    Committee(
        "CDHowe", "Canada", "C.D. Howe Institute, Business Cycle Council", "1970-01", _CD_HOWE
    ),
    Committee(
        "ESRI",
        "Japan",
        "Economic and Social Research Institute, Cabinet Office",
        "1972-01",
        _ESRI,
        first_hand=False,
    ),
    Committee(
        "GCEE", "Germany", "German Council of Economic Experts", "1990-01", _GCEE, first_hand=False
    ),
    Committee("AFSE", "France", "French Economic Association", "1990-01", _AFSE),
    Committee("AEE", "Spain", "Spanish Economic Association", "1990-01", _AEE, first_hand=False),
)


def chronologies() -> pd.DataFrame:
    """List the built-in chronologies. Each can be asked for by its name or by its economy.

    Returns:
        A row a committee, by its name: its `economy`, its `source`, the month from which its
        recessions are listed (`known_from`), and whether the dates were taken `first_hand` from its
        own publications.
    """
    table = pd.DataFrame(_COMMITTEES).set_index("name")
    return table[["economy", "source", "known_from", "first_hand"]]


def find_committee(name: str) -> Committee | None:
    """The committee with this name or economy, whatever the case, spaces and stops."""

    def letters(text: str) -> str:
        return re.sub(r"[ ._-]", "", text).lower()

    named = (c for c in _COMMITTEES if letters(name) in map(letters, (c.name, c.economy)))
    return next(named, None)


def committee_named(name: str) -> Committee:
    if (committee := find_committee(name)) is None:
        listed = ", ".join(f"{c.name} ({c.economy})" for c in _COMMITTEES)
        raise DataError(f"No reference is called {name!r}. Built in: {listed}.")
    return committee
