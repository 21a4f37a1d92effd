"""What a sphere's motion says of it, given the temperature and the viscosity of the medium.

    stiffness = k_B T k / D          hydrodynamic radius = k_B T / (6 π η D)          Δρ = 9 η v / (2 g a²)

These are equipartition, the Stokes–Einstein relation, and Stokes's law for a sphere of radius a that sinks at
the speed v. The last two hold only far from walls.
"""

import math
from dataclasses import dataclass

from bayeslens.errors import InputError, in_range
from bayeslens.tracking.excess import Interval

WATER_INDICES = (1.32, 1.345)
BOLTZMANN = 1.380649e-5  # pN µm / K
GRAVITY = 9.80665  # m/s²
_ZERO_CELSIUS = 273.15
_LIQUID_WATER = (-8.0, 150.0)  # °C, over which its viscosity is known


@dataclass(frozen=True)
class Bath:
    """The medium's temperature and its `viscosity` in mPa s, if they are known. That may be `water`'s."""

    celsius: float | None
    viscosity: float | None
    water: bool = False

    @classmethod
    def of(cls, celsius: float | None, viscosity: float | None, medium_index: float) -> "Bath":
        if viscosity or celsius is None or not WATER_INDICES[0] <= medium_index <= WATER_INDICES[1]:
            return cls(celsius, viscosity)
        if not _LIQUID_WATER[0] <= celsius <= _LIQUID_WATER[1]:
            raise InputError(f"The viscosity of water at {celsius:g} °C is not known. Give --viscosity.")
        return cls(celsius, water_viscosity(celsius), water=True)

    def stiffness(self, confinement: Interval | None) -> Interval | None:
        """In pN/µm, from k / D in 1/µm²."""
        if self.celsius is None or not confinement:
            return None
        return confinement.scaled(BOLTZMANN * (self.celsius + _ZERO_CELSIUS))

    def hydrodynamic_radius(self, diffusion: Interval | None) -> Interval | None:
        """In µm, from D in µm²/s."""
        if self.celsius is None or not self.viscosity or not diffusion:
            return None
        viscosity = 1e-3 * self.viscosity  # pN s/µm²
        energy = BOLTZMANN * (self.celsius + _ZERO_CELSIUS)
        return diffusion.reciprocal().scaled(energy / (6 * math.pi * viscosity))

    def density_difference(self, rising: Interval, radius: Interval) -> Interval | None:
        """The sphere's less the medium's in g/cm³, from the velocity along z in µm/s and the radius in µm."""
        if not self.viscosity:
            return None
        difference = rising.scaled(-9 * self.viscosity / (2 * GRAVITY * radius.value**2))
        return difference.with_error(2 * abs(difference.value) * radius.sd / radius.value)


def water_viscosity(celsius: float) -> float:
    """In mPa s (Kestin, Sokolov and Wakeham, J. Phys. Chem. Ref. Data 7, 941, 1978)."""
    below = 20 - celsius
    series = 1.2378 - 1.303e-3 * below + 3.06e-6 * below**2 + 2.55e-8 * below**3
    return 1.002 * 10 ** (below / (celsius + 96) * series)


def checked_celsius(celsius: object) -> float | None:
    """Return a temperature, or refuse it. One in kelvin is too high."""
    return None if celsius is None else in_range("celsius", celsius, -100, 200, " °C")


def checked_viscosity(viscosity: object) -> float | None:
    """Return a viscosity, or refuse it. Water's in Pa s is too low."""
    return None if viscosity is None else in_range("viscosity", viscosity, 0.01, 1e9, " mPa s")
