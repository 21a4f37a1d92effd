"""Telling a picture that was painted through a colour map from one that a colour camera took.

In the space of red, green and blue, one laser's light lies along a straight line on which no channel falls
as another rises. Noise, or a second laser, scatters the colours about that line. A colour map puts them on
a thin curve that is no such line, and then no channel is in proportion to the light.
"""

import math

import numpy as np

FULL_SCALE = 255
ROUNDING = 1.0  # counts: the least scatter that colours are taken to have
MARGIN = 3  # how many times their scatter the colours must lie from the line
KNOTS = 24  # of the curve through the colours
MAP_COLORS = 256
MOST_PIXELS = 250_000  # a larger frame is sampled


def is_color_mapped(frame: np.ndarray) -> bool:
    """Whether the colours of (rows, columns, 3) lie far closer to a curve than to any line of light."""
    step = 1 + math.isqrt(frame[..., 0].size // MOST_PIXELS)
    pixels = frame[::step, ::step].reshape(-1, 3).astype(float)
    pixels = pixels[np.isfinite(pixels).all(axis=1)]
    if frame.dtype != np.uint8 and pixels.any():
        pixels = np.round(pixels * FULL_SCALE / np.abs(pixels).max())
    # Each colour counts once, so that a wide, even background does not hide those of the fringes.
    colors = np.unique(pixels, axis=0)
    if len(colors) < KNOTS:
        return False
    # So few colours, each used again and again, are a map's own, however its curve may wind.
    exact = len(colors) <= min(MAP_COLORS, len(pixels) / 4)
    scatter = 0 if exact else np.median(_from_curve(colors))
    return bool(np.median(_from_line(colors)) > MARGIN * max(scatter, ROUNDING))


def _from_line(colors: np.ndarray) -> np.ndarray:
    """Each colour's distance from the line that light would follow, leaving out saturated channels."""
    known = colors < FULL_SCALE
    unsaturated = colors[known.all(axis=1)]
    center, direction = _principal_axis(unsaturated if len(unsaturated) > 1 else colors)
    gains = known * np.maximum(direction, 0)
    offsets = known * (colors - center)
    light = (offsets * gains).sum(axis=1) / np.maximum((gains**2).sum(axis=1), np.finfo(float).eps)
    return np.linalg.norm(offsets - light[:, None] * gains, axis=1)


def _from_curve(colors: np.ndarray) -> np.ndarray:
    """Each colour's distance from the running median of them all, taken along their principal axis."""
    _, direction = _principal_axis(colors)
    colors = colors[np.argsort(colors @ direction)]
    knots = np.array([np.median(part, axis=0) for part in np.array_split(colors, KNOTS)])
    curve = np.column_stack([np.interp(colors @ direction, knots @ direction, each) for each in knots.T])
    return np.linalg.norm(colors - curve, axis=1)


def _principal_axis(colors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The colours' mean, and the direction in which they vary most, pointing toward the brighter."""
    direction = np.linalg.eigh(np.cov(colors.T)).eigenvectors[:, -1]
    return colors.mean(axis=0), direction * np.copysign(1, direction.sum())
