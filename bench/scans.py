"""The sequential and the associative forms of the filter, smoother and path sampler, on a CPU.

python bench/scans.py. A step is one that must wait for the one before: a turn of the loop, or a
level of the associative scan's tree.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import lax
from timing import seconds

from jaxrs import markov
from jaxrs.compiling import compiled


def levels(periods: int) -> int:
    """How many times an associative scan calls its operator, each time on a whole batch."""
    calls = []

    def join(earlier: Any, later: Any) -> Any:
        calls.append(len(earlier))
        return earlier + later

    jax.eval_shape(partial(lax.associative_scan, join), np.zeros(periods - 1))
    return np.count_nonzero(calls)


def microseconds(function: Callable[..., Any], *arguments: Any, scan: str) -> float:
    program, arguments = compiled(function), jax.device_put(arguments)

    def call() -> None:
        jax.block_until_ready(program(*arguments, scan=scan))

    call()
    return 1e6 * seconds(call, 101)


def compare(regimes: int, periods: int) -> None:
    logs = np.random.default_rng(0).normal(size=(periods, regimes))
    transition = 0.9 * np.eye(regimes) + 0.1 / regimes
    result = markov.forward_filter(logs, transition)
    jobs = {
        "filter": (markov.forward_filter, logs, transition),
        "smoother": (markov.smooth, result),
        "path": (markov.sample_path, jax.random.key(0), result),
    }
    for scan, steps in {"sequential": periods, "associative": levels(periods)}.items():
        times = (f"{name} {microseconds(*job, scan=scan):.0f} us" for name, job in jobs.items())
        print(f"{regimes} regimes, {periods} periods, {scan}: {steps} steps;", ", ".join(times))


if __name__ == "__main__":
    with jax.enable_x64(True):
        for size in [(2, 256), (2, 4096), (4, 1024), (16, 1024)]:
            compare(*size)
