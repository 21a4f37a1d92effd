"""Coordinates for radial profiles, in which the noise is independent and of one size."""

import functools

import numpy as np
from scipy import linalg

from bayeslens.likelihood.noise import CorrelatedNoise, WhiteNoise
from bayeslens.likelihood.pixels import Pixels
from bayeslens.likelihood.rings import RESOLVED
from bayeslens.model.kernels import panels
from bayeslens.threads import batches, shared

LEARNING = "learning the noise"  # the stage, which grows as the cube of the window's side


class Erring:
    """Coordinates of images, along the first of which the model's own error has the variances `spreads`."""

    spreads: np.ndarray

    def trust(self, share: np.ndarray | float) -> np.ndarray:
        """What a residual counts for along each of those, if the model errs by this share."""
        return 1 / (1 + np.multiply.outer(self.spreads, share**2))


class RingSpace(Erring):
    """The smooth profiles about `centre`. They reduce a whole window to a few hundred numbers.

    Attributes:
        count: The panels that cover the window.
        axes: From a profile's `panels.smooth_part` to its coordinates.
        spreads: The variance of the model's own error along the first coordinates. Here there is none.
    """

    def __init__(
        self, pixels: Pixels, noise: WhiteNoise, centre: np.ndarray, precision: type = np.float64
    ) -> None:
        """`precision` is that of the transforms that give the metric, which are most of the cost."""
        self._raster, self.noise, self.centre = pixels.raster, noise, centre
        self._precision, self._at_once = precision, pixels.at_once
        self.count = pixels.raster.panels_for(centre)
        sizes, axes = self._spectrum()
        seen = sizes > max(RESOLVED, np.finfo(precision).eps) * sizes.max()
        roots, axes = np.sqrt(sizes[seen]), axes[:, seen]
        self.axes, self._duals, self.spreads = axes * roots, axes / roots, np.empty(0)

    def coordinates(self, weighed: np.ndarray) -> np.ndarray:
        """Those of images (f, pixels) that the noise has weighed."""
        overlaps = self._raster.overlaps(weighed, self.centre, self.count)
        return panels.smooth_part(overlaps, self.count) @ self._duals

    def readers(self) -> np.ndarray:
        """From a flat profile to its image's coordinates, with those of all that is not smooth in it."""
        return self._products.T @ self._duals

    def expected(self, profiles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """The mean of the data, over the level, for each of these profiles at its own centre."""
        return self._raster.render(profiles, centres)

    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of the noise's metric among the smooth profiles."""
        if isinstance(self.noise, CorrelatedNoise):  # which alone joins one panel to another
            gram = panels.smooth_part(self._products, self.count)
            return np.linalg.eigh((gram + gram.T) / 2)
        shapes = panels.from_smooth(np.eye(2 * panels.SMOOTH), 1).reshape(2 * panels.SMOOTH, -1)
        sizes, axes = np.linalg.eigh(
            shapes @ self._raster.gram(self.noise.weights, self.centre, self.count) @ shapes.T
        )
        return sizes.ravel(), linalg.block_diag(*axes)

    @functools.cached_property
    def _products(self) -> np.ndarray:
        """The noise's, of each smooth shape's image with each node's."""
        units = np.eye(self.count * 2 * panels.SMOOTH)

        def rows(some: slice) -> np.ndarray:
            weighed = self.noise.weigh(self._images(units[some]).astype(self._precision))
            return self._raster.overlaps(weighed, self.centre, self.count)

        return np.vstack(shared(rows, batches(len(units), self._at_once), LEARNING)).reshape(len(units), -1)

    def _images(self, smooth: np.ndarray) -> np.ndarray:
        return self._raster.render(
            panels.from_smooth(smooth, self.count), np.tile(self.centre, (len(smooth), 1))
        )
