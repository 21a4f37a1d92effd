"""The sums over θ of Eqs. 9 and 10: from waves at any angles to fields at the panels' nodes.

J(u sin θ) holds no frequency in sin θ above the greatest u. So as in a non-uniform Fourier transform, the
waves are first spread onto fixed values of sin θ, which are fewer, and one table of J serves every scene.
"""

import itertools

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayeslens.model.kernels import panels
from bayeslens.model.kernels.keeping import kept

BLOCK = 1024  # nodes of u in one table

_EACH = panels.FIELD_NODES
_FROM_SERIES = np.linalg.solve(
    chebyshev.chebvander(chebyshev.chebpts1(panels.NODES), panels.NODES - 1), panels.FROM_FIELD.T
)


class Hankel:
    """For waves at the rising angles `theta`, out to `count` panels of u. sin θ has as many panels."""

    def __init__(self, theta: np.ndarray, count: int) -> None:
        places = count * np.sin(theta)
        panel = np.minimum(places.astype(int), count - 1)
        self._count, self._bounds = count, panel.searchsorted(np.arange(count + 1)).tolist()
        spreading = chebyshev.chebvander(2 * (places - panel) - 1, panels.NODES - 1) @ _FROM_SERIES
        self._spreading = {np.dtype(kind): spreading.astype(kind) for kind in (np.float32, np.float64)}

    def __call__(self, waves: np.ndarray) -> np.ndarray:
        """The sums of `waves` (2, rows, the first angles) times J0 and times J2: (2, rows, u)."""
        (_, rows, used), spreading = waves.shape, self._spreading[waves.dtype]
        flat = waves.reshape(2 * rows, used)
        bounds = [*(bound for bound in self._bounds if bound < used), used]
        spread = np.empty((len(flat), len(bounds) - 1, _EACH), waves.dtype)
        for panel, (low, high) in enumerate(itertools.pairwise(bounds)):
            np.matmul(flat[:, low:high], spreading[low:high], out=spread[:, panel])
        spread = spread.reshape(*waves.shape[:2], -1)

        sums = np.empty((*waves.shape[:2], self._count * _EACH), waves.dtype)
        for start in range(0, sums.shape[2], BLOCK):
            bessels = _bessels(self._count, start, waves.dtype)
            np.matmul(spread, bessels[:, : spread.shape[2]], out=sums[:, :, start : start + BLOCK])
        return sums


@kept(200e6)
def _bessels(count: int, start: int, precision: np.dtype) -> np.ndarray:
    """J0 and J2 of u sin θ, (2, sines, u), for the block of u that begins at node `start`."""
    u = panels.nodes(count, _EACH)
    argument = np.outer(u / (count * panels.WIDTH), u[start : start + BLOCK])
    j0 = special.j0(argument)
    return np.stack([j0, 2 * special.j1(argument) / argument - j0], dtype=precision)
