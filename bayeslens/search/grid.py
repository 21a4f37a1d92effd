"""A first look at the whole prior: every kind of sphere at every height, against the means of the rings.

The field is linear in Mie's amplitudes, so all spheres at one height are one matrix product.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import TERMS
from bayeslens.model.scene import Scenes
from bayeslens.runtime.compiling import compiled
from bayeslens.search.coarse import CoarseFit, reach_for
from bayeslens.search.coatings import evenly, plainly_cored, recoated

SMALL = 50.0  # k × radius up to which a sphere counts as small
RELATIVE_STEP = 0.04  # between long delays, whose phase is then left to chance
OPAQUE = 8.0  # the optical depth beyond which only a sphere's size matters
BANDS = (1, 2, 3.2, 4.7, 6.5, 9, 12, 16)  # of the delay
WHOLE, USUAL = np.array([1e-6, 1 - 1e-6]), np.array([5e-3, 1 - 5e-3])  # quantiles between which a prior lies


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """What is tried.

    Attributes:
        sizes: The range of k × radius, with `per_fold` sizes to a factor of e.
        delay_step: Between the spheres of one size.
        heights: kz.
        count: About how many of the best are returned.
        coatings: Ways in which each sphere is layered. With none, it is as uniform as the priors allow.
        rare: Whether to try far heights, or a side of the medium's index, that the priors make rare.
    """

    sizes: tuple[float, float]
    per_fold: float
    delay_step: float
    heights: np.ndarray
    betas: tuple[float, ...]
    alphas: np.ndarray
    count: int
    aberration: float = 0.0
    coatings: int = 0
    rare: bool = False

    def finer(self) -> "Mesh":
        """With more sizes and apertures, the heights between these, and more starts."""
        betas = np.geomspace(self.betas[0], IN_FOCUS.betas[-1], len(self.betas) + 2)
        heights = (self.heights[1:] + self.heights[:-1]) / 2
        return dataclasses.replace(
            self, per_fold=1.7 * self.per_fold, heights=heights, betas=tuple(betas), count=3 * self.count
        )

    def around(self, scene: Scenes, radii: float = 1.0) -> "Mesh":
        """The part that a wrong fit `scene` may stand for: not far larger, and as far from the focus."""
        size, height = scene.size[0], abs(scene.defocus[0])
        near = np.abs(np.abs(self.heights) - height) < 0.15 * height + radii * size + 15
        sizes = self.sizes[0], min(self.sizes[1], 2 * size + 5)
        return dataclasses.replace(self, sizes=sizes, heights=self.heights[near])

    def beyond(self, defocus: float) -> "Mesh":
        """The heights that are farther than this from the focus, however rare."""
        return dataclasses.replace(self, heights=self.heights[np.abs(self.heights) > defocus], rare=True)

    def layered(self, scene: Scenes) -> "Mesh":
        """Coated spheres that `scene` may stand for. Layers move a sphere's focus by several of its radii."""
        sizes = scene.size[0] / 2, 2 * scene.size[0]
        return dataclasses.replace(self.around(scene, 4), sizes=sizes, count=3 * self.count, coatings=12)


# Heights are closer near the focus, where a step turns the outer fringes faster.
_HEIGHTS, _ALPHAS = 110 * np.sinh(0.06 * np.arange(-100, 101)), np.geomspace(0.06, 1.9, 14)
SMALL_SPHERES = Mesh(
    sizes=(0, SMALL),
    per_fold=7,
    delay_step=1.1,
    heights=_HEIGHTS,
    betas=(0.22, 0.45, 0.7, 1.05),
    alphas=_ALPHAS,
    count=48,
)
LARGE_SPHERES = Mesh(
    sizes=(SMALL, math.inf),
    per_fold=14,
    delay_step=1.6,
    heights=_HEIGHTS,
    betas=(0.22, 0.6),
    alphas=_ALPHAS,
    count=36,
)
# In the focus a clear sphere all but vanishes, by a fine balance that no point of a mesh strikes. Given the
# choice, every point would score best with a small alpha, and the right one would not stand out.
IN_FOCUS = Mesh(
    sizes=(0, SMALL),
    per_fold=12,
    delay_step=0.8,
    heights=75 * np.sinh(np.linspace(-2, 2, 29)) / np.sinh(2),
    betas=(0.4, 0.52, 0.64, 0.77, 0.9, 1.04, 1.2),
    alphas=np.linspace(0.6, 1.2, 4),
    count=144,
)


