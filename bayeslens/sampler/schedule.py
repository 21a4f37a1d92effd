"""The course of a run: a pilot, a warm-up, and then the draws.

Every sweep moves each walker at each temperature by an affine-invariant move, swaps between the temperatures,
and offers the cold walkers independence jumps. The warm-up doubles in length until it is long beside the
chains' autocorrelation time.

The proposal is fitted again to the draws each time that they have doubled. Tempering may find a tail or a
mode at any time, so it is also patched wherever it misses a walker. Both are done increasingly rarely, so the
chains still converge to the posterior (Chimisov, Łatuszyński and Roberts, 2018).
"""

import dataclasses
import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.runtime.watching import tell
from bayeslens.sampler import jumps, ladder, pilot
from bayeslens.sampler.patching import Local, patched
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density, Walkers

ENSEMBLES = 2
FIRST_WARM_UP = 12  # sweeps
FIRST_REFIT, MOST_REFITTED = 16, 128  # draws of each chain
MOST_ROUNDS = 8  # of the pilot
PATCHES = 9  # in n sweeps the proposal is patched √(PATCHES × n) times


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """A density and the choices of a run.

    Attributes:
        budget: The evaluations of the density that the draws may take. The pilot and the warm-up may each
            take a fixed share as many.
        effort: How many of those an evaluation counts as, on average over some points (n, d).
    """

    density: Density
    local: Local
    seed: int
    engine: str = "emcee"
    budget: float = math.inf
    effort: Callable[[np.ndarray], float] = lambda _: 1.0

    def start(self, proposal: Proposal, walkers: int, temperatures: int) -> State:
        """So many `walkers` for each ensemble at each temperature. The prior must allow the first mode."""
        random = np.random.default_rng([self.seed, 0])
        rounds = np.clip(self.budget / 8 / (2 * pilot.DRAWS * proposal.modes.means.shape[1]), 1, MOST_ROUNDS)
        piloted = pilot.pilot(self.density, self.local, proposal, int(rounds), random)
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
            if math.isqrt(PATCHES * (state.sweep + 1)) > math.isqrt(PATCHES * state.sweep):
                state = dataclasses.replace(state, proposal=self._patched(state.proposal, walkers, random))
        state = state.after(walkers)
        if state.thin:
            doubled = state.just_drew and state.draws >= FIRST_REFIT and state.draws.bit_count() == 1
            return _refitted(state) if doubled else state
        length = max(state.began, FIRST_WARM_UP)
        tell("warming up", len(state.history), length)
        return state if len(state.history) < length else self._judged(state)

    def affordable(self, state: State) -> float:
        """The sweeps that the budget allows."""
        ensembles, temperatures, walkers, _ = state.walkers.values.shape
        effort = self.effort(state.walkers.cold[:, :-2])
        return self.budget / (effort * ensembles * walkers * (temperatures + state.jumps))

    def _judged(self, state: State) -> State:
        """End the warm-up, or go on for as long again."""
        time = autocorrelation_time(np.stack(state.history, axis=1)[..., :-1])
        state, affordable = _refitted(state), self.affordable(state)
        if time < len(state.history) / 6 or state.sweep > affordable / 8:
            return state.afresh(thin=max(round(min(time / 1.6, affordable / 256)), 1))
        return state.afresh()

    def _patched(self, proposal: Proposal, walkers: Walkers, random: np.random.Generator) -> Proposal:
        """Hot walkers count too, since they reach a tail first."""
        usual = float(np.median(jumps.log_weights(walkers.cold, proposal)))
        values = walkers.values.reshape(-1, walkers.values.shape[-1])
        return patched(proposal, self.density, self.local, values, usual, random)


def _refitted(state: State) -> State:
    """The draws are rounded, so that those which were stored and read back give the very same proposal."""
    if not state.jumps:
        return state
    step = math.ceil(len(state.history) / MOST_REFITTED)
    draws = np.vstack(state.history[::step])[:, :-2].round(8)
    return dataclasses.replace(state, proposal=state.proposal.refitted(draws))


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
