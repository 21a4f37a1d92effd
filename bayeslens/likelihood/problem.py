"""One inference problem: the pixels, the model and the priors, in the forms that the inside works with."""

import numpy as np

from bayeslens.images.hologram import Hologram
from bayeslens.likelihood.coordinates import Coordinates
from bayeslens.likelihood.priors import Priors
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.parameters import RADIUS, Z


class Problem:
    """What is given, before anything is searched for or learned.

    Attributes:
        data: The window's pixels, flat.
        valid: 1 for each pixel that is fitted, and 0 for each that is masked.
        count: How many are fitted, and `level`, their mean.
    """

    def __init__(self, hologram: Hologram, priors: Priors, model: str, noise: str) -> None:
        self.hologram, self.priors, self.model, self.noise = hologram, priors, model, noise
        rows, columns = hologram.image.shape
        self.raster = Raster(hologram.optics, hologram.origin, (rows, columns))
        self.kernel = Kernel(hologram.optics, model, self.raster)
        self.coordinates = Coordinates(priors, hologram.optics.medium_index)
        self.valid = 1.0 - hologram.mask.ravel()
        self.data = hologram.image.ravel() * self.valid
        self.count = int(self.valid.sum())
        self.level = self.data.sum() / self.count

    def spheres(self, points: np.ndarray) -> np.ndarray:
        """The spheres (n, 9) at `points` of the coordinates' box, lifted to where the model holds."""
        spheres = self.priors.spheres(self.coordinates.theta(points))
        if self.priors.above_focus:
            if "z" in self.priors.free:
                lowest = np.minimum(spheres[:, RADIUS] * (1 + 1e-6), self.priors.bounds("z")[1])
                spheres[:, Z] = np.maximum(spheres[:, Z], lowest)
            spheres[:, RADIUS] = np.minimum(spheres[:, RADIUS], spheres[:, Z] * (1 - 1e-9))
        return spheres

    def lifted(self, points: np.ndarray) -> np.ndarray:
        """`points` moved to where their spheres are, which for the lens model is where they are already."""
        return self.points(self.spheres(points)) if self.priors.above_focus else points

    def points(self, spheres: np.ndarray) -> np.ndarray:
        """The points of the coordinates' box that are nearest to `spheres`."""
        points = self.coordinates.points(spheres[..., self.priors.columns])
        return np.clip(points, self.coordinates.low, self.coordinates.high)
