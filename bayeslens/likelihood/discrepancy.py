"""The model's own error, as a Gaussian process on the rings (Kennedy and O'Hagan, 2001).

No microscope is quite the model's. What is left over is rings too, so the pixels of a ring do not average it
away as they do noise. It is taken to change the strength and the phase of the data's own fringes, by a
*share* that wanders from fringe to fringe. That share is unknown, and the likelihood sums over it. The form
of the process, and its numbers, are those that real holograms favour.
"""

import numpy as np
from scipy import fft, special

from bayeslens.likelihood.noise import Spectrum, WhiteNoise
from bayeslens.likelihood.pixels import Pixels, precision_for
from bayeslens.likelihood.rings import mean_profile
from bayeslens.likelihood.space import RingSpace
from bayeslens.model.kernels import panels

# Equally likely beforehand. With much more than the last, error alone could pass for a whole hologram.
SHARES = np.concatenate([[0.0], np.geomspace(0.002, 0.3, 29)])
LENGTH = 15.0  # in u, over which the error changes
ROUNDING = 2.0  # in u, of its correlation's peak, so that the error is as smooth as a hologram
ON_AXIS = 1.5  # the error at the centre from faults all over the pupil, beside the strongest fringe's
CARRIED_SHARE = 0.1  # that of the error which moves with the sphere
NEGLIGIBLE = 0.01  # an error whose variance is less than this, beside the noise's, at the greatest share
ANGLES = 200  # at which the pupil has faults
STEP = 0.5  # in u, of the profile whose envelope is taken


class Discrepancy(RingSpace):
    """The rings' coordinates, turned so that the error too is independent along each, and largest first.

    Its `spreads` are at a share of 1, and in units of the noise's variance.

    Attributes:
        data: The data's first coordinates.
        errors: For each of those, the likeliest error that has that coordinate alone, as a profile.
        carried: The part of a residual along each that is taken for error, and moves with the sphere.
    """

    def __init__(self, pixels: Pixels, noise: WhiteNoise, spectrum: Spectrum) -> None:
        super().__init__(pixels, noise, spectrum.centre, precision_for(spectrum.variance))
        # The error moves with the sphere, so a step in it would jolt the likelihood each time it met a pixel.
        by_node = panels.seamless(self.count).reshape(len(self.axes), self.count, 2, panels.NODES)
        shapes = np.moveaxis(by_node, 2, 0).reshape(2, len(self.axes), -1)
        at_nodes = _covariances(pixels, self.centre, panels.nodes(self.count))
        responses = self.axes.T @ (shapes @ at_nodes @ shapes.swapaxes(1, 2)).sum(axis=0) / spectrum.variance
        spreads, turn = np.linalg.eigh(responses @ self.axes)
        spreads, turn = spreads[::-1], turn[:, ::-1]
        self.axes, self._duals = self.axes @ turn, self._duals @ turn
        self.spreads = spreads[spreads * SHARES[-1] ** 2 > NEGLIGIBLE]

        erring = len(self.spreads)
        (self._whole,) = self.coordinates(noise.weigh(pixels.data[None]))
        self.data = self._whole[:erring]
        # The likeliest error that has one coordinate and none of the others.
        self.errors = panels.from_smooth((turn[:, :erring] / self.spreads).T @ responses, self.count)
        self.carried = 1 - self.trust(CARRIED_SHARE)

    def likely(self, own: np.ndarray) -> np.ndarray:
        """The coordinates of the error of models that have these, each at its own level of illumination.

        The window's mean will not do for that level. In a large sphere's shadow it would leave a vast error.
        """
        dimming = own @ self._whole / (self._whole @ self._whole)
        return self.carried * (dimming[:, None] * self.data - own[:, : len(self.data)])

    def carry(self, profiles: np.ndarray) -> np.ndarray:
        """Add to each profile, in place, its likely error, and return that error's coordinates."""
        amounts = self.likely(panels.smooth_part(profiles, self.count) @ self.axes)
        profiles[:, : self.count] += np.tensordot(amounts, self.errors[:, : profiles.shape[1]], 1)
        return amounts

    def expected(self, profiles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """The error belongs to the sphere, but its covariance is held still. So its mean is what moves.

        Otherwise a fit would move off the centre to make up for rings that it gets wrong.
        """
        profiles = profiles.copy()
        errors = np.tensordot(self.carry(profiles), self.errors, 1)
        still = self._raster.render(errors, np.tile(self.centre, (len(errors), 1)))
        return self._raster.render(profiles, centres) - still


def _covariances(pixels: Pixels, centre: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Of the error at `u`, at a share of 1: all round a ring, and as cos 2φ, which astigmatism makes."""
    fine = STEP * (np.arange(int(u.max() / STEP) + 2) + 0.5)
    frequencies = np.pi * np.arange(len(fine)) / (STEP * len(fine))
    series = pixels.level * fft.dct(mean_profile(pixels, centre, fine), norm="forward")
    series[1:] *= 2
    # The analytic signal of the fringes, none of which has a frequency much above 1.
    series = (series * np.exp(-(frequencies**8)))[frequencies < 2]
    fringes = np.exp(1j * np.outer(u, frequencies[: len(series)])) @ series
    apart = np.hypot(u[:, None] - u, ROUNDING) - ROUNDING
    wandering = np.outer(fringes, fringes.conj()).real * np.exp(-apart / LENGTH)
    # A fault in one ring of the pupil, such as its edge, sends out a wave that comes to a focus on the axis.
    waves = special.j0(np.outer(u, (np.arange(ANGLES) + 0.5) / ANGLES))
    # On the axis φ has no value, so an error in cos 2φ must vanish there, or the nearest pixel would jump.
    opening = u**2 / (u**2 + ROUNDING**2)
    focused = ON_AXIS**2 * wandering.max() / ANGLES * waves @ waves.T
    return np.array([wandering + focused, wandering * np.outer(opening, opening)])
