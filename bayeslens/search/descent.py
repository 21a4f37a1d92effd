"""The Levenberg-Marquardt method, from many starts at once, inside a box.

    cost = |residuals|² − 2 log prior

scipy's least squares takes one start at a time, and the kernel is fast only on batches.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.priors.coordinates import Box

Numbers = np.ndarray | float

DAMPINGS = np.array([0.03, 3.0])  # each iteration tries these multiples of the last damping


@dataclass(frozen=True)
class LeastSquares:
    """One problem, and its descent.

    Attributes:
        residuals: From points (n, free) to residuals (n, m) of unit variance.
        box: The priors.
        step: Of the finite differences, for all coordinates or for each.
        held: The names of the coordinates that stay as they start.
        converged: A start stops when an iteration changes its cost by less than this.
    """

    residuals: Callable[[np.ndarray], np.ndarray]
    box: Box
    step: float | np.ndarray = 1e-5
    held: tuple[str, ...] = ()
    converged: float = 0.02

    @property
    def moving(self) -> np.ndarray:
        return np.array([place for place, name in enumerate(self.box.names) if name not in self.held], int)

    def holding(self, *names: str) -> "LeastSquares":
        return dataclasses.replace(self, held=(*self.held, *names))

    def cost(self, points: np.ndarray, residuals: np.ndarray | None = None) -> np.ndarray:
        residuals = self.residuals(points) if residuals is None else residuals
        return np.vecdot(residuals, residuals) + self.box.cost(points)

    def jacobian(self, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(n, moving, m)."""
        return self._slopes(self.residuals, points, residuals)

    def gauss_newton(self, points: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half the curvature (n, moving, moving) and half the slope (n, moving) of |residuals|²."""
        jacobian = self.jacobian(points, residuals)
        return jacobian @ jacobian.swapaxes(1, 2), (jacobian @ residuals[..., None])[..., 0]

    def quadratic(
        self, points: np.ndarray, residuals: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same of the whole cost. That curvature is the precision of Laplace's approximation."""
        curvature, slope = self.gauss_newton(
            points, self.residuals(points) if residuals is None else residuals
        )
        of_prior = self._slopes(self.box.cost, points, self.box.cost(points))[..., 0] / 2
        return curvature + self._precision, slope + of_prior

    def curvature(self, points: np.ndarray) -> np.ndarray:
        return self.quadratic(points)[0]

    def descend(
        self, starts: np.ndarray, iterations: int, damping: float = 1e-4, tether: Numbers = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where each start ends, and its cost.

        Args:
            damping: The first. The default suits starts that are near their minima.
            tether: Each is drawn back to its start, as by a prior of this precision in each coordinate.
        """
        box, moving, spring = self.box, self.moving, tether * np.eye(len(self.moving))
        starts = np.clip(starts, box.low, box.high)
        points, residuals = starts.copy(), self.residuals(starts)
        costs, dampings = self.cost(points, residuals), np.full(len(points), damping)
        active = np.arange(len(points) if len(moving) else 0)
        for _ in range(iterations):
            if not len(active):
                break
            curvature, slope = self.quadratic(points[active], residuals[active])
            slope += (points - starts)[active][:, moving] @ spring
            tried = dampings[active, None] * DAMPINGS
            trials = self._trials(points[active], curvature + spring, slope, tried)
            new_residuals = self.residuals(trials)
            strayed = (trials - np.repeat(starts[active], len(DAMPINGS), axis=0))[:, moving]
            new_costs = self.cost(trials, new_residuals) + np.vecdot(strayed @ spring, strayed)

            best = np.arange(len(active)) * len(DAMPINGS) + new_costs.reshape(tried.shape).argmin(axis=1)
            gain = costs[active] - new_costs[best]
            better, chosen = active[gain > 0], best[gain > 0]
            points[better], residuals[better] = trials[chosen], new_residuals[chosen]
            costs[better] = new_costs[chosen]
            dampings[active] = np.where(gain > 0, np.maximum(tried.ravel()[best], 1e-7), tried[:, -1] * 200)
            moved = np.abs(gain) > self.converged + 1e-5 * (costs[active] - costs.min())
            active = active[moved & (dampings[active] < 1e4)]
        return points, costs

    def covariance(self, points: np.ndarray, tether: Numbers = 0.0) -> np.ndarray:
        """Of Laplace's approximation about each point, (n, moving, moving).

        Against a wall the density falls exponentially, so there its slope sets the width.
        """
        curvature, slope = self.quadratic(points)
        pressing = (slope * self._walled(points, slope))[..., None] * np.eye(len(self.moving))
        return np.linalg.inv(curvature + tether * np.eye(len(self.moving)) + pressing**2)

    def profile(self, point: np.ndarray, moved: np.ndarray, *names: str) -> tuple[np.ndarray, np.ndarray]:
        """A cheap profile likelihood, for many points that have `moved` from `point` along `names`.

        The other coordinates follow by one short step, all with the Jacobian at `point`. Returns the points
        and the costs that this predicts.
        """
        others, points = self.holding(*names), moved.copy()
        (jacobian,) = others.jacobian(point[None], self.residuals(point[None]))
        residuals = self.residuals(moved)
        steps = -np.linalg.solve(jacobian @ jacobian.T + 10 * others._precision, jacobian @ residuals.T).T
        points[:, others.moving] += steps
        points = points.clip(self.box.low, self.box.high)
        return points, self.cost(points, residuals + steps @ jacobian)

    @property
    def _precision(self) -> np.ndarray:
        return self.box.precision[np.ix_(self.moving, self.moving)]

    def _slopes(
        self, function: Callable[[np.ndarray], np.ndarray], points: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """By finite differences that stay in the box: (n, moving, values)."""
        moving, width = self.moving, values[0].size
        steps = np.where(points + self.step > self.box.high, -self.step, self.step)[:, moving, None]
        moved = points[:, None] + steps * np.eye(points.shape[1])[moving]
        slopes = function(moved.reshape(-1, points.shape[1])).reshape(len(points), len(moving), width)
        slopes -= values.reshape(len(points), 1, width)
        slopes /= steps
        return slopes

    def _walled(self, points: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Which moving coordinates press on a wall of the box."""
        at_high, at_low = (points >= self.box.high)[:, self.moving], (points <= self.box.low)[:, self.moving]
        return np.where(slope < 0, at_high, at_low)

    def _trials(
        self, points: np.ndarray, curvature: np.ndarray, slope: np.ndarray, dampings: np.ndarray
    ) -> np.ndarray:
        """Where each point steps to under each of its `dampings`, in turn."""
        # A coordinate that presses on a wall is damped to a standstill, so that the others slide along it.
        scale = dampings[..., None] + 1e12 * self._walled(points, slope)[:, None]
        damped = curvature[:, None] * (1 + scale[..., None] * np.eye(len(self.moving)))
        trials = np.repeat(points[:, None], dampings.shape[1], axis=1)
        trials[..., self.moving] -= np.linalg.solve(damped, slope[:, None, :, None])[..., 0]
        return trials.clip(self.box.low, self.box.high).reshape(-1, points.shape[1])


def levelled(models: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Turn whitened `models` (n, m), in place, into their residuals at the best level of illumination."""
    models *= (models @ data / (np.vecdot(models, models) + 1e-300))[:, None]
    models -= data
    return models
