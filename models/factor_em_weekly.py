"""Akbal's real-time exercise: the New York Fed's four blocks, with one regime and with two.

It covers the weekly vintages of 2017-2022, with samples from 2000. Each model is estimated by EM on
the first vintage, again from there on the first of each month, and updated on the others. The
nowcast of the current quarter is scored on its first release.
"""

import warnings
from typing import Any

import pandas as pd
import vintages
from arguments import parser_for
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import jaxrs
from jaxrs.data import reference_recessions
from jaxrs.results import chronology

MODELS, DELAYS = {"one regime": 1, "two regimes": 2}, (0, 3, 6, 12)
SPANS = {
    "2017-2022": ("2017", "2022"),
    "to March 2022, as in the paper": ("2017", "2022-03"),
    "2017-2019": ("2017", "2019"),
    "2020": ("2020", "2020"),
    "2021-2022": ("2021", "2022"),
}


def followed(model: Any, tables: dict[pd.Period, Any], **settings: Any) -> pd.DataFrame:
    """Days by the nowcast, and the probabilities of recession so many months before."""
    rows, fit, month = {}, None, None
    for day, vintage in tables.items():
        if day.asfreq("M") == month:
            fit = fit.update(*vintage, whole=True)
        else:
            fit, month = model.fit(*vintage, start=fit, **settings), day.asfreq("M")
        recession = fit.regime_probabilities().iloc[:, -1]
        rows[day] = {delay: recession[: month - delay].iloc[-1] for delay in DELAYS}
        rows[day]["nowcast"] = fit.nowcast("GDPC1", day.asfreq("Q")).mean
    return pd.DataFrame.from_dict(rows, "index")


def releases(tables: dict[pd.Period, Any]) -> pd.DataFrame:
    """Days by series: whether it had a new value."""
    latest = {
        day: {name: own.last_valid_index().ordinal for part in both for name, own in part.items()}
        for day, both in tables.items()
    }
    return pd.DataFrame.from_dict(latest, "index").diff() > 0


def rmse(errors: pd.DataFrame) -> pd.Series:
    found = (errors**2).mean() ** 0.5
    return pd.Series({**found, "ratio": found["two regimes"] / found["one regime"]})


def plot(errors: pd.DataFrame, two: pd.DataFrame, by_release: pd.DataFrame) -> Figure:
    figure, axes = plt.subplot_mosaic(
        "ac;bc", figsize=(11, 5.5), width_ratios=[2, 1], layout="constrained"
    )
    days, totals = errors.index.to_timestamp(), (errors**2).cumsum()
    axes["a"].plot(days, (totals["two regimes"] / totals["one regime"]) ** 0.5)
    axes["a"].axhline(1, color="black", lw=0.8)
    axes["a"].set(ylabel="Expanding RMSE,\ntwo regimes over one")
    months = errors.index.asfreq("M")
    actual = reference_recessions("NBER", pd.period_range(months[0], months[-1]))[months]
    axes["b"].fill_between(days, actual, step="post", color="0.87", label="NBER")
    axes["b"].plot(days, two[0], label="In real time")
    axes["b"].set(ylabel="Probability of recession")
    axes["b"].legend(frameon=False)
    axes["c"].barh(by_release.index, by_release["ratio"] - 1, left=1)
    axes["c"].set(xlabel="The same ratio, on the days\nof each release")
    axes["c"].tick_params(axis="y", labelsize=7)
    return figure


def main() -> None:
    options = parser_for(__doc__).parse_args()
    warnings.simplefilter("ignore", jaxrs.errors.JaxrsWarning)  # of 2020, which is the point
    specification = jaxrs.factor.read_specification(options.data / "nyfed" / "Spec_US_example.xls")
    first, last = ("2020-03-25", "2020-04-25") if options.quick else ("2017-01-01", "2022-12-31")
    raw = vintages.weekly(options.data, lambda day: first <= str(day) <= last)
    tables = {day: specification.prepare(levels, "2000") for day, levels in raw.items()}
    settings = {"max_iterations": 3} if options.quick else {}
    runs = {
        name: followed(
            jaxrs.SwitchingFactorModel(regimes, specification.factors), tables, **settings
        )
        for name, regimes in MODELS.items()
    }
    options.out.mkdir(parents=True, exist_ok=True)
    pd.concat(runs, axis=1).to_csv(options.out / "factor_em_weekly.csv")
    two = runs["two regimes"]
    released = vintages.first_releases(options.data)[two.index.asfreq("Q")].to_numpy()
    errors = pd.DataFrame({name: run["nowcast"] - released for name, run in runs.items()})
    spans = {name: errors[start:end] for name, (start, end) in SPANS.items()}
    spans["without 2020"] = errors[errors.index.year != 2020]
    print(f"RMSE over {len(errors)} vintages")
    print(pd.DataFrame({name: rmse(span) for name, span in spans.items()}).T.round(3))
    days = releases(tables)
    by_release = pd.DataFrame({name: rmse(errors[new]) for name, new in days.items()}).T
    by_release = by_release.dropna().sort_values("ratio")
    print(f"\nRMSE on the days of each release\n{by_release.round(3)}")
    monthly = two.groupby(two.index.asfreq("M")).last()
    for delay in DELAYS:
        said = monthly[delay].set_axis(monthly.index - delay)
        brier = ((said - reference_recessions("NBER", said.index)) ** 2).mean()
        spells = " ".join(f"{spell.start}..{spell.end}" for spell in chronology(said).itertuples())
        print(f"After {delay} months: Brier score {brier:.3f}; {spells}")
    plot(errors, two, by_release).savefig(options.out / "factor_em_weekly.png", dpi=100)


if __name__ == "__main__":
    main()
