"""The course of a run: a pilot, a warm-up, and then draws with everything frozen.

Every sweep moves each walker at each temperature by an affine-invariant move, swaps between the temperatures,
and offers the cold walkers independence jumps. The warm-up doubles in length until it is long beside the
chains' autocorrelation time, and no walker has found a place that the proposal misses.
"""

import importlib
import math
from dataclasses import dataclass

import numpy as np

from bayeslens.runtime.watching import tell
from bayeslens.sampler import jumps, ladder, pilot
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density, Walkers

ENSEMBLES = 2
FIRST_WARM_UP = 12  # sweeps
STUCK = 15.0  # a walker is stuck if its weight is so many times the median, for each jump of a sweep


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """A density and the choices of a run.

    Attributes:
        budget: The evaluations of the density that the draws may take. The pilot and the warm-up may each
            take a fixed share as many.
    """

    density: Density
    local: pilot.Local
    seed: int
    engine: str = "emcee"
    budget: float = math.inf

    def start(self, proposal: Proposal, walkers: int, temperatures: int) -> State:
        """So many `walkers` for each ensemble at each temperature. The prior must allow the first mode."""
        random = np.random.default_rng([self.seed, 0])
        # A valley is first traced by local approximations about some draws of the modes.
        piloted = self._piloted(proposal, proposal.draw(random, pilot.NEW), random)
        (inside,) = np.nonzero(np.isfinite(piloted.log_weights))
        # Drawn by weight, with none twice while any is left: the Gumbel trick.
        order = inside[np.argsort(-piloted.log_weights[inside] - random.gumbel(size=len(inside)))]
        chosen = piloted.values[np.resize(order, (temperatures, walkers, ENSEMBLES))]
        rungs, none = ladder.geometric(temperatures, chosen.shape[-1] - 2), np.zeros(2 * temperatures - 1)
        most_jumps = max(self.budget / (ENSEMBLES * walkers * FIRST_WARM_UP * 2), 1)
        return State(
            walkers=Walkers(np.moveaxis(chosen, 2, 0).copy(), rungs, *np.split(none, [temperatures])),
            proposal=piloted.proposal,
            jumps=int(min(piloted.jumps, most_jumps)) if self.engine == "emcee" else 0,
            tally=none,
        )

    def advance(self, state: State) -> State:
        """The state one sweep on."""
        engine = importlib.import_module(f"bayeslens.sampler.{self.engine}_engine")
        bits = np.random.PCG64([self.seed, state.sweep + 1])
        random, count = np.random.Generator(bits), state.jumps * len(state.walkers.cold)
        offers = jumps.offers(self.density, state.proposal, count, random)
        walkers = engine.step(self.density, state.walkers, state.sweep, bits)
        if count:
            walkers = jumps.jump(walkers, np.vstack(list(offers)), state.proposal, random)
        state = state.after(walkers)
        if state.thin:
            return state
        length = max(state.began, FIRST_WARM_UP)
        tell("warming up", len(state.history), length)
        return state if len(state.history) < length else self._judged(state, random)

    def affordable(self, state: State) -> float:
        """The sweeps that the budget allows."""
        ensembles, temperatures, walkers, _ = state.walkers.values.shape
        return self.budget / (ensembles * walkers * (temperatures + state.jumps))

    def _judged(self, state: State, random: np.random.Generator) -> State:
        """End the warm-up, or go on for as long again."""
        chains = np.stack(state.history, axis=1)
        time, stuck = autocorrelation_time(chains[..., :-1]), _stuck(state, chains)
        if (time < len(state.history) / 6 and not len(stuck)) or state.sweep > self.affordable(state) / 8:
            thin = min(time / 1.6, self.affordable(state) / 256)
            return state.afresh(thin=max(round(thin), 1), uncovered=bool(len(stuck)))
        if not len(stuck):
            return state.afresh()
        piloted = self._piloted(state.proposal, stuck, random)
        return state.afresh(proposal=piloted.proposal, jumps=max(piloted.jumps, state.jumps))

    def _piloted(self, proposal: Proposal, missed: np.ndarray, random: np.random.Generator) -> pilot.Piloted:
        rounds = np.clip(self.budget / 8 / (2 * pilot.DRAWS * missed.shape[1]), 1, 12)
        return pilot.pilot(self.density, self.local, proposal, missed, int(rounds), random)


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


def _stuck(state: State, chains: np.ndarray) -> np.ndarray:
    """The points of `chains` that the proposal offers far too seldom, worst first, if over 1% are such.

    Walkers are slow to reach such places, and chains that have not yet reached them agree with each other.
    """
    values = chains.reshape(-1, chains.shape[-1])
    logs = jumps.log_weights(values, state.proposal)
    stuck = logs > np.median(logs) + math.log(STUCK * state.jumps) if state.jumps else logs > math.inf
    rows = np.unique(-logs[stuck], return_index=True)[1]
    return values[stuck][rows if stuck.mean() > 0.01 else [], :-2]
