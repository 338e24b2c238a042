"""Notice when the code that is running is no longer the code in our source files.

A compiled program is kept under a digest of the source. A test's monkeypatch, an experiment in a
notebook or `%autoreload` changes the code and not the digest. So each module's names are noted as
it is imported, before anyone can change them, and are compared before a program is looked up.
"""

import builtins
import contextlib
import functools
import itertools
import operator
import os
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any

# Nothing in these is ever part of a compiled program.
_NEVER_TRACED = ("cli", "compiling", "data", "errors", "importing", "patches", "results")
_LIBRARIES = ("jax", "jaxlib", "ml_dtypes", "numpy", "equinox")
# IPython's %autoreload replaces these inside the function that is already there.
_behaviour = operator.attrgetter("__code__", "__defaults__", "__kwdefaults__")
_ABSENT = object()

Stamp = tuple[int, int]
Patch = tuple[str, Any]


def stamp(path: str | os.PathLike[str]) -> Stamp:
    """What any edit of a file changes."""
    status = os.stat(path)
    return status.st_mtime_ns, status.st_size


class _Record:
    """Namespaces and functions as they were when imported, and when last looked at."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.namespaces: list[Any] = []
        self.functions: list[FunctionType] = []
        self.originals: tuple[list[Any], list[Any]] = [], []
        self.last_seen: tuple[list[Any], list[Any]] = [], []
        self.stamps: dict[str, Stamp] = {}
        self.lasting: list[Patch] = []
        """Those that cannot be undone, such as a module imported twice."""
        self.patches: list[Patch] = []
        self.number, self.numbers = 0, itertools.count(1)

    def add(self, namespace: Any, original: Any = None) -> None:
        self.namespaces.append(namespace)
        self.originals[0].append(namespace.copy() if original is None else original)
        self.last_seen[0].append(self.originals[0][-1])

    def add_module(self, module: ModuleType) -> None:
        self.add(vars(module))
        for name, value in list(vars(module).items()):
            if name.isupper() and type(value) in (dict, list):
                self.add(value)
            self._add_code(value, module.__name__)

    def _add_code(self, value: Any, module: str) -> None:
        if isinstance(value, property | functools.cached_property):
            value = value.fget if isinstance(value, property) else value.func
        if not (callable(value) or isinstance(value, classmethod)):
            return
        if getattr(value, "__module__", None) != module:
            return
        if isinstance(value, type):
            self.add(vars(value))
            for member in vars(value).values():
                if not isinstance(member, type):
                    self._add_code(member, module)
            return
        if isinstance(value, FunctionType):
            self.functions.append(value)
            for behaviours in (self.originals[1], self.last_seen[1]):
                behaviours.append(_behaviour(value))
        self._add_code(getattr(value, "__wrapped__", None), module)

    def look(self) -> int:
        with self.lock:
            now = self.namespaces, list(map(_behaviour, self.functions))
            with contextlib.suppress(Exception):  # an array that was replaced cannot be compared
                if now == self.last_seen:
                    return self.number
            self.last_seen = [namespace.copy() for namespace in now[0]], now[1]
            found = [*self.lasting, *self._differences()]
            if [id(value) for _, value in found] != [id(value) for _, value in self.patches]:
                self.patches, self.number = found, next(self.numbers) if found else 0
            return self.number

    def never_again_clean(self, name: str) -> None:
        self.lasting.append((name, object()))
        self.last_seen[0].insert(0, None)  # so that the next look is a full one

    def _differences(self) -> Iterator[Patch]:
        for now, original in zip(self.last_seen[0], self.originals[0], strict=True):
            now, original = _by_name(now), _by_name(original)
            for name in {**original, **now}:
                value = now.get(name, _ABSENT)
                is_harmless = name not in original and _may_be_added(name, value, original)
                if value is not original.get(name, _ABSENT) and not is_harmless:
                    yield name, value
        for now, original in zip(self.last_seen[1], self.originals[1], strict=True):
            yield from (("", a) for a, b in zip(now, original, strict=True) if a is not b)


def _by_name(namespace: Any) -> Mapping[Any, Any]:
    return dict(enumerate(namespace)) if isinstance(namespace, list) else namespace


def _may_be_added(name: Any, value: Any, namespace: Mapping[Any, Any]) -> bool:
    """Whether a new name hides nothing that our code uses, as with a submodule or a cached note."""
    if "__spec__" in namespace:
        return not hasattr(builtins, name)
    return str(name).startswith("__") and not callable(value)


_record = _Record()
_importing = ContextVar("importing", default=False)


def patch_number() -> int:
    """Zero while the code is as it was imported, and a new number for each other state."""
    return _record.look()


def note_source(stamps: Mapping[str, Stamp]) -> None:
    """Name the files that the digest covers. A module read from any other state is a patch."""
    with _record.lock:
        for path, found in stamps.items():
            if _record.stamps.setdefault(path, found) != found:
                _record.never_again_clean(path)


def watch_library(module: ModuleType) -> None:
    """Watch the names of a library whose functions we trace. It may be patched already."""
    with _record.lock:
        original = {n: _ABSENT if _is_foreign(v) else v for n, v in vars(module).items()}
        _record.add(vars(module), original)


def _is_foreign(value: Any) -> bool:
    if isinstance(value, FunctionType):  # `functools.wraps` would lend it another's `__module__`
        home = value.__globals__.get("__name__", "")
    else:
        home = (value if isinstance(value, type) else type(value)).__module__
    home = home.partition(".")[0]
    is_standard = home in sys.stdlib_module_names and home != "unittest"
    return callable(value) and home not in _LIBRARIES and not is_standard


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        note_source({self.path: stamp(self.path)})
        is_reload = "__builtins__" in vars(module)
        if not _importing.get():  # once for a module and all that it imports
            _record.look()
        token = _importing.set(True)
        try:
            super().exec_module(module)
        finally:
            _importing.reset(token)
        with _record.lock:
            if is_reload or _has_imported_a_patch(module):
                _record.never_again_clean(self.name)
            _record.add_module(module)


def _has_imported_a_patch(module: ModuleType) -> bool:
    """`from ... import` keeps a patch even after it has been undone at its source."""
    names = vars(module)
    held = {id(value) for value in names.values() if callable(value)}
    return any(id(v) in held or names.get(name, _record) is v for name, v in _record.patches)


class _Finder:
    """Finds our modules as Python does, and has them noted as they are loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: Any = None
    ) -> ModuleSpec | None:
        package, *parts = name.split(".")
        if package != "jaxrs" or not parts or parts[0] in _NEVER_TRACED:
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.loader.path)
        elif spec is not None:  # with no source file, the digest says nothing about it
            _record.never_again_clean(name)
        return spec


def watch_imports() -> None:
    """Note every module of ours that is imported from now on."""
    if not any(type(finder).__module__ == __name__ for finder in sys.meta_path):
        at = sys.meta_path.index(PathFinder) if PathFinder in sys.meta_path else 0
        sys.meta_path.insert(at, _Finder())
