"""The rules of thumb that apply to some series, to set beside a model's dates."""

import contextlib
from typing import Any

import pandas as pd

from jaxrs.data.preparing import comovement, forms
from jaxrs.data.preparing.choices import forms_table
from jaxrs.data.preparing.described import describe
from jaxrs.data.preparing.selection import find_gdp
from jaxrs.data.preparing.sources import Published, published_series
from jaxrs.data.preparing.vocabulary import GDP, UNEMPLOYMENT
from jaxrs.data.reading.descriptions import with_descriptions
from jaxrs.data.rules import bry_boschan, sahm_rule, two_quarter_rule
from jaxrs.data.transformations import trimmed
from jaxrs.errors import DataError

# The standard deviation of an unemployment rate's usual monthly changes, in points. Growth in
# percent lies above this range, and log changes below.
_USUAL_CHANGE = (0.04, 0.6)


def rules_for(series: dict[Any, Published], choices: pd.DataFrame) -> list[pd.Series]:
    """The verdicts of the rules for GDP and unemployment, each named after its series."""
    rows = choices[choices.index.isin(series)]
    gdp = rows[rows["use"] & (rows["measures"] == GDP)]
    jobless = rows[
        (rows["measures"] == UNEMPLOYMENT) & rows["form"].isin([forms.RATE, forms.GROWTH])
    ]
    jobless = jobless.loc[[name for name in jobless.index if series[name].frequency == "M"]]
    verdicts = []
    for name, row in [*gdp.iterrows(), *jobless.head(1).iterrows()]:
        rules = (two_quarter_rule, bry_boschan) if row["measures"] == GDP else (sahm_rule,)
        for rule in rules:
            # A rule does not apply to a series whose frequency, gaps or units it cannot take.
            with contextlib.suppress(DataError):
                verdict = _verdict(rule, series[name].values, row)
                verdicts.append(verdict.rename(f"{verdict.name}, on {row['name']}"))
    return [verdict for verdict in verdicts if verdict.count()]


def rules_for_growth(data: pd.DataFrame, names: dict[Any, str]) -> list[pd.Series]:
    """The same for the growth rates of a fit, which are known only by their names."""
    notes = {code: {"name": name} for code, name in names.items()}
    subjects = {code: describe(code, notes.get(code, {})).subject for code in data}
    if not (telling := [code for code in data if subjects[code] in (GDP, UNEMPLOYMENT)]):
        return []
    series = published_series([("", with_descriptions(data[telling], notes))])
    choices, growth = forms_table(series)
    named = {code: own for code, own in growth.items() if subjects[code] == GDP}
    gdp, _ = find_gdp(series, named)
    return rules_for(series, choices.assign(use=choices.index == gdp))


def _verdict(rule: Any, values: pd.Series, row: pd.Series) -> pd.Series:
    growth = forms.as_growth(values, row["form"], row["seasonal"])
    if rule is not sahm_rule:
        return rule(comovement.by_quarter(growth), growth=True)
    if not _USUAL_CHANGE[0] < growth.clip(*growth.quantile([0.02, 0.98])).std() < _USUAL_CHANGE[1]:
        raise DataError("These are not the changes of a rate in percent.")
    if row["form"] == forms.RATE and not row["seasonal"]:
        return rule(values)
    # A change that is missing, as after a month without a survey, is taken for none.
    return rule(trimmed(growth).fillna(0.0), changes=True)
