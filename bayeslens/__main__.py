"""The `bayeslens` command, or `python -m bayeslens`, as a process of its own."""

import gc
import sys

from bayeslens.cli.main import main
from bayeslens.runtime.imports import UNWANTED

# New objects between collections. At Python's own pace, a fifth of the time of the imports goes on them.
COLLECT_EVERY = 50_000


def run() -> int:
    """`main`, with savings that only the owner of a process may make."""
    gc.set_threshold(COLLECT_EVERY)
    UNWANTED.add("xarray")  # arviz-stats does without it, but loads it and pandas if it can
    status = main()
    gc.freeze()  # or Python would search every module for garbage as it exits
    return status


if __name__ == "__main__":
    sys.exit(run())
