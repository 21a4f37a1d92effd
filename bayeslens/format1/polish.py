"""The last descent, on the pixels themselves."""

import math

import numpy as np

from bayeslens.format1.noise import residual_of
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import Problem
from bayeslens.search.descent import LeastSquares


def polish(problem: Problem, weights: np.ndarray, point: np.ndarray, iterations: int = 80) -> np.ndarray:
    """The nearest minimum with the centre free too, pixel by pixel."""
    root = np.sqrt(weights)
    data = root * problem.data
    residual = residual_of(problem, problem.kernel.holograms(problem.scenes(point))[0], weights)
    scale = 1 / (problem.level * math.sqrt(weights @ residual**2 / problem.count + QUIETEST**2))

    def residuals(points: np.ndarray) -> np.ndarray:
        models = problem.kernel.holograms(problem.scenes(points))
        for model in models:
            model *= root
            model *= (model @ data) / (model @ model)
            model -= data
            model *= scale
        return models

    squares = LeastSquares(residuals, problem.coordinates, np.arange(len(point)))
    return problem.lifted(squares.descend(point[None], iterations, damping=1e-4)[0])[0]
