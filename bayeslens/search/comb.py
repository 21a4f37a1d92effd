"""Beta and the aberration, along which the minima come as the teeth of a comb."""

import numpy as np

from bayeslens.model.kernels import panels
from bayeslens.search.minima import WORTH_KEEPING, Minima, merge
from bayeslens.search.radial import RadialFit


def scan(fit: RadialFit, minima: Minima, most: int = 4) -> Minima:
    """Add the `most` best minima along each coordinate in which they come as a comb."""
    for name in ("aberration", "beta"):
        if name in fit.problem.priors.free:
            starts = _teeth(fit, minima.points[0], name)[:most]
            iterations = 8 if len(starts) < 10 else 2  # when many, they are shallow
            minima = merge(fit, minima, Minima(*fit.squares.descend(starts, iterations, damping=1e-4)))
    return minima


def _teeth(fit: RadialFit, point: np.ndarray, name: str) -> np.ndarray:
    """The best local minima along one coordinate, with the others following to first order."""
    problem, squares = fit.problem, fit.squares
    axis = problem.priors.names.index(name)
    low, high = problem.priors.quantile(name, np.array([1e-6, 1 - 1e-6]))
    # The pupil's edge sends out a wave whose phase, at the rings that matter, turns this fast with beta.
    defocus = abs(problem.scenes(point).defocus[0])
    rate = min(fit.count, 16) * panels.WIDTH / 2 + defocus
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
