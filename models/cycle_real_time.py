"""US recessions as the robust cycle would have called them, from each FRED-MD vintage since 1999.

The model is estimated afresh on the coincident series of each vintage, which ends in the month
before its name. Each of Chauvet and Piger's releases is paired with the vintage of the month in
which the day 20 days before it falls, and both are scored on that release's last month.
"""

import tarfile
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arguments import parser_for
from matplotlib.figure import Figure

import jaxrs
from jaxrs.data import coincident_series, reference_recessions, select, transform, turning_points
from jaxrs.results import compare

MONTHS = pd.period_range("1990", "2030", freq="M")
NBER = reference_recessions("NBER", MONTHS)
AROUND_2020 = "2019-12", "2020-05", "2021-06"
THEIRS, DELAYS = "Chauvet and Piger", range(25)


def read_vintages(folder: Path, quick: bool = False) -> dict[str, pd.DataFrame]:
    vintages = {}
    with tarfile.open(folder / "fred_md_vintages.tar.xz") as archive:
        for member in (member for member in archive if member.name.endswith(".csv")):
            if quick and Path(member.name).stem not in AROUND_2020:
                continue
            with tempfile.TemporaryDirectory() as scratch:
                archive.extract(member, scratch, filter="data")
                table = jaxrs.read_table(Path(scratch, member.name))
            series = transform(select(table, coincident_series(table)))
            vintages[Path(member.name).stem] = series.dropna(how="all")
    return dict(sorted(vintages.items()))


def real_time(vintages: dict[str, pd.DataFrame], known: str | None = None) -> pd.DataFrame:
    """Vintages by delay: the probability of recession so many months before the vintage's own."""
    outcomes = vintages[max(vintages)][["INDPRO"]]
    result = jaxrs.backtest(
        jaxrs.RobustCycle(), vintages, min(vintages), outcomes=outcomes, known=known
    )
    assert result.failures.empty, result.failures
    tables = [result.regime_probabilities, *map(result.backcasts, DELAYS[1:])]
    return pd.DataFrame(np.transpose([t[1] for t in tables]), result.regime_probabilities.index)


def published(folder: Path) -> pd.DataFrame:
    """A row a release of Chauvet and Piger's: its last month, and that month's probability."""
    releases = pd.read_excel(folder / "chauvet_piger_vintages.xlsx", index_col=0, engine="calamine")
    rows = {
        pd.Period(pd.Timestamp(date) - pd.Timedelta(days=20), "M"): {
            "month": pd.Period(values.last_valid_index(), "M"),
            THEIRS: values.dropna().iloc[-1],
        }
        for date, values in releases.items()
    }
    return pd.DataFrame.from_dict(rows, "index")