class Grid:
    """The prior's spheres, to be scored against the rings of a coarse `fit`."""

    def __init__(self, fit: CoarseFit) -> None:
        self.fit, self.problem = fit, fit.problem
        self._spheres = _draw_spheres(fit.problem, fit.usual)

    def best(self, mesh: Mesh) -> Scenes:
        """The mesh's most promising scenes, best first.

        The microscope is as near to ideal as the priors allow, but for the mesh's aberration.
        """
        priors, spheres = self.problem.priors, self._thinned(mesh)
        if not len(spheres) or not len(mesh.heights):
            return spheres[:0]

        def allowed(name: str, values: ArrayLike, ends: np.ndarray = WHOLE) -> np.ndarray:
            return np.unique(np.clip(values, *priors.quantile(name, ends)))

        spheres = spheres.replace(aberration=allowed("aberration", mesh.aberration))
        k = spheres.microscope.wavenumber[0]
        heights, betas = (
            allowed("z", mesh.heights / k, WHOLE if mesh.rare else USUAL),
            allowed("beta", mesh.betas),
        )
        tried = allowed("alpha", mesh.alphas).astype(np.float32)
        costs, alphas = np.full((2, len(heights), len(betas), len(spheres)), np.inf, np.float32)

        largest = spheres[-1]
        reaches = np.array([reach_for(k * z, largest.size[0]) for z in heights])
        for reach in np.unique(reaches):
            fit, (rows,) = self.fit.out_to(reach), np.nonzero(reaches == reach)
            lenses = largest.replace(z=np.repeat(heights[rows], len(betas)), beta=np.tile(betas, len(rows)))
            pupils = fit.pupils(lenses.pupil(), lenses.size).reshape(len(rows), len(betas), 2, -1)
            amplitudes = _complex(fit.amplitudes(spheres, pupils.shape[-1]))
            for row, each in zip(rows, _complex(pupils), strict=True):
                _score_height(fit, amplitudes, each, tried, costs[row], alphas[row])

        height, beta, kind = _varied(costs, spheres.delay, mesh.count)
        scenes = spheres[kind].replace(z=heights[height], beta=betas[beta], alpha=alphas[height, beta, kind])
        return scenes[costs[height, beta, kind].argsort()]

    def _thinned(self, mesh: Mesh) -> Scenes:
        """One sphere from each cell of the mesh, by rising size."""
        spheres = self._spheres[(self._spheres.size > mesh.sizes[0]) & (self._spheres.size <= mesh.sizes[1])]
        if not mesh.rare:
            sides = np.sign(self.problem.priors.quantile("index", USUAL) - spheres.optics.medium_index)
            spheres = spheres[np.isin(np.sign(spheres.sphere.index - spheres.optics.medium_index), sides)]
        size, depth = spheres.size, np.minimum(4 * spheres.size * spheres.sphere.absorption, OPAQUE)
        steps = np.arcsinh(RELATIVE_STEP * spheres.delay / mesh.delay_step) / RELATIVE_STEP
        loss = (depth**0.5 + 2 * np.log1p(spheres.sphere.absorption)) / 0.7
        cells = np.floor([mesh.per_fold * np.log(size + 3), steps * np.exp(-depth / 2), loss])
        first = np.unique([1e7, 100, 1] @ cells, return_index=True)[1]
        spheres = spheres[first]
        if mesh.coatings and len(spheres):
            spheres = spheres[np.repeat(np.arange(len(spheres)), mesh.coatings)]
            spheres = self.problem.scenes(recoated(self.problem, spheres, evenly(len(spheres))))
        return spheres[spheres.size.argsort()]


def _complex(parts: np.ndarray) -> np.ndarray:
    return parts[..., 0, :] + 1j * parts[..., 1, :]


