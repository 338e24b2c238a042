"""Run many chains of any BlackJAX-style sampler on every core or device."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.base import SamplingAlgorithm
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from jaxrs.errors import require_count
from jaxrs.inference.keys import fast_key

# A compiled call fills a buffer of fixed size, so one compilation serves any number of draws.
_BUFFER_BYTES = 8 * 2**20
_BUFFER_DRAWS = 256
# Calls are kept about this short, so that the progress bar moves and Ctrl-C is heard.
_SECONDS_A_CALL = 0.25


class Chains(NamedTuple):
    """The result of `run_chains`, as NumPy arrays with a leading axis of chains."""

    draws: PyTree
    """What was recorded, shaped (chain, draw, ...)."""
    info: PyTree
    """The mean of the sampler's info over the steps after warm-up."""
    states: PyTree
    """The last states."""


def _position(state: Any) -> PyTree:
    return state.position


def run_chains(
    key: PRNGKeyArray,
    algorithm: SamplingAlgorithm,
    start: Callable[[PRNGKeyArray], PyTree],
    *,
    chains: int,
    draws: int,
    warmup: int = 0,
    thin: int = 1,
    record: Callable[[Any], PyTree] = _position,
    progress: Callable[[int], object] | None = None,
    devices: Sequence[Any] | None = None,
) -> Chains:
    """Run independent chains, in float64.

    A step's random key depends only on `key`, its chain and its number, so neither the devices nor
    the way that the run is cut into calls changes a draw by more than rounding.

    Args:
        key: the run's random key.
        algorithm: a result of `gibbs`, or any BlackJAX sampling algorithm.
        start: gives a chain's starting position from a random key of its own.
        chains: how many chains to run.
        draws: how many draws each chain keeps.
        warmup: how many steps each chain discards first.
        thin: keep one step in this many.
        record: what to keep of a state; by default its position. Nothing else is stored.
        progress: called with the number of steps just finished, summed over chains.
        devices: one worker runs on each entry. By default every local device, or one worker a core
            where the only device is the CPU.
    """
    schedule = _Schedule(
        require_count("warmup", warmup, 0),
        require_count("draws", draws, 1),
        require_count("thin", thin, 1),
    )
    require_count("chains", chains, 1)
    with jax.enable_x64(True):
        devices = _default_devices() if devices is None else devices
        width = -(-chains // len(devices))
        run = _Run(algorithm, record, schedule, chains, progress)
        # The last group repeats a chain to fill its width: one shape, so one compilation.
        groups = [
            run.place(key, start, np.arange(first, first + width).clip(max=chains - 1), device)
            for first, device in zip(range(0, chains, width), devices, strict=False)
        ]
    with ThreadPoolExecutor(len(groups)) as pool:
        futures = [pool.submit(run.finish, group) for group in groups]
        try:
            wait(futures, return_when=FIRST_EXCEPTION)
        finally:
            run.stop.set()
    ends = [future.result() for future in futures]
    info, states = jax.tree.map(lambda *parts: np.concatenate(parts)[:chains], *ends)
    steps = schedule.draws * schedule.thin
    return Chains(run.kept, jax.tree.map(lambda total: total / steps, info), states)


def _default_devices() -> list[Any]:
    devices = jax.local_devices()
    if len(devices) > 1 or devices[0].platform != "cpu":
        return devices
    # XLA runs a small scan on one core, so each core gets a thread that calls it.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return devices * (cores or 1)


class _Schedule(NamedTuple):
    warmup: int
    draws: int
    thin: int


class _Group(NamedTuple):
    """The chains of one worker, with everything that they need on its device."""

    members: Int[np.ndarray, " chain"]
    step: Any
    record: Any
    keys: PRNGKeyArray
    states: PyTree


class _Run:
    """What the workers share: the schedule, the kept draws and the signal to stop."""

    def __init__(
        self,
        algorithm: SamplingAlgorithm,
        record: Callable[[Any], PyTree],
        schedule: _Schedule,
        chains: int,
        progress: Callable[[int], object] | None,
    ) -> None:
        self.algorithm, self.record, self.schedule = algorithm, record, schedule
        self.chains, self.progress = chains, progress
        self.stop, self.lock = threading.Event(), threading.Lock()
        self.kept: PyTree = None

    def place(
        self,
        key: PRNGKeyArray,
        start: Callable[[PRNGKeyArray], PyTree],
        members: np.ndarray,
        device: Any,
    ) -> _Group:
        """Start a group and compile for it now, or every thread would compile the same code."""
        keys, states = _initialise(self.algorithm.init, start, key, members)
        arrays, rest = eqx.partition((self.algorithm.step, self.record, keys, states), eqx.is_array)
        group = _Group(members, *eqx.combine(jax.device_put(arrays, device), rest))
        _, buffers, _ = self._advance(group, first=0, count=0, thin=1)
        if self.kept is None:
            leading = (self.chains, self.schedule.draws)
            self.kept = jax.tree.map(lambda b: np.empty(leading + b.shape[2:], b.dtype), buffers)
            self.capacity = len(jax.tree.leaves(buffers)[0])
        return group

    def finish(self, group: _Group) -> tuple[PyTree, PyTree]:
        """Run a group to the end; return its summed info and its last states."""
        warmup, draws, thin = self.schedule
        real = len(set(group.members))
        rows = slice(group.members[0], group.members[0] + real)
        done, budget, totals = 0, 8, None
        with jax.enable_x64(True):  # the setting belongs to the thread
            while done < warmup + draws * thin and not self.stop.is_set():
                began, stored = time.perf_counter(), (done - warmup) // thin
                if done < warmup:
                    count, stride = 1, min(budget, warmup - done)
                else:
                    count, stride = min(max(budget // thin, 1), self.capacity, draws - stored), thin
                states, buffers, info = self._advance(group, done, count, stride)
                group = group._replace(states=jax.block_until_ready(states))
                if done >= warmup:
                    for kept, buffer in zip(
                        *map(jax.tree.leaves, (self.kept, buffers)), strict=True
                    ):
                        fresh = np.asarray(buffer)[:count, :real]
                        kept[rows, stored : stored + count] = fresh.swapaxes(0, 1)
                    info = jax.device_get(info)
                    totals = info if totals is None else jax.tree.map(np.add, totals, info)
                done += count * stride
                budget = 1 + int(count * stride * _SECONDS_A_CALL / (time.perf_counter() - began))
                if self.progress is not None:
                    with self.lock:
                        self.progress(count * stride * real)
        return totals, jax.device_get(group.states)

    @staticmethod
    def _advance(group: _Group, first: int, count: int, thin: int) -> tuple[PyTree, PyTree, PyTree]:
        span = np.array([first, count, thin])
        return advance(group.step, group.record, group.keys, group.states, span)


@eqx.filter_jit
def _initialise(
    init: Callable[..., PyTree],
    start: Callable[[PRNGKeyArray], PyTree],
    key: PRNGKeyArray,
    members: Int[np.ndarray, " chain"],
) -> tuple[PRNGKeyArray, PyTree]:
    def widen(values: Any) -> Array:
        values = jnp.asarray(values)
        return values.astype(float) if jnp.issubdtype(values.dtype, jnp.floating) else values

    def initialise(member: Array) -> tuple[PRNGKeyArray, PyTree]:
        start_key, init_key, chain_key = jax.random.split(
            jax.random.fold_in(fast_key(key), member), 3
        )
        return chain_key, init(jax.tree.map(widen, start(start_key)), init_key)

    return jax.vmap(initialise)(members)


@eqx.filter_jit
def advance(
    step: Callable[..., tuple[PyTree, PyTree]],
    record: Callable[[Any], PyTree],
    keys: PRNGKeyArray,
    states: PyTree,
    span: Int[np.ndarray, "3"],
) -> tuple[PyTree, PyTree, PyTree]:
    """Take `count * thin` steps from step number `first`, where `span` is (first, count, thin).

    Returns the new states, a buffer whose first `count` rows are records, and the summed info.
    """
    first, count, thin = span

    @jax.jit  # traced once, for the shape of its info and for the loop
    def step_chains(number: Array, states: PyTree) -> tuple[PyTree, PyTree]:
        return jax.vmap(lambda key, state: step(jax.random.fold_in(key, number), state))(
            keys, states
        )

    def take_step(number: Array, carry: tuple[PyTree, PyTree]) -> tuple[PyTree, PyTree]:
        states, info = step_chains(number, carry[0])
        # A block may return a narrower or wider type than the starting position had.
        states = jax.tree.map(lambda new, old: new.astype(old.dtype), states, carry[0])
        return states, jax.tree.map(jnp.add, carry[1], info)

    def keep_draw(
        row: Array, carry: tuple[PyTree, PyTree, PyTree]
    ) -> tuple[PyTree, PyTree, PyTree]:
        states, buffers, totals = carry
        start = first + row * thin
        states, totals = lax.fori_loop(start, start + thin, take_step, (states, totals))
        records = jax.vmap(record)(states)
        return states, jax.tree.map(lambda b, new: b.at[row].set(new), buffers, records), totals

    records = jax.eval_shape(jax.vmap(record), states)
    size = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(records))
    capacity = max(1, min(_BUFFER_DRAWS, _BUFFER_BYTES // size))
    buffers = jax.tree.map(lambda leaf: jnp.zeros((capacity, *leaf.shape), leaf.dtype), records)
    totals = jax.tree.map(lambda i: jnp.zeros(i.shape), step_chains.eval_shape(first, states)[1])
    return lax.fori_loop(0, count, keep_draw, (states, buffers, totals))
