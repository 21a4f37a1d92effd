"""How the tuned path holds a hologram: as two radial profiles on panels of u = kρ.

Every model gives H = A(ρ) + B(ρ) cos 2(φ − polarization). A and B hold no frequency in u above 2, so their
values at a panel's Chebyshev nodes fix them across it. A profile is an array (panels, 2, NODES).
"""

import numpy as np
from numpy.polynomial import chebyshev

WIDTH = 20.0
NODES = 32

# A pixel reads a panel through a cubic on one of its cells, which is cheaper than the whole polynomial.
CELLS = 80
CELL_WIDTH = WIDTH / CELLS

_NODES = chebyshev.chebpts1(NODES)


def count(reach: float) -> int:
    """How many panels cover u from 0 to `reach`."""
    return int(reach / WIDTH + 1e-9) + 1


def nodes(panels: int) -> np.ndarray:
    """The u of every node, (panels × NODES,)."""
    return (WIDTH * (np.arange(panels)[:, None] + (_NODES + 1) / 2)).ravel()


def _to_cubics() -> np.ndarray:
    within = (chebyshev.chebpts1(4) + 1) / 2
    points = 2 * (np.arange(CELLS)[:, None] + within) / CELLS - 1
    values = chebyshev.chebvander(points, NODES - 1) @ np.linalg.inv(chebyshev.chebvander(_NODES, NODES - 1))
    return np.linalg.solve(np.vander(within, increasing=True), values)


# (CELLS, 4, NODES): from a panel's nodes to each cell's coefficients of 1, t, t² and t³, for t in [0, 1).
TO_CUBICS = _to_cubics()
