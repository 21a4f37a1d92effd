"""Model discrepancy: the model's own error, as a Gaussian process (Kennedy and O'Hagan, 2001).

    Cov[e(u), e(u′)] = s² Re[F(u) F*(u′)] exp(−|u − u′| / ℓ)  +  s² (waves that focus on the axis)

No microscope is quite the model's. What is left over is rings too, so the pixels of a ring do not average it
away as they do noise. It changes the strength and the phase of the data's own fringes F by a share s, which
wanders from fringe to fringe. The form of the process, and its numbers, are those that real holograms favour.

The same error may have two lobes, as under astigmatism. Its slope may have one, as if each ring had a centre
of its own, as under coma. That has another size, since a lens may have much of one and little of the other.
"""

import numpy as np
from scipy import fft, linalg, special

from bayeslens.likelihood.harmonics import shapes_of
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.pixels import Pixels
from bayeslens.likelihood.ring_space import RingSpace
from bayeslens.likelihood.rings import mean_profile
from bayeslens.model.kernels import panels

LEAST_SHARE, MOST_SHARE = 0.002, 0.3  # with much more than that, error could pass for a whole hologram
LENGTH, ONE_LOBED_LENGTH = 15.0, 60.0  # ℓ, in u
ROUNDING = 2.0  # in u, of the correlation's peak, so that the error is as smooth as a hologram
ON_AXIS = 1.5  # the error at the centre from faults all over the pupil, beside the strongest fringe's
SHIFTS = np.concatenate([[0.0], np.geomspace(0.003, 1.0, 30)])  # in u: the sizes that one lobe may have


class Discrepancy:
    """The error of each sphere of a `space`, in coordinates along which it is independent.

    Its one lobe can be seen with no model, so the size of that is learned once, and it counts as noise.

    Args:
        spectrum: Which has that size, its `shift`, if it has been learned already.
        left: The space's coordinates of what free-form rings leave of the data.

    Attributes:
        shift: That size.
        turn: From the space's coordinates to these, in which the noise and the one lobe have unit variance.
        log_determinant: What the one lobe adds to that of the noise.
        spreads: The variance of the rest along each of these, at s = 1.
        shares: The values of s, which are equally likely beforehand. The first is 0.
    """

    def __init__(self, pixels: Pixels, space: RingSpace, spectrum: Spectrum, left: np.ndarray) -> None:
        of_each = [_covariances(pixels, centre, space.count) for centre in space.centres]
        even, one_lobed = (
            space.axes.T @ linalg.block_diag(*kind) @ space.axes / spectrum.variance
            for kind in zip(*of_each, strict=True)
        )
        spreads, turn = np.linalg.eigh(one_lobed)
        self.shift = spectrum.shift
        if np.isnan(self.shift):
            self.shift = _likeliest_shift(spreads.clip(0), (left @ turn) ** 2 / spectrum.variance)
        variances = 1 + self.shift**2 * spreads.clip(0)
        self.log_determinant, turn = float(np.log(variances).sum()), turn / np.sqrt(variances)

        spreads, again = np.linalg.eigh(turn.T @ even @ turn)
        self.spreads, self.turn = spreads.clip(0), turn @ again
        # They reach down to where the error is lost in the noise, or the density would leap at 0.
        least = min(LEAST_SHARE, (self.spreads.max() + 1) ** -0.5)
        self.shares = np.append(0.0, np.geomspace(least, MOST_SHARE, 29))


def _likeliest_shift(spreads: np.ndarray, squares: np.ndarray) -> float:
    """No shift at all is as likely beforehand as all the others together."""
    variances = 1 + np.outer(SHIFTS**2, spreads)
    costs = (squares / variances + np.log(variances)).sum(axis=1) + 2 * np.log(len(SHIFTS)) * (SHIFTS > 0)
    return float(SHIFTS[costs.argmin()])


def _covariances(pixels: Pixels, centre: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the amounts of all the shapes of the `harmonics_about` a centre: at s = 1, and at a shift of 1."""
    u = panels.nodes(count)
    fringes = _fringes(pixels, centre, u)
    apart = np.hypot(u[:, None] - u, ROUNDING) - ROUNDING
    products = np.outer(fringes, fringes.conj()).real
    wandering = products * np.exp(-apart / LENGTH)
    # A fault in one ring of the pupil, such as its edge, sends out a wave that comes to a focus on the axis.
    waves = special.j0(np.outer(u, u / u.max()))
    whole = wandering + ON_AXIS**2 * wandering.max() * (waves @ waves.T) / len(u)

    def among(reader: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        return reader.T @ covariance @ reader

    even = linalg.block_diag(
        among(shapes_of(0, count).reader, whole), among(shapes_of(2, count).reader, wandering)
    )
    along_one_axis = among(slope_reader(count), products * np.exp(-apart / ONE_LOBED_LENGTH))
    one_lobed = np.kron(np.eye(2), along_one_axis)
    return np.pad(even, (0, len(one_lobed))), np.pad(one_lobed, (len(even), 0))


def slope_reader(count: int) -> np.ndarray:
    """From any f at the nodes to the amount of each one-lobed shape in df/du."""
    reader = shapes_of(1, count).reader
    return (panels.DERIVATIVE.T @ reader.reshape(count, panels.NODES, -1)).reshape(reader.shape)


def _fringes(pixels: Pixels, centre: np.ndarray, u: np.ndarray) -> np.ndarray:
    """F: the analytic signal of the rings' means, less any frequency much above 1."""
    step = 0.5
    even = step * (np.arange(int(u.max() / step) + 2) + 0.5)
    frequencies = np.pi * np.arange(len(even)) / (step * len(even))
    series = pixels.level * fft.dct(mean_profile(pixels, centre, even), norm="forward")
    series[1:] *= 2
    series = (series * np.exp(-(frequencies**8)))[frequencies < 2]
    return np.exp(1j * np.outer(u, frequencies[: len(series)])) @ series
