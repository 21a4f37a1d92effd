"""One inference problem: the pixels, the model and the priors, in the forms that the inside works with."""

import copy

import numpy as np

from bayeslens.images.hologram import Hologram
from bayeslens.likelihood.asymmetry import Asymmetry
from bayeslens.likelihood.pixels import Pixels
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Estimates
from bayeslens.priors.distributions import Priors
from bayeslens.priors.layers import coordinates_of


class Problem(Pixels):
    """What is given, before anything is searched for or learned.

    Attributes:
        asymmetry: That of the lens, if it has been fitted. The `data` are then those of a round lens.
        known_asymmetry: Its terms, if other frames have given them. They are then held, and not fitted.
    """

    asymmetry: Asymmetry | None = None
    known_asymmetry: Estimates | None = None

    def __init__(self, hologram: Hologram, priors: Priors, model: str, noise: str) -> None:
        super().__init__(hologram)
        self.hologram, self.priors, self.model, self.noise = hologram, priors, model, noise
        self.kernel = Kernel(model, self.raster)
        self.coordinates = coordinates_of(priors, hologram.optics)

    @property
    def microscope(self) -> str:
        return self.priors.microscope

    def with_noise(self, noise: str) -> "Problem":
        other = copy.copy(self)
        other.noise = noise
        return other

    def with_data(self, data: np.ndarray) -> "Problem":
        other = copy.copy(self)
        other.data, other.level = data, data.sum() / self.count
        return other

    def corrected_for(self, asymmetry: Asymmetry | None) -> "Problem":
        """In place of any that it was corrected for before."""
        other = self.with_data(self.recorded - (asymmetry.added if asymmetry else 0))
        other.asymmetry, other.raster = (
            asymmetry,
            self.camera.moved(asymmetry.shift) if asymmetry else self.camera,
        )
        other.kernel = Kernel(self.model, other.raster)
        return other

    def with_priors(self, priors: Priors) -> "Problem":
        """The same pixels under other priors."""
        other = copy.copy(self)
        other.priors, other.coordinates = priors, coordinates_of(priors, self.hologram.optics)
        return other

    def images(self, scenes: Scenes) -> np.ndarray:
        """The models of the `data`, (n, pixels)."""
        return (
            self.asymmetry.round_images(self.kernel, scenes)
            if self.asymmetry
            else self.kernel.holograms(scenes)
        )

    def scenes(self, points: np.ndarray) -> Scenes:
        """The scenes at one or many `points` of the coordinates' box, lifted to where the model holds."""
        scenes = self.priors.scenes(self.coordinates.allowed(self.coordinates.theta(np.atleast_2d(points))))
        if self.priors.above_focus:
            z, radius = scenes.sphere.z, scenes.sphere.radius
            z[:] = np.maximum(z, np.minimum(radius * (1 + 1e-6), self.priors.highest))
            radius[:] = np.minimum(radius, z * (1 - 1e-9))
            np.minimum(scenes.sphere.core_radius, radius, out=scenes.sphere.core_radius)
        return scenes

    def lifted(self, points: np.ndarray) -> np.ndarray:
        """`points` moved to where their scenes are, which mostly is where they are already."""
        walled = self.priors.above_focus or self.priors.makeup.layers > 1
        return self.points(self.scenes(points)) if walled else points

    def points(self, scenes: Scenes) -> np.ndarray:
        """The points of the coordinates' box that are nearest to `scenes`."""
        points = self.coordinates.points(self.coordinates.allowed(scenes.table[:, self.priors.columns]))
        return np.clip(points, self.coordinates.low, self.coordinates.high)
