"""How every numba kernel is compiled and cached."""

import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from|import) (bayeslens[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)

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
    with suppress(RuntimeError, OSError):  # there is nowhere at all to write, or no source to read
        kernel._cache = _Cache(function)  # as cache=True does
    return cast(Function, kernel)


class _Cache(FunctionCache):
    """A cache that never serves older code. If it is full or damaged, that costs time and stops no run.

    numba's own watches only the kernel's file, though the kernels and constants that it imports are compiled
    into it. Here the files are named by a digest of all those sources, so no two versions share one.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = _digest(Path(function.__code__.co_filename))
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{self._impl.filename_base}.{digest}", digest)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # it reads the index too, which may be damaged and read-only
            super().save_overload(sig, data)


@functools.cache
def _digest(module: Path) -> str:
    """Of numba's version, a module's source, and all that it imports from the package at any remove."""
    files = [module]
    for file in files:
        files += [each for each in _imported_by(file) if each not in files]
    return hashlib.sha256(b"".join([numba.__version__.encode(), *map(Path.read_bytes, files)])).hexdigest()[
        :16
    ]


@functools.cache
def _imported_by(module: Path) -> list[Path]:
    """The files of the package that a module imports at its top level, which is all that a kernel can see."""
    paths = []
    for source, names in _IMPORT.findall(module.read_text(encoding="utf-8")):
        home = _PACKAGE.joinpath(*source.split(".")[1:])
        paths += [home / "__init__", home, *(home / name for name in re.findall(r"\w+", names))]
    return list(dict.fromkeys(file for path in paths if (file := path.with_suffix(".py")).is_file()))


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
