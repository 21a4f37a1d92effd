"""The fields of spheres under a round lens, added on a grid. Lengths are in units of 1 / k."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayeslens.model import chebyshev


@dataclass(frozen=True)
class Source:
    """One sphere's (E₀, E₂), as a function of the distance from (x, y).

    Attributes:
        alpha: Scales the field.
        finest: The field varies over no shorter a distance than this, near its centre.
    """

    field: chebyshev.RadialFields
    x: float
    y: float
    alpha: float
    finest: float = chebyshev.WIDTH

    def interpolated(self, across: np.ndarray, down: np.ndarray) -> "Source":
        """A cheap stand-in, valid at the columns `across` and the rows `down`."""
        sideways, downward = abs(across - self.x), abs(down - self.y)
        nearest, farthest = (math.hypot(pick(sideways), pick(downward)) for pick in (np.min, np.max))
        return replace(self, field=chebyshev.interpolate(self.field, nearest, farthest, finest=self.finest))


def summed(spheres: Sequence[Source], across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """ΣE₀, ΣE₂ cos 2φ and ΣE₂ sin 2φ, as an array (3, rows, columns)."""
    total = np.zeros((3, len(down) * len(across)), complex)
    for sphere in spheres:
        place = (across - sphere.x + 1j * (down[:, None] - sphere.y)).ravel()
        square = place.real**2 + place.imag**2
        plain, lobed = sphere.alpha * sphere.field(np.sqrt(square))
        turn = place**2 / np.maximum(square, np.finfo(float).tiny)  # exp(2iφ); E₂ is 0 on the axis
        total[0] += plain
        total[1] += lobed * turn.real
        total[2] += lobed * turn.imag
    return total.reshape(3, len(down), len(across))
