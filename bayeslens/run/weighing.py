"""One run's evidence, under the noise that it learned or under another's."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.evidence.bridge import Integral, bridge_from
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.target import Target
from bayeslens.outcomes import Fit
from bayeslens.run.job import Job, first_proposal, sampler_for
from bayeslens.run.options import Options
from bayeslens.sampler.state import State
from bayeslens.search.minima import spheres_among
from bayeslens.search.several.refining import refine
from bayeslens.storage.record import Record


@dataclass(frozen=True, eq=False)
class Weighing:
    """A run's density, and the `state` of its chains once they are warm."""

    target: Target
    fit: Fit
    options: Options
    state: State

    @classmethod
    def of(cls, record: Record) -> "Weighing":
        job = Job.resume(record, Options(**record.options))
        return cls(job.target, job.fit, job.options, job.state)

    @property
    def noise(self) -> Spectrum:
        """What the run learned of the noise. That depends on where it took the rings to be."""
        spectrum = self.target.density.spectrum
        return dataclasses.replace(spectrum, centre=spectrum.centre - self._ring_shift)

    @property
    def _ring_shift(self) -> np.ndarray | float:
        """In µm, from the rings on the camera to the sphere."""
        problem = self.target.problem
        return problem.asymmetry.shift / problem.hologram.optics.wavenumber if problem.asymmetry else 0.0

    def has(self, noise: Spectrum) -> bool:
        if self.target.problem.noise == "white":  # which learns nothing
            return True
        return all(map(np.array_equal, vars(self.noise).values(), vars(noise).values()))

    def integral(self, tick: Callable[[], object]) -> Integral:
        """Of likelihood × prior. `tick` is called at each sweep."""
        random = np.random.default_rng([self.options.seed, 0, 2])  # a stream that no sweep uses
        return bridge_from(sampler_for(self.target, self.fit, self.options), self.state, random, tick)

    def error_left(self) -> float:
        """What the best of some draws gains in log-likelihood by the allowance for the model's own error."""
        problem, points = self.target.problem, self.state.walkers.cold[:, :-2]
        images = problem.images(problem.scenes(points[:32]))
        by_share = self.target.density.by_share(images)
        return float(
            special.logsumexp(by_share, axis=1).max() - by_share[:, 0].max() - np.log(by_share.shape[1])
        )

    def under(self, noise: Spectrum, tick: Callable[[], object]) -> "Weighing":
        """Warmed up again from its own proposal."""
        proposal, options = self.state.proposal, dataclasses.replace(self.options, engine="emcee")
        noise = dataclasses.replace(noise, centre=noise.centre + self._ring_shift)
        problem, own, density = self.target.problem, self.target, Density(self.target.problem, noise)
        if own.basis is None and noise.centre.ndim > 1:
            # One sphere's fast form needs the noise's rings to be its own, so it takes that of several.
            found = refine(problem, density, spheres_among(problem, proposal.modes.means)[:3])
            target, proposal = found.target, first_proposal(found)
        else:
            target = Target(problem, density, own.reference, own.basis)
        sampler = sampler_for(target, self.fit, options)
        state = sampler.start(proposal, options.walkers, temperatures=1)
        while not state.thin:
            state = sampler.advance(state)
            tick()
        return Weighing(target, self.fit, options, state)
