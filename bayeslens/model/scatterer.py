"""What scatters the light: from its parameters to its Mie coefficients."""

import numpy as np

from bayeslens.model import mie
from bayeslens.model.batch import Batch
from bayeslens.model.microscope import Microscope
from bayeslens.model.parameters import owned_by


class Sphere(Batch):
    """Uniform spheres, each at its own place."""

    NAMES = owned_by("sphere")

    def size(self, microscope: Microscope) -> np.ndarray:
        """The size parameter, k × radius."""
        return microscope.wavenumber * self.radius

    def coefficients(self, microscope: Microscope) -> tuple[np.ndarray, np.ndarray]:
        """The a_n and b_n of Eq. 7 in that microscope's light and medium, each (n, terms)."""
        relative_index = (self.index + 1j * self.absorption) / microscope.medium_index
        return mie.coefficients(self.size(microscope), relative_index)
