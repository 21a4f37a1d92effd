"""The likelihood of the shown parameters, with the microscope's terms integrated out.

Sampling has no need of it, since the sampler draws the terms too. For each row, the terms are fitted, and
Laplace's approximation there is put right by importance sampling at fixed points.
"""

import copy

import numpy as np
from scipy import special

from bayeslens.likelihood.target import Target
from bayeslens.model.scene import Scenes
from bayeslens.search.descent import LeastSquares
from bayeslens.search.whole import Anchored

POINTS = 64
WIDENING = 1.25  # of their spread, over Laplace's
ITERATIONS = 12
HOPELESS = 200.0  # the χ² above the best fit beyond which Laplace's approximation alone will do
ROWS = 32  # that are worked on at once


class Marginal:
    """Its points are the shown parameters as they are, then the terms in their coordinates."""

    def __init__(self, target: Target, fit: Anchored) -> None:
        from scipy.stats import qmc

        self._target, self._fit, self._priors = target, fit, fit.problem.priors
        self._shown = len(self._priors.shown)
        box = copy.deepcopy(fit.problem.coordinates)
        box.low[: self._shown], box.high[: self._shown] = -np.inf, np.inf
        # The terms' prior may depend on the shown parameters, so it pulls through the residuals.
        moving = np.arange(self._shown, len(fit.reference))
        root = np.linalg.cholesky(box.precision[self._shown :, self._shown :])
        self._pull = np.linalg.solve(root, box.precision[self._shown :]).T
        box.pull[:], box.precision[:] = 0, 0
        self._squares = LeastSquares(self._residuals, box, moving)
        self._least = fit.squares.cost(fit.reference[None])[0]

        curvature = fit.squares.curvature(fit.reference[None])[0]
        self._slopes = -np.linalg.solve(
            curvature[self._shown :, self._shown :], curvature[self._shown :, : self._shown]
        )
        half = special.ndtri(qmc.Sobol(len(moving), rng=0).random(POINTS // 2))
        self._normals = np.vstack([half, -half])

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """Of each row of the shown parameters."""
        parts = [self._integrate(theta[start : start + ROWS]) for start in range(0, len(theta), ROWS)]
        return np.hstack([np.empty(0), *parts])

    def _integrate(self, theta: np.ndarray) -> np.ndarray:
        points, costs = self._squares.descend(self._starts(theta), ITERATIONS, damping=1e-4)
        spreads = np.linalg.cholesky(np.linalg.inv(self._squares.curvature(points)))
        volumes = np.linalg.slogdet(spreads)[1] + spreads.shape[1] / 2 * np.log(2 * np.pi)
        values = self._log_density(points) + volumes

        (near,) = np.nonzero(costs < self._least + HOPELESS)
        drawn = np.repeat(points[near, None], POINTS, axis=1)
        drawn[..., self._shown :] += WIDENING * self._normals @ spreads[near].swapaxes(1, 2)
        logs = self._log_density(drawn.reshape(-1, points.shape[1])).reshape(-1, POINTS)
        logs += (self._normals**2).sum(axis=1) / 2 + spreads.shape[1] * np.log(WIDENING)
        values[near] = special.logsumexp(logs, axis=1) - np.log(POINTS) + volumes[near]
        return values

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        box, whole = self._fit.problem.coordinates, points.copy()
        whole[:, : self._shown] = box.points(points).clip(box.low, box.high)[:, : self._shown]
        return np.hstack([self._fit.residuals_of(self._scenes(points)), (whole - box.middle) @ self._pull])

    def _starts(self, theta: np.ndarray) -> np.ndarray:
        """The better of the best fit's own terms, and those that follow `theta` to first order."""
        reference, box = self._fit.reference, self._fit.problem.coordinates
        still = np.hstack([theta, np.tile(reference[self._shown :], (len(theta), 1))])
        moved = still.copy()
        away = (box.points(still).clip(box.low, box.high) - reference)[:, : self._shown]
        moved[:, self._shown :] += away @ self._slopes.T
        moved = moved.clip(self._squares.coordinates.low, self._squares.coordinates.high)
        return np.where((self._squares.cost(moved) < self._squares.cost(still))[:, None], moved, still)

    def _log_density(self, points: np.ndarray) -> np.ndarray:
        """The likelihood times the terms' prior given the shown parameters, in the terms' coordinates."""
        box, whole = self._fit.problem.coordinates, self._with_reference(points)
        theta = np.hstack([points[:, : self._shown], box.theta(whole)[:, self._shown :]])
        values = box.log_jacobian(whole, self._shown)
        values += self._priors.log_dependence(theta) - self._priors.log_dependence(points[:, : self._shown])
        for name, term in zip(self._priors.hidden, theta.T[self._shown :], strict=True):
            prior = self._priors.free[name]
            values += np.where((term >= prior.low) & (term <= prior.high), prior.log_density(term), -np.inf)
        inside = values > -np.inf
        values[inside] += self._target.likelihood(self._scenes(points[inside]))
        return values

    def _with_reference(self, points: np.ndarray) -> np.ndarray:
        return np.where(np.arange(points.shape[1]) < self._shown, self._fit.reference, points)

    def _scenes(self, points: np.ndarray) -> Scenes:
        terms = self._fit.problem.coordinates.theta(self._with_reference(points))[:, self._shown :]
        return self._priors.scenes(np.hstack([points[:, : self._shown], terms]))
