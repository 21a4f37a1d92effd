"""The pilot run, which fits the jumps' proposal by adaptive importance sampling.

Each round draws from the proposal, and weights the draws by the posterior. The ridges are fitted to them, as
in population Monte Carlo (Cappé et al., 2008), and it is patched where a weight is still far too high.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.runtime.watching import tell
from bayeslens.sampler import jumps
from bayeslens.sampler.patching import Local, patched
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.walkers import Density, evaluate

DRAWS, GROWTH = 96, 1.25  # in the first round, for each dimension, and the factor from round to round


@dataclass(frozen=True)
class Piloted:
    """The fitted `proposal`, the `jumps` that a sweep needs, and the last round's draws."""

    proposal: Proposal
    jumps: int
    values: np.ndarray
    log_weights: np.ndarray


def pilot(
    density: Density, local: Local, proposal: Proposal, rounds: int, random: np.random.Generator
) -> Piloted:
    """Go on from any `proposal`, for at most so many `rounds`."""
    resampled, dimensions = [], proposal.modes.means.shape[1]
    for spent in range(rounds):
        tell("fitting the proposal", spent, rounds)
        values = evaluate(density, proposal.draw(random, round(DRAWS * GROWTH**spent * dimensions)))
        if not np.isfinite(values[:, -1]).any():  # the priors' walls have shut out every draw
            values = evaluate(density, proposal.modes.means[:1])
        points, logs = values[:, :-2], jumps.log_weights(values, proposal)

        owners = np.where(np.isfinite(logs), proposal.by_ridge(points).argmax(axis=1), -1)
        on_each = (owners == number for number in np.unique(owners[owners >= 0]))
        resampled.append(np.vstack([_resampled(points[rows], logs[rows]) for rows in on_each]))
        shares = np.bincount(owners.clip(0), _truncated(logs), len(proposal.ridges))
        proposal = proposal.fitted(np.vstack(resampled[len(resampled) // 3 :]), shares)

        usual = np.quantile(_clipped(logs), 0.5, weights=_truncated(logs), method="inverted_cdf")
        proposal = patched(proposal, density, local, values[logs > usual], float(usual), random)
        # A further round costs about as much as one more jump in every sweep.
        needed = jumps.needed(_clipped(logs))
        if spent > 0 and needed < 6 + 2 * spent:
            break
    return Piloted(proposal, needed, values, logs)


def _clipped(logs: np.ndarray) -> np.ndarray:
    """Log-weights with the greatest √n made equal (Koblents and Míguez, 2015)."""
    finite = np.sort(logs[np.isfinite(logs)])
    return logs.clip(max=finite[-math.isqrt(len(finite))])


def _truncated(logs: np.ndarray) -> np.ndarray:
    """Those weights, scaled to a sum of 1."""
    return special.softmax(_clipped(logs))


def _resampled(points: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Systematic resampling, to twice the effective number of draws."""
    weights = _truncated(logs)
    count = math.ceil(2 / (weights @ weights))
    return points[np.cumsum(weights).searchsorted((np.arange(count) + 0.5) / count)]
