"""A fast form of the density: the coordinates of a scene's image, found without painting every pixel."""

import functools
from abc import ABC, abstractmethod

import numpy as np

from bayeslens.likelihood.density import Density, Weighting
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.scene import Scenes

BATCH = 128  # scenes whose profiles stay in the cache
PIXELS_A_CALL = 400  # that the plain form gets through in the time of a fast one
PRECISIONS: tuple[type, ...] = np.float32, np.float64


class Form(ABC):
    """Exact at one `reference` scene, and close to it across a posterior.

    Attributes:
        data: The data's coordinates.
        origin: The reference's.
    """

    data: np.ndarray
    origin: np.ndarray

    def __init__(self, density: Density, kernel: Kernel, reference: Scenes) -> None:
        self.density, self.kernel, self.reference = density, kernel, reference

    @abstractmethod
    def coordinates(self, scenes: Scenes, precision: type = np.float64) -> np.ndarray:
        """Those of each scene's image, (n, m)."""

    @abstractmethod
    def holds(self, scenes: Scenes, coordinates: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Which of the log-likelihood's `values`, from these coordinates, may stand for the plain form's."""

    @functools.cached_property
    def weighting(self) -> Weighting:
        """At the reference."""
        return self.density.weighting(self.origin, self.data)

    def log_likelihood(self, scenes: Scenes) -> np.ndarray:
        """Of each scene. Where this form does not hold, it is taken pixel by pixel."""
        values = self.kernel.in_batches(self._where_it_holds, scenes, BATCH)
        if (left := np.isnan(values)).any():
            values[left] = self.by_pixels(scenes[left])
        return values

    def by_pixels(self, scenes: Scenes) -> np.ndarray:
        """The same, always pixel by pixel."""

        def of_batch(some: Scenes) -> np.ndarray:
            return self.density.of_images(self.density.pixels.images(some))

        return self.kernel.in_batches(of_batch, scenes, self.density.pixels.at_once)

    def effort(self, scenes: Scenes) -> float:
        """About how long their log-likelihoods take, over the time that they would if this form held."""
        slow = np.isnan(self._where_it_holds(scenes)).mean()
        return float(1 + slow * self.density.pixels.count / PIXELS_A_CALL)

    def _take_coordinates(self, model: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Set `data` and `origin` from the reference's image, and return the coordinates of other images."""
        pixels = self.density.pixels
        level = (pixels.data @ model) / (pixels.valid @ model**2)
        # The residual stands for the data, since it is small and loses fewer digits.
        found = self.density.coordinates(np.vstack([pixels.data - level * model, model, others]))
        self.data, self.origin = self.density.with_fitted_asymmetry(found[0] + level * found[1]), found[1]
        return found[2:]

    def _where_it_holds(self, scenes: Scenes) -> np.ndarray:
        coordinates = self.coordinates(scenes, self.density.spectrum.precision)
        values = self.density.of_coordinates(coordinates, self.data)
        return np.where(self.holds(scenes, coordinates, values), values, np.nan)
