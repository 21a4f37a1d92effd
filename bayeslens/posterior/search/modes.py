"""From the grid's starts to the modes: descend, then hop between neighbouring minima until none is better."""

import math
from dataclasses import dataclass

import numpy as np

from bayeslens.model import panels
from bayeslens.model.parameters import PARAMETERS, RADIUS, X, Y, Z
from bayeslens.posterior.noise import QUIETEST, residual_of, uncorrelated
from bayeslens.posterior.problem import Problem
from bayeslens.posterior.search.descent import LeastSquares
from bayeslens.posterior.search.grid import FOCUS, SMALL, Grid
from bayeslens.posterior.search.radial import RadialFit

INNER = 8  # panels that the first descents use
WORTH_KEEPING = 30.0  # χ² above the best


@dataclass(frozen=True)
class Minima:
    """Distinct local minima of one `RadialFit`, best first."""

    points: np.ndarray
    costs: np.ndarray


def search(problem: Problem, centre: np.ndarray) -> tuple[RadialFit, Minima]:
    """Search the whole prior, with equal weights, and again and harder for as long as the fit is in doubt."""
    grid, fit = Grid(problem, centre), inner_fit(problem, centre)
    minima = _among_small(fit, grid, Minima(np.empty((0, len(problem.priors.names))), np.empty(0)))
    if len(minima.costs) and _in_doubt(fit, minima):
        # Round a bright, sharp spot, an error of a tenth of a pixel in the centre spoils any fit.
        centre = problem.spheres(polish(problem, problem.valid, minima.points[0], 2)[None])[0, [X, Y]]
        fit = inner_fit(problem, centre)
        minima = refit(fit, minima.points[:8])
        if _in_doubt(fit, minima):
            minima = _among_small(fit, Grid(problem, centre, effort=4), minima)
    if len(minima.costs) and not _in_doubt(fit, minima):
        return fit, minima

    grid = Grid(problem, centre, effort=3)
    starts = problem.points(grid.everywhere(large=True))
    if not len(starts):
        return fit, minima
    fit = inner_fit(problem, centre, 2 * INNER)
    large = _winnow(fit, starts)
    if len(minima.costs):
        minima = refit(fit, minima.points[:8])
        if large.costs[0] > 2 * minima.costs[0]:
            return fit, minima
    return fit, _merge(fit, minima, _hop(fit, grid, large))


def _among_small(fit: RadialFit, grid: Grid, known: Minima) -> Minima:
    problem = fit.problem
    starts = grid.everywhere(large=False)
    if not len(starts):
        return known
    minima = _merge(fit, known, _winnow(fit, problem.points(starts), settle=False))
    if near_focus(problem, minima.points[0]) or fit.unexplained(minima.costs[0]) > 0.2:
        minima = _merge(fit, minima, _winnow(fit, problem.points(grid.near_focus()), keep=12 * grid.effort))
    return _hop(fit, grid, minima)


def _in_doubt(fit: RadialFit, minima: Minima) -> bool:
    """Whether a better minimum may be left.

    The right sphere leaves a few per cent of a real hologram's signal. So can a wrong one, but only if it is
    large or near the focus.
    """
    problem, point = fit.problem, minima.points[0]
    size = problem.hologram.optics.wavenumber * problem.spheres(point[None])[0, RADIUS]
    return fit.unexplained(minima.costs[0]) > (0.0 if size > SMALL / 2 or near_focus(problem, point) else 0.1)


def near_focus(problem: Problem, point: np.ndarray) -> bool:
    return problem.hologram.optics.wavenumber * abs(problem.spheres(point[None])[0, Z]) < FOCUS.heights[-1]


def inner_fit(problem: Problem, centre: np.ndarray, count: int = INNER) -> RadialFit:
    """The fit of the inner rings, with equal weights. Its minima are wider than those of the whole window."""
    whole = problem.raster.panels_for(centre[:1], centre[1:])
    return RadialFit(problem, uncorrelated(problem.valid), centre, min(whole, count))


def _hop(fit: RadialFit, grid: Grid, minima: Minima) -> Minima:
    """Try the best minimum's neighbours and its mirror image, and again from any that is far better."""
    problem = fit.problem
    for attempt in range(6):
        before, sphere = minima.costs[0], problem.spheres(minima.points[:1])[0]
        starts = np.vstack([minima.points[:3], problem.points(grid.around(sphere, 1))])
        groups = [
            minima,
            _winnow(fit, np.vstack([starts, _jolts(fit, minima.points[0], attempt)]), keep=6 * grid.effort),
        ]
        if len(mirrors := grid.around(sphere, -1)):
            groups.append(_winnow(fit, problem.points(mirrors), keep=3 * grid.effort))
        minima = _merge(fit, *groups)
        moved = np.abs(minima.points[0] - problem.points(sphere)) / _strides(fit)
        minima = scan(fit, minima)
        far = any(
            distance > 0.2
            for name, distance in zip(problem.priors.names, moved, strict=True)
            if name != "beta"
        )
        if minima.costs[0] > before - 2 or not far:
            break
    return minima


def scan(fit: RadialFit, minima: Minima, most: int = 4) -> Minima:
    """Add the `most` best minima along each coordinate in which they come as a comb."""
    for name in ("aberration", "beta"):
        if name in fit.problem.priors.free:
            starts = _teeth(fit, minima.points[0], name)[:most]
            minima = _merge(
                fit, minima, Minima(*fit.squares.descend(starts, 8 if len(starts) < 10 else 2, damping=1e-4))
            )
    return minima


