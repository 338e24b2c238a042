"""The runs of one shape: their random keys, their inputs, and what they gave."""

import hashlib

import jax
import numpy as np
from jaxtyping import Int, UInt32

from jaxrs.errors import require_count
from jaxrs.sweeps.programs import Group, result_name, trace
from jaxrs.sweeps.workers import Inputs, Results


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

    def __init__(self, group: Group, names: list[bytes], replications: int, seed: int) -> None:
        self.group, self.names, self.replications, self.seed = group, names, replications, seed
        self.points = np.repeat(group.members, replications)
        self.done = np.zeros(len(self.points), dtype=bool)
        self.errors: dict[int, str] = {}
        self.results: Results = {}
        self.code, self.peak_bytes, self.unfinished_because = b"", 0, "interrupted"
        try:
            traced = trace(group)
        except Exception as error:
            self.fail(np.arange(len(self.points)), error)
            return
        self.code, self.peak_bytes = traced.code, traced.peak_bytes
        for label, result in traced.results.items():
            self.results[result_name(label)] = np.zeros(
                (len(self.points), *result.shape), result.dtype
            )

    def inputs(self, rows: np.ndarray, width: int) -> Inputs:
        """A batch's keys and arrays, with its last run repeated up to this width."""
        members, numbers = np.divmod(
            np.pad(rows, (0, width - len(rows)), "edge"), self.replications
        )
        keys = np.empty((width, 2), np.uint32)
        for member in np.unique(members):
            name = self.names[self.group.members[member]]
            keys[members == member] = point_keys(self.seed, name, numbers[members == member])
        return keys, jax.tree.map(lambda stacked: stacked[members], self.group.own)

    def record(self, rows: np.ndarray, results: Results) -> None:
        for label, values in results.items():
            self.results[result_name(label)][rows] = values[: len(rows)]
        self.done[rows] = True

    def fail(self, rows: np.ndarray, error: BaseException) -> None:
        self.errors |= dict.fromkeys(rows.tolist(), described(error))

    def error(self, row: int) -> str | None:
        return None if self.done[row] else self.errors.get(row, self.unfinished_because)


def described(error: BaseException) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}"
