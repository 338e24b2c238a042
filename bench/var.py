"""The baseline switching VAR beside NumPy, and its cost from 3 to 20 series.

python bench/var.py
"""

import time
import warnings
from functools import partial
from pathlib import Path

import jax
import numpy as np
import numpy_var
from timing import in_turns, seconds

import jaxrs

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "us_macro"
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)

tables = [jaxrs.read_table(FOLDER / f"{name}.csv") for name in ("GDPC1", "CPIAUCSL", "FEDFUNDS")]
data = jaxrs.data.transform(jaxrs.data.join(tables, to="Q"), {"GDPC1": "log", "CPIAUCSL": "pch"})
run = partial(
    jaxrs.SwitchingVAR().sample,
    (data * [100, 1, 1])["1959Q1":"2019Q4"],
    chains=8,
    draws=1000,
    warmup=500,
    progress=False,
)
print(f"First call, which compiles: {seconds(run):.1f} s")
fit = run()
design = jax.device_get(fit._design)
prior, scaling = design.prior, design.scaling
peer = partial(numpy_var.sample, design.rows[: design.periods], prior.scaled, prior.fixed, 3)
cost = 1e6 * in_turns({"jaxrs": run, "NumPy": partial(peer, 250)}, 3) / [12_000, 250]
print(
    f"jaxrs {cost['jaxrs']:.0f} us a draw, NumPy {cost['NumPy']:.0f}: "
    f"{cost['NumPy'] / cost['jaxrs']:.1f} times"
)
theirs = np.median(peer(1200)[400:], axis=0).diagonal(axis1=1, axis2=2) * scaling.scales**2
ours = fit.posterior["covariances"].median(("chain", "draw")).to_numpy().diagonal(axis1=1, axis2=2)
print("Median variances:", ours.round(2).tolist(), "and NumPy's:", theirs.round(2).tolist())

for series in (3, 6, 10, 20):
    rng, y = np.random.default_rng(0), np.zeros((800, series))
    for t in range(1, 800):
        turbulent = 200 <= t < 550
        y[t] = (0.3 if turbulent else 0.8) * y[t - 1] + rng.normal(0, 1 + turbulent, series)
    run = partial(jaxrs.SwitchingVAR().sample, y, progress=False)
    run(draws=1, warmup=0)
    steps = 600 // series
    began, rates = time.perf_counter(), run(draws=steps, warmup=steps).rates
    each = (time.perf_counter() - began) / (8 * steps)
    print(
        f"{series} simulated series, 800 periods: {1e6 * each:.0f} us a draw; "
        f"{rates['coefficients_kept']:.0%} found no stable draw",
        flush=True,
    )
