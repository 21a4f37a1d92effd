"""Basin hopping (Wales and Doye, 1997): the one loop of every search.

From a minimum it hops to many starts, descends from them, and merges what it finds. It goes on from the new
best if that has gained, and otherwise from the best rival that it has not hopped from. It stops when none
is left.
"""

from collections.abc import Callable, Iterable
from typing import Protocol, Self, TypeVar

import numpy as np

from bayeslens.search.minima import LIKE_SPHERE, Minima, Objective, firsts

GAIN = 2.0  # the cost by which a hop must improve on the best, for the next to start from there


class Adaptive(Objective, Protocol):
    """An objective that suits one sphere, and can be made again to suit another."""

    def adapted(self, minima: Minima[Self]) -> Minima[Self]:
        """The minima of the objective that suits the best of these."""

    def rivals(self, minima: Minima[Self]) -> np.ndarray:
        """The points among them that may yet prove the best."""


Kind = TypeVar("Kind", bound=Adaptive)
# From the minima so far and the point to hop from, to the minima that this leads to.
Hop = Callable[[Minima[Kind], np.ndarray, np.random.Generator], Iterable[Minima]]


def explore(minima: Minima[Kind], hop: Hop, most: int) -> Minima[Kind]:
    """These minima, and those of at `most` so many hops. The result depends on no seed."""
    minima = minima.objective.adapted(minima)
    problem, origin, visited = minima.objective.problem, minima.points[0], minima.points[:0]
    for attempt in range(most):
        before, visited = minima.costs[0], np.vstack([visited, origin])
        minima = minima.merged(*hop(minima, origin, np.random.default_rng(attempt)))
        if minima.costs[0] < before - GAIN:
            minima = minima.objective.adapted(minima)
            origin = minima.points[0]
            continue
        known = np.vstack([visited, minima.objective.rivals(minima)])
        (new,) = np.nonzero(firsts(problem, known, LIKE_SPHERE) >= len(visited))
        if not len(new):
            break
        origin = known[new[0]]
    return minima
