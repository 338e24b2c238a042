"""How the benchmarks measure time and memory."""

import argparse
import multiprocessing
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

# Code kept on disk by an earlier run would shorten the times that include compiling.
os.environ["JAXRS_CACHE"] = "off"


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time of some calls."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_turns(runs: dict[str, Callable[[], object]], rounds: int) -> pd.Series:
    """Each run's median seconds. Taking turns spreads any drift in the machine's speed over all."""
    return pd.DataFrame(
        [{name: seconds(run) for name, run in runs.items()} for _ in range(rounds)]
    ).median()


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    # On Linux, getrusage would include the peak of the process that started this one.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where nothing is compiled yet and no memory has been used."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def run_parts(*functions: Callable[[], None]) -> None:
    """Run the parts of a benchmark that the command line names, or else all of them."""
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for chosen in parser.parse_args().parts:
        print(f"\n{chosen}: {parts[chosen].__doc__}", flush=True)
        parts[chosen]()
