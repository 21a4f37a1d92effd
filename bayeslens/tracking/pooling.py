"""One sphere's radius or index from many frames, which may scatter by more than their error bars."""

import math
from dataclasses import dataclass

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.tracking.excess import Interval, infer, microscope_variances

_FEWEST_FOR_CORRELATION = 8


@dataclass(frozen=True)
class Pooled:
    """One value for all frames.

    Attributes:
        estimate: With the whole uncertainty.
        sd_noise: The part of its sd that more frames would shrink.
        scatter: The sd of the frames' means; NaN for one frame.
        stated, stated_noise: The rms of the frames' own sds, whole and from noise alone.
    """

    estimate: Interval
    sd_noise: float
    scatter: float
    stated: float
    stated_noise: float


def pool(
    values: np.ndarray, sds: np.ndarray, lows: np.ndarray, highs: np.ndarray, noise_sds: np.ndarray
) -> Pooled:
    """From each frame's mean, sd, interval and sd from noise alone, in order of time.

    Each mean is the truth plus its own error plus a scatter of unknown size, the same for all. A sphere that
    moves slowly over fixed speckle errs alike in successive frames, and these then count as fewer.

    All frames were taken through one microscope, so its part of their errors is taken as wholly shared. That
    is the worst case: whatever their true correlation, the pooled error is no larger.
    """
    stated = math.sqrt(np.mean(sds**2)), math.sqrt(np.mean(noise_sds**2))
    if len(values) == 1:
        return Pooled(Interval(values[0], sds[0], lows[0], highs[0]), noise_sds[0], math.nan, *stated)

    def regression(excess: float) -> tuple[float, float, float]:
        weights = 1 / (sds**2 + excess)
        precision = weights.sum()
        mean = weights @ values / precision
        log_likelihood = (np.log(weights).sum() - np.log(precision) - weights @ (values - mean) ** 2) / 2
        return log_likelihood, mean, weights**2 @ (noise_sds**2 + excess) / precision**2

    mean, excess = infer(regression, float(np.median(noise_sds**2)))
    variances = sds**2 + excess.value
    mean = _widened(mean, len(values), _frames_per_independent((values - mean.value) / np.sqrt(variances)))
    shared = float(np.average(np.sqrt(microscope_variances(sds, noise_sds)), weights=1 / variances))
    return Pooled(mean.with_error(shared), mean.sd, float(values.std(ddof=1)), *stated)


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
    if count < _FEWEST_FOR_CORRELATION or not np.ptp(residuals):
        return 1.0
    rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    rho = np.clip(rho + (1 + 3 * rho) / count, 0, (count - 1) / (count + 1))
    return float((1 + rho) / (1 - rho))
