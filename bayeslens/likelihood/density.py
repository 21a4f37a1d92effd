"""The density of a hologram's pixels, given a model's image m of them.

    pixels ~ Normal(level · m, σ² (N + s² U Uᵀ))

N is the camera's noise, with the one-lobed part of the model's own error. U is the rest of that error.
White noise has neither part. The level has a flat prior and σ has Jeffreys's; both are integrated out in
closed form. The share s is summed over. Every constant is kept, so that models can be compared by it.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.discrepancy import Discrepancy
from bayeslens.likelihood.noise import Noise, Spectrum
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import INFLATED, Problem
from bayeslens.likelihood.ring_space import RingSpace
from bayeslens.likelihood.rings import rings_of
from bayeslens.logarithms import log_sum

INDEPENDENT_ERRORS = 30.0  # about how many a real hologram's rings have


@dataclass(frozen=True)
class Weighting:
    """The likeliest noise and model's error, for one model's image.

    Attributes:
        share: s.
        excess: The log of the odds for that share against none.
        variance: σ².
        inflation: Of inflated noise, by which the log-likelihood is divided; otherwise 1.
        scales: That turn a residual's coordinates into independent ones of unit variance.
    """

    share: float
    excess: float
    variance: float
    inflation: float
    scales: np.ndarray


class Density:
    """Under the noise of any `spectrum` that was learned from the `problem`'s pixels.

    An image enters only by its *coordinates*: those of the `RingSpace`, and then any others, along which the
    noise is independent too, that hold the rest of it.
    """

    def __init__(self, problem: Problem, spectrum: Spectrum, beats: np.ndarray | float = 0.0) -> None:
        """Several spheres' `beats` are no rings, so a fit that has them is needed to learn the `shift`."""
        self.pixels, self.spectrum, self._inflated = problem, spectrum, problem.noise == INFLATED
        self.noise = Noise.of(problem, spectrum) if problem.noise == "correlated" else Noise(problem.valid)
        self.space = RingSpace(problem, self.noise, spectrum)
        self._turn, self._shares = np.eye(rings := self.space.axes.shape[1]), np.zeros(1)
        spreads, log_determinant = np.zeros(rings), self.noise.log_determinant
        if self.noise.correlated:
            error = self._discrepancy(problem.data - beats)
            self.spectrum = dataclasses.replace(spectrum, shift=error.shift)
            self._turn, self._shares, spreads = error.turn, error.shares, error.spreads
            log_determinant += error.log_determinant
        self.axes = self.space.axes @ self._turn

        # By Woodbury's identity, this much of a residual's square along each coordinate is excused.
        self._excused = 1 - 1 / (1 + np.outer(spreads, self._shares**2))
        half = (problem.count - 1) / 2
        self._constants = (np.log1p(-self._excused).sum(axis=0) - log_determinant) / 2
        self._constants += math.lgamma(half) - half * math.log(math.pi) - math.log(2 * len(self._shares))

        (self._weighed_data,) = self.noise.weigh(problem.data[None])
        (self._data_rings,) = self.space.coordinates(self._weighed_data[None])
        beyond_the_rings = problem.data @ self._weighed_data - self._data_rings @ self._data_rings
        self._data_rest = math.sqrt(max(beyond_the_rings, 0))

    def of_images(self, images: np.ndarray) -> np.ndarray:
        """The log-likelihood of any models' images, (n, pixels). This plain form is right everywhere."""
        return log_sum(self.by_share(images))

    def by_share(self, images: np.ndarray) -> np.ndarray:
        """The terms of that sum, (n, shares). The first is without the model's error."""
        # The coordinates are taken of the residuals, which are small and so lose fewer digits.
        levels = (images @ self.pixels.data / (images**2 @ self.pixels.valid))[:, None]
        residuals = self.pixels.data - levels * images
        weighed = self.noise.weigh(residuals)
        rings = self.space.coordinates(weighed)
        # Two more hold the rest: along what the rings leave of the data, and across that.
        along = (residuals @ self._weighed_data - rings @ self._data_rings) / (self._data_rest or np.inf)
        rest = np.sqrt((np.vecdot(residuals, weighed) - np.vecdot(rings, rings)).clip(0))
        along = along.clip(-rest, rest)  # or the rounding of the data's rings would add to the χ²
        across = np.sqrt(rest**2 - along**2)
        data = np.hstack([self._data_rings @ self._turn, self._data_rest, 0])
        models = (data - np.column_stack([rings @ self._turn, along, across])) / levels
        return self._integrated(models, data)[0]

    def of_coordinates(self, models: np.ndarray, data: np.ndarray) -> np.ndarray:
        """The same log-likelihood, from the coordinates of the models (n, m) and of the data (m,)."""
        return log_sum(self._integrated(models, data)[0])

    def coordinates(self, images: np.ndarray) -> np.ndarray:
        """Those of a few `images` (n, pixels), in which n more coordinates hold the rest: (n, rings + n)."""
        rings, products = [], []
        for start in range(0, len(images), self.pixels.at_once):
            weighed = self.noise.weigh(images[start : start + self.pixels.at_once])
            rings.append(self.space.coordinates(weighed))
            products.append(weighed @ images.T)
        inside = np.vstack(rings)
        sizes, directions = np.linalg.eigh(np.vstack(products) - inside @ inside.T)
        return np.hstack([inside @ self._turn, directions * np.sqrt(sizes.clip(0))])

    def weighting(self, model: np.ndarray, data: np.ndarray) -> Weighting:
        """From the coordinates of one model, and of the data."""
        (logs,), (chi2,) = self._integrated(model[None], data)
        best, rings = logs.argmax(), len(self._excused)
        variance, inflation = chi2[best] / self.pixels.count, 1.0
        if self._inflated:
            residual = (data - model * (model @ data) / (model @ model))[:rings]
            inflation = max(residual @ residual / variance / INDEPENDENT_ERRORS, 1.0)
        counted = np.ones(len(data))
        counted[:rings] -= self._excused[:, best]
        scales = np.sqrt(counted / (inflation * variance))
        return Weighting(self._shares[best], logs[best] - logs[0], variance, inflation, scales)

    def of_one_lobe(self, gradients: np.ndarray) -> np.ndarray:
        """The variance that the one-lobed error gives linear functions of the coordinates, (n, m) → (n,)."""
        rings = gradients[:, : len(self._turn)]
        of_noise = rings @ self._turn.T
        return np.vecdot(rings, rings) - np.vecdot(of_noise, of_noise)

    def _discrepancy(self, data: np.ndarray) -> Discrepancy:
        pixels, spectrum = self.pixels, self.spectrum
        left = self.noise.weigh(data - rings_of(pixels, spectrum.centre, data[None]))
        return Discrepancy(pixels, self.space, spectrum, self.space.coordinates(left)[0])

    def _integrated(self, models: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and the χ² at each share, (n, shares)."""
        rings, count = len(self._excused), self.pixels.count
        m, d = models[:, :rings], data[:rings]
        mm = np.vecdot(models, models)[:, None] - m**2 @ self._excused
        md = (models @ data)[:, None] - m @ (d[:, None] * self._excused)
        dd = data @ data - d**2 @ self._excused
        chi2 = (dd - md**2 / mm).clip(0) + count * (QUIETEST * self.pixels.level) ** 2
        return self._constants - (count - 1) / 2 * np.log(chi2) - np.log(mm) / 2, chi2
