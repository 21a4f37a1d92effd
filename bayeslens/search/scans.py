"""Scans along beta and the aberration, each of which has many local minima."""

import numpy as np

from bayeslens.model.kernels import panels
from bayeslens.search.descent import LeastSquares
from bayeslens.search.minima import WORTH_KEEPING, Fitting, Minima, merge

SCANNED = ("aberration", "beta")
ABERRATIONS = 48  # values that are tried
MOST_BETAS = 600
PER_RADIAN = 0.8  # values of beta, to a radian of the edge wave's phase
PANELS_SEEN = 16  # beyond which that wave is too faint to make minima
EDGES = np.array([0.6, 0.01])  # quantiles of the soft edge
FEWEST = 4  # minima that are followed, however poor
STIFFENING = 10.0  # times the priors' curvature, which keeps a step along a ridge within reach of first order


def scan(fit: Fitting, point: np.ndarray, most: int = FEWEST) -> Minima:
    """The `most` best minima along each such coordinate from `point`, and `point` itself."""
    minima = Minima(point[None], fit.squares.cost(point[None]))
    for name in SCANNED:
        if name in fit.problem.priors.free:
            origins = _edges(fit, minima.points[0]) if name == "beta" else minima.points[:1]
            starts = np.vstack(
                [_dips(fit, each, name)[: most if name == "beta" else FEWEST] for each in origins]
            )
            iterations = 8 if len(starts) < 10 else 2  # when many, they are shallow
            minima = merge(
                fit.problem, minima, Minima(*fit.squares.descend(starts, iterations, damping=1e-4))
            )
    return minima


def _edges(fit: Fitting, point: np.ndarray) -> np.ndarray:
    """`point`, or if the aperture's edge is fitted, that point with a soft edge and with a sharp one."""
    names = fit.problem.priors.names
    if "soft_edge" not in names or names.index("soft_edge") not in fit.squares.moving:
        return point[None]
    return fit.problem.points(
        fit.problem.scenes(point).replace(soft_edge=fit.problem.priors.quantile("soft_edge", EDGES))
    )


def followed(
    squares: LeastSquares, point: np.ndarray, moved: np.ndarray, *names: str
) -> tuple[np.ndarray, np.ndarray]:
    """Points that have `moved` from `point` along `names`, once the others follow to first order, and χ²."""
    others, points = squares.holding(*names), moved.copy()
    jacobian = others.jacobian(point[None], squares.residuals(point[None]))[0]
    residuals, box = squares.residuals(points), squares.coordinates
    curvature = jacobian @ jacobian.T + STIFFENING * box.precision[np.ix_(others.moving, others.moving)]
    steps = -np.linalg.solve(curvature, jacobian @ residuals.T).T
    points[:, others.moving] += steps
    return points, squares.cost(points, residuals + steps @ jacobian)


def _dips(fit: Fitting, point: np.ndarray, name: str) -> np.ndarray:
    """The best local minima along one coordinate, with the others following to first order."""
    problem, squares = fit.problem, fit.squares
    low, high = problem.priors.quantile(name, np.array([1e-3, 1 - 1e-3]))
    # The pupil's edge sends out a wave whose phase, at the rings that matter, turns this fast with beta.
    rate = min(fit.count, PANELS_SEEN) * panels.WIDTH / 2 + problem.scenes(point).pupil().steepest(0.4).max()
    count = min(int((high - low) * rate * PER_RADIAN) + 2, MOST_BETAS) if name == "beta" else ABERRATIONS
    points = np.tile(point, (count, 1))
    points[:, problem.priors.names.index(name)] = np.linspace(low, high, count)

    points, costs = followed(squares, point, points, name)

    padded = np.pad(costs, 1, constant_values=np.inf)
    (dips,) = np.nonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
    dips = dips[costs[dips].argsort()]
    return points[dips[: max((costs[dips] < costs.min() + WORTH_KEEPING).sum(), FEWEST)]]
