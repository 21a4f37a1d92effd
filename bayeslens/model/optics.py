"""The microscope: what is known before any hologram is fitted."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayeslens.errors import InputError, finite_number, in_range, one_of
from bayeslens.model.materials import bulk_index

if TYPE_CHECKING:
    import numpy as np

WAVELENGTHS = (0.1, 20.0)
PIXEL_SIZES = (0.005, 2.0)
MEDIUM_INDICES = (1.0, 3.0)
ASPECTS = (0.25, 4.0)
POLARIZATIONS = ("circular", "unpolarized")


@dataclass(frozen=True, kw_only=True, init=False, eq=False)
class Optics:
    """The illumination, the medium and the camera's scale.

    Attributes:
        wavelength: In vacuum, µm.
        medium_index: Refractive index of the medium around the sphere. A name such as "water", or "water:25"
            for 25 °C, is looked up at the wavelength and kept as a number. `material` lists the names.
        pixel_size: The side of a pixel measured in the sample, µm: the camera's pitch over the magnification.
            A pair gives the width (along a row) and the height of a pixel that is not square. It is kept
            as the width and `pixel_aspect`.
        polarization: Angle of the incident field from +x (along a row) toward +y (down a column), radians.
            Or "circular" or "unpolarized".
        numerical_aperture: The objective's, if known. It bounds the default prior of beta.
        pixel_aspect: A pixel's height over its width. With None it is square, unless a video states
            another shape.
    """

    wavelength: float
    medium_index: float
    pixel_size: float
    polarization: float | str = 0.0
    numerical_aperture: float | None = None
    pixel_aspect: float | None = None

    def __init__(
        self,
        *,
        wavelength: float,
        medium_index: float | str,
        pixel_size: float | tuple[float, float],
        polarization: float | str = 0.0,
        numerical_aperture: float | None = None,
        pixel_aspect: float | None = None,
    ) -> None:
        sides = getattr(pixel_size, "tolist", lambda: pixel_size)()  # an array as a list
        if isinstance(sides, tuple | list) and len(sides) == 2:
            width, height = map(_checked_pixel, sides)
            pixel_aspect = height / width
        else:
            width = _checked_pixel(pixel_size)
        if pixel_aspect is not None:
            pixel_aspect = in_range("A pixel's height over its width", pixel_aspect, *ASPECTS)
        if numerical_aperture is not None:
            numerical_aperture = in_range("numerical_aperture", numerical_aperture, 0.05, 1.8)
        wavelength = _checked_length("wavelength", wavelength, *WAVELENGTHS)
        if isinstance(medium_index, str) and medium_index.strip()[:1].isalpha():
            medium_index = bulk_index(medium_index, wavelength)
        vars(self).update(
            wavelength=wavelength,
            medium_index=in_range("medium_index", medium_index, *MEDIUM_INDICES, unit=" (water is 1.33)"),
            pixel_size=width,
            polarization=_checked_polarization(polarization),
            numerical_aperture=numerical_aperture,
            pixel_aspect=pixel_aspect,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Optics) and self._values == other._values

    def __hash__(self) -> int:
        return hash(self._values)

    @property
    def _values(self) -> tuple[object, ...]:
        """A square pixel is the same whether one side was given or two."""
        return tuple((vars(self) | {"pixel_aspect": self.pixel_aspect or 1.0}).values())

    @property
    def pixel_sides(self) -> "np.ndarray":
        """The width and the height of a pixel, which turn (column, row) into (x, y)."""
        import numpy as np  # late, so that the command line starts without it

        return self.pixel_size * np.array([1, self.pixel_aspect or 1])

    @property
    def twofold(self) -> complex:
        """exp(2i × polarization), with which a sphere's hologram is A(ρ) + B(ρ) Re(twofold exp(−2iφ)).

        Light with no preferred direction gives the mean of two at right angles, in which B cancels.
        """
        if isinstance(self.polarization, str):
            return 0j
        return complex(math.cos(2 * self.polarization), math.sin(2 * self.polarization))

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


def _checked_pixel(value: object) -> float:
    if PIXEL_SIZES[1] < (size := finite_number("pixel_size", value)) <= 30:
        raise InputError(
            f"pixel_size {size:g} µm looks like the camera's pixel pitch. Divide it by the "
            f"magnification: at 60× it is {size / 60:.4g} µm."
        )
    return _checked_length("pixel_size", size, *PIXEL_SIZES)


def _checked_polarization(value: object) -> float | str:
    if isinstance(value, str):
        name = value.strip().lower().replace("ised", "ized")
        return one_of("polarization, unless it is a number of radians,", name, POLARIZATIONS)
    if abs(angle := finite_number("polarization", value)) > 2 * math.pi + 1e-3:
        raise InputError(
            f"polarization is in radians, and {angle:g} looks like degrees: give {math.radians(angle):.4f}."
        )
    return angle


def _checked_length(name: str, given: object, low: float, high: float) -> float:
    if low <= (value := finite_number(name, given)) <= high:
        return value
    for unit, in_microns in (("metres", 1e6), ("nanometres", 1e-3), ("millimetres", 1e3)):
        if 2 * low <= value * in_microns <= high / 2:
            raise InputError(
                f"{name} is in µm, and {value:g} looks like {unit}: give {value * in_microns:g}."
            )
    raise InputError(f"{name} must be from {low:g} to {high:g} µm, not {value:g}.")
