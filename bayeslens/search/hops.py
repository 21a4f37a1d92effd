"""Where to hop to from a minimum: starts along the lattice on which a sphere's minima lie.

    delay = 2 k radius (index / medium's index − 1)

The wave that bends round a sphere fixes its radius. The ray through it lags by that phase delay, of which the
rings fix the phase well and the number of turns poorly. So minima repeat each 2π of the delay, and again
across the focus, where the phase has the other sign. Within each, Mie's resonances make finer ones.
"""

import math

import numpy as np
from scipy.stats import qmc

from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import TERMS
from bayeslens.model.scene import Scenes
from bayeslens.search.coatings import resized
from bayeslens.search.minima import LIKE_SPHERE, SAME_SPHERE, Objective, spheres_among

TURNS = np.hstack([np.arange(0.5, 4, 0.5), np.arange(4, 12), np.geomspace(12, 80, 14).round()])
MIRRORED = 1.3 * np.sinh(0.12 * np.arange(-40.5, 50)) / 0.12  # delays that are tried across the focus
FOLLOWED = 20  # of many starts, those that are worth a descent


def other_turns(problem: Problem, scene: Scenes, steps: int | None = None) -> np.ndarray:
    """The same sphere with more and fewer turns of delay, out to so many `steps` each way."""
    turns = np.hstack([TURNS[:steps], -TURNS[:steps]])
    return _allowed(problem, _with(scene, scene.size[0], scene.delay[0] + 2 * np.pi * turns))


def mirror_images(problem: Problem, scene: Scenes) -> np.ndarray:
    """Spheres of this size across the focus, under this lens and under its own mirror image."""
    across = _with(scene, scene.size[0], MIRRORED).replace(z=-scene.sphere.z, phase=0)
    signs = (-1) ** np.arange(len(across))
    aberrations = scene.named(["aberration", "secondary_aberration"])
    return _allowed(problem, across.replace(**{name: signs * each for name, each in aberrations.items()}))


def other_microscopes(problem: Problem, scene: Scenes) -> np.ndarray:
    """The same sphere under other apertures, aberrations and blurs, and like ones under usual terms."""
    names = [name for name in ("beta", "aberration", "apodization") if name in problem.priors.free]
    shares = np.linspace(0.04, 0.96, 7)
    others = (scene.replace(**{name: problem.priors.quantile(name, shares)}) for name in names)
    # The terms of a wrong fit may have run far, to make up for its height and size.
    usual = problem.scenes(problem.coordinates.middle).named(TERMS)
    sizes, shifts = (each.ravel() for each in np.meshgrid([0.92, 1, 1.08], [-24, -12, -5, 0, 5, 12, 24]))
    afresh = _with(scene, scene.size * sizes, scene.delay[0]).replace(
        z=scene.sphere.z + shifts / scene.microscope.wavenumber, **usual
    )
    return problem.points(Scenes.joined([afresh, *others]))


def resonances(objective: Objective, point: np.ndarray, random: np.random.Generator, most: int) -> np.ndarray:
    """The most promising of many spheres of about this size and delay, at every scale of difference."""
    problem, scene = objective.problem, objective.problem.scenes(point)
    size, delay = scene.size[0], scene.delay[0]
    count = min(most, math.ceil(120 * size))  # a larger sphere has more resonances
    spread = np.array([min(0.3 * size, 4.0), min(size, 40.0)])
    changes = spread * random.uniform(-1, 1, (count, 2)) * random.choice([1, 0.4, 0.05], (count, 2))
    moved = problem.points(_with(scene, size + changes[:, 0], delay + changes[:, 1]))
    points, costs = objective.squares.profile(point, moved, "radius", "index")
    best = points[costs.argsort()[: 10 * FOLLOWED]]
    return np.vstack([spheres_among(problem, best, apart)[:FOLLOWED] for apart in (LIKE_SPHERE, SAME_SPHERE)])


def small_spheres(usual: Scenes) -> Scenes:
    """Many near the focus, at the place of one `usual` scene. Their holograms are a spot or two."""
    ranges = np.array([[-25, 25], np.log([2, 14]), np.log([0.2, 5]), [0.4, 1.2], [0.5, 1.3]])
    defocus, size, delay, beta, alpha = qmc.scale(qmc.Sobol(5, scramble=False).random(1024), *ranges.T).T
    z = defocus / usual.microscope.wavenumber[0]
    return _with(usual, np.exp(size), np.exp(delay)).replace(z=z, beta=beta, alpha=alpha)


def _with(scene: Scenes, size: np.ndarray | float, delay: np.ndarray | float) -> Scenes:
    k, medium = scene.microscope.wavenumber[0], scene.microscope.medium_index[0]
    return resized(scene, size / k, medium * (1 + delay / (2 * size)))


def _allowed(problem: Problem, scenes: Scenes) -> np.ndarray:
    """The points of those scenes whose spheres the priors allow, and of one beyond each end."""
    points = problem.points(scenes)
    same_side = problem.scenes(points).sphere.z * scenes.sphere.z >= 0
    return np.unique(points[same_side], axis=0)
