"""Adaptive multiple importance sampling (Cornuet et al., Scand. J. Statist. 39, 798, 2012).

Each round draws from Student distributions that are fitted to all the weighted points so far, and a point's
weight is the density over the mixture of every round's proposals. The points come from one Sobol sequence,
so the same density always gives the same answer.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# From points (n, dimensions): their log-density, and whatever else is to be kept of each, (figures, n).
Density = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_POINTS = 128  # from one proposal
_SLICES = 3  # proposals along the longest axis, which can follow a curved ridge; one more covers them all
_ENOUGH = 1000  # effective points
_FEWEST = 50  # effective points to which a proposal is fitted; sharper weights are tempered
_MOST_ROUNDS = 14
_FREEDOM = 6  # of the Student distributions


@dataclass(frozen=True, eq=False)
class Sample:
    """The `figures` (figures, n) of points whose `weights` sum to 1, and the log of the whole integral."""

    figures: np.ndarray
    weights: np.ndarray
    log_evidence: float


def importance_sample(density: Density, mean: np.ndarray, sds: np.ndarray, most: int) -> Sample:
    """The first round has this `mean` and these `sds`. It stops at `most` points, once on the peak."""
    proposals: list[_Student] = []
    new = [_Student(mean, np.diag(sds**2))] * (_SLICES + 1)
    points, logs, mixture, figures = np.zeros((0, len(mean))), np.zeros(0), np.zeros(0), []
    for scores in _scores(len(mean)):
        drawn = np.vstack([each.at(own) for each, own in zip(new, scores, strict=True)])
        log, kept = density(drawn)
        points, logs = np.vstack([points, drawn]), np.append(logs, log)
        figures.append(kept)
        earlier = sum((each.density(drawn) for each in proposals), np.zeros(len(drawn)))
        mixture = np.append(mixture, earlier) + sum(each.density(points) for each in new)
        proposals += new

        log_weights = logs - np.log(mixture * _POINTS)
        weights = np.exp(log_weights - log_weights.max())
        if _effective(weights) >= (_ENOUGH if len(points) < most else 2 * _FEWEST):
            break
        new = _fitted(points, _tempered(log_weights))
    used = weights > 0
    log_evidence = log_weights.max() + math.log(weights.sum())
    return Sample(np.hstack(figures)[:, used], weights[used] / weights.sum(), float(log_evidence))


def quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | list[float]) -> np.ndarray:
    """Of weighted points."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return values[order[np.minimum(np.searchsorted(below, np.multiply(shares, below[-1])), len(order) - 1)]]


class _Student:
    def __init__(self, mean: np.ndarray, scale: np.ndarray) -> None:
        self._mean, self._root = mean, np.linalg.cholesky(scale)
        self._inverse, half = np.linalg.inv(self._root), len(mean) / 2
        self._power = _FREEDOM / 2 + half
        constant = math.gamma(self._power) / math.gamma(_FREEDOM / 2) / (_FREEDOM * math.pi) ** half
        self._peak = constant / np.diag(self._root).prod()

    def at(self, scores: np.ndarray) -> np.ndarray:
        return self._mean + scores @ self._root.T

    def density(self, points: np.ndarray) -> np.ndarray:
        scores = (points - self._mean) @ self._inverse.T
        return self._peak * (1 + np.einsum("nd,nd->n", scores, scores) / _FREEDOM) ** -self._power


@functools.cache
def _scores(dimensions: int) -> np.ndarray:
    """Draws of the standard Student distribution, (round, proposal, point, dimension)."""
    from scipy import stats

    shape = (_MOST_ROUNDS, _SLICES + 1, _POINTS)
    count = math.prod(shape)
    cube = stats.qmc.Sobol(dimensions + 1, rng=0).random_base2(count.bit_length())[:count]
    stretch = np.sqrt(_FREEDOM / stats.chi2.ppf(cube[:, -1:], _FREEDOM))
    return (stats.norm.ppf(cube[:, :-1]) * stretch).reshape(*shape, dimensions)


def _effective(weights: np.ndarray) -> float:
    return weights.sum() ** 2 / (weights @ weights)


def _tempered(log_weights: np.ndarray) -> np.ndarray:
    """The weights to a power that leaves enough points to fit."""
    logs = log_weights - log_weights.max()
    fewest = min(_FEWEST, np.isfinite(logs).sum() / 2)
    while _effective(weights := np.exp(logs)) < fewest:
        logs /= math.sqrt(2)
    return weights / weights.sum()


def _fitted(points: np.ndarray, weights: np.ndarray) -> list[_Student]:
    mean, covariance = _moments(points, weights)
    order = np.argsort(points @ np.linalg.eigh(covariance)[1][:, -1])
    edges = np.searchsorted(np.cumsum(weights[order]), np.arange(1, _SLICES) / _SLICES)
    slices = [_moments(points[each], weights[each]) for each in np.split(order, edges)]
    # A little of the whole is added, so that a slice with few points is not flat.
    return [_Student(mean, covariance)] + [_Student(at, own + covariance / _FEWEST) for at, own in slices]


def _moments(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = weights @ points / weights.sum()
    return mean, ((points - mean).T * weights) @ (points - mean) / weights.sum()
