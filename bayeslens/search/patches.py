"""Laplace's approximation about any point of a posterior, for the sampler to patch its proposal with."""

import functools

import numpy as np

from bayeslens.likelihood.reduced import Reduced
from bayeslens.likelihood.space import RingSpace
from bayeslens.likelihood.sums import CorrelatedLikelihood
from bayeslens.likelihood.target import Target
from bayeslens.search.descent import LeastSquares
from bayeslens.search.several.fits import ReducedSquares
from bayeslens.search.whole import WholeFit

WINDOW = 2.0  # times the priors' precision. A valley is nearly straight within it.
STEPS = 2


class Patcher:
    """It needs the `target` alone, so a resumed run has the same one."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The peak and the covariance of the posterior times a normal window about each of `points`."""
        squares, box = self._squares, self._target.problem.coordinates
        window, pull = WINDOW * box.precision, box.pull @ box.pull.T
        points = points.clip(box.low, box.high)
        means, residuals = points.copy(), squares.residuals(points)

        def costs(at: np.ndarray, residuals: np.ndarray) -> np.ndarray:
            return squares.cost(at, residuals) + np.vecdot((at - points) @ window, at - points)

        for _ in range(STEPS):
            curvature, slope = squares.normal_equations(means, residuals)
            slope += (means - box.middle) @ pull + (means - points) @ window
            covariances = np.linalg.inv(curvature + window)
            moved = (means - (covariances @ slope[..., None])[..., 0]).clip(box.low, box.high)
            left = squares.residuals(moved)
            better = costs(moved, left) < costs(means, residuals)
            means[better], residuals[better] = moved[better], left[better]
        return means, covariances

    @functools.cached_property
    def _squares(self) -> LeastSquares:
        target = self._target
        problem, state, sums = target.problem, target.state, target.sums
        if isinstance(target.likelihood, Reduced):
            return ReducedSquares(problem, target.likelihood).squares
        assert sums
        own = sums.discrepancy if isinstance(sums, CorrelatedLikelihood) else None
        space = own or RingSpace(problem, sums.noise, state["centre"])
        return WholeFit(problem, space, state["reference"], state["inflation"]).squares
