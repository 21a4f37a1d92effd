"""The course of a run: a start at the modes, a warm-up in stages, then draws with everything frozen.

Scouts fit the proposal first. Each stage then measures how fast the chains mix. The warm-up ends with the
first stage that is long beside that time, and in which the proposal covered the draws. If it did not cover
them, or the chains are slow, the scouts set out again and the walkers are offered more jumps.
"""

import dataclasses
import importlib
from dataclasses import dataclass

import numpy as np

from bayeslens.sampler import ladder, scouting
from bayeslens.sampler.offers import Offers
from bayeslens.sampler.patching import Local
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density, Walkers, evaluate, log_ratios
from bayeslens.watching import tell

ENSEMBLES = 2
TEMPERATURES = 3  # when the run chooses them itself
QUICK = 2.0  # an autocorrelation time, in sweeps, that no further fitting would much improve
SLOW = 4.5  # one above which a single temperature is not enough
UNCOVERED = 0.01  # the share of draws that the proposal may miss when the warm-up ends
SELDOM = 15.0  # it misses a place that it offers too seldom by this factor for each jump of a sweep
JUMPS_A_DRAW = 192  # thinning stops at so many, which bounds the time of a run that never converges
BRIEF_STAGES, BRIEF_JUMPS = 3, 24  # the most of each in a brief run


@dataclass(frozen=True)
class Engine:
    walkers: int  # by default
    stages: tuple[int, ...]  # their lengths, in sweeps
    most_thin: int


