"""Names for programs that mean the same in every process, as keys of the cache on disk."""

import dataclasses
import functools
import hashlib
import importlib
import os
import platform
import re
import sys
from importlib import metadata
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import jax
import numpy as np

from jaxrs import patches
from jaxrs.compiling import undocumented

_PACKAGE = Path(__file__).parents[1]
# Their code is traced into our programs, or compiles them.
_LIBRARIES = ("jax", "jaxlib", "equinox", "blackjax", "numpy")
_KNOWN_TYPES = ("jaxrs", "builtins", "collections", *_LIBRARIES)
_WATCHED = (
    *("jax", "jax.lax", "jax.lax.linalg", "jax.nn", "jax.numpy", "jax.numpy.linalg", "jax.random"),
    *("jax.scipy.linalg", "jax.scipy.special", "numpy", "numpy.linalg", "equinox"),
)
# Every other setting of JAX's is part of a program's name, since a new one may change its meaning.
_IDLE_SETTINGS = re.compile(r"cache|device$|devices$|dump|_log|platform|traceback")
ARRAYS: Any = (jax.Array, np.ndarray, np.generic, jax.ShapeDtypeStruct)
_PLAIN = (type(None), type(...), bool, int, float, str, bytes, np.dtype)


class UnknownCodeError(Exception):
    """A program holds a user's code, which can change without our knowing."""


def _source_digest() -> str:
    digest, paths = hashlib.sha256(), sorted(_PACKAGE.rglob("*.py"))
    patches.note_source({str(path): patches.stamp(path) for path in paths})
    for path in paths:
        digest.update(path.relative_to(_PACKAGE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


# Taken on import, so that a later edit cannot lend its name to the code that is running.
_SOURCE = _source_digest()
for _name in _WATCHED:
    patches.watch_library(importlib.import_module(_name))


def source_name() -> str:
    """What tells this state of our source from any other, even of the same release."""
    return _SOURCE[:16]


def _processor() -> str:
    try:
        with open("/proc/cpuinfo") as lines:
            first = "".join(iter(lambda: lines.readline().strip("\n") + "\n", "\n")).splitlines()
    except OSError:
        return f"{platform.machine()} {platform.processor()} {platform.node()}"
    return str([line for line in first if line.startswith(("model", "flags", "Features", "CPU"))])


@functools.cache
def _installation() -> str:
    versions = [
        getattr(sys.modules.get(name), "__version__", None) or metadata.version(name)
        for name in _LIBRARIES
    ]
    return str((_SOURCE, sys.version, versions, _processor(), os.environ.get("XLA_FLAGS")))


def program_name(description: str, device: Any) -> str:
    """A digest of a program, our source, the libraries and their settings, and the processor."""
    hardware = device.platform, device.device_kind, device.client.platform_version
    settings = sorted(
        item for item in jax.config.values.items() if not _IDLE_SETTINGS.search(item[0])
    )
    parts = _installation(), undocumented.IN_USE, hardware, settings, description
    return hashlib.sha256(str(parts).encode()).hexdigest()


def is_ours(value: Any) -> bool:
    """Whether a function or a pytree holds no code but ours."""
    leaves, structure = jax.tree.flatten(value)
    return description_of((structure, [x for x in leaves if not isinstance(x, ARRAYS)])) is not None


def description_of(value: Any) -> str | None:
    """`describe`, or None for what holds a user's code."""
    try:
        return describe(value)
    except (UnknownCodeError, RecursionError):
        return None


def describe(value: Any) -> str:
    """The arguments that are fixed at compilation, as text without addresses.

    Raises `UnknownCodeError` unless our source and the libraries' versions settle their meaning.
    """
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, type):
        if value.__module__.partition(".")[0] not in _KNOWN_TYPES:
            raise UnknownCodeError(value)
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, FunctionType) or hasattr(value, "__wrapped__"):
        return _describe_function(value)
    return f"{describe(type(value))}({', '.join(map(describe, _parts(value)))})"


def _describe_function(function: Any) -> str:
    code = getattr(function, "__code__", None)
    wrapped = getattr(function, "__wrapped__", None)
    if code is None:
        return f"{describe(type(function))}({describe(wrapped)})"
    if isinstance(function, MethodType) or not Path(code.co_filename).is_relative_to(_PACKAGE):
        raise UnknownCodeError(function)
    held = [cell.cell_contents for cell in function.__closure__ or ()], function.__defaults__
    return f"{function.__module__}.{code.co_qualname}:{code.co_firstlineno}{describe(held)}"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, jax.tree_util.PyTreeDef):
        return [value.node_data(), *value.children()]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if repr(type(value)).startswith("<class 'equinox") and not vars(value):
        return []  # Equinox's mark for a field that is not set
    raise UnknownCodeError(value)
