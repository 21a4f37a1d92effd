"""Piecewise Chebyshev interpolation of radial fields, as in appendix A of Leahy et al. (2020)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from bayeslens.runtime.compiling import compiled

# Takes u = kρ, (n,), and returns two complex fields there, (2, n).
RadialFields = Callable[[np.ndarray], np.ndarray]

DEGREE = 32
# A field turns by at most a radian per unit of u. The paper's 39 loses three digits at a wide aperture.
WIDTH = 24.0


def interpolate(fields: RadialFields, low: float, high: float, *, finest: float = WIDTH) -> RadialFields:
    """A cheap stand-in for `fields`, valid from u = `low` to `high`.

    The first window is no wider than `finest`, and the widths double from there up to `WIDTH`.
    """
    narrow = finest * 2.0 ** np.arange(math.ceil(math.log2(WIDTH / finest)))
    widths = np.concatenate([[0.0], narrow, np.full(int((high - low) / WIDTH) + 1, WIDTH)])
    edges = low + np.cumsum(widths)

    nodes = chebyshev.chebpts1(DEGREE + 1)
    u = edges[:-1, None] + widths[1:, None] * (nodes + 1) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, DEGREE)).T
    series = fields(u.ravel()).reshape(2, *u.shape) @ to_series
    return lambda u: _clenshaw(series, edges, np.searchsorted(edges[1:-1], u), u)


@compiled
def _clenshaw(series: np.ndarray, edges: np.ndarray, windows: np.ndarray, u: np.ndarray) -> np.ndarray:
    values = np.empty((2, len(u)), np.complex128)
    for point, window in enumerate(windows):
        t = 2 * (u[point] - edges[window]) / (edges[window + 1] - edges[window]) - 1
        for field in range(2):
            last = before = 0j
            for n in range(DEGREE, 0, -1):
                before, last = last, series[field, window, n] - before + 2 * t * last
            values[field, point] = series[field, window, 0] - before + t * last
    return values
