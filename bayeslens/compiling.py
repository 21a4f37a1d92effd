"""How every numba kernel is compiled and cached, and how BLAS is threaded."""

import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from threadpoolctl import ThreadpoolController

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
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found nowhere at all to write
        return cast(Function, numba.njit(**_OPTIONS)(function))


def one_blas_thread() -> AbstractContextManager[object]:
    """Hold BLAS to one thread. The products are too small to share, and so results do not depend on cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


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
