"""Mending the jumps' proposal where it offers far too little, so that no walker sticks there.

About each such point it gains Laplace's approximation, weighted by that approximation's own mass, as in
incremental mixture importance sampling (Fasiolo et al., 2018). Draws from that then lead further along a thin
tail, and so to its end.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from bayeslens.sampler.jumps import log_weights
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import LIGHTEST, Proposal
from bayeslens.sampler.walkers import Density, evaluate

# From points (n, d) to the mean and the covariance of a normal distribution like the density about each.
Local = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

MISSED = 4.0  # a point is missed if its weight is so many times the usual one
NEW, MOST_LOCAL = 12, 96  # local components that may be added at once, and that are kept
HEAVIEST = 0.05  # of the posterior, that one of them may be taken to hold
# New components that hold this share are followed by so many draws, for at most so many steps.
WORTH_FOLLOWING, FOLLOWING, MOST_STEPS = 0.02, 128, 6


def patched(
    proposal: Proposal,
    density: Density,
    local: Local,
    values: np.ndarray,
    usual: float,
    random: np.random.Generator,
) -> Proposal:
    """From `values` (n, d + 2) onward. `usual` is the log-weight of a typical point of the posterior."""
    for _ in range(MOST_STEPS):
        excess = log_weights(values, proposal) - usual - math.log(MISSED)
        rows = np.unique(-excess[excess > 0], return_index=True)[1][:NEW]  # a walker that stays is repeated
        if not len(rows):
            break
        new = _components(proposal, density, local, values[excess > 0][rows], usual)
        heaviest = proposal.local[proposal.local.weights.argsort(kind="stable")[NEW - MOST_LOCAL :]]
        proposal = dataclasses.replace(proposal, local=Mixture.joined(heaviest, new))
        if new.weights.sum() < WORTH_FOLLOWING:
            break
        values = evaluate(density, new.normalised().draw(random, FOLLOWING))
    return proposal


def _components(
    proposal: Proposal, density: Density, local: Local, missed: np.ndarray, usual: float
) -> Mixture:
    means, covariances = local(missed[:, :-2])
    masses = np.add(*density(means)) + np.linalg.slogdet(2 * np.pi * covariances)[1] / 2 - usual
    new = Mixture(np.exp(masses.clip(math.log(LIGHTEST), math.log(HEAVIEST))), means, covariances)

    # What each adds to the proposal at each point, over what that point needs. Neighbours need only one.
    needs = missed[:, -2] + missed[:, -1] - usual - math.log(MISSED)
    mends, kept = proposal.as_offered(new).log_each(missed[:, :-2]) > needs[:, None], list[int]()
    for row in range(len(missed)):
        if not mends[row, kept].any():
            kept.append(row)
    return new[np.array(kept)]
