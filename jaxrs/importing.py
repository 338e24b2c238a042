"""Import JAX, pandas and the rest in less time."""

import gc
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import ModuleType
from typing import Any

import lazy_loader


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, unless the user manages it, and leave it as it was.

    Imports and tracing make many thousands of lasting objects, which it would search many times.
    """
    if not gc.isenabled() or gc.get_freeze_count():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        # This moves them to the oldest generation without a search.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


def import_quickly(name: str) -> ModuleType:
    with nullcontext() if name in sys.modules else collector_paused():
        return importlib.import_module(name)


def attach_stub(
    package: str, file: str
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """`lazy_loader.attach_stub`, with the collector paused while a name is first imported."""
    find, listing, names = lazy_loader.attach_stub(package, file)

    def find_once(name: str) -> Any:
        with collector_paused() if name in names else nullcontext():
            found = find(name)
        setattr(sys.modules[package], name, found)
        return found

    return find_once, listing, names