def paired(releases: pd.DataFrame, ours: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Months by forecaster. A release counts if the vintage has data for its last month."""
    vintages = next(iter(ours.values())).index
    pairs = releases[releases.index.isin(vintages) & (releases["month"] < releases.index)]
    cells = [(vintage, (vintage - month).n) for vintage, month in pairs["month"].items()]
    columns = {name: [table.at[cell] for cell in cells] for name, table in ours.items()}
    return pairs.assign(**columns).set_index("month")


def on_the_same_months(vintages: dict[str, pd.DataFrame], releases: pd.DataFrame) -> pd.DataFrame:
    """As `paired`, but with each vintage cut back to the last month of its release."""
    pairs = releases[releases.index.isin(pd.PeriodIndex(list(vintages), freq="M"))]
    pairs = pairs[pairs["month"] < pairs.index]
    cut = {str(origin): vintages[str(origin)][:month] for origin, month in pairs["month"].items()}
    longer = sum(len(table) < len(vintages[origin]) for origin, table in cut.items())
    print(f"In {longer} of the {len(cut)} pairs our vintage has a later month than their release.")
    return paired(releases, {"Robust cycle": real_time(cut)})


def at_delay(table: pd.DataFrame, delay: int) -> pd.Series:
    return table[delay].set_axis(table.index - delay)


def scores(probability: pd.Series) -> dict[str, float]:
    errors = (probability - NBER[probability.index].to_numpy()) ** 2
    # A false recession is a run of calls that meets no month of a true one.
    by_month = probability.groupby(level=0).max().resample("M").max()
    return {
        "months": len(errors),
        "Brier": errors.mean(),
        "before 2020": errors[errors.index < "2020-01"].mean(),
        "false": len(compare(by_month.fillna(0), "NBER").false),
    }


def first_calls(probabilities: pd.Series) -> pd.Series:
    """For each turning point, the first vintage whose latest probability was on the new side of a
    half, counting from a year before a peak, and from the call of the peak for a trough."""
    turns, calls, last = turning_points("NBER"), {}, probabilities.index[0]
    for turn in turns[[period > last for period in turns["period"]]].itertuples():
        later = probabilities[max(last, turn.period - 12 * (turn.turn == "peak")) :]
        last = later.index[(later > 0.5) == (turn.turn == "peak")][0]
        calls[f"{turn.turn} {turn.period}"] = last
    return pd.Series(calls)


def plot(pairs: pd.DataFrame, ours: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=[2.4, 1], layout="constrained"
    )
    latest = at_delay(ours, 1)
    months = latest.index.to_timestamp()
    left.fill_between(months, NBER[latest.index], step="post", color="0.87", label="NBER")
    right.plot([0, 1], [0, 1], color="0.7", lw=0.8)
    for name, series, color in [("Robust cycle", latest, "C0"), (THEIRS, pairs[THEIRS], "C1")]:
        left.plot(series.index.to_timestamp(), series, color=color, lw=1.1, label=name)
        bins = pd.DataFrame({"said": series.to_numpy(), "was": NBER[series.index].to_numpy()})
        bins = bins.groupby(np.digitize(series, [0.05, 0.2, 0.5, 0.8]))
        right.plot(*bins.mean().to_numpy().T, color=color, lw=0.8)
        right.scatter(*bins.mean().to_numpy().T, 9 * np.sqrt(bins.size()), color)
        print(f"\nCalibration, {name}\n{bins.mean().round(2).assign(months=bins.size())}")
    left.set(ylabel="Probability of recession, as first published", ylim=(0, 1.02))
    right.set(xlabel="Stated probability", ylabel="Share of those months in recession")
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False
    )
    for ax in (left, right):
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "--same-months", action="store_true", help="only score the pairs, on no later month"
    )
    options = parser.parse_args()

    vintages = read_vintages(options.data / "realtime", options.quick)
    releases = published(options.data / "realtime")
    if options.same_months:
        same = on_the_same_months(vintages, releases)
        print(pd.DataFrame({name: scores(p) for name, p in same.items()}).T.round(4))
        return
    ours = {"Robust cycle": real_time(vintages), 'known="NBER"': real_time(vintages, "NBER")}
    pairs = paired(releases, ours)
    print(f"Paired\n{pd.DataFrame({name: scores(p) for name, p in pairs.items()}).T.round(4)}")
    for name, table in ours.items():
        rows = {delay: scores(at_delay(table, delay)) for delay in (0, 1, 2, 3, 6, 12, 24)}
        print(f"\n{name}, every vintage, by months before it\n{pd.DataFrame(rows).T.round(4)}")

    calls = pd.DataFrame({name: first_calls(table[1]) for name, table in ours.items()})
    announced = {f"{t.turn} {t.period}": t.announced for t in turning_points("NBER").itertuples()}
    calls = calls.assign(**{THEIRS: first_calls(releases[THEIRS]), "NBER": pd.Series(announced)})
    print(f"\nFirst called in the vintage of\n{calls.to_string()}")
    options.out.mkdir(parents=True, exist_ok=True)
    pd.concat(ours, axis=1).to_csv(options.out / "cycle_real_time.csv")
    plot(pairs, ours["Robust cycle"]).savefig(options.out / "cycle_real_time.png", dpi=110)


if __name__ == "__main__":
    main()
