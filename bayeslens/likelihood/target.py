"""The density that is sampled, fixed once and for all by a few stored numbers."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.likelihood.discrepancies import Discrepancies
from bayeslens.likelihood.expansion import CorrelatedExpansion, WhiteExpansion
from bayeslens.likelihood.labels import Labels
from bayeslens.likelihood.noise import CorrelatedNoise, Spectrum, WhiteNoise
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.reduced import Reduced
from bayeslens.likelihood.sums import CorrelatedLikelihood, ErringLikelihood, Likelihood
from bayeslens.model.scene import Scenes

LogLikelihood = Callable[[Scenes], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """Where the likelihood's sums are taken. That changes the density by no more than their tolerance.

    Attributes:
        reference: The best fit, as a point of the coordinates.
        reach: How far the expansion holds, µm; 0 if it is not used.
        inflation: Of inflated noise, by which the log-likelihood is divided.
        skeleton: The points whose images make the basis of a `Reduced` likelihood; none if it is not used.
    """

    reference: np.ndarray
    reach: float = 0.0
    inflation: float = 1.0
    skeleton: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Target:
    """A problem's likelihood, and its density in the sampler's coordinates.

    Attributes:
        by_pixels: The plain likelihood, of which `likelihood` is the fast form.
        state: What a run stores, so as to build the same again.
        sums: `by_pixels` with no inflation.
    """

    problem: Problem
    by_pixels: LogLikelihood
    likelihood: LogLikelihood
    state: dict[str, Any]
    sums: Likelihood | None = None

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


class Labelled(Target):
    """That of several spheres, each of which keeps its number."""

    @functools.cached_property
    def _labels(self) -> Labels:
        return Labels(self.problem.priors, self.problem.scenes(self.state["reference"]))

    def _log_prior(self, theta: np.ndarray) -> np.ndarray:
        return super()._log_prior(theta) + self._labels(self.problem.priors.scenes(theta))


def likelihood_of(problem: Problem, spectrum: Spectrum) -> Likelihood:
    """Any problem's, under the noise that any other has learned from the same pixels."""
    if problem.noise != "correlated":
        return Likelihood(problem, problem.kernel, WhiteNoise(problem.valid))
    if spectrum.centre.ndim == 1:
        return CorrelatedLikelihood(problem, problem.kernel, spectrum)
    noise = CorrelatedNoise(problem, spectrum)
    return ErringLikelihood(problem, problem.kernel, noise, Discrepancies(problem, noise, spectrum))


def build(
    problem: Problem,
    likelihood: Likelihood,
    spectrum: Spectrum,
    setting: Setting,
    fast: LogLikelihood | None = None,
) -> Target:
    """`fast` is the form that this setting gives, if it has been made already."""
    kind = Labelled if problem.priors.makeup.spheres > 1 else Target
    state = dataclasses.asdict(spectrum) | dataclasses.asdict(setting)
    fast = fast or _fast(problem, likelihood, spectrum, setting)
    return kind(problem, _tempered(likelihood, setting), _tempered(fast, setting), state, likelihood)


def _tempered(likelihood: LogLikelihood, setting: Setting) -> LogLikelihood:
    return likelihood if setting.inflation == 1 else lambda scenes: likelihood(scenes) / setting.inflation


def _fast(problem: Problem, likelihood: Likelihood, spectrum: Spectrum, setting: Setting) -> LogLikelihood:
    reference = problem.scenes(setting.reference)
    if len(setting.skeleton):
        return Reduced(likelihood, reference, problem.scenes(setting.skeleton), spectrum.variance)
    if setting.reach and isinstance(likelihood, CorrelatedLikelihood):
        return CorrelatedExpansion(likelihood, reference, setting.reach)
    if setting.reach and problem.noise != "correlated":
        return WhiteExpansion(likelihood, reference, setting.reach, spectrum.variance * setting.inflation)
    return likelihood


def rebuild(problem: Problem, state: dict[str, Any]) -> Target:
    """From a target's `state`."""
    spectrum = Spectrum(**{field.name: state[field.name] for field in dataclasses.fields(Spectrum)})
    setting = Setting(
        **{field.name: state[field.name] for field in dataclasses.fields(Setting) if field.name in state}
    )
    return build(problem, likelihood_of(problem, spectrum), spectrum, setting)
