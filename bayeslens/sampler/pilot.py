"""The pilot run, which fits the jumps' proposal by adaptive importance sampling.

Each round draws from the proposal, and weights the draws by the posterior. The ridges are fitted to them, as
in population Monte Carlo (Cappé et al., 2008). Where a weight is far too high, the proposal gains Laplace's
approximation about that place, as in incremental mixture importance sampling (Fasiolo et al., 2018). The next
round's draws from it then lead along a thin tail to its end.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.logarithms import log_sum
from bayeslens.runtime.watching import tell
from bayeslens.sampler import jumps
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import LIGHTEST, Proposal
from bayeslens.sampler.walkers import Density, evaluate

# From points (n, d) to the mean and the covariance of a normal distribution like the density about each.
Local = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

DRAWS, GROWTH = 128, 1.2  # in the first round, for each dimension, and the factor from round to round
MISSED = 4.0  # a place is missed if its weight is so many times the mean
# A proposal is blind where a weight is BLIND times the mean. The pilot goes on for as long as such places
# hold a share of the posterior above UNSEEN.
BLIND, UNSEEN = 30.0, 0.005
NEW, MOST_LOCAL = 24, 128  # local components that a round may add, and that are kept


@dataclass(frozen=True)
class Piloted:
    """The fitted `proposal`, the `jumps` that a sweep needs, and the last round's draws."""

    proposal: Proposal
    jumps: int
    values: np.ndarray
    log_weights: np.ndarray


def pilot(
    density: Density,
    local: Local,
    proposal: Proposal,
    missed: np.ndarray,
    rounds: int,
    random: np.random.Generator,
) -> Piloted:
    """Go on from any `proposal`, which may lack the points `missed` (n, d), for at most so many `rounds`."""
    resampled, unseen = [], []
    for spent in range(rounds):
        tell("fitting the proposal", spent, rounds)
        trying = _with_local(proposal, local, missed[:NEW])
        values = evaluate(density, trying.draw(random, round(DRAWS * GROWTH**spent * missed.shape[1])))
        if not np.isfinite(values[:, -1]).any():  # the priors' walls have shut out every draw
            values = evaluate(density, trying.modes.means[:1])
        points, logs = values[:, :-2], jumps.log_weights(values, trying)
        # The new components see past the old proposal, and so show how much it was blind to.
        unseen.append(
            _truncated(logs) @ (jumps.log_weights(values, proposal) > _log_mean(logs) + np.log(BLIND))
        )

        owners = np.where(np.isfinite(logs), trying.by_ridge(points).argmax(axis=1), -1)
        on_each = {number: np.flatnonzero(owners == number) for number in np.unique(owners[owners >= 0])}
        resampled.append(np.vstack([_resampled(points[rows], logs[rows]) for rows in on_each.values()]))
        shares = np.bincount(owners.clip(0), _truncated(logs), len(trying.ridges))
        proposal = _with_shares(trying, proposal.local.weights, points, logs)
        proposal = proposal.fitted(np.vstack(resampled[len(resampled) // 3 :]), shares)

        now = jumps.log_weights(values, proposal)
        worst = [_missed(rows, logs, now)[: round(NEW * trying.offered[n])] for n, rows in on_each.items()]
        missed, needed = points[np.hstack(worst)], jumps.needed(logs)
        # A further round costs about as much as one more jump in every sweep.
        if spent > 1 and needed < 5 + spent and max(unseen[-2:]) < UNSEEN:
            break
    return Piloted(proposal, needed, values, logs)


def _missed(rows: np.ndarray, logs: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Those `rows` whose log-weights are still too high `now`, in order of the harm that they do.

    The weight with which a point was drawn says how much of the posterior it stands for, and its weight now
    says how long a walker would stick there.
    """
    rows = rows[now[rows] > _log_mean(logs[rows]) + np.log(MISSED)]
    return rows[(logs + now)[rows].argsort()[::-1]]


def _with_local(proposal: Proposal, local: Local, missed: np.ndarray) -> Proposal:
    """With a component about each of `missed`, heavy enough to get a dozen draws."""
    if not len(missed):
        return proposal
    new = Mixture(np.full(len(missed), 0.01), *local(missed))
    return dataclasses.replace(proposal, local=Mixture.joined(proposal.local, new))


def _clipped(logs: np.ndarray) -> np.ndarray:
    """Log-weights with the greatest √n made equal (Koblents and Míguez, 2015)."""
    finite = np.sort(logs[np.isfinite(logs)])
    return logs.clip(max=finite[-math.isqrt(len(finite))])


def _truncated(logs: np.ndarray) -> np.ndarray:
    """Those weights, scaled to a sum of 1."""
    return special.softmax(_clipped(logs))


def _log_mean(logs: np.ndarray) -> float:
    """Of those weights."""
    return float(log_sum(_clipped(logs)[None])[0]) - math.log(len(logs))


def _resampled(points: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Systematic resampling, to twice the effective number of draws."""
    weights = _truncated(logs)
    count = math.ceil(2 / (weights @ weights))
    return points[np.cumsum(weights).searchsorted((np.arange(count) + 0.5) / count)]


def _with_shares(proposal: Proposal, old: np.ndarray, points: np.ndarray, logs: np.ndarray) -> Proposal:
    """Share out among the local components what the ridges lack of each point's weight.

    The first of them had `old` weights, and move only halfway, since a round gives a light one few draws.
    """
    local = proposal.local
    if not len(local.weights):
        return proposal
    of_ridges = np.exp(log_sum(proposal.by_ridge(points)) - proposal.log_density(points))
    lacking = (_truncated(logs) - MISSED / 2 * of_ridges / len(points)).clip(0)
    shares = lacking @ local.weighted(np.sqrt(local.weights)).shares(points)
    shares[: len(old)] = (old + shares[: len(old)]) / 2
    heaviest = shares.argsort(kind="stable")[::-1][: min(MOST_LOCAL, (shares > LIGHTEST).sum())]
    return dataclasses.replace(proposal, local=local.weighted(shares)[heaviest])
