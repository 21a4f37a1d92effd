"""Levenberg-Marquardt from many starts at once, inside a box.

scipy's least squares takes one start at a time, and the kernel is fast only on batches.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.coordinates import Box

STEP = 1e-5
DAMPINGS = np.array([0.03, 3.0])  # each iteration tries these multiples of the last damping
SETTLED = 0.02  # a start stops when an iteration gains less χ² than this


@dataclass(frozen=True)
class LeastSquares:
    """χ² = |residuals(points)|², plus the pull of any prior that has a peak.

    Attributes:
        residuals: From points (n, free) to residuals (n, m) of unit variance.
        moving: Which coordinates are fitted. The others stay as they start.
        step: Of the finite differences, for all coordinates or for each.
    """

    residuals: Callable[[np.ndarray], np.ndarray]
    coordinates: Box
    moving: np.ndarray
    step: float | np.ndarray = STEP

    def holding(self, *names: str) -> "LeastSquares":
        """The same, with these coordinates left as they start."""
        held = np.isin(self.coordinates.names, names)
        return dataclasses.replace(self, moving=self.moving[~held[self.moving]])

    def cost(self, points: np.ndarray, residuals: np.ndarray | None = None) -> np.ndarray:
        residuals = self.residuals(points) if residuals is None else residuals
        return np.einsum("nm,nm->n", residuals, residuals) + self.coordinates.strain(points)

    def jacobian(self, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(n, moving, m)."""
        steps = np.where(points + self.step > self.coordinates.high, -self.step, self.step)[
            :, self.moving, None
        ]
        moved = points[:, None] + steps * np.eye(points.shape[1])[self.moving]
        jacobian = self.residuals(moved.reshape(-1, points.shape[1])).reshape(
            *moved.shape[:2], residuals.shape[1]
        )
        jacobian -= residuals[:, None]
        jacobian /= steps
        return jacobian

    def curvature(self, points: np.ndarray, jacobian: np.ndarray | None = None) -> np.ndarray:
        """Minus the Hessian of the log-posterior, by Gauss-Newton: (n, moving, moving)."""
        jacobian = self.jacobian(points, self.residuals(points)) if jacobian is None else jacobian
        return (
            jacobian @ jacobian.swapaxes(1, 2) + self.coordinates.precision[np.ix_(self.moving, self.moving)]
        )

    def normal_equations(self, points: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `curvature`, and half the slope of the residuals' χ², (n, moving)."""
        jacobian = self.jacobian(points, residuals)
        return self.curvature(points, jacobian), (jacobian @ residuals[..., None])[..., 0]

    def descend(
        self, starts: np.ndarray, iterations: int, damping: float = 1e-2
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where each start ends, and its χ²."""
        low, high = self.coordinates.low, self.coordinates.high
        points = np.clip(starts, low, high)
        residuals = self.residuals(points)
        costs, dampings = self.cost(points, residuals), np.full(len(points), damping)
        active = np.arange(len(points) if len(self.moving) else 0)
        for _ in range(iterations):
            if not len(active):
                break
            tried = dampings[active, None] * DAMPINGS
            trials = np.repeat(points[active, None], len(DAMPINGS), axis=1)
            trials[..., self.moving] += self._steps(points[active], residuals[active], tried)
            trials = np.clip(trials, low, high).reshape(-1, points.shape[1])
            new_residuals = self.residuals(trials)
            new_costs = self.cost(trials, new_residuals)

            best = np.arange(len(active)) * len(DAMPINGS) + new_costs.reshape(tried.shape).argmin(axis=1)
            gain = costs[active] - new_costs[best]
            better, chosen = active[gain > 0], best[gain > 0]
            points[better], residuals[better] = trials[chosen], new_residuals[chosen]
            costs[better] = new_costs[chosen]
            dampings[active] = np.where(gain > 0, np.maximum(tried.ravel()[best], 1e-7), tried[:, -1] * 200)
            active = active[
                (np.abs(gain) > SETTLED + 1e-5 * (costs[active] - costs.min())) & (dampings[active] < 1e4)
            ]
        return points, costs

    def _steps(self, points: np.ndarray, residuals: np.ndarray, dampings: np.ndarray) -> np.ndarray:
        """The step of each point under each of its dampings, (n, dampings, moving)."""
        box, moving = self.coordinates, self.moving
        curvature, slope = self.normal_equations(points, residuals)
        downhill = -slope - ((points - box.middle) @ (box.pull @ box.pull.T))[:, moving]
        walled = np.where(downhill > 0, (points >= box.high)[:, moving], (points <= box.low)[:, moving])
        # A coordinate that presses on a wall is damped to a standstill, so that the others slide along it.
        scale = (dampings[..., None] + 1e12 * walled[:, None]) * np.einsum("nii->ni", curvature)[:, None]
        damped = curvature[:, None] + scale[..., None] * np.eye(len(moving))
        return np.linalg.solve(damped, downhill[:, None, :, None])[..., 0]


def levelled(models: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Turn whitened `models` (n, m), in place, into their residuals at the best level of illumination."""
    models *= (models @ data / (np.vecdot(models, models) + 1e-300))[:, None]
    models -= data
    return models
