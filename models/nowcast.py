"""Nowcasts of US GDP: 2016 through the New York Fed's vintages, and 2007-2023 in real time.

Each month's vintage of FRED-MD is joined with the GDP figures that had been published by then. The
models are estimated afresh, and their nowcasts of that quarter are scored on its first release.
"""

import argparse
import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrs
from jaxrs import SwitchingFactorModel
from jaxrs.factor import plot_nowcasts, read_specification
from jaxrs.results import chronology, compare

QUARTERS = ["2016Q2", "2016Q3", "2016Q4"]


def tracking() -> None:
    folder = options.data / "nyfed"
    specification = read_specification(folder / "Spec_US_example.xls")
    paths = sorted((folder / "vintages").glob("*.xls"))
    vintages = {p.stem: specification.prepare(jaxrs.read_table(p), "2000") for p in paths}
    first_releases = jaxrs.read_table(options.data / "realtime" / "routput_first_second_third.xlsx")
    for regimes in (1, 2):
        fit = SwitchingFactorModel(regimes, specification.factors).fit(*vintages[paths[0].stem])
        print(
            f"\n{regimes} regimes: log-likelihood {fit.log_likelihood:.1f}, "
            f"{fit.iterations} iterations"
        )
        nowcasts = {quarter: {} for quarter in QUARTERS}
        for day, vintage in vintages.items():
            fit = fit.update(*vintage, whole=True)
            for quarter in QUARTERS:
                if not (nowcast := fit.nowcast("GDPC1", quarter)).published:
                    nowcasts[quarter][day] = nowcast
        for quarter in QUARTERS:
            means = pd.Series({day: nowcast.mean for day, nowcast in nowcasts[quarter].items()})
            released = first_releases.loc[quarter, "First"]
            print(
                f"{quarter}: {means.iloc[0]:.2f} on {means.index[0]}, {means.iloc[-1]:.2f} on "
                f"{means.index[-1]}; first release {released:.2f}"
            )
        figure = plot_nowcasts(nowcasts["2016Q4"])
        figure.savefig(options.out / f"nowcast_2016_{regimes}.png", dpi=110)


def real_time_vintages() -> dict[str, pd.DataFrame]:
    """FRED-MD's series of real activity, and GDP growth. A month's vintage is as of its end."""
    folder = options.data / "realtime"
    gdp, tables = jaxrs.read_table(folder / "ROUTPUTQvQd.xlsx"), {}
    with (
        tarfile.open(folder / "fred_md_vintages.tar.xz") as archive,
        tempfile.TemporaryDirectory() as scratch,
    ):
        for member in archive:
            if "2007" <= (month := Path(member.name).stem) < "2024":
                (file := Path(scratch) / "vintage.csv").write_bytes(
                    archive.extractfile(member).read()
                )
                raw = jaxrs.read_table(file)
                chosen = jaxrs.data.select(raw, jaxrs.data.coincident_series(raw))
                # GDP vintages are of mid-quarter, so a quarter's first month has the one before.
                known = (pd.Period(month) - 1).asfreq("Q").strftime("ROUTPUT%yQ%q")
                growth = jaxrs.data.transform(gdp[known].dropna(), "pca").iloc[:, 0]
                growth.index = growth.index.asfreq("M", "end")
                tables[month] = jaxrs.data.transform(chosen).assign(gdp=growth)[options.start :]
    shared = [name for name in tables["2007-01"] if all(name in table for table in tables.values())]
    return {month: table[shared] for month, table in tables.items()}


def autoregression(vintages: dict[str, pd.DataFrame], clip: bool) -> pd.Series:
    """An AR(2) for GDP alone, by least squares."""
    nowcasts = {}
    for month, table in vintages.items():
        y = table["gdp"].dropna()
        y = y.clip(y[:"2019"].min(), y[:"2019"].max()) if clip else y
        rows = np.column_stack([np.ones(len(y) - 2), y[1:-1], y[:-2]])
        coefficients, path = np.linalg.lstsq(rows, y[2:])[0], list(y[-2:])
        for _ in range((pd.Period(month).asfreq("Q") - y.index[-1].asfreq("Q")).n):
            path.append(coefficients @ [1, path[-1], path[-2]])
        nowcasts[pd.Period(month)] = path[-1]
    return pd.Series(nowcasts)


def scores() -> None:
    vintages = real_time_vintages()
    released = jaxrs.read_table(options.data / "realtime" / "routput_first_second_third.xlsx")
    outcomes = released[["First"]].set_axis(["gdp"], axis=1)
    print(f"\n{len(vintages)} vintages of {vintages['2007-01'].shape[1] - 1} series and GDP")
    for clip in (False, True):
        # Before 2020 clipping changes nothing, so only the later vintages are run again.
        first, settings = ("2020-01", {"clip_to": "2019"}) if clip else ("2007-01", {})
        runs = {
            name: jaxrs.backtest(
                SwitchingFactorModel(regimes),
                vintages,
                first,
                steps=0,
                first_step=0,
                outcomes=outcomes,
                **settings,
            )
            for name, regimes in {"one regime": 1, "two regimes": 2}.items()
        }
        errors = pd.DataFrame({name: run.losses()[0, "gdp"] for name, run in runs.items()})
        actual = outcomes["gdp"][errors.index.asfreq("Q")].to_numpy()
        errors["AR(2)"] = (autoregression(vintages, clip)[errors.index] - actual) ** 2
        spans = {"all": errors, "without 2020": errors[errors.index.year != 2020]}
        spans |= {} if clip else {"2007-2019": errors[:"2019"]}
        table = pd.DataFrame({name: span.mean() ** 0.5 for name, span in spans.items()}).T
        for other in ("one regime", "AR(2)"):
            table[f"two over {other}"] = table["two regimes"] / table[other]
        table["p-value, two against one"] = [
            jaxrs.sweeps.giacomini_white(span["two regimes"], span["one regime"], 3, False).p_value
            for span in spans.values()
        ]
        print(f"\nRMSE from {first}" + ", clipped to the range up to 2019" * clip)
        print(table.to_string(float_format="%.3f"))
        two = runs["two regimes"]
        # A vintage's last data are of the month before its own.
        for delay in (1, 3, 6, 12):
            probability = two.backcasts(delay)[1]
            spells = " ".join(f"{s.start}..{s.end}" for s in chronology(probability).itertuples())
            score = compare(probability, "NBER", chronology(probability)).brier_score
            print(f"After {delay} months: Brier score {score:.3f}; {spells}", flush=True)
        two.plot().savefig(options.out / f"nowcast_real_time_{first}.png", dpi=110)


PARTS = {part.__name__: part for part in (tracking, scores)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=" ".join(PARTS))
parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
parser.add_argument("--out", type=Path, default=Path("out"), help="folder for the figures")
parser.add_argument("--start", default="1980", help="where each real-time sample starts")
options = parser.parse_args()
options.out.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", jaxrs.DataWarning)  # of 2020, which is the point of the comparison
for part in options.parts:
    PARTS[part]()
