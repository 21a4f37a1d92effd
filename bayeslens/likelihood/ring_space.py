"""Coordinates for images of rings, along which the noise is independent and of one size.

With the circular harmonics about each sphere as the columns of Φ, and then the slopes of any asymmetry, they
make Φᵀ N⁻¹ Φ the identity. A whole window is so reduced to a few hundred numbers.
"""

import numpy as np

from bayeslens.likelihood.harmonics import Harmonic, harmonics_about
from bayeslens.likelihood.noise import Noise, Spectrum
from bayeslens.likelihood.problem import Problem
from bayeslens.runtime.threads import batches, shared


class Images:
    """Any few images, which serve as the shapes of a `Harmonic` do. They are scaled down by their `sizes`."""

    def __init__(self, images: np.ndarray, norm: float) -> None:
        self.sizes = np.linalg.norm(images, axis=1) / norm + 1e-30
        self._images = images / self.sizes[:, None]

    def __len__(self) -> int:
        return len(self._images)

    def images(self, some: slice, precision: type) -> np.ndarray:
        return self._images[some].astype(precision)

    def overlaps(self, images: np.ndarray) -> np.ndarray:
        return images @ self._images.T.astype(images.dtype)


class RingSpace:
    """About the centres of a `spectrum`.

    Attributes:
        count: The panels of u that cover the window.
        axes: From the amounts of all the harmonics' shapes to the coordinates of their image.
        asymmetric: The coordinates of the asymmetry's slopes, (4 or 0, coordinates).
    """

    def __init__(self, pixels: Problem, noise: Noise, spectrum: Spectrum) -> None:
        self._noise, self.centres = noise, (centres := np.atleast_2d(spectrum.centre))
        self.count = pixels.raster.panels_for(centres)
        harmonics = [each for at in centres for each in harmonics_about(pixels.raster, at, self.count)]
        slopes = pixels.asymmetry.slopes if pixels.asymmetry else np.empty((0, len(pixels.data)))
        others = Images(slopes, norm=float(np.linalg.norm(harmonics[0].images(slice(1), np.float32))))
        self._harmonics: list[Harmonic | Images] = [*harmonics, others]

        sizes, directions = np.linalg.eigh(self._metric(pixels.at_once, spectrum.precision), "U")
        seen = sizes > max(np.finfo(spectrum.precision).eps, 1e-12) * sizes.max()
        roots, directions = np.sqrt(sizes[seen]), directions[:, seen]
        self.axes, of_others = np.split(directions * roots, [sum(map(len, harmonics))])
        self.asymmetric, self._duals = others.sizes[:, None] * of_others, directions / roots

    def coordinates(self, weighed: np.ndarray) -> np.ndarray:
        """Those of images (n, pixels) that the noise has weighed."""
        return np.hstack([each.overlaps(weighed) for each in self._harmonics]) @ self._duals

    def _metric(self, at_once: int, precision: type) -> np.ndarray:
        """The upper triangle of Φᵀ N⁻¹ Φ. Its cost grows as the cube of the window's side."""
        width = sum(map(len, self._harmonics))

        def rows(task: tuple[int, slice]) -> np.ndarray:
            first, some = task
            weighed = self._noise.weigh(self._harmonics[first].images(some, precision))
            found = np.hstack([each.overlaps(weighed) for each in self._harmonics[first:]])
            return np.pad(found, ((0, 0), (width - found.shape[1], 0)))

        tasks = [(n, some) for n, each in enumerate(self._harmonics) for some in batches(len(each), at_once)]
        return np.vstack(shared(rows, tasks, "learning the noise"))
