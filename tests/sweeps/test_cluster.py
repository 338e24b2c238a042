"""A real Dask scheduler and two worker processes, on loopback."""

import os
import signal
import threading
import time

import jax
import pandas as pd
import pytest

import jaxrs
from jaxrs.errors import FailedRunsWarning
from jaxrs.sweeps import engine, remote, workers
from tests.sweeps.test_scheduling import sweep, with_large_closure

distributed, dask = map(pytest.importorskip, ("distributed", "dask"))


@pytest.fixture(autouse=True)
def _restore_dasks_scheduler():
    """A client that is closed inside its own `with` block stays the default scheduler."""
    with dask.config.set(scheduler=None):
        yield


def test_a_killed_worker_loses_no_run():
    def walk(key, drift):
        def step(number, position):
            return position + drift + jax.random.normal(jax.random.fold_in(key, number))

        return {"end": jax.lax.fori_loop(0, 30_000, step, 0.0)}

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


def in_this_process(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )


def after_each_batch(monkeypatch, action):
    record, widths = engine.Runs.record, []

    def record_and_act(runs, rows, results):
        record(runs, rows, results)
        widths.append(len(rows))
        action(len(widths))

    monkeypatch.setattr(engine.Runs, "record", record_and_act)
    return widths


def test_workers_that_join_late_get_the_program_and_narrower_batches(monkeypatch):
    function, given, keep, run = with_large_closure(), [], remote.keep, workers._run
    expected, busy = sweep(None, 1024, function), set()
    monkeypatch.setattr(remote, "keep", lambda parcel: given.append(1) or keep(parcel))
    monkeypatch.setattr(
        workers, "_run", lambda *a: busy.add(distributed.get_worker().address) or run(*a)
    )
    with in_this_process(1) as cluster, distributed.Client(cluster) as client:

        def grow(batches):
            if batches == 1:
                cluster.scale(4)
                client.wait_for_workers(4)
                time.sleep(0.6)  # the workers are counted twice a second

        widths = after_each_batch(monkeypatch, grow)
        pd.testing.assert_frame_equal(sweep(client, 1024, function), expected, rtol=1e-13)
        assert not client.run(lambda dask_worker: [n for n in dask_worker.plugins if "jaxrs" in n])[
            next(iter(busy))
        ]
    assert (widths[0], widths[-1]) == (64, 32)
    assert len(given) == 4 and len(busy) > 1


def test_a_client_that_closes_leaves_what_was_finished(monkeypatch):
    with in_this_process(1) as cluster, distributed.Client(cluster) as client:
        widths = after_each_batch(monkeypatch, lambda batches: batches == 3 and client.close())
        with pytest.warns(FailedRunsWarning, match="the Dask client was closed"):
            table = sweep(client)
    assert 192 <= table["value"].count() == sum(widths) < 1024
