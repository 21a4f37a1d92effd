"""Patterns that are as strong as a sphere's but are not round: clusters, and spheres that the search missed.

They are not fitted, but they are neighbours to the spheres that are.
"""

import math

import numpy as np
from scipy import ndimage

from bayeslens.images.finding.refocusing import maxima
from bayeslens.images.finding.rings import QUIETEST, WIDTH, Rings
from bayeslens.images.finding.search import PATTERN_REACH, Search
from bayeslens.images.finding.windows import Fringes, window
from bayeslens.images.smoothing import smooth

LIKE_A_SPHERE = 0.5  # the least power beside a sphere's: more than subtracting one leaves behind
ABOVE_NOISE = 3.0  # the least rms contrast in units of the noise, which speckle does not reach
SMALLEST_CORE = 6.0  # binned pixels: enough to average over a fringe


def find_clusters(search: Search) -> list[Fringes]:
    """The places where what a finished search has left of the frame is as strong as its median sphere."""
    if not search.spheres:
        return []
    spheres = [sphere.fringes for sphere in sorted(search.spheres, key=lambda sphere: sphere.signal)]
    typical = spheres[(len(spheres) - 1) // 2]
    noise = min(sphere.noise for sphere in spheres)
    core = max(typical.holding(0.5), SMALLEST_CORE * search.binning)
    span = np.linspace(-core, core, 16)

    def power_about(center: tuple[float, float], fringes: Fringes) -> float:
        return fringes.mean_power(center[0] + span, center[1] + span)

    # The Gaussian has the variance of the square that `power_about` averages over.
    left = smooth(search.contrast**2, search.valid, core / search.binning / math.sqrt(3)) * search.valid
    least = max(LIKE_A_SPHERE * power_about(typical.center, typical), (ABOVE_NOISE * noise) ** 2)
    clusters: list[Fringes] = []
    for top in maxima(left, least):
        column, row = _centroid(search, top, 2 * core)
        center = search.place(column, row)
        apart = all(math.dist(center, cluster.center) > 2 * core for cluster in clusters)
        if apart and left[tuple(top)] > LIKE_A_SPHERE * sum(power_about(center, each) for each in spheres):
            clusters.append(_envelope(search, column, row, core, noise))
    return clusters


def _centroid(search: Search, top: np.ndarray, reach: float) -> tuple[float, float]:
    """The (column, row) of the power within `reach` of its maximum at `top`, which may lie on a fringe."""
    box = window((top[1], top[0]), 2 * round(reach / search.binning) + 1, search.valid.shape)
    row, column = ndimage.center_of_mass(search.contrast[box] ** 2 + QUIETEST**2 * search.valid[box])
    return float(column + box[1].start), float(row + box[0].start)


def _envelope(search: Search, column: float, row: float, core: float, noise: float) -> Fringes:
    """The power left at each distance from a point. Where it rises again beyond `core`, it is another's."""
    reach = max(PATTERN_REACH / search.pixel, 4 * core / search.binning)
    rings = Rings(search.valid, column, row, reach)
    radii = rings.radii * search.binning
    power = rings.typical(search.contrast[rings.box][rings.inside] ** 2)
    power = ndimage.uniform_filter1d(power, round(core / search.binning / WIDTH))
    power[radii > core] = np.minimum.accumulate(power[radii > core])
    power = np.maximum(power - max(noise**2, power[-1]), 0)
    return Fringes(center=search.place(column, row), radii=radii, power=power, noise=noise)
