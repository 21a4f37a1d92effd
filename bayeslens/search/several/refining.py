"""From rough minima to those of the whole window, and to a reduced basis that spans all their draws.

A basis is made from *snapshots*: points that are scattered as the posterior is thought to be.
"""

import numpy as np

from bayeslens.likelihood.density import Density
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.reduced_form import basis_among
from bayeslens.likelihood.target import Target
from bayeslens.priors import solids
from bayeslens.runtime.watching import counted, tell
from bayeslens.search import rim
from bayeslens.search.descent import LeastSquares
from bayeslens.search.found import Found
from bayeslens.search.hopping import GAIN
from bayeslens.search.laplace import Modes, modes_at, slices
from bayeslens.search.minima import SAME_SPHERE, WORTH_KEEPING, firsts, nearest
from bayeslens.search.several.rough import RoughFit
from bayeslens.search.whole import WholeFit

HOPELESS = 150.0  # how far a minimum's log-posterior may be below the best's after one round
SNAPSHOTS = 1200  # of the last basis


def refine(problem: Problem, density: Density, starts: np.ndarray) -> Found:
    """From `starts` whose spheres are numbered alike, best first."""
    random = np.random.default_rng(0)  # never the sampler's seed
    peaks = _peaks(problem, density, starts, random)

    tell("taking the sums", 0, 2)
    points = np.array([point for point, _ in peaks])
    near = (_near(squares, point, random, 4) for point, squares in peaks)
    snapshots = np.vstack([points[1:], *near, _other_rims(problem, points[0], random, 160)])
    target, fit = _about(problem, density, points[0], snapshots)
    minima = nearest(fit, points, 6)
    minima = minima.merged(*(rim.scan(fit, point) for point in minima.points))
    modes = modes_at(target, fit, _apart(problem, minima.within(WORTH_KEEPING)))

    tell("taking the sums", 1, 2)
    return Found(*_about(problem, density, modes.means[0], _across(fit, modes, random)), modes)


def _about(
    problem: Problem, density: Density, point: np.ndarray, snapshots: np.ndarray
) -> tuple[Target, WholeFit]:
    rows = basis_among(problem, problem.kernel, problem.scenes(point), problem.scenes(snapshots))
    target = Target(problem, density, point, snapshots[rows])
    return target, WholeFit(problem, target.form)


def _peaks(
    problem: Problem, density: Density, starts: np.ndarray, random: np.random.Generator
) -> list[tuple[np.ndarray, LeastSquares]]:
    """The best three that `starts` lead to, each with a fit that holds there. A basis follows each."""
    rough, peaks, heights = RoughFit(problem, problem.scenes(starts[0])).squares, [], list[float]()
    for point in counted("fitting", starts, len(starts)):
        squares = rough
        for _ in range(5):
            target, fit = _about(problem, density, point, _near(squares, point, random, 1))
            squares = fit.squares
            (before,) = squares.cost(point[None])
            (point,), (after,) = squares.descend(point[None], 8)
            height = target.form.by_pixels(problem.scenes(point))[0] - squares.box.cost(point[None])[0] / 2
            if before - after < GAIN or height < max(heights, default=-np.inf) - HOPELESS:
                break
        peaks.append((point, squares))
        heights.append(height)
    close = [peaks[row] for row in np.argsort(heights)[::-1] if heights[row] > max(heights) - WORTH_KEEPING]
    own = firsts(problem, np.array([point for point, _ in close]), SAME_SPHERE)
    return [peak for row, peak in enumerate(close) if own[row] == row][:3]


def _near(squares: LeastSquares, point: np.ndarray, random: np.random.Generator, each: int) -> np.ndarray:
    """Points scattered about `point` as Laplace's approximation is, `each` for a coordinate at each scale."""
    spread, scales = np.linalg.cholesky(squares.covariance(point[None])[0]), np.array([0.03, 0.3, 1.0])
    steps = random.standard_normal((len(scales), each * len(point) + 2, len(point))) @ spread.T
    return _reflected(squares, point + (scales[:, None, None] * steps).reshape(-1, len(point)))


def _reflected(squares: LeastSquares, points: np.ndarray) -> np.ndarray:
    low, high = squares.box.low, squares.box.high
    return (2 * points.clip(low, high) - points).clip(low, high)


def _other_rims(problem: Problem, point: np.ndarray, random: np.random.Generator, count: int) -> np.ndarray:
    rims = {name: problem.priors.quantile(name, random.random(count)) for name in ("beta", "soft_edge")}
    return problem.points(problem.scenes(point).replace(**rims))


def _across(fit: WholeFit, modes: Modes, random: np.random.Generator) -> np.ndarray:
    """Points all over the posterior: along its valleys, up their sides, and under any aperture."""
    chances = modes.weights**0.3
    which = random.choice(len(chances), SNAPSHOTS, p=chances / chances.sum())
    normal = random.standard_normal((SNAPSHOTS, modes.means.shape[1]))
    steps = np.einsum("nij,nj->ni", np.linalg.cholesky(modes.covariances)[which], normal)
    # A faint sphere wanders farther than Laplace's approximation has it, and the sampler's offers do too.
    wide = modes.means[which] + random.choice([1.0, 2.0, 3.5], (SNAPSHOTS, 1)) * steps
    floor = np.vstack([modes.means, slices(fit, wide[:48])[0]])
    along = random.choice(floor, SNAPSHOTS) + random.choice([0.03, 0.3], (SNAPSHOTS, 1)) * steps
    on_the_rim = np.isin(fit.squares.box.names, ("beta", "soft_edge")) & (random.random((SNAPSHOTS, 1)) < 0.5)
    along = np.where(on_the_rim, modes.means[which] + steps, along)
    rims = _other_rims(fit.problem, modes.means[0], random, SNAPSHOTS // 8)
    return _reflected(fit.squares, np.vstack([modes.means, along, wide[::3], rims]))


def _apart(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Those with no overlap, or else the first, moved toward the priors' draws until it has none."""
    if (apart := solids.possible(problem.scenes(points))).any():
        return points[apart]
    drawn = problem.coordinates.points(solids.possible_draws(problem.priors))
    for share in np.geomspace(1e-5, 1, 21):
        moved = points[0] + share * (drawn - points[0])
        if (apart := solids.possible(problem.scenes(moved))).any():
            break
    return moved[apart][:1]
