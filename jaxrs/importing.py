"""Import JAX, pandas and the rest in less time."""

import gc
import importlib
import sys
from types import ModuleType


def import_quickly(name: str) -> ModuleType:
    """Import a module with the garbage collector paused, and leave the collector as it was.

    Our libraries make several hundred thousand lasting objects, which it would search many times.
    """
    if name in sys.modules or not gc.isenabled() or gc.get_freeze_count():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        # This moves them to the oldest generation without a search.
        gc.freeze()
        gc.unfreeze()
        gc.enable()
