"""Chains of tasks, run in this process or on local cores, whatever becomes of a worker."""

import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from tqdm import tqdm

from bayeslens.runtime.interrupts import deferred, safe_point

# A chain yields a task and is sent its result, or None if the task ends every worker that takes it.
Chain = Generator[Any, Any, None]
Work = Callable[[Any], Any]

LOST = "Its worker died each time, perhaps for lack of memory."
_SHARED_ATTEMPTS = 2  # then a task runs alone, so that a crash can be laid at its door
_WAKE_EVERY = 0.25  # seconds, to heed Ctrl-C and to use workers that have joined
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class WorkerLost(Exception):
    """A task was cut short by the death of a worker, not always its own. The pool may have retried it."""

    def __init__(self, attempts: int = 1) -> None:
        self.attempts = attempts


class Pool(Protocol):
    """Workers that all do the same work."""

    def size(self) -> int:
        """How many tasks can run at once, just now."""

    def submit(self, task: Any) -> Future:
        """Start a task, or queue it."""

    def result(self, future: Future) -> Any:
        """What a finished task returned. Raises WorkerLost."""

    def close(self) -> None:
        """Abandon the tasks that are left."""


class InProcess:
    """One worker needs no process of its own."""

    def __init__(self, work: Work) -> None:
        self._work = work

    def size(self) -> int:
        return 0  # nothing is gained by a queue

    def submit(self, task: Any) -> Future:
        future: Future = Future()
        future.set_result(self._work(task))
        return future

    def result(self, future: Future) -> Any:
        return future.result()

    def close(self) -> None:
        pass


class Processes:
    """Local workers. loky's never import the user's script, so it needs no `__main__` guard."""

    def __init__(self, work: Work, count: int) -> None:
        self._work, self._count = work, count
        self._executor = self._start()

    def size(self) -> int:
        return self._count

    def submit(self, task: Any) -> Future:
        from loky import BrokenProcessPool

        try:
            return self._executor.submit(self._work, task)
        except BrokenProcessPool:
            self.close()
            self._executor = self._start()
            return self._executor.submit(self._work, task)

    def result(self, future: Future) -> Any:
        from loky import BrokenProcessPool

        try:
            return future.result()
        except BrokenProcessPool as error:
            raise WorkerLost from error

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        # Compiling makes a worker grow, which loky takes for a leak. It starts another, and nothing is lost.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs", module="loky")
        limits = dict.fromkeys(_THREAD_LIMITS, "1")
        for name in ("stdout", "stderr"):
            if getattr(sys, name) is None:  # it was closed, and loky would flush it
                setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
        if sys.__stderr__ is None:
            limits["PYTHONFAULTHANDLER"] = ""  # or each worker would die of having nowhere to report a crash
        return ProcessPoolExecutor(self._count, initializer=_serve, initargs=(os.getpid(),), env=limits)


def local_pool(work: Work, workers: int | None, tasks: int) -> Pool:
    """By default a worker for each core that this process may use, but no more than there are tasks."""
    from loky import cpu_count

    count = min(workers or cpu_count(), tasks)
    return Processes(work, count) if count > 1 else InProcess(work)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker would leak
    if os.name == "posix":  # elsewhere the parent's id says nothing of its life
        threading.Thread(target=watch, daemon=True).start()


@dataclass
class _Step:
    chain: Chain
    task: Any
    losses: int = 0


@deferred()
def run_chains(pool: Pool, chains: Iterator[Chain]) -> None:
    """Run each chain's tasks in order, and many chains at once. Only a few are open at any time."""
    running: dict[Future, _Step] = {}
    suspects: deque[_Step] = deque()

    def start(step: _Step) -> None:
        safe_point()
        running[pool.submit(step.task)] = step

    def advance(chain: Chain, result: Any) -> None:
        try:
            task = chain.send(result)
        except StopIteration:
            return
        start(_Step(chain, task))

    while True:
        safe_point()
        # Twice as many chains as workers, so that none waits while a result is stored.
        room = 0 if suspects else max(2 * pool.size(), 1)
        while len(running) < room and (chain := next(chains, None)):
            advance(chain, None)
        if not running and not suspects:
            return
        if not running:
            step = suspects.popleft()
            try:
                result = pool.result(pool.submit(step.task))
            except WorkerLost:
                result = None
            advance(step.chain, result)
        for future in wait(running, timeout=_WAKE_EVERY, return_when=FIRST_COMPLETED).done:
            step = running.pop(future)
            try:
                result = pool.result(future)
            except WorkerLost as lost:
                step.losses += lost.attempts
                if step.losses > _SHARED_ATTEMPTS:
                    advance(step.chain, None)
                else:
                    (start if step.losses < _SHARED_ATTEMPTS else suspects.append)(step)
            else:
                advance(step.chain, result)
