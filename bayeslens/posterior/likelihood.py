"""The likelihood, with the illumination level and the noise level integrated out."""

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
        self._discounts = noise.discounts
        self._data_along = self._discounts * overlaps[1:]
        self._data_square = overlaps[0] * (1 + QUIETEST**2) - self._data_along @ overlaps[1:]
        self._freedom = (problem.count - 1) / noise.typical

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
        along = overlaps[:, 1:]
        model_square = (squares - along**2 @ self._discounts) / self.problem.count
        cross = (overlaps[:, 0] - along @ self._data_along) / self.problem.count
        variance = self._data_square / self.problem.count - cross**2 / model_square
        spread = np.log(np.maximum(variance, 1e-300)) + math.log(2 * math.pi * math.e)
        return -0.5 * (self._freedom * spread + np.log(model_square))
