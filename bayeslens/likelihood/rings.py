"""The data's own rings: all that any sphere at one centre could explain, found with no model of it.

The noise is learned from what they leave. So it is the same whichever parameters are free, whichever mode is
best, and whichever microscope is assumed.
"""

from collections.abc import Callable

import numpy as np

from bayeslens.binning import ring_means
from bayeslens.likelihood.pixels import QUIETEST, Pixels

RESOLVED = 1e-10  # a profile with less weight than this, beside the best seen, falls between the pixels
CENTRING_STEPS = 8
CENTRED = 0.3  # the χ² of a step after which the centre is left alone
LONGEST_STEP = 0.5  # in u, which is a twelfth of the finest fringe


class Rings:
    """The least-squares projection of images onto the radial profiles about `centre` (x, y)."""

    def __init__(self, pixels: Pixels, centre: np.ndarray) -> None:
        self.centre, self._pixels = centre, pixels
        self._count = pixels.raster.panels_for(centre)
        sizes, axes = np.linalg.eigh(pixels.raster.gram(pixels.valid, centre, self._count))
        inverse = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > RESOLVED * sizes.max())
        self._solve = (axes * inverse[:, None]) @ axes.swapaxes(1, 2)

    def fit(self, images: np.ndarray) -> np.ndarray:
        """The rings of each image, (f, pixels)."""
        raster = self._pixels.raster
        overlaps = raster.overlaps(self._pixels.valid * images, self.centre, self._count)
        profiles = np.einsum("pij,fpj->fpi", self._solve, overlaps)
        return self._pixels.valid * raster.render(profiles, np.tile(self.centre, (len(images), 1)))


def rings_of(pixels: Pixels, centre: np.ndarray, images: np.ndarray) -> np.ndarray:
    """The rings of each image about one `centre`, or about each of several (spheres, 2) in turn."""
    fitted = np.zeros(images.shape)
    for each in np.atleast_2d(centre):
        fitted += Rings(pixels, each).fit(images - fitted)
    return fitted


def centred(
    pixels: Pixels, start: np.ndarray, weigh: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> np.ndarray:
    """The centre near `start` about which the rings leave least, by Gauss-Newton in the noise's metric."""
    k, centre = pixels.raster.optics.wavenumber, start
    for _ in range(CENTRING_STEPS):
        images = np.vstack([pixels.data, _slopes(pixels, centre)])
        images -= Rings(pixels, centre).fit(images)
        products = images @ weigh(images[1:]).T
        step = np.linalg.lstsq(products[1:], products[0])[0]
        length = float(np.hypot(*step))
        centre = centre + step * LONGEST_STEP / max(length, LONGEST_STEP) / k
        if length**2 * products[1, 0] < CENTRED * (images[0] @ images[0] / pixels.count + QUIETEST**2):
            break
    return centre


def mean_profile(pixels: Pixels, centre: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The mean contrast of the rings at each u. Unlike a projection, it is tame between sparse pixels."""
    distance = pixels.raster.distances(centre)
    _, places, means = ring_means(distance, distance, pixels.data, weights=pixels.valid)
    return np.interp(u, places, means / pixels.level - 1)


def _slopes(pixels: Pixels, centre: np.ndarray) -> np.ndarray:
    """How the rings' image changes as their centre moves along x and along y, per unit of u: (2, pixels)."""
    distance = pixels.raster.distances(centre)
    outer, inner = (mean_profile(pixels, centre, np.abs(distance + half)) for half in (0.5, -0.5))
    across, down = np.meshgrid(*pixels.raster.offsets(*centre))
    inward = pixels.valid * pixels.level * (inner - outer) / (distance + 1e-9)
    return np.array([inward * across.ravel(), inward * down.ravel()])
