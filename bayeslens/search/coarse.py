"""The coarse model: the means of the inner rings, some ten times cheaper than the exact hologram.

It is Eq. 9 alone, in float32, on the nodes of a discrete Hankel transform. Rays that land beyond the rings
are faded out, so the same few nodes serve at any height. That and a soft edge leave out the wave from the
aperture's rim, and with it the local minima in beta. It only picks the starts of the exact fit.

Speckle makes neighbouring rings err together, and would hide a faint sphere. So the means are whitened.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.binning import ring_means
from bayeslens.likelihood.discrepancy import INDEPENDENT_ERRORS
from bayeslens.likelihood.noise import spectrum_about
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.model import mie
from bayeslens.model.kernels import panels
from bayeslens.model.kernels.lens_kernel import cos_sin, exp
from bayeslens.model.microscope import Pupil, aplanatic, fading
from bayeslens.model.parameters import CONSTANTS
from bayeslens.model.scene import Scenes
from bayeslens.runtime.compiling import compiled
from bayeslens.runtime.threads import batches
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.minima import LIKE_SPHERE, SAME_SPHERE, Minima, nearest, spacings, spheres_among

REACHES = 160.0 * 1.5 ** np.arange(5)  # in u, out to which rings may be fitted
FADE = 0.8  # of the reach: rays that land this far beyond it are gone
MOST_SIGNAL = 2e4  # χ². The model is rough, so a strong signal must not drown the priors.
TIED = 8.0  # the cost above the best within which another sphere is a rival


def reach_for(defocus: float, size: float) -> float:
    """The reach that holds the shadow and the first five fringes of a sphere of this kz and k × radius."""
    needed = size + math.sqrt(2 * 30 * abs(defocus))
    return REACHES[REACHES[:-1].searchsorted(needed)]


@dataclass(frozen=True, eq=False)
class RingMeans:
    """For each ring about a `centre` (x, y): its pixels, and their means of u, u², the data and data².

    Attributes:
        speckle: The covariance of those means of the data, beyond what white noise gives.
    """

    centre: np.ndarray
    table: np.ndarray
    speckle: np.ndarray


class CoarseFit:
    """The fit of the `rings` out to a `reach`, under noise whose variance is raised by `leniency`.

    Attributes:
        squares: The least-squares problem. The centre and the optics stay as they start.
        usual: A scene at the centre, with each parameter in the middle of its prior.
        counts, contrast: Each ring's pixels, and their mean over the window's, less 1.
        bessels: Each ring's mean of J0(u sin θ), (nodes, rings).
        signal: The χ² of no sphere at all.
    """

    def __init__(self, problem: Problem, rings: RingMeans, reach: float, leniency: float = 1.0) -> None:
        self.problem, self.rings, self.centre, self.reach = problem, rings, rings.centre, reach
        self.usual = problem.scenes(problem.coordinates.middle).moved_to(self.centre)
        inside = rings.table[1] < max(reach, rings.table[1, 0] + REACHES[0] / 2)
        self.counts, u, u_squared, means, squares = rings.table[:, inside]
        self._farthest = float(u.max())
        self.contrast, self.count = means - 1, panels.count(self._farthest)

        noise = self.counts @ (squares - means**2) / max(self.counts.sum() - len(means), 1)
        power = self.counts @ (means - np.average(means, weights=self.counts)) ** 2
        speckle, white = rings.speckle[np.ix_(inside, inside)], np.diag(1 / self.counts)
        covariance = leniency * (speckle + white * max(noise, power / MOST_SIGNAL, QUIETEST**2))
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        self._data, flat = means @ self._whitening, self._whitening.sum(axis=0)
        self.signal = float(np.sum(levelled(flat[None], self._data) ** 2))
        of_noise = np.vdot(self._whitening, (speckle + white * noise) @ self._whitening)
        self._noise_cost = of_noise * (1 + 4 * math.sqrt(2 / len(means)))

        largest = problem.scenes(problem.coordinates.high).microscope.wavenumber[0]
        largest *= problem.priors.bounds("radius")[1]
        self._fade = FADE * reach
        self._theta, self._angular = _quadrature(
            math.ceil(2 * (self._farthest + largest) + self._fade), mie.term_count(largest) + 1
        )
        sines = np.sin(self._theta)[:, None]
        smearing = np.exp(-(u_squared - u**2) * sines**2 / 2)
        self.bessels = (special.j0(u * sines) * smearing).astype(np.float32)
        steps, held = 1e-3 * spacings(problem), ("x", "y", *CONSTANTS)
        self.squares = LeastSquares(self._residuals, problem.coordinates, steps, held)

    @classmethod
    def about(cls, problem: Problem, centre: np.ndarray) -> "CoarseFit":
        """Of the innermost rings, each a third of the finest fringe wide."""
        u = problem.raster.distances(centre) * problem.scenes(problem.coordinates.middle).zoom[0]
        data = problem.data / problem.level
        table = np.array(ring_means(u / 2, u, u**2, data, data**2, weights=problem.valid))
        table = table[:, table[1] < table[1, 0] + REACHES[-1]]
        return cls(problem, RingMeans(centre, table, _speckle(problem, centre, table[1])), REACHES[0])

    def out_to(self, reach: float) -> "CoarseFit":
        return self if reach == self.reach else CoarseFit(self.problem, self.rings, reach)

    def suiting(self, scene: Scenes, at_least: float = 0.0) -> "CoarseFit":
        """With the rings that one scene's sphere calls for."""
        return self.out_to(max(reach_for(scene.defocus[0], scene.size[0]), at_least))

    def carried(self, minima: "Minima[CoarseFit]") -> "Minima[CoarseFit]":
        """The minima that another fit's best lead to in this one."""
        if minima.objective is self:
            return minima
        starts = [
            spheres_among(self.problem, minima.points, each)[:24] for each in (LIKE_SPHERE, SAME_SPHERE)
        ]
        return nearest(self, np.unique(np.vstack(starts), axis=0))

    def adapted(self, minima: "Minima[CoarseFit]") -> "Minima[CoarseFit]":
        return self.suiting(minima.best).carried(minima)

    def rivals(self, minima: "Minima[CoarseFit]") -> np.ndarray:
        return minima.within(TIED * self.leniency(minima.costs[0]))

    def unexplained(self, cost: float) -> float:
        """The share of the signal that a sphere of this cost leaves, beyond what white noise would."""
        return max(cost - self._noise_cost, 0) / max(self.signal, 1)

    def change_from(self, other: "CoarseFit") -> float:
        """By what share of the signal the means of these rings differ from those of the `other`'s."""
        (_, u, _, means, _), rings = other.rings.table, len(self.counts)
        change = self.contrast - np.interp(self.rings.table[1, :rings], u, means - 1)
        return float(self.counts @ change**2 / (self.counts @ self.contrast**2 + 1e-30))

    def leniency(self, cost: float) -> float:
        """The factor in the variance at which what such a sphere leaves would pass for the model's error."""
        return max((cost - self._noise_cost) / INDEPENDENT_ERRORS, 1)

    def allowing(self, cost: float) -> "CoarseFit":
        return CoarseFit(self.problem, self.rings, self.reach, self.leniency(cost))

    def amplitudes(self, scenes: Scenes, nodes: int | None = None) -> np.ndarray:
        """S⊥ + S∥ of each sphere, times each node's weight: real and imaginary parts, (n, 2, nodes)."""
        series = np.add(*scenes.coefficients())[:, : len(self._angular)]
        parts = np.stack([series.real, series.imag], axis=1, dtype=np.float32).reshape(2 * len(scenes), -1)
        return (parts @ self._angular[: series.shape[1], :nodes]).reshape(len(scenes), 2, -1)

    def pupils(self, pupil: Pupil, sizes: np.ndarray) -> np.ndarray:
        """Each pupil at the nodes, as far as any passes light that matters, (n, 2, nodes)."""
        betas = pupil.beta if self.problem.model == "lens" else np.full(len(sizes), 1.4)
        edges = np.hypot(1.5 * (self._theta[1] - self._theta[0]), pupil.soft_edge)  # over a node or two
        counts, kept = self._theta.searchsorted(betas + edges), self._farthest + sizes
        pupils = np.zeros((len(betas), 2, len(self._theta)), np.float32)
        used = _pupils(pupil.exponent, np.array(betas), edges, counts, kept, self._fade, self._theta, pupils)
        return pupils[:, :, :used].copy()

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        scenes = self.problem.scenes(points).blur_as_apodization()
        models = np.empty((len(points), len(self._data)))
        for some in batches(len(scenes), 256):
            self._fill(scenes[some], models[some])
        return levelled(models @ self._whitening, self._data)

    def _fill(self, scenes: Scenes, models: np.ndarray) -> None:
        sizes, sphere = scenes.size, scenes.sphere
        waves = self.pupils(scenes.pupil(), sizes)
        # Most columns of a Jacobian leave the sphere as it is.
        kinds = sizes + 1j * (sphere.index + math.pi * sphere.absorption)
        if sphere.coated:
            kinds += math.e * sphere.core_radius + 1j * (math.e * sphere.core_index + sphere.core_absorption)
        _, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
        _multiply(waves, self.amplitudes(scenes[first], waves.shape[2]), kind)
        fields = waves.reshape(2 * len(scenes), -1) @ self.bessels[: waves.shape[2]]
        _intensities(fields, scenes.microscope.alpha, scenes.microscope.offset, models)


