"""The robust cycle's sampler beside Numba. Run it on an idle machine.

python bench/cycle.py [speed] [gdp] [scaling]
"""

import warnings
from functools import partial
from pathlib import Path

import jax
import numba_cycle
import numpy as np
import pandas as pd
from side_by_side import compare
from timing import in_fresh_process, in_turns, peak_megabytes, run_parts, seconds

import jaxrs
from jaxrs.data import coincident_series, select, transform

DATA = Path(__file__).parents[2] / "shared" / "data"
FRED_MD = DATA / "fred_md_qd" / "2026-02-MD.csv"

warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)


def speed() -> None:
    """FRED-MD's 30 coincident series of 804 months, through `sample` and its checks."""
    table = jaxrs.read_table(FRED_MD)
    data = transform(select(table, coincident_series(table))).dropna(how="all")
    sample = partial(jaxrs.RobustCycle().sample, data, progress=False)
    first, *later = (seconds(lambda: sample().regime_probabilities()) for _ in range(4))
    print(f"The default run and its probabilities: {first:.1f} s, then {np.median(later):.1f} s")

    fit = sample()
    scaling, prior = fit._specification.scaling, jax.tree.map(np.asarray, fit._design.prior)
    y = (data.to_numpy() - scaling.centres) / scaling.scales
    for chains in (4, 8):
        compare(sample, partial(numba_cycle.sample, y, prior), chains, rounds=3)


def gdp() -> None:
    """A default fit and its probabilities on Germany's seven series, without GDP and with it."""
    monthly, quarterly = (
        jaxrs.read_table(DATA / "world" / f"germany{n}.csv") for n in ("", "-gdp")
    )

    def fit(quarterly: pd.DataFrame | None) -> None:
        model = jaxrs.RobustCycle()
        model.sample(monthly, quarterly=quarterly, progress=False).regime_probabilities()

    runs = {"without": partial(fit, None), "with": partial(fit, quarterly)}
    for name, rounds in {"With compiling": 1, "After that": 5}.items():
        without, with_gdp = in_turns(runs, rounds)
        print(f"{name}: {without:.2f} s and {with_gdp:.2f} s; {with_gdp / without:.2f} times")


def _cost_of_size(series: int, periods: int) -> tuple[float, float]:
    model = jaxrs.RobustCycle(countercyclical=None)
    data = model.simulate(pd.period_range("1700", periods=periods, freq="M"), series).data
    run = partial(model.sample, data, progress=False)
    run(draws=8, warmup=0)
    return seconds(partial(run, draws=400, warmup=100)) / (4 * 500), peak_megabytes()


def scaling() -> None:
    """Time a draw and the process's peak memory, keeping 1,600 draws."""
    for series, periods in [(50, 360), (500, 360), (5000, 360), (50, 3600)]:
        each, memory = in_fresh_process(_cost_of_size, series, periods)
        print(f"{series} series, {periods} months: {1e3 * each:.2f} ms a draw, {memory:.0f} MB")


if __name__ == "__main__":
    run_parts(speed, gdp, scaling)
