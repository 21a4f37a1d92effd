"""Averages over rings about a point, which tell a sphere's pattern from others. Lengths are in pixels."""

import math

import numpy as np
from scipy import ndimage

WIDTH = 0.5
SECTORS = 8
QUIETEST = 0.003  # no frame is taken to have less noise than this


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

    def symmetry(self, image: np.ndarray) -> float:
        """The power in the ring means over that between sectors: near 1 for noise, whatever its spectrum."""
        scatter, freedom = self._scatter(image)
        if freedom.mean() < 1.25:  # the two sectors in a frame's corner mirror each other
            return 0.0
        return float(
            np.mean(self.counts * self._profile(image) ** 2) * freedom.sum() / (scatter.sum() + 1e-30)
        )

    def shift(self, image: np.ndarray) -> np.ndarray:
        """A Gauss-Newton step (columns, rows) toward the centre about which `image` is most symmetric."""
        slope = np.gradient(self._profile(image), self.radii)[self._ring] / (self._distance + 1e-6)
        gradients = [slope * offset for offset in self._offsets]
        # Where the frame's edge cuts the rings, the profile itself takes up part of a shift.
        design = np.array([gradient - self._mean(gradient)[self._ring] for gradient in gradients])
        return -np.linalg.lstsq(design @ design.T, design @ self._residuals(image))[0]

    def noise(self, image: np.ndarray) -> float:
        """A robust standard deviation of the pixels about the symmetric pattern."""
        return max(1.4826 * float(np.median(np.abs(self._residuals(image)))), QUIETEST)

    def envelope(self, image: np.ndarray, gap: float) -> np.ndarray:
        """The pattern's mean square at each radius, less the noise's share.

        Once it has stayed low for `gap`, it does not rise again: what lies beyond is another sphere's.
        """
        chance = self._chance(image)
        chance = np.maximum(ndimage.uniform_filter1d(chance, 9), np.median(chance))
        power = np.maximum(self._profile(image) ** 2 - 3 * chance / self.counts, 0)
        power = np.abs(ndimage.uniform_filter1d(power, 9))  # rounding can leave it just under zero
        crests = ndimage.maximum_filter1d(power, max(9, round(gap / WIDTH)))
        fading = slice(power.argmax(), None)
        power[fading] = np.minimum(power[fading], 4 * np.minimum.accumulate(crests[fading]))
        return power

    def spot_radius(self, image: np.ndarray) -> float | None:
        """The radius of a spot that only fades outward, as dust on the camera does; None if it has fringes.

        Even in the focus a sphere has a ring or two, because the lens's aperture has a sharp edge.
        """
        from scipy.optimize import isotonic_regression

        profile = self._profile(image)
        profile -= profile[profile.size // 2 :].mean()
        fading = isotonic_regression(profile, weights=self.counts, increasing=bool(profile[:4].sum() < 0)).x
        ringing = self.counts @ (profile - fading) ** 2
        chance = np.median(self._chance(image)) * profile.size
        if ringing > 2.5 * chance or ringing - chance > 0.1 * (self.counts @ profile**2):
            return None
        return float(self.radii[np.abs(fading) >= 0.05 * np.abs(fading).max()].max())

    def subtract(self, image: np.ndarray) -> None:
        """Take the symmetric pattern out of `image`, in place."""
        image[self._box][self._inside] = self._residuals(image)

    def _profile(self, image: np.ndarray) -> np.ndarray:
        """The mean of each ring."""
        return self._mean(self._pixels(image))

    def _residuals(self, image: np.ndarray) -> np.ndarray:
        """Each pixel less the profile at its radius."""
        return self._pixels(image) - np.interp(self._distance, self.radii, self._profile(image))

    def _scatter(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each ring, the sum of squares between its sectors, and that sum's degrees of freedom.

        Their ratio is what noise alone adds to counts × profile², even if neighbouring pixels are correlated.
        """
        cells = self.counts.size * SECTORS
        counts = np.bincount(self._cell, minlength=cells).reshape(-1, SECTORS)
        sums = np.bincount(self._cell, self._residuals(image), cells).reshape(-1, SECTORS)
        return (sums**2 / np.maximum(counts, 1)).sum(axis=1), (counts > 0).sum(axis=1) - 1

    def _chance(self, image: np.ndarray) -> np.ndarray:
        scatter, freedom = self._scatter(image)
        return np.maximum(scatter / np.maximum(freedom, 1), QUIETEST**2)

    def _pixels(self, image: np.ndarray) -> np.ndarray:
        return image[self._box][self._inside]

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._ring, values) / self.counts


def converging_point(image: np.ndarray, valid: np.ndarray, blur: float) -> tuple[float, float]:
    """The (column, row) in the frame that lies nearest to all the lines along the image's gradient."""
    down, across = np.gradient(ndimage.gaussian_filter(image, blur))
    rows, columns = np.nonzero(valid)
    normals = np.column_stack([down[valid], -across[valid]])
    point = np.linalg.lstsq(normals, normals[:, 0] * columns + normals[:, 1] * rows)[0]
    column, row = np.clip(point, 0, np.array(image.shape[::-1]) - 1)
    return float(column), float(row)
