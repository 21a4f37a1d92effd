"""Keeping a library from loading its optional dependencies, which can take longer than a command's work."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Only the owner of the process may add to these, since the library then lacks those features for good.
UNWANTED: set[str] = set()


@contextmanager
def without_unwanted() -> Iterator[None]:
    """Within this, the UNWANTED modules seem not to be installed. Any other code can import them later."""
    hidden = UNWANTED - sys.modules.keys()
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
