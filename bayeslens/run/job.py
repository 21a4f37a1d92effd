"""One posterior being sampled: when it stops, and how it becomes a Record and comes back from one."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.format1 import target as format1
from bayeslens.likelihood.priors import Priors
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Target, rebuild
from bayeslens.report import diagnostics
from bayeslens.run.options import Options
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal, Ridge
from bayeslens.sampler.schedule import ENSEMBLES, Progress, Sampler, quiet
from bayeslens.sampler.state import State
from bayeslens.search import laplace
from bayeslens.search.fit import Fit
from bayeslens.search.joint.outcome import Shared
from bayeslens.search.patches import Patcher
from bayeslens.search.survey import Survey
from bayeslens.storage.record import FORMAT_VERSION, Record

# The numbers of draws at which convergence is checked. The last is the cap. They do not depend on when a
# run was stopped, so a resumed run ends where an unbroken one does.
CHECKS = (64, 90, 128, 180, 256, 360, 500, 700, 1000, 1400, 2000)
# A run goes back to warm-up from one of these checks, if it seems to need so many times as many draws.
PATIENCE, FAR = CHECKS[2:8], 5.0
MISFIT_DRAWS = 360  # the most that a misfit is given by default
WITHOUT_SPHERE = 20  # draws, when the data need no sphere: the posterior is then the whole, costly prior


@dataclass(eq=False)
class Job:
    """`state` is replaced whole after each sweep, so `record` may be called after an interrupt."""

    target: Target
    fit: Fit
    options: Options
    state: State
    extended: bool = False  # whether its draws were once kept to a number that the user gave
    earlier: Record | None = None  # that it was resumed from
    shared: Shared | None = None
    tell: Progress = quiet

    @classmethod
    def start(cls, survey: Survey, options: Options, tell: Progress = quiet) -> "Job":
        sampler, modes = sampler_of(survey.target, survey.fit, options, tell), proposal_of(survey.ridges)
        state = sampler.start(modes, options.walkers, survey.has_rivals, hurry=survey.fit.no_sphere)
        return cls(survey.target, survey.fit, options, state, shared=survey.shared, tell=tell)

    @classmethod
    def resume(cls, record: Record, options: Options, tell: Progress = quiet) -> "Job":
        priors = Priors.restored(record.priors, record.terms, record.hologram, record.model)
        problem = Problem(record.hologram, priors, record.model, record.noise)
        stored: dict[str, Any] = {name: array[()] for name, array in record.likelihood_state.items()}
        target = (
            format1.build(problem, format1.Setting(**stored))
            if record.began_with == 1
            else rebuild(problem, stored)
        )
        # The draws so far are kept as the record has them, so here they only hold their places.
        places = np.zeros((*record.draws.shape[:2], len(priors.names) + 2))
        extended = bool(record.sampler_state["extended"]) or record.options["draws"] is not None
        state = State.from_arrays(record.sampler_state, places)
        return cls(target, record.fit, options, state, extended, record, record.shared, tell)

    @property
    def goal(self) -> int:
        """The number of draws at which the run may next stop."""
        if self.options.draws:
            return self.options.draws
        if self.fit.no_sphere:
            return WITHOUT_SPHERE
        return next((count for count in CHECKS if count >= self.state.draws), self.state.draws)

    @functools.cached_property
    def _sampler(self) -> Sampler:
        return sampler_of(self.target, self.fit, self.options, self.tell)

    def finished(self) -> bool:
        state = self.state
        if state.draws < self.goal or (state.sweep - state.stage_start) % state.thin:
            return False
        if (
            self.options.draws
            or self.fit.no_sphere
            or state.draws >= (MISFIT_DRAWS if self._sampler.brief else CHECKS[-1])
        ):
            return True
        return diagnostics.converged(self._kept()[0][..., : len(self.target.problem.priors.shown)])

    def advance(self) -> None:
        sampler, state = self._sampler, self.state
        # Draws are given up only by a run that chooses its own length, and never those of one that had ended.
        stuck = self.options.draws is None and not self.extended and state.draws in PATIENCE
        stuck = stuck and not (state.sweep - state.stage_start) % state.thin
        if stuck and sampler.can_rewarm(state) and not self._nearly_converged():
            theta = self._kept()[0].reshape(-1, len(self.target.problem.priors.names))
            self.state, self.earlier = (
                sampler.rewarm(state, self.target.problem.coordinates.points(theta)),
                None,
            )
        self.state = sampler.advance(self.state, hurry=self.fit.no_sphere)
        if self.state.thin:
            self.tell("sampling", self.state.draws, self.goal)

    def _nearly_converged(self) -> bool:
        """Whether R-hat, whose excess falls as 1 / draws, should pass before long."""
        draws = self._kept()[0][..., : len(self.target.problem.priors.shown)]
        excess = np.max([diagnostics.diagnose(chains).r_hat for chains in np.moveaxis(draws, -1, 0)]) - 1
        return bool(excess / FAR < diagnostics.MAX_R_HAT - 1)

    def record(self) -> Record:
        problem, (draws, log_likelihood, log_prior) = self.target.problem, self._kept()
        shown = len(problem.priors.shown)
        return Record(
            hologram=problem.hologram,
            model=problem.model,
            noise=problem.noise,
            priors=problem.priors.specs,
            microscope=problem.microscope,
            names=problem.priors.shown,
            terms=problem.priors.hidden,
            draws=draws[..., :shown],
            term_draws=draws[..., shown:],
            log_likelihood=log_likelihood,
            log_prior=log_prior,
            ensemble=np.repeat(np.arange(ENSEMBLES), self.options.walkers),
            options=dataclasses.asdict(self.options),
            fit=self.fit,
            shared=self.shared,
            likelihood_state={name: np.asarray(value) for name, value in self.target.state.items()},
            began_with=1 if isinstance(self.target, format1.OneSided) else FORMAT_VERSION,
            sampler_state=self.state.to_arrays() | {"extended": np.array(self.extended)},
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


def sampler_of(target: Target, fit: Fit, options: Options, tell: Progress) -> Sampler:
    return Sampler(
        density=target,
        seed=options.seed,
        engine=options.engine,
        temperatures=options.temperatures,
        local=Patcher(target) if target.sums else None,
        tell=tell,
        # A misfit's posterior can be rugged and wide, and is in doubt however well it is sampled.
        brief=fit.misfit and not isinstance(target, format1.OneSided),
    )


def proposal_of(ridges: list[laplace.Ridge]) -> Proposal:
    return Proposal(
        tuple(
            Ridge.through(Mixture(each.weights, each.means, each.covariances), each.floor, each.scales)
            for each in ridges
        )
    )
