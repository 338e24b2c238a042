"""Recessions in nine European countries and the US states, weighted by size and not."""

import dataclasses
import warnings

import pandas as pd
from arguments import cases, length, parser_for

import jaxrs
from jaxrs.results import chronology
from jaxrs.weighted import WeightedFit

TABLE_1 = {  # peaks and troughs
    "CEPR": "1980Q1-1982Q3 1992Q1-1993Q3",
    "paper, weighted": "1980Q2-1982Q3 1992Q2-1993Q2 2002Q1-2003Q3",
    "paper, equal": "1980Q2-1981Q1 1992Q2-1993Q3",
}
THREE_OPTIONS = {
    "volatility": "scaled",
    "weight_scale": "effective",
    "depth": (1, 0.25),
    "expansion": (0.15, 0.1),
}
LENGTHS = {
    ("Europe", "weighted"): {"thin": 20},
    ("Europe", "equal"): {"temperatures": 8, "thin": 4, "warmup": 2000},
    ("Europe", "equal, three options"): {"thin": 4},
    ("States", "weighted, three options"): {"draws": 500, "warmup": 300},
    ("States", "equal, three options"): {"draws": 500, "warmup": 300},
}

parser = parser_for(__doc__)
parser.add_argument("places", nargs="*", default=["Europe", "States"], help="Europe, States")
options = parser.parse_args()
options.out.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)  # printed with each fit instead


def report(name: str, fit: WeightedFit, reference: str) -> None:
    """By the paper's convention: the first period above one half, and the first below it again."""
    spells = fit.chronology(peak=0.8).itertuples()
    print(f"{name}:", *(f"{spell.start}-{spell.end + 1}" for spell in spells))
    comparison, volatile = fit.compare(reference, peak=0.8), fit.volatility_probabilities()[1]
    print(
        f"  {reference}: {len(comparison.missed)} missed, {len(comparison.false)} false, "
        f"Brier score {comparison.brier_score:.3f}"
    )
    print(
        "  volatile for a year or more:",
        *(f"{s.start}-{s.end}" for s in chronology(volatile, minimum_length=4).itertuples()),
    )
    shares = fit.volatility_paths.sel(period=slice("1984Q1", "1985Q4")).mean("period") > 0.5
    print(
        "  each chain's share of draws with a volatile 1984-85:",
        shares.mean("draw").values.round(2),
    )
    print(f"  {fit.sampling}; R-hat at most {fit.diagnostics()['r_hat'].max():.3f}", flush=True)
    for problem in fit.problems:
        print("  warning:", problem, flush=True)


def study(place: str, levels: pd.DataFrame, span: slice, reference: str, cross_lags: bool) -> None:
    growth, sizes = jaxrs.data.growth_rates(levels)[span], levels[span].mean()
    print(
        f"\n{place}, {growth.index[0]} to {growth.index[-1]}: peaks and troughs by the 80/50 rule"
    )
    weighted = jaxrs.WeightedVAR(1, sizes, discrimination=0.2, cross_lags=cross_lags)
    equal = jaxrs.WeightedVAR(1, cross_lags=cross_lags)
    models = {
        "weighted": weighted,
        "equal": equal,
        "weighted, three options": dataclasses.replace(weighted, **THREE_OPTIONS),
        "equal, three options": dataclasses.replace(equal, **THREE_OPTIONS),
    }
    if cross_lags:
        models["weighted, conditional"] = dataclasses.replace(weighted, weighting="conditional")
        models["weighted, diffuse priors"] = dataclasses.replace(
            weighted, expansion=(0, 1), depth=(1, 1)
        )
    fits = {}
    for name, model in cases(options, models.items(), 2):
        fits[name] = model.sample(growth, **length(options, **LENGTHS.get((place, name), {})))
        report(name, fits[name], reference)
    weights = fits["weighted"].weights().assign(size=sizes / sizes.mean())
    if cross_lags:
        endogenous = jaxrs.WeightedVAR(1, "endogenous").sample(growth, **length(options))
        weights["endogenous alone"] = endogenous.weights()["mean"]
    print("Posterior weights:", weights.nlargest(10, "mean").round(2), sep="\n")
    for name in ("weighted", "equal"):
        stem = f"{options.out / place}_{name}"
        fits[name].plot(reference=reference).savefig(f"{stem}_recessions.png", dpi=110)
        fits[name].plot_volatility().savefig(f"{stem}_volatility.png", dpi=110)


for source, dates in TABLE_1.items():
    print(f"{source}: {dates}")
if "Europe" in options.places:
    europe = jaxrs.read_table(options.data / "europe" / "real_gdp.csv")
    study("Europe", europe, slice("1977", "2005"), "CEPR", cross_lags=True)
if "States" in cases(options, options.places):
    payrolls = jaxrs.read_table(options.data / "us_states" / "payrolls.csv")
    study("States", jaxrs.data.to_frequency(payrolls, "Q"), slice(None), "NBER", cross_lags=False)
