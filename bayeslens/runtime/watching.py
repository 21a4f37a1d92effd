"""How long work says how far it has come, to whoever is watching."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from bayeslens.runtime.interrupts import safe_point

Item = TypeVar("Item")
Watcher = Callable[[str, int, int], object]  # is told what is being done, and how many of how many steps

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Pass on all that this thread tells."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def tell(stage: str, done: int, total: int) -> None:
    """The end of a step is also a safe point for Ctrl-C."""
    safe_point()
    if watcher := _watcher.get():
        watcher(stage, done, total)


def counted(stage: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """The `total` items, each of which is a step of the `stage` that is done once it has been used."""
    tell(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        tell(stage, done, total)
