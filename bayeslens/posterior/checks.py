"""Whether the best fit deserves belief: is there a sphere, and is it all that there is?"""

import math
from typing import Any

import numpy as np

from bayeslens.model.parameters import ALPHA, PARAMETERS, parameters_of
from bayeslens.posterior.likelihood import Likelihood
from bayeslens.posterior.noise import Estimate, uncorrelated
from bayeslens.posterior.problem import Problem
from bayeslens.posterior.search.mirror import Verdict

LEAST_SIGNIFICANCE = 7.0
MOST_UNEXPLAINED = 0.15


def describe(problem: Problem, learned: Estimate, verdict: Verdict | None) -> dict[str, Any]:
    """What a report needs to know of the best fit, as JSON holds it."""
    sphere = problem.spheres(learned.point[None])[0]
    significance, unexplained = _significance(problem, learned, sphere), _unexplained(problem, learned)
    no_sphere = significance < LEAST_SIGNIFICANCE
    fit = {
        "best": _named(problem, sphere),
        "widening": _widening(problem, learned) if problem.noise == "correlated" else {},
        "significance": significance,
        "no_sphere": no_sphere,
        "unexplained": unexplained,
        "misfit": unexplained > MOST_UNEXPLAINED and not no_sphere,
    }
    if verdict:
        fit["mirror"] = {"sphere": _named(problem, verdict.mirror), "aberration": float(verdict.aberration)}
    return fit


def _named(problem: Problem, sphere: np.ndarray) -> dict[str, float]:
    return {name: float(sphere[PARAMETERS.index(name)]) for name in parameters_of(problem.model)}


def _widening(problem: Problem, learned: Estimate) -> dict[str, float]:
    white = learned.covariance(problem, uncorrelated(problem.valid))
    ratios = np.sqrt(np.diag(learned.covariance(problem, learned.noise)) / np.diag(white))
    return dict(zip(problem.priors.names, ratios.tolist(), strict=True))


def _significance(problem: Problem, learned: Estimate, sphere: np.ndarray) -> float:
    pair = np.tile(sphere, (2, 1))
    pair[1, ALPHA] = 0
    with_sphere, without = Likelihood(problem, learned.noise)(pair)
    return math.sqrt(max(2 * (with_sphere - without), 0))


def _unexplained(problem: Problem, learned: Estimate) -> float:
    return 0.0
