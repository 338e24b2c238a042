"""US recessions from 94 series: section 5 of Qin and Qu, "Regime-Switching Models for
Disaggregated Data", beside what the paper reports.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from arguments import cases, length, parser_for

import jaxrs

SIX = "1974Q3-1975Q2 1980Q2-1980Q3 1981Q4-1982Q4 1990Q4-1991Q1 2001Q1-2001Q4 2008Q2-2009Q2"

parser = parser_for(__doc__)
parser.add_argument("--draws", type=int, default=5000, help="for each of 8 chains")
options = parser.parse_args()

folder = options.data / "us_sectors"
whole = jaxrs.read_table(folder / "growth.csv")
gdp = jaxrs.read_table(folder / "gdp_growth.csv")[:"2019Q3"]
groups = pd.read_csv(folder / "series.csv", index_col="series")["group"]
early = whole[:"2019Q3"]
model_a, model_b = {"lags": 1, "form": "mean"}, {"lags": 1, "form": "intercept"}

studies = [
    ("No lags, to 2019Q3", early, {}, SIX),
    ("No lags, to 2024Q2, clipped", whole, {}, f"{SIX} 2020Q1-2020Q2"),
    ("Model A, to 2019Q3", early, model_a, "as no lags, but 1978Q1 at 0.98 and 2001Q1 at 0.43"),
    (
        "Model A, to 2024Q2, clipped",
        whole,
        model_a,
        "as no lags, but 2001Q1 at 0.02, 2020Q1 at 0.01",
    ),
    ("Model B, to 2019Q3", early, model_b, "1974Q1 0.83, 1980Q1 0.85, 1981Q1 0.99, 1990Q2 0.56"),
    ("Model B, to 2024Q2, clipped", whole, model_b, "as no lags, but 1980 ends a quarter earlier"),
    ("GDP alone", gdp, {}, "turning points are not sharp, and 2001 is essentially missed"),
    ("GDP's 30 components", early.loc[:, groups == "gdp"], {}, "every NBER recession is found"),
]
disputed = ["1974Q1", "1978Q1", "1980Q1", "1981Q1", "1990Q2", "2001Q1"]

figure, axes = plt.subplots(4, 2, figsize=(13, 10), layout="constrained")
fits = []
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)  # printed with each case instead
for (title, data, settings, published), ax in cases(
    options, zip(studies, axes.flat, strict=True), 3
):
    model = jaxrs.SwitchingPanel(
        groups=groups if settings else None, countercyclical=None, **settings
    )
    fits.append(
        fit := model.sample(
            data, clip_to="2019Q3", **length(options, chains=8, draws=options.draws)
        )
    )
    comparison, recession = fit.compare("NBER"), fit.regime_probabilities()[1]
    print(f"\n{title}\n  paper: {published}")
    print("  jaxrs:", *(f"{spell.start}-{spell.end}" for spell in fit.chronology().itertuples()))
    if settings:
        print("        ", ", ".join(f"{period} {recession[period]:.2f}" for period in disputed))
    print(
        f"  NBER:  {len(comparison.missed)} missed, {len(comparison.false)} false, "
        f"Brier score {comparison.brier_score:.3f}"
    )
    for problem in fit.problems:
        print("  warning:", problem)
    fit.plot(ax=ax)
    ax.set_title(title, loc="left", pad=24)

options.out.mkdir(parents=True, exist_ok=True)
figure.savefig(options.out / "us_sectors.png", dpi=120)
fits[0].plot_cross_section().savefig(options.out / "cross_section.png", dpi=120)
fits[0].plot_contributions("2008Q2").savefig(options.out / "contributions.png", dpi=120)
fits[0].forecast(8).plot().savefig(options.out / "forecasts.png", dpi=120)
