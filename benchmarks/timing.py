"""What the benchmarks share: rows of the table, clocks and memory."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

Row = dict[str, Any]


def row(name: str, value: float, unit: str) -> Row:
    return {"name": name, "value": value, "unit": unit}


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*works: Callable[[], object], repeats: int = 15) -> list[float]:
    """The median seconds of each, after one call to warm it. They take turns, so drift moves all alike."""
    times = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return [median(column) for column in zip(*times[1:], strict=True)]


def peak_megabytes() -> float:
    """Of this process. On Linux, getrusage would count the parent's memory at the fork too."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
