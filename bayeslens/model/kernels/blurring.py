"""A round blur of the radial profiles, through their Fourier-Bessel series.

A blur multiplies each spatial frequency q by a transfer function. For A(u) + B(u) cos 2φ, those frequencies
are the terms J₀(qu) of A and J₂(qu) of B.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from bayeslens.model.kernels import panels
from bayeslens.model.kernels.keeping import kept
from bayeslens.model.microscope import transfer

HIGHEST = 3.0  # q. The intensity has none above 2, and the taper adds a little.
TAPER = 2.5  # in u, the sd over which the profiles are faded out on their last panel


def blurred(profiles: np.ndarray, blur: np.ndarray) -> np.ndarray:
    """Intensities (n, count + 1, 2, NODES) under each one's `blur`, on all but the last panel."""
    count, result = profiles.shape[1] - 1, profiles[:, :-1].copy()
    for part, background in enumerate((1, 0)):
        table = _series(2 * part, count)
        q, analysis, synthesis = table[0], *np.split(table[1:], [(count + 1) * panels.NODES])
        terms = (profiles[:, :, part] - background).reshape(len(profiles), -1) @ analysis
        terms *= transfer(q**2, blur[:, None]) - 1
        result[:, :, part] += (terms @ synthesis.T).reshape(len(profiles), count, -1)
    return result


@kept(200e6)
def _series(order: int, count: int) -> np.ndarray:
    """A column for each term: its q, its amount in a profile at each node, and its value at each node."""
    reach = (count + 1) * panels.WIDTH
    zeros = special.jn_zeros(order, math.ceil(HIGHEST * reach / math.pi))
    q, (points, weights) = zeros / reach, legendre.leggauss(2 * panels.NODES)
    u = panels.WIDTH * (np.arange(count + 1)[:, None] + (points + 1) / 2)
    areas = u * weights * panels.WIDTH / 2 * special.ndtr((reach - panels.WIDTH / 2 - u) / TAPER)
    at_nodes = chebyshev.chebvander(chebyshev.chebpts1(panels.NODES), panels.NODES - 1)
    to_points = chebyshev.chebvander(points, panels.NODES - 1) @ np.linalg.inv(at_nodes)
    analysis = to_points.T @ (areas[..., None] * _bessel(order, u[..., None] * q))
    analysis *= 2 / (reach * special.jv(order + 1, zeros)) ** 2
    return np.vstack([q, *analysis, _bessel(order, np.outer(panels.nodes(count), q))])


def _bessel(order: int, argument: np.ndarray) -> np.ndarray:
    j0 = special.j0(argument)
    return np.asarray(2 * special.j1(argument) / argument - j0 if order else j0)
