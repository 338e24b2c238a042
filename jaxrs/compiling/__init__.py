"""Compile each program once: for a process, for every device, and for later processes too."""

from jaxrs.compiling.loops import as_one_kernel
from jaxrs.compiling.programs import compiled, current_device, is_traced

__all__ = ["as_one_kernel", "compiled", "current_device", "is_traced"]
