"""The fit of coma and astigmatism, by least squares on every pixel of the exact model.

Coma moves the rings away from the sphere. So the scene keeps the rings' own centre, and the true one is a
shift from that. The fit allows for no error of the model, since only its image is wanted.
"""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from bayeslens.likelihood.asymmetry import SDS, Asymmetry
from bayeslens.likelihood.noise import Noise, spectrum_about
from bayeslens.likelihood.problem import Problem
from bayeslens.model.asymmetries import ASYMMETRIES
from bayeslens.model.parameters import CONSTANTS
from bayeslens.model.scene import Scenes
from bayeslens.model.wavefront import AberratedHologram
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.minima import spacings
from bayeslens.search.whole import WholeFit

SHIFT = 3.0  # in u: more than any real coma moves the rings
WITHIN = 10.0  # sds of their priors
MOST_ITERATIONS = 8
STALE = 5.0  # the gain in log-likelihood that is worth another fit


def fitted(problem: Problem, scene: Scenes) -> Asymmetry:
    """From one `scene` whose hologram is like the data, and from any terms that they are corrected for."""
    fit, earlier, known = _Fit(problem, scene), problem.asymmetry, problem.known_asymmetry or {}
    terms = earlier.terms if earlier else [known[name][0] if known else 0.0 for name in ASYMMETRIES]
    start = np.hstack([problem.points(scene)[0], terms, 0, 0])
    (point,), _ = fit.squares.holding(*known).descend(start[None], MOST_ITERATIONS, damping=1e-5)
    shift = point[-2:] + (earlier.shift if earlier else 0)
    return Asymmetry.about(problem, fit.true_scene(point), point[-6:-2], shift, held=bool(known))


def better_start(fit: WholeFit) -> Scenes | None:
    """The `fit`'s own scene, if the asymmetry would suit the data better about it than about the old one."""
    problem, old = fit.problem, fit.problem.asymmetry
    if not old:
        return None
    scene = fit.scene.moved_to(old.scene.centres)
    image = problem.kernel.holograms(scene) + old.bracket_about(problem, scene) - old.added / problem.level
    return scene if fit.density.of_images(image)[0] > fit.log_likelihood + STALE else None


class _Fit:
    """Its points are the problem's, then the four terms, and then the shift in u."""

    def __init__(self, problem: Problem, scene: Scenes) -> None:
        (image,) = problem.level * problem.valid * problem.kernel.holograms(scene)
        spectrum = spectrum_about(problem, scene.apart().centres, image)
        self._problem, self._noise, self._sd = problem, Noise.of(problem, spectrum), spectrum.variance**0.5
        self._data, signal = self._whitened(np.array([problem.recorded, image - problem.level]))
        self._hologram = functools.lru_cache(2)(self._hologram_at)

        box = problem.coordinates.with_normals(
            (*ASYMMETRIES, "across", "down"), np.append(SDS, [SHIFT] * 2), WITHIN
        )
        makeup = problem.priors.makeup
        held = (*makeup.each("x"), *makeup.each("y"), *CONSTANTS)
        # A step that gains the signal-to-noise ratio would err, in its second order, by about the noise.
        enough = math.sqrt(signal @ signal) / 10
        self.squares = _Squares(self._residuals, box, held=held, converged=enough, fit=self)

    def true_scene(self, point: np.ndarray) -> Scenes:
        scene = self._problem.scenes(point[:-6])
        spheres = scene.apart()
        return spheres.moved_to(spheres.centres + point[-2:] / scene.optics.wavenumber).together(scene.count)

    def jacobian(self, point: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """The round lens's stands for the exact one in all but the last six coordinates."""
        problem, box = self._problem, self._problem.coordinates
        steps = np.where(point[:-6] > box.middle, -1e-4, 1e-4) * spacings(problem)
        plain, *moved = problem.kernel.holograms(
            problem.scenes(point[:-6] + np.vstack([0 * steps, np.diag(steps)[moving]]))
        )
        image, slopes = self._hologram(point.tobytes()).linearised(point[-6:-2])
        images = self._whitened(np.vstack([image, *((each - plain) for each in moved), slopes]))
        model, changes = images[0], images[1:] / np.append(steps[moving], np.ones(6))[:, None]
        changes -= np.outer(changes @ model / (model @ model), model)
        return np.asarray(changes * (model @ self._data) / (model @ model))

    def _hologram_at(self, point: bytes) -> AberratedHologram:
        return AberratedHologram(self._problem.camera, self.true_scene(np.frombuffer(point)))

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        images = np.array([self._hologram(point.tobytes()).image(point[-6:-2]) for point in points])
        return levelled(self._whitened(images), self._data)

    def _whitened(self, images: np.ndarray) -> np.ndarray:
        return np.asarray(self._noise.cells(images) / self._sd)


@dataclass(frozen=True)
class _Squares(LeastSquares):
    fit: _Fit = field(kw_only=True)

    def jacobian(self, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        first = len(self.box.names) - 6  # of the coordinates whose rows are always there
        own = self.moving[self.moving < first]
        rows = np.append(np.arange(len(own)), self.moving[len(own) :] - first + len(own))
        return np.array([self.fit.jacobian(point, own)[rows] for point in points])
