"""The likelihood of the shown parameters, with the microscope's terms integrated out.

Sampling has no need of it, since the sampler draws the terms too. For each row, the terms are fitted, and
Laplace's approximation there is put right by importance sampling at fixed points.
"""

import numpy as np
from scipy import special
from scipy.stats import qmc

from bayeslens.model.scene import Scenes
from bayeslens.priors.coordinates import Box
from bayeslens.runtime.threads import batches
from bayeslens.search.descent import LeastSquares
from bayeslens.search.whole import WholeFit

POINTS = 64
WIDENING = 1.25  # of their spread, over Laplace's
HOPELESS = 200.0  # the cost above the best fit's beyond which Laplace's approximation alone will do


class Marginal:
    """Its points are the shown parameters as they are, then the terms in their coordinates."""

    def __init__(self, fit: WholeFit) -> None:
        self._fit, self._priors, self._coordinates = fit, fit.problem.priors, fit.problem.coordinates
        self._shown, own = len(self._priors.shown), self._coordinates
        is_term = np.arange(len(own.names)) >= self._shown
        ends = np.where(is_term, own.low, -np.inf), np.where(is_term, own.high, np.inf)
        box = Box(own.names, *ends, own.middle, own.precision, lambda points: -2 * self._log_prior(points))
        self._squares = LeastSquares(self._residuals, box).holding(*self._priors.shown)
        best = np.where(is_term, fit.reference, own.theta(fit.reference))
        self._least = self._squares.cost(best[None])[0]

        curvature = fit.squares.curvature(fit.reference[None])[0]
        self._slopes = -np.linalg.solve(
            curvature[self._shown :, self._shown :], curvature[self._shown :, : self._shown]
        )
        half = special.ndtri(qmc.Sobol(is_term.sum(), rng=0).random(POINTS // 2))
        self._normals = np.vstack([half, -half])

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """Of each row of the shown parameters."""
        return np.hstack([np.empty(0), *(self._integrate(theta[some]) for some in batches(len(theta), 32))])

    def _integrate(self, theta: np.ndarray) -> np.ndarray:
        points, costs = self._squares.descend(self._starts(theta), 12)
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
        return self._fit.residuals_of(self._scenes(points))

    def _starts(self, theta: np.ndarray) -> np.ndarray:
        """The better of the best fit's own terms, and those that follow `theta` to first order."""
        reference, box = self._fit.reference, self._coordinates
        still = np.hstack([theta, np.tile(reference[self._shown :], (len(theta), 1))])
        moved = still.copy()
        away = (box.points(still).clip(box.low, box.high) - reference)[:, : self._shown]
        moved[:, self._shown :] += away @ self._slopes.T
        moved = moved.clip(self._squares.box.low, self._squares.box.high)
        return np.where((self._squares.cost(moved) < self._squares.cost(still))[:, None], moved, still)

    def _log_density(self, points: np.ndarray) -> np.ndarray:
        """The likelihood times the terms' prior."""
        box = self._squares.box
        inside, values = (
            ((points >= box.low) & (points <= box.high)).all(axis=1),
            np.full(len(points), -np.inf),
        )
        values[inside] = self._log_prior(points[inside]) + self._fit.form.log_likelihood(
            self._scenes(points[inside])
        )
        return values

    def _log_prior(self, points: np.ndarray) -> np.ndarray:
        """That of the terms given the shown parameters, in the terms' coordinates."""
        theta, priors = self._theta(points), self._priors
        values = self._coordinates.log_jacobian(self._with_reference(points), self._shown)
        values += priors.log_dependence(theta) - priors.log_dependence(theta[:, : self._shown])
        terms = zip(priors.hidden, theta.T[self._shown :], strict=True)
        return values + sum(priors.free[name].log_density(term) for name, term in terms)

    def _with_reference(self, points: np.ndarray) -> np.ndarray:
        return np.where(np.arange(points.shape[1]) < self._shown, self._fit.reference, points)

    def _theta(self, points: np.ndarray) -> np.ndarray:
        terms = self._coordinates.theta(self._with_reference(points))[:, self._shown :]
        return np.hstack([points[:, : self._shown], terms])

    def _scenes(self, points: np.ndarray) -> Scenes:
        return self._priors.scenes(self._theta(points))
