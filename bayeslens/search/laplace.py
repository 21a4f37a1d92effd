"""Laplace's approximation to each mode: a normal distribution, weighted by its height times its volume."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.likelihood.target import Target
from bayeslens.model.parameters import numbered
from bayeslens.search import rim
from bayeslens.search.minima import LIKE_SPHERE, firsts, spacings
from bayeslens.search.whole import WholeFit

MOST_MODES = 96
# Given these, a hologram is nearly linear in the other parameters.
BENDING = ("core_radius", "core_index", "index", "radius", "beta", "soft_edge")


@dataclass(frozen=True)
class Modes:
    """In the coordinates, heaviest first.

    Attributes:
        weights: Each one's share of the posterior.
        spheres: A number for each, the same for those that are one sphere under different apertures.
    """

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    spheres: np.ndarray

    @property
    def heaviest(self) -> np.ndarray:
        """The first mode of the sphere that has most weight. The highest peak may be too narrow to matter."""
        return self.means[np.bincount(self.spheres, self.weights).argmax()]


def modes_at(target: Target, fit: WholeFit, points: np.ndarray) -> Modes:
    """From the `points` of the fit's minima, best first."""
    problem, means = target.problem, points[:MOST_MODES]
    names, precisions = problem.priors.names, np.linalg.inv(fit.squares.covariance(means))
    if "beta" in names:
        in_beta = precisions[:, names.index("beta"), names.index("beta")]
        np.maximum(in_beta, rim.curvature_of_the_comb(fit.squares, means), out=in_beta)
    weights = special.softmax(sum(target(means)) - np.linalg.slogdet(precisions)[1] / 2)
    order = weights.argsort(kind="stable")[::-1][: (weights > 1e-7).sum()]

    spheres = firsts(problem, means[order], LIKE_SPHERE)
    while (spheres != spheres[spheres]).any():
        spheres = spheres[spheres]
    return Modes(weights[order], means[order], np.linalg.inv(precisions[order]), spheres)


def slices(fit: WholeFit, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Laplace's approximation to the posterior across its valley at each of `points`: means and covariances.

    The coordinates along which a valley bends are held to within half a spacing of each point's.
    """
    bending = [numbered(name)[0] in BENDING for name in fit.problem.priors.names]
    tether = bending / (spacings(fit.problem) / 2) ** 2
    means, _ = fit.squares.descend(points, 2, damping=1e-6, tether=tether)
    return means, fit.squares.covariance(means, tether)


def bending_first(names: Sequence[str]) -> np.ndarray:
    """The places of these parameters, with those along which a valley bends first."""
    own = [numbered(name)[0] for name in names]
    return np.argsort(
        [BENDING.index(name) if name in BENDING else len(BENDING) for name in own], kind="stable"
    )
