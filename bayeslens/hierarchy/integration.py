"""The shared parameters' posterior: Laplace's approximation in all but the aperture's rim.

The rim's beta and soft edge may have many narrow modes, or a plateau. They are integrated by adaptive
importance sampling (Cornuet et al., 2012), with everything else fitted again at each of their values.
"""

import numpy as np
from scipy import special, stats

from bayeslens.hierarchy.joint import Joint

RIM = ("beta", "soft_edge")
ANYWHERE = 32  # values of the rim that are drawn evenly from its prior's bulk
BULK = 2.5  # sd of that prior
ROUNDS, KERNELS, EACH = 3, 8, 3  # and then so many about each of so many of the best so far
WIDENING = 2.0  # of a kernel's variance, over Laplace's
ITERATIONS = 3
AS_GOOD = 2.0  # χ²


def integrate(joint: Joint, minima: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A joint point in the midst of the posterior, and the shared coordinates' second moments about it."""
    count, rim = len(joint.shared), np.flatnonzero(np.isin(joint.shared, RIM))
    if not len(rim):
        return minima[0], np.linalg.inv(joint.squares.curvature(minima[:1])[0])[:count, :count]
    points, weights, covariances = _sample(joint, minima, rim)

    # The mean may lie between two modes, where nothing fits. Then the most central sample stands for it.
    scaled = points[:, rim] / _widths(joint)[rim]
    medoid = points[(np.linalg.norm(scaled[:, None] - scaled, axis=2) @ weights).argmin()]
    tried, costs = joint.squares.holding(*RIM).descend(np.array([weights @ points, medoid]), 12, 1e-5)
    centre = tried[int(costs[0] > costs[1] + AS_GOOD)]

    offsets = (points - centre)[:, :count]
    moments = (offsets.T * weights) @ offsets + np.tensordot(weights, _given_rim(covariances, rim), 1)
    # Each sample stands for its neighbourhood, which matters if few have weight.
    return centre, moments + (weights @ weights) * np.tensordot(weights, covariances, 1)


def _sample(joint: Joint, minima: np.ndarray, rim: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Joint points, their weights, and Laplace's covariance of the shared coordinates at each."""
    box, held, random = joint.squares.box, joint.squares.holding(*RIM), np.random.default_rng(0)
    width = _widths(joint)
    low, high = (box.middle + np.outer([-BULK, BULK], width)).clip(box.low, box.high)[:, rim]
    drawn = low + (high - low) * stats.qmc.Sobol(len(rim), rng=0).random(ANYWHERE)
    points, logs, covariances = minima[:0], np.empty(0), np.empty((0, len(joint.shared), len(joint.shared)))
    centres, spreads, kernels = minima[:KERNELS], _covariances(joint, minima[:KERNELS]), []
    for _ in range(ROUNDS):
        new = [
            stats.multivariate_normal(centre[rim], WIDENING * spread[np.ix_(rim, rim)])
            for centre, spread in zip(centres, spreads, strict=True)
        ]
        kernels += new
        drawn = np.vstack([drawn, *(each.rvs(EACH, random).reshape(EACH, -1) for each in new)])
        drawn = drawn[((drawn > box.low[rim]) & (drawn < box.high[rim])).all(axis=1)]
        known = np.vstack([minima, points])
        starts = known[np.linalg.norm((drawn[:, None] - known[:, rim]) / width[rim], axis=2).argmin(axis=1)]
        starts[:, rim], drawn = drawn, drawn[:0]
        fitted, costs = held.descend(starts, ITERATIONS, damping=1e-5)
        own = _covariances(joint, fitted)
        others = np.setdiff1d(np.arange(len(joint.shared)), rim)
        volumes = np.linalg.slogdet(_given_rim(own, rim)[:, others[:, None], others])[1]
        points, covariances = np.vstack([points, fitted]), np.vstack([covariances, own])
        logs = np.hstack([logs, (volumes - costs) / 2])

        inside = ((points[:, rim] >= low) & (points[:, rim] <= high)).all(axis=1)
        offered = ANYWHERE * inside / (high - low).prod() + EACH * sum(k.pdf(points[:, rim]) for k in kernels)
        weights = special.softmax(logs - np.log(offered))
        chosen = weights.cumsum().searchsorted((np.arange(KERNELS) + 0.5) / KERNELS)
        centres, spreads = points[chosen], covariances[chosen]
    return points, weights, covariances


def _widths(joint: Joint) -> np.ndarray:
    return np.diag(joint.squares.box.precision) ** -0.5


def _covariances(joint: Joint, points: np.ndarray) -> np.ndarray:
    count = len(joint.shared)
    return np.linalg.inv(joint.squares.curvature(points))[:, :count, :count]


def _given_rim(covariances: np.ndarray, rim: np.ndarray) -> np.ndarray:
    across = covariances[:, rim]
    return covariances - across.swapaxes(1, 2) @ np.linalg.solve(across[:, :, rim], across)
