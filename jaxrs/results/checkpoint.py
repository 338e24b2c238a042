"""The progress of a long computation, on disk."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from jaxtyping import PyTree

from jaxrs.errors import DataError
from jaxrs.files import FilePath, remove_scratch_files
from jaxrs.results import storage
from jaxrs.results.deferred import xr
from jaxrs.results.fingerprints import fingerprint

_KIND = "checkpoint"
_SHORTEST_INTERVAL = 2.0
# Saves are this many times further apart than they take, however large the file grows.
_WORK_PER_SAVE = 10


class Checkpoint:
    """A list of arrays in a file, which only the computation that wrote it may continue."""

    def __init__(self, path: FilePath, identity: PyTree) -> None:
        self.path, self.identity = Path(path), fingerprint(identity).hex()
        self._due = time.monotonic() + _SHORTEST_INTERVAL

    def restore(self) -> list[np.ndarray] | None:
        """What was last saved. A new checkpoint is written at once, to find a bad path early."""
        if not self.path.exists():
            self.save([])
            return None
        stored = storage.read(self.path)
        if stored.kind != _KIND:
            raise DataError(f"{self.path} holds a saved fit, not a checkpoint. Use another path.")
        if stored.settings["identity"] != self.identity:
            raise DataError(
                f"The checkpoint {self.path} was made with other data, settings or code. "
                "Delete it to start again, or use another path."
            )
        remove_scratch_files(self.path)
        arrays = stored.groups["arrays"]
        shapes = enumerate(stored.settings["shapes"])
        return [arrays[f"array_{n}"].to_numpy().reshape(shape) for n, shape in shapes] or None

    def save(self, arrays: list[np.ndarray]) -> None:
        began = time.monotonic()
        flat = {f"array_{n}": (f"element_{n}", np.ravel(a)) for n, a in enumerate(arrays)}
        settings = {"identity": self.identity, "shapes": [np.shape(a) for a in arrays]}
        storage.write(self.path, storage.Stored(_KIND, settings, {"arrays": xr.Dataset(flat)}))
        ended = time.monotonic()
        self._due = ended + max(_SHORTEST_INTERVAL, _WORK_PER_SAVE * (ended - began))

    def seconds_until_due(self) -> float:
        return max(self._due - time.monotonic(), 0.0)
