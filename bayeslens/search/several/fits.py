"""Least squares for several spheres: a rough fit that holds anywhere, and an exact one near a point."""

import numpy as np

from bayeslens.likelihood import solids
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.reduced import Reduced, Sampled, skeleton
from bayeslens.likelihood.rings import rings_of
from bayeslens.likelihood.sums import Likelihood
from bayeslens.model.scene import Scenes
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.sketch import ERRORS, MOST_SIGNAL
from bayeslens.search.whole import BATCH

ROUGH_SPOTS = 700  # for each sphere
# Least squares knows no wall between spheres. It feels a soft one from the first gap, µm, and a hard one from
# the second.
SOFT_GAP, HARD_GAP = 0.02, 0.002
SOFT, HARD = 100.0, 2000.0  # residual to the µm


class RoughFit:
    """Some of the pixels about the spheres of one `scene`, with what that leaves taken for white noise.

    The rings that it leaves do not average away as noise does, so as in the sketch they count as few errors.
    """

    def __init__(self, problem: Problem, scene: Scenes, centres: np.ndarray | None = None) -> None:
        """The pixels may instead be about other `centres`."""
        centres = scene.apart().centres if centres is None else centres
        self.problem, self.centre, self.count = problem, centres, problem.raster.panels_for(centres)
        self._sampled = Sampled(problem, problem.kernel, centres, ROUGH_SPOTS * max(len(centres), 2))
        roots = self._sampled.roots
        data = problem.data[self._sampled.chosen] * roots
        left, signal = (levelled(np.vstack([self._sampled.images(scene), roots]), data) ** 2).sum(axis=1)
        variance = max(left / len(data), _ringed(problem, scene) / ERRORS, signal / MOST_SIGNAL, QUIETEST**2)
        self._scale = variance**-0.5
        self._data = data * self._scale
        self.squares = LeastSquares(
            self._residuals, problem.coordinates, np.arange(len(problem.priors.names))
        )

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        return self.problem.kernel.in_batches(self._batch, self.problem.scenes(points), BATCH)

    def _batch(self, scenes: Scenes) -> np.ndarray:
        return np.hstack([levelled(self._sampled.images(scenes), self._data), crowding(scenes)])


class ReducedSquares:
    """A `reduced` likelihood as least squares."""

    def __init__(self, problem: Problem, reduced: Reduced) -> None:
        self.problem, self.reduced = problem, reduced
        gram = reduced.gram - reduced.rings * (1 - reduced.trust) @ reduced.rings.T
        variance = (gram[0, 0] - gram[0, 1] ** 2 / gram[1, 1]) / problem.count + (
            QUIETEST * reduced.level
        ) ** 2
        sizes, axes = np.linalg.eigh(gram / variance)
        self._whitened = axes * np.sqrt(sizes.clip(0))
        self._data = self._whitened[0] + reduced.level * self._whitened[1]
        self._lacking_scale = reduced.lacking_scale / np.sqrt(variance)
        self.squares = LeastSquares(
            lambda points: self.residuals_of(problem.scenes(points)),
            problem.coordinates,
            np.arange(len(problem.priors.names)),
        )

    def residuals_of(self, scenes: Scenes) -> np.ndarray:
        return self.problem.kernel.in_batches(self._batch, scenes, BATCH)

    def _batch(self, scenes: Scenes) -> np.ndarray:
        amounts, lacking = self.reduced.split(scenes)
        spanned = levelled(self._whitened[1] + amounts @ self._whitened[2:], self._data)
        return np.hstack([spanned, lacking * self._lacking_scale, crowding(scenes)])


class ReducedFit(ReducedSquares):
    """The whole window under the run's own noise, wherever the images of some `snapshots` span the model's.

    Attributes:
        skeleton: The points among those that make the basis.
    """

    def __init__(
        self,
        problem: Problem,
        likelihood: Likelihood,
        spectrum: Spectrum,
        reference: np.ndarray,
        snapshots: np.ndarray,
    ) -> None:
        scene = problem.scenes(reference)
        self.reference, self.centre = reference, scene.apart().centres
        self.count = problem.raster.panels_for(self.centre)
        self.skeleton = snapshots[skeleton(problem, problem.kernel, scene, problem.scenes(snapshots))]
        super().__init__(
            problem, Reduced(likelihood, scene, problem.scenes(self.skeleton), spectrum.variance)
        )


def _ringed(problem: Problem, scene: Scenes) -> float:
    """The sum of squares of the rings about its spheres that one `scene` leaves."""
    residual = levelled(problem.valid * problem.kernel.holograms(scene), problem.data)
    return float((rings_of(problem, scene.apart().centres, residual) ** 2).sum())


def crowding(scenes: Scenes) -> np.ndarray:
    """The residuals that keep spheres apart, (n, pairs)."""
    if scenes.count == 1:
        return np.empty((len(scenes), 0))
    gaps = solids.gaps(scenes)
    return SOFT * (SOFT_GAP - gaps).clip(0) + HARD * (HARD_GAP - gaps).clip(0)
