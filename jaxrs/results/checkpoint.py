"""The progress of a long computation, on disk."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jaxrs.compiling import current_device
from jaxrs.compiling.identity import source_name
from jaxrs.errors import DataError
from jaxrs.files import FilePath, remove_scratch_files
from jaxrs.results import storage
from jaxrs.results.deferred import xr
from jaxrs.results.fingerprints import fingerprint

KIND = "checkpoint"
_SHORTEST_INTERVAL = 2.0
# Saves are this many times further apart than they take, however large the file grows.
_WORK_PER_SAVE = 10


class Saved(NamedTuple):
    """What a checkpoint's file holds. Those of release 0.1 have no notes or labels."""

    arrays: list[np.ndarray]
    notes: dict[str, Any]
    """Whatever tells the run from another, and names its arrays."""
    labels: xr.Dataset | None


def read_saved(path: FilePath) -> Saved:
    kind, settings, groups = storage.read(path)
    if kind != KIND:
        raise DataError(f"{path} holds a saved fit, not a checkpoint. Use another path.")
    shapes = enumerate(settings["shapes"])
    arrays = [groups["arrays"][f"array_{n}"].to_numpy().reshape(shape) for n, shape in shapes]
    return Saved(arrays, settings, groups.get("labels"))


class Checkpoint:
    """A list of arrays in a file, which only the computation that wrote it may continue.

    Args:
        path: the file.
        identity: all that the computation depends on.
        finished: turns a file that is refused into what its user can still read from it.
        notes: to keep in the file, as JSON.
        labels: likewise, as coordinates.
    """

    _computation = "computation"

    def __init__(
        self,
        path: FilePath,
        identity: PyTree,
        finished: Callable[[Saved], Any],
        notes: dict[str, Any],
        labels: xr.Dataset | None = None,
    ) -> None:
        release = f"{source_name()} {jax.__version__} {current_device().platform}"
        self.path, self._finished, self._labels = Path(path), finished, labels
        self.notes = notes | {"identity": fingerprint(identity).hex(), "release": release}
        self._due = time.monotonic() + _SHORTEST_INTERVAL

    def restore(self) -> list[np.ndarray] | None:
        """What was last saved. A new checkpoint is written at once, to find a bad path early."""
        if not self.path.exists():
            self.save([])
            return None
        if not self._continues(saved := read_saved(self.path)):
            raise self._refusal(saved)
        remove_scratch_files(self.path)
        return saved.arrays or None

    def _continues(self, saved: Saved) -> bool:
        return self._agrees(saved, "identity")

    def _agrees(self, saved: Saved, note: str) -> bool:
        return saved.notes.get(note) == self.notes[note]

    def _refusal(self, saved: Saved) -> DataError:
        cause = "was made with other data, settings or code"
        if not self._agrees(saved, "release"):
            cause = (
                "cannot be resumed. It is from another release of jaxrs or JAX, or another kind of "
                f"device, and the {self._computation} has changed since"
            ) + f", unless it {cause}" * (not self._agrees(saved, "identity"))
        error = DataError(
            f"The checkpoint {self.path} {cause}. What it had finished is in this exception's "
            ".finished, and jaxrs.read_checkpoint reads it too. Delete it to start again, or use "
            "another path."
        )
        error.finished = self._finished(saved)  # type: ignore[attr-defined]
        return error

    def save(self, arrays: list[np.ndarray]) -> None:
        began = time.monotonic()
        flat = {f"array_{n}": (f"element_{n}", np.ravel(a)) for n, a in enumerate(arrays)}
        groups = {"arrays": xr.Dataset(flat)}
        groups |= {} if self._labels is None else {"labels": self._labels}
        settings = self.notes | {"shapes": [np.shape(a) for a in arrays]}
        storage.write(self.path, storage.Stored(KIND, settings, groups))
        ended = time.monotonic()
        self._due = ended + max(_SHORTEST_INTERVAL, _WORK_PER_SAVE * (ended - began))

    def seconds_until_due(self) -> float:
        return max(self._due - time.monotonic(), 0.0)
