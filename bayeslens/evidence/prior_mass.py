"""The integral of a joint prior, by which an evidence is divided.

Each parameter's own prior integrates to 1. Their product does not once a rule joins them, such as that a
lensless model's z is above the radius. No draw depends on that, but the odds do.
"""

import math

import numpy as np
from scipy import special

from bayeslens.evidence.bridge import Integral, relative_error
from bayeslens.priors.distributions import Priors

DRAWS = 2**15


def prior_mass(priors: Priors, random: np.random.Generator) -> Integral | None:
    """By importance sampling from the parameters' own priors. None if it is too small to see."""
    _, weights = weighted_draws(priors, random)
    return Integral(math.log(weights.mean()), relative_error(weights)) if weights.any() else None


def weighted_draws(priors: Priors, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the free parameters from their own priors, and the weights that make them the joint prior's."""
    scores = random.standard_normal((DRAWS, len(priors.names)))
    log_drawn = np.zeros(DRAWS)
    if tied := [priors.names.index(name) for name in priors.correlated.names]:
        root = np.linalg.cholesky(priors.correlated.covariance) / priors.correlated.sd[:, None]
        plain = scores[:, tied]
        scores[:, tied] = plain @ root.T
        log_drawn += (scores[:, tied] ** 2 - plain**2).sum(axis=1) / 2 - np.log(np.diag(root)).sum()

    theta = special.ndtr(scores)
    for column, prior in zip(theta.T, priors.free.values(), strict=True):
        column[:] = prior.quantile(column)
        log_drawn += prior.log_density(column)
    log_joint = priors.log_density(theta)
    allowed, weights = np.isfinite(log_joint), np.zeros(DRAWS)
    weights[allowed] = np.exp(log_joint[allowed] - log_drawn[allowed])
    return theta, weights
