"""Progress on standard error: a bar on a screen, and a plain line now and then in a file."""

import io
import sys
import time
from typing import Any

import tqdm
import tqdm.auto

LINE_EVERY = 30.0  # seconds


def progress_bar(*, shown: bool, **options: Any) -> tqdm.tqdm:
    """With tqdm's options. A notebook's stream is no terminal, but nor is it a file, and it can redraw."""
    logged = isinstance(sys.stderr, io.TextIOWrapper | io.StringIO) and not sys.stderr.isatty()
    return (_Lines if logged else tqdm.auto.tqdm)(disable=not shown, **options)


class _Lines(tqdm.tqdm):
    """Writes a line when the stage changes or `LINE_EVERY` has passed, and a last one if asked to `leave`."""

    def __init__(self, *, leave: bool = True, **options: Any) -> None:
        self._stage: tuple[str, str] | None = None
        self._due, self._count, self._sums_up = 0.0, -1, leave
        super().__init__(leave=False, ncols=0, **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            due = (self.desc, self.postfix or "") != self._stage or time.monotonic() > self._due
        else:  # tqdm is wiping the bar, as it closes
            due = self._sums_up and self.n != self._count
        if due:
            print(self, file=self.fp, flush=True)
            self._stage, self._count = (self.desc, self.postfix or ""), self.n
            self._due = time.monotonic() + LINE_EVERY
        return False
