"""The posterior that is sampled, fixed once and for all by a few stored numbers."""

import dataclasses
from typing import Any

import numpy as np

from bayeslens.likelihood.asymmetry import Asymmetry
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.reduced_form import ReducedForm
from bayeslens.likelihood.ring_form import RingForm
from bayeslens.model.scene import Scenes
from bayeslens.priors.labels import Labels


class Target:
    """Likelihood and prior, in the sampler's coordinates.

    Args:
        reference: The point at which the likelihood's fast `form` is exact.
        basis: The points of a `ReducedForm`. With none, it is a `RingForm`.
    """

    def __init__(
        self, problem: Problem, density: Density, reference: np.ndarray, basis: np.ndarray | None = None
    ) -> None:
        self.problem, self.density, self.reference, self.basis = problem, density, reference, basis
        scene = problem.scenes(reference)
        self.form = (
            RingForm(density, problem.kernel, scene)
            if basis is None
            else ReducedForm(density, problem.kernel, scene, problem.scenes(basis))
        )
        self._labels = Labels(problem.priors, scene) if scene.count > 1 else None

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and log-prior of `points` (n, free). Where the prior is −∞, the other is 0."""
        priors, coordinates = self.problem.priors, self.problem.coordinates
        theta = coordinates.theta(points)
        scenes, log_prior = priors.scenes(theta), priors.log_density(theta) + coordinates.log_jacobian(points)
        if self._labels:
            log_prior += self._labels(scenes)
        inside = log_prior > -np.inf
        log_likelihood = np.zeros(len(points))
        log_likelihood[inside] = self.form.log_likelihood(scenes[inside])
        return log_likelihood, log_prior

    @property
    def state(self) -> dict[str, Any]:
        """What a run stores, so as to build the same again."""
        state = dataclasses.asdict(self.density.spectrum) | {"reference": self.reference}
        if asymmetry := self.problem.asymmetry:
            state |= {"asymmetric_scene": asymmetry.scene.table, "asymmetries": asymmetry.terms}
            state |= {"ring_shift": asymmetry.shift, "asymmetry_held": asymmetry.held}
        return state if self.basis is None else state | {"basis": self.basis}

    @classmethod
    def from_state(cls, problem: Problem, state: dict[str, Any]) -> "Target":
        spectrum = Spectrum(**{field.name: state[field.name] for field in dataclasses.fields(Spectrum)})
        if "asymmetries" in state:
            scene = Scenes(state["asymmetric_scene"], problem.hologram.optics)
            terms, shift, held = (state[name] for name in ("asymmetries", "ring_shift", "asymmetry_held"))
            asymmetry = Asymmetry.about(problem, scene, terms, shift, held=bool(held))
            problem = problem.corrected_for(asymmetry)
        return cls(problem, Density(problem, spectrum), state["reference"], state.get("basis"))
