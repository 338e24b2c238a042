"""`compiled`: `jit` whose programs outlive the process."""

import contextlib
import functools
import pickle
import sys
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.stages import Compiled, Lowered

from jaxrs.compiling import cache, executables, undocumented
from jaxrs.compiling.identity import ARRAYS, description_of, program_name
from jaxrs.compiling.jaxprs import digest_of_constants
from jaxrs.compiling.notice import compiling_notice
from jaxrs.compiling.settings import standard_settings
from jaxrs.compiling.tracing import Reading, as_it_stands, current_reading, tracing
from jaxrs.importing import collector_paused

P = ParamSpec("P")
R = TypeVar("R")

# The settings of JAX that change what a function compiles to.
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_random_seed_offset",
    "jax_threefry_partitionable",
    "jax_disable_most_optimizations",
)
_MOST_IN_MEMORY = 256

_config: Any = jax.config  # its settings are not declared
_programs: OrderedDict[Any, "_Program"] = OrderedDict()
_finding = threading.RLock()
_compilers = ThreadPoolExecutor(4, "jaxrs-compiler")


def is_traced(arguments: Any) -> bool:
    """Whether a call with these arguments is inside `jit`, `grad` or `vmap`."""
    # Under `jit` even an operation on a constant is traced.
    with jax.transfer_guard("allow"):
        values = (*jax.tree.leaves(arguments), jax.device_put(np.int32(0)))
    return any(isinstance(value, jax.core.Tracer) for value in values)


def current_device() -> Any:
    """The device that `jax.default_device` names, or else the first."""
    chosen = _config.jax_default_device
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


class _Slot(NamedTuple):
    """Stands for an array among a call's arguments or results."""

    shape: tuple[int, ...]
    dtype: Any
    generator: Any = None
    """For a random key, which is passed as its bits."""


class _Skeleton(NamedTuple):
    """A pytree without the values of its arrays."""

    structure: Any
    leaves: tuple[Any, ...]

    def filled(self, arrays: list[Any]) -> Any:
        values = iter(arrays)

        def fill(slot: _Slot) -> Any:
            value = next(values)
            return jax.random.wrap_key_data(value, impl=slot.generator) if slot.generator else value

        return self.structure.unflatten(
            fill(leaf) if isinstance(leaf, _Slot) else leaf[1] for leaf in self.leaves
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Equinox's modules can be pickled, but their tree structures cannot.
        return _unpickled_skeleton, (self.structure.unflatten([0] * len(self.leaves)), self.leaves)

    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct(*leaf[:2]) for leaf in self.leaves if isinstance(leaf, _Slot)]


def _unpickled_skeleton(template: Any, leaves: tuple[Any, ...]) -> _Skeleton:
    return _Skeleton(jax.tree.structure(template), leaves)


def _split(tree: Any) -> tuple[_Skeleton, list[Any]]:
    leaves, structure = jax.tree.flatten(tree)
    arrays: list[Any] = []
    skeleton: list[Any] = []
    for leaf in leaves:
        if not isinstance(leaf, ARRAYS):
            skeleton.append((type(leaf), leaf))  # 1, 1.0 and True are equal, but not the same
            continue
        generator = None
        if not isinstance(leaf.dtype, np.dtype):
            generator, leaf = jax.random.key_impl(leaf), jax.random.key_data(leaf)
        arrays.append(leaf)
        skeleton.append(_Slot(leaf.shape, jax.dtypes.canonicalize_dtype(leaf.dtype), generator))
    return _Skeleton(structure, tuple(skeleton)), arrays


