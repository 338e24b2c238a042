"""Which series is GDP, and which few of the others move with it as it happens."""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.preparing import comovement, forms
from jaxrs.data.preparing.sources import Published
from jaxrs.data.preparing.vocabulary import (
    COINCIDENT,
    GDP,
    OTHER_ACTIVITY,
    UNEMPLOYMENT,
    plain,
    says,
)

ACTIVITY = (GDP, *COINCIDENT, *OTHER_ACTIVITY, "real")
# A few broad measures date better than many, whose common errors the model would take for a cycle.
_FEWEST, MOST, _MOST_OF_A_KIND = 4, 8, 4
# Correlations: of quarterly growth with the cycle's, and of two series that say the same thing.
_RELATED, _CLEAR, _DUPLICATE = 0.2, 0.4, 0.9
_NEAR, _STANDARD_ERRORS = 0.1, 3.0
# Against the typical series: a share of its length, and quarters before its end.
_LEAST_COVERAGE, _STALE = 0.5, 8
_IN_WORDS = {
    "nominal": "a nominal amount",
    "surveys": "opinion",
    "ratios": "a ratio, balance or profit",
    "trends": "a smoothed trend",
    "stocks": "inventories",
    "housing": "housing starts or permits",
}


class Verdict(NamedTuple):
    subject: str
    use: bool
    reason: str
    countercyclical: bool = False


def find_gdp(
    series: dict[Any, Published], growth: dict[Any, pd.Series], second_best: Container[Any] = ()
) -> tuple[Any, str]:
    """The series that is real GDP, or None; and how that is known."""

    def merit(name: Any) -> tuple[Any, ...]:
        own = series[name]
        return (
            own.frequency == "Q",
            says(own.described.words, "at constant prices"),
            own.described.adjusted,
            name not in second_best,
            says(own.described.name, "a total"),
            GDP.lower() in plain(own.described.name).split(),
            -len(own.described.name.split()),
        )

    usable = [name for name in growth if series[name].frequency in ("M", "Q")]
    if named := [name for name in usable if series[name].described.subject == GDP]:
        return max(named, key=merit), "its name says so"
    quarterly = [name for name in usable if series[name].frequency == "Q"]
    if len(quarterly) == 1 < len(usable) and series[quarterly[0]].described.subject in ("", "real"):
        return quarterly[0], "it is the only quarterly series"
    return None, ""


def select(
    series: dict[Any, Published],
    growth: dict[Any, pd.Series],
    gdp: Any,
    table: pd.DataFrame,
) -> dict[Any, Verdict]:
    """A verdict on each series but GDP. `table` has their forms, and whether they are seasonal."""
    subjects = {name: series[name].described.subject for name in growth if name != gdp}
    verdicts = {
        name: Verdict(subject, False, f"it measures {_IN_WORDS.get(subject, subject)}")
        for name, subject in subjects.items()
        if subject and subject not in ACTIVITY
    }
    if not (candidates := [name for name in subjects if name not in verdicts]):
        return verdicts
    found = _measured({name: subjects[name] for name in candidates}, growth, gdp)
    # A rate of real activity that rises in recessions can hardly be anything else.
    jobless = (
        (found["kind"] == "real")
        & (table.loc[candidates, "form"] == forms.RATE)
        & (found["sign"] < 0)
    )
    found.loc[jobless & (found["strength"] >= _RELATED), "kind"] = UNEMPLOYMENT
    found["monthly"] = [series[name].frequency == "M" for name in candidates]
    found["roundabout"] = _roundabout(table.loc[candidates], series)
    found["seasonal"] = table["seasonal"]
    against = "the common cycle" if gdp is None else "GDP"
    few = len(found) <= MOST
    # A short list is the user's own, and needs no proof that its output or sales are activity.
    trusted = few & found["expected"] & (found["strength"] >= 0)
    reasons = pd.Series("", found.index)
    # Where the name says nothing, the correlation must be beyond chance too.
    chance = (_STANDARD_ERRORS / np.sqrt(found["quarters"])).clip(_RELATED, _CLEAR)
    least = chance.where((found["kind"] == "") & found["correlation"].notna(), _RELATED)
    reasons[(found["strength"] < least) & ~trusted] = f"it hardly moves with {against}"
    if not few:
        reasons[found["quarters"] < _LEAST_COVERAGE * found["quarters"].median()] = (
            "it is too short"
        )
        reasons[found["end"] < found["end"].median() - _STALE] = "it has been discontinued"
    eligible = _without_twins(found[reasons == ""], growth, gdp)
    chosen = list(eligible.index) if few else _chosen(eligible, growth, gdp)
    for name, row in found.iterrows():
        reason = reasons[name] or "others say as much"
        if name in chosen:
            untested = pd.isna(row["correlation"]) or (gdp is None and len(found) == 1)
            measured = f"correlation {row['correlation']:.2f} with {against}"
            reason = "there is nothing to compare it with" if untested else measured
        verdicts[name] = Verdict(row["kind"], name in chosen, reason, bool(row["sign"] < 0))
    return verdicts


