"""Basin hopping (Wales and Doye, 1997), with steps that follow the lattice of a sphere's local minima.

The wave that bends round a sphere fixes its radius. The ray through it lags by a *delay*, of which the rings
fix the phase well and the number of turns poorly. So minima repeat each 2π of the delay, and again across
the focus, where the phase has the other sign. Within each, Mie's resonances make finer ones.
"""

import math

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import TERMS
from bayeslens.model.scene import Scenes
from bayeslens.search.coatings import recoated, resized
from bayeslens.search.minima import Fitting, Minima, merge, refit, spheres_among, strides, winnow
from bayeslens.search.scans import followed, scan

HOPS = 8
GAIN = 2.0  # the χ² by which a hop must improve on the last, to be followed by another
TURNS = np.hstack([np.arange(0.5, 4, 0.5), np.arange(4, 12), np.geomspace(12, 80, 14).round()])
MIRRORED = 1.3 * np.sinh(0.12 * np.arange(-40.5, 50)) / 0.12  # delays that are tried across the focus
RESONANT = 12.0  # k × radius from which resonances make minima
RIPPLES = np.array([0.2, 0.4, 0.6, 0.8, 1.1, 1.5, 2.0, 3.0])  # changes of k × radius
SHARES = np.array([0.04, 0.15, 0.3, 0.5, 0.7, 0.85, 0.96])  # quantiles of the microscope's parameters
CLOUD, PER_SIZE = 3000, 120  # spheres that are tried about a minimum: at most, and to a unit of k × radius
CLOUD_SHARE, CLOUD_SIZE = 0.3, 4.0  # they differ from it in k × radius by at most this share, and this much
CLOUD_DELAY = 40.0
SCALES, FINE_SCALES = (1.0, 0.4), (0.02, 0.005, 0.001)  # of those bounds
FOLLOWED = 20
COATINGS = 32  # that are tried on a coated sphere
NEAREST, FEW = 4, 600  # steps on the lattice, and spheres about a minimum, for a costly fit
SHIFTS, RESIZINGS = np.array([-24, -12, -5, 0, 5, 12, 24]), np.array([0.92, 1, 1.08])  # in kz; factors
ABERRATIONS = ("aberration", "secondary_aberration")
JOLTS = (0.05, 0.25, 0.7, 2.0)  # in strides
SCATTERED, JOLTED = 48, 4  # points that are tried at each such scale, and that are followed


def hop(fit: Fitting, minima: Minima, most: int = HOPS) -> Minima:
    """Descend from the best minimum's neighbours, and again from any that is better."""
    problem = fit.problem
    for attempt in range(most):
        before, point = minima.costs[0], minima.points[0]
        scene, random = problem.scenes(point), np.random.default_rng(attempt)  # never the sampler's seed
        near = [lattice(problem, scene), _microscopes(problem, scene), _jolts(fit, point, random)]
        near.append(cloud(fit, point, random))
        groups = [winnow(fit, np.vstack([minima.points[:3], *near]))]
        if scene.sphere.coated:
            groups.append(winnow(fit, recoated(problem, scene, COATINGS, attempt)))
        if len(mirrors := _mirrors(problem, scene)):
            groups.append(winnow(fit, mirrors, keep=3))
        minima = merge(problem, minima, *groups)
        minima = merge(problem, minima, scan(fit, minima.points[0]))
        if minima.costs[0] > before - GAIN:
            break
    return minima


