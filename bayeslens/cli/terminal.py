"""Results to standard output, everything else to standard error, and the exit statuses."""

import codecs
import io
import os
import shlex
import sys
import unicodedata
from contextlib import suppress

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
    with suppress(OSError):
        flush()
    if sys.stderr:
        print(text, file=sys.stderr)


def flush() -> None:
    if sys.stdout:
        sys.stdout.flush()


def discard_output() -> None:
    """Python flushes both streams as it exits, and would complain of a closed pipe again."""
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def command(*words: object) -> str:
    """A bayeslens command as it can be pasted into a shell."""
    return shlex.join(["bayeslens", *map(str, words)])


def _plain(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _PLAIN.get(character, unaccented or "?"), error.start + 1
