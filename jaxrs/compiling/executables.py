"""Between JAX's lowered programs, executables and bytes."""

import contextlib
import functools
import io
import pickle
import re
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.stages import Compiled, Lowered

from jaxrs.compiling import undocumented


class Serialised(NamedTuple):
    """An executable that another device or process can load."""

    code: bytes
    inputs: Any
    outputs: Any
    device_number: int


_Option = tuple[str, Any]
# By default sums go to a library too, which is seven times slower on a short axis.
_INLINED_SUMS = "xla_cpu_experimental_ynn_fusion_type", "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"
# XLA's older emitters compile in about 60% of the time, but a sampler runs a quarter slower.
_QUICK_TO_COMPILE = "xla_cpu_use_fusion_emitters", False


@functools.cache
def _exists(option: _Option) -> bool:
    """Whether this version of XLA has an option for the CPU."""
    if not undocumented.IN_USE:
        return False
    # XLA's error for an unknown option has changed its type before.
    with contextlib.suppress(Exception), jax.default_device("cpu"):
        jax.jit(lambda: ()).lower().compile(dict([option]))
        return True
    return False


def sums_are_inlined(device: Any) -> bool:
    """Whether `build` keeps sums out of libraries, which a loop in one kernel could not call."""
    return device.platform == "cpu" and _exists(_INLINED_SUMS)


def build(lowered: Lowered, device: Any, long_running: bool = False) -> Compiled:
    """Compile. Other threads run meanwhile."""
    options: list[_Option] = [_INLINED_SUMS] if long_running else [_INLINED_SUMS, _QUICK_TO_COMPILE]
    on_cpu = device.platform == "cpu"
    return lowered.compile(dict(o for o in options if _exists(o)) if on_cpu else None)


def serialise(executable: Compiled, device: Any) -> Serialised | None:
    """None for a program that cannot leave this process, such as one that calls back to Python."""
    try:
        from jax.experimental import serialize_executable

        code, inputs, outputs = serialize_executable.serialize(executable)
    except Exception:
        return None
    calls_back = re.search(rb"python_\w*callback", code)
    return None if calls_back else Serialised(code, inputs, outputs, device.id)


def load(serialised: Serialised, device: Any) -> Compiled:
    """The executable, on a device of the kind that it was compiled for. It may raise anything."""
    from jax.experimental import serialize_executable

    code, inputs, outputs, device_number = serialised
    if b"lapack_" in code or b"blas_" in code:
        _initialise_lapack()
    if device_number == device.id:
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, device.client, [device]
        )
    if not undocumented.IN_USE:
        raise NotImplementedError("JAX documents no way to move a program to another device.")
    parts = _MovingUnpickler(code, device).load()
    at = next(number for number, part in enumerate(parts) if hasattr(part, "load"))
    return Compiled(parts[at].load(), [], inputs.unflatten(parts[at + 1]), outputs, parts[at + 2])


@functools.cache
def _initialise_lapack() -> None:
    """jaxlib finds LAPACK only on lowering a call to it. A loaded program would crash without.

    The platform is named, because the default one may be a GPU, which uses another library.
    """
    traced = jax.jit(jnp.linalg.cholesky).trace(jax.ShapeDtypeStruct((1, 1), np.float32))
    traced.lower(lowering_platforms=("cpu",))


class _MovingUnpickler(pickle.Unpickler):
    """JAX's own loader puts a program back only on the device that it was compiled for."""

    def __init__(self, code: bytes, device: Any) -> None:
        super().__init__(io.BytesIO(code))
        self.device = device

    def persistent_load(self, reference: Any) -> Any:
        from jax.extend.backend import get_compile_options

        if reference[0] != "exec":
            return self.device if reference[0] == "device" else self.device.client
        options = get_compile_options(1, 1, np.array([[self.device]]))
        return self.device.client.deserialize_executable(reference[1], [self.device], options)
