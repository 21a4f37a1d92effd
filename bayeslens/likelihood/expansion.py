"""The likelihood near the mode, with the pixels taken out of the loop.

For a given centre, the likelihood's sums over pixels are linear or quadratic in the radial profile. The
centre moves by a small part of a pixel, so those sums are taken once, at a few centres, and interpolated.

The range is a square of centres about the reference sphere's, and profiles within `DISTANCE` of its own.
Anything else goes pixel by pixel, so the density is right at every temperature.
"""

import numpy as np

from bayeslens.compiling import compiled
from bayeslens.likelihood.pixels import Likelihood
from bayeslens.model.kernels import panels
from bayeslens.model.scene import Scenes

DISTANCE = 5000.0  # the χ² between a sphere's image and the reference's, with the same centre
SINGLE_ABOVE = 0.005  # the noise above which float32 moves a log-likelihood by under 0.005
DEGREE = 4
_POWERS = np.array(
    [(i, total - i) for total in range(DEGREE + 1) for i in range(total, -1, -1)]
)  # 1, x, y, …
_PLANE = 3  # a term of second order in the profile's change needs only 1, x and y


class Expansion:
    """A `Likelihood` that is fast within `reach` (µm, in x and in y) of one `reference` scene."""

    def __init__(self, likelihood: Likelihood, reference: Scenes, reach: float, variance: float) -> None:
        """`variance` is the noise's in a pixel of weight 1."""
        self._likelihood, self._reach = likelihood, reach
        self._kernel = likelihood.problem.kernel
        self._centre = reference.centres[0]
        self._farthest = DISTANCE * variance * likelihood.noise.typical
        self._precision = np.float32 if variance > SINGLE_ABOVE**2 else np.float64
        raster = self._kernel.raster
        corners = self._centre + reach * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        self._count = raster.panels_for(corners)
        self._profile = self._kernel.profiles(reference, self._count).reshape(self._count, -1)

        nodes = _padua_points()
        grams, linear = [], []
        for x, y in self._centre + reach * nodes:
            gram, overlaps = raster.project(likelihood.noise.weights, likelihood.probes, x, y, self._count)
            grams.append(gram)
            linear.append(np.vstack([overlaps, np.einsum("pij,pj->pi", gram, self._profile)[None]]))
        terms = np.prod(nodes[:, None] ** _POWERS, axis=2)
        # With the profile c = c0 + e: Σ probes m = overlaps (c0 + e), and Σ weights m² = c0 gram (c0 + 2 e)
        # + e gram e. The last axis of `linear` runs over the probes, and then c0 gram.
        fitted = np.tensordot(np.linalg.inv(terms), linear, 1).reshape(len(terms), -1, self._profile.size)
        self._constant = fitted @ self._profile.ravel()
        fitted[:, -1] *= 2
        self._linear = np.ascontiguousarray(fitted.reshape(-1, self._profile.size).T, self._precision)
        plane = np.tensordot(np.linalg.pinv(terms[:, :_PLANE]), grams, 1)
        self._quadratic = np.concatenate(plane, axis=2, dtype=self._precision)

    def __call__(self, scenes: Scenes) -> np.ndarray:
        """The log-likelihood of each scene."""
        result = np.full(len(scenes), np.nan)
        shifts = (scenes.centres - self._centre) / self._reach
        (near,) = np.nonzero(np.abs(shifts).max(axis=1) <= 1)
        for start in range(0, len(near), 128):
            batch = near[start : start + 128]
            result[batch] = self._interpolate(scenes[batch], shifts[batch])
        (outside,) = np.nonzero(np.isnan(result))
        if len(outside):
            result[outside] = self._likelihood(scenes[outside])
        return result

    def _interpolate(self, scenes: Scenes, shifts: np.ndarray) -> np.ndarray:
        """NaN where the profile is out of range."""
        profiles = self._kernel.profiles(scenes, self._count, self._precision)
        change = (profiles.reshape(len(scenes), self._count, -1) - self._profile).astype(self._precision)
        linear = (change.reshape(len(scenes), -1) @ self._linear).reshape(-1, *self._constant.shape)
        sums, distance = _combine(
            shifts, self._constant, linear, change, change.swapaxes(0, 1) @ self._quadratic
        )
        values = self._likelihood.from_sums(sums[:, -1] + distance, sums[:, :-1])
        values[distance > self._farthest] = np.nan
        return values


def _padua_points() -> np.ndarray:
    """Points of the square [−1, 1]², as many as a polynomial of `DEGREE` has terms, that fix it stably."""
    return np.array(
        [
            (np.cos(i * np.pi / DEGREE), np.cos(j * np.pi / (DEGREE + 1)))
            for i in range(DEGREE + 1)
            for j in range(i % 2, DEGREE + 2, 2)
        ]
    )


@compiled
def _combine(
    shifts: np.ndarray, constant: np.ndarray, linear: np.ndarray, change: np.ndarray, product: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sum each sphere's polynomials at its own centre. Returns the linear sums, and e gram e."""
    sums, distance = np.zeros((len(shifts), constant.shape[1])), np.zeros(len(shifts))
    size = 2 * panels.NODES
    for sphere in range(len(shifts)):
        x, y = shifts[sphere, 0], shifts[sphere, 1]
        for term in range(len(_POWERS)):
            monomial = x ** _POWERS[term, 0] * y ** _POWERS[term, 1]
            for f in range(constant.shape[1]):
                sums[sphere, f] += monomial * (constant[term, f] + linear[sphere, term, f])
        total = 0.0
        for panel in range(change.shape[1]):
            row = product[panel, sphere]
            for j in range(size):
                total += change[sphere, panel, j] * (row[j] + x * row[size + j] + y * row[2 * size + j])
        distance[sphere] = total
    return sums, distance
