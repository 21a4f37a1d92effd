"""The fit with the centre held still, where the whole window reduces to a few hundred numbers."""

import math

import numpy as np

from bayeslens.likelihood.noise import QUIETEST, Noise
from bayeslens.likelihood.problem import Problem
from bayeslens.model.kernels import panels
from bayeslens.search.descent import LeastSquares


class RadialFit:
    """The data's part that any sphere at `centre` (x, y) could explain, out to `count` panels.

    Attributes:
        squares: The least-squares problem, in every free coordinate but x and y.
        white_cost: A χ² that white noise alone will seldom pass.
        signal: The χ² of no sphere at all.
    """

    def __init__(
        self, problem: Problem, noise: Noise, centre: np.ndarray, count: int, variance: float | None = None
    ) -> None:
        """`variance` is the noise's, in a pixel of weight 1. By default it is what no ring explains."""
        self.problem, self.centre, self.count = problem, centre, count
        probes = noise.probes(problem.data)
        gram, overlaps = problem.raster.project(noise.weights, probes, centre[0], centre[1], count)

        # Where a panel has few pixels some profiles look alike, and those get no residual.
        sizes, axes = np.linalg.eigh(gram)
        seen = sizes > 1e-9 * sizes.max()
        roots = np.sqrt(np.where(seen, sizes, 1))
        self._whiten = axes * (roots * seen)[:, None]
        whitened = (np.einsum("fpi,pij->fpj", overlaps, axes) * seen / roots).reshape(len(overlaps), -1)
        self._data, self._directions = whitened[0], whitened[1:]
        self._discounts = np.minimum(noise.discounts, 0.999)

        across, down = problem.raster.offsets(*centre)
        within = (across**2 + down[:, None] ** 2 < (count * panels.WIDTH) ** 2).ravel() * problem.valid
        total = (probes[0] * within) @ problem.data
        if variance is None:
            freedom = max(within.sum() - seen.sum(), 1)
            variance = (max(total - self._data @ self._data, 0) + QUIETEST**2 * total) / freedom
        self._scale = (variance * noise.typical + 1e-300) ** -0.5

        moving = np.flatnonzero(~np.isin(problem.priors.names, ("x", "y")))
        self.squares = LeastSquares(self._residuals, problem.coordinates, moving)
        speckle, rings = _twisted_power(problem, noise.weights * within, across, down)
        speckle = max(speckle * self._scale**2 - rings - 3 * math.sqrt(2 * rings), 0)
        self.white_cost = seen.sum() + 4 * math.sqrt(2 * seen.sum())
        self._noise_cost = self.white_cost + 4 * speckle
        flat = np.zeros((1, count, 2, panels.NODES))
        flat[:, :, 0] = 1
        self.signal = float((self._residuals_of(flat) ** 2).sum())

    def unexplained(self, cost: float) -> float:
        """The share of the signal that a sphere of this χ² leaves, beyond what noise or speckle would."""
        return max(cost - self._noise_cost, 0) / max(self.signal, 1)

    def curvature(self, points: np.ndarray) -> np.ndarray:
        """Minus the Hessian of the log-posterior at `points`, by Gauss-Newton: (n, moving, moving)."""
        jacobian = self.squares.jacobian(points, self._residuals(points))
        along = jacobian @ self._directions.T
        curvature = jacobian @ jacobian.swapaxes(1, 2) - (along * self._discounts) @ along.swapaxes(1, 2)
        return curvature + np.diag(self.problem.coordinates.width[self.squares.moving] ** -2.0)

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        return self._residuals_of(self.problem.kernel.profiles(self.problem.scenes(points), self.count))

    def _residuals_of(self, profiles: np.ndarray) -> np.ndarray:
        models = np.empty((len(profiles), self.count, 2 * panels.NODES))
        np.matmul(profiles.reshape(models.shape).swapaxes(0, 1), self._whiten, out=models.swapaxes(0, 1))
        residuals = models.reshape(len(profiles), -1)
        levels = residuals @ self._data / (np.einsum("nm,nm->n", residuals, residuals) + 1e-300)
        residuals *= levels[:, None] * self._scale
        residuals -= self._data * self._scale
        return residuals


def _twisted_power(
    problem: Problem, weights: np.ndarray, across: np.ndarray, down: np.ndarray
) -> tuple[float, int]:
    """The sum of squares that rings times sin 2(φ − polarization) explain, and the number of rings.

    No sphere makes that pattern, so it shows how much of a radial profile correlated noise can make up.
    """
    angle, square = 2 * problem.hologram.optics.polarization, across**2 + down[:, None] ** 2
    twist = 2 * math.cos(angle) * across * down[:, None] - math.sin(angle) * (across**2 - down[:, None] ** 2)
    twist = (twist / (square + 1e-30)).ravel()
    ring = (np.sqrt(square) / 2).astype(np.intp).ravel()
    counts, weighted = np.bincount(ring, weights) + 1e-30, weights * twist
    contrast = problem.data - (np.bincount(ring, weights * problem.data) / counts)[ring]
    norms = np.bincount(ring, weighted * twist)
    return (np.bincount(ring, weighted * contrast) ** 2 / (norms + 1e-9)).sum(), (norms > 1e-9).sum()
