"""One inference problem: the pixels, the model and the priors, in the forms that the inside works with."""

import numpy as np

from bayeslens.images.hologram import Hologram
from bayeslens.likelihood.coordinates import Coordinates
from bayeslens.likelihood.priors import Priors
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.scene import Scenes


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
        self.kernel = Kernel(model, self.raster)
        self.coordinates = Coordinates(priors, hologram.optics.medium_index)
        self.valid = 1.0 - hologram.mask.ravel()
        self.data = hologram.image.ravel() * self.valid
        self.count = int(self.valid.sum())
        self.level = self.data.sum() / self.count

    def scenes(self, points: np.ndarray) -> Scenes:
        """The scenes at one or many `points` of the coordinates' box, lifted to where the model holds."""
        scenes = self.priors.scenes(self.coordinates.theta(np.atleast_2d(points)))
        if self.priors.above_focus:
            z, radius = scenes.sphere.z, scenes.sphere.radius
            if "z" in self.priors.free:
                z[:] = np.maximum(z, np.minimum(radius * (1 + 1e-6), self.priors.bounds("z")[1]))
            radius[:] = np.minimum(radius, z * (1 - 1e-9))
        return scenes

    def lifted(self, points: np.ndarray) -> np.ndarray:
        """`points` moved to where their scenes are, which for the lens model is where they are already."""
        return self.points(self.scenes(points)) if self.priors.above_focus else points

    def points(self, scenes: Scenes) -> np.ndarray:
        """The points of the coordinates' box that are nearest to `scenes`."""
        points = self.coordinates.points(scenes.table[:, self.priors.columns])
        return np.clip(points, self.coordinates.low, self.coordinates.high)
