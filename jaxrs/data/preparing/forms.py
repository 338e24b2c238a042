"""Whether a series is a level, a rate or growth already, and how each form becomes growth."""

import numpy as np
import pandas as pd

from jaxrs.data.calendars import periods_a_year
from jaxrs.data.frequencies import length_of
from jaxrs.data.preparing.described import Described
from jaxrs.data.preparing.vocabulary import GDP, UNEMPLOYMENT, says
from jaxrs.data.reading.combining import frequency_letter
from jaxrs.data.seasonality import seasonally_adjust
from jaxrs.data.transformations import FORMULAS, transform, trimmed

LEVEL, RATE, GROWTH, ANNUALISED, ON_THE_YEAR = FORMS = (
    "level",
    "rate",
    "growth",
    "annualised",
    "year-on-year",
)
CODES = tuple(map(str, FORMULAS))
# A series is persistent if its changes have less than this share of its variance.
_PERSISTENT = 0.1
# Growth rates cross zero or come near it. A rate stays above this share of its median.
_FAR_FROM_ZERO = 0.3
# Few rates of unemployment or interest are higher, and few indexes or totals lower.
_HIGHEST_RATE = 40.0
# Twelve-month changes share a month with those a year before, so theirs correlate at about -0.5.
_ECHO = -0.35
# In percent. GDP's typical quarterly change lies below it, and that at an annual rate above.
_TYPICAL_QUARTER = 1.25


def form_of(series: pd.Series, described: Described) -> str:
    """The form that the numbers show. Words decide only between forms that the numbers allow."""
    values, words = series.dropna().to_numpy(), described.words
    if len(values) < 8:
        return LEVEL if len(values) and values.min() > _HIGHEST_RATE else GROWTH
    if described.subject == "surveys" and not _trends(values):
        return GROWTH  # a balance of opinion already says whether things are getting better
    if values.min() >= 0 and np.median(values) > _HIGHEST_RATE:
        return _of_large_values(series, described)
    if says(words, "on the year") and not (values.min() > 0 and described.subject == UNEMPLOYMENT):
        return ON_THE_YEAR
    persistent = np.diff(values).var() < _PERSISTENT * values.var()
    if values.min() > 0 and described.subject == UNEMPLOYMENT:
        return RATE
    if values.min() > 0 and _trends(values):
        return RATE if says(described.name, "a rate") else LEVEL
    if described.subject == GDP:
        return ON_THE_YEAR if _echoes(series) else _growth_of_gdp(series, words)
    aloof = values.min() > _FAR_FROM_ZERO * np.median(values)
    if values.min() > 0 and persistent and (aloof or not _reverts(series)):
        return RATE
    if _echoes(series):
        return ON_THE_YEAR
    return RATE if persistent and (_trends(values) or described.subject == "finance") else GROWTH


def is_said_to_be(form: str, described: Described) -> bool:
    """Whether growth is year-on-year by the file's own word, and not only by the look of it."""
    return form == ON_THE_YEAR and says(described.words, "on the year")


def _of_large_values(series: pd.Series, described: Described) -> str:
    """Nearly always a level. Some offices write a rise of 0.3% as 100.3, though."""
    middle, named = series.median(), described.name
    if 90 < middle < 125 and says(named, "on the year") and not _trends(series.dropna().to_numpy()):
        return ON_THE_YEAR
    # By its numbers alone, such a series cannot be told from a flat and noisy index.
    if 99 < middle < 102 and says(described.words, "on the period"):
        return GROWTH
    if 47 < middle < 57 and series.max() < 80 and not described.subject and _reverts(series):
        return GROWTH  # a diffusion index, which is above 50 when activity grows
    a_rate = series.max() <= 100 and says(named, "a rate")
    return RATE if a_rate or series.min() == 0 else LEVEL


def _reverts(series: pd.Series) -> bool:
    """Whether one year's mean says little of the next year's, as with growth and unlike a level."""
    year = periods_a_year(series.index) or 4
    means = series.rolling(year, min_periods=(year + 1) // 2).mean()
    return bool(series.count() >= 8 * year and means.nunique() > 2 and means.autocorr(year) < 0.4)


def _trends(values: np.ndarray) -> bool:
    return bool(values.std() and abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) > 0.9)


def _echoes(series: pd.Series) -> bool:
    ranks, year = series.diff().rank(), periods_a_year(series.index) or 1
    if year not in (4, 12) or ranks.count() < 6 * year or ranks.nunique() < 3:
        return False
    return bool(series.rank().autocorr() > 0.6 and ranks.autocorr(year) < _ECHO)


def _growth_of_gdp(series: pd.Series, words: str) -> str:
    quarterly = periods_a_year(series.index) == 4
    large = series.abs().median() > _TYPICAL_QUARTER
    return ANNUALISED if says(words, "annualised") or (quarterly and large) else GROWTH


def own_frequency(series: pd.Series) -> str:
    """ "Q" or "Y" for a column that is monthly only by its place; else its table's frequency."""
    letter, seen = frequency_letter(series), series.dropna()
    if letter not in ("M", "Q") or len(seen) < 3 or length_of(seen.index) > 1:
        return letter
    step = np.gcd.reduce(np.diff(seen.index.asi8)) * (3 if letter == "Q" else 1)
    if step % 3 == 0:
        return "Q" if step % 12 else "Y"
    # A quarter's figure may be repeated in its months, or joined to the next by a straight line.
    bends = np.abs(np.diff(seen.to_numpy(), 2))
    changes = np.abs(np.diff(seen.to_numpy()))
    for steps, months in ((changes, seen.index.month[1:]), (bends, seen.index.month[2:])):
        sizes = np.sort([steps[months % 3 == place].sum() for place in range(3)])
        if len(seen) >= 24 and sizes[1] < 0.02 * sizes[2]:
            return "Q"
    return letter


def as_growth(series: pd.Series, form: str, seasonal: bool = False) -> pd.Series:
    """Growth in percent a period, or a rate's change. Other forms are codes of `transform`."""
    if not series.count():
        return series
    if form == ON_THE_YEAR:
        return _from_year_on_year(series)
    if form == ANNUALISED:
        changes = series / (periods_a_year(series.index) or 1)
    else:
        code = {LEVEL: "growth", RATE: "chg", GROWTH: "lin"}.get(form, form)
        changes = transform(series.to_frame(), code).iloc[:, 0]
    return seasonally_adjust(changes, growth=True).iloc[:, 0] if seasonal else changes


def _from_year_on_year(series: pd.Series) -> pd.Series:
    """A period's growth is that of a year before, plus the change in the year-on-year rate.

    The first year's is unknown. Its error comes back each year, so seasonal adjustment removes it.
    """
    year, given = periods_a_year(series.index) or 1, trimmed(series)
    if year == 1:
        return series
    # China's offices, among others, publish 105.2 for a rise of 5.2%.
    ratios = given / 100 if given.median() > _HIGHEST_RATE else 1 + given / 100
    annual = 100 * np.log(ratios.clip(lower=0.01)).interpolate()
    steps = annual.diff().fillna(0.0).groupby(np.arange(len(annual)) % year).cumsum()
    growth = (annual.iloc[0] / year + steps).where(given.notna()).iloc[1:]
    return seasonally_adjust(growth, growth=True).iloc[:, 0].reindex(series.index)
