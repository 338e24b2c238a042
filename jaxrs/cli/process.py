"""Settings for a process that only runs one command."""

import atexit
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import metadata

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000  # more than all the imports make
_LAST_XARRAY_TO_IMPORT_DASK = (2026, 9)


def prepare(ends_afterwards: bool) -> None:
    """Draw without a screen, print on any terminal, and start and end quickly."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    # A letter that the terminal lacks must not end a run.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if ends_afterwards:
        # Searching the libraries' objects for garbage, in imports and at exit, takes a second.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        _hide_dask()


def _hide_dask() -> None:
    """No command uses it, but an older xarray imports it, which takes a third of a second.

    A later one leaves it alone, and takes any entry in `sys.modules` to mean that it is there.
    """
    year, month = map(int, re.findall(r"\d+", metadata.version("xarray"))[:2])
    if (year, month) <= _LAST_XARRAY_TO_IMPORT_DASK:
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


@contextmanager
def working_ahead(work: Callable[[], object] | None) -> Iterator[None]:
    """Find a result that the fit keeps, on the cores that are idle while files are written."""
    with ThreadPoolExecutor(1) as aside:
        if work is not None:
            aside.submit(work)  # if it fails, so will its first use
        yield


@contextmanager
def importing_writers(wanted: bool) -> Iterator[None]:
    """Import what `--out` needs meanwhile, on the core that is idle while compiled code loads."""

    def load() -> None:
        with suppress(Exception):  # its first use will raise it again
            import h5netcdf  # noqa: F401
            import matplotlib.pyplot  # noqa: F401

    # Imports swap the warning filters for a moment, and two threads may put them back out of turn.
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as aside:
        if wanted:
            aside.submit(load)
        yield
