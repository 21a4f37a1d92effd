"""One run's evidence, under the noise that it learned or under another's."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.evidence.bridge import Integral, bridge
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.sums import ErringLikelihood, Likelihood
from bayeslens.likelihood.target import Setting, Target, rebuild
from bayeslens.outcomes import Fit
from bayeslens.run.job import Job, proposal_of
from bayeslens.run.options import Options
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.schedule import Sampler
from bayeslens.sampler.state import State
from bayeslens.search.patches import Patcher
from bayeslens.search.several.settling import settle
from bayeslens.storage.record import Record

DRAWS_AGAIN = 48  # in a chain, under another run's noise
MODES_AGAIN = 3  # of its search's, that a sphere is fitted from under the noise of several
PROBES = 32  # draws among which the best with the model's error, and the best without, are looked for


@dataclass(frozen=True, eq=False)
class Weighing:
    """A run's density and its draws, `chains` (chains, draws, d), in the sampler's coordinates."""

    target: Target
    fit: Fit
    options: Options
    state: State
    chains: np.ndarray

    @classmethod
    def of(cls, record: Record) -> "Weighing":
        job = Job.resume(record, Options(**record.options))
        theta = np.concatenate([record.draws, record.term_draws], axis=-1)
        return cls(job.target, job.fit, job.options, job.state, job.target.problem.coordinates.points(theta))

    @property
    def noise(self) -> dict[str, Any]:
        """What the run learned of the noise. That depends on where it took the rings to be."""
        others = {field.name for field in dataclasses.fields(Setting)}
        return {name: value for name, value in self.target.state.items() if name not in others}

    def has(self, noise: dict[str, Any]) -> bool:
        if self.target.problem.noise == "white":  # which learns nothing
            return True
        return all(np.array_equal(value, noise[name]) for name, value in self.noise.items())

    def integral(self) -> Integral:
        """Of likelihood × prior."""
        random = np.random.default_rng([self.options.seed, 0, 2])  # a stream that no sweep uses
        return bridge(self.target, self.chains, self.state.proposal, random)

    def error_left(self) -> float:
        """What the best fit gains in log-likelihood by the allowance for the model's own error."""
        problem, erring = self.target.problem, self.target.by_pixels
        if not isinstance(erring, ErringLikelihood):
            return 0.0
        points = self.chains.reshape(-1, self.chains.shape[-1])
        scenes = problem.scenes(points[:: max(len(points) // PROBES, 1)])
        return float(erring(scenes).max() - Likelihood(problem, problem.kernel, erring.noise)(scenes).max())

    def under(self, noise: dict[str, Any], tick: Callable[[], object]) -> "Weighing":
        """Sampled again from its own modes, in a hurry. `tick` is called at each sweep."""
        problem = self.target.problem
        if problem.priors.makeup.spheres > 1 or np.ndim(noise["centre"]) == 1:
            return self._sampled(rebuild(problem, self.target.state | noise), self.state.fitted, tick, True)
        # One sphere's fast sums need the noise's rings to be its own, so it takes those of several.
        heads = [Proposal((ridge,)).means[0] for ridge in self.state.modes.ridges[:MODES_AGAIN]]
        found = settle(problem, Spectrum(**noise), np.array(heads))
        return self._sampled(found.target, proposal_of(found.ridges), tick, True)

    def with_care(self, tick: Callable[[], object]) -> "Weighing":
        """A hurried one again, with the whole warm-up."""
        return self._sampled(self.target, self.state.modes, tick, False)

    def _sampled(
        self, target: Target, modes: Proposal, tick: Callable[[], object], hurry: bool
    ) -> "Weighing":
        sampler = Sampler(density=target, seed=self.options.seed, local=Patcher(target))
        state = sampler.start(modes, self.options.walkers, hurry=hurry)
        while state.draws < DRAWS_AGAIN:
            state = sampler.advance(state, hurry)
            tick()
        return Weighing(target, self.fit, self.options, state, state.kept()[..., :-2])
