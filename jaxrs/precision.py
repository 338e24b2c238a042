"""Double precision without touching JAX's global settings."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp

from jaxrs.compiling import is_traced

P = ParamSpec("P")
R = TypeVar("R")


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` in float64, unless the caller is tracing it.

    Under the caller's `jit`, `grad` or `vmap` the caller's precision holds, because JAX cannot
    differentiate a program whose precision changes part-way.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        if is_traced((args, kwargs)):
            return function(*args, **kwargs)
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapper


def as_float(values: Any) -> jax.Array:
    """An array of the widest float that the current precision allows."""
    return jnp.asarray(values, dtype=float)
