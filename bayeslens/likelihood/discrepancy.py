"""Model discrepancy: the model's own error, as a Gaussian process (Kennedy and O'Hagan, 2001).

    Cov[e(u), e(u′)] = s² Re[F(u) F*(u′)] exp(−|u − u′| / ℓ)  +  s² (waves that focus on the axis)

No microscope is quite the model's. What is left over is rings too, so the pixels of a ring do not average it
away as they do noise. It changes the strength and the phase of the data's own fringes F by a share s, which
wanders from fringe to fringe. The form of the process, and its numbers, are those that real holograms favour.
A poor microscope also errs where the fringes are weak, so a part of the error may be white among the rings.

The same error may have two lobes, as under astigmatism. Its slope may have one, as if each ring had a centre
of its own, as under coma. That has another size, since a lens may have much of one and little of the other.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg, special

from bayeslens.likelihood.asymmetry import SDS
from bayeslens.likelihood.harmonics import shapes_of
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.pixels import Pixels
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.ring_space import RingSpace
from bayeslens.likelihood.rings import mean_profile
from bayeslens.model.kernels import panels

INDEPENDENT_ERRORS = 30.0  # about how many a real hologram's rings have
LEAST_SHARE, MOST_SHARE = 0.002, 0.3  # with much more than that, error could pass for a whole hologram
LENGTH, ONE_LOBED_LENGTH = 15.0, 60.0  # ℓ, in u
ROUNDING = 2.0  # in u, of the correlation's peak, so that the error is as smooth as a hologram
ON_AXIS = 1.5  # the error at the centre from faults all over the pupil, beside the strongest fringe's
WHITE = (0.1, 1.0)  # the power that a part like noise may have, beside the rest
SHIFTS = np.concatenate([[0.0], np.geomspace(0.003, 1.0, 30)])  # in u: the sizes that one lobe may have


class Discrepancy:
    """The error of each sphere of a `space`, in coordinates along which it is independent.

    Its one lobe can be seen with no model, so the size of that is learned once, and it counts as noise. So
    does what is not known of the lens's asymmetry, which is all that there is under white noise.

    Args:
        spectrum: Which has that size, its `shift`, if it has been learned already.
        left: Gives the space's coordinates of what free-form rings leave of the data.

    Attributes:
        shift: That size.
        turn: From the space's coordinates to these, in which all that counts as noise has unit variance.
        log_determinant: What that adds to the camera's own.
        variances: Of the rest along each of these, under each of some equally likely errors. The first is 0.
        shares: The s of each of those errors.
    """

    def __init__(
        self, pixels: Problem, space: RingSpace, spectrum: Spectrum, left: Callable[[], np.ndarray]
    ) -> None:
        count, self.shift, self.log_determinant = space.axes.shape[1], spectrum.shift, 0.0
        self.turn, self.variances, self.shares = np.eye(count), np.zeros((count, 1)), np.zeros(1)
        if len(space.asymmetric):
            roots = SDS[:, None] * space.asymmetric / np.sqrt(spectrum.variance)
            _, sizes, directions = np.linalg.svd(roots)
            self._count_as_noise(np.pad(sizes**2, (0, count - len(sizes))), directions.T)
        if pixels.noise == "white":
            return

        of_each = [_covariances(pixels, centre, space.count) for centre in space.centres]
        even, one_lobed = (
            linalg.block_diag(*kind) / spectrum.variance for kind in zip(*of_each, strict=True)
        )
        spreads, directions = _principal(one_lobed, space.axes @ self.turn)
        if np.isnan(self.shift):
            self.shift = _likeliest_shift(spreads, (left() @ self.turn @ directions) ** 2 / spectrum.variance)
        self._count_as_noise(self.shift**2 * spreads, directions)

        spreads, directions = _principal(even, space.axes @ self.turn)
        self.turn = self.turn @ directions
        # They reach down to where the error is lost in the noise, or the density would leap at 0.
        least = min(LEAST_SHARE, (spreads.max() + 1) ** -0.5)
        shares = np.append(0.0, np.geomspace(least, MOST_SHARE, 29))
        errors = [(share, 0.0) for share in shares] + [
            (share, each) for each in WHITE for share in shares[1::2]
        ]
        self.shares, white = np.transpose(errors)
        self.variances = self.shares**2 * (spreads[:, None] + white * spreads.mean())

    def _count_as_noise(self, variances: np.ndarray, directions: np.ndarray) -> None:
        self.log_determinant += float(np.log1p(variances).sum())
        self.turn = self.turn @ directions / np.sqrt(1 + variances)


def _principal(covariance: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances along the principal directions of the coordinates, from the `covariance` of amounts."""
    variances, directions = np.linalg.eigh(axes.T @ covariance @ axes)
    return variances.clip(0), directions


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
