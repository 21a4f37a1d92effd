"""A short search from what an earlier frame of the same sphere found. It never touches the priors."""

from typing import Any

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import X, Y, Z
from bayeslens.search import modes
from bayeslens.search.comb import scan
from bayeslens.search.minima import Minima, refit
from bayeslens.search.radial import RadialFit

STEPS = np.arange(-72.0, 73.0, 6.0)  # the changes of kz that are tried
LEAST_SIGNAL = 5000.0  # χ²; a fainter sphere has rival modes that may come and go between frames


def trail(fit: RadialFit, minima: Minima) -> dict[str, Any]:
    """What a later frame starts from: the best sphere on each side of the focus, and how well it fit."""
    spheres = fit.problem.spheres(minima.points)
    first = np.unique(spheres[:, Z] > 0, return_index=True)[1]
    return {"spheres": spheres[first].tolist(), "unexplained": fit.unexplained(minima.costs[0])}


def search(problem: Problem, centre: np.ndarray, earlier: dict[str, Any]) -> tuple[RadialFit, Minima] | None:
    """As `modes.search`, from an earlier `trail`; or None if only a whole search will do."""
    fit, starts = modes.inner_fit(problem, centre), []
    for sphere in earlier["spheres"]:
        spheres = np.tile(sphere, (len(STEPS), 1))
        spheres[:, [X, Y]] = centre
        spheres[:, Z] += STEPS / problem.hologram.optics.wavenumber
        points = problem.points(spheres)
        starts.append(points[fit.squares.cost(points).argsort()[:2]])
    minima = refit(fit, np.vstack(starts))
    if fit.signal < LEAST_SIGNAL or modes.near_focus(problem, minima.points[0]):
        return None
    allowed = 1.5 * earlier["unexplained"]
    if fit.unexplained(minima.costs[0]) > allowed:
        minima = scan(fit, minima)
    return (fit, minima) if fit.unexplained(minima.costs[0]) <= min(allowed, 0.1) else None
