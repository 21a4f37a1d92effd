"""What images the scattered light: from its parameters to the pupil.

The exact path, the kernel and the search all take the pupil from here.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.model.batch import Batch
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import owned_by


@dataclass(frozen=True, eq=False)
class Pupil:
    """The factor exp(Σ cₙ tⁿ) √cos θ sin θ of Eqs. 6, 9 and 10, with t = 1 − cos θ, out to θ = `beta`.

    Attributes:
        exponent: The complex cₙ from n = 0, (..., terms).
    """

    beta: np.ndarray
    exponent: np.ndarray

    @classmethod
    def of(
        cls, *, beta: np.ndarray | float, defocus: np.ndarray | float, aberration: np.ndarray | float = 0.0
    ) -> "Pupil":
        """For a scatterer at kz = `defocus`. Arguments are numbers, or arrays of one length."""
        powers = (0j, 1j * defocus, 1j * aberration)
        return cls(np.asarray(beta), np.stack(np.broadcast_arrays(*powers), axis=-1))

    def wavefront(self, theta: np.ndarray) -> np.ndarray:
        """exp(Σ cₙ tⁿ) at each angle, (..., angles)."""
        return np.exp(np.polynomial.polynomial.polyval(1 - np.cos(theta), self.exponent.T))

    def steepest(self, sag: np.ndarray | float) -> np.ndarray:
        """A bound on how fast the exponent changes with t, up to t = `sag`. It sets the quadrature."""
        orders = np.arange(1, self.exponent.shape[-1])
        return (orders * np.abs(self.exponent[..., 1:]) * np.power.outer(sag, orders - 1)).sum(axis=-1)


def aplanatic(theta: np.ndarray) -> np.ndarray:
    """The part of the pupil that no parameter changes: Abbe's sine condition, and the ring's area."""
    return np.sqrt(np.cos(theta)) * np.sin(theta)


class Microscope(Batch):
    """Microscopes that share their `optics`."""

    NAMES = owned_by("microscope")

    def __init__(self, table: np.ndarray, optics: Optics) -> None:
        super().__init__(table)
        self.wavenumber, self.medium_index = optics.wavenumber, optics.medium_index

    def pupil(self, z: np.ndarray) -> Pupil:
        """As scatterers at the heights `z` see it."""
        return Pupil.of(beta=self.beta, defocus=self.wavenumber * z, aberration=self.aberration)