def step(fit: Fitting, minima: Minima, attempt: int) -> Minima:
    """One hop to the nearest neighbours alone, for a fit that costs too much to try them all."""
    problem, point, random = fit.problem, minima.points[0], np.random.default_rng(attempt)
    near = lattice(problem, problem.scenes(point), NEAREST), cloud(fit, point, random, FEW)
    minima = merge(problem, minima, winnow(fit, np.vstack(near), keep=4, settle=False))
    # Sharp resonances make χ² rough in radius and index, which stalls a descent in all the rest too.
    fine = cloud(fit, minima.points[0], random, FEW // 2, FINE_SCALES)[-FOLLOWED:][:NEAREST]
    points = fit.squares.holding("radius", "index").descend(np.vstack([minima.points[:1], fine]), 6, 1e-4)[0]
    minima = merge(problem, minima, refit(fit, points))
    # The aberrations can turn the wave from a sharp rim through whole cycles, as beta can.
    usual, best = problem.scenes(problem.coordinates.middle), problem.scenes(minima.points[0])
    afresh = problem.points(best.replace(**usual.named([*ABERRATIONS, "soft_edge"])))
    afresh = fit.squares.holding(*ABERRATIONS, "beta", "soft_edge").descend(afresh, 4, 1e-4)[0]
    same_rim = problem.points(problem.scenes(afresh).replace(**best.named(["soft_edge"])))
    return merge(problem, minima, refit(fit, same_rim), scan(fit, afresh[0]))


def lattice(problem: Problem, scene: Scenes, steps: int | None = None) -> np.ndarray:
    """The neighbours of one `scene` in delay and in size, out to so many `steps` each way."""
    size, delay = scene.size[0], scene.delay[0]
    turns, ripples = (np.hstack([each[:steps], -each[:steps]]) for each in (TURNS, RIPPLES))
    ripples = ripples if size > RESONANT else ripples[:0]
    along = _with(scene, size, delay + 2 * np.pi * turns), _with(scene, size + ripples, delay)
    return _allowed(problem, Scenes.joined(along))


def cloud(
    fit: Fitting,
    point: np.ndarray,
    random: np.random.Generator,
    count: int = CLOUD,
    scales: tuple[float, ...] = SCALES,
) -> np.ndarray:
    """The most promising of many spheres of about this size and delay, under this microscope."""
    problem, scene = fit.problem, fit.problem.scenes(point)
    size, delay = scene.size[0], scene.delay[0]
    count = min(count, math.ceil(PER_SIZE * size))
    spread = np.array([min(CLOUD_SHARE * size, CLOUD_SIZE), min(size, CLOUD_DELAY)])
    changes = spread * random.uniform(-1, 1, (count, 2)) * random.choice(scales, (count, 2))
    moved = problem.points(_with(scene, size + changes[:, 0], delay + changes[:, 1]))
    points, costs = followed(fit.squares, point, moved, "radius", "index")
    points = points[costs.argsort()[: 10 * FOLLOWED]].clip(problem.coordinates.low, problem.coordinates.high)
    return np.vstack([spheres_among(problem, points, coarse)[:FOLLOWED] for coarse in (True, False)])


def _mirrors(problem: Problem, scene: Scenes) -> np.ndarray:
    """Spheres of this size across the focus, under this lens and under its own mirror image."""
    across = _with(scene, scene.size[0], MIRRORED).replace(z=-scene.sphere.z)
    lens, signs = scene.microscope, (-1) ** np.arange(len(across))
    return _allowed(
        problem,
        across.replace(
            aberration=signs * lens.aberration,
            secondary_aberration=signs * lens.secondary_aberration,
            phase=0,
        ),
    )


def _microscopes(problem: Problem, scene: Scenes) -> np.ndarray:
    """The same sphere under other apertures, aberrations and blurs, and like ones under usual terms."""
    names = [name for name in ("beta", "aberration", "apodization") if name in problem.priors.free]
    others = (scene.replace(**{name: problem.priors.quantile(name, SHARES)}) for name in names)
    # The terms of a wrong fit may have run far, to make up for its height and size.
    usual = problem.scenes(problem.coordinates.middle).named(TERMS)
    sizes, shifts = (each.ravel() for each in np.meshgrid(RESIZINGS, SHIFTS))
    afresh = _with(scene, scene.size * sizes, scene.delay[0]).replace(
        z=scene.sphere.z + shifts / scene.microscope.wavenumber, **usual
    )
    return problem.points(Scenes.joined([afresh, *others]))


def _jolts(fit: Fitting, point: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The most promising of many points scattered about `point`, near and far."""
    box, moving = fit.problem.coordinates, fit.squares.moving
    points = np.tile(point, (len(JOLTS), SCATTERED, 1))
    steps = np.multiply.outer(JOLTS, strides(fit.problem)[moving])[:, None]
    points[..., moving] += steps * random.standard_normal((len(JOLTS), SCATTERED, len(moving)))
    points = points.clip(box.low, box.high)
    costs = fit.squares.cost(points.reshape(-1, len(point))).reshape(len(JOLTS), -1)
    return np.vstack([each[cost.argsort()[:JOLTED]] for each, cost in zip(points, costs, strict=True)])


def _with(scene: Scenes, size: np.ndarray | float, delay: np.ndarray | float) -> Scenes:
    k, medium = scene.microscope.wavenumber[0], scene.microscope.medium_index[0]
    return resized(scene, size / k, medium * (1 + delay / (2 * size)))


def _allowed(problem: Problem, scenes: Scenes) -> np.ndarray:
    """The points of those scenes whose spheres the priors allow, and of one beyond each end."""
    points = problem.points(scenes)
    same_side = problem.scenes(points).sphere.z * scenes.sphere.z >= 0
    return np.unique(points[same_side], axis=0)
