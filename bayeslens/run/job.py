"""One posterior being sampled: when it stops, and how it becomes a Record and comes back from one."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Target
from bayeslens.outcomes import Fit, Shared
from bayeslens.priors.distributions import Priors
from bayeslens.report import diagnostics
from bayeslens.run.options import TEMPERATURES, Options
from bayeslens.run.searching import Searched
from bayeslens.run.spreading import spread
from bayeslens.runtime.watching import tell
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.schedule import ENSEMBLES, Sampler
from bayeslens.sampler.state import State
from bayeslens.search.found import Found
from bayeslens.search.laplace import bending_first, slices
from bayeslens.search.whole import WholeFit
from bayeslens.storage.record import Record

# The numbers of draws at which convergence is checked. They do not depend on when a run was stopped, so a
# resumed run ends where an unbroken one does. At the first, a run stops only if its budget is spent.
CHECKS = (20, 32, 48, 64, 90, 128, 180, 256, 360, 500, 700, 1000, 1400, 2000)
# The evaluations of the density that a run may spend on its draws, by its engine. A misfit gets less: it
# is in doubt however well it is sampled. So does an image with no sphere, whose posterior is the whole prior.
BUDGETS = {"emcee": 6e5, "ptemcee": 1e7}
OF_A_MISFIT, WITHOUT_SPHERE = 0.2, 1e3
USUAL_PANELS = 14  # in a wider window each evaluation costs more, as the square of its width


@dataclass(eq=False)
class Job:
    """`state` is replaced whole after each sweep, so `record` may be called after an interrupt."""

    target: Target
    fit: Fit
    options: Options
    sampler: Sampler
    state: State
    shared: Shared | None = None
    earlier: Record | None = None  # that it was resumed from

    @classmethod
    def start(cls, searched: Searched, options: Options) -> "Job":
        target, verdict = searched.found.target, searched.verdict
        sampler = sampler_for(target, verdict, options)
        temperatures = options.temperatures or (1 if verdict.no_sphere else TEMPERATURES)
        state = sampler.start(first_proposal(searched.found), options.walkers, temperatures)
        return cls(target, verdict, options, sampler, state, searched.shared)

    @classmethod
    def resume(cls, record: Record, options: Options) -> "Job":
        priors = Priors.restored(record.priors, record.terms, record.hologram, record.model)
        problem = Problem(record.hologram, priors, record.model, record.noise)
        target = Target.from_state(
            problem, {name: each[()] for name, each in record.likelihood_state.items()}
        )
        # The draws so far are kept as the record has them, and serve here only to fit the proposal.
        points = problem.coordinates.points(np.concatenate([record.draws, record.term_draws], axis=-1))
        places = np.pad(points, ((0, 0), (0, 0), (0, 2)))
        sampler, state = (
            sampler_for(target, record.fit, options),
            State.from_arrays(record.sampler_state, places),
        )
        return cls(target, record.fit, options, sampler, state, record.shared, record)

    @property
    def goal(self) -> int:
        """The number of draws at which the run may next stop."""
        draws = self.state.draws
        return self.options.draws or next((count for count in CHECKS if count >= draws), draws)

    def finished(self) -> bool:
        """Whether it has the draws that were asked for, or else has converged or spent its budget."""
        state = self.state
        if state.draws < self.goal or not state.just_drew:
            return False
        following = next((count for count in CHECKS if count > state.draws), math.inf)
        if self.options.draws or following * state.thin > self.sampler.affordable(state):
            return True
        shown = len(self.target.problem.priors.shown)
        return state.draws > CHECKS[0] and diagnostics.converged(self._kept()[0][..., :shown])

    def advance(self) -> None:
        self.state = self.sampler.advance(self.state)
        if self.state.thin:
            tell("sampling", self.state.draws, self.goal)

    def record(self) -> Record:
        return record_of(
            self.target,
            self.fit,
            self.options,
            self.shared,
            self._kept(),
            finished=self.finished(),
            sampler_state=self.state.to_arrays(),
            ladder=self.state.ladder(),
        )

    def _kept(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The draws in the parameters' own terms, with their log-likelihoods and log-priors."""
        kept, coordinates = self.state.kept(), self.target.problem.coordinates
        points = kept[..., :-2]
        theta, log_prior = coordinates.theta(points), kept[..., -1] - coordinates.log_jacobian(points)
        log_likelihood = kept[..., -2].copy()
        if earlier := self.earlier:
            old = np.s_[:, : earlier.draws.shape[1]]
            theta[old], log_likelihood[old], log_prior[old] = (
                np.concatenate([earlier.draws, earlier.term_draws], axis=-1),
                earlier.log_likelihood,
                earlier.log_prior,
            )
        return theta, log_likelihood, log_prior


def record_of(
    target: Target,
    fit: Fit,
    options: Options,
    shared: Shared | None,
    kept: tuple[np.ndarray, ...],
    **rest: Any,
) -> Record:
    """`kept` has the draws in the parameters' own terms, and their log-likelihoods and log-priors."""
    problem, (draws, log_likelihood, log_prior) = target.problem, kept
    shown = len(problem.priors.shown)
    record = Record(
        hologram=problem.hologram,
        model=problem.model,
        noise=problem.noise,
        priors=problem.priors.specs,
        limits={name: problem.priors.limits[name] for name in problem.priors.specs},
        microscope=problem.microscope,
        names=problem.priors.shown,
        terms=problem.priors.hidden,
        draws=draws[..., :shown],
        term_draws=draws[..., shown:],
        log_likelihood=log_likelihood,
        log_prior=log_prior,
        ensemble=np.repeat(np.arange(ENSEMBLES), len(draws) // ENSEMBLES),
        options=dataclasses.asdict(options),
        fit=fit,
        shared=shared,
        likelihood_state={name: np.asarray(value) for name, value in target.state.items()},
        **rest,
    )
    return dataclasses.replace(record, spread=spread(record))


def sampler_for(target: Target, verdict: Fit, options: Options) -> Sampler:
    budget = BUDGETS[options.engine] * (OF_A_MISFIT if verdict.misfit else 1)
    budget /= max(target.density.space.count / USUAL_PANELS, 1) ** 2
    return Sampler(
        density=target,
        local=functools.partial(slices, WholeFit(target.problem, target.form)),
        seed=options.seed,
        engine=options.engine,
        budget=WITHOUT_SPHERE if verdict.no_sphere else budget,
        effort=lambda points: target.form.effort(target.problem.scenes(points)),
    )


def first_proposal(found: Found) -> Proposal:
    """Each sphere that counts has a ridge."""
    modes, order = found.modes.parted()[0], bending_first(found.target.problem.priors.names)
    return Proposal.about(Mixture(modes.weights, modes.means, modes.covariances), modes.spheres, order)
