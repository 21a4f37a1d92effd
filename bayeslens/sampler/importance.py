"""Fitting the proposal before any walker moves, by adaptive importance sampling.

Walkers under a poor proposal seldom move, and so teach it little. Its own draws, weighted, teach it faster,
the more so if the largest weights are clipped (Koblents and Míguez, 2015).
"""

import numpy as np

from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.walkers import Density, evaluate

FIRST_DRAWS = 500  # enough to see that a proposal is good already
DRAWS = 3000  # in each later round
ROUNDS = 7
GOOD = 0.3  # the share of the draws that are effective, at which no more fitting is needed
CLIPPED = 0.02  # the share of the draws whose weights are cut to the next
REMEMBERED = 3  # rounds


def adapt(density: Density, modes: Proposal, random: np.random.Generator) -> tuple[Proposal, float]:
    """`modes`, fitted to the density, and the share of its jumps that will be accepted."""
    fitted, points, logs = modes, [], []
    for count in (FIRST_DRAWS, *[DRAWS] * ROUNDS):
        proposal = fitted if fitted is modes else fitted.defended(modes)
        values = evaluate(density, proposal.draw(random, np.ones(count)))
        points.append(values[:, :-2])
        logs.append(values[:, -2] + values[:, -1] - proposal.log_density(values[:, :-2], np.ones(1)))
        logs[-1] += np.log(sum(ridge.mixture.weights.sum() for ridge in proposal.ridges))
        if _effective(np.exp(logs[-1] - logs[-1].max())) > GOOD * count:
            break
        if count == FIRST_DRAWS:
            continue
        recent = np.hstack(logs[-REMEMBERED:])
        weights = np.exp((recent - np.quantile(recent, 1 - CLIPPED, method="higher")).clip(max=0))
        fitted = fitted.fitted(
            np.vstack(points[-REMEMBERED:])[_resample(weights, int(_effective(weights)), random)]
        )
    # The mean of min(w, w′) over all pairs, over the mean of w.
    weights = np.sort(np.exp(logs[-1] - logs[-1].max()))[::-1]
    return fitted, float(weights @ (2 * np.arange(count) + 1) / weights.sum() / count)


def _effective(weights: np.ndarray) -> float:
    return weights.sum() ** 2 / (weights @ weights)


def _resample(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Systematic resampling."""
    bounds = np.cumsum(weights)
    return bounds.searchsorted((np.arange(count) + random.random()) / count * bounds[-1])
