"""How the library says what it has done with the user's files: by a warning, which a command prints."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Notice(UserWarning):
    """Something was moved, or done again, that the user did not ask for in so many words."""


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def notify(text: str) -> None:
    if listener := _listener.get():
        listener(text)
    else:
        warnings.warn(text, Notice, stacklevel=2)


@contextmanager
def heard_by(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand each notice to `listener`, and raise no warning."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
