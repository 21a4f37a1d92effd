"""From the inner rings' candidates to the minima of the whole window, under the run's own noise."""

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.space import RingSpace
from bayeslens.search.laplace import MOST_MODES
from bayeslens.search.minima import WORTH_KEEPING, Minima, merge, refit, spheres_among
from bayeslens.search.scans import scan
from bayeslens.search.whole import WholeFit

ROUNDS = 4
SETTLED = 0.5  # the χ² by which the best minimum may still be below the reference
RIVALS_SCANNED = 3
FEW = 6  # minima in beta that are followed until the best sphere is known


def settle(
    problem: Problem, space: RingSpace, starts: np.ndarray, inflation: float = 1.0
) -> tuple[WholeFit, Minima]:
    """The fit about its own best minimum, and all the minima that matter."""
    fit, minima = anchor(problem, space, starts, inflation)
    rivals = spheres_among(problem, minima.points, coarse=True)[:RIVALS_SCANNED]
    scanned = [
        scan(fit, point, FEW)
        for point in rivals[fit.squares.cost(rivals) < minima.costs[0] + 3 * WORTH_KEEPING]
    ]
    minima = merge(problem, minima, *scanned)

    fit, minima = anchor(
        problem, space, minima.points[minima.costs < minima.costs[0] + 2 * WORTH_KEEPING], inflation
    )
    rivals = spheres_among(problem, minima.points, coarse=True)[:RIVALS_SCANNED]
    rivals = rivals[fit.squares.cost(rivals) < minima.costs[0] + WORTH_KEEPING]
    return fit, merge(problem, minima, *(scan(fit, point, MOST_MODES // len(rivals)) for point in rivals))


def anchor(
    problem: Problem, space: RingSpace, points: np.ndarray, inflation: float = 1.0
) -> tuple[WholeFit, Minima]:
    """Descend from `points`, and again for as long as the best of them moves the fit's reference."""
    fit = WholeFit(problem, space, points[0], inflation)
    for _ in range(ROUNDS):
        minima = refit(fit, points)
        gain = fit.squares.cost(fit.reference[None])[0] - minima.costs[0]
        if gain < SETTLED:
            break
        fit, points = WholeFit(problem, space, minima.points[0], inflation), minima.points
        points = points[minima.costs < minima.costs[0] + max(gain, 10 * WORTH_KEEPING)]
    else:
        minima = refit(fit, points)
    return fit, minima
