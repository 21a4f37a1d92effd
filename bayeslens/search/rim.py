"""The many minima in beta, found by a scan of its profile likelihood.

The aperture's rim sends a faint wave across the hologram, whose phase turns with beta and the aberration.
A sharp rim so makes a comb of minima. A soft one makes no wave, and leaves a plateau.
"""

import numpy as np

from bayeslens.model.kernels import panels
from bayeslens.search.descent import LeastSquares
from bayeslens.search.minima import WORTH_KEEPING, Kind, Minima, Objective, nearest

MOST_STEPS = 1200
FEWEST = 4  # minima that are followed, however poor


def scan(objective: Kind, point: np.ndarray, most: int = FEWEST) -> Minima[Kind]:
    """The minima of this sphere along beta, at `most` so many for each kind of edge, and along aberration."""
    problem, scene = objective.problem, objective.problem.scenes(point)
    moving = {objective.squares.box.names[place] for place in objective.squares.moving}
    starts = [point[None]]
    if "aberration" in moving:
        starts.append(_dips(objective, point, "aberration", 48)[:FEWEST])
    if "beta" in moving:
        # The wave's phase turns this fast with beta, at the rings where it is strong enough to matter.
        rate = min(objective.count, 16) * panels.WIDTH / 2 + scene.pupil().steepest(0.4).max()
        steps = min(int(0.8 * rate * np.ptp(problem.priors.bounds("beta"))) + 2, MOST_STEPS)
        edges = np.unique(problem.priors.quantile("soft_edge", np.array([0.01, 0.7])))
        for edged in problem.points(scene.replace(soft_edge=edges)):
            starts.append(_dips(objective, edged, "beta", steps)[:most])
    return nearest(objective, np.vstack(starts), iterations=6)


def curvature_of_the_comb(squares: LeastSquares, points: np.ndarray) -> np.ndarray:
    """Half the cost's second derivative in beta, at each of `points`.

    Shallow minima are the rim's wave beating with the noise, which a Jacobian alone does not see.
    """
    step = 0.002 * (np.array(squares.box.names) == "beta")  # a small part of the finest tooth
    below, at, above = squares.cost(np.vstack([points - step, points, points + step])).reshape(3, -1)
    return ((below + above) / 2 - at) / step.max() ** 2


def _dips(objective: Objective, point: np.ndarray, name: str, steps: int) -> np.ndarray:
    """The best local minima of the profile likelihood along one coordinate."""
    priors, points = objective.problem.priors, np.tile(point, (steps, 1))
    low, high = priors.quantile(name, np.array([1e-3, 0.999]))
    points[:, priors.names.index(name)] = np.linspace(low, high, steps)
    points, costs = objective.squares.profile(point, points, name)
    dips = dips_of(costs)
    return points[dips[: max((costs[dips] < costs.min() + WORTH_KEEPING).sum(), FEWEST)]]


def dips_of(costs: np.ndarray) -> np.ndarray:
    """The places of the local minima in a row of `costs`, deepest first."""
    padded = np.pad(costs, 1, constant_values=np.inf)
    (dips,) = np.nonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
    return dips[costs[dips].argsort()]
