"""How every numba kernel is compiled and cached."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops use vector instructions. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    # Otherwise a kernel that was just compiled and one read from the cache differ in their last bits, and
    # a seed gives other draws on the first run.
    "forceinline": True,
}


def compiled(function: Function) -> Function:
    """Compile on first call, and cache beside the source or, if that is read-only, in the user's cache."""
    kernel = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # numba found nowhere at all to write
        kernel._cache = _Cache(function)  # as cache=True does
    return cast(Function, kernel)


class _Cache(FunctionCache):
    """A cache whose disk may be full or over its quota. That costs time, and does not stop the run."""

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # The index is written first, and would now pass an older version's code for this one's.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel that is not in the cache starts to compile."""

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            notify()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
