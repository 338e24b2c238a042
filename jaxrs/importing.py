"""Import JAX, pandas and the rest in less time."""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import ModuleType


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
