"""The integral of a density, by bridge sampling (Meng and Wong, 1996) from the sampler's own proposal."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bayeslens.sampler.jumps import log_weights
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.schedule import Sampler
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density, evaluate

OFFERS = 4000  # draws of the proposal, and about the most of the posterior's that are used
FRESH_DRAWS = 32  # in a chain


@dataclass(frozen=True)
class Integral:
    """The logarithm of an integral, and the Monte Carlo error of that."""

    log: float
    sd: float

    def over(self, other: "Integral") -> "Integral":
        return Integral(self.log - other.log, math.hypot(self.sd, other.sd))


def bridge_from(
    sampler: Sampler, state: State, random: np.random.Generator, tick: Callable[[], object] = lambda: None
) -> Integral:
    """Of a run's density, from the draws that follow this `state`. `tick` is called at each sweep.

    Its proposal was fitted to the earlier ones, so they would bias it low (Overstall and Forster, 2010).
    """
    proposal, earlier = state.proposal, state.draws
    while state.draws < earlier + FRESH_DRAWS:
        state = sampler.advance(state)
        tick()
    return bridge(sampler.density, state.kept()[:, earlier:, :-2], proposal, random)


def bridge(density: Density, chains: np.ndarray, proposal: Proposal, random: np.random.Generator) -> Integral:
    """Of likelihood × prior, given `chains` of its draws, (chains, draws, d)."""
    chains = chains[:, :: math.ceil(chains[..., 0].size / OFFERS)]
    drawn, offered = (
        log_weights(evaluate(density, points), proposal)
        for points in (np.concatenate(chains), proposal.draw(random, OFFERS))
    )
    drawn = drawn.reshape(chains.shape[:2])
    odds = math.log(drawn.size / offered.size)

    def strays(log: float) -> tuple[np.ndarray, np.ndarray]:
        """The chance that each point came from the other set, were `log` right. They then sum alike."""
        return special.expit(log - drawn - odds), special.expit(offered + odds - log)

    def imbalance(log: float) -> float:
        return float(np.subtract(*map(np.sum, strays(log))))

    finite = np.append(drawn, offered)
    finite = finite[np.isfinite(finite)]
    log = optimize.brentq(imbalance, finite.min() - 50, finite.max() + 50, maxiter=500)
    # The error of Frühwirth-Schnatter (2004), with the chains' own scatter for their autocorrelation.
    of_drawn, of_offered = strays(log)
    return Integral(log, math.hypot(relative_error(of_drawn.mean(axis=1)), relative_error(of_offered)))


def relative_error(values: np.ndarray) -> float:
    """Of the mean of independent `values`, which to first order is the error of its logarithm."""
    return float((values / values.mean()).std(ddof=1) / math.sqrt(len(values)))
