"""Results to standard output, everything else to standard error, and the exit statuses."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

DONE = 0
BAD_INPUT = 2
NOT_CONVERGED = 3
NO_ANSWER = 4
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Log(io.FileIO):
    """A file that drops what cannot be written to it. A full disk or a closed pipe must not end a fit."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            return super().write(data) or len(data)
        return len(data)


def prepare() -> None:
    """See that neither a closed stream, a full log nor a character that the encoding lacks is an error."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            # This takes the closed stream's number. Otherwise the next file would, and be written over.
            nowhere = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(nowhere, True)
            setattr(sys, name, os.fdopen(nowhere, "r" if name == "stdin" else "w"))
    if (given := sys.__stderr__) and given is sys.stderr and not given.isatty():
        log = io.BufferedWriter(_Log(given.fileno(), "w", closefd=False))
        sys.stderr = io.TextIOWrapper(log, given.encoding, line_buffering=True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # UTF-8 lacks only the stray bytes of a file's name, which go out as they came in.
            stream.reconfigure(errors="surrogateescape" if stream.encoding == "utf-8" else "backslashreplace")


def remark(text: str) -> None:
    """Write a note, a warning or an error, after any results so far."""
    _flush()
    with suppress(OSError):  # the terminal has gone
        print(text, file=sys.stderr)


@contextmanager
def flushing() -> Iterator[None]:
    """Raise a failure to write the results here, and not as Python exits. --help ends by an exception."""
    try:
        yield
    finally:
        _flush()


def _flush() -> None:
    try:
        sys.stdout.flush()
    except OSError as error:
        # Drop what is left, or Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise OSError(error.errno, error.strerror, "standard output") from None
