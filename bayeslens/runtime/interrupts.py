"""How Ctrl-C stops long work: at the next safe point, and not wherever it falls.

Python raises it between any two instructions. Within a thread pool's lock or a call to a compiled kernel it
then comes out as another error, which would be taken for a fault of the fit, and within a finaliser it is
lost.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class _Press:
    """The handler of Ctrl-C. A second press, while the first still waits, does not wait."""

    waiting: bool = False

    def __call__(self, *_: object) -> None:
        if self.waiting:
            raise KeyboardInterrupt
        self.waiting = True


_press: ContextVar[_Press | None] = ContextVar("press", default=None)


@contextmanager
def deferred() -> Iterator[None]:
    """Hold Ctrl-C until `safe_point`, or the block's end. A handler other than Python's own is left alone."""
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    press = _Press()
    token = _press.set(press)
    signal.signal(signal.SIGINT, press)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _press.reset(token)
        if press.waiting:
            raise KeyboardInterrupt


@contextmanager
def unmasked() -> Iterator[None]:
    """For work with no safe points, such as an import: raise as Ctrl-C an error that was made of one."""
    try:
        yield
    except Exception as error:
        if isinstance(error.__cause__, KeyboardInterrupt):
            raise error.__cause__ from None
        raise


def safe_point() -> None:
    """Raise a Ctrl-C that is being held for this thread."""
    if (press := _press.get()) and press.waiting:
        press.waiting = False
        raise KeyboardInterrupt
