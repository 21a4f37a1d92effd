"""Finding the spheres in a normalised frame.

Refocusing proposes places. One is accepted if the frame is symmetric about it far beyond chance. Its pattern
is subtracted, so that its fringes neither pass for spheres nor hide fainter ones, and the search goes on.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayeslens.images.finding import refocusing
from bayeslens.images.finding.refocusing import Peak
from bayeslens.images.finding.rings import Rings, converging_point
from bayeslens.images.finding.windows import Fringes, overlaps, suggest_size
from bayeslens.images.smoothing import smooth
from bayeslens.model.optics import Optics

SYMMETRY = 8.0  # the least power in the ring means, in units of what chance would give
PLAIN_SYMMETRY = 32.0  # the same without whitening, when speckle makes chance a rougher guide
REMNANT = 0.2  # the least contrast of a pattern, beside that of the fringes it lies in
ROUNDS = 6
PATIENCE = 8  # a round ends once false candidates outnumber true ones by this many
FEWEST_RINGS = 12
PATTERN_REACH = 80.0  # wavelengths
WIDEST_DUST = 9.0  # a spot with a radius of more wavelengths is shading


@dataclass(frozen=True, kw_only=True, eq=False)
class Sighting:
    """A sphere's pattern in a frame.

    Attributes:
        column: Of its centre, in pixels of the frame.
        row: Likewise.
        strength: The signal-to-noise ratio of the whole pattern.
        size: The side of a window that suits it, pixels.
        neighbors: (column, row) of the spheres whose fringes overlap that window enough to bias a fit.
        fringes: How its contrast falls off with distance.
    """

    column: float
    row: float
    strength: float
    size: int
    neighbors: tuple[tuple[float, float], ...] = ()
    fringes: Fringes

    @property
    def center(self) -> tuple[float, float]:
        return self.column, self.row


@dataclass(frozen=True)
class Contents:
    """What a frame holds.

    Attributes:
        spheres: Strongest first.
        dust: (column, row, radius) of each spot that has no fringes, pixels.
        likeliest: The strongest sphere or, if there is none, the place most like one.
    """

    spheres: list[Sighting]
    dust: list[tuple[float, float, float]]
    likeliest: Sighting


def find_spheres(image: np.ndarray, mask: np.ndarray, optics: Optics) -> list[Sighting]:
    """Return the spheres in a normalised frame, strongest first. Pixels where `mask` is True are ignored."""
    return survey(image, mask, optics).spheres


def survey(
    image: np.ndarray, mask: np.ndarray, optics: Optics, *, region: tuple[slice, slice] = np.s_[0:, 0:]
) -> Contents:
    """Search a normalised frame, or only a `region` of its rows and columns, for spheres and dust."""
    search = _Search(image[region], mask[region], optics, corner=(region[1].start, region[0].start))
    if max(search.valid.shape) * search.pixel < 2 * refocusing.REACH:
        search.try_whole_frame()
    for _ in range(ROUNDS):
        if not search.one_round():
            break
    # The noise about a sphere includes the fringes of those found after it, so the least serves for all.
    noise = min((sphere.fringes.noise for sphere in search.spheres), default=1)
    found = [replace(each, strength=each.strength * each.fringes.noise / noise) for each in search.spheres]
    found.sort(key=lambda sphere: -sphere.strength)
    spheres = [
        replace(sphere, neighbors=neighbors(found, sphere, sphere.center, sphere.size, image.shape))
        for sphere in found
    ]
    dust = [
        (*spot.center, radius)
        for spot, radius in search.spots
        if radius * search.pixel < WIDEST_DUST * search.binning
    ]
    return Contents(spheres, dust, spheres[0] if spheres else search.runner_up())


def neighbors(
    spheres: list[Sighting],
    own: Sighting | None,
    center: tuple[float, float],
    size: int,
    shape: tuple[int, ...],
) -> tuple[tuple[float, float], ...]:
    """The centres of the spheres, other than `own`, that would bias a fit of this window."""
    return tuple(
        other.center
        for other in spheres
        if other is not own and overlaps(other.fringes, own.fringes if own else None, center, size, shape)
    )


class _Search:
    """A frame, binned to about two pixels a wavelength, from which patterns are taken as they are found."""

    def __init__(self, image: np.ndarray, mask: np.ndarray, optics: Optics, corner: tuple[int, int]) -> None:
        wavelength = optics.wavelength / optics.medium_index
        self.optics = optics
        self.corner = corner
        self.binning = max(1, min(int(0.45 * wavelength / optics.pixel_size), min(image.shape) // 16))
        self.pixel = self.binning * optics.pixel_size / wavelength
        binned, self.valid = _bin(image, mask, self.binning)
        binned -= np.median(binned[self.valid]) if self.valid.any() else 0
        self.level = smooth(binned, self.valid, 10 / self.pixel)
        self.contrast = (binned - self.level) * self.valid
        self.taken: list[Peak] = []
        self.spheres: list[Sighting] = []
        self.spots: list[tuple[Sighting, float]] = []
        self.refused: list[tuple[float, Peak]] = []

    def one_round(self) -> bool:
        """Try the foci of what is left of the frame; return whether any was accepted."""
        white = refocusing.whiten(self.contrast, self.valid, self.pixel)
        before = len(self.taken)
        failures: list[Peak] = []
        for focus in refocusing.focal_peaks(white, self.pixel):
            if len(failures) >= PATIENCE + len(self.taken) - before:
                break
            # A focus beside a pattern just taken is probably part of it. If not, the next round finds it.
            if self._near(focus, self.taken[before:], refocusing.REACH) or self._repeats(focus, failures):
                continue
            peak, symmetry = self._best_centered(white, focus)
            convincing = symmetry > SYMMETRY and peak.power > refocusing.THRESHOLD
            if not (convincing and self._take(white, peak)):
                failures.append(focus)
                self.refused.append((symmetry * peak.power, peak))
            if peak.power <= refocusing.THRESHOLD:
                break
        return len(self.taken) > before

    def try_whole_frame(self) -> None:
        """Look for one pattern that fills the frame. If a fringe or two is all it shows, it has no focus."""
        plain = self.contrast + self.level
        column, row = converging_point(plain, self.valid, 1 / self.pixel)
        peak, symmetry = self._centered(plain, Peak(0.0, column, row, refocusing.HIGHEST / 2))
        if symmetry > PLAIN_SYMMETRY:
            self._take(plain, peak)

    def runner_up(self) -> Sighting:
        """The best candidate of a frame with no sphere. A faint sphere in the focus can look like dust."""
        if self.spots:
            return self.spots[0][0]
        peak = max(self.refused)[1]
        everywhere = np.ones_like(self.valid)  # the mask may have left nothing near it
        return self._describe(Rings(everywhere, peak.column, peak.row, PATTERN_REACH / self.pixel), peak)

    def _near(self, peak: Peak, others: list[Peak], distance: float) -> int:
        """How many of `others` are within `distance` wavelengths."""
        limit = max(2, distance / self.pixel)
        return sum(math.hypot(peak.column - other.column, peak.row - other.row) < limit for other in others)

    def _repeats(self, focus: Peak, failures: list[Peak]) -> bool:
        """Whether its like has failed: one place in other planes, or a large sphere's rim in this one."""
        level = [other for other in failures if other.height == focus.height]
        return self._near(focus, failures, 1.5) >= 3 or self._near(focus, level, 2 * refocusing.REACH) >= 2

    def _best_centered(self, white: np.ndarray, focus: Peak) -> tuple[Peak, float]:
        """Filtering distorts a pattern at the frame's edge, so a strong one is centred again without it."""
        peak, symmetry = self._centered(white, focus)
        if symmetry > SYMMETRY / 2:
            unfiltered, plain_symmetry = self._centered(self.contrast + self.level, peak)
            if plain_symmetry > max(symmetry, PLAIN_SYMMETRY):
                return unfiltered, plain_symmetry
        return peak, symmetry

    def _rings(self, peak: Peak, reach: float) -> Rings:
        return Rings(self.valid, peak.column, peak.row, max(reach / self.pixel, FEWEST_RINGS))

    def _centered(self, image: np.ndarray, peak: Peak) -> tuple[Peak, float]:
        """Move a peak to the nearest centre of symmetry, and measure the symmetry."""
        reach = min(refocusing.REACH, 12 + peak.height / 2)
        for attempt in range(8):
            rings = self._rings(peak, reach)
            if rings.counts.size < FEWEST_RINGS:
                return peak, 0.0
            symmetry = rings.symmetry(image)
            if symmetry < min(1.5 * attempt, SYMMETRY / 2):
                break
            step = np.clip(rings.shift(image), -1, 1)
            column, row = np.clip(np.add((peak.column, peak.row), step), 0, np.array(image.shape[::-1]) - 1)
            peak = peak._replace(column=float(column), row=float(row))
            if np.abs(step).max() < 0.02:
                break
        return peak, symmetry

    def _take(self, white: np.ndarray, peak: Peak) -> bool:
        """Record a pattern and subtract it, unless it is only what subtracting a stronger one left behind."""
        rings = self._rings(peak, PATTERN_REACH)
        sphere = self._describe(rings, peak)
        core = [middle + np.linspace(-3, 3, 12) * self.binning / self.pixel for middle in sphere.center]
        around = sum(other.fringes.mean_power(*core) for other in self.spheres)
        if self._near(peak, self.taken, 2) or sphere.fringes.mean_power(*core) < around * REMNANT**2:
            return False
        spot = self._rings(peak, 12 + peak.height / 6).spot_radius(self.contrast + self.level)
        if spot is None:
            self.spheres.append(sphere)
        else:
            self.spots.append((sphere, (spot + 0.5) * self.binning))
        self.taken.append(peak)
        rings.subtract(white)
        rings.subtract(self.contrast)
        return True

    def _describe(self, rings: Rings, peak: Peak) -> Sighting:
        column, row = ((np.array([peak.column, peak.row]) + 0.5) * self.binning - 0.5 + self.corner).tolist()
        power = rings.envelope(self.contrast, gap=12 / self.pixel)
        noise = rings.noise(self.contrast)
        fringes = Fringes(center=(column, row), radii=rings.radii * self.binning, power=power, noise=noise)
        return Sighting(
            column=column,
            row=row,
            strength=math.sqrt(rings.counts @ power) / noise,
            size=suggest_size(fringes, peak.height, self.optics),
            fringes=fringes,
        )


def _bin(image: np.ndarray, mask: np.ndarray, binning: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the good pixels in each square, and whether it has any."""
    rows, columns = (side // binning for side in image.shape)
    good = ~mask & np.isfinite(image)

    def sums(values: np.ndarray) -> np.ndarray:
        strips = values[: rows * binning].reshape(rows, binning, -1).sum(axis=1, dtype=np.float32)
        return np.sum([strips[:, start : columns * binning : binning] for start in range(binning)], axis=0)

    counts = sums(good)
    return sums(np.where(good, image, 0)) / np.maximum(counts, 1), counts > 0
