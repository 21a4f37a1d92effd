"""A warm start: a short search from what an earlier frame found of the same sphere."""

import numpy as np

from bayeslens.model.scene import Scenes
from bayeslens.outcomes import WarmStart
from bayeslens.search import rim
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.inner import POOR, Coarse, near_focus, unexplained
from bayeslens.search.minima import nearest

LEAST_SIGNAL = 5000.0  # χ²; a fainter sphere has rival modes that may come and go between frames
WORSENING = 1.5  # times what the earlier frame left unexplained


def warm_start(found: Coarse) -> WarmStart:
    """The best scene on each side of the focus, and how well the better one fits."""
    problem = found.objective.problem
    scenes = problem.scenes(found.points)
    rows = np.unique(scenes.sphere.z > 0, return_index=True)[1]
    return WarmStart([scenes[row].named(problem.priors.specs) for row in rows], unexplained(found))


def follow(fit: CoarseFit, earlier: WarmStart) -> Coarse | None:
    """The minima near the `earlier` ones, or None if the whole prior must be searched."""
    problem, centre, optics, starts = fit.problem, fit.centre, fit.problem.hologram.optics, []
    fit = fit.suiting(Scenes.of(optics, earlier.spheres[0]))
    for values in earlier.spheres:
        heights = values["z"] + np.linspace(-72, 72, 25) / optics.wavenumber
        points = problem.points(Scenes.of(optics, values | {"z": heights}).moved_to(centre))
        starts.append(points[fit.squares.cost(points).argsort()[:2]])
    found = nearest(fit, np.vstack(starts))
    if fit.signal < LEAST_SIGNAL or near_focus(found):
        return None
    allowed = min(WORSENING * earlier.unexplained, POOR)
    if unexplained(found) > allowed:
        found = found.merged(rim.scan(fit, found.points[0]))
    return found if unexplained(found) <= allowed else None
