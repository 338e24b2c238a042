"""The progress of a long computation, on disk."""

from __future__ import annotations

import hashlib
import re
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxrs.errors import DataError
from jaxrs.files import FilePath, remove_scratch_files
from jaxrs.results import storage
from jaxrs.results.deferred import xr

_KIND = "checkpoint"
_SHORTEST_INTERVAL = 2.0
# Saves are this many times further apart than they take, however large the file grows.
_WORK_PER_SAVE = 10


def fingerprint(tree: PyTree) -> bytes:
    """A digest of arrays, numbers and text that is the same in every process."""
    leaves, structure = jax.tree.flatten(tree)
    digest = hashlib.sha256(_without_addresses(structure))
    for leaf in leaves:
        if isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            leaf = jax.random.key_data(leaf)
        if hasattr(leaf, "__array__") and (values := np.asarray(leaf)).dtype.kind in "biufc":
            digest.update(f"{values.dtype}{values.shape}".encode())
            digest.update(values.tobytes())
        else:
            digest.update(
                _without_addresses(
                    np.asarray(leaf).tolist() if hasattr(leaf, "__array__") else leaf
                )
            )
    return digest.digest()


def _without_addresses(value: Any) -> bytes:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)).encode() + b"\0"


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
