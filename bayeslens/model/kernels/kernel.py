"""The tuned path's one entrance: a batch of scenes in, their profiles or holograms out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.model.kernels import blurring, lens_kernel, lensless_kernel, panels
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.kernels.spots import Spots
from bayeslens.model.microscope import recorded
from bayeslens.model.scene import Scenes
from bayeslens.runtime.interrupts import safe_point
from bayeslens.runtime.threads import batches, shared

FIELDS_AT_ONCE = 512  # spheres


@dataclass(frozen=True)
class Kernel:
    """One forward model on one window of pixels."""

    model: str
    raster: Raster

    def profiles(self, scenes: Scenes, count: int, precision: type = np.float64) -> np.ndarray:
        """The radial profiles on the first `count` panels, (n, count, 2, NODES)."""
        safe_point()
        zoom = scenes.zoom
        if (zoom == 1).all():
            profiles = self._intensities(scenes, count, precision)
        else:
            wider = self._intensities(scenes, panels.count(count * panels.WIDTH * zoom.max()), precision)
            profiles = panels.zoomed(wider, zoom, count)
        if (offset := scenes.microscope.offset[:, None, None]).any():
            profiles *= 1 - offset[..., None]
            profiles[:, :, 0] += recorded(np.zeros(()), offset)
        return profiles

    def _intensities(self, scenes: Scenes, count: int, precision: type) -> np.ndarray:
        """Eq. 13 or Eq. 1, in each scene's own u."""
        if (blur := scenes.microscope.blur).any():
            return blurring.blurred(lens_kernel.profiles(scenes, count + 1, precision), blur)
        if self.model == "lens":
            return lens_kernel.profiles(scenes, count, precision)
        far = self.model == "lensless-far"
        flat = lensless_kernel.profiles(scenes, panels.nodes(count), far)
        return np.ascontiguousarray(flat.reshape(-1, 2, count, panels.NODES).swapaxes(1, 2))

    def in_batches(self, work: Callable[[Scenes], np.ndarray], scenes: Scenes, most: int) -> np.ndarray:
        """The row that `work` gives each scene, from batches of like scenes, on all the cores."""
        if len(scenes) <= most:
            return work(scenes) if len(scenes) else np.empty(0)
        alike = self.model == "lens" and scenes.count == 1
        order = lens_kernel.order_of(scenes) if alike else np.arange(len(scenes))
        rows = np.concatenate(shared(lambda some: work(scenes[order[some]]), batches(len(scenes), most)))
        return rows[order.argsort()]

    def covering(self, scenes: Scenes) -> np.ndarray:
        """The profiles on as many panels as reach every pixel."""
        return self.profiles(scenes, self.raster.panels_for(scenes.centres))

    def holograms(self, scenes: Scenes) -> np.ndarray:
        """The window's pixels, (n, rows × columns)."""
        if scenes.count > 1:
            return self.at(Spots.of(self.raster), scenes)
        return self.raster.render(self.covering(scenes), scenes.centres)

    def at(self, spots: Spots, scenes: Scenes, precision: type = np.float64) -> np.ndarray:
        """The holograms of any number of spheres at some of the window's pixels, (n, spots)."""
        images, step = np.empty((len(scenes), len(spots.rows))), FIELDS_AT_ONCE // scenes.count
        for start in range(0, len(scenes), step):
            spheres = scenes[start : start + step].apart()
            images[start : start + step] = spots.paint(self.fields(spheres, precision), spheres, scenes.count)
        return images

    def fields(self, spheres: Scenes, precision: type = np.float64) -> np.ndarray:
        """E₀ and E₂ in each one's own u, out to every pixel: (n, panels, 4, nodes)."""
        safe_point()
        count = self.raster.panels_for(spheres.centres, spheres.zoom.max())
        if self.model == "lens":
            return lens_kernel.fields(spheres, count, precision)
        flat = lensless_kernel.fields(spheres, panels.nodes(count), self.model == "lensless-far")
        return flat.reshape(-1, 4, count, panels.NODES).swapaxes(1, 2).astype(precision, "C")
