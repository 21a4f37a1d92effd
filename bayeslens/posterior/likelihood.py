"""The likelihood, with the illumination level and the noise level integrated out.

For white noise it is the usual power of χ². For correlated noise, the fall of that log-likelihood from the
best fit is divided by the noise's variance along the direction in which the model's image has moved. This is
the vertical adjustment of Chandler and Bate (2007), with directions taken between images. Near the best fit
it gives the sandwich covariance of weighted least squares. Unlike a sandwich it keeps skewed shapes and
several modes; and unlike generalised least squares it never puts a worse fit above a better one, which the
errors of the model itself would otherwise make it do on real holograms.
"""

import math

import numpy as np

from bayeslens.posterior.noise import QUIETEST, Noise
from bayeslens.posterior.problem import Problem

BATCH_PIXELS = 2**20  # of model images held at once


class Likelihood:
    """Data = level × model + noise, with a flat prior on the level and Jeffreys's on the noise's scale.

    A model image m enters only through Σ weights m² and its overlaps with `probes`. This class takes those
    sums pixel by pixel, which is right everywhere; `Expansion` has them ready near the mode.

    Attributes:
        probes: As `Noise.probes` gives them, (f, pixels).
    """

    def __init__(self, problem: Problem, noise: Noise) -> None:
        self.problem, self.noise = problem, noise
        self.probes = noise.probes(problem.data)
        overlaps = self.probes @ problem.data
        self._data_square = overlaps[0] * (1 + QUIETEST**2)
        self._data_along = overlaps[2:]
        self._least = (
            self._data_square - overlaps[1:] @ overlaps[1:]
        )  # the χ² of the best fit, to first order
        self._discounts, self._typical = noise.discounts, noise.typical

    def __call__(self, spheres: np.ndarray) -> np.ndarray:
        """(n, 9) → (n,)."""
        squares, overlaps = np.empty(len(spheres)), np.empty((len(spheres), len(self.probes)))
        size = max(1, BATCH_PIXELS // len(self.noise.weights))
        for start in range(0, len(spheres), size):
            batch = slice(start, start + size)
            models = self.problem.kernel.holograms(spheres[batch])
            overlaps[batch] = models @ self.probes.T
            squares[batch] = np.square(models, out=models) @ self.noise.weights
        return self.from_sums(squares, overlaps)

    def from_sums(self, squares: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        """The log-likelihood from Σ weights m², (n,), and Σ probes m, (n, f)."""
        count = self.problem.count
        level = overlaps[:, 0] / squares
        chi_square = np.maximum(self._data_square - level * overlaps[:, 0], 1e-300)
        fall = (count - 1) / 2 * np.log(chi_square / self._least)
        if len(self._discounts):
            along = (level[:, None] * overlaps[:, 2:] - self._data_along) ** 2
            across = level**2 * np.maximum(squares - (overlaps[:, 1:] ** 2).sum(axis=1), 0)
            fall *= (1 - along @ self._discounts / (along.sum(axis=1) + across + 1e-300)) / self._typical
        peak = -(count - 1) / 2 * math.log(2 * math.pi * math.e * self._least / count)
        return peak - fall - np.log(squares / count) / 2
