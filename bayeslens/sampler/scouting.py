"""Fitting the proposal before the run's own walkers move, with a far larger ensemble.

A few dozen walkers say little about a dozen dimensions. Some hundreds find the regions that the first
proposal misses, and linger there, so that each new fit of it reaches farther.
"""

import dataclasses

import numpy as np

from bayeslens.sampler import emcee_engine, patching
from bayeslens.sampler.patching import Local
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.state import State
from bayeslens.sampler.walkers import Density, log_ratios
from bayeslens.watching import tell

SCOUTS = 16  # in each ensemble, for each dimension
ROUNDS = 14  # at most, each of two sweeps
SCOUTS_JUMPS = 4  # in a sweep, beside the local move that explores
GOOD = 5.0  # jumps to an independent draw at which to stop. Each round that has been spent adds one.
MISSED = 0.004  # the share of the density that the last patches may have been for
LANDING = 0.75  # about the share of offers that land where the density has any weight
STUCK = 1000  # the most jumps that one scout is taken to wait, since it may be alone in that
TIME = 1.2  # the autocorrelation time, in sweeps, that the jumps are chosen for
MOST_JUMPS = 96
MOST_COPIES = 3.0  # of one scout, in a fit


def scout(
    density: Density, local: Local | None, state: State, bits: np.random.PCG64, again: bool
) -> tuple[State, int]:
    """`state` with its walkers spread and its proposal fitted, and the jumps that a sweep then needs.

    Scouts that go `again` stay longer, since the proposal looked good the last time too.
    """
    seen, state = (
        list[np.ndarray](),
        dataclasses.replace(state, jumps=SCOUTS_JUMPS, offers=None, patched=bool(local)),
    )
    probes, random = state.walkers.cold[:0], np.random.Generator(bits)
    for spent in range(ROUNDS):
        for _ in range(2):
            tell("scouting", len(seen), 2 * ROUNDS)
            state = dataclasses.replace(
                state, walkers=emcee_engine.sweep(density, state, bits), sweep=state.sweep + 1
            )
            seen.append(state.walkers.cold)
        # The proposal is judged, and patched, before it has been fitted to these very scouts.
        ratios, patches, new = log_ratios(seen[-1], state.proposal), state.patches, None
        if local and spent:
            known = np.vstack([*seen[-2:], probes])
            new, probes = patching.patched(density, local, state.proposal, np.median(ratios), known, random)
            patches = patching.joined(patches, new) if new else patches
        fitted = state.fitted.fitted(_stressed(np.vstack(seen[len(seen) // 2 :]), state.proposal))
        proposal = patching.whole(fitted, state.modes, patches)
        state = dataclasses.replace(state, fitted=fitted, patches=patches, proposal=proposal)
        times = _times(ratios)
        missed = new.weights.sum() if new else 0.0
        if not local:  # the scouts alone must then find the tails, which takes them longer
            missed = max(np.mean(ratios > np.median(ratios) + np.log(patching.SELDOM)), spent < ROUNDS // 2)
        if spent > 2 * again and times[0] < GOOD + spent and missed < MISSED:
            break
    return state, min(int((times > TIME).sum()) + 1, MOST_JUMPS)


def _stressed(values: np.ndarray, proposal: Proposal) -> np.ndarray:
    """The points of `values`, each repeated by the root of the factor by which it is offered too seldom.

    Walkers stick in such places, and that costs far more than a place that is offered too often.
    """
    ratios = log_ratios(values, proposal)
    copies = np.exp(((ratios - np.median(ratios)) / 2).clip(0, np.log(MOST_COPIES)))
    return values[np.cumsum(copies).searchsorted(np.arange(0.5, copies.sum() - 0.5)), :-2]


def _times(ratios: np.ndarray) -> np.ndarray:
    """The autocorrelation time of a sweep of 1, 2, 3… jumps, from the `log_ratios` of draws.

    A walker of ratio w takes a jump with the chance E min(1 / w, 1 / w′), over draws whose 1 / w′ is scaled
    to a mean of 1. The few lowest ratios are too noisy to count in full.
    """
    inverse = np.sort(np.exp((np.quantile(ratios, 0.02) - ratios).clip(-30, 0)))
    chances = (np.cumsum(inverse) + inverse * np.arange(len(inverse))[::-1]) / inverse.sum()
    staying = (1 - (LANDING * chances).clip(1 / STUCK)) ** np.arange(1, MOST_JUMPS + 1)[:, None]
    return ((1 + staying) / (1 - staying)).mean(axis=1)
