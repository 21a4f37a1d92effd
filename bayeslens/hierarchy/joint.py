"""Several holograms as one problem of least squares, whose normal equations are a block arrowhead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from bayeslens.priors.coordinates import Box
from bayeslens.search.descent import LeastSquares
from bayeslens.search.whole import WholeFit

DEPARTURE = "departure"  # the name of every coordinate that takes one hologram away from a shared value


class Joint:
    """Its points hold the `shared` coordinates, and then a block for each hologram.

    A block has the hologram's own coordinates, and its departure from each shared one that has a `scatter`.

    Args:
        fits: With the same free parameters.
        scatter: By name, the sd of the departures.
        weight: What each hologram counts for, with the priors of its block.
    """

    def __init__(
        self,
        fits: Sequence[WholeFit],
        shared: Sequence[str],
        scatter: Mapping[str, float] | None = None,
        weight: float = 1.0,
    ) -> None:
        self.fits, self.shared, self.scatter, self.weight = fits, tuple(shared), dict(scatter or {}), weight
        names = fits[0].problem.priors.names
        self._common = [names.index(name) for name in shared]
        self._own = [place for place, name in enumerate(names) if name not in shared]
        self._lift = np.eye(len(names))[[*self._common, *self._own, *map(names.index, self.scatter)]]
        block = len(self._lift) - len(shared)
        self.blocks = len(shared) + np.arange(len(fits) * block).reshape(len(fits), block)
        self.departures = self.blocks[:, len(self._own) :]
        self._columns = [np.hstack([np.arange(len(shared)), each]) for each in self.blocks]
        self.squares = _Squares(self._residuals, self._box(), joint=self)

    def join(self, shared: np.ndarray, points: Sequence[np.ndarray]) -> np.ndarray:
        """The joint points with no departures, from the `shared` coordinates and each hologram's points."""
        none = np.zeros((len(shared), len(self.scatter)))
        return np.hstack([shared, *(np.hstack([each[:, self._own], none]) for each in points)])

    def split(self, points: np.ndarray) -> list[np.ndarray]:
        """Each hologram's points."""
        boxes = (fit.problem.coordinates for fit in self.fits)
        return [
            (points[..., columns] @ self._lift).clip(box.low, box.high)
            for columns, box in zip(self._columns, boxes, strict=True)
        ]

    def split_covariance(self, covariance: np.ndarray) -> list[np.ndarray]:
        return [self._lift.T @ covariance[np.ix_(each, each)] @ self._lift for each in self._columns]

    def shared_of(self, points: np.ndarray) -> np.ndarray:
        """The shared coordinates among one hologram's."""
        return points[..., self._common]

    def under(self, shared: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Each of one hologram's `points` (n, free) under each row of `shared`: (rows, n, free)."""
        placed = np.tile(points, (len(shared), 1, 1))
        placed[..., self._common] = shared[:, None]
        return placed

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        parts = (fit.squares.residuals(own) for fit, own in zip(self.fits, self.split(points), strict=True))
        return np.sqrt(self.weight) * np.hstack(list(parts))

    def _gauss_newton(self, points: np.ndarray, moving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A hologram depends on few of the coordinates, so each adds its own small part."""
        curvature, slope = np.zeros((*points.shape, points.shape[1])), np.zeros(points.shape)
        for fit, own, columns in zip(self.fits, self.split(points), self._columns, strict=True):
            needed = self._lift[np.isin(columns, moving)].any(axis=0)
            squares = fit.squares.holding(*np.array(fit.problem.priors.names)[~needed])
            own_curvature, own_slope = squares.gauss_newton(own, squares.residuals(own))
            lift = self._lift[:, needed]
            curvature[:, columns[:, None], columns] += self.weight * lift @ own_curvature @ lift.T
            slope[:, columns] += self.weight * own_slope @ lift.T
        return curvature[:, moving[:, None], moving], slope[:, moving]

    def _box(self) -> Box:
        sds = np.array(list(self.scatter.values()))
        parts = [self.fits[0].problem.coordinates.part(self._common)]
        for fit in self.fits:
            parts.append(fit.problem.coordinates.part(self._own).with_normals((DEPARTURE,) * len(sds), sds))
        weights = [1.0] + [self.weight] * (len(parts) - 1)
        ends = np.cumsum([len(part.names) for part in parts])

        def cost(points: np.ndarray) -> np.ndarray:
            return np.dot(
                weights, [part.cost(own) for part, own in zip(parts, np.hsplit(points, ends), strict=False)]
            )

        return Box(
            tuple(name for part in parts for name in part.names),
            np.hstack([part.low for part in parts]),
            np.hstack([part.high for part in parts]),
            np.hstack([part.middle for part in parts]),
            linalg.block_diag(*(w * part.precision for w, part in zip(weights, parts, strict=True))),
            cost,
        )


@dataclass(frozen=True)
class _Squares(LeastSquares):
    joint: Joint = field(kw_only=True)

    def gauss_newton(self, points: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.joint._gauss_newton(points, self.moving)
