"""The fit of the whole window under the run's own noise, as least squares on a few hundred numbers."""

from typing import Protocol

import numpy as np

from bayeslens.likelihood.discrepancy import SHARES
from bayeslens.likelihood.pixels import QUIETEST
from bayeslens.likelihood.problem import INFLATED, Problem
from bayeslens.likelihood.space import RingSpace
from bayeslens.model.kernels import panels
from bayeslens.model.scene import Scenes
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.sketch import ERRORS

BATCH = 64
STRAINED = 3.0
# Of the fringes. Single real spheres need up to 0.09. With much more, error can stand in for the sphere.
MOST_ERROR = 0.14
NUDGE = 1e-3  # in u, of the finite difference in x and y


class Anchored(Protocol):
    """A fit of the whole window under the run's own noise, which holds about a `reference` point."""

    problem: Problem
    reference: np.ndarray
    squares: LeastSquares

    def residuals_of(self, scenes: Scenes) -> np.ndarray: ...


class WholeFit:
    """Exact at the `reference` point, and for any profile at its centre; of first order in x and y.

    Attributes:
        squares: The least-squares problem, in every free coordinate.
        share: Which of `SHARES` is likeliest for the model's own error at the reference.
        cost: −2 × the log-posterior there at that share, less a constant of the pixels.
        excess: The log of the odds for that share against none.
        variance: The noise's there, in a pixel of weight 1.
    """

    def __init__(
        self,
        problem: Problem,
        space: RingSpace,
        reference: np.ndarray,
        inflation: float = 1.0,
        erring: bool = True,
    ) -> None:
        """`inflation` multiplies the variance that the residual shows. Unless `erring`, the share is 0."""
        self.problem, self.reference, self.space = problem, reference, space
        scene, nudge = problem.scenes(reference), NUDGE / problem.hologram.optics.wavenumber
        self.centre, self.count = scene.centres[0], space.count
        self._profile = problem.kernel.profiles(scene, self.count)

        nudged = scene.moved_to(self.centre + nudge * np.eye(3, 2, -1))
        model, *moved = space.expected(problem.kernel.covering(nudged), nudged.centres)
        level = (problem.data @ model) / (problem.valid @ model**2)
        vectors = self._whiten(np.array([problem.data - level * model, model, *(moved - model) / nudge]))
        vectors[0] += level * vectors[1]

        trusts = np.ones((len(SHARES), vectors.shape[1]))
        trusts[:, : len(space.spreads)] = space.trust(SHARES).T
        chi2 = np.array(
            [(levelled(vectors[1:2] * root, vectors[0] * root) ** 2).sum() for root in np.sqrt(trusts)]
        )
        variances = chi2 / problem.count + (QUIETEST * level) ** 2
        costs = problem.count * np.log(variances) - np.log(trusts).sum(axis=1)
        self.share = int(costs.argmin()) if erring else 0
        self.excess = float(costs[0] - costs[self.share]) / 2
        self.cost = float(costs[self.share]) + 2 * self.pull
        self.variance = float(variances[self.share])

        if problem.noise == INFLATED:
            rings = levelled(vectors[1:2].copy(), vectors[0])[0, : -len(vectors)]
            inflation = max(float(rings @ rings) / self.variance / ERRORS, 1.0)
        self.inflation = inflation
        scales = np.sqrt(trusts[self.share] / (inflation * self.variance))
        self._data, self._model, self._slopes = vectors[0] * scales, vectors[1] * scales, vectors[2:] * scales
        self._axes = np.pad(space.axes, ((0, 0), (0, len(vectors)))) * scales
        self.squares = LeastSquares(self._residuals, problem.coordinates, np.arange(len(reference)))

    @property
    def pull(self) -> float:
        """What the priors that have a peak take off the log-posterior at the reference."""
        return float(self.problem.coordinates.strain(self.reference) / 2)

    @property
    def strained(self) -> bool:
        """Whether the reference loses enough, to its residual and the priors, that another fit may gain."""
        return self.excess + self.pull > STRAINED

    @property
    def far_off(self) -> bool:
        """Whether the model errs by more than its discrepancy can be trusted with."""
        return bool(SHARES[self.share] > MOST_ERROR)

    def covariance(self) -> np.ndarray:
        """Of the coordinates at the reference, by Laplace's approximation."""
        return np.linalg.inv(self.squares.curvature(self.reference[None])[0])

    def _whiten(self, images: np.ndarray) -> np.ndarray:
        """Each image's coordinates among the rings, and then a few more that hold all the rest of them."""
        weighed = self.space.noise.weigh(images)
        inside = self.space.coordinates(weighed)
        rest = images @ weighed.T - inside @ inside.T
        sizes, axes = np.linalg.eigh(rest)
        return np.hstack([inside, axes * np.sqrt(sizes.clip(0))])

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        return self.residuals_of(self.problem.scenes(points))

    def residuals_of(self, scenes: Scenes) -> np.ndarray:
        return self.problem.kernel.in_batches(self._batch, scenes, BATCH)

    def _batch(self, scenes: Scenes) -> np.ndarray:
        change = self.problem.kernel.profiles(scenes, self.count) - self._profile
        models = panels.smooth_part(change, self.count) @ self._axes
        models += self._model + (scenes.centres - self.centre) @ self._slopes
        return levelled(models, self._data)
