"""Compile each program once: for a process, for every device, and for later processes too."""

from jaxrs.compiling.forms import by_platform
from jaxrs.compiling.lanes import with_lanes_last
from jaxrs.compiling.loops import as_one_kernel
from jaxrs.compiling.programs import compiled, current_device, is_traced
from jaxrs.compiling.tracing import as_it_stands, in_form, one_reading, thread_pool

__all__ = [
    "as_it_stands",
    "as_one_kernel",
    "by_platform",
    "compiled",
    "current_device",
    "in_form",
    "is_traced",
    "one_reading",
    "thread_pool",
    "with_lanes_last",
]
