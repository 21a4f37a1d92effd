"""Sets of local minima of a fit, and how starts are narrowed down to them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import declared
from bayeslens.search.descent import LeastSquares

WORTH_KEEPING = 30.0  # χ² above the best
DEFOCUS_STRIDE, ACROSS_STRIDE = 10.0, 5.0  # between neighbouring minima, in kz and in u
SIZE_STRIDE, DELAY_STRIDE = 1.0, 2.0  # and, however large the sphere, in k × radius and in its delay
SAME_MINIMUM = 0.05  # of a stride
SAME_SPHERE = 0.2
OTHER_SPHERE = 1.5
PROMISING = (8, 4)  # spheres on the best one's side of the focus, and on the other
WINNOWING = (2, 4, 16)  # the iterations of each round, of which a third of the starts survive


class Fitting(Protocol):
    """A least-squares problem on the first `count` panels about `centre`."""

    problem: Problem
    squares: LeastSquares
    centre: np.ndarray
    count: int


@dataclass(frozen=True)
class Minima:
    """Distinct local minima of one fit, best first."""

    points: np.ndarray
    costs: np.ndarray


def refit(fit: Fitting, points: np.ndarray) -> Minima:
    """The minima of `fit` nearest to `points`, which may have been found about another centre."""
    scenes = fit.problem.scenes(points).moved_to(fit.centre)
    return merge(fit.problem, Minima(*fit.squares.descend(fit.problem.points(scenes), 12, damping=1e-4)))


def winnow(fit: Fitting, starts: np.ndarray, keep: int = 6, settle: bool = True) -> Minima:
    """Descend from all the starts a little, and from the more promising of them further."""
    points = starts
    for iterations in WINNOWING if settle else (*WINNOWING[:2], WINNOWING[1]):
        minima = merge(fit.problem, Minima(*fit.squares.descend(points, iterations)))
        points = minima.points[: max(keep, len(points) // 3)]
    return minima


def merge(problem: Problem, *groups: Minima) -> Minima:
    """Pool minima, and keep the best of any that are within a small part of a fringe of each other."""
    points = np.vstack([group.points for group in groups])
    costs = np.hstack([group.costs for group in groups])
    order = costs.argsort(kind="stable")
    points, costs = problem.lifted(points[order]), costs[order]
    distinct = _first_of_each(_in_strides(problem, points, "beta") / SAME_MINIMUM)
    return Minima(points[distinct], costs[distinct])


def strides(problem: Problem) -> np.ndarray:
    """About how far apart neighbouring minima lie, in each coordinate."""
    names = problem.priors.names
    usual = np.array([declared(name).stride for name in names])
    makeup, k = problem.priors.makeup, problem.hologram.optics.wavenumber
    usual[np.isin(names, makeup.each("z"))] = DEFOCUS_STRIDE / k
    if makeup.spheres > 1:  # one alone has no other place
        usual[np.isin(names, [*makeup.each("x"), *makeup.each("y")])] = ACROSS_STRIDE / k
    return np.minimum(usual, 2 * problem.coordinates.width)


def spheres_among(problem: Problem, points: np.ndarray, coarse: bool = False) -> np.ndarray:
    """The first of `points` for each sphere, whatever the microscope."""
    if not len(points):
        return points
    apart = OTHER_SPHERE if coarse else SAME_SPHERE
    return points[_first_of_each(_in_strides(problem, points) / apart)]


def promising(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The first few spheres on each side of the focus."""
    points = spheres_among(problem, points)
    above = problem.scenes(points).sphere.z > 0
    rank = np.where(above, above.cumsum(), (~above).cumsum())
    return points[rank <= np.where(above == above[0], *PROMISING)]


def _in_strides(problem: Problem, points: np.ndarray, *also: str) -> np.ndarray:
    """The sphere's own coordinates, and `also` those. The microscope's others follow from them."""
    kept = [declared(name).owner != "microscope" or name in also for name in problem.priors.names]
    scenes = problem.scenes(points)
    lattice = [scenes.size / SIZE_STRIDE, scenes.delay / DELAY_STRIDE]
    return np.column_stack([(points / strides(problem))[:, kept], *lattice])


def _first_of_each(scaled: np.ndarray) -> np.ndarray:
    """Which rows are at least 1, in some column, from every row before them."""
    alike = np.abs(scaled[:, None] - scaled).max(axis=2, initial=0) < 1
    return np.flatnonzero(~np.tril(alike, -1).any(axis=1))
