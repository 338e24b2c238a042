"""100 replications of the fit in Qin and Qu's Table 3: `jaxrs.sweep` beside Numba on every core.

python bench/sweep.py
"""

import time
from functools import partial

import jax
import numba_panel
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from timing import in_fresh_process, peak_megabytes, seconds

import jaxrs

MODEL = jaxrs.SwitchingPanel(switching_variance=False)
TRUTH = jaxrs.PanelParameters([[0, 0], [-2, -2]], [1, 0.5], [[0.95, 0.05], [0.25, 0.75]])
SCHEDULE = {"draws": 1000, "warmup": 500}


def filtering_error(key: PRNGKeyArray, draws: int, warmup: int) -> dict[str, Array]:
    data_key, fit_key = jax.random.split(key)
    y, regimes = MODEL.simulate_arrays(data_key, TRUTH, 190)
    fit = MODEL.sample_arrays(fit_key, y, draws=draws, warmup=warmup)
    return {"mse": ((fit.filtered[:, 1] - regimes) ** 2).mean()}


def timed_sweep(replications: int, schedule: dict[str, int]) -> tuple[float, float, float]:
    """Seconds up to the end of compilation, seconds after it, and peak megabytes."""
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: "backend_compile" in event and compiled.append(time.perf_counter())
    )
    began = time.perf_counter()
    jaxrs.sweep(filtering_error, schedule, replications, progress=False)
    return compiled[-1] - began, time.perf_counter() - compiled[-1], peak_megabytes()


if __name__ == "__main__":
    compiling, running, _ = in_fresh_process(timed_sweep, 100, SCHEDULE)
    y = np.asarray(MODEL.simulate(190, TRUTH).data)
    # Every fit takes the same steps, so 100 chains on one sample take as long as 100 samples.
    peer = partial(numba_panel.sample, y, **SCHEDULE, switching_variance=False)
    peer_compiling, theirs = seconds(partial(peer, chains=1)), seconds(partial(peer, chains=100), 3)
    print(f"jaxrs.sweep: {running:.2f} s, after {compiling:.1f} s to compile")
    print(f"Numba: {theirs:.2f} s, after {peer_compiling:.1f} s; {running / theirs:.2f} times")
    for replications in (500, 5000):
        _, running, memory = in_fresh_process(
            timed_sweep, replications, {"draws": 100, "warmup": 50}
        )
        print(f"{replications} replications of 150 steps: {running:.1f} s, peak {memory:.0f} MB")
