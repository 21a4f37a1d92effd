"""The coordinates that the search and the sampler move in, chosen to straighten the posterior's ridges.

log                   A faint sphere fixes little but the product of alpha, a power of the radius, and
log above the medium  the index above the medium's. That ridge is straight in their logarithms.
asinh                 For an index that may lie on either side of the medium's: that logarithm on both sides.
                      Also where a calibration's joint prior, or a default, is normal in it.
on the camera         The rings fix x and y in pixels, whatever a pixel's size may be.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayeslens.model.optics import Optics
from bayeslens.model.parameters import Spec, declared
from bayeslens.priors.correlated import Correlated, centre_and_scale
from bayeslens.priors.distributions import Priors

ONE_SD = np.array([0.16, 0.5, 0.84])  # the shares of a normal distribution below −1, 0 and 1 sd
INSET = 1e-9  # of a prior's range, so that rounding never leaves it
LEAST = 1e-3  # of its median, at which the box stops a parameter that moves in its logarithm
# Nearer than this to the medium's, an index moves linearly. An absorbing sphere shows even if it matches.
MATCHED, MATCHED_IF_ABSORBING = 0.01, 0.2


@dataclass(eq=False)
class Box:
    """The priors, as a descent sees them.

    Attributes:
        low, high: A box of points that holds nearly all of the priors' mass.
        middle, precision: Of a normal distribution of points that is like the priors. A descent takes that
            for their curvature.
        cost: −2 × the log-prior of points (n, free), less that of the middle. A flat prior only sets bounds,
            and costs nothing, so that fits under unlike bounds can be compared.
    """

    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    middle: np.ndarray
    precision: np.ndarray
    cost: Callable[[np.ndarray], np.ndarray]

    def part(self, columns: list[int]) -> "Box":
        """Of some coordinates, with the others at their middles. It costs nothing at its own middle."""

        def cost(points: np.ndarray) -> np.ndarray:
            whole = np.tile(self.middle, (len(points) + 1, 1))
            whole[1:, columns] = points
            costs = self.cost(whole)
            return costs[1:] - costs[0]

        names, square = tuple(self.names[column] for column in columns), np.ix_(columns, columns)
        ends = self.low[columns], self.high[columns]
        return Box(names, *ends, self.middle[columns], self.precision[square], cost)

    def with_normals(self, names: tuple[str, ...], sds: np.ndarray, within: float = np.inf) -> "Box":
        """With more coordinates, whose priors are normal about 0, and which stay `within` so many sds."""
        count, precisions = len(self.names), sds**-2
        return Box(
            self.names + names,
            np.hstack([self.low, -within * sds]),
            np.hstack([self.high, within * sds]),
            np.hstack([self.middle, 0 * sds]),
            linalg.block_diag(self.precision, np.diag(precisions)),
            lambda points: self.cost(points[:, :count]) + points[:, count:] ** 2 @ precisions,
        )


class Coordinates(Box):
    """The map between free parameters `theta` and `points`, both (..., free).

    Attributes:
        width: The sd of each coordinate in the normal distribution that is like the priors.
    """

    def __init__(self, priors: Priors, optics: Optics) -> None:
        self.names, self._priors, self.cost = priors.names, priors, self._cost
        kinds = np.array([declared(name).coordinate for name in priors.names])
        above = (kinds == "log above the medium") & (priors.low >= optics.medium_index)
        lognormal = [priors.specs[name]["distribution"] == "lognorm" for name in priors.names]
        positive = (kinds == "log unless it may be 0") & ((priors.low > 0) | lognormal)
        (self._logged,) = np.nonzero((kinds == "log") | above | positive)
        self._floors = (optics.medium_index * above)[self._logged]
        tied = [self.names.index(name) for name in priors.correlated.names]
        tails = _tails(priors, optics, either_side=(kinds == "log above the medium") & ~above)
        self._tailed = [place for place in tails if place not in self._logged]
        self._centres, self._scales = np.reshape([tails[place] for place in self._tailed], (-1, 2)).T
        self._pixel = [i for i, name in enumerate(priors.names) if name == "pixel_size"]
        (self._placed,) = np.nonzero((kinds == "on the camera") & bool(self._pixel))
        self._pixel_size = optics.pixel_size

        evenly = self._each(np.array([each.evenly for each in priors.free.values()]).T)
        self.middle, self.width = np.median(evenly, axis=0), evenly.std(axis=0)
        self.precision = np.diag(self.width**-2.0)
        if tied:
            self.middle[tied], self.width[tied] = priors.correlated.mean, priors.correlated.sd
            self.precision[np.ix_(tied, tied)] = np.linalg.inv(priors.correlated.covariance)

        self._peaked = [place for place, prior in enumerate(priors.free.values()) if not prior.flat]
        (self._at_middle,) = self._log_peaked(
            np.median([each.evenly for each in priors.free.values()], axis=1)[None]
        )

        inset = INSET * (priors.high - priors.low)
        low = priors.low + inset
        nearest = self._floors + LEAST * np.exp(self.middle[self._logged])
        low[self._logged] = np.maximum(low[self._logged], nearest)
        self.low, self.high = self._each(low), self._each(priors.high - inset)

    def points(self, theta: np.ndarray) -> np.ndarray:
        points = self._each(theta)
        if len(self._placed):
            points[..., self._placed] /= self._stretch(points)
        return points

    def theta(self, points: np.ndarray) -> np.ndarray:
        theta = np.array(points, float)
        theta[..., self._logged] = np.exp(np.minimum(theta[..., self._logged], 100)) + self._floors
        theta[..., self._tailed] = self._centres + self._scales * np.sinh(
            theta[..., self._tailed].clip(-99, 99)
        )
        if len(self._placed):
            theta[..., self._placed] *= self._stretch(points)
        return theta

    def log_jacobian(self, points: np.ndarray, first: int = 0) -> np.ndarray:
        """What a log-density of theta gains on becoming one of points, in the columns from `first` on."""
        gains = self._log_stretches(points)
        if len(self._placed):
            gains[..., self._placed] = np.log(np.abs(self._stretch(points)))
        return gains[..., first:].sum(axis=-1)

    def stretches(self, points: np.ndarray) -> np.ndarray:
        """The slope of each parameter in its own coordinate."""
        return np.exp(self._log_stretches(points))

    def specs(self, normal: Correlated) -> dict[str, Spec]:
        """A normal distribution in some of these coordinates, as priors."""
        floors = {self.names[i]: floor for i, floor in zip(self._logged, self._floors.tolist(), strict=True)}
        tails = zip(self._tailed, self._centres.tolist(), self._scales.tolist(), strict=True)
        return normal.specs(floors, {self.names[i]: (centre, scale) for i, centre, scale in tails})

    def allowed(self, theta: np.ndarray) -> np.ndarray:
        """`theta` within those of the priors' walls that the box does not hold. Here it holds them all."""
        return theta

    def _cost(self, points: np.ndarray) -> np.ndarray:
        logs = self._log_peaked(self.allowed(self.theta(points)))
        return -2 * (np.maximum(logs, -1e100) - self._at_middle)

    def _log_peaked(self, theta: np.ndarray) -> np.ndarray:
        """The log-density of the priors that have a peak, each in its own coordinate."""
        logs = self._log_stretches(self._each(theta))[:, self._peaked].sum(axis=1)
        priors = list(self._priors.free.values())
        margins = sum(priors[place].log_density(theta[:, place]) for place in self._peaked)
        return logs + margins + self._priors.log_dependence(theta)

    def _log_stretches(self, points: np.ndarray) -> np.ndarray:
        """The logarithm of the slope of each parameter in its own coordinate."""
        logs, tailed = np.zeros(points.shape), points[..., self._tailed]
        logs[..., self._logged] = points[..., self._logged]
        logs[..., self._tailed] = np.logaddexp(tailed, -tailed) + np.log(self._scales / 2)
        return logs

    def _each(self, theta: np.ndarray) -> np.ndarray:
        """The part of the map that takes each parameter alone."""
        points = np.array(theta, float)
        points[..., self._logged] = np.log(np.maximum(points[..., self._logged] - self._floors, 1e-300))
        points[..., self._tailed] = np.arcsinh((points[..., self._tailed] - self._centres) / self._scales)
        return points

    def _stretch(self, points: np.ndarray) -> np.ndarray:
        return points[..., self._pixel] / self._pixel_size


def _tails(priors: Priors, optics: Optics, either_side: np.ndarray) -> dict[int, tuple[float, float]]:
    """By place, the centre and the scale of each parameter that moves in asinh((value − centre) / scale)."""
    tails = {}
    for place, name in enumerate(priors.names):
        spec, tied = priors.specs[name], name in priors.correlated.names
        if spec["distribution"] == "johnsonsu" and (tied or len(spec["args"]) == 4):
            tails[place] = centre_and_scale(spec)
        elif either_side[place] and not tied:
            tails[place] = (
                optics.medium_index,
                MATCHED_IF_ABSORBING if "absorption" in priors.free else MATCHED,
            )
    return tails
