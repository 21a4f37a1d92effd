"""Laplace's approximation to each mode: a normal distribution, weighted by its height times its volume."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Target
from bayeslens.model.parameters import numbered
from bayeslens.outcomes import Estimates
from bayeslens.priors.coordinates import Coordinates
from bayeslens.search import rim
from bayeslens.search.minima import LIKE_SPHERE, firsts, spacings
from bayeslens.search.whole import WholeFit

MOST_MODES, MOST_LISTED = 96, 4
COUNTS = 0.01  # the share of the posterior from which a sphere, or a hypothesis, is sampled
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

    def parted(self) -> tuple["Modes", "Modes"]:
        """Those of the spheres that count, and for each other sphere its first mode with all of its weight.

        A twin across the focus with a thousandth of the weight would swamp the sd of z, so it is only listed.
        """
        totals = np.bincount(self.spheres, self.weights)
        counting, (light,) = totals[self.spheres] >= min(COUNTS, totals.max()), np.nonzero(totals)
        light = light[~counting[light]]
        weights, numbers = self.weights[counting], (np.cumsum(counting) - 1)[self.spheres[counting]]
        return (
            Modes(weights / weights.sum(), self.means[counting], self.covariances[counting], numbers),
            Modes(totals[light], self.means[light], self.covariances[light], np.arange(len(light))),
        )


def modes_at(target: Target, fit: WholeFit, points: np.ndarray) -> Modes:
    """From the `points` of the fit's minima, best first."""
    problem, means = target.problem, points[:MOST_MODES]
    precisions = _precisions(fit, means)
    weights = special.softmax(sum(target(means)) - np.linalg.slogdet(precisions)[1] / 2)
    order = weights.argsort(kind="stable")[::-1][: (weights > 1e-7).sum()]

    spheres = firsts(problem, means[order], LIKE_SPHERE)
    while (spheres != spheres[spheres]).any():
        spheres = spheres[spheres]
    return Modes(weights[order], means[order], np.linalg.inv(precisions[order]), spheres)


def log_masses(fit: WholeFit, points: np.ndarray) -> np.ndarray:
    """The integral of likelihood × prior over the mode at each of `points`."""
    problem, box = fit.problem, fit.problem.coordinates
    heights = problem.priors.log_density(box.theta(points)) + box.log_jacobian(points)
    heights += fit.form.log_likelihood(problem.scenes(points))
    return np.asarray(heights + np.linalg.slogdet(2 * np.pi * fit.squares.covariance(points))[1] / 2)


def _precisions(fit: WholeFit, means: np.ndarray) -> np.ndarray:
    names, precisions = fit.problem.priors.names, np.linalg.inv(fit.squares.covariance(means))
    if "beta" in names:
        in_beta = precisions[:, names.index("beta"), names.index("beta")]
        np.maximum(in_beta, rim.curvature_of_the_comb(fit.squares, means), out=in_beta)
    return precisions


def slices(fit: WholeFit, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Laplace's approximation to the posterior across its valley at each of `points`: means and covariances.

    The coordinates along which a valley bends are held to within half a spacing of each point's.
    """
    bending = [numbered(name)[0] in BENDING for name in fit.problem.priors.names]
    tether = bending / (spacings(fit.problem) / 2) ** 2
    means, _ = fit.squares.descend(points, 2, damping=1e-6, tether=tether)
    return means, fit.squares.covariance(means, tether)


def listed(problem: Problem, modes: Modes) -> list[tuple[float, Estimates]]:
    """The weight and the parameters of each of the first few spheres that are too light to be sampled."""
    light = modes.parted()[1]
    return [
        (
            float(light.weights[row]),
            estimates_of(problem.coordinates, light.means[row], light.covariances[row]),
        )
        for row in light.weights.argsort()[::-1][:MOST_LISTED]
    ]


def estimates_at(box: Coordinates, point: np.ndarray, sds: Mapping[str, float]) -> Estimates:
    """From a `point` and some of its coordinates' `sds` to the parameters' own terms, to first order."""
    step, values = 1e-6, box.theta(point)
    slopes = np.diag(box.theta(point + step * np.eye(len(point))) - values) / step
    places = {name: box.names.index(name) for name in sds}
    return {name: [float(values[i]), float(slopes[i] * sds[name])] for name, i in places.items()}


def estimates_of(box: Coordinates, point: np.ndarray, covariance: np.ndarray) -> Estimates:
    """The same of every parameter."""
    return estimates_at(box, point, dict(zip(box.names, np.sqrt(np.diag(covariance)).tolist(), strict=True)))


def bending_first(names: Sequence[str]) -> np.ndarray:
    """The places of these parameters, with those along which a valley bends first."""
    own = [numbered(name)[0] for name in names]
    return np.argsort(
        [BENDING.index(name) if name in BENDING else len(BENDING) for name in own], kind="stable"
    )
