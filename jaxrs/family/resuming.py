"""A sampler's checkpoint: whether this sampler may continue it, and the draws that it holds."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxrs.compiling import as_it_stands
from jaxrs.compiling.identity import is_ours
from jaxrs.family.definition import by_name
from jaxrs.family.labelling import Dimensions, labelled
from jaxrs.files import FilePath
from jaxrs.inference import scan_chains
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.patches import patch_number
from jaxrs.precision import float64
from jaxrs.results.checkpoint import Checkpoint, Saved
from jaxrs.results.deferred import xr
from jaxrs.results.fingerprints import program_fingerprint
from jaxrs.results.sampled import Sampling

_DRAWS_TO_REPEAT = 5
# Two compilations round differently. Another sampler's draws differ by their whole spread.
_ROUNDING = 1e-6


class SamplerCheckpoint(Checkpoint):
    """One from another release is continued if this sampler repeats the start of its run.

    Its arrays are the step's number, each part of the kept draws, and then the chains' states.

    Args:
        path: the file.
        identity: the data and the settings.
        sampling: the length of the run.
        parts: the `algorithm`, `start` and `record` of the chain runner.
        run: runs the chains, given their `draws`, `warmup`, `thin`, `keeper` and `keep_every`.
        record: the shapes of a draw's parameters and path.
        strides: for each number of draws at which the run may end, and in the structure of
            `record`, one in how many draws is kept on the way there.
        dimensions: the names of each parameter's axes.
        labels: those of the axes.
    """

    _computation = "sampler"

    def __init__(
        self,
        path: FilePath,
        identity: PyTree,
        sampling: Sampling,
        parts: tuple[Any, ...],
        run: Callable[..., Any],
        record: PyTree,
        strides: dict[int, PyTree],
        dimensions: Dimensions,
        labels: dict[str, Any],
    ) -> None:
        self._sampling, self._run = sampling, run
        self._shapes = [leaf.shape for leaf in jax.tree.leaves(record)]
        self._strides = strides
        names = sorted(record[0]) if isinstance(record[0], dict) else list(by_name(record[0]))
        self._axes = {**{name: dimensions[name] for name in names}, "path": ("period",)}
        notes = {"code": _code(parts), "draws": self._contents(0)}
        used = {a: labels[a] for axes in self._axes.values() for a in axes if a in labels}
        coordinates = xr.Dataset(coords={axis: (axis, own) for axis, own in used.items()})
        super().__init__(path, identity, self._labelled, notes, coordinates)

    def save(self, arrays: list[np.ndarray]) -> None:
        self.notes["draws"] = self._contents(int(arrays[0]) if arrays else 0)
        super().save(arrays)

    def _stored(self, step: int) -> int:
        return max(step - self._sampling.warmup, 0) // self._sampling.thin

    def _strides_at(self, step: int) -> PyTree:
        later = (count for count in self._strides if count >= self._stored(step))
        return self._strides[min(later, default=max(self._strides))]

    def _contents(self, step: int) -> list[tuple[str, tuple[str, ...], int]]:
        """The name, axes and stride of each part of the kept draws."""
        strides = jax.tree.leaves(self._strides_at(step))
        return [(*part, stride) for part, stride in zip(self._axes.items(), strides, strict=True)]

    def _continues(self, saved: Saved) -> bool:
        if self._agrees(saved, "release"):
            return self._agrees(saved, "identity") and self._agrees(saved, "code")
        return not saved.arrays or (self._fits(saved) and self._repeats(saved.arrays))

    def _fits(self, saved: Saved) -> bool:
        """Whether the file's draws have the shapes that this run's would have at that step."""
        if not saved.arrays or saved.arrays[0].ndim:
            return False
        own, count, step = self._sampling, len(self._shapes), int(saved.arrays[0])
        stored, strides = self._stored(step), jax.tree.leaves(self._strides_at(step))
        expected = [
            (own.chains, -(-stored // stride), *shape)
            for shape, stride in zip(self._shapes, strides, strict=True)
        ]
        shapes = [a.shape for a in saved.arrays[1 : 1 + count]]
        return stored <= max(self._strides) and shapes == expected

    def _repeats(self, arrays: list[np.ndarray]) -> bool:
        """Run the warm-up and a few draws again, or as much of the warm-up as was done."""
        step, count, again = int(arrays[0]), len(self._shapes), _Snapshot()
        run = functools.partial(self._run, keeper=again, keep_every=self._strides_at(step))
        if kept := min(arrays[count].shape[1], _DRAWS_TO_REPEAT):
            own = self._sampling
            run(draws=kept, warmup=own.warmup, thin=own.thin)
            pairs = [
                (old[:, : new.shape[1]], new)
                for old, new in zip(arrays[1 : 1 + count], again.arrays[1:], strict=False)
            ]
        else:
            states = run(draws=1, warmup=max(step - 1, 0), thin=1).states
            pairs = list(zip(arrays[::-1], jax.tree.leaves(states)[::-1], strict=False))
        rest = [[a.shape for a in each[1 + count :]] for each in (arrays, again.arrays)]
        return rest[0] == rest[1] and all(_nearly_equal(*pair) for pair in pairs)

    def _labelled(self, saved: Saved) -> Any:
        """An old file names nothing, so it takes this run's names if it has this run's shapes."""
        if "draws" not in saved.notes and self._fits(saved):
            saved = Saved(saved.arrays, self.notes, self._labels)
        return finished_draws(saved)


class _Snapshot:
    """A keeper that holds a run's last state in memory."""

    arrays: list[np.ndarray]

    def restore(self) -> None:
        return None

    def save(self, arrays: list[np.ndarray]) -> None:
        self.arrays = arrays

    def seconds_until_due(self) -> float:
        return 3600.0


def _nearly_equal(old: np.ndarray, new: np.ndarray) -> bool:
    scale = np.abs(new[np.isfinite(new)].astype(float)).max(initial=0)
    return np.allclose(old, new, rtol=0, atol=_ROUNDING * scale, equal_nan=True)


def _code(parts: tuple[Any, ...]) -> str:
    """A digest of a sampler that the release does not settle: a user's own, or a patched one."""
    if is_ours(parts) and not patch_number():
        return ""
    with float64(), as_it_stands(parts):
        traced = jax.make_jaxpr(lambda key: scan_chains(key, *parts, chains=1, draws=1))
        return program_fingerprint(traced(random_key(0))).hex()


def finished_draws(saved: Saved) -> xr.Dataset:
    """By name if the file has names, and otherwise by number up to the regime paths."""
    arrays = saved.arrays[1:]
    if "draws" in saved.notes:
        contents = saved.notes["draws"]
    else:
        last = next((n for n, a in enumerate(arrays) if (a.dtype, a.ndim) == (np.int8, 3)), -1)
        names = [*(f"parameter_{n}" for n in range(last)), "path"][: last + 1]
        contents = [
            (name, [f"{name}_axis_{n}" for n in range(a.ndim - 2)], None)
            for name, a in zip(names, arrays, strict=False)
        ]
    labels = dict({} if saved.labels is None else saved.labels.indexes)
    found = xr.Dataset()
    for (name, axes, stride), values in zip(contents, arrays, strict=False):
        # Latent paths are kept for only some of the draws.
        draw = "draw" if values.shape[1] == arrays[len(contents) - 1].shape[1] else "latent_draw"
        numbers = {draw: np.arange(values.shape[1]) * (stride or 1)}
        found.update(labelled({name: values}, {name: axes}, labels | numbers, ("chain", draw)))
    return found
