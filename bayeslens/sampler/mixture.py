"""A mixture of Student's t distributions, and how it is fitted to draws."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from bayeslens.compiling import compiled

FREEDOM = 8
BLOCK = 64  # points whose densities are taken together
MOST_COMPONENTS = 48
INERTIA = 30.0  # a component's old shape counts as this many draws when it is fitted again
FEWEST = 2.0  # draws for each dimension, with fewer of which a component is dropped
SPLIT_ABOVE = 5  # draws, for each entry of a scale matrix


@dataclass(frozen=True, eq=False)
class Mixture:
    """Weights (k,), means (k, d) and scale matrices (k, d, d)."""

    weights: np.ndarray
    means: np.ndarray
    scales: np.ndarray

    def draw(self, random: np.random.Generator, coldness: np.ndarray) -> np.ndarray:
        """One point for each 1 / temperature in `coldness`, with the components widened to suit: (..., d)."""
        bounds = np.cumsum(self.weights)
        which = bounds.searchsorted(random.random(coldness.shape) * bounds[-1])
        standard = self._standard(random, coldness)
        return self.means[which] + np.einsum("...ij,...j->...i", self._factors[which], standard)

    def draw_each(self, random: np.random.Generator, count: int) -> np.ndarray:
        """So many points from each component, (k, count, d)."""
        standard = self._standard(random, np.ones((len(self.means), count)))
        return self.means[:, None] + standard @ self._factors.swapaxes(1, 2)

    def log_each(self, points: np.ndarray) -> np.ndarray:
        """Each component's part of `log_density` at its own points, (k, count, d)."""
        whitened = self._inverses @ (points - self.means[:, None]).swapaxes(1, 2)
        spread = np.log1p((whitened**2).sum(axis=1) / FREEDOM)
        return self._log_heights[:, None] - (FREEDOM + self.means.shape[1]) / 2 * spread

    def log_density(self, points: np.ndarray, coldness: np.ndarray) -> np.ndarray:
        """That of `draw`, up to a constant for each temperature: (..., d) → (...)."""
        flat, top = np.ascontiguousarray(points.reshape(-1, points.shape[-1])), self._log_heights.max()
        widening = np.broadcast_to(coldness / FREEDOM, points.shape[:-1]).flatten()
        sums = _tails(
            flat, widening, np.ascontiguousarray(self.means), self._inverses, np.exp(self._log_heights - top)
        )
        return top + np.log(sums + 1e-300).reshape(points.shape[:-1])

    def fitted(self, points: np.ndarray, iterations: int = 6) -> "Mixture":
        """These components, fitted to `points` (n, d) by expectation-maximisation, less the idle ones."""
        mixture, prior = self, self
        centred = points - points.mean(axis=0)
        products = (centred[:, :, None] * centred[:, None]).reshape(len(points), -1)
        for _ in range(iterations):
            shares = mixture._shares(points)
            counts = shares.sum(axis=0)
            # Each component also gets `INERTIA` imaginary draws, spread as it was before the fit.
            old, total = prior.means - points.mean(axis=0), counts + INERTIA
            means = (shares.T @ centred + INERTIA * old) / total[:, None]
            squares = (shares.T @ products).reshape(prior.scales.shape) + INERTIA * (
                prior.scales + _outer(old)
            )
            scales = squares / total[:, None, None] - _outer(means)
            scales += 1e-9 * scales * np.eye(points.shape[1])
            busy = counts >= min(FEWEST * points.shape[1], counts.max())
            mixture = Mixture(
                counts[busy] / counts[busy].sum(), means[busy] + points.mean(axis=0), scales[busy]
            )
            prior = Mixture(mixture.weights, prior.means[busy], prior.scales[busy])
        return mixture

    def split(self, points: np.ndarray) -> "Mixture":
        """Halve each component that holds many of `points`, along the axis where they are least normal."""
        shares = self._shares(points)
        counts = shares.sum(axis=0)
        heavy = counts.argsort()[::-1][
            : min((counts > SPLIT_ABOVE * self.scales[0].size).sum(), max(MOST_COMPONENTS - len(counts), 0))
        ]
        weights, means, scales = self.weights.copy(), self.means.copy(), self.scales.copy()
        for k in heavy:
            sd = np.sqrt(np.diag(scales[k]))
            scores, share = (points - means[k]) / sd, shares[:, k] / counts[k]
            squares = scores * scores
            axis = ((share @ (squares * scores)) ** 2 + (share @ (squares * squares) - 3) ** 2 / 4).argmax()
            step = 0.8 * scales[k, axis] / sd[axis]
            weights[k] /= 2
            means[k] += step
            scales[k] -= np.outer(step, step)
        return Mixture(
            np.concatenate([weights, weights[heavy]]),
            np.concatenate([means, 2 * self.means[heavy] - means[heavy]]),
            np.concatenate([scales, scales[heavy]]),
        )

    def _standard(self, random: np.random.Generator, coldness: np.ndarray) -> np.ndarray:
        """Draws of Student's t about 0, whose scale is the temperature's root: (..., d)."""
        normal = random.standard_normal((*coldness.shape, self.means.shape[1]))
        return normal * np.sqrt(FREEDOM / (random.chisquare(FREEDOM, coldness.shape) * coldness))[..., None]

    def _shares(self, points: np.ndarray) -> np.ndarray:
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


@compiled
def _tails(
    points: np.ndarray, widening: np.ndarray, means: np.ndarray, inverses: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """The sum of Student's densities at each point. Every inner loop is over a block of points."""
    dimensions, sums = points.shape[1], np.zeros(len(points))
    block, offsets = np.empty((dimensions, BLOCK)), np.empty((dimensions, BLOCK))
    along, squares, terms, widths = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    for start in range(0, len(points), BLOCK):
        for n in range(BLOCK):
            row = min(start + n, len(points) - 1)
            widths[n] = widening[row]
            for i in range(dimensions):
                block[i, n] = points[row, i]
        for k in range(len(means)):
            squares.fill(0.0)
            for i in range(dimensions):
                mean = means[k, i]
                for n in range(BLOCK):
                    offsets[i, n], along[n] = block[i, n] - mean, 0.0
                for j in range(i + 1):
                    inverse = inverses[k, i, j]
                    for n in range(BLOCK):
                        along[n] += inverse * offsets[j, n]
                for n in range(BLOCK):
                    squares[n] += along[n] * along[n]
            terms.fill(heights[k])
            for n in range(BLOCK):
                along[n] = 1 / math.sqrt(1 + squares[n] * widths[n])
            for _ in range(FREEDOM + dimensions):
                for n in range(BLOCK):
                    terms[n] *= along[n]
            for n in range(min(BLOCK, len(points) - start)):
                sums[start + n] += terms[n]
    return sums


def _outer(rows: np.ndarray) -> np.ndarray:
    return rows[:, :, None] * rows[:, None]
