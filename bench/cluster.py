"""Sweeps on a Dask cluster on loopback: efficiency, the scheduler's overhead, and memory.

python bench/cluster.py [efficiency] [many_workers] [million]
"""

import os
import time
from functools import partial
from typing import Any

import distributed
import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from timing import in_fresh_process, peak_megabytes, run_parts, seconds

import jaxrs
from jaxrs.sweeps import remote, workers

# Each sweep sends its program anew, and a worker then finds the compiled code on disk.
os.environ["JAXRS_CACHE"] = "on"

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
IN_THIS_PROCESS = LOOPBACK | {"processes": False, "protocol": "tcp", "memory_limit": 0}
MODEL = jaxrs.SwitchingPanel(switching_variance=False)
TRUTH = jaxrs.PanelParameters([[0, 0], [-2, -2]], [1, 0.5], [[0.95, 0.05], [0.25, 0.75]])
sweep = partial(jaxrs.sweep, grid={}, progress=False)


def filtering_error(key: PRNGKeyArray) -> dict[str, Array]:
    data_key, fit_key = jax.random.split(key)
    y, regimes = MODEL.simulate_arrays(data_key, TRUTH, 190)
    fit = MODEL.sample_arrays(fit_key, y, draws=1000, warmup=500)
    return {"mse": ((fit.filtered[:, 1] - regimes) ** 2).mean()}


def efficiency() -> None:
    """256 whole MCMC fits, once compiled: on this process's threads, and on worker processes."""
    run = partial(sweep, filtering_error, replications=256)
    run()
    times = {"threads": seconds(run)}
    for count in (1, 2):
        with distributed.Client(n_workers=count, **LOOPBACK) as client:
            run(executor=client)
            times[f"{count} Dask"] = seconds(partial(run, executor=client))
    print(", ".join(f"{name}: {taken:.1f} s" for name, taken in times.items()))
    print(f"Two workers reach {times['1 Dask'] / times['2 Dask'] / 2:.0%} of twice one's speed.")


def _with_simulated_workers(count: int, runs: int, each: float) -> str:
    """The workers are real Dask workers in this process, but sleep in place of computing."""
    values, batches, copies, keep = (
        np.random.default_rng(0).normal(size=125_000),
        [],
        [],
        remote.keep,
    )

    def sleep(program: Any, inputs: Any) -> dict[str, np.ndarray]:
        batches.append(distributed.get_worker().address)
        time.sleep(each * len(inputs[0]))
        return {"0:value": np.zeros(len(inputs[0]))}

    workers._run = sleep
    remote.keep = lambda parcel: copies.append(len(parcel.pickled)) or keep(parcel)
    sent, write = [], distributed.comm.tcp.TCP.write

    async def counted(*arguments: Any, **options: Any) -> int:
        sent.append(await write(*arguments, **options))
        return sent[-1]

    distributed.comm.tcp.TCP.write = counted
    with distributed.Client(n_workers=count, **IN_THIS_PROCESS) as client:
        sent.clear()
        taken = seconds(
            partial(
                sweep,
                lambda key: {"value": jax.random.choice(key, values)},
                replications=runs,
                executor=client,
            )
        )
        total = sum(sent)
    ideal = runs * each / count
    return (
        f"{len(batches)} batches on {len(set(batches))} workers took {taken:.1f} s for "
        f"{ideal:.0f} s of work each: {1e3 * (taken - ideal) / len(batches):.1f} ms more a batch.\n"
        f"{len(copies)} copies of the {copies[0] / 1e6:.1f} MB program; {total / 1e6:.0f} MB sent."
    )


def many_workers() -> None:
    """10,000 runs of a second each, on 200 simulated workers."""
    print(in_fresh_process(_with_simulated_workers, 200, 10_000, 1.0))


def _light(replications: int) -> tuple[float, float]:
    with distributed.Client(n_workers=2, **LOOPBACK) as client:
        run = partial(sweep, lambda key: {"value": jax.random.normal(key)}, executor=client)
        return seconds(partial(run, replications=replications)), peak_megabytes()


def million() -> None:
    """Light replications on two workers: the time, and the client's peak memory."""
    for replications in (10_000, 1_000_000):
        taken, memory = in_fresh_process(_light, replications)
        print(f"{replications:,} replications: {taken:.1f} s, {memory:.0f} MB")


if __name__ == "__main__":
    run_parts(efficiency, many_workers, million)
