"""Programs that one process compiled serve the next, whatever the length of its data."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from jaxrs.compiling import undocumented
from tests.compiling import jobs

ON_A_TESTED_JAX = pytest.mark.skipif(not undocumented.IN_USE, reason="the plain path lowers more")


def in_fresh_process(name, early=0, **environment):
    command = [sys.executable, "-m", "tests.compiling.jobs", name, str(early)]
    result = subprocess.run(
        command,
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


SLOW_TO_COMPILE = ("var", "weighted", "disaggregation", "sampled disaggregation")


@ON_A_TESTED_JAX
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW_TO_COMPILE)) for n in jobs.FITS]
)
def test_a_fresh_process_compiles_nothing_for_a_shorter_sample(name):
    jobs.answer(name, 0)
    found = in_fresh_process(name, 2)
    assert found["lowered"] == []
    assert found["answer"] == jobs.answer(name, 2)


@ON_A_TESTED_JAX
def test_several_devices_share_one_compilation_and_give_the_same_draws(tmp_path):
    settings = {"XDG_CACHE_HOME": str(tmp_path), "JAX_NUM_CPU_DEVICES": "2"}
    found = in_fresh_process("panel", **settings)
    assert found["lowered"].count("advance") == 1
    np.testing.assert_allclose(found["answer"], jobs.answer("panel", 0), atol=1e-10)


@pytest.mark.slow
@ON_A_TESTED_JAX
def test_jaxs_own_cache_may_be_on_too(tmp_path):
    settings = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "theirs"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for folder in ("first", "second", "second"):
        found = in_fresh_process("regression", XDG_CACHE_HOME=str(tmp_path / folder), **settings)
    assert found == {"answer": jobs.answer("regression", 0), "lowered": []}


def test_devices_and_the_default_device_are_honoured():
    script = """
import jax, jaxrs
from jaxrs.compiling import programs
used, find = set(), programs._Program.executable
def noted(program, device):
    used.add(device.id) if program.function.__name__ == "advance" else None
    return find(program, device)
programs._Program.executable = noted
def run(**options):
    used.clear()
    fit = jaxrs.SwitchingPanel().sample(jaxrs.data.us_macro(), draws=20, warmup=0, **options)
    print(sorted(used), fit.paths.to_numpy().sum())
run(devices=jax.devices()[1:])
with jax.default_device(jax.devices()[2]):
    run()
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    named, default = (line.rsplit(" ", 1) for line in printed.splitlines())
    assert (named[0], default[0]) == ("[1, 2]", "[2]")
    assert named[1] == default[1]
