"""A short search from what an earlier frame of the same sphere found. It never touches the priors."""

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.search import modes
from bayeslens.search.fit import Fit, Trail
from bayeslens.search.minima import Minima, merge, refit
from bayeslens.search.radial import RadialFit
from bayeslens.search.scans import scan

STEPS = np.arange(-72.0, 73.0, 6.0)  # the changes of kz that are tried
LEAST_SIGNAL = 5000.0  # χ²; a fainter sphere has rival modes that may come and go between frames


def trail(fit: RadialFit, minima: Minima) -> Trail:
    scenes, names = fit.problem.scenes(minima.points), fit.problem.priors.specs
    first = np.unique(scenes.sphere.z > 0, return_index=True)[1]
    return Trail([scenes[row].named(names) for row in first], fit.unexplained(minima.costs[0]))


def search(problem: Problem, centre: np.ndarray, earlier: Fit | None) -> tuple[RadialFit, Minima]:
    """As `modes.search`, but starting from the `earlier` fit if that will do."""
    found = _follow(problem, centre, earlier.trail) if earlier and earlier.trail else None
    return found or modes.search(problem, centre)


def _follow(problem: Problem, centre: np.ndarray, earlier: Trail) -> tuple[RadialFit, Minima] | None:
    fit, optics, starts = RadialFit(problem, centre), problem.hologram.optics, []
    for values in earlier.spheres:
        scenes = Scenes.of(optics, values | {"z": values["z"] + STEPS / optics.wavenumber})
        points = problem.points(scenes.moved_to(centre))
        starts.append(points[fit.squares.cost(points).argsort()[:2]])
    minima = refit(fit, np.vstack(starts))
    if fit.signal < LEAST_SIGNAL or modes.near_focus(problem, minima.points[0]):
        return None
    allowed = 1.5 * earlier.unexplained
    if fit.unexplained(minima.costs[0]) > allowed:
        minima = merge(problem, minima, scan(fit, minima.points[0]))
    return (fit, minima) if fit.unexplained(minima.costs[0]) <= min(allowed, 0.1) else None
