"""From rough minima to those of the whole window, and to a likelihood that is fast across all their draws."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood import solids, target
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.sums import Likelihood
from bayeslens.likelihood.target import Setting, Target
from bayeslens.search import laplace
from bayeslens.search.descent import LeastSquares
from bayeslens.search.minima import WORTH_KEEPING, Minima, merge, spheres_among
from bayeslens.search.scans import scan
from bayeslens.search.settling import plateau
from bayeslens.search.several.fits import ReducedFit, RoughFit
from bayeslens.watching import counted, tell

ROUNDS = 5  # in which a fit's basis follows its minimum
SETTLED = 1.0  # the χ² of a round after which it is left there
HOPELESS = 150.0  # how far a minimum's log-posterior may be below the best's after one round
RIVALS = 3  # spheres that the last basis spans
SCALES = (0.03, 0.3, 1.0)  # of the steps from a minimum to its snapshots, in sd
RIM = ("beta", "soft_edge")
RIMS = 160  # snapshots that try the aperture all over its prior
BETAS = 12  # minima that are kept along it
WIDE = (1.0, 2.0, 3.5)  # and of those that are only there in case
SNAPSHOTS = 1200  # of the last basis


About = Callable[[np.ndarray, np.ndarray], ReducedFit]  # the fit about a point, given its snapshots


@dataclass(frozen=True)
class Settled:
    fit: ReducedFit
    target: Target
    ridges: list[laplace.Ridge]


@dataclass(frozen=True)
class _Peak:
    """A minimum, its log-likelihood less the pull of the priors, and a fit that holds there."""

    point: np.ndarray
    height: float
    squares: LeastSquares


def settle(problem: Problem, spectrum: Spectrum, starts: np.ndarray) -> Settled:
    """Under the noise of any `spectrum`, from `starts` whose spheres are numbered alike, best first."""
    likelihood = target.likelihood_of(problem, spectrum)
    about = functools.partial(ReducedFit, problem, likelihood, spectrum)
    random = np.random.default_rng(0)  # never the sampler's seed

    def target_of(fit: ReducedFit) -> Target:
        setting = Setting(reference=fit.reference, skeleton=fit.skeleton)
        return target.build(problem, likelihood, spectrum, setting, fit.reduced)

    peaks = _peaks(problem, likelihood, about, starts, random)
    tell("taking the sums", 0, 3)
    points = np.array([peak.point for peak in peaks])
    snapshots = [_near(peak.squares, peak.point, random, 4) for peak in peaks]
    fit = about(points[0], np.vstack([points[1:], *snapshots, _rims(problem, points[0], random)]))
    tell("taking the sums", 1, 3)
    ridges = laplace.ridges(fit, _possible(problem, _along_beta(fit, points)), target_of(fit))

    tell("taking the sums", 2, 3)
    last = about(ridges[0].means[0], _across(problem, ridges, random))
    return Settled(last, target_of(last), ridges)


def _peaks(
    problem: Problem, likelihood: Likelihood, about: About, starts: np.ndarray, random: np.random.Generator
) -> list[_Peak]:
    """Those nearest to `starts` that matter, highest first. A basis follows each one as it moves."""
    rough, peaks = RoughFit(problem, problem.scenes(starts[0])).squares, list[_Peak]()
    for point in counted("fitting", starts, len(starts)):
        squares, highest = rough, max((peak.height for peak in peaks), default=-np.inf)
        for _ in range(ROUNDS):
            squares = about(point, _near(squares, point, random, 1)).squares
            (before,) = squares.cost(point[None])
            (point,), (after,) = squares.descend(point[None], 8, damping=1e-4)
            height = likelihood(problem.scenes(point))[0] - problem.coordinates.strain(point) / 2
            if before - after < SETTLED or height < highest - HOPELESS:
                break
        peaks.append(_Peak(point, height, squares))
    peaks.sort(key=lambda peak: -peak.height)
    close = np.array([peak.point for peak in peaks if peak.height > peaks[0].height - WORTH_KEEPING])
    distinct = spheres_among(problem, close)[:RIVALS]
    return [next(peak for peak in peaks if (peak.point == point).all()) for point in distinct]


def _along_beta(fit: ReducedFit, points: np.ndarray) -> Minima:
    minima = merge(fit.problem, Minima(*fit.squares.descend(points, 6, damping=1e-4)))
    scanned = [scan(fit, point, BETAS // len(minima.points)) for point in minima.points]
    return merge(fit.problem, minima, *scanned, *(plateau(fit, point) for point in minima.points))


def _near(squares: LeastSquares, point: np.ndarray, random: np.random.Generator, each: int) -> np.ndarray:
    """Points scattered about `point` as Laplace's approximation is, `each` for a coordinate at each scale."""
    spread = np.linalg.cholesky(np.linalg.inv(squares.curvature(point[None])[0]))
    steps = random.standard_normal((len(SCALES), each * len(point) + 2, len(point))) @ spread.T
    points = point + (np.reshape(SCALES, (-1, 1, 1)) * steps).reshape(-1, len(point))
    return _reflected(squares.coordinates.low, squares.coordinates.high, points)


def _reflected(low: np.ndarray, high: np.ndarray, points: np.ndarray) -> np.ndarray:
    return (2 * points.clip(low, high) - points).clip(low, high)


def _rims(problem: Problem, point: np.ndarray, random: np.random.Generator) -> np.ndarray:
    rims = {
        name: problem.priors.quantile(name, random.random(RIMS))
        for name in RIM
        if name in problem.priors.free
    }
    return problem.points(problem.scenes(point).replace(**rims)) if rims else point[None][:0]


def _across(problem: Problem, ridges: list[laplace.Ridge], random: np.random.Generator) -> np.ndarray:
    """Points all over the posterior: along each ridge's floor, under the apertures of all its modes."""
    box, rim, points = problem.coordinates, np.isin(problem.priors.names, RIM), []
    shares = np.array([ridge.weights.sum() for ridge in ridges]) ** 0.3
    for ridge, count in zip(ridges, np.ceil(SNAPSHOTS * shares / shares.sum()).astype(int), strict=True):
        chances = ridge.weights**0.3
        modes = random.choice(len(chances), count, p=chances / chances.sum())
        steps = np.linalg.cholesky(ridge.covariances)[modes] @ random.standard_normal((count, len(rim), 1))
        drawn, floor = ridge.means[modes] + steps[..., 0], np.vstack([ridge.means, ridge.floor])
        along = (
            floor[random.integers(len(floor), size=count)]
            + random.choice(SCALES[:2], (count, 1)) * steps[..., 0]
        )
        points += [ridge.means, np.where(rim & (random.random((count, 1)) < 0.5), drawn, along)]
        # A faint sphere wanders farther than Laplace's approximation has it, and the sampler's offers do too.
        wide = ridge.means[modes] + random.choice(WIDE, (count, 1)) * steps[..., 0]
        points += [wide[::3], _rims(problem, ridge.means[0], random)[: count // 8]]
    return _reflected(box.low, box.high, np.vstack(points))


def _possible(problem: Problem, minima: Minima) -> Minima:
    """Those with no overlap, or else the best, moved toward the priors' draws until it has none."""
    if (apart := solids.possible(problem.scenes(minima.points))).any():
        return Minima(minima.points[apart], minima.costs[apart])
    drawn, best = problem.coordinates.points(solids.possible_draws(problem.priors)), minima.points[0]
    for share in np.geomspace(1e-5, 1, 21):
        moved = best + share * (drawn - best)
        if (apart := solids.possible(problem.scenes(moved))).any():
            break
    return Minima(moved[apart][:1], minima.costs[:1])
