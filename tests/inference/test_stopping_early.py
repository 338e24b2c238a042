"""Runs that choose their own length, on an AR(1) whose simulation error is known."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.signal import lfilter

from jaxrs.inference import GibbsState, run_chains, scan_chains
from jaxrs.inference.chains.mixing import simulation_error
from jaxrs.inference.chains.stepping import scan_chains_until
from jaxrs.inference.samplers.gibbs import Sampler


def _step(key, state):
    return GibbsState(0.5 * state.position + jax.random.normal(key)), {"steps": jnp.ones(())}


KEY, SAMPLER = jax.random.key(0), Sampler(lambda position, key: GibbsState(position), _step)
PARTS = SAMPLER, jax.random.normal


class Memory:
    def __init__(self, arrays=None):
        self.arrays = arrays

    def restore(self):
        return self.arrays

    def save(self, arrays):
        self.arrays = jax.tree.map(np.copy, arrays)

    def seconds_until_due(self):
        return 3600


@pytest.mark.parametrize("persistence", [0.0, 0.9])
def test_the_simulation_error_is_that_of_an_ar_1(persistence):
    shocks = np.random.default_rng(0).normal(size=(4, 1100, 300))
    draws = lfilter([1], [1, -persistence], shocks, axis=1)[:, 100:]
    ratios = simulation_error(draws) * (1 - persistence) * np.sqrt(4000)
    assert 0.97 < ratios.mean() < 1.2
    assert ratios.min() > 0.7


def test_chains_that_sit_apart_have_a_large_error_and_a_constant_has_none():
    draws = np.zeros((4, 1000, 2), bool)
    draws[:2, :, 0] = True
    assert simulation_error(draws)[0] > 0.25
    assert simulation_error(draws)[1] == 0


def test_a_run_that_grows_thins_what_it_kept_and_resumes_from_any_check():
    def run(keeper, is_enough):
        return run_chains(
            KEY,
            *PARTS,
            record=lambda state: (state.position, state.position),
            keep_every=lambda draws: (1, {5: 1, 11: 2, 21: 8, 40: 8}[draws]),
            checks=(5, 11, 21),
            is_enough=is_enough,
            keeper=keeper,
            **{"chains": 3, "draws": 40, "warmup": 7, "thin": 2},
        )

    def record(chains):
        seen.append(chains.draws[0].shape[1])
        saved.append(keeper.arrays)
        return seen[-1] > 20

    seen, saved, keeper = [], [], Memory()
    whole = run(keeper, record)
    assert seen == [5, 11, 21]
    np.testing.assert_array_equal(whole.draws[1], whole.draws[0][:, ::8])
    np.testing.assert_allclose(whole.info["steps"], 1)
    resumed = run(Memory(saved[1]), lambda chains: chains.draws[0].shape[1] > 20)
    assert eqx.tree_equal(resumed.draws, whole.draws)


def test_a_pure_run_doubles_until_it_is_enough_and_each_of_a_batch_stops_by_itself(x64):
    parts, sizes = (
        (KEY, *PARTS, lambda state: state.position),
        {"chains": 2, "warmup": 5, "thin": 3},
    )
    long = scan_chains(*parts, draws=32, **sizes)

    def until(last):
        def is_enough(kept):
            return jnp.abs(kept[0, -1] - last) < 1e-9

        return scan_chains_until(*parts, is_enough, draws=8, doublings=2, **sizes)

    kept, counts, enough = jax.jit(jax.vmap(until))(jnp.array([long[0, 7], long[0, 15], 99.0]))
    assert (counts.tolist(), enough.tolist()) == ([8, 16, 32], [True, True, False])
    for own, stride in zip(kept, (1, 2, 4), strict=True):
        np.testing.assert_allclose(own, long[:, stride - 1 : 8 * stride : stride])
