"""The density of a hologram's pixels, given a model's image m of them.

    pixels ~ Normal(level · m, σ² (N + s² U Uᵀ))

N is the camera's noise, with what is not known of the lens's coma and astigmatism, and the one-lobed part of
the model's own error. U is the rest of that error. White noise has neither part of it.

The level has a flat prior and σ has Jeffreys's; both are integrated out in closed form. The share s is summed
over. Every constant is kept, so that models can be compared by it.
"""

import copy
import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.discrepancy import Discrepancy
from bayeslens.likelihood.noise import Noise, Spectrum
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.ring_space import RingSpace
from bayeslens.likelihood.rings import rings_of
from bayeslens.logarithms import log_sum


@dataclass(frozen=True)
class Weighting:
    """The likeliest noise and model's error, for one model's image.

    Attributes:
        share: s.
        excess: The log of the odds for that share against none.
        variance: σ².
        scales: That turn a residual's coordinates into independent ones of unit variance.
    """

    share: float
    excess: float
    variance: float
    scales: np.ndarray


class Density:
    """Under the noise of any `spectrum` that was learned from the `problem`'s pixels.

    An image enters only by its *coordinates*: those of the `RingSpace`, and then any others, along which the
    noise is independent too, that hold the rest of it.
    """

    def __init__(self, problem: Problem, spectrum: Spectrum, beats: np.ndarray | float = 0.0) -> None:
        """Several spheres' `beats` are no rings, so a fit that has them is needed to learn the `shift`."""
        self.pixels = problem
        self.noise = Noise.of(problem, spectrum) if problem.noise == "correlated" else Noise(problem.valid)
        self.space = RingSpace(problem, self.noise, spectrum)

        def left() -> np.ndarray:
            data = problem.data - beats
            weighed = self.noise.weigh(data - rings_of(problem, spectrum.centre, data[None]))
            return self.space.coordinates(weighed)[0]

        error = Discrepancy(problem, self.space, spectrum, left)
        self.spectrum = dataclasses.replace(spectrum, shift=error.shift)
        self._turn, self._shares = error.turn, error.shares
        log_determinant = self.noise.log_determinant + error.log_determinant
        self.axes, self.asymmetric = self.space.axes @ self._turn, self.space.asymmetric @ self._turn

        # By Woodbury's identity, this much of a residual's square along each coordinate is excused.
        self._excused = 1 - 1 / (1 + error.variances)
        half = (problem.count - 1) / 2
        self._constants = (np.log1p(-self._excused).sum(axis=0) - log_determinant) / 2
        self._constants += math.lgamma(half) - half * math.log(math.pi) - math.log(2 * len(self._shares))
        self._take_data()

    def of_negative(self) -> "Density":
        """The same noise, for the pixels with bright and dark exchanged."""
        other, pixels = copy.copy(self), self.pixels
        other.pixels = pixels.with_data(2 * pixels.level * pixels.valid - pixels.data)
        if asymmetry := pixels.asymmetry:  # what it has added changes sign with the rest
            other.pixels.asymmetry = dataclasses.replace(asymmetry, terms=-asymmetry.terms)
        other._take_data()
        return other

    def _take_data(self) -> None:
        (self._weighed_data,) = self.noise.weigh(self.pixels.data[None])
        (self._data_rings,) = self.space.coordinates(self._weighed_data[None])
        beyond_the_rings = self.pixels.data @ self._weighed_data - self._data_rings @ self._data_rings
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
        return self._integrated(models, self.with_fitted_asymmetry(data))[0]

    def with_fitted_asymmetry(self, data: np.ndarray) -> np.ndarray:
        """The coordinates of the `data` plus J ĉ, since the prior of c is centred on 0 and not on ĉ."""
        if not (asymmetry := self.pixels.asymmetry) or asymmetry.held:
            return data
        return data + np.pad(asymmetry.terms @ self.asymmetric, (0, len(data) - len(self._turn)))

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

    def ring_coordinates(self, weighed: np.ndarray) -> np.ndarray:
        """Only those of the rings, of images (n, pixels) that the noise has weighed."""
        return self.space.coordinates(weighed) @ self._turn

    def weighting(self, model: np.ndarray, data: np.ndarray) -> Weighting:
        """From the coordinates of one model, and of the data."""
        (logs,), (chi2,) = self._integrated(model[None], data)
        best, rings = logs.argmax(), len(self._excused)
        variance, counted = chi2[best] / self.pixels.count, np.ones(len(data))
        counted[:rings] -= self._excused[:, best]
        return Weighting(self._shares[best], logs[best] - logs[0], variance, np.sqrt(counted / variance))

    def of_one_lobe(self, gradients: np.ndarray) -> np.ndarray:
        """The variance that asymmetry and one lobe give linear functions of coordinates, (n, m) → (n,)."""
        rings = gradients[:, : len(self._turn)]
        of_noise = rings @ self._turn.T
        return np.vecdot(rings, rings) - np.vecdot(of_noise, of_noise)

    def _integrated(self, models: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and the χ² at each share, (n, shares)."""
        rings, count = len(self._excused), self.pixels.count
        m, d = models[:, :rings], data[:rings]
        mm = np.vecdot(models, models)[:, None] - m**2 @ self._excused
        md = (models @ data)[:, None] - m @ (d[:, None] * self._excused)
        dd = data @ data - d**2 @ self._excused
        chi2 = (dd - md**2 / mm).clip(0) + count * (QUIETEST * self.pixels.level) ** 2
        return self._constants - (count - 1) / 2 * np.log(chi2) - np.log(mm) / 2, chi2
