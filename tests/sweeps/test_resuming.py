"""Sweeps and samplers that are killed, and then continue from a checkpoint."""

import signal
import subprocess
import sys
import time

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxrs
from jaxrs.inference.chains import runner
from jaxrs.results import storage
from jaxrs.sweeps import engine

DATA = jaxrs.data.us_macro()


def normal(key, scale):
    return {"value": scale * jax.random.normal(key)}


def run_sweep(checkpoint=None, function=normal, seed=0):
    return jaxrs.sweep(function, {"scale": [1.0, 2.0]}, 64, seed, checkpoint=checkpoint)


def run_sampler(checkpoint=None, data=DATA, thin=2):
    model = jaxrs.SwitchingPanel()
    return model.sample(data, chains=3, warmup=300, draws=3000, thin=thin, checkpoint=checkpoint)


def stop_part_way(call, path, how):
    """Run `call` in a process too slow to finish, and stop it once it saves."""
    program = f"""
import os, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
from jaxrs.compiling import one_reading, tracing
from jaxrs.inference.chains import runner
from jaxrs.results import checkpoint
from jaxrs.sweeps import workers
from tests.sweeps.test_resuming import {call}
unpatched = tracing.Reading()  # so that the programs on disk still serve
slowed = lambda f: lambda *args: time.sleep(0.7) or f(*args)
runner._Run._call = slowed(runner._Run._call)
workers._run = slowed(workers._run)
checkpoint._SHORTEST_INTERVAL = {0.1 if how == signal.SIGKILL else 1e6}
checkpoint._WORK_PER_SAVE = 0
say = lambda: os.write(1, b"going\\n")  # in one write, since threads say it at once
runner._Run._report = lambda self, steps: self.furthest > 700 and say()
from jaxrs.sweeps import engine
record = engine.Runs.record
engine.Runs.record = lambda *args: record(*args) or say()
with one_reading(unpatched):
    {call}({str(path)!r})
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"going\n"
        deadline = time.monotonic() + 60
        while how == signal.SIGKILL and not saved_progress(path) and time.monotonic() < deadline:
            time.sleep(0.05)
        process.send_signal(how)
        assert process.wait(60) != 0
    return saved_progress(path)


def saved_progress(path):
    """Finished runs of a sweep, or steps of a sampler."""
    arrays = storage.read(path).groups["arrays"]
    return int(arrays["array_0"].sum()) if "array_0" in arrays else 0


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_sweep_continues(tmp_path, monkeypatch, how):
    path = tmp_path / "sweep.nc"
    finished = stop_part_way("run_sweep", path, how)
    assert 0 < finished < 128
    unbroken, rerun, record = run_sweep(), [], engine.Runs.record
    monkeypatch.setattr(
        engine.Runs, "record", lambda s, rows, r: rerun.extend(rows) or record(s, rows, r)
    )
    pd.testing.assert_frame_equal(run_sweep(path), unbroken, check_exact=True)
    assert len(rerun) == 128 - finished
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)]
)
def test_sampler_continues(tmp_path, monkeypatch, same_programs, how):
    path = tmp_path / "sampler.nc"
    steps = stop_part_way("run_sampler", path, how)
    assert 0 < steps < 6300
    unbroken, starts, call = run_sampler(), [], runner._Run._call
    monkeypatch.setattr(
        runner._Run, "_call", lambda s, g, t: starts.append(g.done) or call(s, g, t)
    )
    for _ in range(2):  # the second time, everything is already there
        resumed = run_sampler(path)
        xr.testing.assert_identical(resumed.posterior, unbroken.posterior)
        xr.testing.assert_identical(resumed.paths, unbroken.paths)
    assert min(starts) == steps

    changed = DATA.copy()
    changed.iloc[5, 0] += 1e-9
    for other in ({"data": changed}, {"thin": 3}):
        with pytest.raises(jaxrs.DataError, match="other data, settings or code"):
            run_sampler(path, **other)


def test_a_sweep_refuses_another_seed_function_or_closed_over_data(tmp_path):
    def shifted_by(shifts):
        return lambda key, scale: {"value": jax.random.choice(key, shifts) * scale}

    path, shifts = tmp_path / "sweep.nc", np.arange(3000.0)
    first = run_sweep(path, shifted_by(shifts))
    pd.testing.assert_frame_equal(run_sweep(path, shifted_by(shifts.copy())), first)
    edited = np.where(shifts == 1500, 0, shifts)
    for other in [(shifted_by(shifts), 1), (normal, 0), (shifted_by(edited), 0)]:
        with pytest.raises(jaxrs.DataError, match="other data, settings or code"):
            run_sweep(path, *other)


def test_someone_elses_file_is_never_overwritten(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("precious")
    with pytest.raises(jaxrs.DataError, match="not a file saved by jaxrs"):
        run_sweep(path)
    assert path.read_text() == "precious"


def test_ctrl_c_without_a_checkpoint_hands_back_what_was_finished(monkeypatch):
    record, recorded = engine.Runs.record, []

    def record_then_interrupt(runs, rows, results):
        record(runs, rows, results)
        recorded.append(len(rows))
        if len(recorded) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(engine.Runs, "record", record_then_interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        run_sweep()
    table = caught.value.finished
    # Batches that had ended beside the first are kept too.
    assert 8 <= table["value"].notna().sum() == sum(recorded)
    assert set(table["error"][table["value"].isna()]) == {"interrupted"}
