"""The fit of the inner rings, with the centre held still and equal weights. Its minima are wide."""

import math

import numpy as np

from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.model.kernels import panels
from bayeslens.search.descent import LeastSquares, levelled

INNER = 8  # panels, unless the sphere is large
RESOLVED = 1e-9  # a profile with less weight than this, beside the best seen, falls between the pixels
MOST_SIGNAL = 2e4  # χ²
TWISTED_RING = 2.0  # the width, in u, of the rings that measure speckle
SPECKLE_MARGIN = 4.0  # the profile may hold this many times the speckle that was measured beside it


class RadialFit:
    """The data's part that any sphere at `centre` (x, y) could explain, out to at most `count` panels.

    Attributes:
        squares: The least-squares problem, in every free coordinate but x and y. A soft edge is left as it
            starts, which smooths away the minima in beta.
        white_cost: A χ² that white noise alone will seldom pass.
        tempering: What every χ² here has been divided by, but for `white_cost`.
        signal: The χ² of no sphere at all.
    """

    def __init__(self, problem: Problem, centre: np.ndarray, count: int = INNER) -> None:
        count = min(count, problem.raster.panels_for(centre))
        self.problem, self.centre, self.count = problem, centre, count
        sizes, axes = np.linalg.eigh(problem.raster.gram(problem.valid, centre, count))
        seen = sizes > RESOLVED * sizes.max()
        roots = np.sqrt(np.where(seen, sizes, 1))
        (overlaps,) = problem.raster.overlaps(problem.data[None], centre, count)
        data = (np.einsum("pi,pij->pj", overlaps, axes) * seen / roots).ravel()

        # The noise is what no ring explains.
        within = (problem.raster.distances(centre) < count * panels.WIDTH) * problem.valid
        total, freedom = within @ problem.data**2, max(within.sum() - seen.sum(), 1)
        variance = (max(total - data @ data, 0) + QUIETEST**2 * total) / freedom + 1e-300
        # No microscope is known to better than a few per cent, so a strong signal must not drown the priors.
        contrast = data @ data - (within @ problem.data) ** 2 / max(within.sum(), 1)
        self.tempering = tempering = max(contrast / variance / MOST_SIGNAL, 1)
        variance *= tempering
        self._data, self._whiten = data / variance**0.5, axes * (roots * seen)[:, None] / variance**0.5

        moving = np.flatnonzero(~np.isin(problem.priors.names, ("x", "y", "soft_edge")))
        self.squares = LeastSquares(self._residuals, problem.coordinates, moving)
        speckle, rings = _twisted_power(problem, within, centre)
        speckle = max(speckle / variance * tempering - rings - 3 * math.sqrt(2 * rings), 0)
        self.white_cost = seen.sum() + 4 * math.sqrt(2 * seen.sum())
        pulls = np.count_nonzero(problem.coordinates.pull)
        self._noise_cost = (self.white_cost + SPECKLE_MARGIN * speckle) / tempering + 2 * pulls
        flat = np.zeros((1, count, 2, panels.NODES))
        flat[:, :, 0] = 1
        self.signal = float((self._residuals_of(flat) ** 2).sum())

    def unexplained(self, cost: float) -> float:
        """The share of the signal that a sphere of this χ² leaves, beyond what noise or speckle would."""
        return max(cost - self._noise_cost, 0) / max(self.signal, 1)

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        return self._residuals_of(self.problem.kernel.profiles(self.problem.scenes(points), self.count))

    def _residuals_of(self, profiles: np.ndarray) -> np.ndarray:
        models = np.empty((len(profiles), self.count, 2 * panels.NODES))
        np.matmul(profiles.reshape(models.shape).swapaxes(0, 1), self._whiten, out=models.swapaxes(0, 1))
        return levelled(models.reshape(len(profiles), -1), self._data)


def _twisted_power(problem: Problem, weights: np.ndarray, centre: np.ndarray) -> tuple[float, int]:
    """The sum of squares that rings times sin 2(φ − polarization) explain, and the number of rings.

    No sphere makes that pattern, so it shows how much of a radial profile correlated noise can make up.
    """
    across, down = problem.raster.offsets(*centre)
    angle, square = 2 * float(problem.hologram.optics.polarization), across**2 + down[:, None] ** 2
    twist = 2 * math.cos(angle) * across * down[:, None] - math.sin(angle) * (across**2 - down[:, None] ** 2)
    twist = (twist / (square + 1e-30)).ravel()
    ring = (np.sqrt(square) / TWISTED_RING).astype(np.intp).ravel()
    counts, weighted = np.bincount(ring, weights) + 1e-30, weights * twist
    contrast = problem.data - (np.bincount(ring, weights * problem.data) / counts)[ring]
    norms = np.bincount(ring, weighted * twist)
    return (np.bincount(ring, weighted * contrast) ** 2 / (norms + 1e-9)).sum(), (norms > 1e-9).sum()
