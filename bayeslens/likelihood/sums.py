"""The likelihood, from sums over the pixels.

The data are a level times the model, plus Gaussian noise of unknown scale. Both are integrated out, under a
flat prior on the level and Jeffreys's on the scale, and every constant is kept. It is a density of pixels.
"""

import math

import numpy as np

from bayeslens.likelihood.discrepancies import Discrepancies
from bayeslens.likelihood.discrepancy import SHARES, Discrepancy
from bayeslens.likelihood.noise import CorrelatedNoise, Spectrum, WhiteNoise
from bayeslens.likelihood.pixels import QUIETEST, Pixels
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.scene import Scenes


class Likelihood:
    """Under white noise. This class takes the sums pixel by pixel, which is right everywhere.

    A model's image m enters only through m · weigh(m) and its overlaps with `probes`. `Expansion` has those
    ready near the mode.

    Attributes:
        probes: Images (f, pixels), of which the first is the weighed data.
    """

    def __init__(self, pixels: Pixels, kernel: Kernel, noise: WhiteNoise) -> None:
        self.pixels, self.kernel, self.noise = pixels, kernel, noise
        self.probes = noise.weigh(pixels.data[None])
        self._data_square = self.probes[0] @ pixels.data + pixels.count * (QUIETEST * pixels.level) ** 2
        half = (pixels.count - 1) / 2
        self._constant = (
            math.lgamma(half) - half * math.log(math.pi) - math.log(2) - noise.log_determinant / 2
        )

    def __call__(self, scenes: Scenes) -> np.ndarray:
        """The log-likelihood of each scene."""
        return self.kernel.in_batches(
            lambda some: self.of_images(self._expected(some)), scenes, self.pixels.at_once
        )

    def completed(self, values: np.ndarray, scenes: Scenes) -> np.ndarray:
        """A shortcut's log-likelihoods of `scenes`, with those that it left as NaN filled in."""
        if (left := np.isnan(values)).any():
            values[left] = self(scenes[left])
        return values

    def _expected(self, scenes: Scenes) -> np.ndarray:
        return self.kernel.holograms(scenes)

    def of_images(self, models: np.ndarray) -> np.ndarray:
        """The log-likelihood of any models' images, (n, pixels)."""
        return self.from_sums(np.vecdot(models, self.noise.weigh(models)), models @ self.probes.T)

    def rings(self, weighed: np.ndarray) -> np.ndarray:
        """The coordinates of weighed images along the model's own errors. Here it has none."""
        return weighed[:, :0]

    def from_rings(self, squares: np.ndarray, products: np.ndarray, rings: np.ndarray) -> np.ndarray:
        """From m · weigh(m), m · weigh(data) and each model's `rings`."""
        return self._integrated(squares, products, self._data_square)

    def likeliest(
        self, squares: np.ndarray, products: np.ndarray, rings: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The error's share that suits the first such model, and what a residual then counts for."""
        return 0.0, np.empty(0)

    def from_sums(self, squares: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        """From m · weigh(m), (n,), and the overlaps, (n, f)."""
        return self._integrated(squares, overlaps[:, 0], self._data_square)

    def _integrated(self, squares: np.ndarray, products: np.ndarray, data_square: np.ndarray) -> np.ndarray:
        chi2 = np.maximum(data_square - products**2 / squares, 1e-15 * data_square)
        return self._constant - (self.pixels.count - 1) / 2 * np.log(chi2) - np.log(squares) / 2


class ErringLikelihood(Likelihood):
    """Under correlated noise and the model's own error, summed over that error's share."""

    def __init__(
        self, pixels: Pixels, kernel: Kernel, noise: CorrelatedNoise, errors: Discrepancy | Discrepancies
    ) -> None:
        super().__init__(pixels, kernel, noise)
        self._errors, self._data, trust = errors, errors.data, errors.trust(SHARES)
        self._discounts = 1 - trust
        self._data_squares = self._data_square - self._data**2 @ self._discounts
        self._log_odds = np.log(trust).sum(axis=0) / 2 - math.log(len(SHARES))

    def of_images(self, models: np.ndarray) -> np.ndarray:
        weighed = self.noise.weigh(models)
        return self.from_rings(np.vecdot(models, weighed), models @ self.probes[0], self.rings(weighed))

    def rings(self, weighed: np.ndarray) -> np.ndarray:
        return self._errors.coordinates(weighed)[:, : len(self._data)]

    def from_rings(self, squares: np.ndarray, products: np.ndarray, rings: np.ndarray) -> np.ndarray:
        logs = self._by_share(squares, products, rings)
        top = logs.max(axis=1)
        return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))

    def likeliest(
        self, squares: np.ndarray, products: np.ndarray, rings: np.ndarray
    ) -> tuple[float, np.ndarray]:
        best = self._by_share(squares, products, rings)[0].argmax()
        return SHARES[best], 1 - self._discounts[:, best]

    def _by_share(self, squares: np.ndarray, products: np.ndarray, rings: np.ndarray) -> np.ndarray:
        """By Woodbury's identity."""
        squares = squares[:, None] - rings**2 @ self._discounts
        products = products[:, None] - (rings * self._data) @ self._discounts
        return self._integrated(squares, products, self._data_squares) + self._log_odds


class CorrelatedLikelihood(ErringLikelihood):
    """With the error on the rings about one centre, where a single sphere carries it along."""

    def __init__(self, pixels: Pixels, kernel: Kernel, spectrum: Spectrum) -> None:
        noise = CorrelatedNoise(pixels, spectrum)
        self.spectrum, self.discrepancy = spectrum, Discrepancy(pixels, noise, spectrum)
        super().__init__(pixels, kernel, noise, self.discrepancy)

    def _expected(self, scenes: Scenes) -> np.ndarray:
        if scenes.count > 1:
            return super()._expected(scenes)
        return self.discrepancy.expected(self.kernel.covering(scenes), scenes.centres)
