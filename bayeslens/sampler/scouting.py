"""Fitting the proposal before the run's own walkers move, with a far larger ensemble.

A few dozen walkers say little about a dozen dimensions. Some hundreds find the regions that the first
proposal misses, and linger there, so that each new fit of it reaches farther.
"""

import dataclasses

import numpy as np

from bayeslens.sampler import emcee_engine
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density

SCOUTS = 16  # in each ensemble, for each dimension
ROUNDS = 14  # at most, each of two sweeps
SCOUTS_JUMPS = 4  # in a sweep, beside the local move that explores
GOOD = 0.55  # the share of jumps taken, at which no more fitting is needed
SELDOM = 20.0  # a scout is uncovered where the proposal offers its place so many times too seldom
UNCOVERED = 0.01  # the share of them that may be
MOST_COPIES = 3.0  # of one scout, in a fit


def scout(density: Density, state: State, bits: np.random.PCG64, again: bool) -> tuple[State, float]:
    """`state` with its walkers spread and its proposal fitted, and the share of jumps that will be taken.

    Scouts stop when the proposal looks good, unless they go `again`: it looked good the last time too.
    """
    seen, state = [], dataclasses.replace(state, jumps=SCOUTS_JUMPS)
    for _ in range(ROUNDS):
        for _ in range(2):
            state = dataclasses.replace(
                state, walkers=emcee_engine.sweep(density, state, bits), sweep=state.sweep + 1
            )
            seen.append(state.walkers.cold)
        taken, ratios = _judge(state.walkers.cold, state.proposal)
        uncovered = np.mean(ratios > np.median(ratios) + np.log(SELDOM))
        if taken > GOOD and uncovered < UNCOVERED and not again:
            break
        fitted = state.fitted.fitted(_stressed(np.vstack(seen[len(seen) // 2 :]), state.proposal))
        state = dataclasses.replace(state, fitted=fitted, proposal=fitted.defended(state.modes))
    return state, taken


def _stressed(values: np.ndarray, proposal: Proposal) -> np.ndarray:
    """The points of `values`, each repeated by the root of the factor by which it is offered too seldom.

    Walkers stick in such places, and that costs far more than a place that is offered too often.
    """
    ratios = _ratios(values, proposal)
    copies = np.exp(((ratios - np.median(ratios)) / 2).clip(0, np.log(MOST_COPIES)))
    return values[np.cumsum(copies).searchsorted(np.arange(0.5, copies.sum() - 0.5)), :-2]


def _ratios(values: np.ndarray, proposal: Proposal) -> np.ndarray:
    return values[:, -2] + values[:, -1] - proposal.log_density(values[:, :-2], np.ones(1))


def _judge(values: np.ndarray, proposal: Proposal) -> tuple[float, np.ndarray]:
    """The share of jumps that will be taken, and the log-ratio of the density to the proposal at each draw.

    For draws of the density with ratios w, that share is the mean over all pairs of min(1 / w, 1 / w′), if
    the ratios are scaled so that 1 / w has a mean of 1. The few lowest ratios are too noisy to count in full.
    """
    ratios = _ratios(values, proposal)
    inverse = np.sort(np.exp(np.minimum(np.quantile(ratios, 0.02) - ratios, 0)))[::-1]
    return float(inverse @ (2 * np.arange(len(inverse)) + 1) / inverse.sum() / len(inverse)), ratios
