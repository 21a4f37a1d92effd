"""The coordinates that the search and the sampler move in.

A faint sphere fixes little but the product of alpha, a power of the radius, and the index above the
medium's. That ridge is curved in the parameters and straight in their logarithms.
"""

import numpy as np

from bayeslens.likelihood.priors import Priors
from bayeslens.model.parameters import PARAMETERS


class Coordinates:
    """The map between free parameters `theta` and `points`, both (..., free).

    Attributes:
        low, high: A box of points, all inside the priors, that holds nearly all of their mass.
        middle, width: The mean and sd of a normal distribution of points that is like the priors.
        pull: 1 / width for a prior that has a peak, and 0 for one that only sets bounds.
    """

    def __init__(self, priors: Priors, medium_index: float) -> None:
        floors = {name: 0.0 for name, each in PARAMETERS.items() if each.coordinate == "log"}
        for name, each in PARAMETERS.items():
            if each.coordinate == "log above the medium" and priors.bounds(name)[0] >= medium_index:
                floors[name] = medium_index
        self._logged = np.array([i for i, name in enumerate(priors.names) if name in floors], int)
        self._floors = np.array([floors[name] for name in priors.names if name in floors])

        shares = np.array([0.16, 0.5, 0.84])
        lower, self.middle, upper = self.points(
            np.array([p.quantile(shares) for p in priors.free.values()]).T
        )
        self.width = (upper - lower) / 2
        self.pull = np.array([not prior.flat for prior in priors.free.values()]) / self.width

        inset = 1e-9 * (priors.high - priors.low)
        low = priors.low + inset
        nearest = self._floors + 1e-3 * np.exp(self.middle[self._logged])
        low[self._logged] = np.maximum(low[self._logged], nearest)
        self.low, self.high = self.points(low), self.points(priors.high - inset)

    def points(self, theta: np.ndarray) -> np.ndarray:
        points = np.array(theta, float)
        points[..., self._logged] = np.log(np.maximum(points[..., self._logged] - self._floors, 1e-300))
        return points

    def theta(self, points: np.ndarray) -> np.ndarray:
        theta = np.array(points, float)
        theta[..., self._logged] = np.exp(np.minimum(theta[..., self._logged], 100)) + self._floors
        return theta

    def log_jacobian(self, points: np.ndarray) -> np.ndarray:
        """What a log-density of theta gains on becoming one of points."""
        return points[..., self._logged].sum(axis=-1)
