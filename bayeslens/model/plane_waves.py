"""A sum of plane waves at every pixel, by Gaussian gridding and one FFT.

Summed directly, it would cost the number of waves times the number of pixels. Here each wave is spread as a
Gaussian over a grid of frequencies twice as fine as the image needs, and the Gaussian's transform is
divided out afterwards.
"""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from bayeslens.runtime.compiling import compiled

# In cells of the grid. Aliasing and the cut tails each leave an error of about 1e-12.
_VARIANCE = 2.8
_REACH = 13


def sum_waves(shape: tuple[int, int], batches: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Σ amplitude × exp(−i frequency · pixel), where pixel = (row, column) − shape // 2.

    Args:
        shape: (rows, columns).
        batches: Pairs of frequencies in radians a pixel, (waves, 2), and complex amplitudes, (waves, 2).

    Returns:
        Both components of the sum, (rows, columns, 2).
    """
    cells = np.array([fft.next_fast_len(2 * side) for side in shape])
    grid = np.zeros((*cells, 2), complex)
    for frequencies, amplitudes in batches:
        _spread(
            grid, np.ascontiguousarray(frequencies * cells / (2 * np.pi)), np.ascontiguousarray(amplitudes)
        )
    rows, columns = np.ix_(*(np.arange(side) - side // 2 for side in shape))
    blurred = fft.fft2(grid, axes=(0, 1), overwrite_x=True)[rows, columns]
    angle_squared = (2 * np.pi) ** 2 * ((rows / cells[0]) ** 2 + (columns / cells[1]) ** 2)
    return blurred * (np.exp(_VARIANCE * angle_squared / 2) / (2 * np.pi * _VARIANCE))[..., None]


@compiled
def _spread(grid: np.ndarray, places: np.ndarray, amplitudes: np.ndarray) -> None:
    cell, weight = np.empty((2, 2 * _REACH), np.uint64), np.empty((2, 2 * _REACH))
    for wave in range(len(places)):
        for axis in range(2):
            first = int(np.floor(places[wave, axis])) - _REACH + 1
            for i in range(2 * _REACH):
                cell[axis, i] = (first + i) % grid.shape[axis]
                weight[axis, i] = np.exp(-((first + i - places[wave, axis]) ** 2) / (2 * _VARIANCE))
        for i in range(2 * _REACH):
            one, other = amplitudes[wave, 0] * weight[0, i], amplitudes[wave, 1] * weight[0, i]
            for j in range(2 * _REACH):
                grid[cell[0, i], cell[1, j], 0] += one * weight[1, j]
                grid[cell[0, i], cell[1, j], 1] += other * weight[1, j]