def refit(fit: RadialFit, points: np.ndarray) -> Minima:
    """The minima of `fit` nearest to `points`, which may have been found about another centre."""
    spheres = fit.problem.spheres(points)
    spheres[:, [X, Y]] = fit.centre
    return _merge(fit, Minima(*fit.squares.descend(fit.problem.points(spheres), 12, damping=1e-4)))


def polish(problem: Problem, weights: np.ndarray, point: np.ndarray, iterations: int = 80) -> np.ndarray:
    """The nearest minimum with the centre free too, pixel by pixel."""
    root = np.sqrt(weights)
    data = root * problem.data
    residual = residual_of(problem, problem.kernel.holograms(problem.spheres(point[None]))[0], weights)
    scale = 1 / (problem.level * math.sqrt(weights @ residual**2 / problem.count + QUIETEST**2))

    def residuals(points: np.ndarray) -> np.ndarray:
        models = problem.kernel.holograms(problem.spheres(points))
        for model in models:
            model *= root
            model *= (model @ data) / (model @ model)
            model -= data
            model *= scale
        return models

    squares = LeastSquares(residuals, problem.coordinates, np.arange(len(point)))
    return problem.lifted(squares.descend(point[None], iterations, damping=1e-4)[0])[0]


def _winnow(fit: RadialFit, starts: np.ndarray, keep: int = 6, settle: bool = True) -> Minima:
    """Descend from all the starts a little, and from the more promising of them further."""
    points = starts
    for iterations in (2, 4, 20 if settle else 4):
        minima = _merge(fit, Minima(*fit.squares.descend(points, iterations)))
        points = minima.points[: max(keep, len(points) // 3)]
    return minima


def _merge(fit: RadialFit, *groups: Minima) -> Minima:
    """Pool minima, and keep the best of any that are within a small part of a fringe of each other."""
    points, costs = (
        np.vstack([group.points for group in groups]),
        np.hstack([group.costs for group in groups]),
    )
    order = costs.argsort(kind="stable")
    points, costs = fit.problem.lifted(points[order]), costs[order]
    scaled = points / _strides(fit) * 20
    alike = np.abs(scaled[:, None] - scaled).max(axis=2) < 1
    distinct = ~np.tril(alike, -1).any(axis=1)
    return Minima(points[distinct], costs[distinct])


def _strides(fit: RadialFit) -> np.ndarray:
    """About how far apart neighbouring minima lie, in each coordinate."""
    k = fit.problem.hologram.optics.wavenumber
    strides = {"z": 10 / k, "radius": 0.1, "index": 0.15, "alpha": 0.3, "beta": 0.06, "aberration": 20.0}
    widths = zip(fit.problem.priors.names, fit.problem.coordinates.width, strict=True)
    return np.array([min(strides.get(name, width), 2 * width) for name, width in widths])


def _jolts(fit: RadialFit, point: np.ndarray, attempt: int) -> np.ndarray:
    """The most promising of many points scattered about `point`, near and far."""
    random = np.random.default_rng(attempt)  # the search is the same whatever the sampler's seed
    chosen = []
    for scale in (0.25, 0.7, 2.0):
        points = np.tile(point, (48, 1))
        moving = fit.squares.moving
        points[:, moving] += scale * _strides(fit)[moving] * random.standard_normal((48, len(moving)))
        points = np.clip(points, fit.problem.coordinates.low, fit.problem.coordinates.high)
        chosen.append(points[fit.squares.cost(points).argsort()[:4]])
    return np.vstack(chosen)


def _teeth(fit: RadialFit, point: np.ndarray, name: str) -> np.ndarray:
    """The best local minima along one coordinate, with the others following to first order."""
    problem, squares = fit.problem, fit.squares
    axis = problem.priors.names.index(name)
    low, high = problem.priors.quantile(name, np.array([1e-6, 1 - 1e-6]))
    sphere = dict(zip(PARAMETERS, problem.spheres(point[None])[0], strict=True))
    # The pupil's edge sends out a wave whose phase, at the rings that matter, turns this fast with beta.
    rate = min(fit.count, 2 * INNER) * panels.WIDTH / 2 + problem.hologram.optics.wavenumber * abs(
        sphere["z"]
    )
    count = min(int((high - low) * rate * 0.8) + 2, 600) if name == "beta" else 64
    points = np.tile(point, (count, 1))
    points[:, axis] = np.linspace(low, high, count)

    others = squares.moving != axis
    jacobian = squares.jacobian(point[None], squares.residuals(point[None]))[0, others]
    residuals = squares.residuals(points)
    # Ten times the priors' own curvature keeps a step along a ridge within reach of first order.
    curvature = jacobian @ jacobian.T + np.diag(10 / problem.coordinates.width[squares.moving[others]] ** 2)
    steps = -np.linalg.solve(curvature, jacobian @ residuals.T).T
    points[:, squares.moving[others]] += steps
    costs = squares.cost(points, residuals + steps @ jacobian)

    padded = np.pad(costs, 1, constant_values=np.inf)
    (dips,) = np.nonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
    dips = dips[costs[dips].argsort()]
    return points[dips[: max((costs[dips] < costs.min() + WORTH_KEEPING).sum(), 4)]]
