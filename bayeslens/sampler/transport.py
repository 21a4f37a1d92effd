"""A polynomial transport map (Parno and Marzouk, 2018), which straightens a thin, curved ridge.

The coordinates are taken in turn, each in its own sd given those before it, and shifted by a polynomial in
the first few. The Jacobian is then triangular, with a determinant of 1.
"""

import dataclasses
import functools
import itertools
from dataclasses import dataclass

import numpy as np

QUADRATIC = 6  # of the first axes enter to second order
CUBIC = 3  # and so many to third
REACH = 4.0  # in sd, beyond which the polynomial is held constant
INERTIA = 0.1  # the weight of the old coefficients when they are fitted again, beside the draws'


@dataclass(frozen=True, eq=False)
class TransportMap:
    """The identity at `centre`, to first order.

    Attributes:
        axes: From a point's offset to its coordinates along the axes, in sd: (d, d).
        coefficients: Of each monomial in the shift along each axis, (monomials, d).
    """

    centre: np.ndarray
    axes: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def about(cls, centre: np.ndarray, covariance: np.ndarray, order: np.ndarray) -> "TransportMap":
        """Straight, until it is `fitted`. The coordinates that bend a ridge most come first in `order`."""
        axes = np.zeros_like(covariance)
        axes[order] = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(order, order)])).T
        return cls(centre, axes, np.zeros((len(_monomials(len(centre))), len(centre))))

    def straighten(self, points: np.ndarray) -> np.ndarray:
        return points - self._features(self._along(points)) @ self._shifts

    def restore(self, straight: np.ndarray) -> np.ndarray:
        """The inverse of `straighten`."""
        start = along = self._along(straight)
        for _ in range(QUADRATIC - 1):  # each pass makes one more axis exact
            along = start + self._features(along) @ self.coefficients
        return straight + self._features(along) @ self._shifts

    def fitted(self, points: np.ndarray) -> "TransportMap":
        """With the polynomial that leaves `points` (n, d) least scatter, by least squares."""
        along, coefficients = self._along(points), self.coefficients.copy()
        features, needs = self._features(along), _monomials(len(self.centre)).max(axis=1)
        left = along - features @ coefficients
        for axis in range(1, len(self.centre)):
            (used,) = np.nonzero(needs < axis)
            design = np.column_stack(
                [features[:, used], along[:, : min(axis, QUADRATIC)], np.ones(len(along))]
            )
            normal = design.T @ design + (1 + INERTIA * len(along)) * np.diag(
                np.arange(design.shape[1]) < len(used)
            )
            coefficients[used, axis] += np.linalg.lstsq(normal, design.T @ left[:, axis])[0][: len(used)]
        return dataclasses.replace(self, coefficients=coefficients)

    def about_these(self, points: np.ndarray) -> "TransportMap":
        """A new one with the same order of axes, scaled to `points` (n, d) and fitted to them."""
        order = (
            (np.abs(self.axes) > 1e-9 * np.abs(self.axes).max(axis=1, keepdims=True)).argmax(axis=1).argsort()
        )
        new = TransportMap.about(points.mean(axis=0), np.atleast_2d(np.cov(points.T)), order)
        return new.fitted(points).fitted(points)

    def _along(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ self.axes

    def _features(self, along: np.ndarray) -> np.ndarray:
        factors = np.concatenate([along.clip(-REACH, REACH), np.ones_like(along[..., :1])], axis=-1)
        first, second, third = _monomials(len(self.centre)).T
        return factors[..., first] * factors[..., second] * factors[..., third]

    @functools.cached_property
    def _shifts(self) -> np.ndarray:
        return self.coefficients @ np.linalg.inv(self.axes)


@functools.cache
def _monomials(dimensions: int) -> np.ndarray:
    """The three factors of each, as the numbers of axes; −1 stands for a factor of 1."""
    pairs = itertools.combinations_with_replacement(range(min(QUADRATIC, dimensions - 1)), 2)
    triples = itertools.combinations_with_replacement(range(min(CUBIC, dimensions - 1)), 3)
    return np.array([*((*pair, -1) for pair in pairs), *triples], int).reshape(-1, 3)
