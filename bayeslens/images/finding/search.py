"""Taking the patterns out of a frame, one by one.

Refocusing proposes places. One is accepted if the frame is symmetric about it far beyond chance. Its pattern
is subtracted, so that its fringes neither pass for spheres nor hide fainter ones, and the search goes on.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bayeslens.images.finding import refocusing
from bayeslens.images.finding.refocusing import Peak
from bayeslens.images.finding.rings import Profile, Rings, converging_point
from bayeslens.images.finding.windows import Fringes
from bayeslens.images.smoothing import smooth
from bayeslens.model.optics import Optics

SYMMETRY = 8.0  # the least power in the ring means, in units of what chance would give
PLAIN_SYMMETRY = 32.0  # so far above chance that whitening is not needed
PROMISE = 1.5  # the symmetry that each step of centring must add to earn another
REMNANT = 0.2  # the least contrast of a pattern, beside that of the fringes it lies in
ROUNDS = 12  # a dense crowd needs many, since near neighbours are taken in different rounds
PATIENCE = 8  # faint foci are given up once false ones outnumber true ones by this many
BRIGHT = 0.125  # a focus with this share of the brightest one's power is tried however many have failed
FEWEST_RINGS = 12
PATTERN_REACH = 80.0  # wavelengths
NEIGHBOR_WIDTH = 8.0  # wavelengths: about the span of radii that a neighbour's strong fringes cross


class Pattern(NamedTuple):
    """Fringes that come to a focus at |z| = `height` wavelengths, and the root of their summed power."""

    fringes: Fringes
    height: float
    signal: float


class Search:
    """A frame, binned to about two pixels a wavelength, from which patterns are taken as they are found."""

    def __init__(self, image: np.ndarray, mask: np.ndarray, optics: Optics, corner: tuple[int, int]) -> None:
        wavelength = optics.wavelength / optics.medium_index
        self.corner = corner
        self.binning = max(1, min(int(0.45 * wavelength / optics.pixel_size), min(image.shape) // 16))
        self.pixel = self.binning * optics.pixel_size / wavelength
        self.aspect = optics.pixel_aspect or 1.0
        binned, self.valid = _squared(*_bin(image, mask, self.binning), self.aspect)
        binned -= np.median(binned[self.valid]) if self.valid.any() else 0
        self.level = smooth(binned, self.valid, 10 / self.pixel)
        self.contrast = (binned - self.level) * self.valid
        self.plain = self.contrast + self.level
        self.bright = refocusing.THRESHOLD
        self.taken: list[Peak] = []
        self.spheres: list[Pattern] = []
        self.spots: list[tuple[Pattern, float]] = []
        self.refused: list[tuple[float, Peak]] = []

    def run(self) -> None:
        """Take out every pattern that can be found."""
        if max(self.valid.shape) * self.pixel < 2 * refocusing.REACH:
            self._try_whole_frame()
        for _ in range(ROUNDS):
            if not self._one_round():
                break

    def runner_up(self) -> Pattern:
        """The best candidate of a frame with no sphere. A faint sphere in the focus can look like dust."""
        if self.spots:
            return self.spots[0][0]
        peak = max(self.refused)[1]
        everywhere = np.ones_like(self.valid)  # the mask may have left nothing near it
        return self._describe(Rings(everywhere, peak.column, peak.row, PATTERN_REACH / self.pixel), peak)

    def place(self, column: float, row: float) -> tuple[float, float]:
        """A binned (column, row) in the pixels of the whole frame."""
        column, row = (
            (np.array([column, row / self.aspect]) + 0.5) * self.binning - 0.5 + self.corner
        ).tolist()
        return column, row

    def _one_round(self) -> bool:
        """Try the foci of what is left of the frame; return whether any was accepted.

        Clusters fail as noise does, but say nothing of the foci after them. So when patience runs out, every
        bright focus is still looked at, if only for rings.
        """
        white = refocusing.whiten(self.contrast, self.valid, self.pixel)
        foci = refocusing.focal_peaks(white, self.pixel)
        self.bright = max(self.bright, BRIGHT * foci[0].power)
        before = len(self.taken)
        failures: list[Peak] = []
        glanced: list[Peak] = []
        for focus in foci:
            patient = len(failures) < PATIENCE + len(self.taken) - before
            if not patient and focus.power <= self.bright:
                break
            # A focus beside a pattern just taken is probably part of it. If not, the next round finds it.
            if self._near(focus, self.taken[before:], refocusing.REACH):
                continue
            if patient and not self._repeats(focus, failures):
                peak, symmetry = self._best_centered(white, focus)
                if not self._accept(white, peak, symmetry):
                    failures.append(focus)
                    self.refused.append((symmetry * peak.power, peak))
                if focus.power <= refocusing.THRESHOLD:
                    break
            elif focus.power > self.bright and not self._near(focus, glanced + failures, 0):
                glanced.append(focus)
                self._accept(white, *self._centered(self.plain, focus, weighted=True))
        return len(self.taken) > before

    def _try_whole_frame(self) -> None:
        """Look for one pattern that fills the frame. If a fringe or two is all it shows, it has no focus."""
        plain = self.plain.copy()
        column, row = converging_point(plain, self.valid, 1 / self.pixel)
        peak, symmetry = self._centered(plain, self._in_reach(Peak(0.0, column, row, refocusing.HIGHEST / 2)))
        if symmetry > PLAIN_SYMMETRY:
            self._take(plain, peak)

    def _in_reach(self, peak: Peak) -> Peak:
        """The nearest place that is in the frame, or not far beyond its edge."""
        beyond, last = refocusing.BEYOND / self.pixel, np.array(self.valid.shape[::-1]) - 1
        column, row = np.clip((peak.column, peak.row), -beyond, last + beyond).tolist()
        return peak._replace(column=column, row=row)

    def _near(self, peak: Peak, others: list[Peak], distance: float) -> int:
        """How many of `others` are within `distance` wavelengths."""
        limit = max(2, distance / self.pixel)
        return sum(math.hypot(peak.column - other.column, peak.row - other.row) < limit for other in others)

    def _repeats(self, focus: Peak, failures: list[Peak]) -> bool:
        """Whether its like has failed: one place in other planes, or a large sphere's rim in this one."""
        level = [other for other in failures if other.height == focus.height]
        return self._near(focus, failures, 1.5) >= 3 or self._near(focus, level, 2 * refocusing.REACH) >= 2

    def _best_centered(self, white: np.ndarray, focus: Peak) -> tuple[Peak, float]:
        """The centre and the score by the more convincing of two tests.

        Whitening brings a faint sphere out of speckle. But it distorts a pattern at the frame's edge, and
        takes a crowd's own fringes for noise, so a strong pattern is better judged by its unfiltered rings.
        """
        ringed, ringing = self._centered(self.plain, focus, weighted=True)
        if ringing > PLAIN_SYMMETRY:
            return ringed, ringing
        peak, symmetry = self._centered(white, focus)
        return (ringed, ringing) if ringing > symmetry else (peak, symmetry)

    def _accept(self, white: np.ndarray, peak: Peak, symmetry: float) -> bool:
        return symmetry > SYMMETRY and peak.power > refocusing.THRESHOLD and self._take(white, peak)

    def _rings(self, peak: Peak, reach: float) -> Rings:
        return Rings(self.valid, peak.column, peak.row, max(reach / self.pixel, FEWEST_RINGS))

    def _centered(self, image: np.ndarray, peak: Peak, *, weighted: bool = False) -> tuple[Peak, float]:
        """Move a peak to the nearest centre of symmetry, and measure the symmetry.

        If `weighted`, the rings that another pattern crosses count for less, and the measure is `ringing`.
        """
        reach = min(refocusing.REACH, 12 + peak.height / 2)
        for attempt in range(8):
            rings = self._rings(peak, reach)
            if rings.counts.size < FEWEST_RINGS:
                return peak, 0.0
            profile = Profile(rings, image)
            weights = profile.weights(NEIGHBOR_WIDTH / self.pixel) if weighted else None
            symmetry = profile.symmetry() if weights is None else profile.ringing(weights)
            if symmetry < min(PROMISE * (attempt + weighted), SYMMETRY / 2):
                break
            step = np.clip(profile.shift(weights), -1, 1)
            peak = self._in_reach(peak._replace(column=peak.column + step[0], row=peak.row + step[1]))
            if np.abs(step).max() < 0.02:
                break
        return peak, symmetry

    def _take(self, white: np.ndarray, peak: Peak) -> bool:
        """Record a pattern and subtract it, unless it is only what subtracting a stronger one left behind."""
        rings = self._rings(peak, PATTERN_REACH)
        sphere = self._describe(rings, peak)
        core = [
            middle + np.linspace(-3, 3, 12) * self.binning / self.pixel for middle in sphere.fringes.center
        ]
        around = sum(other.fringes.mean_power(*core) for other in self.spheres)
        if self._near(peak, self.taken, 2) or sphere.fringes.mean_power(*core) < around * REMNANT**2:
            return False
        spot = Profile(self._rings(peak, 12 + peak.height / 6), self.plain).spot_radius()
        if spot is None:
            self.spheres.append(sphere)
        else:
            self.spots.append((sphere, (spot + 0.5) * self.binning))
        self.taken.append(peak)
        rings.subtract(white)
        rings.subtract(self.contrast)
        self.plain[rings.box] = self.contrast[rings.box] + self.level[rings.box]
        return True

    def _describe(self, rings: Rings, peak: Peak) -> Pattern:
        profile = Profile(rings, self.contrast)
        power, noise = profile.envelope(gap=12 / self.pixel), profile.noise()
        fringes = Fringes(
            center=self.place(peak.column, peak.row),
            radii=rings.radii * self.binning,
            power=power,
            noise=noise,
        )
        return Pattern(fringes, peak.height, math.sqrt(rings.counts @ power))


def _bin(image: np.ndarray, mask: np.ndarray, binning: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the good pixels in each square, and whether it has any."""
    rows, columns = (side // binning for side in image.shape)
    good = ~mask & np.isfinite(image)

    def sums(values: np.ndarray) -> np.ndarray:
        strips = values[: rows * binning].reshape(rows, binning, -1).sum(axis=1, dtype=np.float32)
        return np.sum([strips[:, start : columns * binning : binning] for start in range(binning)], axis=0)

    counts = sums(good)
    return sums(np.where(good, image, 0)) / np.maximum(counts, 1), counts > 0


def _squared(image: np.ndarray, valid: np.ndarray, aspect: float) -> tuple[np.ndarray, np.ndarray]:
    """With the rows resampled to lie as far apart as the columns, so that rings are round."""
    if aspect == 1:
        return image, valid
    filled = np.where(valid, image, np.median(image[valid]) if valid.any() else 0)
    rows = np.arange(int((len(image) - 1) * aspect) + 1) / aspect
    places = np.meshgrid(rows, np.arange(image.shape[1]), indexing="ij")
    valid = valid[rows.round().astype(int)]
    return ndimage.map_coordinates(filled, places, mode="reflect") * valid, valid
