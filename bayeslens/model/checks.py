"""The limits of the exact models, and the input checks that their public functions share."""

import math
from typing import Any

import numpy as np

from bayeslens.errors import InputError, finite_number, in_range, whole_number
from bayeslens.model.asymmetries import ASYMMETRIES
from bayeslens.model.optics import Optics

DEFAULT_BETA = 0.8
MAX_SIDE = 8192
MAX_SIZE = 2000.0  # k × radius
MAX_PHASE = 50_000.0  # k × distance from the scatterer to a pixel, along the axis or across it
RADII = (0.001, 50.0)
TERM_RANGES: dict[str, tuple[float, float, str]] = {
    "alpha": (0, 100, ""),
    "aberration": (-1e4, 1e4, " radians"),
    "secondary_aberration": (-1e4, 1e4, " radians"),
    "phase": (-2 * math.pi, 2 * math.pi, " radians"),
    "apodization": (-20, 1000, ""),
    "soft_edge": (0, 0.5, " radians"),
    "offset": (-100, 1, ""),
    "blur": (-100, 1000, ""),
    **dict.fromkeys(ASYMMETRIES, (-50, 50, " radians")),
}


def check_optics(optics: object) -> None:
    if not isinstance(optics, Optics):
        raise InputError(f"optics must be a bayeslens.Optics, not {type(optics).__name__}.")


def pixel_offsets(optics: Optics, shape: object, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
    """k × the offset from (x, y) of each column and of each row."""
    check_optics(optics)
    if not isinstance(shape, tuple | list | np.ndarray) or np.shape(np.array(shape, object)) != (2,):
        raise InputError(f"shape must be (rows, columns), not {shape!r}.")
    rows = whole_number("The number of rows in shape", shape[0], 1, MAX_SIDE)
    columns = whole_number("The number of columns in shape", shape[1], 1, MAX_SIDE)
    across = np.arange(columns) * optics.pixel_size - finite_number("x", x)
    down = np.arange(rows) * optics.pixel_sides[1] - finite_number("y", y)
    farthest, limit = math.hypot(abs(across).max(), abs(down).max()), MAX_PHASE / optics.wavenumber
    if farthest > limit:
        raise InputError(
            f"The farthest pixel is {farthest:.4g} µm from (x, y), and the limit with these optics is "
            f"{limit:.4g} µm. Check that x and y are in µm, or ask for a smaller shape."
        )
    return optics.wavenumber * across, optics.wavenumber * down


def spheres(**values: Any) -> list[dict[str, Any]]:
    """The values of each sphere, where any may be a list with one for each."""
    lists = {
        name: value
        for name, value in values.items()
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    }
    if len(lengths := {len(value) for value in lists.values()} or {1}) > 1 or 0 in lengths:
        given = ", ".join(f"{name} has {len(value)}" for name, value in lists.items())
        raise InputError(f"Each list needs one value for each sphere, and {given}.")
    if not lists:
        return [values]
    return [values | dict(zip(lists, each, strict=True)) for each in zip(*lists.values(), strict=True)]


def scaled_height(optics: Optics, z: float) -> float:
    """k × z."""
    limit = math.floor(MAX_PHASE / optics.wavenumber)
    return optics.wavenumber * in_range("z", z, -limit, limit, " µm")


def scaled_sphere(
    optics: Optics, radius: float, index: float, absorption: float, prefix: str = ""
) -> tuple[float, complex]:
    """The size parameter k × radius, and the complex index relative to the medium."""
    radius = in_range(f"{prefix}radius", radius, RADII[0], min(RADII[1], MAX_SIZE / optics.wavenumber), " µm")
    if isinstance(index, complex):
        raise InputError(
            f"{prefix}index is the real part alone: give {prefix}index={index.real:g}, "
            f"{prefix}absorption={index.imag:g}."
        )
    parts = in_range(f"{prefix}index", index, 0.01, 10), in_range(f"{prefix}absorption", absorption, 0, 20)
    return optics.wavenumber * radius, complex(*parts) / optics.medium_index


def scaled_core(
    optics: Optics, outer: float, radius: float | None, index: float | None, absorption: float
) -> tuple[float, complex] | None:
    """As `scaled_sphere`, for the core of a sphere whose radius is `outer`. None if it has no core."""
    if radius is None and index is None and not absorption:
        return None
    if radius is None or index is None:
        raise InputError("A coated sphere needs both core_radius and core_index.")
    if finite_number("core_radius", radius) > outer:
        raise InputError(
            f"core_radius, {radius:g} µm, is above radius, {outer:g} µm, which is that of the whole sphere "
            "and not the shell's thickness."
        )
    return scaled_sphere(optics, radius, index, absorption, prefix="core_")


def acceptance_angle(optics: Optics, beta: float | None) -> float:
    """`beta` if it is given, else the angle of the numerical aperture, else `DEFAULT_BETA`."""
    if beta is None:
        return optics.acceptance_angle or DEFAULT_BETA
    if not 0.001 <= finite_number("beta", beta) <= math.pi / 2:
        raise InputError(f"beta is a half-angle in radians, from 0.001 to π/2, not {beta:g}.")
    return float(beta)


def checked_terms(**terms: float) -> dict[str, float]:
    """Some of the microscope's terms, as floats. The exact path takes a wider range than a fit does."""
    return {name: in_range(name, value, *TERM_RANGES[name]) for name, value in terms.items()}
