"""A real Dask scheduler and two worker processes, on loopback."""

import os
import signal
import threading
import time

import jax
import pandas as pd
import pytest

import jaxrs

distributed = pytest.importorskip("distributed")


def test_a_killed_worker_loses_no_run():
    def walk(key, drift):
        def step(number, position):
            return position + drift + jax.random.normal(jax.random.fold_in(key, number))

        return {"end": jax.lax.fori_loop(0, 100_000, step, 0.0)}

    arguments = {"grid": {"drift": [0.0, 0.1]}, "replications": 64, "memory": 1}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client:
        processes, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 120
            while not killed and time.monotonic() < deadline:
                finished = client.run(lambda dask_worker: dask_worker.state.executed_count)
                for worker, tasks in client.processing().items():
                    if tasks and finished[worker] >= 2 and not killed:
                        os.kill(processes[worker], signal.SIGKILL)
                        killed.append(worker)
                time.sleep(0.02)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        remote = jaxrs.sweep(walk, executor=client, **arguments)
        killer.join()
    assert killed
    assert remote["error"].isna().all()
    pd.testing.assert_frame_equal(remote, jaxrs.sweep(walk, **arguments), check_exact=True)
