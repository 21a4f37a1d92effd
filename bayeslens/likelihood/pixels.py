"""A hologram's pixels, in the form that sums over them need."""

from bayeslens.images.hologram import Hologram
from bayeslens.model.kernels.raster import Raster

QUIETEST = 1e-4  # noise is taken to be at least this, so that a noiseless image still has a posterior
BATCH_PIXELS = 2**21  # of images held at once


class Pixels:
    """The data alone, with no model and no priors.

    Attributes:
        recorded: The window's pixels, flat, and 0 where they are masked.
        data: The same, less anything that has been taken out of them.
        camera: Where the pixels are.
        raster: Where the model takes them to be, which differs if coma has moved the rings.
        valid: 1 for each pixel that is fitted, and 0 for each that is masked.
        count: How many are fitted, and `level`, their mean.
        at_once: How many images of the window a batch may hold.
    """

    def __init__(self, hologram: Hologram) -> None:
        rows, columns = hologram.image.shape
        self.raster = self.camera = Raster(hologram.optics, hologram.origin, (rows, columns))
        self.valid = 1.0 - hologram.mask.ravel()
        self.data = self.recorded = hologram.image.ravel() * self.valid
        self.count = int(self.valid.sum())
        self.level = self.data.sum() / self.count
        self.at_once = max(1, BATCH_PIXELS // len(self.data))
