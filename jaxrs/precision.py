"""Double precision without touching JAX's global settings."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp

from jaxrs.compiling import is_traced
from jaxrs.compiling.settings import standard_settings

P = ParamSpec("P")
R = TypeVar("R")


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """Compute in float64, and without the checks that a user has asked of JAX, in this thread."""
    with jax.enable_x64(True), standard_settings():
        yield


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` in float64, unless the caller is tracing it.

    Under the caller's `jit`, `grad` or `vmap` the caller's precision holds, because JAX cannot
    differentiate a program whose precision changes part-way.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with standard_settings() if is_traced((args, kwargs)) else float64():
            return function(*args, **kwargs)

    return wrapper


def as_float(values: Any) -> jax.Array:
    """An array of the widest float that the current precision allows."""
    return jnp.asarray(values, dtype=float)
