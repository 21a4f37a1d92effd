"""A rough fit of several spheres that holds anywhere: least squares on some of the pixels."""

import numpy as np

from bayeslens.likelihood.discrepancy import INDEPENDENT_ERRORS
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.reduced_form import Quadrature
from bayeslens.likelihood.rings import rings_of
from bayeslens.model.scene import Scenes
from bayeslens.search.coarse import MOST_SIGNAL
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.whole import crowding


class RoughFit:
    """Of the pixels about the spheres of one `scene`, with what that leaves taken for white noise.

    The rings that it leaves do not average away as noise does, so they count as only a few errors.
    """

    def __init__(self, problem: Problem, scene: Scenes, centres: np.ndarray | None = None) -> None:
        """The pixels may instead be about other `centres`."""
        centres = scene.apart().centres if centres is None else centres
        self.problem, self.centre, self.count = problem, centres, problem.raster.panels_for(centres)
        self._quadrature = Quadrature(problem, problem.kernel, centres, 700)
        roots = self._quadrature.roots
        data = problem.data[self._quadrature.chosen] * roots
        left, signal = (levelled(np.vstack([self._quadrature.images(scene), roots]), data) ** 2).sum(axis=1)
        residual = levelled(problem.valid * problem.kernel.holograms(scene), problem.data)
        in_rings = (rings_of(problem, scene.apart().centres, residual) ** 2).sum()
        variance = max(left / len(data), in_rings / INDEPENDENT_ERRORS, signal / MOST_SIGNAL, QUIETEST**2)
        self._data = data / np.sqrt(variance)
        self.squares = LeastSquares(self._residuals, problem.coordinates)

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        return self.problem.kernel.in_batches(self._batch, self.problem.scenes(points), 64)

    def _batch(self, scenes: Scenes) -> np.ndarray:
        residuals = levelled(self._quadrature.images(scenes), self._data)
        return residuals if scenes.count == 1 else np.hstack([residuals, crowding(scenes)])
