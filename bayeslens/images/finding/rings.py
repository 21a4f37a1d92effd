"""Averages over rings about a point, which tell a sphere's pattern from others. Lengths are in pixels."""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage

WIDTH = 0.5
SECTORS = 8
QUIETEST = 0.003  # no frame is taken to have less noise than this
FEWEST_FREE = 1.25  # degrees of freedom a ring: the two sectors in a frame's corner mirror each other


class Rings:
    """The valid pixels within `reach` of (column, row), sorted into thin rings and those into sectors."""

    def __init__(self, valid: np.ndarray, column: float, row: float, reach: float) -> None:
        top, left = max(0, math.ceil(row - reach)), max(0, math.ceil(column - reach))
        self.box = np.s_[top : max(top, int(row + reach) + 1), left : max(left, int(column + reach) + 1)]
        rows, columns = valid[self.box].shape
        down = np.arange(rows, dtype=np.float32)[:, None] + np.float32(top - row)
        across = np.arange(columns, dtype=np.float32) + np.float32(left - column)
        distance = np.sqrt(down**2 + across**2)
        self.inside = valid[self.box] & (distance < reach)
        self.distance = distance[self.inside]
        self.offsets = [np.broadcast_to(axis, distance.shape)[self.inside] for axis in (across, down)]
        octant = 4 * (down > 0) + 2 * (across > 0) + (abs(down) > abs(across))

        ring = (self.distance / WIDTH).astype(np.intp)
        self.ring = (np.cumsum(np.bincount(ring) > 0) - 1)[ring]  # empty rings get no number
        self.cell = self.ring * SECTORS + octant[self.inside]
        self.counts = np.bincount(self.ring)
        self.radii = self.mean(self.distance)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean in each ring of `values`, which has one for each pixel."""
        return np.bincount(self.ring, values) / self.counts

    def by_sector(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums of `values` and the counts of pixels, each (rings, sectors)."""
        cells = self.counts.size * SECTORS
        sums, counts = np.bincount(self.cell, values, cells), np.bincount(self.cell, minlength=cells)
        return sums.reshape(-1, SECTORS), counts.reshape(-1, SECTORS)

    def typical(self, values: np.ndarray) -> np.ndarray:
        """The mean of `values` in each ring's median sector, which a pattern to one side does not move."""
        sums, counts = self.by_sector(values)
        return np.nanmedian(sums / np.where(counts, counts, np.nan), axis=1)

    def subtract(self, image: np.ndarray) -> None:
        """Take the symmetric pattern out of `image`, in place."""
        image[self.box][self.inside] = Profile(self, image).residuals