def _roundabout(table: pd.DataFrame, series: dict[Any, Published]) -> pd.Series:
    """The last resorts: amounts that include inflation, and growth that had to be reconstructed.

    Among levels, so is a nameless series that is none, since it is likely a survey or a spread.
    """
    among_levels = (table["form"] == forms.LEVEL).mean() > 0.5
    odd = among_levels & (table["form"] == forms.GROWTH) & (table["measures"] == "")
    nominal = [series[name].described.nominal for name in table.index]
    return (table["form"] == forms.ON_THE_YEAR) | odd | np.array(nominal)


def _measured(subjects: dict[Any, str], growth: dict[Any, pd.Series], gdp: Any) -> pd.DataFrame:
    """How each series' quarterly growth goes with GDP's, or else with that of all of them."""
    quarters = {name: comovement.by_quarter(growth[name]) for name in subjects}
    scores = comovement.tamed(pd.DataFrame(quarters))
    kinds = pd.Series(subjects).replace(GDP, "output")
    expected = kinds.map({"": 0.0, "real": 0.0, UNEMPLOYMENT: -1.0}).fillna(1.0)
    if gdp is None:
        core = expected.index[expected != 0] if (expected != 0).sum() > 1 else expected.index
        cycle = comovement.common_cycle(scores[core], expected[core])
    else:
        cycle = comovement.tamed(comovement.by_quarter(growth[gdp]).to_frame()).iloc[:, 0]
    correlation = comovement.correlations(scores, cycle)
    sign = expected.where(expected != 0, 1.0 - 2 * (correlation < 0))
    seen = scores.notna()
    return pd.DataFrame(
        {
            "kind": kinds,
            "expected": expected != 0,
            "correlation": correlation,
            "sign": sign,
            # Too short a sample shows nothing against a series.
            "strength": (correlation * sign).fillna(_RELATED),
            "quarters": seen.sum(),
            "end": seen.mul(np.arange(len(seen)), axis=0).max(),
        }
    )


def _correlation(first: pd.Series, second: pd.Series) -> float:
    if first.index.dtype != second.index.dtype:
        return 0.0
    return abs(comovement.tamed(pd.concat([first, second], axis=1, keys=[0, 1])).corr().iloc[0, 1])


def _without_twins(eligible: pd.DataFrame, growth: dict[Any, pd.Series], gdp: Any) -> pd.DataFrame:
    """A series that is there in several forms, such as adjusted and not, only in its plainest."""
    derived = eligible["roundabout"] | eligible["seasonal"]
    quarters = pd.DataFrame({name: comovement.by_quarter(growth[name]) for name in eligible.index})
    scores, kinds = comovement.tamed(quarters), eligible["kind"]

    def has_a_twin(name: Any) -> bool:
        plain = scores.loc[:, ~derived & (kinds == kinds[name])]
        if (comovement.correlations(plain, scores[name]) > _DUPLICATE).any():
            return True
        return gdp is not None and _correlation(growth[name], growth[gdp]) > _DUPLICATE

    return eligible.drop(list(filter(has_a_twin, eligible.index[derived])))


def _chosen(eligible: pd.DataFrame, growth: dict[Any, pd.Series], gdp: Any) -> list[Any]:
    """The best of each coincident kind, and then the best of the rest."""
    direct = ~eligible["roundabout"] & (eligible["monthly"] | ~eligible["monthly"].any())
    best = []
    for kind in COINCIDENT:
        strength = eligible.loc[direct & (eligible["kind"] == kind), "strength"]
        # Agencies list a total before its parts and regions, so of near equals the first is best.
        best += list(strength.index[strength > strength.max() - _NEAR][:1])
    ranked = eligible.assign(direct=direct).sort_values(["direct", "strength"], ascending=False)
    chosen: list[Any] = []
    for name in dict.fromkeys([*best, *ranked.index]):
        kind, strength = eligible.loc[name, ["kind", "strength"]]
        clear = eligible.loc[name, "expected"] or strength >= _CLEAR
        wanted = name in best or (direct[name] and clear) or len(chosen) < _FEWEST
        alike = (eligible.loc[chosen, "kind"] == kind).sum() if kind not in ("", "real") else 0
        others = chosen if gdp is None else [*chosen, gdp]
        room = len(chosen) < MOST and alike < _MOST_OF_A_KIND
        if (
            wanted
            and room
            and not any(_correlation(growth[name], growth[o]) > _DUPLICATE for o in others)
        ):
            chosen.append(name)
    return chosen
