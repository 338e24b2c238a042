"""Tell a user at a terminal why nothing seems to be happening."""

import contextlib
import sys
import threading
from collections.abc import Iterator

_MESSAGE = "jaxrs: compiling; later runs will start sooner"
_lock = threading.Lock()
_waiting = 0


def _show(text: str) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # standard error may be closed
        if sys.stderr.isatty():
            print(f"\r{text:<{len(_MESSAGE)}}\r", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def compiling_notice() -> Iterator[None]:
    """Show one line on standard error while any thread waits for the compiler, and erase it."""
    global _waiting
    with _lock:
        _waiting += 1
        if _waiting == 1:
            _show(_MESSAGE)
    try:
        yield
    finally:
        with _lock:
            _waiting -= 1
            if not _waiting:
                _show("")
