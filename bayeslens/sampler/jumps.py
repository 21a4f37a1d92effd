"""Independence Metropolis-Hastings (Tierney, 1994): jumps across the whole posterior, from a fitted proposal.

accept with the chance min(1, w′ / w),  where the weight w = posterior / proposal
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from bayeslens.runtime.threads import batches, meanwhile
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.walkers import Density, Walkers, evaluate, metropolis

MOST_JUMPS = 32
TIME = 1.2  # the autocorrelation time, in sweeps, that the number of jumps is chosen for


def offers(
    density: Density, proposal: Proposal, count: int, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Batches of so many draws in all: their values, and in a last column their log-weights.

    No offer depends on a walker, so they are evaluated while the walkers make their other moves.
    """

    def weighed(points: np.ndarray) -> np.ndarray:
        values = evaluate(density, points)
        return np.column_stack([values, log_weights(values, proposal)])

    points = proposal.draw(random, count)
    return meanwhile(weighed, [points[some] for some in batches(count, 256)])


def jump(walkers: Walkers, offered: np.ndarray, proposal: Proposal, random: np.random.Generator) -> Walkers:
    """Let each cold walker take or leave, in turn, its share of what is `offered`."""
    cold = walkers.cold
    current = log_weights(cold, proposal)
    for offer in offered.reshape(-1, len(cold), offered.shape[1]):
        taken = metropolis(offer[:, -1] - current, random)
        cold[taken], current[taken] = offer[taken, :-1], offer[taken, -1]
    values = walkers.values.copy()
    values[:, 0] = cold.reshape(values[:, 0].shape)
    return dataclasses.replace(walkers, values=values)


def log_weights(values: np.ndarray, proposal: Proposal) -> np.ndarray:
    """Of `values` (n, d + 2). Walkers stick where it is high."""
    return values[:, -2] + values[:, -1] - proposal.log_density(values[:, :-2])


def needed(logs: np.ndarray) -> int:
    """The jumps that make a sweep's draw nearly independent, from the log-weights of the proposal's draws.

    A walker stays through them all with a chance q, which gives it a time of (1 + q) / (1 − q).
    """
    weights = np.sort(np.exp(logs - logs.max())) + 1e-300
    below, above = np.cumsum(weights), np.arange(len(weights))[::-1]
    leaving = (below / weights + above) / len(weights)
    staying = (1 - leaving.clip(max=1)) ** np.arange(1, MOST_JUMPS)[:, None]
    times = ((1 + staying) / (1 - staying)) @ weights / weights.sum()
    return int((times > TIME).sum()) + 1
