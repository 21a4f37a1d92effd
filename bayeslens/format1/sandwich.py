"""The likelihood, with the illumination level and the noise level integrated out.

For white noise it is the usual power of χ². Correlated noise is taken as Gaussian, with the measured
variance along each of the model's tangents and the typical one along all other directions. Near the best fit
that gives the sandwich covariance of weighted least squares; unlike a sandwich it is a likelihood, and keeps
skewed shapes and several modes.

One guard is added. On a real hologram the residual is mostly the model's own error, and a distant sphere can
match that error by moving far along a noisy tangent, where moving is cheap. So a gain across the tangents is
discounted as the move along them is, and no fit ever ranks above the least-squares one.
"""

import math

import numpy as np

from bayeslens.format1.noise import Noise
from bayeslens.likelihood.noise import WhiteNoise
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.sums import Likelihood


class Sandwich(Likelihood):
    """Its probes are those of `Noise.probes`, and it is not normalised."""

    def __init__(self, problem: Problem, noise: Noise) -> None:
        super().__init__(problem, problem.kernel, WhiteNoise(noise.weights))
        self.probes = noise.probes(problem.data)
        overlaps = self.probes @ problem.data
        self._data_square = overlaps[0] * (1 + QUIETEST**2)
        self._data_along = overlaps[1:]
        # The χ² of the best fit, to first order. With white noise it is only a scale, and cancels.
        fitted = (noise.weights * noise.best) @ problem.data
        self._least = self._data_square - fitted**2 - self._data_along @ self._data_along
        self._discounts, self._typical = noise.discounts, noise.typical

    def from_sums(self, squares: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        """The log-likelihood from Σ weights m², (n,), and Σ probes m, (n, f)."""
        count = self.pixels.count
        level = overlaps[:, 0] / squares
        excess = self._data_square - level * overlaps[:, 0] - self._least
        if len(self._discounts):
            along = (level[:, None] * overlaps[:, 1:] - self._data_along) ** 2
            plain = along.sum(axis=1) + 1e-300
            weighed, across = plain - along @ self._discounts, excess - plain
            excess = weighed + across * np.where(across < 0, np.minimum(weighed / plain, 1), 1)
        fall = (count - 1) / (2 * self._typical) * np.log1p(np.maximum(excess / self._least, 1e-15 - 1))
        peak = -(count - 1) / 2 * math.log(2 * math.pi * math.e * self._least / count)
        return peak - fall - np.log(squares / count) / 2
