"""A program packed for a worker, which makes sure that it unpacks to the same computation.

A notebook's functions travel whole, with the globals that they use. Those of a module travel by
name, and a worker that imported the module before an edit would go on running the old ones.
"""

import contextlib
import io
import re
import sys
import uuid
import weakref
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import jax
import numpy as np
from jaxtyping import Float

from jaxrs.compiling.jaxprs import constants_of
from jaxrs.patches import patch_number
from jaxrs.results.fingerprints import fingerprint
from jaxrs.sweeps.programs import Program, traced_run

_LIBRARIES = ("jaxrs", "jax", "jaxlib", "equinox", "blackjax", "numpyro", "numpy", "cloudpickle")
_FLOAT = re.compile(r"\b\d+(?:\.\d*(?:e[-+]?\d+)?|e[-+]?\d+)")
# Two kinds of processor may round a constant differently.
_ROUNDING = 1e-11

# A worker in this process needs no copy, and unpickling a notebook's class would rewrite it.
_originals: weakref.WeakValueDictionary[str, Program] = weakref.WeakValueDictionary()


class OutdatedWorkerError(RuntimeError):
    """A worker's copy of the user's code is not the one in the process that called it."""


class Parcel(NamedTuple):
    name: str
    """New for each sweep, since the same bytes may name code that has changed."""
    pickled: bytes


class _Outline(NamedTuple):
    """A computation, in a form that can be compared up to rounding."""

    platform: str
    operations: bytes
    constants: Float[np.ndarray, "constant 2"]
    """For each, a weighted sum of its values and the sum of their sizes."""

    def differs_from(self, other: "_Outline") -> bool:
        if self.platform != other.platform:
            return False
        if self.operations != other.operations:
            return True
        gaps = abs(self.constants - other.constants)
        return bool((gaps > _ROUNDING * self.constants[:, 1:]).any())


def _outline(program: Program, own: list[Any]) -> _Outline:
    device = jax.local_devices()[0]
    with contextlib.suppress(RuntimeError):  # our filters take another form on a GPU
        device = jax.local_devices(backend="cpu")[0]
    with jax.default_device(device):
        closed, _ = traced_run(program, own)
    text = str(closed.jaxpr)
    sums = [[float(number)] * 2 for number in _FLOAT.findall(text)]
    for constant in constants_of(closed):
        values = constant.ravel().astype(complex)
        values = np.nan_to_num(values.real + 2.5 * values.imag, posinf=np.pi, neginf=-np.pi)
        sums.append([values @ np.cos(np.arange(len(values))), abs(values).sum()])
    operations = fingerprint((_FLOAT.sub("", text), len(sums)))
    return _Outline(f"{device.platform} {jax.__version__}", operations, np.reshape(sums, (-1, 2)))


class _Pickler(cloudpickle.Pickler):
    """Unlike pickle, it can send lambdas. It notes the user's modules that it comes across."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if reduced is NotImplemented and (callable(value) or isinstance(value, ModuleType)):
            name = str(getattr(value, "__module__", None) or getattr(value, "__name__", "builtins"))
            if name.partition(".")[0] not in (*_LIBRARIES, *sys.stdlib_module_names, "__main__"):
                self.modules.add(name)
        return reduced


def pack(program: Program, own: list[Any]) -> Parcel:
    """`own` is that of any batch."""
    file, name = io.BytesIO(), uuid.uuid4().hex
    pickler = _Pickler(file)
    pickler.dump(program)
    modules = sorted(pickler.modules) + ["jaxrs"] * bool(patch_number())
    cloudpickle.dump((modules, _outline(program, own) if modules else None), file)
    _originals[name] = program
    return Parcel(name, file.getvalue())


def unpack(parcel: Parcel, own: list[Any]) -> Program:
    if (original := _originals.get(parcel.name)) is not None:
        return original
    file = io.BytesIO(parcel.pickled)
    program, (modules, expected) = cloudpickle.load(file), cloudpickle.load(file)
    if expected is not None and expected.differs_from(_outline(program, own)):
        raise OutdatedWorkerError(
            f"A worker's copy of {' or '.join(modules)} computes something else than this "
            "process's, as it does after an edit or a changed constant. Restart the workers "
            "(with Dask, client.restart()), or send your module along with "
            "cloudpickle.register_pickle_by_value(module)."
        )
    return program
