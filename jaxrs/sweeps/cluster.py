"""Run batches on a Dask cluster, whose workers may come and go."""

import time
import uuid
from contextlib import suppress
from typing import Any

import distributed

from jaxrs.sweeps import remote
from jaxrs.sweeps.parcels import Parcel
from jaxrs.sweeps.remote import RemoteWorkers
from jaxrs.sweeps.workers import Stopped

_SECONDS_BETWEEN_COUNTS = 0.5
# Before any worker has come or been asked for. Wide batches given out now would be the last to end.
_EXPECTED_WORKERS = 16


class _Carrier(distributed.WorkerPlugin):
    """The scheduler hands a plugin once to each worker, including those that join later."""

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel

    def setup(self, worker: Any) -> None:
        remote.keep(self.parcel)

    def teardown(self, worker: Any) -> None:
        remote.forget(self.parcel.name)


class DaskWorkers(RemoteWorkers):
    """A Dask client, which stays open afterwards."""

    def __init__(self, client: Any, executor: Any = None) -> None:
        super().__init__(executor or client.get_executor(pure=False))
        self._client, self._counted, self._size = client, -float("inf"), _EXPECTED_WORKERS
        self._plugins: list[str] = []

    def count(self) -> int:
        """The threads that are there, or that a cluster manager has asked for if those are more."""
        if self._client.status in ("closing", "closed"):
            raise Stopped from ConnectionError("the Dask client was closed")
        if time.monotonic() > self._counted + _SECONDS_BETWEEN_COUNTS:
            try:
                threads = list(self._client.nthreads().values())
            except Exception as error:
                raise Stopped from error
            asked_for = len(getattr(self._client.cluster, "plan", ())) * max(threads, default=1)
            self._size = max(sum(threads), asked_for) or _EXPECTED_WORKERS
            self._counted = time.monotonic()
        return super().count()

    def _broadcast(self, parcel: Parcel) -> bool:
        self._plugins.append(f"jaxrs-{uuid.uuid4().hex}")
        self._client.register_plugin(_Carrier(parcel), name=self._plugins[-1])
        return True

    def close(self) -> None:
        for name in self._plugins if self._client.status == "running" else ():
            with suppress(Exception):  # a cluster that has gone must not cost the results
                self._client.unregister_worker_plugin(name)
