"""A mixture of Student's t distributions, fitted to draws by expectation-maximisation."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

FREEDOM = 8
INERTIA = 30.0  # a component's old shape counts as this many draws when it is fitted again


@dataclass(frozen=True, eq=False)
class Mixture:
    """Weights (k,), means (k, d) and scale matrices (k, d, d)."""

    weights: np.ndarray
    means: np.ndarray
    scales: np.ndarray

    @classmethod
    def joined(cls, *parts: "Mixture") -> "Mixture":
        return cls(*map(np.concatenate, zip(*((p.weights, p.means, p.scales) for p in parts), strict=True)))

    def __getitem__(self, rows: np.ndarray | slice) -> "Mixture":
        return Mixture(self.weights[rows], self.means[rows], self.scales[rows])

    def weighted(self, weights: np.ndarray) -> "Mixture":
        return Mixture(weights, self.means, self.scales)

    def normalised(self) -> "Mixture":
        return self.weighted(self.weights / self.weights.sum())

    def across(self) -> "Mixture":
        """One component, of weight 1, that covers all of these."""
        shares = self.normalised().weights
        mean = shares @ self.means
        scale = np.tensordot(shares, 2 * self.scales + _outer(self.means - mean), 1)
        return Mixture(np.ones(1), mean[None], scale[None])

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        """So many points, (count, d)."""
        bounds = np.cumsum(self.weights)
        which = bounds.searchsorted(random.random(count) * bounds[-1])
        standard = random.standard_normal((count, self.means.shape[1]))
        standard *= np.sqrt(FREEDOM / random.chisquare(FREEDOM, (count, 1)))
        return self.means[which] + np.einsum("nij,nj->ni", self._factors[which], standard)

    def log_each(self, points: np.ndarray) -> np.ndarray:
        """The logarithm of each component's density times its weight, at `points` (n, d): (n, k)."""
        half = self.means.shape[1] / 2
        constant = math.log(special.poch(FREEDOM / 2, half)) - half * math.log(FREEDOM * math.pi)
        return (
            constant + self._log_heights - (FREEDOM / 2 + half) * np.log1p(self._distances(points) / FREEDOM)
        )

    def fitted(self, points: np.ndarray, iterations: int = 6) -> "Mixture":
        """These components, fitted to `points` (n, d), less those that get under two for each dimension."""
        mixture, prior = self, self
        centred = points - points.mean(axis=0)
        products = (centred[:, :, None] * centred[:, None]).reshape(len(points), -1)
        for _ in range(iterations):
            shares = mixture.shares(points)
            counts = shares.sum(axis=0)
            # Each component also gets `INERTIA` imaginary draws, spread as it was before the fit.
            old, total = prior.means - points.mean(axis=0), counts + INERTIA
            means = (shares.T @ centred + INERTIA * old) / total[:, None]
            squares = (shares.T @ products).reshape(prior.scales.shape) + INERTIA * (
                prior.scales + _outer(old)
            )
            scales = squares / total[:, None, None] - _outer(means)
            scales += 1e-9 * scales * np.eye(points.shape[1])
            busy = counts >= min(2 * points.shape[1], counts.max())
            mixture = Mixture(
                counts[busy] / counts[busy].sum(), means[busy] + points.mean(axis=0), scales[busy]
            )
            prior = prior[busy]
        return mixture

    def shares(self, points: np.ndarray) -> np.ndarray:
        """How much of each point belongs to each component, were they normal: (n, k)."""
        logs = self._log_heights - self._distances(points) / 2
        shares = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -60))
        return shares / shares.sum(axis=1, keepdims=True)

    def _distances(self, points: np.ndarray) -> np.ndarray:
        """Squared, from each component, in its own scale: (..., k)."""
        matrix, offsets = self._whitening
        whitened = (points.reshape(-1, points.shape[-1]) - self.means[0]) @ matrix
        whitened -= offsets
        whitened = whitened.reshape(*points.shape[:-1], *self.means.shape)
        return np.einsum("...d,...d->...", whitened, whitened)

    @functools.cached_property
    def _factors(self) -> np.ndarray:
        return np.linalg.cholesky(self.scales)

    @functools.cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray]:
        inverses = self._inverses
        offsets = np.einsum("kij,kj->ki", inverses, self.means - self.means[0])
        return np.ascontiguousarray(inverses.reshape(-1, self.means.shape[1]).T), offsets.ravel()

    @functools.cached_property
    def _inverses(self) -> np.ndarray:
        return np.linalg.inv(self._factors)

    @functools.cached_property
    def _log_heights(self) -> np.ndarray:
        return np.log(self.weights) - np.log(np.einsum("kii->ki", self._factors)).sum(axis=1)


def _outer(rows: np.ndarray) -> np.ndarray:
    return rows[:, :, None] * rows[:, None]
