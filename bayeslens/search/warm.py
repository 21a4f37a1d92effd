"""A short search from what an earlier frame of the same sphere found. It never touches the priors."""

from typing import Protocol

import numpy as np

from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Trail
from bayeslens.search.minima import Fitting, Minima, merge, refit
from bayeslens.search.scans import scan

STEPS = np.arange(-72.0, 73.0, 6.0)  # the changes of kz that are tried
LEAST_SIGNAL = 5000.0  # χ²; a fainter sphere has rival modes that may come and go between frames
LEAST_DEFOCUS = 75.0  # in kz; so has one nearer to the focus
WORSENING = 1.5  # times what the earlier frame left unexplained
MOST_UNEXPLAINED = 0.1


class InnerFit(Fitting, Protocol):
    """A fit of the inner rings. `signal` is the χ² of no sphere at all."""

    signal: float

    def unexplained(self, cost: float) -> float: ...


def trail(fit: InnerFit, minima: Minima) -> Trail:
    scenes, names = fit.problem.scenes(minima.points), fit.problem.priors.specs
    first = np.unique(scenes.sphere.z > 0, return_index=True)[1]
    return Trail([scenes[row].named(names) for row in first], fit.unexplained(minima.costs[0]))


def follow(fit: InnerFit, earlier: Trail) -> Minima | None:
    """The minima near the `earlier` ones, or None if the whole prior must be searched."""
    problem, optics, starts = fit.problem, fit.problem.hologram.optics, []
    for values in earlier.spheres:
        scenes = Scenes.of(optics, values | {"z": values["z"] + STEPS / optics.wavenumber})
        points = problem.points(scenes.moved_to(fit.centre))
        starts.append(points[fit.squares.cost(points).argsort()[:2]])
    minima = refit(fit, np.vstack(starts))
    if fit.signal < LEAST_SIGNAL or abs(problem.scenes(minima.points[0]).defocus[0]) < LEAST_DEFOCUS:
        return None
    allowed = WORSENING * earlier.unexplained
    if fit.unexplained(minima.costs[0]) > allowed:
        minima = merge(problem, minima, scan(fit, minima.points[0]))
    return minima if fit.unexplained(minima.costs[0]) <= min(allowed, MOST_UNEXPLAINED) else None
