"""US recessions of 1990-2024 as the panel would have dated them, quarter by quarter.

Each estimate sees only the quarters up to then, but in today's vintage: revisions are not undone.
Chauvet and Piger's published series is smoothed, so it has the benefit of hindsight.
"""

import matplotlib.pyplot as plt
import pandas as pd
from arguments import parser_for

import jaxrs
from jaxrs.results import chronology, compare

parser = parser_for(__doc__)
options = parser.parse_args()
FIRST = "2020Q1" if options.quick else "1990Q1"

model = jaxrs.SwitchingPanel(countercyclical=None)
figure, axes = plt.subplots(2, figsize=(9, 6), layout="constrained")
probabilities = {}
for (name, file), ax in zip(
    {"94 series": "growth", "GDP alone": "gdp_growth"}.items(), axes, strict=True
):
    data = jaxrs.read_table(options.data / "us_sectors" / f"{file}.csv")
    result = jaxrs.backtest(model, data, FIRST, "2024Q2", clip_to="2019Q4")
    probabilities[name] = result.regime_probabilities[1]
    result.plot(ax=ax)
    ax.set_title(name, loc="right")

monthly = jaxrs.read_table(options.data / "us_macro" / "RECPROUSM156N.csv") / 100
quarterly = jaxrs.data.to_frequency(monthly, "Q", "last").squeeze()
probabilities["Chauvet and Piger, smoothed"] = quarterly[FIRST:"2024Q2"]

for name, probability in probabilities.items():
    comparison = compare(probability, "NBER")
    print(f"\n{name}\n ", *(f"{s.start}-{s.end}" for s in chronology(probability).itertuples()))
    print(
        f"  against the NBER: {len(comparison.missed)} missed, {len(comparison.false)} false, "
        f"Brier score {comparison.brier_score:.3f}"
    )
options.out.mkdir(parents=True, exist_ok=True)
pd.DataFrame(probabilities).to_csv(options.out / "real_time_dating.csv")
figure.savefig(options.out / "real_time_dating.png", dpi=120)
