"""How a factor model was estimated, what is wrong with it, and its summary."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.factor.data import Sample
from jaxrs.factor.em import SMALLEST_VARIANCE
from jaxrs.factor.layout import Layout
from jaxrs.results import Summary

if TYPE_CHECKING:
    from jaxrs.factor.fit import FactorFit

_METHODS = {"em": "EM", "two-step": "two steps", "likelihood": "direct maximum likelihood"}


class Search(NamedTuple):
    """How the estimates were found."""

    method: str
    iterations: int
    converged: bool
    falls: int
    """How many iterations lowered the likelihood. The best iterate is the one kept."""
    largest_fall: float
    unstable: int
    """How many iterations kept the old dynamics, because the new ones were explosive."""
    log_likelihoods: tuple[float, ...]
    """Where each start stood after its first ten iterations."""


def find_problems(fit: "FactorFit", search: Search, names: pd.Index) -> tuple[str, ...]:
    problems = []
    if not search.converged:
        problems.append(
            "The estimates had not converged when the search stopped. Raise max_iterations, or go "
            "on from this fit with start=."
        )
    if search.unstable > search.iterations / 2:
        problems.append(
            "The factors' dynamics kept turning explosive. Use growth rates or changes, or let "
            "less switch."
        )
    if len(exact := names[(fit.parameters.error_variances <= 2 * SMALLEST_VARIANCE).any(0)]):
        problems.append(
            f"The factors fit {name_some(exact)} exactly. Drop series that repeat others, or use "
            "fewer factors."
        )
    problems += fit._thin_regimes(2.5, "See clip_to= and exclude=.")
    return tuple(problems)


def summarise(fit: "FactorFit", layout: Layout, sample: Sample, shown: int) -> Summary:
    search, errors = fit.search, "AR(1)" if layout.ar_errors else "white"
    kind = "independent AR" if layout.blocks else "VAR"
    facts = {
        "Model": f"{layout.factors} factors, {kind}({layout.lags}), {errors} errors",
        "Regimes": f"{layout.regimes}; switching: {', '.join(layout.switching) or 'nothing'}",
        **sample.treated.facts(),
        "Quarterly": name_some(sample.names[layout.monthly :]),
        "Log-likelihood": f"{fit.log_likelihood:.3f}, of the standardised series",
    }
    del facts["Missing values"]  # every quarterly series would count two in three
    if search:
        facts["Estimation"] = f"{_METHODS[search.method]}; {search.iterations} EM iterations"
        if search.falls:
            facts["Estimation"] += f", {search.falls} falling by at most {search.largest_fall:.2g}"
    tables = {}
    if layout.regimes > 1:
        tables["Regimes"] = fit._regime_table()
        tables[f"Spells of regime {layout.regimes - 1} (the last 20 at most)"] = (
            fit.chronology().tail(20)
        )
    table = fit.series_table()
    ranked = table.iloc[np.argsort(-table["explained"].to_numpy(), kind="stable")[:shown]]
    tables[f"{len(ranked)} of {len(table)} series (all in series_table())"] = ranked
    notes = tuple(f"Warning: {problem}" for problem in fit.problems)
    return Summary("Switching factor model", {n: v for n, v in facts.items() if v}, tables, notes)
