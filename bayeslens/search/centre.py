"""The centre of the rings, to a fraction of a pixel, with no model of them."""

import math

import numpy as np
from scipy import fft

from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.rings import centred
from bayeslens.runtime.compiling import compiled

RING = 0.7  # the width of a ring, in pixels
ELSEWHERE = 2.0  # in u
LARGEST = 200  # pixels on a side, after binning


def find_centre(problem: Problem) -> np.ndarray:
    """(x, y) in µm: near the hologram's own centre, unless the window is far more symmetric elsewhere."""
    hologram, pixel = problem.hologram, problem.hologram.optics.pixel_size
    binning = max(1, int(1.3 / (hologram.optics.wavenumber * pixel)))
    contrast = (problem.data - problem.level * problem.valid).reshape(hologram.image.shape)
    rows, columns = (side // binning for side in contrast.shape)
    contrast = contrast[: rows * binning, : columns * binning].reshape(rows, binning, columns, -1).sum((1, 3))
    first = np.array(hologram.origin) + (binning - 1) / 2  # the first bin, in the frame's pixels

    aspect = hologram.optics.pixel_aspect or 1.0
    given = (np.array(hologram.center) - first) / binning
    centre, power = _climb(contrast, given, 1.0, aspect)
    mirror = most_symmetric(contrast, given)
    others = (np.reshape(hologram.neighbors, (-1, 2)) - first) / binning
    distance = math.dist(mirror, centre)
    if distance > 1 and all(math.dist(mirror, other) > distance for other in others):
        rival, rival_power = _climb(contrast, mirror, 0.5, aspect)
        if rival_power > power * (1.0 if distance < 10 else 1.5):
            centre = rival

    low, high = np.array([problem.priors.bounds("x"), problem.priors.bounds("y")]).T
    found = centred(problem, (first + centre * binning) * hologram.optics.pixel_sides)
    allowed = np.clip(found, low, high)
    # The noise is learned about this centre, so the priors move it only if they point somewhere else.
    return found if hologram.optics.wavenumber * math.dist(found, allowed) < ELSEWHERE else allowed


def most_symmetric(contrast: np.ndarray, near: np.ndarray) -> np.ndarray:
    """An image that is symmetric about a point has a peak in its self-convolution at twice that point."""
    left, top = np.maximum(np.minimum(near, contrast.shape[::-1]).astype(int) - LARGEST // 2 - 28, 0)
    part = contrast[top : top + LARGEST + 56, left : left + LARGEST + 56].astype(np.float32)
    shape = [fft.next_fast_len(2 * side - 1, real=True) for side in part.shape]
    convolution = fft.irfft2(fft.rfft2(part, shape) ** 2, shape)
    row, column = np.unravel_index(convolution.argmax(), convolution.shape)
    return np.array([left + column / 2, top + row / 2])


def _climb(contrast: np.ndarray, start: np.ndarray, step: float, aspect: float) -> tuple[np.ndarray, float]:
    """Walk uphill in the power of the radial profile."""
    centre, power = start, _ring_power(contrast, aspect, *start)
    for _ in range(40):
        moves = centre + step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        powers = [_ring_power(contrast, aspect, *move) for move in moves]
        if max(powers) > power:
            centre, power = moves[np.argmax(powers)], max(powers)
        elif (step := step / 2) < 0.1:
            break
    return centre, power


@compiled
def _ring_power(contrast: np.ndarray, aspect: float, x: float, y: float) -> float:
    """The sum of squares that the mean of each ring about (x, y) explains."""
    reach = LARGEST // 2
    sums, counts = np.zeros(int(1.5 * reach / RING) + 4), np.zeros(int(1.5 * reach / RING) + 4)
    rows = int(reach / aspect)
    for row in range(max(0, int(y) - rows), min(contrast.shape[0], int(y) + rows)):
        for column in range(max(0, int(x) - reach), min(contrast.shape[1], int(x) + reach)):
            place = math.sqrt((column - x) ** 2 + (aspect * (row - y)) ** 2) / RING
            ring = np.uint32(place)
            share = (
                place - ring
            )  # of the pixel that goes to the next ring out, so the power is smooth in x, y
            sums[ring] += (1 - share) * contrast[row, column]
            sums[ring + 1] += share * contrast[row, column]
            counts[ring] += 1 - share
            counts[ring + 1] += share
    power = 0.0
    for outward in range(int(reach / RING) - 2):
        power += sums[outward] ** 2 / (counts[outward] + 1e-9)
    return power