def _speckle(problem: Problem, centre: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Cov = ∫ P(f) J0(2πf r) J0(2πf r′) 2πf df, for the power P by which the noise exceeds its mean."""
    if problem.noise == "white":
        return np.zeros((len(u), len(u)))
    spectrum, optics = spectrum_about(problem, centre), problem.hologram.optics
    radii = u / (optics.wavenumber * optics.pixel_size)
    step = 1 / (4 * radii.max() + 4)
    frequencies = np.arange(step / 2, 0.5, step)
    excess = (np.interp(frequencies, spectrum.frequencies, spectrum.powers) - 1).clip(0)
    waves = special.j0(2 * np.pi * np.outer(radii, frequencies))
    return (waves * excess * 2 * np.pi * frequencies * step) @ waves.T * spectrum.variance / problem.level**2


@functools.lru_cache(maxsize=8)
def _quadrature(rate: int, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes for an integrand that turns at up to `rate` a radian of θ, and each Mie term's weight at them."""
    rough = np.pi * (np.arange(rate // 4) + 0.75)
    zeros = rough + 1 / (8 * rough) - 31 / (384 * rough**3)  # of J0, by McMahon's expansion
    theta = 2 * zeros / rate
    weights = 4 / (rate * zeros * special.j1(zeros) ** 2) * aplanatic(theta)
    return theta, (np.add(*mie.angular_functions(theta, terms)) * weights).astype(np.float32)


@compiled
def _pupils(
    exponents: np.ndarray,
    betas: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
    kept: np.ndarray,
    fade: float,
    theta: np.ndarray,
    pupils: np.ndarray,
) -> int:
    """Fill in `pupils` at so many `counts` of nodes, and return how many any of them needs.

    A ray lands at the u that is its phase's slope in θ. Those beyond `kept` fade out over `fade` more.
    """
    (sag, sines, passed, real, imaginary, slope), used = np.empty((6, len(theta))), 1
    for j in range(len(theta)):
        sag[j], sines[j] = 1 - math.cos(theta[j]), math.sin(theta[j])
    for row, beta in enumerate(betas):
        edge, count = edges[row], counts[row]
        real[:count], imaginary[:count], slope[:count] = 0.0, 0.0, 0.0
        for coefficient in exponents[row, ::-1]:  # Horner's rule
            for j in range(count):
                slope[j] = slope[j] * sag[j] + imaginary[j]
                real[j] = real[j] * sag[j] + coefficient.real
                imaginary[j] = imaginary[j] * sag[j] + coefficient.imag
        for j in range(count):
            beyond = min(max((abs(slope[j]) * sines[j] - kept[row]) / fade, 0.0), 1.0)
            passed[j] = fading(beyond, 0.5, 0.5) * fading(max(theta[j], beta - edge), beta, edge)
        while count and passed[count - 1] <= 0:
            count -= 1
        used, cosines_out, sines_out = max(used, count), pupils[row, 0], pupils[row, 1]
        for j in range(count):
            modulus, (cosine, sine) = passed[j] * exp(max(real[j], -30.0)), cos_sin(imaginary[j])
            cosines_out[j], sines_out[j] = modulus * cosine, modulus * sine
    return used


@compiled
def _multiply(waves: np.ndarray, amplitudes: np.ndarray, kind: np.ndarray) -> None:
    for row in range(len(waves)):
        re, im, real, imaginary = (
            waves[row, 0],
            waves[row, 1],
            amplitudes[kind[row], 0],
            amplitudes[kind[row], 1],
        )
        for j in range(len(re)):
            re[j], im[j] = re[j] * real[j] - im[j] * imaginary[j], re[j] * imaginary[j] + im[j] * real[j]


@compiled
def _intensities(fields: np.ndarray, alphas: np.ndarray, offsets: np.ndarray, models: np.ndarray) -> None:
    """Eq. 13 with no I2, as the camera records it."""
    for row in range(len(models)):
        half, offset, re, im = alphas[row] / 2, offsets[row], fields[2 * row], fields[2 * row + 1]
        for ring in range(models.shape[1]):
            intensity = (1 - half * re[ring]) ** 2 + (half * im[ring]) ** 2
            models[row, ring] = offset + (1 - offset) * intensity
