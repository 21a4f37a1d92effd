"""The density that is sampled, fixed once and for all by a few stored numbers."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.likelihood.expansion import CorrelatedExpansion, WhiteExpansion
from bayeslens.likelihood.noise import Spectrum, WhiteNoise
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.sums import CorrelatedLikelihood, Likelihood
from bayeslens.model.scene import Scenes

LogLikelihood = Callable[[Scenes], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """Where the likelihood's sums are taken. That changes the density by no more than their tolerance.

    Attributes:
        reference: The best fit, as a point of the coordinates.
        reach: How far the expansion holds, µm; 0 if it is not used.
        inflation: Of inflated noise, by which the log-likelihood is divided.
    """

    reference: np.ndarray
    reach: float
    inflation: float = 1.0


@dataclass(frozen=True, eq=False)
class Target:
    """A problem's likelihood, and its density in the sampler's coordinates.

    Attributes:
        by_pixels: The plain likelihood, of which `likelihood` is the fast form.
        state: What a run stores, so as to build the same again.
    """

    problem: Problem
    by_pixels: LogLikelihood
    likelihood: LogLikelihood
    state: dict[str, Any]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and log-prior of `points` (n, free). Where the prior is −∞, the other is 0."""
        theta = self.problem.coordinates.theta(points)
        log_prior = self._log_prior(theta) + self.problem.coordinates.log_jacobian(points)
        inside = log_prior > -np.inf
        log_likelihood = np.zeros(len(points))
        log_likelihood[inside] = self.likelihood(self.problem.priors.scenes(theta[inside]))
        return log_likelihood, log_prior

    def _log_prior(self, theta: np.ndarray) -> np.ndarray:
        return self.problem.priors.log_density(theta)


def likelihood_of(problem: Problem, spectrum: Spectrum) -> Likelihood:
    if problem.noise == "correlated":
        return CorrelatedLikelihood(problem, problem.kernel, spectrum)
    return Likelihood(problem, problem.kernel, WhiteNoise(problem.valid))


def build(problem: Problem, likelihood: Likelihood, spectrum: Spectrum, setting: Setting) -> Target:
    reference = problem.scenes(setting.reference)
    fast: LogLikelihood = likelihood
    state = dataclasses.asdict(spectrum) | dataclasses.asdict(setting)
    if setting.reach and isinstance(likelihood, CorrelatedLikelihood):
        fast = CorrelatedExpansion(likelihood, reference, setting.reach)
    elif setting.reach:
        fast = WhiteExpansion(likelihood, reference, setting.reach, spectrum.variance * setting.inflation)
    return Target(problem, _tempered(likelihood, setting), _tempered(fast, setting), state)


def _tempered(likelihood: LogLikelihood, setting: Setting) -> LogLikelihood:
    return likelihood if setting.inflation == 1 else lambda scenes: likelihood(scenes) / setting.inflation


def rebuild(problem: Problem, state: dict[str, Any]) -> Target:
    """From a target's `state`."""
    spectrum = Spectrum(**{field.name: state[field.name] for field in dataclasses.fields(Spectrum)})
    setting = Setting(**{field.name: state[field.name] for field in dataclasses.fields(Setting)})
    return build(problem, likelihood_of(problem, spectrum), spectrum, setting)
