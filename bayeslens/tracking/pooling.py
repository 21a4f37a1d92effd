"""One sphere's radius or index from many frames, which may scatter by more than their error bars."""

import math
from dataclasses import dataclass

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.tracking.excess import Interval, infer

_FEWEST_FOR_CORRELATION = 8


@dataclass(frozen=True)
class Pooled:
    """The `estimate`, beside the sd of the frames' means (NaN for one frame) and the rms of their own sds."""

    estimate: Interval
    scatter: float
    stated: float


def pool(values: np.ndarray, sds: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> Pooled:
    """From each frame's mean, sd and interval, in order of time.

    Each mean is the truth plus its own error plus a scatter of unknown size, the same for all. A sphere that
    moves slowly over fixed speckle errs alike in successive frames, and these then count as fewer.
    """
    stated = math.sqrt(np.mean(sds**2))
    if len(values) == 1:
        return Pooled(Interval(values[0], sds[0], lows[0], highs[0]), math.nan, stated)

    def regression(excess: float) -> tuple[float, float, float]:
        weights = 1 / (sds**2 + excess)
        precision = weights.sum()
        mean = weights @ values / precision
        log_likelihood = (np.log(weights).sum() - np.log(precision) - weights @ (values - mean) ** 2) / 2
        return log_likelihood, mean, 1 / precision

    mean, excess = infer(regression, float(np.median(sds**2)))
    alike = _frames_per_independent((values - mean.value) / np.sqrt(sds**2 + excess.value))
    return Pooled(_widened(mean, len(values), alike), float(values.std(ddof=1)), stated)


def _widened(mean: Interval, count: int, alike: float) -> Interval:
    """For `count` / `alike` independent frames in place of `count`, with the longer tails of so few."""
    from scipy.special import stdtrit

    fewer, full = stdtrit([max(count / alike - 1, min(count - 1, 2)), count - 1], (1 + INTERVAL) / 2)
    low, high = (
        mean.value + math.sqrt(alike) * fewer / full * (end - mean.value) for end in (mean.low, mean.high)
    )
    return Interval(mean.value, math.sqrt(alike) * mean.sd, low, high)


def _frames_per_independent(residuals: np.ndarray) -> float:
    """(1 + ρ) / (1 − ρ), for the correlation ρ of successive frames, corrected for its bias (Kendall's)."""
    count = len(residuals)
    if count < _FEWEST_FOR_CORRELATION or not residuals.any():
        return 1.0
    rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    rho = np.clip(rho + (1 + 3 * rho) / count, 0, (count - 1) / (count + 1))
    return float((1 + rho) / (1 - rho))