class _Program:
    """One function at one shape. It is read from disk, or compiled in the background."""

    results: _Skeleton

    def __init__(
        self, owner: "compiled[Any, Any]", arguments: _Skeleton, device: Any, reading: Reading
    ) -> None:
        self.function, self.long_running = owner.function, owner.long_running
        self.arguments, self.x64 = arguments, _config.jax_enable_x64
        self.serialised: executables.Serialised | None = None
        self.on_device: dict[Any, Future[Compiled]] = {}
        self.lock = threading.Lock()
        description = description_of((self.function, arguments))
        self.is_ours = description is not None
        self.edition = reading.edition(self.is_ours, device)
        # To load a program that was never lowered is to rely on how jaxlib finds its libraries.
        by_source = description is not None and not reading.patches and undocumented.IN_USE
        name = program_name(f"{description} {reading.form}", device) if by_source else ""
        if by_source and self._read(name, device, with_results=True):
            return
        lowered, jaxpr = self._lower(device)
        if not by_source:  # so it is known only by what it does
            # JAX may pass large constants as arguments, and the text then lacks their values.
            text = f"{self.long_running}{_without_name(lowered)}{digest_of_constants(jaxpr)}"
            name = program_name(text, device)
            if self._share(name, device) or self._read(name, device, with_results=False):
                return
            _remember(name, self)
        self.on_device[device] = _compilers.submit(self._build, lowered, device, name, by_source)

    def executable(self, device: Any) -> Compiled:
        with self.lock:
            if device not in self.on_device:
                _finished(next(iter(self.on_device.values())))
                if not self._load(device):
                    lowered, _ = self._lower(device)
                    self.on_device[device] = _compilers.submit(self._build, lowered, device)
        return _finished(self.on_device[device])

    def _lower(self, device: Any) -> tuple[Lowered, Any]:
        def program(*arrays: Any) -> list[Any]:
            args, kwargs = self.arguments.filled(list(arrays))
            self.results, outputs = _split(self.function(*args, **kwargs))
            return outputs

        program.__name__ = getattr(self.function, "__name__", "program")
        if _config.jax_compilation_cache_dir:
            # An executable out of JAX's own cache loses its code when saved again, so miss that.
            program.__name__ += uuid.uuid4().hex
        afresh = tracing(self.edition, executables.sums_are_inlined(device))
        with compiling_notice(), collector_paused(), jax.default_device(device), afresh:
            traced = jax.jit(program, keep_unused=True).trace(*self.arguments.shapes())
            return traced.lower(), traced.jaxpr

    def _build(
        self, lowered: Lowered, device: Any, name: str = "", with_results: bool = False
    ) -> Compiled:
        with jax.enable_x64(self.x64):
            executable = executables.build(lowered, device, self.long_running)
        if name and (serialised := executables.serialise(executable, device)):
            self.serialised = serialised
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                cache.write(
                    name, pickle.dumps((serialised, self.results if with_results else None))
                )
        return executable

    def _share(self, name: str, device: Any) -> bool:
        """Use the code of a program in memory of the same name, unless it calls back to Python.

        It is loaded anew, since the one that ran may still point to an array of the user's.
        """
        if (twin := _programs.get(name)) is None:
            return False
        wait(list(twin.on_device.values()))
        self.serialised = twin.serialised
        return self._load(device)

    def _read(self, name: str, device: Any, with_results: bool) -> bool:
        if (content := cache.read(name)) is None:
            return False
        try:
            self.serialised, results = pickle.loads(content)
        except Exception:
            return False
        self.results = results if with_results else self.results
        return self._load(device)

    def _load(self, device: Any) -> bool:
        if self.serialised is None:
            return False
        future: Future[Compiled] = Future()
        try:
            future.set_result(executables.load(self.serialised, device))
        except Exception:  # compiling is always there to fall back on
            return False
        self.on_device[device] = future
        return True


def _finished(future: Future[Compiled]) -> Compiled:
    with contextlib.nullcontext() if future.done() else compiling_notice():
        return future.result()


def _without_name(lowered: Lowered) -> str:
    text = lowered.as_text()
    return text.partition(" attributes ")[2] or text


def _settings() -> tuple[Any, ...]:
    return tuple(getattr(_config, name, None) for name in _SETTINGS)


def _remember(key: Any, program: _Program) -> None:
    _programs[key] = program
    _programs.move_to_end(key)
    if len(_programs) > _MOST_IN_MEMORY:
        _programs.popitem(last=False)


def _find(owner: "compiled[Any, Any]", arguments: _Skeleton, device: Any) -> _Program:
    reading = current_reading()
    hardware = device.platform, device.device_kind
    key = owner.function, arguments, _settings(), hardware, reading.patches, reading.form
    with _finding:
        program = reading.programs.get(key) or _programs.get(key)
        program = program or _Program(owner, arguments, device, reading)
        if program.is_ours:
            _remember(key, program)
        else:
            reading.programs[key] = program
        return program


class compiled(Generic[P, R]):
    """`equinox.filter_jit`, with programs that are kept on disk and shared among devices.

    Arrays are traced, and all other arguments are fixed at compilation. A program that holds only
    our own code is found by its arguments, without tracing. One that holds a user's code is traced
    at every call, or once within `one_reading`. One that is `long_running`, such as a sampler's
    loop, takes longer to compile and less time to run.
    """

    def __init__(self, function: Callable[P, R], long_running: bool = False) -> None:
        functools.update_wrapper(self, function)
        self.function, self.long_running = function, long_running

    @functools.cached_property
    def _jitted(self) -> Callable[P, R]:
        return eqx.filter_jit(self.function)

    def _traced(self, *args: Any, **kwargs: Any) -> R:
        """As part of a larger program, or of JAX's own making."""
        with as_it_stands((self.function, args, kwargs)):
            return self._jitted(*args, **kwargs)

    @standard_settings()
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if is_traced((args, kwargs)) or _config.jax_disable_jit:
            return self._traced(*args, **kwargs)
        skeleton, arrays = _split((args, kwargs))
        placed = {d for x in arrays if getattr(x, "committed", False) for d in x.devices()}
        if len(placed) > 1:
            return self._traced(*args, **kwargs)
        device = placed.pop() if placed else current_device()
        program = _find(self, skeleton, device)
        return program.results.filled(program.executable(device)(*arrays))

    @standard_settings()
    def prepare(self, *args: Any, **kwargs: Any) -> R:
        """Start compiling for a call to come, and return the shapes of its results at once.

        Arrays may be given as `jax.ShapeDtypeStruct`, such as the results of another `prepare`.
        """
        results = _find(self, _split((args, kwargs))[0], current_device()).results
        return results.filled(results.shapes())

    @standard_settings()
    def is_ready(self, *args: Any, **kwargs: Any) -> bool:
        """`prepare`, and say whether a call would start at once."""
        program = _find(self, _split((args, kwargs))[0], current_device())
        return any(future.done() for future in list(program.on_device.values()))

    def __reduce__(self) -> Any:
        name = getattr(self, "__name__", "")
        by_name = getattr(sys.modules.get(self.__module__), name, None) is self
        return name if by_name else (compiled, (self.function, self.long_running))
