"""Real-time nowcasts of US GDP by the sampled factor model, beside simple rules and the survey.

Each month's vintage of FRED-MD is joined with the GDP figures that had been published by then.
Every model is estimated afresh, and its nowcast of that quarter is scored on the first release.
The defaults were chosen on 2007-2023. The vintages of 1999-2006 had no part in that.
"""

import time

import numpy as np
import pandas as pd
import vintages
from arguments import cases, length, parser_for
from matplotlib import pyplot as plt
from rivals import autoregression, bridge, survey

import jaxrs
from jaxrs.factor import Indicators, choose_indicators

SAMPLES = {"2007-2023": ("2007-01", "2023-12"), "1999-2006": ("1999-08", "2006-12")}
BRIDGED = ["DPCERA3M086SBEA", "INDPRO", "PAYEMS", "CMRMTSPLx", "W875RX1", "HOUST", "CLAIMSx"]


def simple_rules(month: str, levels: pd.DataFrame, gdp: pd.DataFrame) -> dict[str, float]:
    quarter, chosen = pd.Period(month).asfreq("Q"), choose_indicators(levels, gdp)
    seven = {name: "growth" for name in BRIDGED if name in levels}
    monthly, growth = Indicators(seven, chosen.quarterly, chosen.start).prepare(levels, gdp)
    return {
        "bridge": bridge(monthly, growth, quarter),
        "bridge on our series": bridge(*chosen.prepare(levels, gdp), quarter),
        "AR(2)": autoregression(growth, quarter),
    }


def spans_of(months: pd.PeriodIndex) -> dict[str, np.ndarray]:
    everything = {"all": np.ones(len(months), bool)}
    if 2020 not in months.year:
        return everything
    return {"before 2020": months.year < 2020, "without 2020": months.year != 2020} | everything


def show(title: str, rows: dict[str, pd.Series]) -> None:
    print(f"\n{title}\n{pd.DataFrame(rows).to_string(float_format='%.2f')}", flush=True)


def score(sample: str) -> None:
    dates = ("2019-07", "2020-06") if options.quick else SAMPLES[sample]
    raw, released = (
        vintages.with_gdp(options.data, *dates),
        vintages.first_releases(options.data),
    )
    tables = {
        month: vintages.one_table(*choose_indicators(*vintage).prepare(*vintage))
        for month, vintage in raw.items()
    }
    print(f"\n{sample}: {len(tables)} vintages, the last of {', '.join(tables[max(tables)])}")
    # The models take 400 times the log change, which adds up over months even in 2020.
    outcomes, runs = (100 * np.log1p(released / 100)).to_frame("gdp"), {}
    for name, regimes in {"two regimes": 2, "one regime": 1}.items():
        started, model = time.perf_counter(), jaxrs.SwitchingFactorModel(regimes)
        runs[name] = jaxrs.backtest(
            model,
            tables,
            min(tables),
            steps=0,
            first_step=0,
            outcomes=outcomes,
            method="sample",
            **length(options),
        )
        print(f"The backtest with {name} took {(time.perf_counter() - started) / 60:.1f} minutes.")
    logs = pd.DataFrame({n: run.forecasts["mean"][:, 0, "gdp"] for n, run in runs.items()})
    months, quarters = logs.index, logs.index.asfreq("Q")
    logs = logs.join(pd.DataFrame([simple_rules(str(m), *raw[str(m)]) for m in months], months))
    nowcasts = (100 * np.expm1(logs / 100)).assign(survey=survey(options.data)[quarters].to_numpy())
    errors, spans = nowcasts.sub(released[quarters].to_numpy(), axis=0), spans_of(months)
    nowcasts.to_csv(options.out / f"nowcasts_{sample}.csv")

    show("RMSE", {name: (errors[span] ** 2).mean() ** 0.5 for name, span in spans.items()})
    for place in (1, 2, 3):
        among = (months.month - 1) % 3 == place - 1
        rmse = {name: (errors[span & among] ** 2).mean() ** 0.5 for name, span in spans.items()}
        show(f"RMSE in month {place} of the quarter", rmse)
    show("Mean error", {name: errors[span].mean() for name, span in spans.items()})
    for name, run in runs.items():
        transforms = run.probability_transforms()[0, "gdp"]
        scores = pd.DataFrame(
            {f"{c}% band covers": 100 * ((transforms - 0.5).abs() <= c / 200) for c in (68, 90)}
            | {
                "log score": -run.losses("log_score")[0, "gdp"],
                "CRPS": run.losses("crps")[0, "gdp"],
            }
        )
        show(f"Densities with {name}", {n: scores[span].mean() for n, span in spans.items()})
    tests = {
        name: pd.Series(
            {
                other: jaxrs.sweeps.giacomini_white(
                    errors["two regimes"][span] ** 2, errors[other][span] ** 2, 3, False
                ).p_value
                for other in errors.columns[1:]
            }
        )
        for name, span in spans.items()
    }
    show("p-value of equal squared errors, two regimes against", tests)
    plot(runs["two regimes"], sample)


def plot(run: jaxrs.sweeps.Backtest, sample: str) -> None:
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.4), width_ratios=[2.4, 1], layout="constrained"
    )
    table = run.forecasts.xs((0, "gdp"), level=[1, 2])
    dates, quantiles = table.index.to_timestamp(), run.quantiles()
    bounds = [
        [np.interp(p, row.index, row) for _, row in quantiles.iterrows()] for p in (0.05, 0.95)
    ]
    left.fill_between(dates, *bounds, alpha=0.25, lw=0, step="mid", label="90% interval")
    left.step(dates, table["mean"], where="mid", lw=1, label="Nowcast")
    left.plot(
        dates[dates.month % 3 == 2],
        table["outcome"][dates.month % 3 == 2],
        "k.",
        label="First release",
    )
    left.set(ylim=(-9, 12), ylabel="GDP growth, annual rate")
    left.legend(loc="upper left", ncols=3, frameon=False)
    right.hist(
        run.probability_transforms()[0, "gdp"], np.linspace(0, 1, 11), density=True, rwidth=0.9
    )
    right.axhline(1, color="black", lw=0.8)
    right.set(xlabel="Probability integral transform", ylabel="Density")
    figure.savefig(options.out / f"nowcast_{sample}.png", dpi=100)


parser = parser_for(__doc__)
parser.add_argument("samples", nargs="*", default=list(SAMPLES), help=" ".join(SAMPLES))
options = parser.parse_args()
options.out.mkdir(parents=True, exist_ok=True)
for name in cases(options, options.samples):
    score(name)
