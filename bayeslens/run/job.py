"""One posterior being sampled: when it stops, and how it becomes a Record and comes back from one."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.likelihood.priors import Priors
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Target, rebuild
from bayeslens.outcomes import Fit, Shared
from bayeslens.report import diagnostics
from bayeslens.run.options import Options
from bayeslens.run.spreading import spread
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal, Ridge
from bayeslens.sampler.schedule import ENSEMBLES, Sampler, covers
from bayeslens.sampler.state import State
from bayeslens.search import laplace
from bayeslens.search.patches import Patcher
from bayeslens.search.survey import Survey
from bayeslens.storage.record import Record
from bayeslens.watching import tell

# The numbers of draws at which convergence is checked. The last is the cap. They do not depend on when a
# run was stopped, so a resumed run ends where an unbroken one does.
CHECKS = (64, 90, 128, 180, 256, 360, 500, 700, 1000, 1400, 2000)
# A run goes back to warm-up from one of these checks, if it seems to need so many times as many draws. From
# the later ones it also does if its draws have spread to places that the proposal misses.
PATIENCE, FAR, LATE = CHECKS[2:-1], 5.0, CHECKS[6]
MISFIT_DRAWS = 360  # the most that a misfit is given by default
WITHOUT_SPHERE = 20  # draws, when the data need no sphere: the posterior is then the whole, costly prior


@dataclass(eq=False)
class Job:
    """`state` is replaced whole after each sweep, so `record` may be called after an interrupt."""

    target: Target
    fit: Fit
    options: Options
    sampler: Sampler
    state: State
    extended: bool = False  # whether its draws were once kept to a number that the user gave
    earlier: Record | None = None  # that it was resumed from
    shared: Shared | None = None

    @classmethod
    def start(cls, survey: Survey, options: Options) -> "Job":
        sampler, modes = _sampler(survey.target, survey.fit, options), proposal_of(survey.ridges)
        state = sampler.start(modes, options.walkers, survey.has_rivals, hurry=survey.fit.no_sphere)
        return cls(survey.target, survey.fit, options, sampler, state, shared=survey.shared)

    @classmethod
    def resume(cls, record: Record, options: Options) -> "Job":
        priors = Priors.restored(record.priors, record.terms, record.hologram, record.model)
        problem = Problem(record.hologram, priors, record.model, record.noise)
        stored: dict[str, Any] = {name: array[()] for name, array in record.likelihood_state.items()}
        target = rebuild(problem, stored)
        # The draws so far are kept as the record has them, so here they only hold their places.
        places = np.zeros((*record.draws.shape[:2], len(priors.names) + 2))
        extended = bool(record.sampler_state["extended"]) or record.options["draws"] is not None
        state = State.from_arrays(record.sampler_state, places)
        sampler = _sampler(target, record.fit, options)
        return cls(target, record.fit, options, sampler, state, extended, record, record.shared)

    @property
    def goal(self) -> int:
        """The number of draws at which the run may next stop."""
        if self.options.draws:
            return self.options.draws
        if self.fit.no_sphere:
            return WITHOUT_SPHERE
        return next((count for count in CHECKS if count >= self.state.draws), self.state.draws)

    def finished(self) -> bool:
        state = self.state
        if state.draws < self.goal or not state.just_drew:
            return False
        if (
            self.options.draws
            or self.fit.no_sphere
            or state.draws >= (MISFIT_DRAWS if self.sampler.brief else CHECKS[-1])
        ):
            return True
        return diagnostics.converged(self._kept()[0][..., : len(self.target.problem.priors.shown)])

    def advance(self) -> None:
        sampler, state = self.sampler, self.state
        # Draws are given up only by a run that chooses its own length, and never those of one that had ended.
        due = self.options.draws is None and not self.extended and state.draws in PATIENCE
        if due and state.just_drew and sampler.can_rewarm(state) and self._stuck():
            points = np.concatenate(self._values())[:, :-2]
            self.state, self.earlier = sampler.rewarm(state, points), None
        self.state = sampler.advance(self.state, hurry=self.fit.no_sphere)
        if self.state.thin:
            tell("sampling", self.state.draws, self.goal)

    def _stuck(self) -> bool:
        late = self.state.draws >= LATE
        return not self._nearly_converged() or (late and not covers(self.state, self._values()))

    def _nearly_converged(self) -> bool:
        """Whether R-hat, whose excess falls as 1 / draws, should pass before long."""
        draws = self._kept()[0][..., : len(self.target.problem.priors.shown)]
        excess = np.max([diagnostics.diagnose(chains).r_hat for chains in np.moveaxis(draws, -1, 0)]) - 1
        return bool(excess / FAR < diagnostics.MAX_R_HAT - 1)

    def _values(self) -> np.ndarray:
        """The draws as the sampler has them, (chains, draws, d + 2), whether or not the run was resumed."""
        (theta, log_likelihood, log_prior), coordinates = self._kept(), self.target.problem.coordinates
        points = coordinates.points(theta)
        return np.dstack([points, log_likelihood, log_prior + coordinates.log_jacobian(points)])

    def record(self) -> Record:
        problem, (draws, log_likelihood, log_prior) = self.target.problem, self._kept()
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
            ensemble=np.repeat(np.arange(ENSEMBLES), self.options.walkers),
            options=dataclasses.asdict(self.options),
            fit=self.fit,
            shared=self.shared,
            likelihood_state={name: np.asarray(value) for name, value in self.target.state.items()},
            finished=self.finished(),
            sampler_state=self.state.to_arrays() | {"extended": np.array(self.extended)},
        )
        return dataclasses.replace(record, spread=spread(record))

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


def _sampler(target: Target, fit: Fit, options: Options) -> Sampler:
    return Sampler(
        density=target,
        seed=options.seed,
        engine=options.engine,
        temperatures=options.temperatures,
        local=Patcher(target),
        # A misfit's posterior can be rugged and wide, and is in doubt however well it is sampled.
        brief=fit.misfit,
    )


def proposal_of(ridges: list[laplace.Ridge]) -> Proposal:
    return Proposal(
        tuple(
            Ridge.through(Mixture(each.weights, each.means, each.covariances), each.floor, each.scales)
            for each in ridges
        )
    )
