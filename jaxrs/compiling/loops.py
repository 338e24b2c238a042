"""Loops whose steps are too small to be worth starting one by one."""

from collections.abc import Callable
from typing import TypeVar

import jax

from jaxrs.compiling.tracing import loops_may_be_kernels

R = TypeVar("R")

# XLA unrolls a loop of one step, and then aborts the process over what is left of the kernel.
_FEWEST_STEPS = 8


def as_one_kernel(loop: Callable[[], R], steps: int) -> R:
    """Run `loop()`, a scan of so many `steps`, which on a CPU is compiled as a single function.

    Otherwise XLA starts each operation of each step separately, which costs more than a filter's
    arithmetic. It makes this choice itself only for the very smallest steps. The loop may hold no
    call to a library, such as a matrix product, a factorisation or a sort, and must not be
    differentiated.
    """
    if not loops_may_be_kernels() or steps < _FEWEST_STEPS:
        return loop()
    from jax.experimental.xla_metadata import set_xla_metadata

    leaves, structure = jax.tree.flatten(jax.jit(loop)())
    marked = set_xla_metadata(leaves, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(structure, marked)
