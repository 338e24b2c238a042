"""Run many pure calls in batches, keep going past failures, and keep what is finished."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from jaxrs.compiling import one_reading
from jaxrs.errors import FailedRunsWarning, require_count, warn
from jaxrs.files import FilePath
from jaxrs.progress import progress_bar
from jaxrs.results.checkpoint import Checkpoint
from jaxrs.sweeps.programs import Call, group_by_shape
from jaxrs.sweeps.remote import RemoteWorkers
from jaxrs.sweeps.resuming import resumed, state_of
from jaxrs.sweeps.runs import Runs, described
from jaxrs.sweeps.scheduling import run_batches
from jaxrs.sweeps.workers import LocalWorkers, Stopped, Workers

_WHERE = "what was finished is in this exception's .finished"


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


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `finished` holds what was done by then."""

    def __init__(self, finished: Any) -> None:
        super().__init__(_WHERE)
        self.finished = finished


def _workers_of(executor: Any) -> Workers:
    if executor is None:
        return LocalWorkers()
    is_client = hasattr(executor, "get_executor")
    if is_client or type(executor).__module__.startswith("distributed."):
        from jaxrs.sweeps.cluster import DaskWorkers

        return DaskWorkers(executor) if is_client else DaskWorkers(executor._client, executor)
    return RemoteWorkers(executor)


@one_reading()
def run_all(
    calls: Sequence[Call],
    names: list[bytes],
    points: Sequence[Mapping[str, Any]],
    replications: int,
    seed: int,
    execution: Execution,
    collect: Callable[[list[Runs]], Any],
) -> Any:
    """Run each call `replications` times, and return what `collect` makes of the results.

    `names` identify the calls: with the seed they decide the random keys. `points` describe them
    to someone who reads the checkpoint.
    """
    require_count("seed", seed, 0)
    workers = _workers_of(execution.executor)
    shapes = [Runs(group, names, replications, seed) for group in group_by_shape(calls)]
    state, checkpoint = state_of(shapes), None
    if execution.checkpoint is not None:
        checkpoint = resumed(execution.checkpoint, shapes, points, collect)
    batches = run_batches(shapes, workers, execution.memory, checkpoint is not None)
    try:
        with (
            progress_bar(len(calls) * replications, "runs", execution.progress) as advance,
            closing(batches),  # type: ignore[type-var]
        ):
            advance(sum(int(runs.done.sum()) + len(runs.errors) for runs in shapes))
            for finished in batches:
                advance(finished)
                if checkpoint is not None and checkpoint.seconds_until_due() == 0:
                    checkpoint = _saved(checkpoint, state)
    except Stopped as stopped:
        cause = stopped.__cause__ or stopped
        if not any(runs.done.any() for runs in shapes):
            raise _with_finished(cause, collect(shapes)) from None
        for runs in shapes:
            runs.unfinished_because = f"the workers stopped ({described(cause)})"
    except KeyboardInterrupt:
        raise Interrupted(collect(shapes)) from None
    except BaseException as error:
        _with_finished(error, collect(shapes))
        raise
    finally:
        if checkpoint is not None:
            _saved(checkpoint, state)
        workers.close()
    return collect(shapes)


def _with_finished(error: BaseException, finished: Any) -> BaseException:
    error.finished = finished  # type: ignore[attr-defined]
    error.add_note(f"{_WHERE.capitalize()}.")
    return error


def _saved(checkpoint: Checkpoint, state: list[Any]) -> Checkpoint | None:
    """The checkpoint, unless it can no longer be written. A full disk must not end the work."""
    try:
        checkpoint.save(state)
    except OSError as error:
        warn(f"The checkpoint {checkpoint.path} is no longer kept: {error}", FailedRunsWarning)
        return None
    return checkpoint
