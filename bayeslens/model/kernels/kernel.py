"""The tuned path's one entrance: a batch of spheres in, their profiles or holograms out."""

from dataclasses import dataclass

import numpy as np

from bayeslens.model.kernels import lens_kernel, lensless_kernel, panels
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import X, Y


@dataclass(frozen=True)
class Kernel:
    """One forward model on one window of pixels. Spheres are arrays (n, 9), placed in the full frame."""

    optics: Optics
    model: str
    raster: Raster

    def profiles(self, spheres: np.ndarray, count: int, precision: type = np.float64) -> np.ndarray:
        """The radial profiles on the first `count` panels, (n, count, 2, NODES)."""
        if self.model == "lens":
            return lens_kernel.profiles(spheres, self.optics, count, precision)
        far = self.model == "lensless-far"
        flat = lensless_kernel.profiles(spheres, self.optics, panels.nodes(count), far)
        return np.ascontiguousarray(flat.reshape(-1, 2, count, panels.NODES).swapaxes(1, 2))

    def holograms(self, spheres: np.ndarray) -> np.ndarray:
        """The window's pixels, (n, rows × columns)."""
        x, y = spheres[:, X], spheres[:, Y]
        return self.raster.render(self.profiles(spheres, self.raster.panels_for(x, y)), x, y)
