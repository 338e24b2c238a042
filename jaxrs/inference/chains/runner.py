"""Run many chains of any BlackJAX-style sampler on every core or device."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, wait
from contextlib import nullcontext
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Int, PRNGKeyArray, PyTree

from jaxrs.compiling import one_reading, thread_pool
from jaxrs.errors import require_count
from jaxrs.inference.chains.blas import one_blas_thread
from jaxrs.inference.chains.devices import on_device, worker_devices
from jaxrs.inference.chains.stepping import advance, initialise_chains
from jaxrs.precision import float64

# Calls are kept about this short, so that the progress bar moves and Ctrl-C is heard.
_SECONDS_A_CALL = 0.25


class Chains(NamedTuple):
    """The result of `run_chains`, as NumPy arrays with a leading axis of chains.

    Attributes:
        draws: what was recorded of each kept step, of shape (chain, draw, ...).
        info: the mean of what the sampler reported, such as its acceptance rate, over the steps
            after warm-up.
        states: each chain's last state.
    """

    draws: PyTree
    info: PyTree
    states: PyTree


class Keeper(Protocol):
    """Somewhere to keep a run's progress, as a flat list of arrays."""

    def restore(self) -> list[np.ndarray] | None:
        """What was last saved, if anything."""

    def save(self, arrays: list[np.ndarray]) -> None: ...

    def seconds_until_due(self) -> float: ...


def _position(state: Any) -> PyTree:
    return state.position


