"""Trace a user's function as it stands now.

Its globals, the arrays that it closes over and the functions that it calls can all change while it
remains the same object. So nothing that was traced from it outlives one call of ours: neither our
programs, nor what JAX keeps for a `jit` or for the body of a loop.
"""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax

from jaxrs.compiling import undocumented
from jaxrs.compiling.identity import is_ours
from jaxrs.compiling.settings import standard_settings
from jaxrs.errors import require_choice
from jaxrs.patches import patch_number

_numbers = itertools.count(1)


class Edition(NamedTuple):
    """A state of the code. What was traced from one is never used for another."""

    patches: int
    reading: int
    """Zero for code that is all ours, which does not change from one reading to the next."""
    form: str | None = None
    """That of every recursion over time, unless `by_platform` is to choose as it is lowered."""


class Reading:
    """A stretch of work, such as one sweep, during which the code is taken to stand still."""

    def __init__(self, form: str | None = None) -> None:
        self.patches, self._number = patch_number(), next(_numbers)
        self.form = form or _users_form()
        self.programs: dict[Any, Any] = {}
        """Those that hold a user's code."""

    def edition(self, is_ours: bool, device: Any = None) -> Edition:
        """What will run on a CPU need not be traced in both forms, if JAX can keep it apart."""
        on_cpu = device is not None and device.platform == "cpu" and undocumented.IN_USE
        form = self.form or ("sequential" if on_cpu else None)
        return Edition(self.patches, 0 if is_ours else self._number, form)


def _users_form() -> str | None:
    form = os.environ.get("JAXRS_FORM") or None
    require_choice("JAXRS_FORM", form, (None, "sequential", "parallel"))
    return form


_reading: ContextVar[Reading | None] = ContextVar("reading", default=None)


def current_reading() -> Reading:
    """That of the enclosing `one_reading`, or else a new one."""
    return _reading.get() or Reading()


@contextlib.contextmanager
def one_reading(reading: Reading | None = None) -> Iterator[None]:
    """Let the compiled calls inside share what they trace. Leaving it out costs only time."""
    token = _reading.set(reading or current_reading())
    try:
        yield
    finally:
        _reading.reset(token)


def in_form(form: str | None) -> contextlib.AbstractContextManager[None]:
    """`one_reading`, in which every recursion is "sequential" or "parallel" on any device."""
    return one_reading(Reading(form))


def thread_pool(threads: int, initializer: Callable[[], Any] = lambda: None) -> ThreadPoolExecutor:
    """Threads that share this one's reading."""
    reading = current_reading()
    return ThreadPoolExecutor(threads, initializer=lambda: (_reading.set(reading), initializer()))


class _Tracing(NamedTuple):
    edition: Edition
    kernels: bool


# JAX keeps what it traces under each value of a user context apart.
_apart = jax.make_user_context(None) if undocumented.IN_USE else None
_tracing: ContextVar[_Tracing | None] = ContextVar("tracing", default=None)
_in_jaxs_caches = Edition(0, 0)


@contextlib.contextmanager
def tracing(edition: Edition, kernels: bool = False) -> Iterator[None]:
    """Trace this edition of the code. With `kernels`, `as_one_kernel` may mark its loops."""
    state = _Tracing(edition, kernels and edition.form != "parallel")
    token = _tracing.set(state)
    try:
        with standard_settings(), _forgetting(edition) if _apart is None else _apart(state):
            yield
    finally:
        _tracing.reset(token)


@contextlib.contextmanager
def _forgetting(edition: Edition) -> Iterator[None]:
    """The plain path: JAX documents no way to pass over its caches but to empty them."""
    global _in_jaxs_caches
    patches, reading, form = _in_jaxs_caches
    if (edition.patches, edition.form) != (patches, form) or edition.reading not in (0, reading):
        jax.clear_caches()
        _in_jaxs_caches = edition
    yield


def as_it_stands(code: Any, device: Any = None) -> contextlib.AbstractContextManager[None]:
    """A context in which to trace a function, or a pytree of functions, that may be a user's.

    Give the `device` if the trace is for that one alone.
    """
    if _tracing.get() is not None:
        return contextlib.nullcontext()
    return tracing(current_reading().edition(is_ours(code), device))


def settled_form() -> str | None:
    """The form that the recursions now being traced must take, if that is known already."""
    if (state := _tracing.get()) is not None:
        return state.edition.form
    return _users_form() if (reading := _reading.get()) is None else reading.form


def loops_may_be_kernels() -> bool:
    return (state := _tracing.get()) is not None and state.kernels
