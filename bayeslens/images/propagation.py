"""Numerical refocusing of a hologram H, by the angular spectrum of plane waves.

    E(z) = 1 + F⁻¹[ F[H − 1] exp(−i z (√(k² − q²) − k)) ]

H − 1 is about the scattered field plus its conjugate. This takes the first back to the plane at height z,
in units of the beam there. The second is the twin image, which comes to a focus at −z.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from bayeslens.errors import InputError
from bayeslens.model.parameters import PARAMETERS

if TYPE_CHECKING:
    import xarray as xr

    from bayeslens.images.hologram import Hologram

MOST_VALUES = 2**27  # in all planes together, which is 1 GB


def refocus(hologram: "Hologram", z: ArrayLike) -> "xr.DataArray":
    """As `Hologram.refocus` describes it."""
    import xarray as xr

    heights, (rows, columns) = _checked_heights(z, hologram.image.size), hologram.image.shape
    level = hologram.image[~hologram.mask].mean()
    contrast = np.where(hologram.mask, 0, hologram.image / level - 1)

    # With a margin as wide as the window, no light leaves by one edge and comes back by the other...
    shape = np.array([fft.next_fast_len(2 * side) for side in (rows, columns)])
    width, height = hologram.optics.pixel_sides
    down, across = (
        2 * np.pi * fft.fftfreq(shape[0], height)[:, None],
        2 * np.pi * fft.fftfreq(shape[1], width),
    )
    spectrum, k = fft.fft2(contrast, shape.tolist()), hologram.optics.wavenumber
    along = np.sqrt((k**2 - down**2 - across**2).clip(0))

    planes = np.empty((heights.size, rows, columns), np.complex64)
    for plane, each in zip(planes, heights.flat, strict=True):
        # ... once the waves that would cross the whole window are dropped (Matsushima and Shimobaba, 2009).
        kept = (abs(each * down) < rows * height * along) & (abs(each * across) < columns * width * along)
        plane[:] = 1 + fft.ifft2(spectrum * kept * np.exp(-1j * each * (along - k)))[:rows, :columns]

    (x, y), microns = hologram.pixel_centers(), {"units": "µm"}
    coordinates = {"z": ("z", heights.ravel(), microns), "y": ("y", y, microns), "x": ("x", x, microns)}
    field = xr.DataArray(planes, coordinates, ("z", "y", "x"), name="field")
    return field if heights.ndim else field.squeeze("z")


def _checked_heights(z: ArrayLike, pixels: int) -> np.ndarray:
    low, high = PARAMETERS["z"].limits
    try:
        heights = np.asarray(z, float)
    except (TypeError, ValueError):
        heights = np.array(np.nan)
    if heights.ndim > 1 or not heights.size or not ((heights >= low) & (heights <= high)).all():
        raise InputError(
            f"z must be a height in µm from {low:g} to {high:g}, or a list of them, not {z!r:.60}."
        )
    if heights.size * pixels > MOST_VALUES:
        raise InputError(
            f"{heights.size:,} planes of this window would fill the memory. Ask for up to "
            f"{MOST_VALUES // pixels:,} at a time."
        )
    return heights
