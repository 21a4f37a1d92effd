"""The same work on Dask distributed. Tasks and results travel over its connections, so no disk is shared."""

import functools
import operator
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from bayeslens.errors import InputError
from bayeslens.run.workers import Work, WorkerLost

CONNECT_SECONDS = 10
_LEAST_SIZE = 2  # a cluster that scales to its queue must be shown some work while it has no workers


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The user's own Client, left open, or one that is made for a scheduler's address and then closed."""
    distributed = _distributed()
    if isinstance(client, distributed.Client):
        if client.status != "running":
            raise InputError(f"The Dask client is {client.status}. Give one that is connected.")
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(f"client must be a Dask Client or a scheduler's address, not {client!r:.60}.")
    try:
        own = distributed.Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {client}: {error}.") from None
    with own:
        yield own


class Cluster:
    """A Dask client's workers, which may come and go."""

    def __init__(self, work: Work, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        # `work` holds the background, so it is sent once. Unlike scattered data, a task outlives its worker.
        with _large_tasks():
            self._work = client.submit(functools.partial(_itself, work), key=None, pure=False)

    def size(self) -> int:
        with self._in_touch():
            return max(sum(self._client.nthreads().values()), _LEAST_SIZE)

    def submit(self, task: Any) -> Future:
        with self._in_touch(), _large_tasks():
            return self._executor.submit(operator.call, self._work, task)

    def result(self, future: Future) -> Any:
        try:
            with self._in_touch():
                return future.result()
        except _distributed().KilledWorker as error:
            raise WorkerLost(1 + error.allowed_failures) from error  # Dask has retried it so often

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
            self._work.release()

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        message = "The Dask scheduler has gone. The finished frames are saved: run the same command again."
        if self._client.status != "running":
            raise ConnectionError(message)
        try:
            yield
        except (OSError, CancelledError) as error:
            raise ConnectionError(message) from error


def _itself(work: Work) -> Work:
    return work


@contextmanager
def _large_tasks() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _distributed() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs the dask extra: pip install 'bayeslens[dask]'.") from None
    return distributed
