"""Progress on standard error: a bar on a screen, and a plain line now and then in a file."""

import io
import os
import sys
import time
from contextlib import suppress
from typing import Any

import tqdm
import tqdm.auto

LINE_EVERY = 30.0  # seconds


def progress_bar(*, shown: bool, **options: Any) -> tqdm.tqdm:
    """With tqdm's options. A notebook's stream is no terminal, but nor is it a file, and it can redraw."""
    shown = shown and sys.stderr is not None and not getattr(sys.stderr, "closed", False)
    logged = shown and isinstance(sys.stderr, io.TextIOWrapper | io.StringIO) and not sys.stderr.isatty()
    return (_Lines if logged else tqdm.auto.tqdm)(disable=not shown, **options)


class _Lines(tqdm.tqdm):
    """Writes a line when the stage changes or `LINE_EVERY` has passed, and a last one if asked to `leave`."""

    def __init__(self, *, leave: bool = True, **options: Any) -> None:
        self._stage: tuple[str, str] | None = None
        self._due, self._count, self._sums_up = 0.0, -1, leave
        # tqdm gets a stream of its own, since it would flush the real ones, and raise if they are full.
        super().__init__(file=io.StringIO(), leave=False, ncols=0, **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            due = (self.desc, self.postfix or "") != self._stage or time.monotonic() > self._due
        else:  # tqdm is wiping the bar, as it closes
            due = self._sums_up and self.n != self._count
        if due:
            _log(f"{self}\n")
            self._stage, self._count = (self.desc, self.postfix or ""), self.n
            self._due = time.monotonic() + LINE_EVERY
        return False


def _log(line: str) -> None:
    """A line that cannot be written is dropped. Left in Python's buffer, it would fail at each flush."""
    with suppress(OSError, ValueError):
        sys.stderr.flush()
        if sys.__stderr__ and sys.stderr is sys.__stderr__:
            os.write(sys.__stderr__.fileno(), line.encode(sys.__stderr__.encoding, "replace"))
        else:
            print(line, end="", file=sys.stderr, flush=True)
