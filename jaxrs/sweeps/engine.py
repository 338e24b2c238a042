"""Run many pure calls in batches, keep going past failures, and keep what is finished."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int, UInt32

from jaxrs.errors import require_count
from jaxrs.files import FilePath
from jaxrs.progress import progress_bar
from jaxrs.results.checkpoint import Checkpoint
from jaxrs.sweeps.programs import Call, Group, group_by_shape, result_name, trace
from jaxrs.sweeps.workers import Inputs, LocalWorkers, RemoteWorkers, Results

# A CPU batch is fastest while it fits the cache; a GPU wants all that memory allows.
_CPU_BATCH_BYTES = 2**23
# Enough batches to share among workers and to show progress, whatever the number of workers.
_FEWEST_BATCHES = 16
_MOST_IN_FLIGHT = 2048


@dataclass(frozen=True)
class Execution:
    """How a sweep, backtest or bootstrap is run. None of it changes a result."""

    executor: Any = None
    checkpoint: FilePath | None = None
    memory: float = 1e9
    progress: bool = True

    def __post_init__(self) -> None:
        if not self.memory > 0:
            raise ValueError(f"memory is a number of bytes, such as 1e9; got {self.memory!r}.")


def point_keys(
    seed: int, name: bytes, replications: Int[np.ndarray, " run"]
) -> UInt32[np.ndarray, "run 2"]:
    """Keys that depend only on the seed, a point's name and the replication's number."""
    digest = hashlib.sha256(f"{require_count('seed', seed, 0)}:".encode() + name).digest()
    first = np.frombuffer(digest[:8], "<u8")
    # Threefry gives unrelated streams for any two different keys, even consecutive ones.
    return (first + replications.astype("<u8")).astype("<u8").view("<u4").reshape(-1, 2)


class Runs:
    """The runs of one shape, in order of point and then replication, and what they gave."""

    def __init__(
        self, group: Group, names: list[bytes], replications: int, seed: int, memory: float
    ) -> None:
        self.group, self.names, self.replications, self.seed = group, names, replications, seed
        self.points = np.repeat(group.members, replications)
        self.done = np.zeros(len(self.points), dtype=bool)
        self.errors: dict[int, str] = {}
        self.results: Results = {}
        self.code, self.width = b"", 1
        try:
            with jax.enable_x64(True):
                traced = trace(group)
        except Exception as error:
            self.fail(np.arange(len(self.points)), error)
            return
        self.code = traced.code
        for label, result in traced.results.items():
            self.results[result_name(label)] = np.zeros(
                (len(self.points), *result.shape), result.dtype
            )
        budget = min(memory, _CPU_BATCH_BYTES) if jax.default_backend() == "cpu" else memory
        widest = max(1, int(budget // max(traced.peak_bytes, 1)))
        batches = max(-(-len(self.points) // widest), _FEWEST_BATCHES)
        self.width = -(-len(self.points) // batches)

    def unfinished_batches(self) -> Iterator[np.ndarray]:
        for first in range(0, len(self.points) if self.code else 0, self.width):
            rows = np.arange(first, min(first + self.width, len(self.points)))
            if not self.done[rows].all():
                yield rows

    def inputs(self, rows: np.ndarray) -> Inputs:
        """A batch's keys and arrays. A short batch repeats its last run, to keep one shape."""
        members, numbers = np.divmod(
            np.pad(rows, (0, self.width - len(rows)), "edge"), self.replications
        )
        keys = np.empty((self.width, 2), np.uint32)
        for member in np.unique(members):
            name = self.names[self.group.members[member]]
            keys[members == member] = point_keys(self.seed, name, numbers[members == member])
        return keys, jax.tree.map(lambda stacked: stacked[members], self.group.own)

    def record(self, rows: np.ndarray, results: Results) -> None:
        for label, values in results.items():
            self.results[result_name(label)][rows] = values[: len(rows)]
        self.done[rows] = True

    def fail(self, rows: np.ndarray, error: BaseException) -> None:
        first_line = str(error).strip().partition("\n")[0]
        self.errors |= dict.fromkeys(rows.tolist(), f"{type(error).__name__}: {first_line}")

    def error(self, row: int) -> str | None:
        return None if self.done[row] else self.errors.get(row, "interrupted")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `finished` holds what was done by then."""

    def __init__(self, finished: Any) -> None:
        super().__init__("what was finished is in this exception's .finished")
        self.finished = finished


class _Batch(NamedTuple):
    runs: Runs
    loaded: Any
    rows: np.ndarray


def run_all(
    calls: Sequence[Call],
    names: list[bytes],
    replications: int,
    seed: int,
    execution: Execution,
    collect: Callable[[list[Runs]], Any],
) -> Any:
    """Run each call `replications` times, and return what `collect` makes of the results.

    `names` identify the calls: with the seed they decide the random keys.
    """
    require_count("seed", seed, 0)
    workers: Any = (
        LocalWorkers() if execution.executor is None else RemoteWorkers(execution.executor)
    )
    shapes = [Runs(g, names, replications, seed, execution.memory) for g in group_by_shape(calls)]
    state = [array for runs in shapes for array in (runs.done, *runs.results.values())]
    checkpoint = None
    if execution.checkpoint is not None:
        identity = (seed, replications, names, [(runs.code, runs.group.own) for runs in shapes])
        checkpoint = Checkpoint(execution.checkpoint, identity)
        for array, saved in zip(state, checkpoint.restore() or state, strict=True):
            array[...] = saved
    try:
        with progress_bar(len(calls) * replications, "runs", execution.progress) as advance:
            advance(sum(int(runs.done.sum()) + len(runs.errors) for runs in shapes))
            for finished in _run_batches(shapes, workers):
                advance(finished)
                if checkpoint is not None and checkpoint.seconds_until_due() == 0:
                    checkpoint.save(state)
    except KeyboardInterrupt:
        raise Interrupted(collect(shapes)) from None
    finally:
        workers.close()
        if checkpoint is not None:
            checkpoint.save(state)
    return collect(shapes)


def _run_batches(shapes: list[Runs], workers: Any) -> Iterator[int]:
    """Yield the number of runs that have just ended, about once a second or more often."""
    waiting = []
    for runs in shapes:
        loaded = workers.load(runs.group.program)
        waiting += [_Batch(runs, loaded, rows) for rows in runs.unfinished_batches()]
    waiting.reverse()
    running: dict[Future[Results], _Batch] = {}
    try:
        while waiting or running:
            while waiting and len(running) < _MOST_IN_FLIGHT:
                batch = waiting.pop()
                running[_submit(workers, batch)] = batch
            ended = 0
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                runs, loaded, rows = running.pop(future)
                error = CancelledError() if future.cancelled() else future.exception()
                if error is None:
                    runs.record(rows, future.result())
                elif len(rows) > 1:  # halve the batch until the runs at fault stand alone
                    waiting += [_Batch(runs, loaded, half) for half in np.array_split(rows, 2)]
                    continue
                else:
                    runs.fail(rows, error)
                ended += len(rows)
            yield ended
    finally:
        for future in running:
            future.cancel()


def _submit(workers: Any, batch: _Batch) -> Future[Results]:
    return workers.submit(batch.loaded, batch.runs.inputs(batch.rows))
