"""Whether a frame's posterior is near enough to Laplace's approximation, and if so, its row without chains.

That approximation takes the model's error at its likeliest size, though it may be larger. Importance sampling
shows how much wider that leaves each parameter, and whether the posterior is otherwise where it should be.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.model.parameters import CONSTANTS
from bayeslens.report.result import Result
from bayeslens.report.rows import row_of
from bayeslens.run.job import record_of
from bayeslens.run.options import Options
from bayeslens.run.searching import Searched
from bayeslens.search.laplace import COUNTS
from bayeslens.storage.folder import Row

CHAINS, DRAWS = 8, 256  # of independent draws, which stand in for the sampler's
WIDER = 1.3  # than the approximation, are the draws that test it
# Their weights must be this efficient, move no mean by so many sds, and change no sd by this factor.
LEAST_EFFICIENCY, MOST_SHIFT, MOST_WIDENING = 0.25, 0.4, 1.4


@dataclass(frozen=True, eq=False)
class Normal:
    """A frame's `row`, and the `widening` of each free parameter's sd over Laplace's that it has."""

    row: Row
    widening: np.ndarray


def as_normal(searched: Searched, options: Options) -> Normal | None:
    """None if the fit is in doubt, has a rival, or is not normal enough; or if others could not follow it."""
    found, verdict, priors = searched.found, searched.verdict, searched.found.target.problem.priors
    movable = priors.given.isdisjoint("xy") and set(priors.free).isdisjoint(CONSTANTS)
    if verdict.misfit or verdict.outside or not movable or found.modes.weights[0] < 1 - COUNTS:
        return None
    box, point = found.target.problem.coordinates, found.fit.reference
    normals = np.random.default_rng(0).standard_normal((CHAINS * DRAWS, len(point)))
    normals -= normals.mean(axis=0)
    normals = normals @ np.linalg.inv(np.linalg.cholesky(np.cov(normals.T))).T
    offsets = normals @ np.linalg.cholesky(found.fit.covariance()).T

    logs = np.add(*found.target(point + WIDER * offsets)).clip(-1e300) + np.vecdot(normals, normals) / 2
    widening = _widening(special.softmax(logs), WIDER * offsets / offsets.std(axis=0))
    if widening is None:
        return None
    points = point + widening * offsets
    log_likelihood, log_prior = found.target(points)
    kept = box.theta(points), log_likelihood, log_prior - box.log_jacobian(points)
    by_chain = tuple(each.reshape(CHAINS, DRAWS, *each.shape[1:]) for each in kept)
    record = record_of(
        found.target, verdict, options, searched.shared, by_chain, finished=True, sampler_state={}
    )
    return Normal(row_of(Result(record)), widening)


def _widening(weights: np.ndarray, scores: np.ndarray) -> np.ndarray | None:
    """The rms of the `scores` under these `weights`, unless they show the approximation to be poor."""
    rms, efficiency = np.sqrt(weights @ scores**2), 1 / (weights @ weights) / len(weights)
    is_near = (
        (np.abs(weights @ scores) < MOST_SHIFT * rms) & (rms < MOST_WIDENING) & (rms > 1 / MOST_WIDENING)
    )
    return rms if efficiency > LEAST_EFFICIENCY and is_near.all() else None
