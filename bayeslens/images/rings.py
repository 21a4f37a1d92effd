"""Averages over rings about a point, which tell a sphere's pattern from others. Lengths are in pixels."""

import math

import numpy as np

WIDTH = 0.5
SECTORS = 8


class Rings:
    """The valid pixels within `reach` of (column, row), sorted into thin rings and those into sectors."""

    def __init__(self, valid: np.ndarray, column: float, row: float, reach: float) -> None:
        top, left = max(0, math.ceil(row - reach)), max(0, math.ceil(column - reach))
        self._box = np.s_[top : max(top, int(row + reach) + 1), left : max(left, int(column + reach) + 1)]
        rows, columns = valid[self._box].shape
        down = np.arange(rows, dtype=np.float32)[:, None] + np.float32(top - row)
        across = np.arange(columns, dtype=np.float32) + np.float32(left - column)
        distance = np.sqrt(down**2 + across**2)
        self._inside = valid[self._box] & (distance < reach)
        self._distance = distance[self._inside]
        self._offsets = [np.broadcast_to(axis, distance.shape)[self._inside] for axis in (across, down)]
        octant = 4 * (down > 0) + 2 * (across > 0) + (abs(down) > abs(across))

        ring = (self._distance / WIDTH).astype(np.intp)
        self._ring = (np.cumsum(np.bincount(ring) > 0) - 1)[ring]  # empty rings get no number
        self._cell = self._ring * SECTORS + octant[self._inside]
        self.counts = np.bincount(self._ring)
        self.radii = self._mean(self._distance)

    def profile(self, image: np.ndarray) -> np.ndarray:
        """The mean of each ring."""
        return self._mean(self._pixels(image))

    def residuals(self, image: np.ndarray) -> np.ndarray:
        """Each pixel less the profile at its radius."""
        return self._pixels(image) - np.interp(self._distance, self.radii, self.profile(image))

    def scatter(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each ring, the sum of squares between its sectors, and that sum's degrees of freedom.

        Their ratio is what noise alone adds to counts × profile², even if neighbouring pixels are correlated.
        """
        cells = self.counts.size * SECTORS
        counts = np.bincount(self._cell, minlength=cells).reshape(-1, SECTORS)
        sums = np.bincount(self._cell, self.residuals(image), cells).reshape(-1, SECTORS)
        return (sums**2 / np.maximum(counts, 1)).sum(axis=1), (counts > 0).sum(axis=1) - 1

    def symmetry(self, image: np.ndarray) -> float:
        """The power in the ring means over that between sectors: near 1 for noise, whatever its spectrum."""
        scatter, freedom = self.scatter(image)
        return float(
            np.mean(self.counts * self.profile(image) ** 2) * freedom.sum() / (scatter.sum() + 1e-30)
        )

    def shift(self, image: np.ndarray) -> np.ndarray:
        """A Gauss-Newton step (columns, rows) toward the centre about which `image` is most symmetric."""
        slope = np.gradient(self.profile(image), self.radii)[self._ring] / (self._distance + 1e-6)
        gradients = [slope * offset for offset in self._offsets]
        # Where the frame's edge cuts the rings, the profile itself takes up part of a shift.
        design = np.array([gradient - self._mean(gradient)[self._ring] for gradient in gradients])
        return -np.linalg.lstsq(design @ design.T, design @ self.residuals(image))[0]

    def subtract(self, image: np.ndarray) -> None:
        """Take the symmetric pattern out of `image`, in place."""
        image[self._box][self._inside] = self.residuals(image)

    def _pixels(self, image: np.ndarray) -> np.ndarray:
        return image[self._box][self._inside]

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._ring, values) / self.counts
