"""Where batches run: on this machine's cores or devices, or wherever an executor sends them."""

import abc
import itertools
import threading
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from jaxrs.compiling import compiled, thread_pool
from jaxrs.inference.chains.devices import worker_devices
from jaxrs.precision import float64
from jaxrs.sweeps.programs import Program, run_batch

Inputs = tuple[np.ndarray, list[Any]]
Results = dict[str, np.ndarray]


class Stopped(Exception):
    """The workers can take no more batches. Its cause says why."""


class Workers(abc.ABC):
    """Whatever runs batches."""

    @abc.abstractmethod
    def count(self) -> int:
        """How many batches can run at once, now or soon. It raises `Stopped` if none ever will."""

    @property
    def accelerated(self) -> bool:
        """Whether they are GPUs or the like, which want the largest batch that memory allows."""
        return jax.default_backend() != "cpu"

    @property
    def most_in_flight(self) -> int:
        """Each has its next batch waiting. The rest stay uncut, in case the width must change."""
        return 2 * self.count()

    @abc.abstractmethod
    def submit(self, program: Program, inputs: Inputs) -> Future[Results]:
        """Start a batch. It raises `Stopped` if it cannot."""

    @abc.abstractmethod
    def close(self) -> None:
        """Give up what the sweep took."""


def _run(program: Program, inputs: Inputs, device: Any = None) -> Results:
    with float64(), jax.default_device(device):
        return jax.device_get(compiled(run_batch, long_running=True)(program, *inputs))


class LocalWorkers(Workers):
    """One thread for each core or device."""

    def __init__(self) -> None:
        self._devices, self._own = worker_devices(), threading.local()
        devices = itertools.cycle(self._devices)
        self._pool = thread_pool(
            self.count(), initializer=lambda: setattr(self._own, "device", next(devices))
        )

    def count(self) -> int:
        return len(self._devices)

    def submit(self, program: Program, inputs: Inputs) -> Future[Results]:
        return self._pool.submit(lambda: _run(program, inputs, self._own.device))

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
