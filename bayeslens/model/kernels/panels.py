"""How the tuned path holds a hologram: as two radial profiles on panels of u = kρ.

Every model gives H = A(ρ) + B(ρ) cos 2(φ − polarization). A and B hold no frequency in u above 2, so their
values at a panel's Chebyshev nodes fix them across it. A profile is an array (panels, 2, NODES).
"""

import numpy as np
from numpy.polynomial import chebyshev

from bayeslens.runtime.compiling import compiled

WIDTH = 20.0
NODES = 32
FIELD_NODES = 18  # a field holds no frequency above 1, so these fix it to 3e-8

# A pixel reads a panel through a cubic on one of its cells, which is cheaper than the whole polynomial.
CELLS = 80
CELL_WIDTH = WIDTH / CELLS

_NODES = chebyshev.chebpts1(NODES)
_BARYCENTRIC = (-1.0) ** np.arange(NODES) * np.sqrt(1 - _NODES**2)


def count(reach: float) -> int:
    """How many panels cover u from 0 to `reach`."""
    return int(reach / WIDTH + 1e-9) + 1


def nodes(panels: int, each: int = NODES) -> np.ndarray:
    """The u of every node, (panels × each,)."""
    return (WIDTH * (np.arange(panels)[:, None] + (chebyshev.chebpts1(each) + 1) / 2)).ravel()


@compiled
def zoomed(profiles: np.ndarray, zoom: np.ndarray, count: int) -> np.ndarray:
    """The first `count` panels of each profile, read at `zoom` × u by the barycentric rule."""
    result = np.empty((len(profiles), count, 2, NODES))
    for row in range(len(profiles)):
        for panel in range(count):
            for node in range(NODES):
                place = zoom[row] * (panel + (_NODES[node] + 1) / 2)
                source, t = profiles[row, int(place)], 2 * (place - int(place)) - 1
                total = mean = twofold = 0.0
                for j in range(NODES):
                    share = _BARYCENTRIC[j] / (t - _NODES[j] if t != _NODES[j] else 1e-30)
                    total, mean, twofold = (
                        total + share,
                        mean + share * source[0, j],
                        twofold + share * source[1, j],
                    )
                result[row, panel, 0, node], result[row, panel, 1, node] = mean / total, twofold / total
    return result


def _waves(each: int, highest: float) -> np.ndarray:
    """Cosines and sines up to a frequency, at the nodes of one panel."""
    waves = np.exp(1j * np.outer(nodes(1, each), np.linspace(0, highest, 81)))
    return np.hstack([waves.real, waves.imag])


def _to_cubics() -> np.ndarray:
    within = (chebyshev.chebpts1(4) + 1) / 2
    points = 2 * (np.arange(CELLS)[:, None] + within) / CELLS - 1
    values = chebyshev.chebvander(points, NODES - 1) @ np.linalg.inv(chebyshev.chebvander(_NODES, NODES - 1))
    return np.linalg.solve(np.vander(within, increasing=True), values)


# (CELLS, 4, NODES): from a panel's nodes to each cell's coefficients of 1, t, t² and t³, for t in [0, 1).
TO_CUBICS = _to_cubics()
# (FIELD_NODES, NODES): from a field at its own nodes to the profiles' nodes.
FROM_FIELD = np.linalg.lstsq(_waves(FIELD_NODES, 1).T, _waves(NODES, 1).T, rcond=1e-14)[0]
# (NODES, NODES): from a function at a panel's nodes to its slope in u there.
DERIVATIVE = chebyshev.chebvander(_NODES, NODES - 2) @ chebyshev.chebder(
    np.linalg.inv(chebyshev.chebvander(_NODES, NODES - 1)), scl=2 / WIDTH
)