@one_reading()
def run_chains(
    key: PRNGKeyArray,
    algorithm: Any,
    start: Callable[[PRNGKeyArray], PyTree],
    *,
    chains: int,
    draws: int,
    warmup: int = 0,
    thin: int = 1,
    record: Callable[[Any], PyTree] = _position,
    progress: Callable[[int], object] | None = None,
    devices: Sequence[Any] | None = None,
    keeper: Keeper | None = None,
    keep_every: PyTree = 1,
    checks: Sequence[int] = (),
    is_enough: Callable[[Chains], bool] | None = None,
) -> Chains:
    """Run independent chains, in float64.

    A step's random key depends only on `key`, its chain and its number, so neither the devices nor
    the way that the run is cut into calls changes a draw by more than rounding.

    Args:
        key: the run's random key.
        algorithm: a result of `gibbs`, or a BlackJAX algorithm whose state holds no random key.
        start: gives a chain's starting position from a random key of its own.
        chains: how many chains to run.
        draws: how many draws each chain keeps.
        warmup: how many steps each chain discards first.
        thin: keep one step in this many.
        record: what to keep of a state; by default its position. Nothing else is stored.
        progress: called with the number of steps just finished, summed over chains.
        devices: one worker runs on each entry. By default the one that `jax.default_device`
            names, or else every local device; a lone CPU gets one worker a core.
        keeper: the run resumes from it, and saves to it when due, at Ctrl-C and at the end.
        keep_every: to save memory, keep some parts of the record for only one draw in this many.
            It is a number for each part, or a function that gives those for a number of draws.
            Each must then be a multiple of what it is for fewer draws.
        checks: numbers of draws at which the run may stop early. `draws` is then its limit.
        is_enough: says at each of those, and at the limit, whether the chains so far will do.

    Returns:
        The draws, the sampler's mean info, and the last states.
    """
    for name, value in {"chains": chains, "draws": draws, "thin": thin}.items():
        require_count(name, value, 1)
    run = _Run(chains, require_count("warmup", warmup, 0), thin, progress)
    counts = sorted({draws, *(n for n in checks if is_enough is not None and 0 < n < draws)})
    with float64():
        devices = worker_devices(devices)
        width = -(-chains // len(devices))
        shapes = record_shapes(key, algorithm, start, record, chains, devices)
        for first, device in zip(range(0, chains, width), devices, strict=False):
            # The last group repeats a chain to fill its width: one shape, so one compilation.
            members = np.arange(first, first + width).clip(max=chains - 1)
            with jax.default_device(devices[0]):
                keys, states = initialise_chains(algorithm.init, start, key, members)
            run.groups.append(_Group(members, (algorithm.step, record, keys, states), device))
    saved = None if keeper is None else keeper.restore()
    for count in counts:
        if saved is not None and saved[0] > run.warmup + count * thin:
            continue  # this check was failed before the run was cut off
        run.lengthen(count, shapes, keep_every(count) if callable(keep_every) else keep_every)
        if saved is not None:
            with float64():
                run.restore(saved)
        found, saved = run.finish(keeper), None
        if is_enough is None or is_enough(found):
            break
    return found


def record_shapes(
    key: PRNGKeyArray,
    algorithm: Any,
    start: Callable[[PRNGKeyArray], PyTree],
    record: Callable[[Any], PyTree],
    chains: int,
    devices: Sequence[Any],
) -> PyTree:
    """Start compiling a run's two programs side by side, and return the shapes of one draw."""
    members = np.arange(-(-chains // len(devices)))
    with float64(), jax.default_device(devices[0]):
        keys, states = initialise_chains.prepare(algorithm.init, start, key, members)
        buffers = advance.prepare(algorithm.step, record, keys, states, np.zeros(3, int))[1]
    return jax.tree.map(lambda b: jax.ShapeDtypeStruct(b.shape[2:], b.dtype), buffers)


class _Group:
    """The chains of one worker, with everything that they need on its device."""

    def __init__(
        self, members: Int[np.ndarray, " chain"], parts: tuple[Any, ...], device: Any
    ) -> None:
        self.step, self.record, self.keys, self.states = on_device(parts, device)
        self.members, self.device = members, device
        self.done, self.steps_a_call = 0, 8
        # An empty call waits for the compiler here, where Ctrl-C is heard, and gives the shapes.
        _, self.buffers, totals = self.advance(count=0, thin=1)
        self.totals = jax.device_get(totals)

    def advance(self, count: int, thin: int) -> tuple[PyTree, PyTree, PyTree]:
        span = np.array([self.done, count, thin])
        return jax.block_until_ready(advance(self.step, self.record, self.keys, self.states, span))


class _Run:
    """The groups of chains, and the draws that they have kept."""

    kept: PyTree
    strides: PyTree

    def __init__(
        self,
        chains: int,
        warmup: int,
        thin: int,
        progress: Callable[[int], object] | None,
    ) -> None:
        self.chains, self.warmup, self.draws, self.thin = chains, warmup, 0, thin
        self.progress, self.lock = progress, threading.Lock()
        self.groups: list[_Group] = []

    @property
    def furthest(self) -> int:
        return max(group.done for group in self.groups)

    def lengthen(self, draws: int, shapes: PyTree, keep_every: PyTree) -> None:
        """Make room for so many draws, and move there those that are still wanted."""
        strides = jax.tree.broadcast(keep_every, shapes)
        kept = jax.tree.map(
            lambda one, stride: np.empty((self.chains, -(-draws // stride), *one.shape), one.dtype),
            shapes,
            strides,
        )
        if self.draws:
            parts = map(jax.tree.leaves, (kept, strides, self.kept, self.strides))
            for new, stride, old, old_stride in zip(*parts, strict=True):
                new[:, : -(-self.draws // stride)] = old[:, :: stride // old_stride]
        self.draws, self.kept, self.strides = draws, kept, strides

    def finish(self, keeper: Keeper | None) -> Chains:
        """Fill the room that has been made."""
        steps = self.warmup + self.draws * self.thin
        while (before := self.furthest) < steps:
            try:
                due = None if keeper is None else max(keeper.seconds_until_due(), _SECONDS_A_CALL)
                self.work(steps, due)
            finally:
                # Until it has moved, a run that was just lengthened must be found as it was.
                if keeper is not None and self.furthest > before:
                    self.work(self.furthest, None)  # a snapshot needs every chain at the same step
                    keeper.save(self.snapshot())
        totals, states = self.gathered()
        info = jax.tree.map(lambda total: total / (self.draws * self.thin), totals)
        return Chains(self.kept, info, states)

    def work(self, target: int, seconds: float | None) -> None:
        """Move every group toward step `target`, for at most about `seconds`."""
        stop = threading.Event()

        def work_on(group: _Group) -> None:
            with float64():  # the setting belongs to the thread
                while group.done < target and not stop.is_set():
                    self._call(group, target)

        alone = len(self.groups) == 1
        with nullcontext() if alone else one_blas_thread(), thread_pool(len(self.groups)) as pool:
            try:
                futures = [pool.submit(work_on, group) for group in self.groups]
                wait(futures, seconds, FIRST_EXCEPTION)
            finally:
                stop.set()
        for future in futures:
            future.result()

    def _call(self, group: _Group, target: int) -> None:
        began, first, real = time.perf_counter(), group.members[0], len(set(group.members))
        if group.done < self.warmup:
            steps = min(group.steps_a_call, min(self.warmup, target) - group.done)
            group.states, _, _ = group.advance(count=1, thin=steps)
        else:
            capacity = len(jax.tree.leaves(group.buffers)[0])
            count = min(
                max(group.steps_a_call // self.thin, 1),
                capacity,
                (target - group.done) // self.thin,
            )
            steps, stored = count * self.thin, self._stored(group.done)
            group.states, group.buffers, info = group.advance(count, self.thin)
            parts = map(jax.tree.leaves, (self.kept, group.buffers, self.strides))
            for kept, buffer, stride in zip(*parts, strict=True):
                fresh = np.asarray(buffer)[-stored % stride : count : stride, :real].swapaxes(0, 1)
                kept[first : first + real, -(-stored // stride) :][:, : fresh.shape[1]] = fresh
            group.totals = jax.tree.map(np.add, group.totals, jax.device_get(info))
        group.done += steps
        group.steps_a_call = 1 + int(steps * _SECONDS_A_CALL / (time.perf_counter() - began))
        self._report(steps * real)

    def _stored(self, done: int) -> int:
        return max(done - self.warmup, 0) // self.thin

    def _report(self, steps: int) -> None:
        if self.progress is not None:
            with self.lock:
                self.progress(steps)

    def gathered(self) -> tuple[PyTree, PyTree]:
        """Every chain's summed info and its state."""
        parts = [jax.device_get((group.totals, group.states)) for group in self.groups]
        return jax.tree.map(lambda *each: np.concatenate(each)[: self.chains], *parts)

    def snapshot(self) -> list[np.ndarray]:
        stored = self._stored(self.furthest)
        kept = jax.tree.map(lambda x, stride: x[:, : -(-stored // stride)], self.kept, self.strides)
        return jax.tree.leaves((np.array(self.furthest), kept, self.gathered()))

    def restore(self, snapshot: list[np.ndarray]) -> None:
        structure = jax.tree.structure((0, self.kept, self.gathered()))
        done, kept, (totals, states) = jax.tree.unflatten(structure, snapshot)
        for draws, saved in zip(*map(jax.tree.leaves, (self.kept, kept)), strict=True):
            draws[:, : saved.shape[1]] = saved
        for group in self.groups:
            own = jax.tree.map(lambda values, rows=group.members: values[rows], (totals, states))
            group.done, group.totals, group.states = (
                int(done),
                own[0],
                jax.device_put(own[1], group.device),
            )
        self._report(int(done) * self.chains)
