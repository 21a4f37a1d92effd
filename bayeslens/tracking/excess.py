"""The posterior of a mean, and of a variance in excess of known errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bayeslens.intervals import INTERVAL

# Given the excess: the log-likelihood with the mean integrated out, the best mean, and its variance.
Regression = Callable[[float], tuple[float, float, float]]

SDS_TO_AN_END = NormalDist().inv_cdf((1 + INTERVAL) / 2)
ONE_SD = (0.1587, 0.5, 0.8413)  # the shares below one sd less, the median and one sd more
_POINTS = 96
_NEGLIGIBLE = 9.0  # a fall in log-density
_WIDEST = 45.0  # in the logarithm of the variance


@dataclass(frozen=True)
class Interval:
    """A posterior's median, half the width of its central 68%, and the ends of its 94% interval.

    The open end of a bound is infinite, and what a bound lacks is NaN.
    """

    value: float
    sd: float
    low: float
    high: float

    @classmethod
    def at_least(cls, low: float) -> "Interval":
        return cls(math.nan, math.nan, low, math.inf)

    @classmethod
    def at_most(cls, high: float) -> "Interval":
        return cls(math.nan, math.nan, -math.inf, high)

    def scaled(self, factor: float) -> "Interval":
        low, high = sorted((factor * self.low, factor * self.high))
        return Interval(factor * self.value, abs(factor) * self.sd, low, high)

    def reciprocal(self) -> "Interval":
        """Of what is never negative. An end at 0 becomes an open one, and the other way round."""
        if self.low <= 0:
            return Interval.at_least(1 / self.high)
        if math.isinf(self.high):
            return Interval.at_most(1 / self.low)
        return Interval(1 / self.value, self.sd / self.value**2, 1 / self.high, 1 / self.low)

    def with_relative_error(self, share: float) -> "Interval":
        """Of what is never negative, with a further error added in quadrature to its logarithm."""
        if self.low <= 0:
            return Interval(self.value, self.sd, self.low, self.high * math.exp(min(share, _WIDEST)))
        below, above = (
            math.exp(min(math.hypot(math.log(end / self.value), SDS_TO_AN_END * share), _WIDEST))
            for end in (self.low, self.high)
        )
        sd = math.hypot(self.sd, share * self.value)
        return Interval(self.value, sd, self.value / below, self.value * above)

    def with_error(self, sd: float, *, least: float = -math.inf) -> "Interval":
        """With a further, normal error added in quadrature. The interval stays above `least`."""
        if not sd:
            return self
        below, above = (math.hypot(end - self.value, SDS_TO_AN_END * sd) for end in (self.low, self.high))
        return Interval(
            self.value, math.hypot(self.sd, sd), max(self.value - below, least), self.value + above
        )


def microscope_variances(sds: np.ndarray, noise_sds: np.ndarray) -> np.ndarray:
    """The part of each variance that comes from not knowing the microscope, and that frames may share."""
    return np.maximum(sds**2 - noise_sds**2, 0)


def infer(regression: Regression, floor: float) -> tuple[Interval, Interval]:
    """The mean and the excess, with priors flat in the mean and in log(excess + `floor`).

    `floor` is the excess that would match the known errors. If they are nil, the intervals are Student's and
    χ²'s. If they account for everything, the interval of the excess starts at 0.
    """
    low, high = 0.0, _WIDEST
    for _ in range(8):  # close in on the bulk of the posterior
        edges = np.linspace(low, high, _POINTS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        logs, means, variances = np.transpose([regression(floor * math.expm1(u)) for u in middles])
        first, last = np.flatnonzero(logs > logs.max() - _NEGLIGIBLE)[[0, -1]].tolist()
        if last - first > _POINTS // 2:
            break
        low, high = edges[max(first - 1, 0)], edges[min(last + 2, _POINTS)]
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    return mixture(weights, means, np.sqrt(variances)), _excess(weights, edges).scaled(floor)


def mixture(weights: np.ndarray, means: np.ndarray, sds: np.ndarray) -> Interval:
    """Of normal distributions."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    weights = weights / weights.sum()

    def quantile(share: float) -> float:
        ends = (means - 4 * sds).min(), (means + 4 * sds).max()
        return brentq(lambda x: weights @ ndtr((x - means) / sds) - share, *ends, xtol=1e-6 * sds.min())

    tail = (1 - INTERVAL) / 2
    return Interval(
        quantile(0.5), (quantile(0.8413) - quantile(0.1587)) / 2, quantile(tail), quantile(1 - tail)
    )


def _excess(weights: np.ndarray, edges: np.ndarray) -> Interval:
    """In units of the floor. The interval is the narrowest on the grid's logarithmic scale."""
    below = np.concatenate([[0], np.cumsum(weights)])
    starts = np.linspace(0, 1 - INTERVAL, 61)
    lows, highs = np.interp(starts, below, edges), np.interp(starts + INTERVAL, below, edges)
    best = np.argmin(highs - lows)
    lower, median, upper = np.expm1(np.interp(ONE_SD, below, edges)).tolist()
    return Interval(median, (upper - lower) / 2, math.expm1(lows[best]), math.expm1(highs[best]))
