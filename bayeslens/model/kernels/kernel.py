"""The tuned path's one entrance: a batch of scenes in, their profiles or holograms out."""

from dataclasses import dataclass

import numpy as np

from bayeslens.model.kernels import lens_kernel, lensless_kernel, panels
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.scene import Scenes


@dataclass(frozen=True)
class Kernel:
    """One forward model on one window of pixels."""

    model: str
    raster: Raster

    def profiles(self, scenes: Scenes, count: int, precision: type = np.float64) -> np.ndarray:
        """The radial profiles on the first `count` panels, (n, count, 2, NODES)."""
        if self.model == "lens":
            return lens_kernel.profiles(scenes, count, precision)
        far = self.model == "lensless-far"
        flat = lensless_kernel.profiles(scenes, panels.nodes(count), far)
        return np.ascontiguousarray(flat.reshape(-1, 2, count, panels.NODES).swapaxes(1, 2))

    def holograms(self, scenes: Scenes) -> np.ndarray:
        """The window's pixels, (n, rows × columns)."""
        centres = scenes.centres
        return self.raster.render(self.profiles(scenes, self.raster.panels_for(centres)), centres)
