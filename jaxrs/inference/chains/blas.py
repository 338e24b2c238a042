"""Keep LAPACK to one thread while every core has a worker of its own.

Its threads wait for one another by spinning. With no core free, a factorisation of 160 rows then
can take longer than all the rest of a sweep.
"""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

_lock, _limits, _users = threading.Lock(), contextlib.ExitStack(), 0


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so it ends when the last run that wants it does."""
    global _users
    # JAX borrows SciPy's LAPACK, which it imports when a program first needs it.
    if "scipy.linalg" not in sys.modules:
        yield
        return
    with _lock:
        if not _users:
            _limits.enter_context(_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
