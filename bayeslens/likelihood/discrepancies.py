"""The model's own error for several spheres: each has that of `discrepancy`, on its own rings.

Each also has that error on one side and its opposite on the other, as coma makes. Without it, a fit would
give up a sphere's rings to the error, and move the sphere off its centre to make such a pattern.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.discrepancy import NEGLIGIBLE, SHARES, Discrepancy
from bayeslens.likelihood.noise import CorrelatedNoise, Spectrum, WhiteNoise
from bayeslens.likelihood.pixels import Pixels, precision_for
from bayeslens.likelihood.space import LEARNING, Erring
from bayeslens.model.kernels.raster import Raster
from bayeslens.threads import batches, shared

STEP = 0.5  # in u, of the difference that gives an error's slope
LEVER = 3.0  # in u. The slope times this is as strong as the error, at fringes of the usual spacing.
WEAKEST_SIDED = (
    1.0  # the variance of a one-sided error that counts, beside the noise's, at the greatest share
)


@dataclass(frozen=True)
class _Errors:
    """One sphere's independent errors, as profiles of one sd: those about its `centre`, and the one-sided."""

    raster: Raster
    centre: np.ndarray
    ringed: np.ndarray
    sided: np.ndarray

    @classmethod
    def about(cls, pixels: Pixels, noise: WhiteNoise, spectrum: Spectrum, centre: np.ndarray) -> "_Errors":
        own = Discrepancy(pixels, noise, dataclasses.replace(spectrum, centre=centre))
        # One more panel, since the centre is moved.
        ringed = np.pad(
            own.errors * np.sqrt(own.spreads)[:, None, None, None], [(0, 0), (0, 1), (0, 0), (0, 0)]
        )
        plain, lobed = (ringed**2).sum(axis=(1, 3)).T
        sided = ringed[(plain > lobed) & (own.spreads * SHARES[-1] ** 2 > WEAKEST_SIDED)] * (LEVER / STEP)
        return cls(pixels.raster, centre, ringed, sided)

    @property
    def _moved(self) -> np.ndarray:
        return self.centre + np.eye(2) * STEP / self.raster.optics.wavenumber

    def painters(self, most: int) -> Iterator[Callable[[], np.ndarray]]:
        """Between them they make the images of all the errors, the `most` at a time."""
        for some in batches(len(self.ringed), most):
            yield functools.partial(self._render, self.ringed[some], self.centre)
        for moved in self._moved:
            for some in batches(len(self.sided), most):
                yield functools.partial(self._slopes, self.sided[some], moved)

    def overlaps(self, images: np.ndarray) -> np.ndarray:
        """Of each image with each error."""
        here, *moved = (
            self.raster.overlaps(images, at, self.ringed.shape[1]).reshape(len(images), -1)
            for at in (self.centre, *self._moved)
        )
        ringed, sided = (each.reshape(-1, here.shape[1]).T for each in (self.ringed, self.sided))
        return np.hstack([here @ ringed, *((there - here) @ sided for there in moved)])

    def _slopes(self, profiles: np.ndarray, moved: np.ndarray) -> np.ndarray:
        return self._render(profiles, moved) - self._render(profiles, self.centre)

    def _render(self, profiles: np.ndarray, centre: np.ndarray) -> np.ndarray:
        return self.raster.render(profiles, np.tile(centre, (len(profiles), 1)))


class Discrepancies(Erring):
    """The sum of those errors, at one share, in coordinates along which it and the noise are independent.

    Attributes:
        spreads: The error's variance along each, at a share of 1 and in units of the noise's.
        data: The data's coordinates.
    """

    def __init__(self, pixels: Pixels, noise: CorrelatedNoise, spectrum: Spectrum) -> None:
        self._errors = [
            _Errors.about(pixels, WhiteNoise(noise.weights), spectrum, at) for at in spectrum.centre
        ]
        of_data, precision = self._overlaps(noise.weigh(pixels.data[None])), precision_for(spectrum.variance)
        painters = [painter for each in self._errors for painter in each.painters(pixels.at_once)]
        rows = shared(
            lambda paint: self._overlaps(noise.weigh(paint().astype(precision))), painters, LEARNING
        )
        gram = np.vstack([of_data[:0], *rows])
        spreads, turn = np.linalg.eigh((gram + gram.T) / 2)
        kept = spreads * SHARES[-1] ** 2 > NEGLIGIBLE
        self.spreads, self._duals = spreads[kept], turn[:, kept] / np.sqrt(spreads[kept])
        (self.data,) = of_data @ self._duals

    def coordinates(self, weighed: np.ndarray) -> np.ndarray:
        """Those of images (f, pixels) that the noise has weighed."""
        return self._overlaps(weighed) @ self._duals

    def _overlaps(self, images: np.ndarray) -> np.ndarray:
        return np.hstack([each.overlaps(images) for each in self._errors])
