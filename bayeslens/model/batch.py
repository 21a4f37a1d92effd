"""Many like things at once, since the kernels are fast only on batches."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np


class Batch:
    """A table (n, parameters) whose columns are read, and written through, by name: `spheres.radius`."""

    NAMES: ClassVar[Sequence[str]]

    def __init__(self, table: np.ndarray) -> None:
        self.table = table

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in self.NAMES:
            raise AttributeError(f"{type(self).__name__} has no parameter {name!r}")
        return self.table[..., self.NAMES.index(name)]
