"""Pixels that do not report the light that fell on them: saturated, overflowed, hot and dead."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from bayeslens.model.optics import Optics

# Full scale at each bit depth, also when shifted up to fill 12 or 16 bits.
CEILINGS = {(2**bits - 1) << shift for bits in (8, 10, 12, 14, 16) for shift in (0, 16 - bits)} | {255 << 4}
# Fewer pixels than this at the ceiling are no pile. An image that was stretched to full scale has one or two.
FEWEST_CLIPPED = 6

_AROUND = np.delete(np.arange(25), 12)
_BESIDE = [6, 7, 8, 11, 13, 16, 17, 18]


def saturated_pixels(raw: np.ndarray, ignore: np.ndarray) -> np.ndarray:
    """The pixels at the camera's ceiling: a full scale, or a highest value at which the counts pile up."""
    values = raw[~ignore]
    if values.size == 0:
        return np.zeros(raw.shape, bool)
    top = values.max()
    at_top = (raw == top) & ~ignore
    if top.item() in CEILINGS:
        return at_top
    count = np.count_nonzero(at_top)
    if FEWEST_CLIPPED <= count < values.size / 2:
        below = values[values < top]
        highest = np.partition(below, -count)[-count:]
        if count > 5 * np.unique(highest, return_counts=True)[1][-3:].mean():
            return at_top
    return np.zeros(raw.shape, bool)


def without_overflow(raw: np.ndarray) -> np.ndarray:
    """Undo the saving of unsigned counts as signed ones, which makes the brightest negative.

    That leaves steps of nearly the whole scale between neighbours, so the smoother reading is the true one.
    """
    if raw.dtype.kind != "i" or raw.itemsize > 2 or raw.min() >= 0:
        return raw
    readings = raw, raw.astype(f"u{raw.itemsize}")
    return min(readings, key=lambda counts: np.abs(np.diff(counts.astype(np.int32))).sum())


def dead_pixels(raw: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Patches of zeros with light all around. A dark fringe that clips at zero fades into it, and is kept."""
    zero = raw == 0
    if not zero.any():
        return zero
    patches, count = ndimage.label(zero, np.ones((3, 3)))
    border = np.where(zero, 0, ndimage.maximum_filter(patches, 3))
    beside = border > 0
    bright = image > np.maximum(0.3, ndimage.maximum_filter(image, 3) / 4)
    # Nine in ten of the pixels that border a patch must be lit.
    lit = np.bincount(border[beside], np.where(bright[beside], 1, -9), count + 1) > 0
    return lit[patches]


def spikes(image: np.ndarray, mask: np.ndarray, optics: Optics) -> np.ndarray:
    """Pixels of a normalised frame that stand out from those around them more than light can.

    Where pixels are too coarse to resolve a focus, a real one can be a pixel wide, so there only those
    with no pattern around them count. A pixel whose surroundings are largely in `mask` cannot be judged.
    """
    padded = np.pad(image.astype(np.float32), 2, mode="reflect")
    beside = padded[1:-3, 2:-2] + padded[3:-1, 2:-2] + padded[2:-2, 1:-3] + padded[2:-2, 3:-1]
    roughness = np.abs(padded[2:-2, 2:-2] - beside / 4)
    least = max(7 * 1.33 * float(np.median(roughness[::3, ::3])), 0.1)  # 7 sd of white noise
    resolved = optics.pixel_size < 0.4 * optics.wavelength / optics.medium_index

    found = np.zeros(image.shape, bool)
    hidden = sliding_window_view(np.pad(mask, 2), (5, 5))
    suspects = np.flatnonzero(roughness > least / 2.5)
    for chunk in np.array_split(suspects, 1 + suspects.size // 100_000):
        where = np.unravel_index(chunk, image.shape)
        patches = sliding_window_view(padded, (5, 5))[where].reshape(-1, 25)
        offsets = np.abs(patches - _middle(patches[:, _BESIDE])[:, None])
        spread = _middle(offsets[:, _AROUND])
        found[where] = (offsets[:, 12] > np.maximum(least, 6 * spread)) & (resolved | (spread < least / 5))
        found[where] &= hidden[where].sum(axis=(1, 2)) <= 6
    return found


def _middle(rows: np.ndarray) -> np.ndarray:
    """The median of rows of even length; for short rows, sorting is several times faster than np.median."""
    half = rows.shape[1] // 2
    return np.sort(rows)[:, half - 1 : half + 1].mean(axis=1)
