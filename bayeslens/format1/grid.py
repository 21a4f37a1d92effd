"""A first look at the whole prior: every kind of sphere at every height, against the radial profile.

Eq. 9 is linear in Mie's a_n + b_n. So the profiles of all spheres at all heights are one matrix product,
a hundred times cheaper a profile than the kernel. It leaves out I2 and is in float32: it only picks starts.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.compiling import compiled
from bayeslens.likelihood.problem import Problem
from bayeslens.model import mie
from bayeslens.model.microscope import Pupil, aplanatic
from bayeslens.model.scene import Scenes

RING = 2.0  # the width of a ring of the profile, in u
RINGS = 64  # and twice as many for large spheres
SMALL = 50.0  # k × radius up to which a sphere counts as small


@dataclass(frozen=True)
class Mesh:
    heights: np.ndarray  # kz
    betas: tuple[float, ...]
    alphas: np.ndarray


# Heights are closer near the focus, where a step turns the outer fringes faster.
WIDE = Mesh(110 * np.sinh(0.06 * np.arange(-100, 101)), (0.45, 0.7, 1.05), np.geomspace(0.12, 1.8, 12))
# In the focus a clear sphere all but vanishes, by a fine balance that no point of a mesh strikes. Given the
# choice, every point would score best with a small alpha, and the right one would not stand out.
FOCUS = Mesh(
    75 * np.sinh(np.linspace(-2, 2, 29)) / np.sinh(2),
    (0.4, 0.52, 0.64, 0.77, 0.9, 1.04, 1.2),
    np.linspace(0.6, 1.2, 4),
)


class Grid:
    """The prior's spheres and heights, to be scored against the radial profile about `centre` (x, y)."""

    def __init__(self, problem: Problem, centre: np.ndarray, effort: int = 1) -> None:
        """`effort` multiplies the number of spheres that each look returns."""
        self._problem, self._centre, self.effort = problem, centre, effort
        self._optics = problem.hologram.optics
        self._spheres = _draw_spheres(problem)
        self._sizes = self._spheres.size
        priors, ends = problem.priors, np.array([1e-6, 1 - 1e-6])
        self._height_range = self._optics.wavenumber * priors.quantile("z", ends)
        self._beta_range = priors.quantile("beta", ends) if problem.model == "lens" else np.full(2, 1.05)
        self._alpha_range = priors.quantile("alpha", ends)

    def everywhere(self, large: bool) -> Scenes:
        """Promising spheres at any height, among the small ones of the prior or the large."""
        kinds = self._thin((self._sizes > SMALL) == large, 14 if large else 6, 1.2)
        return self._best(kinds, WIDE, 0.0, math.inf, 24)

    def near_focus(self) -> Scenes:
        """Promising small spheres near the focus, where there are few rings and beta shapes them all."""
        return self._best(self._thin(self._sizes <= SMALL, 12, 0.8), FOCUS, 0.0, math.inf, 48)

    def around(self, sphere: Scenes, side: int) -> Scenes:
        """Promising spheres of about the size of `sphere` and any index, as far from the focus as it is.

        `side` is 1 to look on its own side of the focus, and −1 to look for its mirror image.
        """
        size, height = sphere.size[0], sphere.defocus[0]
        largest = min(1.5 * size + 2, SMALL if size < 0.85 * SMALL else math.inf)
        kinds = self._thin((self._sizes > 0.55 * size - 2) & (self._sizes <= largest), 24, 0.7)
        return self._best(kinds, WIDE, side * height, 0.15 * abs(height) + size + 15, 20 if side == 1 else 8)

    def _thin(self, allowed: np.ndarray, per_fold: float, step: float) -> Scenes:
        """The allowed spheres by rising size: `per_fold` sizes to a factor of e, and delays `step` apart."""
        spheres, size = self._spheres[allowed], self._sizes[allowed]
        loss = np.sqrt(np.minimum(4 * size * spheres.sphere.absorption, 8))
        cells = np.floor([per_fold * np.log(size + 3), self._delays(spheres) / step, loss / 0.7])
        first = np.unique([1e7, 10, 1] @ cells, return_index=True)[1]
        return spheres[first[size[first].argsort()]]

    def _delays(self, spheres: Scenes) -> np.ndarray:
        """The phase that the ray through each sphere's middle lags by."""
        contrast = spheres.sphere.index / self._optics.medium_index - 1
        return 2 * spheres.size * contrast

    def _best(self, spheres: Scenes, mesh: Mesh, height: float, within: float, count: int) -> Scenes:
        """Score `spheres` on the mesh `within` some kz of `height`, and return about `count` of the best."""
        heights = np.unique(np.clip(mesh.heights, *self._height_range))
        betas = np.unique(np.clip(mesh.betas, *self._beta_range))
        tried = np.unique(np.clip(mesh.alphas, *self._alpha_range)).astype(np.float32)
        (rows,) = np.nonzero(np.abs(heights - height) < within)
        if not len(spheres) or not len(rows):
            return spheres[:0]
        sizes, series = spheres.size, np.add(*spheres.coefficients()).astype(np.complex64)
        rings, largest = (RINGS, SMALL) if sizes[-1] <= SMALL else (2 * RINGS, self._sizes.max())
        table = _table(
            tuple(heights), tuple(betas), spheres.microscope.aberration[0], rings, mie.term_count(largest)
        )
        contrast, weights = _profile(self._problem, self._centre, rings)

        settings = np.arange(rows[0] * len(betas), (rows[-1] + 1) * len(betas))
        table = table[:, settings[0] * rings : (settings[-1] + 1) * rings]
        costs, alphas = np.empty((2, len(spheres), len(settings)), np.float32)
        for start in range(0, len(spheres), 64):
            batch = slice(start, start + 64)
            terms = mie.term_count(sizes[batch].max())
            for first in range(0, len(settings), 16):
                fields = series[batch, :terms] @ table[:terms, first * rings : (first + 16) * rings]
                _score(fields, contrast, weights, tried, costs[batch], alphas[batch], first)

        kinds, columns = _varied(costs, self._delays(spheres), len(betas), count * self.effort)
        return (
            spheres[kinds]
            .moved_to(self._centre)
            .replace(
                z=heights[settings[columns] // len(betas)] / self._optics.wavenumber,
                beta=betas[columns % len(betas)],
                alpha=alphas[kinds, columns],
            )
        )


def _varied(costs: np.ndarray, delays: np.ndarray, betas: int, count: int) -> np.ndarray:
    """The best spheres, each at its own best setting, and the best heights, each with its own best sphere.

    Spheres whose delays differ by 2π look alike, so each band of small delays gets its share of places.
    """
    ranked = costs.min(axis=1).argsort(kind="stable")
    bands = np.digitize(np.abs(delays[ranked]), (1, 2, 3.2, 4.7, 6.5, 9, 12, 16))
    kinds = np.hstack(
        [ranked[: 2 * count // 3], *(ranked[bands == band][: count // 12] for band in range(8))]
    )
    by_height = costs.min(axis=0).reshape(-1, betas)
    heights = by_height.min(axis=1).argsort(kind="stable")[: count // 3]
    settings = heights * betas + by_height[heights].argmin(axis=1)
    pairs = [(kinds, costs[kinds].argmin(axis=1)), (costs[:, settings].argmin(axis=0), settings)]
    return np.unique(np.hstack(pairs), axis=1)


def _draw_spheres(problem: Problem) -> Scenes:
    priors = problem.priors
    # Multiples of these three numbers fill a cube evenly, and need no random state.
    shares = (0.5 + np.outer(np.arange(2**14), 1.2207440846057596 ** -np.arange(1.0, 4.0))) % 1
    values = {
        "radius": priors.quantile("radius", shares[:, 0] ** 0.5),  # large spheres differ more
        "index": priors.quantile("index", shares[:, 1] ** 2),  # most colloids are near the medium's
        "absorption": priors.quantile("absorption", shares[:, 2] ** 3),
        "aberration": np.clip(0, *priors.bounds("aberration")),
        "soft_edge": priors.quantile("soft_edge", np.array(0.5)),
    }
    return Scenes.of(problem.hologram.optics, values)


def _profile(problem: Problem, centre: np.ndarray, rings: int) -> tuple[np.ndarray, np.ndarray]:
    """The contrast of each ring, and its share of the pixels."""
    across, down = problem.raster.offsets(*centre)
    ring = (np.sqrt(across**2 + down[:, None] ** 2) / RING).astype(np.intp).ravel()
    counts, sums = (np.bincount(ring, values, rings)[:rings] for values in (problem.valid, problem.data))
    contrast = sums / np.maximum(counts, 1) / problem.level - 1
    return contrast.astype(np.float32), (counts / max(counts.sum(), 1)).astype(np.float32)


@functools.lru_cache(maxsize=3)
def _table(
    heights: tuple[float, ...], betas: tuple[float, ...], aberration: float, rings: int, terms: int
) -> np.ndarray:
    """Each Mie term's share of Eq. 9, (terms, heights × betas × rings)."""
    table = np.zeros((terms, len(heights), len(betas), rings), np.complex64)
    u = RING * (np.arange(rings) + 0.5)
    rate = u[-1] + terms + max(map(abs, heights)) + 2 * abs(aberration)
    for segment, (low, high) in enumerate(zip((0.0, *betas), betas, strict=False)):
        nodes, weights = special.roots_legendre(int(0.3 * rate * (high - low)) + 8)
        theta = low + (high - low) * (nodes + 1) / 2
        weights = weights * (high - low) / 2 * aplanatic(theta)
        angular = (np.add(*mie.angular_functions(theta, terms)) * weights).astype(np.float32)
        bessel = special.j0(np.outer(np.sin(theta), u)).astype(np.float32)
        for row, height in enumerate(heights):
            pupil = Pupil.of(beta=high, defocus=height, aberration=aberration)
            waves = pupil.wavefront(theta).astype(np.complex64)[:, None] * bessel
            table[:, row, segment:] += (angular @ waves.view(np.float32)).view(np.complex64)[:, None]
    return table.reshape(terms, -1)


@compiled
def _score(
    fields: np.ndarray,
    contrast: np.ndarray,
    weights: np.ndarray,
    alphas: np.ndarray,
    costs: np.ndarray,
    best_alphas: np.ndarray,
    first: int,
) -> None:
    """Fill in, from column `first`, each profile's least χ² over `alphas`. It is a quartic in alpha."""
    rings, zero = len(contrast), np.float32(0)
    for sphere in range(len(fields)):
        for setting in range(fields.shape[1] // rings):
            field = fields[sphere, setting * rings : (setting + 1) * rings]
            c1 = c2 = c3 = c4 = zero
            for ring in range(rings):
                real, data, weight = field[ring].real, contrast[ring], weights[ring]
                square = np.float32(0.25) * (real * real + field[ring].imag * field[ring].imag)
                c1 += weight * data * real
                c2 += weight * (real * real - (data + data) * square)
                c3 += weight * real * square
                c4 += weight * square * square
            least, best = np.float32(math.inf), zero
            for alpha in alphas:
                cost = alpha * (c1 + c1 + alpha * (c2 + alpha * (alpha * c4 - c3 - c3)))
                if cost < least:
                    least, best = cost, alpha
            costs[sphere, first + setting], best_alphas[sphere, first + setting] = least, best
