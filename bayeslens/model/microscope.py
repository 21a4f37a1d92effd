"""What images the scattered light: from its parameters to the pupil, and to the camera.

The exact path, the kernel and the search all take the pupil from here.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.model.batch import Batch
from bayeslens.model.parameters import owned_by
from bayeslens.runtime.compiling import compiled

Numbers = np.ndarray | float


@dataclass(frozen=True, eq=False)
class Pupil:
    """The factor exp(Σ cₙ tⁿ) √cos θ sin θ of Eqs. 6, 9 and 10, with t = 1 − cos θ, out to θ = `beta`.

    Attributes:
        soft_edge: It fades between `beta` less this and `beta` plus this.
        exponent: The complex cₙ from n = 0, (..., terms).
    """

    beta: np.ndarray
    soft_edge: np.ndarray
    exponent: np.ndarray

    @classmethod
    def of(
        cls,
        *,
        beta: Numbers,
        defocus: Numbers,
        aberration: Numbers = 0.0,
        secondary_aberration: Numbers = 0.0,
        phase: Numbers = 0.0,
        apodization: Numbers = 0.0,
        soft_edge: Numbers = 0.0,
    ) -> "Pupil":
        """For a scatterer at kz = `defocus`. Arguments are numbers, or arrays of one length."""
        powers = (1j * phase, 1j * defocus - apodization, 1j * aberration, 1j * secondary_aberration)
        return cls(np.asarray(beta), np.asarray(soft_edge), np.stack(np.broadcast_arrays(*powers), axis=-1))

    def __getitem__(self, rows: np.ndarray) -> "Pupil":
        return Pupil(self.beta[rows], self.soft_edge[rows], self.exponent[rows])

    @property
    def rim(self) -> tuple[np.ndarray, np.ndarray]:
        """The angles at which it begins to fade, and has faded."""
        return np.maximum(self.beta - self.soft_edge, 0), np.minimum(self.beta + self.soft_edge, np.pi / 2)

    def wavefront(self, theta: np.ndarray) -> np.ndarray:
        """exp(Σ cₙ tⁿ) at each angle, (..., angles)."""
        return np.exp(np.polynomial.polynomial.polyval(1 - np.cos(theta), self.exponent.T))

    def steepest(self, sag: Numbers) -> np.ndarray:
        """A bound on how fast the exponent changes with t, up to t = `sag`. It sets the quadrature."""
        orders = np.arange(1, self.exponent.shape[-1])
        return (orders * np.abs(self.exponent[..., 1:]) * np.power.outer(sag, orders - 1)).sum(axis=-1)


@compiled
def fading(theta: Numbers, beta: float, soft_edge: float) -> Numbers:
    """The share of the light that passes within the rim: a cubic step from 1 to 0."""
    across = (theta - beta) / soft_edge
    return 0.5 - across * (0.75 - 0.25 * across * across)


def aplanatic(theta: np.ndarray) -> np.ndarray:
    """The part of the pupil that no parameter changes: Abbe's sine condition, and the ring's area."""
    return np.sqrt(np.cos(theta)) * np.sin(theta)


def recorded(intensity: np.ndarray, offset: Numbers) -> np.ndarray:
    """What the camera makes of Eq. 13. The background stays 1."""
    return offset + (1 - offset) * intensity


def transfer(squares: np.ndarray, blur: Numbers) -> np.ndarray:
    """What a `blur` leaves of each spatial frequency q of the image, from the `squares` of q / k.

    A blur is Gaussian. Its opposite is the sharpening that subtracts a multiple of the image's Laplacian.
    """
    return np.exp(-np.maximum(blur, 0) * squares / 2) - np.minimum(blur, 0) * squares / 2


class Microscope(Batch):
    """Each one's light, lens and camera."""

    NAMES = owned_by("microscope")

    @property
    def wavenumber(self) -> np.ndarray:
        """k in the medium, 1/µm."""
        return 2 * np.pi * self.medium_index / self.wavelength

    def pupil(self, z: np.ndarray) -> Pupil:
        """As scatterers at the heights `z` see it."""
        return Pupil.of(
            beta=self.beta,
            defocus=self.wavenumber * z,
            aberration=self.aberration,
            secondary_aberration=self.secondary_aberration,
            phase=self.phase,
            apodization=self.apodization,
            soft_edge=self.soft_edge,
        )