class Profile:
    """An image's mean in each of some rings, and what the pixels have left beside that symmetric pattern."""

    def __init__(self, rings: Rings, image: np.ndarray) -> None:
        pixels = image[rings.box][rings.inside]
        self.rings, self.radii, self.counts = rings, rings.radii, rings.counts
        self.means = rings.mean(pixels)
        self.residuals = pixels - np.interp(rings.distance, self.radii, self.means)

    def symmetry(self) -> float:
        """The power in the ring means over that between sectors: near 1 for noise, whatever its spectrum."""
        scatter, freedom = self._scatter
        if freedom.mean() < FEWEST_FREE:
            return 0.0
        return float(np.mean(self.counts * self.means**2) * freedom.sum() / (scatter.sum() + 1e-30))

    def ringing(self, weights: np.ndarray) -> float:
        """The power in the rise and fall of the ring means, over what chance gives them by `weights`.

        The best monotonic curve is taken out first, because a grain of speckle, a speck of dust and the
        middle of a cluster are round too.
        """
        if self._scatter[1].mean() < FEWEST_FREE:
            return 0.0
        weights = weights * self.counts
        curves = (_monotonic(self.means, weights, rising=rising) for rising in (False, True))
        return min(float(np.mean(weights * (self.means - curve) ** 2)) for curve in curves)

    def weights(self, span: float) -> np.ndarray:
        """The inverse variance of each ring, pooled over `span`: low where another pattern crosses it."""
        count = max(9, round(span / WIDTH))
        scatter, freedom = (ndimage.uniform_filter1d(each, count, output=float) for each in self._scatter)
        return 1 / (scatter / np.maximum(freedom, 1 / count) + QUIETEST**2)

    def shift(self, weights: np.ndarray | None = None) -> np.ndarray:
        """A Gauss-Newton step (columns, rows) toward the centre about which the image is most symmetric."""
        rings = self.rings
        slope = np.gradient(self.means, self.radii)[rings.ring] / (rings.distance + 1e-6)
        gradients = [slope * offset for offset in rings.offsets]
        # Where the frame's edge cuts the rings, the profile itself takes up part of a shift.
        design = np.array([gradient - rings.mean(gradient)[rings.ring] for gradient in gradients])
        weighted = design if weights is None else design * weights[rings.ring]
        return -np.linalg.lstsq(weighted @ design.T, weighted @ self.residuals)[0]

    def noise(self) -> float:
        """A robust standard deviation of the pixels about the symmetric pattern."""
        return max(1.4826 * float(np.median(np.abs(self.residuals))), QUIETEST)

    def envelope(self, gap: float) -> np.ndarray:
        """The pattern's mean square at each radius, less the noise's share.

        Once it has stayed low for `gap`, it does not rise again: what lies beyond is another sphere's.
        """
        chance = np.maximum(ndimage.uniform_filter1d(self._chance, 9), np.median(self._chance))
        power = np.maximum(self.means**2 - 3 * chance / self.counts, 0)
        power = np.abs(ndimage.uniform_filter1d(power, 9))  # rounding can leave it just under zero
        crests = ndimage.maximum_filter1d(power, max(9, round(gap / WIDTH)))
        fading = slice(power.argmax(), None)
        power[fading] = np.minimum(power[fading], 4 * np.minimum.accumulate(crests[fading]))
        return power

    def spot_radius(self) -> float | None:
        """The radius of a spot that only fades outward, as dust on the camera does; None if it has fringes.

        Even in the focus a sphere has a ring or two, because the lens's aperture has a sharp edge.
        """
        profile = self.means - self.means[self.means.size // 2 :].mean()
        fading = _monotonic(profile, self.counts, rising=bool(profile[:4].sum() < 0))
        ringing = self.counts @ (profile - fading) ** 2
        chance = np.median(self._chance) * profile.size
        if ringing > 2.5 * chance or ringing - chance > 0.1 * (self.counts @ profile**2):
            return None
        return float(self.radii[np.abs(fading) >= 0.05 * np.abs(fading).max()].max())

    @cached_property
    def _scatter(self) -> tuple[np.ndarray, np.ndarray]:
        """For each ring, the sum of squares between its sectors, and that sum's degrees of freedom.

        Their ratio is what noise alone adds to counts × means², even if neighbouring pixels are correlated.
        """
        sums, counts = self.rings.by_sector(self.residuals)
        return (sums**2 / np.maximum(counts, 1)).sum(axis=1), (counts > 0).sum(axis=1) - 1

    @property
    def _chance(self) -> np.ndarray:
        scatter, freedom = self._scatter
        return np.maximum(scatter / np.maximum(freedom, 1), QUIETEST**2)


def _monotonic(values: np.ndarray, weights: np.ndarray, *, rising: bool) -> np.ndarray:
    from scipy.optimize import isotonic_regression

    return isotonic_regression(values, weights=weights, increasing=rising).x


def converging_point(image: np.ndarray, valid: np.ndarray, blur: float) -> tuple[float, float]:
    """The (column, row) that lies nearest to all the lines along the image's gradient."""
    down, across = np.gradient(ndimage.gaussian_filter(image, blur))
    rows, columns = np.nonzero(valid)
    normals = np.column_stack([down[valid], -across[valid]])
    column, row = np.linalg.lstsq(normals, normals[:, 0] * columns + normals[:, 1] * rows)[0]
    return float(column), float(row)
