"""On an untested version of JAX nothing undocumented is needed, and the answers are the same."""

import json
import subprocess
import sys

import numpy as np
import pytest

from jaxrs.compiling import undocumented
from jaxrs.inference.arithmetic import keys
from tests.compiling import jobs
from tests.compiling.test_processes import in_fresh_process
from tests.manual import ROOT

A_LATER_JAX = """
import json, sys, jax, jax.extend.random, jax.stages
jax.__version__ = "0.99.0"
del jax.make_user_context
sys.modules["jax.experimental.xla_metadata"] = None
compile = jax.stages.Lowered.compile
def without_options(lowered, options=None):
    assert not options and "xla_cpu_small_call" not in lowered.as_text()
    return compile(lowered)
jax.stages.Lowered.compile = without_options
"""


def on_a_later_jax(script):
    command = [sys.executable, "-c", A_LATER_JAX + script]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


def test_the_cycle_gives_the_same_draws_and_a_changed_function_is_seen():
    script = """
import pytest
from tests.compiling import jobs, test_changed_code as changed
changed.test_a_changed_constant_is_seen("the body of a loop", pytest.MonkeyPatch())
print(jobs.answer("cycle", 0))
"""
    np.testing.assert_allclose(on_a_later_jax(script), jobs.answer("cycle", 0), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", jobs.FITS)
def test_every_family_gives_the_same_answer_from_a_cold_cache_and_a_warm_one(name):
    for _ in range(2):
        found = in_fresh_process(name, JAXRS_PLAIN="1")
        assert found["lowered"]
        np.testing.assert_allclose(found["answer"], jobs.answer(name, 0), rtol=1e-6, atol=1e-6)


def test_without_custom_generators_a_sampler_uses_jaxs_own():
    script = """
del jax.extend.random.define_prng_impl
from jaxrs import inference
block = inference.conditional_block("x", lambda key, position: jax.random.normal(key))
run = inference.run_chains(
    jax.random.key(0), inference.gibbs(block), lambda key: {"x": 0.0}, chains=2, draws=5000
)
print([float(run.draws["x"].mean()), float(run.draws["x"].std())])
"""
    np.testing.assert_allclose(on_a_later_jax(script), [0, 1], atol=0.04)


def test_the_known_answers_tell_the_generator_from_another():
    assert keys._gives_known_answers(keys._splitmix())
    assert not keys._gives_known_answers("threefry2x32")


@pytest.mark.parametrize(
    ("version", "tested"),
    [("0.10.2", True), ("0.10.2.1", True), ("0.10.20", False), ("0.10.2.dev20260101", False)],
)
def test_which_versions_count_as_tested(version, tested):
    assert undocumented._is_tested(version) == tested
