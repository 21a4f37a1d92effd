"""The density that a run of format 1 samples, from the numbers that it stores."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from bayeslens.format1.noise import correlated, tangents_at, uncorrelated
from bayeslens.format1.sandwich import Sandwich
from bayeslens.likelihood.expansion import WhiteExpansion
from bayeslens.likelihood.noise import weights_of
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Target


@dataclass(frozen=True, kw_only=True)
class Setting:
    """All that was learned from the hologram before sampling. A run stores it, field by field.

    Attributes:
        reference: The best fit, as a point of the coordinates.
        variance: The noise's, in a pixel of weight 1.
        growth, mixing, variances: The correlated noise: see `bayeslens.format1.noise`.
        reach: How far the expansion holds, µm; 0 if it is not used.
        side: 1 or −1 if only that side of the focus is sampled, else 0: see `bayeslens.format1.mirror`.
    """

    reference: np.ndarray
    variance: float
    growth: float
    mixing: np.ndarray
    variances: np.ndarray
    reach: float
    side: int


class OneSided(Target):
    def _log_prior(self, theta: np.ndarray) -> np.ndarray:
        wrong = self.state["side"] * self.problem.priors.scenes(theta).sphere.z < 0
        return np.where(wrong, -np.inf, super()._log_prior(theta))


def build(problem: Problem, setting: Setting) -> Target:
    noise = uncorrelated(problem.valid)
    if problem.noise == "correlated":
        tangents = tangents_at(problem, setting.reference)
        weights = weights_of(problem, tangents[0], setting.growth)
        noise = correlated(weights, setting.mixing @ tangents, setting.variances)
    plain, state = Sandwich(problem, noise), dataclasses.asdict(setting)
    if not setting.reach:
        return OneSided(problem, plain, plain, state)
    fast = WhiteExpansion(
        plain, problem.scenes(setting.reference), setting.reach, setting.variance * noise.typical
    )
    return OneSided(problem, plain, fast, state)
