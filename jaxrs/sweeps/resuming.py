"""The checkpoint of a sweep, backtest or bootstrap, and the finished runs that it holds.

For each shape, its arrays say which runs are done, and then hold each result.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.files import FilePath
from jaxrs.results.checkpoint import Checkpoint, Saved
from jaxrs.results.fingerprints import fingerprint
from jaxrs.sweeps.runs import Runs


def state_of(shapes: list[Runs]) -> list[np.ndarray]:
    return [array for runs in shapes for array in (runs.done, *runs.results.values())]


def resumed(
    path: FilePath,
    shapes: list[Runs],
    points: Sequence[Mapping[str, Any]],
    collect: Callable[[list[Runs]], Any],
) -> Checkpoint:
    """The checkpoint, once `shapes` have taken in what it holds. `points` describe the calls."""
    state, inputs = state_of(shapes), (shapes[0].seed, shapes[0].replications, shapes[0].names)
    notes = {
        "inputs": fingerprint(inputs).hex(),
        "points": [{name: _plain(value) for name, value in point.items()} for point in points],
        "runs": [(runs.group.members, list(runs.results)) for runs in shapes],
    }

    def take_in(arrays: list[np.ndarray]) -> None:
        for array, saved in zip(state, arrays, strict=True):
            array[...] = saved

    def finished(saved: Saved) -> Any:
        """An old file names nothing, so it takes this call's names if it has this call's shapes."""
        names = [own for _, own in saved.notes.get("runs", notes["runs"])]  # type: ignore[attr-defined]
        is_same = saved.notes.get("inputs", notes["inputs"]) == notes["inputs"]
        fits = [(a.shape, a.dtype) for a in saved.arrays] == [(a.shape, a.dtype) for a in state]
        if not (is_same and fits and names == [list(runs.results) for runs in shapes]):
            return finished_runs(saved)
        take_in(saved.arrays)
        return collect(shapes)

    identity = (*inputs, [(runs.code, runs.group.own) for runs in shapes])
    checkpoint = Checkpoint(path, identity, finished, notes)
    take_in(checkpoint.restore() or state)
    return checkpoint


def _plain(value: Any) -> Any:
    return value if isinstance(value, bool | int | float | str | None) else str(value)


def finished_runs(saved: Saved) -> pd.DataFrame:
    """A row a finished run: by name if the file has names, and otherwise by number."""
    arrays, parts = iter(saved.arrays), []
    layout = saved.notes.get("runs") or _guessed_layout(saved.arrays)
    for number, (members, names) in enumerate(layout if saved.arrays else ()):
        rows = np.flatnonzero(done := next(arrays))
        part = pd.DataFrame({"shape": number, "run": rows})
        if members is not None:
            member, replication = np.divmod(rows, len(done) // len(members))
            points = pd.DataFrame([saved.notes["points"][n] for n in members], members)
            part = points.iloc[member].assign(replication=replication)
        parts.append(part.assign(**{name: list(next(arrays)[rows]) for name in names}))
    table = pd.concat(parts) if parts else pd.DataFrame()
    return (table.sort_index(kind="stable") if "runs" in saved.notes else table).reset_index(
        drop=True
    )


def _guessed_layout(arrays: list[np.ndarray]) -> list[tuple[None, list[str]]]:
    """A shape starts at each mask outside which the next array is still blank."""
    starts = [0] + [
        n
        for n in range(2, len(arrays) - 1)
        if (arrays[n].dtype, arrays[n].shape) == (bool, arrays[n + 1].shape[:1])
        and arrays[n + 1].dtype == arrays[1].dtype
        and not arrays[n + 1][~arrays[n]].any()
    ]
    counts = np.diff([*starts, len(arrays)]) - 1
    return [(None, [f"result_{n}" for n in range(count)]) for count in counts]
