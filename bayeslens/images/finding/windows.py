"""The window that is fitted: how large it should be, where it lies, and whose fringes reach into it."""

import math
from dataclasses import dataclass

import numpy as np

from bayeslens.model.optics import Optics

USUAL_WIDTHS = (20.0, 35.0)  # µm
USUAL_SIZE = 400
WIDEST = 50.0  # µm
SIZES = (32, 1024)
SLACK = 0.01  # a larger window is preferred if it loses no more than this share of the sphere's excess


@dataclass(frozen=True, kw_only=True, eq=False)
class Fringes:
    """The envelope of one sphere's pattern.

    Attributes:
        center: (column, row), pixels.
        radii: Distances from the centre, pixels.
        power: The mean square contrast at each, with the noise's share taken out.
        noise: The standard deviation of the frame about the pattern.
    """

    center: tuple[float, float]
    radii: np.ndarray
    power: np.ndarray
    noise: float

    def reach(self, contrast: float) -> float:
        """The radius beyond which the rms contrast stays under `contrast`, pixels."""
        return float(self.radii[self.power > contrast**2].max(initial=0))

    def holding(self, share: float) -> float:
        """The radius that holds a `share` of the pattern's power, pixels."""
        total = np.cumsum(self.power * self.radii)
        return float(self.radii[np.searchsorted(total, share * total[-1])])

    def power_at(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The mean square contrast at each point of a grid."""
        distance = np.hypot(columns - self.center[0], rows[:, None] - self.center[1])
        return np.interp(distance, self.radii, self.power, right=0)

    def mean_power(self, columns: np.ndarray, rows: np.ndarray) -> float:
        """The mean square contrast over a grid."""
        return float(self.power_at(columns, rows).mean())


def window(center: tuple[float, float], size: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns of a square about (column, row), clipped at the frame's edge."""
    left, top = (round(value) - size // 2 for value in center)
    rows, columns = (
        np.clip((first, first + size), 0, side).tolist()
        for first, side in ((top, shape[0]), (left, shape[1]))
    )
    return slice(*rows), slice(*columns)


def usual_size(optics: Optics, width: float = USUAL_WIDTHS[1]) -> int:
    """The side, in pixels, of a window `width` µm wide, held to the usual limits."""
    return round(np.clip(np.clip(width, *USUAL_WIDTHS) / optics.pixel_size, SIZES[0], USUAL_SIZE))


def suggest_size(
    fringes: Fringes, height: float, optics: Optics, others: list[Fringes], shape: tuple[int, ...]
) -> int:
    """The side, in pixels, of a window that reaches to where the fringes sink into the noise or the `others`.

    A fit's cost grows with the window's area, so it passes the usual limits only to hold the first four
    fringes of a far sphere, at `height` wavelengths, or the strong pattern of a large one. It holds those in
    a crowd too: to lose them harms a fit more than the neighbours do.
    """
    pixel = optics.pixel_size
    usual = usual_size(optics, 2 * fringes.reach(fringes.noise / 4) * pixel)
    four_fringes = math.sqrt(8 * height) * optics.wavelength / optics.medium_index / pixel
    needed = round(min(2 * max(four_fringes, 1.3 * fringes.reach(0.25)), WIDEST / pixel))
    if needed < usual:
        usual = _clear_of(others, fringes, usual, shape)
    return int(np.clip(max(usual, needed), *SIZES))


def _clear_of(others: list[Fringes], own: Fringes, size: int, shape: tuple[int, ...]) -> int:
    """The side, up to `size`, of the window in which a sphere's power most exceeds its neighbours'."""
    others = [other for other in others if overlaps(other, own, own.center, size, shape)]
    if not others:
        return size
    rows, columns = (np.arange(span.start, span.stop) for span in window(own.center, size, shape))
    excess = own.power_at(columns, rows) - sum(other.power_at(columns, rows) for other in others)
    down, across = (
        np.abs(axis - round(at)) for axis, at in zip((rows, columns), own.center[::-1], strict=True)
    )
    within = np.cumsum(np.bincount(np.maximum(down[:, None], across).ravel(), excess.ravel()))
    best = np.flatnonzero(within >= within.max() - SLACK * abs(within.max()))[-1]
    return size if best == within.size - 1 else 2 * int(best) + 1


def overlaps(
    other: Fringes, own: Fringes | None, center: tuple[float, float], size: int, shape: tuple[int, ...]
) -> bool:
    """Whether another sphere's fringes in a window matter beside both the noise and the sphere's own."""
    if math.dist(other.center, center) > other.radii[-1] + size:
        return False
    rows, columns = (np.linspace(span.start, span.stop - 1, 48) for span in window(center, size, shape))
    signal = own.mean_power(columns, rows) if own else 0
    return other.mean_power(columns, rows) > max((other.noise / 6) ** 2, signal / 14**2)
