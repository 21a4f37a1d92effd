"""Sets of local minima: how starts are narrowed down to them, and when two are the same."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import declared
from bayeslens.model.scene import Scenes
from bayeslens.search.descent import LeastSquares

WORTH_KEEPING = 30.0  # the cost above the best at which a mode has a millionth of its height
# About how far apart neighbouring minima lie, in kz, in u, in k × radius, and in the phase delay.
SPACINGS = {"defocus": 10.0, "across": 5.0, "size": 1.0, "delay": 2.0}
SAME_MINIMUM, SAME_SPHERE, LIKE_SPHERE = 0.05, 0.2, 1.5  # in such spacings


class Objective(Protocol):
    """A least-squares problem on the first `count` panels about `centre`."""

    problem: Problem
    squares: LeastSquares
    centre: np.ndarray
    count: int


Kind = TypeVar("Kind", bound=Objective)


@dataclass(frozen=True)
class Minima(Generic[Kind]):
    """Distinct local minima of one `objective`, best first."""

    objective: Kind
    points: np.ndarray
    costs: np.ndarray

    @property
    def best(self) -> Scenes:
        return self.objective.problem.scenes(self.points[0])

    def within(self, cost: float) -> np.ndarray:
        """The points that cost less than so much more than the best."""
        return self.points[self.costs < self.costs[0] + cost]

    def merged(self, *others: "Minima") -> "Minima[Kind]":
        points = np.vstack([each.points for each in (self, *others)])
        return _distinct(self.objective, points, np.hstack([each.costs for each in (self, *others)]))


def nearest(objective: Kind, starts: np.ndarray, iterations: int = 12) -> Minima[Kind]:
    """The minima that good `starts` lead to."""
    return _distinct(objective, *objective.squares.descend(starts, iterations))


def winnow(objective: Kind, starts: np.ndarray, keep: int = 6, last: int = 16) -> Minima[Kind]:
    """Successive halving, for rough `starts`: all descend a little, and each best third descends further.

    So do the best few spheres, or one sphere under many microscopes would crowd out the rest.
    """
    for iterations in (2, 4, last):
        minima = _distinct(objective, *objective.squares.descend(starts, iterations, damping=1e-2))
        spheres = np.unique(firsts(objective.problem, minima.points, LIKE_SPHERE))[:keep]
        starts = minima.points[np.union1d(spheres, np.arange(len(starts) // 3)[: len(minima.points)])]
    return minima


def spheres_among(problem: Problem, points: np.ndarray, apart: float = LIKE_SPHERE) -> np.ndarray:
    """The first of `points` for each sphere, whatever the microscope."""
    return points[firsts(problem, points, apart) == np.arange(len(points))]


def firsts(problem: Problem, points: np.ndarray, apart: float, *also: str) -> np.ndarray:
    """For each point, the row of the first that is less than so many spacings `apart` from it.

    Only the sphere's coordinates count, and `also` those. The microscope's others follow from them.
    """
    if not len(points):
        return np.empty(0, int)
    counted = [declared(name).owner != "microscope" or name in also for name in problem.priors.names]
    scenes = problem.scenes(points)
    lattice = scenes.size / SPACINGS["size"], scenes.delay / SPACINGS["delay"]
    scaled = np.column_stack([(points / spacings(problem))[:, counted], *lattice])
    alike = np.ones((len(points), len(points)), bool)
    for column in scaled.T:
        alike &= np.abs(column[:, None] - column) < apart
    return alike.argmax(axis=1)


def spacings(problem: Problem) -> np.ndarray:
    """About how far apart neighbouring minima lie, in each coordinate."""
    names, makeup, k = problem.priors.names, problem.priors.makeup, problem.hologram.optics.wavenumber
    usual = {name: declared(name).spacing for name in names}
    usual |= dict.fromkeys(makeup.each("z"), SPACINGS["defocus"] / k)
    if makeup.spheres > 1:  # one alone has no other place
        usual |= dict.fromkeys([*makeup.each("x"), *makeup.each("y")], SPACINGS["across"] / k)
    return np.minimum([usual[name] for name in names], 2 * problem.coordinates.width)


def _distinct(objective: Kind, points: np.ndarray, costs: np.ndarray) -> Minima[Kind]:
    order = costs.argsort(kind="stable")
    points, costs = objective.problem.lifted(points[order]), costs[order]
    own = firsts(objective.problem, points, SAME_MINIMUM, "beta") == np.arange(len(points))
    return Minima(objective, points[own], costs[own])
