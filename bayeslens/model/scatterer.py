"""What scatters the light: from its parameters to its Mie coefficients."""

import numpy as np

from bayeslens.model import mie
from bayeslens.model.batch import Batch
from bayeslens.model.microscope import Microscope
from bayeslens.model.parameters import owned_by


class Sphere(Batch):
    """Spheres, each at its own place. A uniform one has a `core_radius` of 0."""

    NAMES = (*owned_by("sphere"), *owned_by("core"))

    @property
    def coated(self) -> bool:
        return bool(self.core_radius.any())

    @property
    def axial_index(self) -> np.ndarray:
        """The mean along a diameter."""
        return self.index + (self.core_index - self.index) * (self.core_radius / self.radius)

    def size(self, microscope: Microscope) -> np.ndarray:
        """The size parameter, k × radius."""
        return microscope.wavenumber * self.radius

    def coefficients(self, microscope: Microscope) -> tuple[np.ndarray, np.ndarray]:
        """The a_n and b_n of Eq. 7 in that microscope's light and medium, each (n, terms)."""
        relative_index = (self.index + 1j * self.absorption) / microscope.medium_index
        if not self.coated:
            return mie.coefficients(self.size(microscope), relative_index)
        cored, size = self.core_radius > 0, self.size(microscope)
        core_index = (self.core_index + 1j * self.core_absorption) / microscope.medium_index
        core_size = np.where(cored, microscope.wavenumber * self.core_radius, size)
        return mie.coated_coefficients(
            size, relative_index, core_size, np.where(cored, core_index, relative_index)
        )
