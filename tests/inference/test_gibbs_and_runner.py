import os
import subprocess
import sys
import textwrap
import tracemalloc

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from blackjax.base import SamplingAlgorithm

from jaxrs.inference import conditional_block, gibbs, kernel_block, run_chains
from jaxrs.inference.chains import runner

KEY = jax.random.key(0)
CORRELATION = 0.6


def draw_x(key, position):
    return CORRELATION * position["y"] + np.sqrt(1 - CORRELATION**2) * jax.random.normal(key)


def log_density(position):
    x, y = position["x"], position["y"]
    return -(x**2 - 2 * CORRELATION * x * y + y**2) / (2 * (1 - CORRELATION**2))


def mixed_sampler(algorithm=blackjax.mala, **parameters):
    parameters = parameters or {"step_size": 0.5}
    return gibbs(
        conditional_block("x", draw_x), kernel_block("y", log_density, algorithm, **parameters)
    )


def start(key):
    return {"x": 0.0, "y": jax.random.normal(key)}


@pytest.mark.parametrize(
    ("algorithm", "parameters"),
    [
        (blackjax.mala, {"step_size": 0.5}),
        (blackjax.normal_random_walk, {"sigma": 1.5}),
        (blackjax.nuts, {"step_size": 0.5, "inverse_mass_matrix": np.ones(1)}),
    ],
)
def test_exact_and_blackjax_blocks_run_under_blackjax(x64, algorithm, parameters):
    sampler = mixed_sampler(algorithm, **parameters)
    assert isinstance(sampler, SamplingAlgorithm)
    _, (states, info) = blackjax.util.run_inference_algorithm(
        KEY, sampler, 60_000, initial_position={"x": jnp.zeros(()), "y": jnp.zeros(())}
    )
    covariance = np.cov(states.position["x"], states.position["y"])
    np.testing.assert_allclose(covariance, [[1, CORRELATION], [CORRELATION, 1]], atol=0.05)
    assert 0.2 < info["y"].acceptance_rate.mean() < 1


def test_a_block_cannot_invent_a_variable():
    sampler = gibbs(conditional_block("z", draw_x))
    with pytest.raises(ValueError, match="'z'"):
        sampler.step(KEY, sampler.init({"y": 0.0}))


def test_warmup_and_thinning_select_from_the_same_steps():
    sampler, finished = mixed_sampler(), []
    whole = run_chains(KEY, sampler, start, chains=3, draws=1000)
    part = run_chains(
        KEY, sampler, start, chains=3, draws=300, warmup=100, thin=3, progress=finished.append
    )
    np.testing.assert_array_equal(part.draws["y"], whole.draws["y"][:, 102::3])
    np.testing.assert_array_equal(part.states.position["y"], whole.draws["y"][:, -1])
    moved = np.diff(whole.draws["y"][:, 99:]) != 0
    np.testing.assert_allclose(part.info["y"].is_accepted, moved.mean(1))
    assert sum(finished) == 3 * 1000
    assert whole.draws["y"].dtype == np.float64


def test_draws_do_not_depend_on_workers_or_call_length(monkeypatch):
    sampler, cpu = mixed_sampler(), jax.local_devices()[:1]
    alone = run_chains(KEY, sampler, start, chains=5, draws=50, warmup=20, devices=cpu)
    monkeypatch.setattr(runner, "_SECONDS_A_CALL", 0)
    for workers in (2, 8):
        spread = run_chains(
            KEY, sampler, start, chains=5, draws=50, warmup=20, devices=cpu * workers
        )
        np.testing.assert_allclose(spread.draws["y"], alone.draws["y"], atol=1e-12)
    assert len(np.unique(alone.draws["x"][:, -1])) == 5


def test_chains_spread_over_several_devices():
    program = """
        import jax, numpy as np
        from jaxrs.inference import conditional_block, gibbs, run_chains
        assert jax.local_device_count() == 3
        sampler = gibbs(conditional_block("x", lambda k, p: p["x"] / 2 + jax.random.normal(k)))
        runs = [
            run_chains(jax.random.key(0), sampler, lambda k: {"x": 0.0}, chains=7, draws=40,
                       devices=devices)
            for devices in (None, jax.local_devices()[:1])
        ]
        np.testing.assert_allclose(runs[0].draws["x"], runs[1].draws["x"], atol=1e-12)
    """
    environment = {**os.environ, "JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run([sys.executable, "-c", textwrap.dedent(program)], env=environment, check=True)


def test_a_plain_blackjax_algorithm_runs_too():
    sampler = blackjax.mala(lambda x: -((x - 3) ** 2).sum() / 2, step_size=0.8)
    chains = run_chains(KEY, sampler, lambda key: np.zeros(2), chains=4, draws=5000, warmup=100)
    assert chains.draws.mean() == pytest.approx(3, abs=0.03)


def test_memory_holds_only_what_is_kept():
    sampler = gibbs(conditional_block("x", lambda key, position: position["x"] + 1))

    def zeros(key):
        return {"x": jnp.zeros(5000)}

    def first_element(state):
        return state.position["x"][0]

    def run(**schedule):
        return run_chains(KEY, sampler, zeros, chains=2, record=first_element, **schedule)

    run(draws=1)
    tracemalloc.start()
    chains = run(draws=1000, warmup=5000, thin=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert chains.draws[0, -1] == 10_000
    assert peak < 2e6  # every state would take 8e8 bytes


def test_a_failure_in_one_worker_stops_the_run():
    def fail(steps):
        raise RuntimeError("stop here")

    with pytest.raises(RuntimeError, match="stop here"):
        run_chains(KEY, mixed_sampler(), start, chains=2, draws=1, warmup=10**9, progress=fail)
