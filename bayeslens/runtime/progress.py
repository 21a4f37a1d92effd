"""Progress on standard error: a bar on a screen, and a plain line now and then in a file."""

import io
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any, Self

import tqdm
import tqdm.auto

LINE_EVERY = 20.0  # seconds

# What can describe this thread's work, from the whole of it to the step in hand.
_describers: ContextVar[list[Callable[[], str]] | None] = ContextVar("describers", default=None)


def progress_bar(*, shown: bool, **options: Any) -> tqdm.tqdm:
    """With tqdm's options, and for a `with` statement."""
    shown = shown and _can_write()
    return (_Lines if shown and _is_file() else tqdm.auto.tqdm)(disable=not shown, **options)


def remark(text: str, *, shown: bool) -> None:
    """One line, between bars."""
    if shown and _can_write():
        _log(f"{text}\n")


def heartbeat(*, shown: bool) -> AbstractContextManager[None]:
    """Keep a log alive through work that has a bar for only some of its steps."""
    if not (shown and _can_write() and _is_file()):
        return nullcontext()
    began = time.monotonic()
    return _repeating(lambda: f"working [{tqdm.tqdm.format_interval(time.monotonic() - began)}]")


def _can_write() -> bool:
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


def _is_file() -> bool:
    """A notebook's stream is no terminal, but nor is it a file, and it can redraw."""
    return isinstance(sys.stderr, io.TextIOWrapper | io.StringIO) and not sys.stderr.isatty()


@contextmanager
def _repeating(describe: Callable[[], str]) -> Iterator[None]:
    """Log a line every `LINE_EVERY`, however long a step takes. Of nested uses, the innermost gives it."""
    if describers := _describers.get():
        describers.append(describe)
        try:
            yield
        finally:
            describers.remove(describe)
        return

    def repeat(describers: list[Callable[[], str]]) -> None:
        while not ended.wait(LINE_EVERY):
            _log(f"{describers[-1]()}\n")

    ended, describers = threading.Event(), [describe]
    thread = threading.Thread(target=repeat, args=(describers,), daemon=True)
    thread.start()
    token = _describers.set(describers)
    try:
        yield
    finally:
        _describers.reset(token)
        ended.set()
        thread.join()


class _Lines(tqdm.tqdm):
    """Writes a line when the stage changes and every `LINE_EVERY`, and a last one if asked to `leave`."""

    def __init__(self, *, leave: bool = True, **options: Any) -> None:
        self._stage: tuple[str, str] | None = None
        self._count, self._sums_up = -1, leave
        self._repeats = _repeating(lambda: str(self))
        # tqdm gets a stream of its own, since it would flush the real ones, and raise if they are full.
        super().__init__(file=io.StringIO(), leave=False, ncols=0, **options)

    def __enter__(self) -> Self:
        self._repeats.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._repeats.__exit__(None, None, None)
        super().__exit__(*error)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        stage = self.desc, self.postfix or ""
        closing = msg is not None  # tqdm is then wiping the bar
        if (self._sums_up and self.n != self._count) if closing else stage != self._stage:
            _log(f"{self}\n")
            self._stage, self._count = stage, self.n
        return False


def _log(line: str) -> None:
    """A line that cannot be written is dropped. Left in Python's buffer, it would fail at each flush."""
    with suppress(OSError, ValueError):
        sys.stderr.flush()
        if sys.__stderr__ and sys.stderr is sys.__stderr__:
            os.write(sys.__stderr__.fileno(), line.encode(sys.__stderr__.encoding, "replace"))
        else:
            print(line, end="", file=sys.stderr, flush=True)
