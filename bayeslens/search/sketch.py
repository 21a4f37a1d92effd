"""The means of the inner rings, fitted by a rough model that is some ten times cheaper than the kernel.

It is Eq. 9 alone, in float32, on the nodes of a discrete Hankel transform. Rays that land beyond the rings
are faded out, so the same few nodes serve at any height. That and a soft edge leave out the wave from the
aperture's rim, and with it the local minima in beta. It only picks the starts of the exact fit.
"""

import copy
import dataclasses
import functools
import math

import numpy as np
from scipy import special

from bayeslens.binning import ring_means
from bayeslens.compiling import compiled
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.model import mie
from bayeslens.model.kernels import panels
from bayeslens.model.kernels.lens_kernel import cos_sin, exp
from bayeslens.model.microscope import Pupil, aplanatic, fading
from bayeslens.model.parameters import CONSTANTS
from bayeslens.model.scene import Scenes
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.minima import strides

RING = 2.0  # the width of a ring, in u
REACHES = 160.0 * 1.5 ** np.arange(5)  # in u, out to which rings may be fitted
FRINGE_PHASE = 30.0  # the radians of a sphere's fringes that the reach should hold
FADE = 0.8  # of the reach: rays that land this far beyond it are gone
EDGE = 1.5  # the least soft edge, in nodes
OPEN = 1.4  # the aperture that stands for a lensless model
MOST_SIGNAL = 2e4  # χ². The model is rough, so a strong signal must not drown the priors.
ERRORS = 30.0  # about how many independent ones a real hologram has
STEP = 1e-3  # of a stride, in finite differences
BATCH = 256


def reach_for(defocus: float, size: float) -> float:
    """The reach that holds the shadow and the first few fringes of a sphere of this kz and k × radius."""
    needed = size + math.sqrt(2 * FRINGE_PHASE * abs(defocus))
    return REACHES[REACHES[:-1].searchsorted(needed)]


class Sketch:
    """The rings about `centre` (x, y), out to `reach` or the window's corners.

    Attributes:
        squares: The least-squares problem. The centre and the optics stay as they start.
        usual: A scene at the centre, with each parameter in the middle of its prior.
        counts, contrast: Each ring's pixels, and their mean over the window's, less 1.
        bessels: Each ring's mean of J0(u sin θ), (nodes, rings).
        signal: The χ² of no sphere at all.
    """

    def __init__(self, problem: Problem, centre: np.ndarray, reach: float) -> None:
        self.problem, self.centre, self.reach = problem, centre, reach
        self.usual = problem.scenes(problem.coordinates.middle).moved_to(centre)
        u = problem.raster.distances(centre) * self.usual.zoom[0]
        inside = (problem.valid > 0) & (u < max(reach, u[problem.valid > 0].min() + REACHES[0] / 2))
        u, data = u[inside], problem.data[inside] / problem.level
        self.counts, places, squares, means = ring_means(u / RING, u, u**2, data)
        self._farthest = float(u.max())
        self.contrast, self.count = means - 1, panels.count(self._farthest)

        noise = (data @ data - self.counts @ means**2) / max(len(data) - len(means), 1)
        power = self.counts @ (means - data.mean()) ** 2
        variance = max(noise, power / MOST_SIGNAL, QUIETEST**2)
        self._roots, self.signal = np.sqrt(self.counts / variance), power / variance
        self._data = means * self._roots
        self._noise_cost = noise / variance * (len(means) + 4 * math.sqrt(2 * len(means)))

        largest = problem.scenes(problem.coordinates.high).microscope.wavenumber[0]
        largest *= problem.priors.bounds("radius")[1]
        self._fade = FADE * reach
        self._theta, self._angular = _quadrature(
            math.ceil(2 * (self._farthest + largest) + self._fade), mie.term_count(largest) + 1
        )
        sines = np.sin(self._theta)[:, None]
        smearing = np.exp(-(squares - places**2) * sines**2 / 2)
        self.bessels = (special.j0(places * sines) * smearing).astype(np.float32)

        moving = np.flatnonzero(~np.isin(problem.priors.names, ("x", "y", *CONSTANTS)))
        self.squares = LeastSquares(self._residuals, problem.coordinates, moving, STEP * strides(problem))

    def unexplained(self, cost: float) -> float:
        """The share of the signal that a sphere of this χ² leaves, beyond what white noise would."""
        return max(cost - self._noise_cost, 0) / max(self.signal, 1)

    def allowing(self, cost: float) -> "Sketch":
        """The same, with what a fit of this χ² leaves beyond the noise taken for the model's error."""
        other, excess = copy.copy(self), max((cost - self._noise_cost) / ERRORS, 1)
        other._roots, other._data = self._roots / excess**0.5, self._data / excess**0.5
        other.signal, other._noise_cost = self.signal / excess, self._noise_cost / excess
        other.squares = dataclasses.replace(self.squares, residuals=other._residuals)
        return other

    def amplitudes(self, scenes: Scenes, nodes: int | None = None) -> np.ndarray:
        """S⊥ + S∥ of each sphere, times each node's weight: real and imaginary parts, (n, 2, nodes)."""
        series = np.add(*scenes.coefficients())[:, : len(self._angular)]
        parts = np.stack([series.real, series.imag], axis=1, dtype=np.float32).reshape(2 * len(scenes), -1)
        return (parts @ self._angular[: series.shape[1], :nodes]).reshape(len(scenes), 2, -1)

    def pupils(self, pupil: Pupil, sizes: np.ndarray) -> np.ndarray:
        """Each pupil at the nodes, as far as any passes light that matters, (n, 2, nodes)."""
        betas = pupil.beta if self.problem.model == "lens" else np.full(len(sizes), OPEN)
        edges = np.hypot(EDGE * (self._theta[1] - self._theta[0]), pupil.soft_edge)
        counts, kept = self._theta.searchsorted(betas + edges), self._farthest + sizes
        pupils = np.zeros((len(betas), 2, len(self._theta)), np.float32)
        used = _pupils(pupil.exponent, np.array(betas), edges, counts, kept, self._fade, self._theta, pupils)
        return pupils[:, :, :used].copy()

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        scenes, models = self.problem.scenes(points), np.empty((len(points), len(self._data)))
        for start in range(0, len(scenes), BATCH):
            self._fill(scenes[start : start + BATCH], models[start : start + BATCH])
        return levelled(models, self._data)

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
        _intensities(fields, scenes.microscope.alpha, scenes.microscope.offset, self._roots, models)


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
def _intensities(
    fields: np.ndarray, alphas: np.ndarray, offsets: np.ndarray, roots: np.ndarray, models: np.ndarray
) -> None:
    """Eq. 13 with no I2, as the camera records it, times each ring's `roots`."""
    for row in range(len(models)):
        half, offset, re, im = alphas[row] / 2, offsets[row], fields[2 * row], fields[2 * row + 1]
        for ring in range(len(roots)):
            intensity = (1 - half * re[ring]) ** 2 + (half * im[ring]) ** 2
            models[row, ring] = roots[ring] * (offset + (1 - offset) * intensity)
