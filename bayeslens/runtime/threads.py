"""How one posterior shares the cores: in batches that do not depend on how many there are.

BLAS is held to one thread, since its products are too small to share and its sums would depend on the cores.
The threads that it would have used take whole batches instead, so `OMP_NUM_THREADS` limits them too.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from bayeslens.runtime.interrupts import deferred, safe_point
from bayeslens.runtime.watching import counted

Item = TypeVar("Item")
Value = TypeVar("Value")

MOST_THREADS = 4  # more would only wait for the interpreter

_map: ContextVar[Callable[..., Iterable] | None] = ContextVar("map", default=None)


@contextmanager
def cores(most: int = MOST_THREADS) -> Iterator[None]:
    """Let `shared` use up to so many threads. Within another such block, that one's choice stands.

    Neither threads nor kernels can take Ctrl-C at just any moment, so it is `deferred`.
    """
    if _map.get():
        yield
        return
    blas = _controller().select(user_api="blas")
    count = min([most, *(each["num_threads"] for each in blas.info())])
    with deferred(), blas.limit(limits=1):
        # MKL's limit holds only in the thread that sets it.
        pool = ThreadPoolExecutor(count, initializer=lambda: blas.limit(limits=1))
        token = _map.set(pool.map if count > 1 else map)
        try:
            yield
        finally:
            _map.reset(token)
            pool.shutdown(cancel_futures=True)


def shared(work: Callable[[Item], Value], items: Iterable[Item], stage: str = "") -> list[Value]:
    """What `work` makes of each item, in order. If that is a `stage` of its own, a watcher is told."""
    items = list(items)
    values = ((len(items) > 1 and _map.get()) or map)(work, items)
    done = []
    for value in counted(stage, values, len(items)) if stage else values:
        safe_point()
        done.append(value)
    return done


def meanwhile(work: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[Value]:
    """The same, begun now on any other threads, while the caller does something else."""
    return iter((_map.get() or map)(work, items))


def batches(count: int, most: int) -> list[slice]:
    """Like shares of so many rows, with no more than `most` in any."""
    parts = math.ceil(count / most)
    parts += parts % 2 if 1 < parts < count else 0  # so that two cores end together
    return [slice(part * count // parts, (part + 1) * count // parts) for part in range(parts)]


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
