"""Results to standard output, everything else to standard error, and the exit statuses."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

DONE = 0
BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
PIPE_CLOSED = 141

_PLAIN = {"µ": "u", "×": "x", "±": "+/-", "β": "beta", "θ": "theta", "²": "^2", "−": "-", "…": "..."}


def prepare() -> None:
    """Make a character that the terminal's encoding lacks come out as a plain one, and not as an error."""
    codecs.register_error("bayeslens.plain", _plain)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bayeslens.plain")


def remark(text: str) -> None:
    """Write a note, a warning or an error, after any results so far."""
    _flush()
    if sys.stderr:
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
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        discard(sys.stdout)
        raise


def discard(stream: TextIO) -> None:
    """Drop what a stream could not write, or Python would try again as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _plain(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name, which goes out as it came in
        return bytes([ord(character) & 0xFF]), error.start + 1
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _PLAIN.get(character, unaccented or "?"), error.start + 1
