"""What a nowcast takes beyond the series that date the cycle: surveys, and the accounts."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.accounts import OUTPUT
from jaxrs.data.preparing import comovement, forms
from jaxrs.data.preparing.sources import Published
from jaxrs.data.preparing.vocabulary import GDP, SURVEYS, says

COLUMNS = ["component", "share", "deflator"]
_PRODUCER = "PPIFIS; WPSFD49207; PPIFGS; CPIAUCSL"
# FRED's codes, or failing those FRED-MD's: what each measures, its component, its rough share of US
# GDP in the 2010s, and its deflators. Shipments of durable goods stand for equipment.
_AMERICAN: dict[str, tuple[str, str, float, str]] = {
    "PCEC96 DPCERA3M086SBEA": ("sales", "consumption", 0.68, ""),
    "AMDMVS": ("sales", "investment", 0.055, _PRODUCER),
    "TTLCONS": ("investment", "construction", 0.07, _PRODUCER),
    "BOPTEXP": ("trade", "exports", 0.115, "IQ; CPIAUCSL"),
    "BOPTIMP": ("trade", "imports", 0.145, "IR; CPIAUCSL"),
    "BUSINV BUSINVx": ("stocks", "inventories", 0.09, _PRODUCER),
    "AMDMTI": ("stocks", "", np.nan, _PRODUCER),
    "WHLSLRIMSA": ("stocks", "", np.nan, _PRODUCER),
    "RSAFS RETAILx": ("sales", "", np.nan, "CPIAUCSL"),
    "CMRMTSPL CMRMTSPLx": ("sales", "", np.nan, ""),
    "DGORDER AMDMNOx": ("orders", "", np.nan, _PRODUCER),
    "INDPRO": ("output", "", np.nan, ""),
    "PAYEMS": ("employment", "", np.nan, ""),
    "HOUST": ("housing", "", np.nan, ""),
    "ICSA CLAIMSx": ("unemployment", "", np.nan, ""),
    "GACDFSA066MSFRBPHI": (SURVEYS, "", np.nan, ""),
    "GACDISA066MSFRBNY": (SURVEYS, "", np.nan, ""),
}
_FEWEST_AMERICAN, _MOST_SURVEYS = 5, 5
_FEWEST_MONTHS, _STALE = 36, 12
# Correlations: with GDP's growth, and of two series that say the same thing.
_RELATED, _SAME = 0.2, 0.95


def extended(
    choices: pd.DataFrame,
    series: dict[Any, Published],
    growth: dict[Any, pd.Series],
    wanted: Collection[Any] = (),
) -> pd.DataFrame:
    """The choices for dating, made into those for a nowcast. The user may have `wanted` some."""
    table = choices.assign(component="", share=np.nan, deflator="")
    gdp = next(iter(table.index[table["use"] & (table["measures"] == GDP)]), None)
    monthly = {name: own for name, own in growth.items() if series[name].frequency == "M"}
    if gdp is None or not monthly:
        return table
    end = pd.Series([own.index[-1].ordinal for own in monthly.values()]).median()
    fit = {
        name: own
        for name, own in monthly.items()
        if own.count() >= _FEWEST_MONTHS and own.index[-1].ordinal >= end - _STALE
    }
    target = comovement.tamed(comovement.by_quarter(growth[gdp]).to_frame()).iloc[:, 0]
    if not _mark_american(table, fit, gdp):
        _add_surveys(table, fit, target)
        if not _mark_monthly_gdp(table, series, fit, gdp, target):
            _add_trade(table, series, fit)
        _mark_deflators(table, series, monthly)
    others = table.index[table["use"] & ~table.index.isin([gdp, *fit])]
    table.loc[others, "use"] = False
    table.loc[others, "reason"] = "it is short, discontinued or not monthly"
    if wanted:
        changed = (table["use"] != table.index.isin(wanted)) & (table.index != gdp)
        table.loc[changed, "use"] = ~table["use"]
        table.loc[changed, "reason"] = np.where(
            table.loc[changed, "use"], "it was asked for", "it was not asked for"
        )
    return table


def _use(table: pd.DataFrame, name: Any, reason: str) -> None:
    table.loc[name, ["use", "reason"]] = True, reason


def _mark_american(table: pd.DataFrame, fit: Collection[Any], gdp: Any) -> bool:
    """Among FRED's series the usual ones are known, with their place in the accounts."""
    found: dict[str, tuple[str, str, float, str]] = {}
    for codes, facts in _AMERICAN.items():
        found |= dict.fromkeys([code for code in codes.split() if code in fit][:1], facts)
    if len(found) < _FEWEST_AMERICAN:
        return False
    table.loc[table["use"] & (table.index != gdp), ["use", "reason"]] = False, "others say as much"
    for name, (subject, component, share, deflators) in found.items():
        prices = "; ".join(code for code in deflators.split("; ") if code in table.index)
        form = forms.GROWTH if subject == SURVEYS else forms.LEVEL
        columns = ["measures", "form", "seasonal", *COLUMNS]
        table.loc[name, columns] = subject, form, False, component, share, prices
        _use(table, name, "it is a usual indicator of US GDP")
    return True