ENGINES = {
    "emcee": Engine(walkers=16, stages=(16, 32, 32, 48, 64, 96, 128), most_thin=8),
    "ptemcee": Engine(walkers=24, stages=(64, 256, 512, 1024), most_thin=40),
}


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """A density and the choices of a run. With `temperatures` None, it uses as few as mix well."""

    density: Density
    seed: int
    engine: str = "emcee"
    temperatures: int | None = None
    local: Local | None = None  # without which the proposal is not patched
    brief: bool = False  # for a density that is not worth minutes

    @property
    def _stages(self) -> tuple[int, ...]:
        return ENGINES[self.engine].stages[: BRIEF_STAGES if self.brief else None]

    @property
    def _most_jumps(self) -> int:
        return BRIEF_JUMPS if self.brief else scouting.MOST_JUMPS

    def start(self, modes: Proposal, walkers: int, rugged: bool = False, hurry: bool = False) -> State:
        """Draw `walkers` for each ensemble from `modes`, whose means must be inside the prior.

        `rugged` says that there may be more modes than those, so that the whole run is tempered.
        With `hurry`, the modes are taken as they are.
        """
        random = np.random.default_rng([self.seed, 0])
        count = walkers if hurry else max(walkers, scouting.SCOUTS * modes.means.shape[1])
        state = State(
            walkers=self._drawn(modes, modes, count, random),
            modes=modes,
            fitted=modes,
            proposal=modes.defended(modes),
        )
        if not hurry:
            state = self._scouted(state, random)
        cold = Walkers(state.walkers.values[:, :, :walkers], state.walkers.coldness)
        return dataclasses.replace(state, walkers=self._with_ladder(cold, slow=rugged), rugged=rugged)

    def _scouted(self, state: State, random: np.random.Generator) -> State:
        """`state` once its walkers have scouted, with as many jumps as they found to be needed."""
        bits = np.random.PCG64(random.integers(2**63))
        scouted, needed = scouting.scout(self.density, self.local, state, bits, state.sweep > 0)
        return dataclasses.replace(
            scouted, sweep=state.sweep, jumps=min(max(needed, state.jumps), self._most_jumps)
        )

    def _scouted_from(self, state: State, points: np.ndarray) -> State:
        """`state` with the proposal that new scouts fit, some of whom set out from `points` (n, d).

        No two start at one place, or the fit would shrink about the places where walkers stuck.
        """
        random, count = np.random.default_rng([self.seed, state.sweep, 1]), scouting.SCOUTS * points.shape[1]
        scouts = self._drawn(state.modes, state.fitted, count, random)
        places = random.permutation(np.unique(points, axis=0))[: count // 2]
        scouts.values.reshape(-1, points.shape[1] + 2)[: 4 * len(places) : 4] = evaluate(self.density, places)
        scouted = self._scouted(dataclasses.replace(state, walkers=scouts), random)
        return dataclasses.replace(scouted, walkers=state.walkers)

    def _drawn(self, modes: Proposal, source: Proposal, count: int, random: np.random.Generator) -> Walkers:
        values = np.tile(evaluate(self.density, modes.means[:1]), (ENSEMBLES, 1, count, 1))
        waiting = np.ones(values.shape[:-1], bool)
        for attempt in range(200):  # ever nearer the means, should the prior's walls be close
            offers = evaluate(self.density, source.draw(random, np.full(waiting.sum(), 1.2**attempt)))
            inside = np.isfinite(offers[:, -1])
            values[waiting] = np.where(inside[:, None], offers, values[waiting])
            waiting[waiting.copy()] = ~inside
            if not waiting.any():
                break
        return Walkers(values, np.ones((ENSEMBLES, 1)))

    def advance(self, state: State, hurry: bool = False) -> State:
        """The state one sweep on. With `hurry`, the warm-up is one stage and the draws are not thinned."""
        sweep = importlib.import_module(f"bayeslens.sampler.{self.engine}_engine").sweep
        bits = np.random.PCG64([self.seed, state.sweep + 1])
        if self.engine == "emcee":
            state = self._with_offers(state)
        walkers = sweep(self.density, state, bits)
        elapsed = state.sweep + 1 - state.stage_start
        history = state.history if elapsed % max(state.thin, 1) else (*state.history, walkers.cold)
        state = dataclasses.replace(state, walkers=walkers, sweep=state.sweep + 1, history=history)
        if not state.thin:
            tell("warming up", elapsed, ENGINES[self.engine].stages[state.stage])
        if state.thin or elapsed < ENGINES[self.engine].stages[state.stage]:
            return state
        if hurry:
            return state.end_warm_up(thin=1)
        return self._end_stage(state, elapsed)

    def _with_offers(self, state: State) -> State:
        shape = (state.jumps, *state.walkers.values[:, :1].shape[:-1])
        if state.offers and state.offers.serve(state.sweep, shape, state.proposal):
            return state
        return dataclasses.replace(
            state, offers=Offers.about(state.sweep, shape, self.density, state.proposal, self.seed)
        )

    def rewarm(self, state: State, points: np.ndarray) -> State:
        """Turn the draws so far, `points` (n, d), into warm-up: they have met something that it had not."""
        return dataclasses.replace(
            self._scouted_from(state, points),
            walkers=self._with_ladder(state.walkers, slow=state.rugged or state.stage > 1),
            stage=state.stage + 1,
            stage_start=state.sweep,
            thin=0,
            history=(),
        )

    def can_rewarm(self, state: State) -> bool:
        return self.engine == "emcee" and state.stage + 1 < len(self._stages)

    def _end_stage(self, state: State, length: int) -> State:
        engine, history = ENGINES[self.engine], np.stack(state.history, axis=1)
        time = autocorrelation_time(history[:, -length:, :-1])
        covered = self.engine != "emcee" or covers(state, history[:, -length // 2 :])
        untempered = state.walkers.coldness.shape[1] == (self.temperatures or 1)
        settled = (time < QUICK and untempered) or (state.stage > 0 and time < length / 8)
        if (covered and settled) or state.stage + 1 >= len(self._stages):
            thin = min(round(time / 1.6), engine.most_thin)
            if self.engine == "emcee":
                thin = min(thin, (BRIEF_JUMPS if self.brief else JUMPS_A_DRAW) // state.jumps)
            return state.end_warm_up(thin=max(thin, 1), uncovered=not covered)

        state = dataclasses.replace(state, stage_start=state.sweep)
        if not covered or (self.engine == "emcee" and state.stage > 0 and time > SLOW):
            state = dataclasses.replace(state, jumps=min(round(state.jumps * 1.3), self._most_jumps))
            later = history[:, history.shape[1] // 4 :, :-2]
            state = self._scouted_from(state, later.reshape(-1, later.shape[-1]))
        walkers = self._with_ladder(state.walkers, slow=state.rugged or (time > SLOW and state.stage > 1))
        return dataclasses.replace(state, walkers=walkers, stage=state.stage + 1)

    def _with_ladder(self, walkers: Walkers, slow: bool) -> Walkers:
        """The walkers at as many temperatures as are called for. New hot ones start where the cold are."""
        count = self.temperatures or (TEMPERATURES if slow or self.engine == "ptemcee" else 1)
        if count == walkers.values.shape[1]:
            return walkers
        coldness = ladder.initial(count, walkers.values.shape[-1] - 2)
        return Walkers(np.repeat(walkers.values[:, :1], count, axis=1), np.tile(coldness, (ENSEMBLES, 1)))


def autocorrelation_time(chains: np.ndarray) -> float:
    """The longest among the columns of (chains, draws, columns), in draws, as R-hat would see it.

    It compares the scatter of the means of half-chains, in ranks, with that of independent draws.
    """
    half = chains.shape[1] // 2
    pooled = chains[:, : 2 * half].reshape(-1, chains.shape[2])
    ranks = pooled.argsort(axis=0).argsort(axis=0) / len(pooled) - 0.5
    ranks = np.hstack([ranks, np.abs(ranks)])
    means = ranks.reshape(-1, half, ranks.shape[1]).mean(axis=1)
    return float((half * means.var(axis=0, ddof=1) / ranks.var(axis=0)).max())


def covers(state: State, values: np.ndarray) -> bool:
    """Whether next to none of these draws (..., d + 2) are in places that the proposal offers far too seldom.

    Walkers are slow to reach such places, and chains that have not yet reached them agree with each other.
    """
    ratios = log_ratios(values, state.proposal)
    return bool((ratios > np.median(ratios) + np.log(SELDOM * state.jumps)).mean() < UNCOVERED)
