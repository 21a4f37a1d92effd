"""One run's evidence, under the noise that it learned or under another's."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.evidence.bridge import Integral, bridge
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.target import Target
from bayeslens.outcomes import Fit
from bayeslens.run.job import Job, first_proposal, sampler_for
from bayeslens.run.options import Options
from bayeslens.sampler.proposal import Proposal
from bayeslens.search.minima import spheres_among
from bayeslens.search.several.refining import refine
from bayeslens.storage.record import Record

DRAWS_AGAIN = 24  # in a chain, under another run's noise


@dataclass(frozen=True, eq=False)
class Weighing:
    """A run's density and its draws, `chains` (chains, draws, d), in the sampler's coordinates."""

    target: Target
    fit: Fit
    options: Options
    proposal: Proposal
    chains: np.ndarray

    @classmethod
    def of(cls, record: Record) -> "Weighing":
        job = Job.resume(record, Options(**record.options))
        theta = np.concatenate([record.draws, record.term_draws], axis=-1)
        chains = job.target.problem.coordinates.points(theta)
        return cls(job.target, job.fit, job.options, job.state.proposal, chains)

    @property
    def noise(self) -> Spectrum:
        """What the run learned of the noise. That depends on where it took the rings to be."""
        return self.target.density.spectrum

    def has(self, noise: Spectrum) -> bool:
        if self.target.problem.noise == "white":  # which learns nothing
            return True
        return all(map(np.array_equal, vars(self.noise).values(), vars(noise).values()))

    def integral(self) -> Integral:
        """Of likelihood × prior."""
        random = np.random.default_rng([self.options.seed, 0, 2])  # a stream that no sweep uses
        return bridge(self.target, self.chains, self.proposal, random)

    def error_left(self) -> float:
        """What the best of some draws gains in log-likelihood by the allowance for the model's own error."""
        problem, points = self.target.problem, self.chains[:, -1]
        images = problem.kernel.holograms(problem.scenes(points[:32]))
        by_share = self.target.density.by_share(images)
        return float(
            special.logsumexp(by_share, axis=1).max() - by_share[:, 0].max() - np.log(by_share.shape[1])
        )

    def under(self, noise: Spectrum, tick: Callable[[], object]) -> "Weighing":
        """Sampled again from its own proposal. `tick` is called at each sweep."""
        problem, own, density = self.target.problem, self.target, Density(self.target.problem, noise)
        if own.basis is None and noise.centre.ndim > 1:
            # One sphere's fast form needs the noise's rings to be its own, so it takes that of several.
            found = refine(problem, density, spheres_among(problem, self.proposal.modes.means)[:3])
            target, proposal = found.target, first_proposal(found)
        else:
            target, proposal = Target(problem, density, own.reference, own.basis), self.proposal
        sampler = sampler_for(target, self.fit, dataclasses.replace(self.options, engine="emcee"))
        state = sampler.start(proposal, self.options.walkers, temperatures=1)
        while state.draws < DRAWS_AGAIN:
            state = sampler.advance(state)
            tick()
        return Weighing(target, self.fit, self.options, state.proposal, state.kept()[..., :-2])
