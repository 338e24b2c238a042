"""The robust cycle with GDP in six economies and the US, beside the rule of two falls in GDP.

The parts are `prepared` series, those `monthly_only`, the agencies' `published` files, `japan` with
a learnt depth, `germany` in real time, and `held_out`, which chooses priors without each economy.
"""

import itertools
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arguments import cases, length, parser_for
from numpyro import distributions as dist

import jaxrs
from jaxrs.data import growth_rates, read_vintages, reference_recessions, two_quarter_rule
from jaxrs.results import compare

SIX = ("Canada", "Japan", "Germany", "Euro area", "France", "Spain")
PUBLISHED = {
    "Canada": ["CAN_MD.csv"],
    "Japan": ["0907ci2.xlsx", "JPNRGDPEXP.csv"],
    "Euro area": ["EAdata.xlsx"],
    "France": ["FRdata.xlsx"],
    "Spain": ["ESdata.xlsx"],
}


def series_of(economy: str, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The monthly growth rates, and GDP's."""
    if economy == "US":
        monthly, quarterly = (
            jaxrs.read_table(folder / "fred_md_qd" / name)
            for name in ("2026-02-MD.csv", "2026-03-QD.csv")
        )
        four = monthly[["PAYEMS", "INDPRO", "W875RX1", "CMRMTSPLx"]]
        return growth_rates(four), 4 * growth_rates(quarterly[["GDPC1"]])
    stem = folder / "world" / economy.lower().replace(" ", "")
    return jaxrs.read_table(f"{stem}.csv"), jaxrs.read_table(f"{stem}-gdp.csv")


def scores(probability: pd.Series, economy: str, months: pd.Index) -> dict[str, Any]:
    """Over those of the `months` that it covers, so that rivals are scored alike."""
    found = compare(probability.loc[months[0] : months[-1]], economy)
    return {"Brier": found.brier_score, "false": len(found.false), "missed": len(found.missed)}


def rule_by_month(gdp: pd.Series, months: pd.Index) -> pd.Series:
    """It calls no recession before GDP starts, and repeats its last call after GDP ends."""
    calls = two_quarter_rule(gdp, growth=True)
    return calls.reindex(months.asfreq("Q")).set_axis(months).ffill().fillna(0.0)


def recession(fit: Any) -> pd.Series:
    return fit.regime_probabilities()[1]


def shown(rows: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, "index").round(4)


def prepared(options: Namespace, **run: Any) -> pd.DataFrame:
    economies = cases(options, [*SIX, "US"])
    figure, axes = plt.subplots(len(SIX), figsize=(9, 11), layout="constrained")
    rows = {}
    for economy, ax in zip(economies, [*axes, None], strict=False):
        monthly, gdp = series_of(economy, options.data)
        fit = jaxrs.RobustCycle().sample(monthly, quarterly=gdp, **run)
        rows["with GDP", economy] = scores(recession(fit), economy, monthly.index)
        rows["with GDP", economy] |= {"warnings": len(fit.problems), "power": fit.power()}
        rule = rule_by_month(gdp.iloc[:, 0], monthly.index)
        rows["two falls", economy] = scores(rule, economy, monthly.index)
        if ax:
            fit.plot(reference=economy, ax=ax)
            ax.set_title(economy, loc="right")
    figure.savefig(options.out / "world.png", dpi=90)
    return shown(rows).sort_index(level=0, sort_remaining=False)


def monthly_only(options: Namespace, **run: Any) -> pd.DataFrame:
    rows = {}
    for own_dynamics, economy in cases(options, itertools.product([False, True], [*SIX, "US"])):
        monthly, _ = series_of(economy, options.data)
        fit = jaxrs.RobustCycle(own_dynamics=own_dynamics).sample(monthly, **run)
        found = scores(recession(fit), economy, monthly.index) | {"warnings": len(fit.problems)}
        rows[f"{own_dynamics=}", economy] = found
    return shown(rows)


def published(options: Namespace, **run: Any) -> pd.DataFrame:
    """The steps of `jaxrs date FILE`, scored on the months of the prepared series."""
    rows = {}
    for economy, names in cases(options, PUBLISHED.items()):
        found = jaxrs.data.prepare([options.data / "world" / "published" / name for name in names])
        model = jaxrs.RobustCycle(countercyclical=found.countercyclical)
        fit = model.sample(found.data, quarterly=found.quarterly, **run)
        rows[economy] = scores(recession(fit), economy, series_of(economy, options.data)[0].index)
        rows[economy] |= {"warnings": len(fit.problems), "series": fit.data.shape[1]}
    return shown(rows)


def japan(options: Namespace, **run: Any) -> pd.DataFrame:
    """Scored after 2005, given the committee's dates up to then."""
    monthly, gdp = series_of("Japan", options.data)
    known, later = reference_recessions("Japan", monthly.index)[:"2005"], monthly["2006":].index
    rows = {"two falls": scores(rule_by_month(gdp["gdp"], later), "Japan", later)}
    given = {"no dates": (None, False), "known": (known, False), "learn_depth": (known, True)}
    for name, (dates, learn) in cases(options, given.items(), 2):
        fit = jaxrs.RobustCycle(learn_depth=learn).sample(monthly, dates, quarterly=gdp, **run)
        rows[name] = scores(recession(fit), "Japan", later)
        rows[name] |= {"depth": float(fit.posterior["depth"].mean()), "warnings": len(fit.problems)}
    return shown(rows)


def germany(options: Namespace, every: int = 1, **run: Any) -> pd.DataFrame:
    """The Brier score for the month so many before each vintage's own, on that vintage alone."""
    files = sorted((options.data / "world" / "published" / "germany").glob("*.csv"))
    vintages = {
        origin: growth_rates(table["1991":])
        for origin, table in list(read_vintages(files).items())[:: 60 if options.quick else every]
    }
    outcomes = vintages[max(vintages)][["production"]]
    settings = {"outcomes": outcomes, "quarterly": "gdp", **run}
    result = jaxrs.backtest(jaxrs.RobustCycle(), vintages, min(vintages), **settings)
    assert result.failures.empty, result.failures
    months, rows = pd.period_range("1991", max(vintages), freq="M"), {}
    truth = reference_recessions("Germany", months)
    rules = [
        rule_by_month(t["gdp"].dropna().resample("Q").last(), months) for t in vintages.values()
    ]
    for delay in (0, 2, 6, 12):
        ours = (result.backcasts(delay) if delay else result.regime_probabilities)[1]
        rule = np.array([calls[month] for calls, month in zip(rules, ours.index, strict=True)])
        actual = truth[ours.index].to_numpy()
        rows[delay] = {
            "with GDP": ((ours - actual) ** 2).mean(),
            "two falls": ((rule - actual) ** 2).mean(),
            "never": actual.mean(),
        }
    latest = result.regime_probabilities[1]
    print(f"{len(latest)} vintages from {latest.index[0]}. Those that called a recession:")
    print(jaxrs.results.chronology(latest.resample("M").ffill()))
    return shown(rows)


def held_out(options: Namespace, **run: Any) -> pd.DataFrame:
    """Each economy under the priors that were best on the other five."""
    rows: dict[Any, dict[str, float]] = {}
    economies = cases(options, SIX, 2)
    for fall, share in cases(options, itertools.product([0.2, 0.4, 0.6], [0.08, 0.15, 0.3])):
        prior = jaxrs.CyclePrior(gdp_fall=dist.Normal(fall, 0.1), gdp_own_share=share)
        for economy in economies:
            monthly, gdp = series_of(economy, options.data)
            fit = jaxrs.RobustCycle(prior=prior).sample(
                monthly, quarterly=gdp, **{"draws": 500} | run
            )
            brier = scores(recession(fit), economy, monthly.index)["Brier"]
            rows.setdefault((fall, share), {})[economy] = brier
    table = shown(rows).rename_axis(["gdp_fall", "gdp_own_share"])
    print(table.assign(mean=table.mean(axis=1)).round(4).to_string())
    best = {economy: table.drop(columns=economy).mean(axis=1).idxmin() for economy in economies}
    return shown(
        {
            e: {"gdp_fall": at[0], "gdp_own_share": at[1], "Brier": table.at[at, e]}
            for e, at in best.items()
        }
    )


PARTS = {
    part.__name__: part for part in (prepared, monthly_only, published, japan, germany, held_out)
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default all")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")

    warnings.simplefilter("ignore")  # they are counted in the tables
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.parts or PARTS:
        print(f"\n{name}")
        table = PARTS[name](options, seed=options.seed, progress=False, **length(options))
        print(table.to_string(), flush=True)


if __name__ == "__main__":
    main()
