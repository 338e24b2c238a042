"""`jaxrs nowcast VINTAGE.csv` on the weekly US vintages, beside two Feds and the survey.

The pool is estimated afresh on each vintage, and scored on GDP's first release. The defaults were
chosen on 2017-2023. The quarters of 2024 and 2025 had no part in that.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import rivals
import vintages
from arguments import parser_for
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import jaxrs

FRIDAY, MOST_WEEKS = 4, 17
SPANS = {"2017-19": (2017, 2019), "2021-23": (2021, 2023), "2024-25": (2024, 2025)}
# A shutdown of the government delayed this one.
LATE_SURVEYS = {"2019Q1": "2019-03-12"}


def deadline(quarter: pd.Period) -> pd.Period:
    """The survey's, taken as the first Tuesday from the sixth of the quarter's middle month."""
    sixth = (quarter.asfreq("M", "start") + 1).asfreq("D", "start") + 5
    return pd.Period(LATE_SURVEYS.get(str(quarter), sixth + (1 - sixth.day_of_week) % 7), "D")


def nowcasts(tables: dict[pd.Period, pd.DataFrame], released: pd.DataFrame) -> pd.DataFrame:
    """A row for each day and each quarter that had begun and was not yet published."""
    # The codes settle the choice, so it is the same for every vintage.
    choices, rows = jaxrs.data.choose_series(next(iter(tables.values())), nowcast=True), []
    for day, table in tables.items():
        is_open = (released["vintage"] > day) & (released.index <= day.asfreq("Q"))
        fit = jaxrs.nowcast(table, choices) if is_open.any() else None
        for quarter, (release, growth) in released[is_open].iterrows():
            nowcast = fit.nowcast(period=quarter)
            found = {
                "jaxrs": nowcast.mean,
                **fit.model_table(quarter)["nowcast"],
                "outcome": growth,
            }
            rows.append(
                {"day": day, "quarter": quarter, **vintages.compounded(pd.Series(found))}
                | {"below": nowcast.probability_below(growth), "days": (release - day).n}
            )
    return pd.DataFrame(rows)


def scores(rows: pd.DataFrame, *models: str) -> str:
    rows = rows.dropna(subset=list(models))
    years = pd.PeriodIndex(rows["quarter"], freq="Q").year
    spans = {name: (years >= first) & (years <= last) for name, (first, last) in SPANS.items()}
    spans |= {"without 2020": years != 2020, "all": years > 0}
    squares, gaps = (
        rows[list(models)].sub(rows["outcome"], axis=0) ** 2,
        (rows["below"] - 0.5).abs(),
    )
    found = {
        name: {**squares[span].mean() ** 0.5, "cases": span.sum()}
        | {f"{c}% band covers": 100 * (gaps[span] < c / 200).mean() for c in (68, 90)}
        for name, span in spans.items()
    }
    return pd.DataFrame(found).round(2).to_string()


def plot(rows: pd.DataFrame, final: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    rows, final = (x[pd.PeriodIndex(x["quarter"], freq="Q").year != 2020] for x in (rows, final))
    squares = rows[["jaxrs", "New York Fed"]].sub(rows["outcome"], axis=0).dropna() ** 2
    by_week = squares.groupby(np.ceil(rows["days"] / 7)).mean().loc[:MOST_WEEKS] ** 0.5
    for name, values in by_week.items():
        left.plot(values, marker=".", label=name)
    left.set(xlabel="Weeks before the first vintage with GDP", ylabel="RMSE on the same Fridays")
    left.set(xlim=(MOST_WEEKS + 0.5, 0.5), ylim=(0, None), xticks=range(1, MOST_WEEKS + 1, 2))
    final = final.set_index("quarter").reindex(pd.period_range("2017Q1", "2025Q1", freq="Q"))
    dates = final.index.to_timestamp()
    right.plot(dates, final["jaxrs"], label="jaxrs")
    right.plot(dates, final["GDPNow"], color="C2", label="GDPNow")
    right.plot(dates, final["outcome"], "k.", label="First release")
    right.set(ylabel="GDP growth, and its last nowcasts")
    for ax in (left, right):
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def score(data: Path, out: Path, quick: bool) -> None:
    tables = vintages.weekly(data, lambda day: not quick or "2019-07-10" < str(day) < "2019-11-02")
    released = vintages.first_seen(tables, "GDPC1")["2017":]
    days, theirs = pd.PeriodIndex(list(tables)), rivals.new_york_fed(data)
    last = {quarter: days[days < day][-1] for quarter, day in released["vintage"].items()}
    asked = {q: days[days < deadline(q)][-1] for q in released.index if days[0] < deadline(q)}
    fridays = days[(days.day_of_week == FRIDAY) & days.isin(theirs.index.get_level_values(0))]
    wanted = sorted({*last.values(), *asked.values(), *fridays[:: 8 if quick else 1]})
    rows = nowcasts({day: tables[day] for day in wanted}, released)
    rows["New York Fed"] = theirs.reindex(pd.MultiIndex.from_frame(rows[["day", "quarter"]])).array
    rows["GDPNow"] = rows["quarter"].map(rivals.gdpnow(data))
    rows["survey"] = rows["quarter"].map(rivals.survey(data))
    rows.to_csv(out / "nowcast_weekly.csv", index=False)

    final = rows[rows["day"] == rows["quarter"].map(last)]
    print("RMSE on the last vintage before each first release")
    print(scores(final, "jaxrs", "GDPNow", "accounts", "indicators"))
    print(f"\nOn the New York Fed's days\n{scores(rows, 'jaxrs', 'New York Fed')}")
    print(f"\nOn the last of those\n{scores(final, 'jaxrs', 'New York Fed')}")
    early = rows[rows["day"] == rows["quarter"].map(asked)]
    print(f"\nOn the last vintage before the survey's deadline\n{scores(early, 'jaxrs', 'survey')}")
    plot(rows, final).savefig(out / "nowcast_weekly.png", dpi=100)


if __name__ == "__main__":
    options = parser_for(__doc__).parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    score(options.data, options.out, options.quick)
