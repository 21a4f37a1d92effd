"""The spheres of a frame, each fitted in the frame less the others, in turn until all agree: backfitting.

A sphere has only a few neighbours, so the cost is linear in the spheres. Each fit has its own microscope, and
serves only to predict that sphere's field in its neighbours' windows.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bayeslens.checks.residuals import unexplained
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.noise import Noise, Spectrum
from bayeslens.likelihood.problem import Problem
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.spots import Spots
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import MOST_UNEXPLAINED
from bayeslens.search import inner, rim
from bayeslens.search.centre import find_centre
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.grid import Grid
from bayeslens.search.hopping import explore
from bayeslens.search.whole import refined

SEARCHES, POLISHINGS = 2, 2  # rounds of each kind
OWN = ("x", "y", "z", "radius", "index", "alpha")  # whose errors may pass from one sphere to another


def backfit(problems: Mapping[int, Problem], neighbours: Mapping[int, Sequence[int]]) -> dict[int, Scenes]:
    """The best scene of each sphere that one fits well. Both arguments are by number, strongest first."""
    scenes: dict[int, Scenes] = {}

    def cleared(number: int) -> Problem:
        others = [scenes[other] for other in neighbours[number] if other in scenes]
        return less(problems[number].with_noise("white"), scenes.get(number), others)

    for turn in range(SEARCHES + POLISHINGS):
        for number in problems:
            problem = cleared(number)
            scenes[number] = (
                _searched(problem, turn) if turn < SEARCHES else _polished(problem, scenes[number])
            )
    return {number: scene for number, scene in scenes.items() if _fits(cleared(number), scene)}


def less(problem: Problem, own: Scenes | None, others: Sequence[Scenes]) -> Problem:
    """The same without the `others`' fringes, or their beats with each other and its `own` sphere."""
    if not others:
        return problem
    added = added_by(problem.kernel, own, others)
    model = problem.valid * (added + (problem.kernel.holograms(own)[0] if own else 1))
    return problem.with_data(problem.data - (problem.data @ model) / (model @ model) * problem.valid * added)


def added_by(kernel: Kernel, own: Scenes | None, others: Sequence[Scenes]) -> np.ndarray:
    """What the `others` add to the hologram of its `own` sphere: their fringes, and all the beats."""
    alone = kernel.holograms(Scenes.joined(others)) - 1
    return np.asarray(alone.sum(axis=0) + _beats(kernel, Scenes.joined([own, *others] if own else others)))


def coupling(problem: Problem, own: Scenes, other: Scenes) -> float:
    """The greatest correlation, in this window, between errors in its `own` sphere and in the `other`."""
    bases = []
    for scene in (own, other):
        values = scene.named(OWN)
        nudged = (scene.replace(**{name: value + 1e-4}) for name, value in values.items())
        images = problem.valid * problem.kernel.holograms(Scenes.joined([scene, *nudged]))
        bases.append(np.linalg.qr((images[1:] - images[0]).T)[0])
    return float(np.linalg.norm(bases[0].T @ bases[1], 2))


def _beats(kernel: Kernel, spheres: Scenes) -> np.ndarray:
    """What the spheres' fields add to the sum of their holograms by interfering with each other."""
    spots = Spots.of(kernel.raster)
    spheres = spheres.replace(offset=spheres.microscope.offset.mean())
    fields = kernel.fields(spheres)
    apart = (spots.paint(fields, spheres, 1) - 1).sum(axis=0)
    return spots.paint(fields, spheres, len(spheres))[0] - 1 - apart


def _searched(problem: Problem, turn: int) -> Scenes:
    """On the first turn the weaker neighbours are still there, so a poor fit is no reason to try harder."""
    grid = Grid(CoarseFit.about(problem, find_centre(problem)))
    if not turn:
        return explore(inner.first_look(grid, doubting=False), inner.hop, 2).best
    return _polished(problem, problem.scenes(inner.candidates(inner.search(grid))[:4]), along_beta=True)


def _polished(problem: Problem, starts: Scenes, along_beta: bool = False) -> Scenes:
    white = Spectrum(
        centre=starts.centres[0], growth=0, variance=1, frequencies=np.zeros(1), powers=np.ones(1)
    )
    minima = refined(problem, Density(problem, white), starts)
    return (rim.scan(minima.objective, minima.points[0]) if along_beta else minima).best


def _fits(problem: Problem, scene: Scenes) -> bool:
    """These fits are of a round lens, and only their images are used, so they may leave more than others."""
    (model,) = problem.kernel.holograms(scene)
    return unexplained(problem, Noise(problem.valid), scene.centres[0], model) < 2 * MOST_UNEXPLAINED