def _related(growth: dict[Any, pd.Series], target: pd.Series) -> pd.Series:
    """Each series' correlation with GDP, the highest first."""
    if not growth:
        return pd.Series(dtype=float)
    quarters = pd.DataFrame({name: comovement.by_quarter(own) for name, own in growth.items()})
    found = comovement.correlations(comovement.tamed(quarters), target)
    return found.dropna().sort_values(ascending=False, kind="stable")


def _add_surveys(table: pd.DataFrame, fit: dict[Any, pd.Series], target: pd.Series) -> None:
    surveys = {name: own for name, own in fit.items() if table.loc[name, "measures"] == SURVEYS}
    table.loc[list(surveys), "reason"] = "it hardly moves with GDP"
    chosen: list[Any] = []
    for name, correlation in _related(surveys, target).loc[lambda r: r > _RELATED].items():
        table.loc[name, "reason"] = "others say as much"
        is_new = all(surveys[name].corr(surveys[other]) < _SAME for other in chosen)
        if is_new and len(chosen) < _MOST_SURVEYS:
            chosen.append(name)
            _use(table, name, f"it comes out early; correlation {correlation:.2f} with GDP")


def _mark_monthly_gdp(
    table: pd.DataFrame,
    series: dict[Any, Published],
    fit: dict[Any, pd.Series],
    gdp: Any,
    target: pd.Series,
) -> bool:
    named = {name: own for name, own in fit.items() if series[name].described.subject == GDP}
    found = [gdp] if gdp in fit else _related(named, target).loc[lambda r: r > 0.9].index[:1]
    for name in found:
        table.loc[name, ["component", "share"]] = OUTPUT, 1.0
        _use(table, name, table.loc[name, "reason"] if name == gdp else "it is monthly GDP")
    return len(found) > 0


def _add_trade(table: pd.DataFrame, series: dict[Any, Published], fit: Collection[Any]) -> None:
    """Exports and imports matter by their difference, however little each moves with GDP."""
    trade = [name for name in fit if table.loc[name, "measures"] == "trade"]
    sides = [
        # Agencies list a total before its parts.
        next((name for name in trade if says(series[name].described.name, side)), None)
        for side in ("exports", "imports")
    ]
    if None not in sides and sides[0] != sides[1]:
        for name in sides:
            _use(table, name, "net exports are a part of GDP")


def _mark_deflators(
    table: pd.DataFrame, series: dict[Any, Published], monthly: Collection[Any]
) -> None:
    """An amount at current prices gets the price index of its own trade, or consumer prices."""
    prices = [n for n in monthly if (*table.loc[n, ["measures", "form"]],) == ("prices", "level")]

    def first(what: str) -> list[Any]:
        return [name for name in prices if says(series[name].described.name, what)][:1]

    for name in table.index[table["use"]]:
        described = series[name].described
        if described.nominal and table.loc[name, "form"] == forms.LEVEL:
            own = [p for s in ("exports", "imports") if says(described.name, s) for p in first(s)]
            table.loc[name, "deflator"] = "; ".join(map(str, [*own, *first("consumer prices")]))
