"""Run batches on the user's executor, which is sent each large program once a worker."""

import os
import socket
import threading
from collections import OrderedDict
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    InvalidStateError,
    ProcessPoolExecutor,
)
from contextlib import suppress
from typing import Any, NamedTuple

import jax

from jaxrs.compiling.tracing import Reading, one_reading
from jaxrs.precision import float64
from jaxrs.sweeps import workers
from jaxrs.sweeps.parcels import OutdatedWorkerError, Parcel, pack, unpack
from jaxrs.sweeps.programs import Program
from jaxrs.sweeps.workers import Inputs, Results, Stopped, Workers

# A program of fewer bytes goes with every batch, which costs less than a worker's asking for it.
_SMALL = 2**14
_KEPT_PROGRAMS = 8
# For an executor that does not say how many workers it has.
_ASSUMED_WORKERS, _MOST_IN_FLIGHT = 32, 2048


class Reply(NamedTuple):
    worker: str
    accelerated: bool
    results: Results | None
    """None if the worker lacks the program."""


class Undelivered(Exception):
    """A batch reached a worker that lacked its program, and must be submitted again."""


# On a worker: the latest programs by name, each pickled until it is first run and given a reading.
_programs: OrderedDict[str, Any] = OrderedDict()
_receiving = threading.RLock()


def keep(parcel: Parcel) -> None:
    with _receiving:
        _programs.setdefault(parcel.name, parcel.pickled)
        _programs.move_to_end(parcel.name)
        while len(_programs) > _KEPT_PROGRAMS:
            _programs.popitem(last=False)


def forget(name: str) -> None:
    with _receiving:
        _programs.pop(name, None)


def _run_remotely(name: str, pickled: bytes | None, inputs: Inputs) -> Reply:
    with _receiving, float64():
        if pickled is not None:
            keep(Parcel(name, pickled))
        if isinstance(found := _programs.get(name), bytes):
            with one_reading(reading := Reading()):
                found = _programs[name] = unpack(Parcel(name, found), inputs[1]), reading
    results = None
    if found is not None:
        with one_reading(found[1]):
            results = workers._run(found[0], inputs)
    return Reply(f"{socket.gethostname()}:{os.getpid()}", jax.default_backend() != "cpu", results)


class _Delivery:
    """Which workers have, and which have asked for, one program."""

    def __init__(self, program: Program, inputs: Inputs) -> None:
        self.program, self.parcel = program, pack(program, inputs[1])
        self.is_small = len(self.parcel.pickled) < _SMALL
        self.waiting: dict[str, bool] = {}
        """The workers that lack it, and whether a copy is on its way for each."""


class RemoteWorkers(Workers):
    """A `concurrent.futures.Executor`, which stays open afterwards.

    A batch cannot be sent to a chosen worker. So one that lacks the program says so, and the next
    batch, which it is the likeliest to take since it is idle, carries a copy.
    """

    def __init__(self, executor: Any) -> None:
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
        self._executor, self._lock = executor, threading.RLock()
        self._size = getattr(executor, "_max_workers", None)
        self._deliveries: dict[int, _Delivery] = {}
        self._accelerated: bool | None = None

    def count(self) -> int:
        return self._size or _ASSUMED_WORKERS

    @property
    def accelerated(self) -> bool:
        """Until a worker has answered, they are taken to be like this machine."""
        return super().accelerated if self._accelerated is None else self._accelerated

    @property
    def most_in_flight(self) -> int:
        return super().most_in_flight if self._size else _MOST_IN_FLIGHT

    def submit(self, program: Program, inputs: Inputs) -> Future[Results]:
        is_new = id(program) not in self._deliveries
        if is_new:
            self._deliveries[id(program)] = _Delivery(program, inputs)
        delivery = self._deliveries[id(program)]
        with self._lock:
            meant_for = next((name for name, sent in delivery.waiting.items() if not sent), None)
            if meant_for:
                delivery.waiting[meant_for] = True
        try:
            carries = (
                delivery.is_small or meant_for or (is_new and not self._broadcast(delivery.parcel))
            )
            name, pickled = delivery.parcel
            sent = self._executor.submit(_run_remotely, name, pickled if carries else None, inputs)
        except Exception as error:
            raise Stopped from error
        answer: Future[Results] = Future()
        answer.add_done_callback(lambda answer: answer.cancelled() and sent.cancel())
        sent.add_done_callback(lambda sent: self._pass_on(sent, answer, delivery, meant_for))
        return answer

    def _broadcast(self, parcel: Parcel) -> bool:
        """Send a program to every worker, if the executor can."""
        return False

    def _pass_on(
        self, sent: Future[Reply], answer: Future[Results], delivery: _Delivery, meant_for: Any
    ) -> None:
        with self._lock, suppress(InvalidStateError):  # the sweep may have cancelled its answer
            delivery.waiting.pop(meant_for, None)
            if sent.cancelled():
                answer.cancel()
                answer.set_running_or_notify_cancel()
            elif isinstance(error := sent.exception(), BrokenExecutor | OutdatedWorkerError):
                stopped = Stopped()
                stopped.__cause__ = error
                answer.set_exception(stopped)
            elif error is not None:
                answer.set_exception(error)
            elif (reply := sent.result()).results is None:
                delivery.waiting.setdefault(reply.worker, False)
                answer.set_exception(Undelivered())
            else:
                self._accelerated = reply.accelerated
                delivery.waiting.pop(reply.worker, None)
                answer.set_result(reply.results)

    def close(self) -> None:
        pass
