"""`sweep`: a function over a grid and replications, as a tidy table."""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import PRNGKeyArray

from jaxrs.errors import FailedRunsWarning, require_count, warn
from jaxrs.files import FilePath
from jaxrs.results.fingerprints import fingerprint
from jaxrs.sweeps.engine import Execution, run_all
from jaxrs.sweeps.runs import Runs, point_keys

Point = dict[str, Any]
_RESERVED = ("replication", "error")


def sweep(
    function: Callable[..., dict[str, Any]],
    grid: Mapping[str, Any] | pd.DataFrame,
    replications: int = 100,
    seed: int = 0,
    executor: Any = None,
    *,
    static: Collection[str] = (),
    checkpoint: FilePath | None = None,
    memory: float = 1e9,
    progress: bool = True,
) -> pd.DataFrame:
    """Run `function(key, **point)` at every point of a grid, many times, in float64.

    Args:
        function: a pure JAX function that returns a dict of scalars.
        grid: {name: values}, for every combination; or a table with one row a point. Floats and
            arrays are traced, so all their values share one compilation. Whole numbers, text and
            other objects are fixed at compilation, so they may set shapes and choose branches.
        replications: how many runs at each point.
        seed: a run's key depends only on this, its point's values and its replication.
        executor: a `concurrent.futures.Executor` or a Dask client. By default, every local core
            or device.
        static: names whose floats the function needs as plain Python numbers.
        checkpoint: a file in which to keep finished runs, and from which to continue.
        memory: the bytes that one worker's batch may take.
        progress: whether to show a progress bar.

    Returns:
        One row a run: the point, `replication`, the function's results, and `error`, which is
        missing unless the run raised or gave a result that is not finite. If the workers stop
        for good, the runs that they left undone say so there.
    """
    require_count("replications", replications, 1)
    points = _points(grid)
    static = [static] if isinstance(static, str) else static
    if unknown := set(static) - set(points[0]):
        raise ValueError(f"static names {sorted(unknown)}, which the grid lacks.")
    traced = {
        name
        for name in points[0]
        if name not in static
        and all(_is_number(point[name]) for point in points)
        and not all(isinstance(point[name], Integral) for point in points)
    }
    calls = [
        eqx.Partial(
            _scalars, function, {n: np.float64(v) if n in traced else v for n, v in point.items()}
        )
        for point in points
    ]
    execution = Execution(executor, checkpoint, memory, progress)
    names = [_name(point) for point in points]
    table = run_all(
        calls, names, points, replications, seed, execution, lambda shapes: _table(points, shapes)
    )
    warn_of_failures(table["error"], "runs", "the error column")
    return table


def run_key(seed: int, point: Mapping[str, Any], replication: int) -> PRNGKeyArray:
    """The random key that `sweep` gives one run, so that it can be repeated alone.

    Args:
        seed: the sweep's seed.
        point: the run's value for each name of the grid.
        replication: the run's number at that point, counting from 0.

    Returns:
        The key to call the function with, inside `jax.enable_x64(True)`.
    """
    data = point_keys(seed, _name(dict(point)), np.array([replication]))[0]
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def warn_of_failures(errors: pd.Series, unit: str, where: str) -> None:
    """Say how many runs failed, and why the first did."""
    if len(failed := errors.dropna()):
        warn(
            f"{len(failed)} of {len(errors)} {unit} failed; see {where}. "
            f"The first: {failed.iloc[0]}",
            FailedRunsWarning,
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _points(grid: Mapping[str, Any] | pd.DataFrame) -> list[Point]:
    if isinstance(grid, pd.DataFrame):
        points = grid.to_dict("records")
    elif isinstance(grid, Mapping):
        listed = [
            v if isinstance(v, Iterable) and not isinstance(v, str) else [v] for v in grid.values()
        ]
        points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*listed)]
    else:
        raise ValueError(
            f"grid must be {{name: values}} or a DataFrame, not {type(grid).__name__}."
        )
    if not points:
        raise ValueError("The grid has no points: one of its lists of values is empty.")
    if taken := [name for name in points[0] if name in _RESERVED or not isinstance(name, str)]:
        raise ValueError(f"The grid cannot use the name {taken[0]!r}.")
    return [{name: _plain(value) for name, value in point.items()} for point in points]


def _plain(value: Any) -> Any:
    return value.item() if eqx.is_array(value) and value.ndim == 0 else value


def _name(point: Point) -> bytes:
    """A point's values, whatever their order and whether a number is written 1 or 1.0."""
    values = {name: _plain(value) for name, value in point.items()}
    return fingerprint(sorted((n, float(v) if _is_number(v) else v) for n, v in values.items()))


def _scalars(function: Callable[..., Any], point: Point, key: PRNGKeyArray) -> Any:
    results = function(key, **point)
    for name, value in results.items() if isinstance(results, dict) else ():
        if name in point or name in _RESERVED:
            raise ValueError(f"a result cannot be named {name!r}: the table has that column")
        if np.ndim(value):
            raise ValueError(
                f"the result {name!r} has shape {np.shape(value)}, but must be a scalar"
            )
    return results


def _table(points: list[Point], shapes: list[Runs]) -> pd.DataFrame:
    parts = []
    for runs in shapes:
        numbers = np.arange(len(runs.points)) % runs.replications
        results = pd.DataFrame(runs.results, index=range(len(numbers)))
        errors = np.full(len(numbers), None)
        for name, values in reversed(runs.results.items()):
            errors[~np.isfinite(values)] = f"{name} is not finite"
        for row in np.flatnonzero(~runs.done).tolist():
            errors[row] = runs.error(row)
        part = results[runs.done].reindex(results.index).assign(replication=numbers, error=errors)
        parts.append(part.set_axis(runs.points * runs.replications + numbers))
    table = pd.concat(parts).sort_index()
    described = pd.DataFrame(points, index=range(len(points))).iloc[
        table.index // shapes[0].replications
    ]
    ordered = ["replication", *table.columns.drop(list(_RESERVED)), "error"]
    table["error"] = table["error"].astype(object)
    return pd.concat([described.set_axis(table.index), table[ordered]], axis=1).reset_index(
        drop=True
    )
