"""The density that is sampled, fixed once and for all by a few stored numbers."""

from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.expansion import Expansion
from bayeslens.likelihood.noise import correlated, tangents_at, uncorrelated, weights_of
from bayeslens.likelihood.pixels import Likelihood
from bayeslens.likelihood.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Setting:
    """All that was learned from the hologram before sampling. A run stores it, field by field.

    Attributes:
        reference: The best fit, as a point of the coordinates.
        variance: The noise's, in a pixel of weight 1.
        growth, mixing, variances: The correlated noise model: see `bayeslens.likelihood.noise`.
        reach: How far the expansion holds, µm; 0 if it is not used.
        side: 1 or −1 if only that side of the focus is sampled, else 0: see `search.mirror`.
    """

    reference: np.ndarray
    variance: float
    growth: float
    mixing: np.ndarray
    variances: np.ndarray
    reach: float
    side: int


class Target:
    """A problem's likelihood under a setting, and its density in the sampler's coordinates."""

    def __init__(self, problem: Problem, setting: Setting) -> None:
        self.problem, self.setting = problem, setting
        noise = uncorrelated(problem.valid)
        if problem.noise == "correlated":
            tangents = tangents_at(problem, setting.reference)
            weights = weights_of(problem, tangents[0], setting.growth)
            noise = correlated(weights, setting.mixing @ tangents, setting.variances)
        self.by_pixels = Likelihood(problem, noise)
        self.likelihood: Likelihood | Expansion = self.by_pixels
        if setting.reach:
            reference = problem.scenes(setting.reference)
            self.likelihood = Expansion(self.by_pixels, reference, setting.reach, setting.variance)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and log-prior of `points` (n, free). Where the prior is −∞, the other is 0."""
        priors, coordinates = self.problem.priors, self.problem.coordinates
        theta = coordinates.theta(points)
        scenes = priors.scenes(theta)
        log_prior = priors.log_density(theta) + coordinates.log_jacobian(points)
        if self.setting.side:
            log_prior[self.setting.side * scenes.sphere.z < 0] = -np.inf
        inside = log_prior > -np.inf
        log_likelihood = np.zeros(len(points))
        log_likelihood[inside] = self.likelihood(scenes[inside])
        return log_likelihood, log_prior
