"""Compile the package's own programs in less time."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


def is_traced(arguments: Any) -> bool:
    """Whether a call with these arguments is inside `jit`, `grad` or `vmap`."""
    # Under `jit` even an operation on a constant is traced.
    values = (*jax.tree.leaves(arguments), jax.lax.neg(np.int32(0)))
    return any(isinstance(value, jax.core.Tracer) for value in values)


@functools.cache
def compiler_options() -> dict[str, Any]:
    """XLA's older CPU emitters, where it still has them: our many small kernels compile in about
    60% of the time, and run as fast."""
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except Exception:  # XLA's error for an unknown option has changed its type before
        return {}
    return options


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """`equinox.filter_jit` with those options, which JAX allows only in the outermost call."""
    jit: Any = eqx.filter_jit
    inner = jit(function)
    outermost = functools.cache(lambda: jit(function, compiler_options=compiler_options()))

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        return (inner if is_traced((args, kwargs)) else outermost())(*args, **kwargs)

    return wrapper
