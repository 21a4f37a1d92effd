"""Taking a prior out of the frames' posteriors, and putting it back once.

Every frame was fitted under the same prior, so the product of their posteriors would count it once a frame.
A frame's likelihood is taken to be the normal one that, times the prior, gives its posterior's mean and sd:
the moment matching of expectation propagation. That serves a prior of any shape, even mere bounds.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.priors.distributions import Prior
from bayeslens.tracking.excess import SDS_TO_AN_END, Interval

_SDS = 8.0  # to either side of a mean, over which a posterior is integrated
_POINTS = 128
_FINE_POINTS = 4096
_NEWTON_STEPS = 30
_LONGEST_STEP = 1.0
_MATCHED = 1e-4  # the error in the standardised moments at which the search ends


@dataclass(frozen=True, eq=False)
class Likelihoods:
    """Each frame's log-likelihood, `slope` u − `share` u² / 2, where u is in sds from its posterior's mean.

    `share` is thus the part of the posterior's precision that is owed to the frame: 1 if the prior is flat
    there, and near 0, or below by chance, if the prior is all that is known.
    """

    slope: np.ndarray
    share: np.ndarray


def likelihoods(prior: Prior, means: np.ndarray, sds: np.ndarray) -> Likelihoods:
    """By Newton's method, for all frames at once. A frame that cannot be matched gets a share of 0."""
    low, high = (np.clip((end - means) / sds, -_SDS, _SDS)[:, None] for end in (prior.low, prior.high))
    u = low + (high - low) * (np.arange(_POINTS) + 0.5) / _POINTS
    log_prior = prior.log_density(means[:, None] + sds[:, None] * u)
    features, wanted = np.stack([u, -(u**2) / 2], axis=-1), np.array([0, -0.5])
    natural = np.tile([0.0, 1.0], (len(means), 1))
    for _ in range(_NEWTON_STEPS):
        weights = _normalised(log_prior + np.einsum("npk,nk->np", features, natural))
        moments = np.einsum("np,npk->nk", weights, features)
        matched = np.abs(wanted - moments).max(axis=1) < _MATCHED
        if matched.all():
            break
        centred = features - moments[:, None]
        covariance = np.einsum("np,npj,npk->njk", weights, centred, centred) + 1e-9 * np.eye(2)
        step = np.linalg.solve(covariance, (wanted - moments)[..., None])[..., 0]
        # Its length in sds of the features, so that a far start cannot overshoot.
        length = np.sqrt(np.abs((step * (wanted - moments)).sum(axis=1, keepdims=True)))
        natural += step / (1 + length / _LONGEST_STEP)
    return Likelihoods(*np.where(matched, natural.T, 0))


def times_prior(likelihood: Interval, prior: Prior) -> Interval:
    """The posterior, from a likelihood that is taken as the normal with the same 94% interval."""
    tail = (1 - INTERVAL) / 2
    sd = (likelihood.high - likelihood.low) / (2 * SDS_TO_AN_END)
    # The posterior lies between the two, and may be as narrow as either.
    around = np.clip(likelihood.value, prior.low, prior.high) + sd * np.linspace(-_SDS, _SDS, _FINE_POINTS)
    within = prior.quantile(np.linspace(1e-9, 1 - 1e-9, _FINE_POINTS // 8))
    between = np.linspace(likelihood.value, np.median(within), _FINE_POINTS)
    edges = np.unique(np.clip(np.concatenate([around, within, between]), prior.low, prior.high))
    middles = (edges[1:] + edges[:-1]) / 2
    logs = prior.log_density(middles) - ((middles - likelihood.value) / sd) ** 2 / 2
    below = np.concatenate([[0], np.cumsum(_normalised(logs + np.log(np.diff(edges))))])
    low, lower, median, upper, high = np.interp([tail, 0.1587, 0.5, 0.8413, 1 - tail], below, edges).tolist()
    return Interval(median, (upper - lower) / 2, low, high)


def _normalised(logs: np.ndarray) -> np.ndarray:
    logs = np.maximum(logs, -1e300)
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
