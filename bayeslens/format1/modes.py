"""From the grid's starts to the modes: descend, then hop between neighbouring minima until none is better."""

import numpy as np

from bayeslens.format1.grid import FOCUS, SMALL, Grid
from bayeslens.format1.radial import INNER, RadialFit
from bayeslens.likelihood.problem import Problem
from bayeslens.search import warm
from bayeslens.search.fit import Fit
from bayeslens.search.minima import Minima, merge, refit, strides, winnow
from bayeslens.search.scans import scan


def search(problem: Problem, centre: np.ndarray, earlier: Fit | None) -> tuple[RadialFit, Minima]:
    """Search the whole prior, with equal weights, and again and harder for as long as the fit is in doubt."""
    fit = RadialFit(problem, centre)
    if earlier and earlier.trail and (followed := warm.follow(fit, earlier.trail)):
        return fit, followed
    grid = Grid(problem, centre)
    minima = _among_small(fit, grid, Minima(np.empty((0, len(problem.priors.names))), np.empty(0)))
    if len(minima.costs) and _in_doubt(fit, minima):
        minima = _among_small(fit, Grid(problem, centre, effort=4), minima)
    if len(minima.costs) and not _in_doubt(fit, minima):
        return fit, minima

    grid = Grid(problem, centre, effort=3)
    starts = problem.points(grid.everywhere(large=True))
    if not len(starts):
        return fit, minima
    fit = RadialFit(problem, centre, 2 * INNER)
    large = winnow(fit, starts)
    if len(minima.costs):
        minima = refit(fit, minima.points[:8])
        if large.costs[0] > 2 * minima.costs[0]:
            return fit, minima
    return fit, merge(fit.problem, minima, _hop(fit, grid, large))


def _among_small(fit: RadialFit, grid: Grid, known: Minima) -> Minima:
    problem = fit.problem
    starts = grid.everywhere(large=False)
    if not len(starts):
        return known
    minima = merge(fit.problem, known, winnow(fit, problem.points(starts), settle=False))
    if near_focus(problem, minima.points[0]) or fit.unexplained(minima.costs[0]) > 0.2:
        minima = merge(
            fit.problem, minima, winnow(fit, problem.points(grid.near_focus()), keep=12 * grid.effort)
        )
    return _hop(fit, grid, minima)


def _in_doubt(fit: RadialFit, minima: Minima) -> bool:
    """Whether a better minimum may be left.

    The right sphere leaves a few per cent of a real hologram's signal. So can a wrong one, but only if it is
    large or near the focus.
    """
    problem, point = fit.problem, minima.points[0]
    size = problem.scenes(point).size[0]
    return fit.unexplained(minima.costs[0]) > (0.0 if size > SMALL / 2 or near_focus(problem, point) else 0.1)


def near_focus(problem: Problem, point: np.ndarray) -> bool:
    return abs(problem.scenes(point).defocus[0]) < FOCUS.heights[-1]


def _hop(fit: RadialFit, grid: Grid, minima: Minima) -> Minima:
    """Try the best minimum's neighbours and its mirror image, and again from any that is far better."""
    problem = fit.problem
    for attempt in range(6):
        before, sphere = minima.costs[0], problem.scenes(minima.points[0])
        starts = np.vstack([minima.points[:3], problem.points(grid.around(sphere, 1))])
        groups = [
            minima,
            winnow(fit, np.vstack([starts, _jolts(fit, minima.points[0], attempt)]), keep=6 * grid.effort),
        ]
        if len(mirrors := grid.around(sphere, -1)):
            groups.append(winnow(fit, problem.points(mirrors), keep=3 * grid.effort))
        minima = merge(fit.problem, *groups)
        moved = np.abs(minima.points[0] - problem.points(sphere)[0]) / strides(fit.problem)
        minima = merge(problem, minima, scan(fit, minima.points[0]))
        far = (moved[[name in ("z", "radius", "index") for name in problem.priors.names]] > 0.2).any()
        if minima.costs[0] > before - 2 or not far:
            break
    return minima


def _jolts(fit: RadialFit, point: np.ndarray, attempt: int) -> np.ndarray:
    """The most promising of many points scattered about `point`, near and far."""
    random = np.random.default_rng(attempt)  # the search is the same whatever the sampler's seed
    chosen = []
    for scale in (0.25, 0.7, 2.0):
        points = np.tile(point, (48, 1))
        moving = fit.squares.moving
        points[:, moving] += scale * strides(fit.problem)[moving] * random.standard_normal((48, len(moving)))
        points = np.clip(points, fit.problem.coordinates.low, fit.problem.coordinates.high)
        chosen.append(points[fit.squares.cost(points).argsort()[:4]])
    return np.vstack(chosen)