def _draw_spheres(problem: Problem, usual: Scenes) -> Scenes:
    priors = problem.priors
    # Multiples of these three numbers fill a cube evenly, and need no random state.
    shares = (0.5 + np.outer(np.arange(3 * 2**12), 1.2207440846057596 ** -np.arange(1.0, 4.0))) % 1
    # Indices lie closest near the medium's, as most colloids do, and evenly in the root of their distance.
    ends = priors.quantile("index", WHOLE)
    nearest = np.clip(usual.optics.medium_index, *ends)
    roots = np.interp(shares[:, 1], (0, 1), np.sqrt(np.abs(ends - nearest)) * (-1, 1))
    spheres = usual.replace(
        radius=priors.quantile("radius", shares[:, 0] ** 0.5),  # large spheres differ more
        index=nearest + roots * np.abs(roots),
        absorption=priors.quantile("absorption", shares[:, 2]),
        **{name: np.clip(0, *priors.bounds(name)) for name in TERMS if name not in ("soft_edge", "offset")},
    )
    return plainly_cored(problem, spheres) if usual.sphere.coated else spheres


def _varied(costs: np.ndarray, delay: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The best spheres, each at its own best setting, and the best heights, each with its own best sphere.

    Spheres whose delays differ by 2π look alike, so each band of short delays gets its share of places.
    Returns their places in `costs`, which is (heights, betas, spheres).
    """
    by_setting, by_height = costs.reshape(-1, len(delay)), costs.reshape(len(costs), -1)
    ranked = by_setting.min(axis=0).argsort(kind="stable")
    bands = np.digitize(np.abs(delay[ranked]), BANDS)
    shares = (ranked[bands == band][: count // 12] for band in range(len(BANDS)))
    kinds = np.hstack([ranked[: 2 * count // 3], *shares])
    heights = by_height.min(axis=1).argsort(kind="stable")[: count // 3]
    places = np.union1d(
        by_setting[:, kinds].argmin(axis=0) * len(delay) + kinds,
        heights * by_height.shape[1] + by_height[heights].argmin(axis=1),
    )
    return np.unravel_index(places, costs.shape)


def _score_height(
    fit: CoarseFit,
    amplitudes: np.ndarray,
    pupils: np.ndarray,
    tried: np.ndarray,
    costs: np.ndarray,
    alphas: np.ndarray,
) -> None:
    """Fill in `costs` and `alphas`, (betas, spheres), up to an aperture that hides nothing."""
    contrast = (fit.contrast / (1 - fit.usual.microscope.offset)).astype(np.float32)
    counts = fit.counts.astype(np.float32)
    for row, pupil in enumerate(pupils):
        if row and (pupil == pupils[row - 1]).all():
            break
        used = np.flatnonzero(pupil).max(initial=0) + 1
        fields = amplitudes[:, :used] @ (pupil[:used, None] * fit.bessels[:used])
        _score(fields, contrast, counts, tried, costs[row], alphas[row])


@compiled
def _score(
    fields: np.ndarray,
    contrast: np.ndarray,
    weights: np.ndarray,
    alphas: np.ndarray,
    costs: np.ndarray,
    best_alphas: np.ndarray,
) -> None:
    """Fill in each field's least sum of squares over `alphas`, of which that is a quartic."""
    zero = np.float32(0)
    for sphere in range(len(fields)):
        field, c1, c2, c3, c4 = fields[sphere], zero, zero, zero, zero
        for ring in range(len(contrast)):
            real, data, weight = field[ring].real, contrast[ring], weights[ring]
            square = np.float32(0.25) * (real * real + field[ring].imag * field[ring].imag)
            c1 += weight * data * real
            c2 += weight * (real * real - (data + data) * square)
            c3 += weight * real * square
            c4 += weight * square * square
        for alpha in alphas:
            cost = alpha * (c1 + c1 + alpha * (c2 + alpha * (alpha * c4 - c3 - c3)))
            if cost < costs[sphere]:
                costs[sphere], best_alphas[sphere] = cost, alpha
