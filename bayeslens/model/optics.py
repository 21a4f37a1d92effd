"""The microscope: what is known before any hologram is fitted."""

import math
from dataclasses import dataclass

from bayeslens.errors import InputError, finite_number

WAVELENGTHS = (0.1, 20.0)
PIXEL_SIZES = (0.005, 2.0)
MEDIUM_INDICES = (1.0, 3.0)


@dataclass(frozen=True, kw_only=True)
class Optics:
    """The illumination, the medium and the camera's scale.

    Attributes:
        wavelength: In vacuum, µm.
        medium_index: Refractive index of the medium around the sphere.
        pixel_size: The side of a pixel measured in the sample, µm: the camera's pitch over the magnification.
        polarization: Angle of the incident field from +x (along a row) toward +y (down a column), radians.
        numerical_aperture: The objective's, if known. It bounds the default prior of beta.
    """

    wavelength: float
    medium_index: float
    pixel_size: float
    polarization: float = 0.0
    numerical_aperture: float | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or name != "numerical_aperture":
                object.__setattr__(self, name, finite_number(name, value))
        _check_length("wavelength", self.wavelength, *WAVELENGTHS)
        if PIXEL_SIZES[1] < self.pixel_size <= 30:
            raise InputError(
                f"pixel_size {self.pixel_size:g} µm looks like the camera's pixel pitch. Divide it by the "
                f"magnification: at 60× it is {self.pixel_size / 60:.4g} µm."
            )
        _check_length("pixel_size", self.pixel_size, *PIXEL_SIZES)
        if not MEDIUM_INDICES[0] <= self.medium_index <= MEDIUM_INDICES[1]:
            raise InputError(f"medium_index must be from 1 to 3 (water is 1.33), not {self.medium_index:g}.")
        if abs(self.polarization) > 2 * math.pi + 1e-3:
            raise InputError(
                f"polarization is in radians, and {self.polarization:g} looks like degrees: "
                f"give {math.radians(self.polarization):.4f}."
            )
        if self.numerical_aperture is not None and not 0.05 <= self.numerical_aperture <= 1.8:
            raise InputError(f"numerical_aperture must be from 0.05 to 1.8, not {self.numerical_aperture:g}.")

    @property
    def wavenumber(self) -> float:
        """k in the medium, 1/µm."""
        return 2 * math.pi * self.medium_index / self.wavelength

    @property
    def acceptance_angle(self) -> float | None:
        """The half-angle in the medium that the aperture accepts, radians; None if it is unknown."""
        if self.numerical_aperture is None:
            return None
        return math.asin(min(1.0, self.numerical_aperture / self.medium_index))


def _check_length(name: str, value: float, low: float, high: float) -> None:
    if low <= value <= high:
        return
    for unit, in_microns in (("metres", 1e6), ("nanometres", 1e-3), ("millimetres", 1e3)):
        if 2 * low <= value * in_microns <= high / 2:
            raise InputError(
                f"{name} is in µm, and {value:g} looks like {unit}: give {value * in_microns:g}."
            )
    raise InputError(f"{name} must be from {low:g} to {high:g} µm, not {value:g}.")
