"""Recessions in nine European countries and the US states, weighted by size and not."""

import argparse
import dataclasses
import warnings
from pathlib import Path

import pandas as pd

import jaxrs
from jaxrs.results import chronology
from jaxrs.weighted import WeightedFit

TABLE_1 = {  # peaks and troughs
    "CEPR": "1980Q1-1982Q3 1992Q1-1993Q3",
    "paper, weighted": "1980Q2-1982Q3 1992Q2-1993Q2 2002Q1-2003Q3",
    "paper, equal": "1980Q2-1981Q1 1992Q2-1993Q3",
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
parser.add_argument("--out", type=Path, default=Path("out"), help="folder for the figures")
options = parser.parse_args()
options.out.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)  # printed with each fit instead


def report(name: str, fit: WeightedFit, reference: str) -> None:
    """A peak is the period before a spell's first."""
    print(
        f"{name}:",
        *(f"{spell.start - 1}-{spell.end}" for spell in fit.chronology(peak=0.8).itertuples()),
    )
    comparison, volatile = fit.compare(reference, peak=0.8), fit.volatility_probabilities()[1]
    print(
        f"  {reference}: {len(comparison.missed)} missed, {len(comparison.false)} false, "
        f"Brier score {comparison.brier_score:.3f}"
    )
    print(
        "  volatile for a year or more:",
        *(f"{s.start}-{s.end}" for s in chronology(volatile, minimum_length=4).itertuples()),
    )
    for problem in fit.problems:
        print("  warning:", problem, flush=True)


def study(place: str, levels: pd.DataFrame, span: slice, reference: str, cross_lags: bool) -> None:
    growth, sizes = jaxrs.data.growth_rates(levels)[span], levels[span].mean()
    print(
        f"\n{place}, {growth.index[0]} to {growth.index[-1]}: peaks and troughs by the 80/50 rule"
    )
    for weighting in ("conditional", "rescaled"):
        model = jaxrs.WeightedVAR(
            1, sizes, discrimination=0.2, cross_lags=cross_lags, weighting=weighting
        )
        report(f"weighted, {weighting}", fit := model.sample(growth), reference)
    report("equal", fit.equal_weighted, reference)
    if cross_lags:
        diffuse = dataclasses.replace(model, expansion=(0, 1), depth=(1, 1)).sample(growth)
        report("weighted, rescaled, diffuse priors", diffuse, reference)
        report("equal, diffuse priors", diffuse.equal_weighted, reference)
    fit.plot_weighting(reference=reference).savefig(options.out / f"{place}_weighting.png", dpi=110)
    fit.plot_volatility().savefig(options.out / f"{place}_volatility.png", dpi=110)


for source, dates in TABLE_1.items():
    print(f"{source}: {dates}")
europe = jaxrs.read_table(options.data / "europe" / "real_gdp.csv")
study("Europe", europe, slice("1977", "2005"), "CEPR", cross_lags=True)
states = jaxrs.data.to_frequency(jaxrs.read_table(options.data / "us_states" / "payrolls.csv"), "Q")
study("States", states, slice(None), "NBER", cross_lags=False)
