"""Where batches run: on this machine's cores or devices, or wherever an executor sends them."""

import functools
import itertools
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import cloudpickle
import jax
import numpy as np

from jaxrs.compiling import compiled
from jaxrs.inference.devices import worker_devices
from jaxrs.sweeps.programs import Program, run_batch

Inputs = tuple[np.ndarray, list[Any]]
Results = dict[str, np.ndarray]


def _run(program: Program, inputs: Inputs, device: Any = None) -> Results:
    with jax.enable_x64(True), jax.default_device(device):
        return jax.device_get(compiled(run_batch, long_running=True)(program, *inputs))


class LocalWorkers:
    """One thread for each core or device."""

    def __init__(self) -> None:
        devices, self._own = itertools.cycle(worker_devices()), threading.local()
        self._pool = ThreadPoolExecutor(
            len(worker_devices()), initializer=lambda: setattr(self._own, "device", next(devices))
        )

    def load(self, program: Program) -> Program:
        return program

    def submit(self, loaded: Program, inputs: Inputs) -> Future[Results]:
        return self._pool.submit(lambda: _run(loaded, inputs, self._own.device))

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class RemoteWorkers:
    """The user's executor or Dask client, which stays open afterwards."""

    def __init__(self, executor: Any) -> None:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor):
            raise ValueError("executor must be a concurrent.futures.Executor or a Dask client.")
        context = getattr(executor, "_mp_context", None)
        if (
            isinstance(executor, ProcessPoolExecutor)
            and context
            and context.get_start_method() == "fork"
        ):
            raise ValueError(
                "JAX deadlocks in forked processes. Create the pool with "
                'mp_context=multiprocessing.get_context("spawn").'
            )
        self._executor = executor

    def load(self, program: Program) -> bytes:
        # Unlike pickle, cloudpickle can send lambdas and functions defined in a notebook.
        return cloudpickle.dumps(program)

    def submit(self, loaded: bytes, inputs: Inputs) -> Future[Results]:
        return self._executor.submit(_run_remotely, loaded, inputs)

    def close(self) -> None:
        pass


_receiving = threading.Lock()


def _run_remotely(sent: bytes, inputs: Inputs) -> Results:
    with _receiving:
        program = _receive(sent)
    return _run(program, inputs)


@functools.lru_cache(maxsize=8)
def _receive(sent: bytes) -> Program:
    with jax.enable_x64(True):
        return cloudpickle.loads(sent)
