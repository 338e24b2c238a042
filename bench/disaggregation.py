"""The switching disaggregation on US GDP of 1952-2007, beside NumPy.

python bench/disaggregation.py [likelihood] [scaling] [days] [bootstrap]
"""

import time
import warnings
from functools import partial
from pathlib import Path

import jax
import numpy as np
import numpy_kim
import pandas as pd
from timing import in_turns, run_parts, seconds

import jaxrs
from jaxrs.disaggregation.switching import estimation
from jaxrs.disaggregation.switching.scaling import arrays

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "us_macro"
GDP, PRODUCTION = (
    jaxrs.read_table(FOLDER / f"{n}.csv")["1952":"2007"] for n in ("GDPC1", "INDPRO")
)
# The paper's own likelihood, which the NumPy programs compute too.
fit_gdp = partial(
    jaxrs.SwitchingDisaggregation(zigzag=True).fit, GDP, PRODUCTION, conversion="average"
)
warnings.simplefilter("ignore")


def likelihood() -> None:
    """A whole fit, and one evaluation of the likelihood."""
    print(
        f"A fit from 8 starts: {seconds(fit_gdp):.1f} s at first, then {seconds(fit_gdp, 3):.2f} s"
    )
    fit = fit_gdp()
    data, p, free = (
        arrays(fit._frozen, fit._dataset)[1],
        fit._parameters,
        fit._estimates["free"],
    )
    arguments = (
        data.changes,
        data.indicators.ravel(),
        p.drift,
        p.beta[0],
        p.ar[0],
        p.sigma,
        p.transition,
    )
    with jax.enable_x64(True):
        function = partial(estimation.log_likelihood, fit._layout)
        alone, batched = jax.jit(function), jax.jit(jax.vmap(function, (None, 0)))
        data, starts = jax.device_put((data, np.tile(free, (8, 1))))
        runs = {
            "jaxrs": lambda: [float(alone(data, free)) for _ in range(200)][-1],
            "jaxrs, 8 starts at once": lambda: [
                np.asarray(batched(data, starts)) for _ in range(25)
            ][-1][0],
            "NumPy, the paper's monthly steps": partial(numpy_kim.by_month, *arguments),
            "NumPy, our quarterly steps": partial(numpy_kim.by_quarter, *arguments),
        }
        values = {name: run() for name, run in runs.items()}
        cost = 1e6 * in_turns(runs, 15) / [200, 200, 1, 1]
    for name, each in cost.items():
        print(
            f"{name}: {each:.0f} us, {each / cost['jaxrs']:.1f} times jaxrs; "
            f"value {values[name]:.6f}"
        )


def scaling() -> None:
    """Time a fit of simulated totals."""
    for quarters in (400, 4000):
        rng = np.random.default_rng(0)
        related = rng.normal(size=3 * quarters).cumsum()
        falls = np.arange(3 * quarters) % 60 < 10
        low = (
            (related + (1 - 3 * falls + rng.normal(size=len(falls))).cumsum()).reshape(-1, 3).sum(1)
        )
        runs = {
            "Chow-Lin": partial(jaxrs.disaggregate, low, related, to=3),
            "switching": partial(
                jaxrs.SwitchingDisaggregation(differences=True).fit, low, related, 3
            ),
        }
        for name, run in runs.items():
            run()
            print(f"{name}, {quarters} quarters: {seconds(run, 3):.2f} s", flush=True)


def days() -> None:
    """Monthly totals to days, for thirty years and for four times as many."""
    for years in (30, 120):
        index = pd.period_range("1900-01-01", f"{1899 + years}-12-31", freq="D")
        walks = np.random.default_rng(0).normal(size=(2, len(index))).cumsum(1) / 200
        related = pd.Series(100 * np.exp(walks[0]), index)
        low = (related * np.exp(walks[1])).resample("M").sum()
        bursts = low.mask(np.arange(len(low)) % 4 == 0, low / 100)
        runs = {
            "Chow-Lin": (low, {}),
            "Chow-Lin in logs": (low, {"log": True}),
            "Denton-Cholette above zero": (
                bursts,
                {"method": "denton-cholette", "nonnegative": True},
            ),
            "auto": (low, {"method": "auto"}),
        }
        for name, (totals, options) in runs.items():
            run = partial(jaxrs.disaggregate, totals, related, to="D", **options)
            first, began = seconds(run), time.process_time()
            print(
                f"{name}, {years} years: {first:.1f} s at first, then {seconds(run):.1f} s "
                f"({time.process_time() - began:.1f} s of CPU)",
                flush=True,
            )


def bootstrap() -> None:
    """The paper's test of linearity."""
    fit, began = fit_gdp(starts=4), time.perf_counter()
    print(fit.test_linearity(3000, progress=False))
    print(
        f"3,000 replications from 4 starts, with compilation: {time.perf_counter() - began:.0f} s"
    )


if __name__ == "__main__":
    run_parts(likelihood, scaling, days, bootstrap)
