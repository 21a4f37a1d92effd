"""One sphere's radius or index from many frames, which may scatter by more than their error bars."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.priors.distributions import Prior
from bayeslens.tracking.excess import Interval, infer, microscope_variances
from bayeslens.tracking.prior_once import likelihoods, times_prior

_FEWEST_FOR_CORRELATION = 8
# The share of a frame's precision that it does not owe to the prior. Monte Carlo error blurs it by about 0.1.
_TELLING_SHARE = 0.15  # in the median frame, for the frames to be pooled at all
_LEAST_SHARE = 0.02  # for one frame to count
_NO_EFFECT = 1e-3  # on a frame's mean and precision, of a prior that is flat where the frame lies


@dataclass(frozen=True)
class Pooled:
    """One value for all frames.

    Attributes:
        estimate: With the whole uncertainty.
        sd_noise: The sd that would remain if the microscope were known.
        scatter: The sd of the frames' means; NaN for one frame.
        stated, stated_noise: The rms of the frames' own sds, whole and from noise alone.
        rivals: The values of other modes that the frames do not rule out. The interval spans them.
    """

    estimate: Interval
    sd_noise: float
    scatter: float
    stated: float
    stated_noise: float
    rivals: tuple[float, ...] = ()

    def beside(self, rivals: list["Pooled"], merged: "Pooled") -> "Pooled":
        """With an interval that spans those of the rival modes, and that of all modes `merged`."""
        low = min(each.estimate.low for each in (self, merged, *rivals))
        high = max(each.estimate.high for each in (self, merged, *rivals))
        values = tuple(each.estimate.value for each in rivals)
        # Nothing says how likely each mode is, so they count alike.
        errors = [
            math.hypot(each.estimate.value - self.estimate.value, each.estimate.sd)
            for each in (self, *rivals)
        ]
        sd = math.sqrt(np.mean(np.square(errors)))
        estimate = Interval(self.estimate.value, sd, low, high)
        return replace(merged, estimate=estimate, sd_noise=min(self.sd_noise, sd), rivals=values)


def pool(
    values: np.ndarray,
    sds: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    noise_sds: np.ndarray,
    *,
    prior: Prior | None = None,
    pulls: np.ndarray | None = None,
) -> Pooled:
    """From each frame's mean, sd, interval and sd from noise alone, in order of time.

    Args:
        prior: That under which every frame was fitted. It counts once.
        pulls: The part of each sd that is owed to the priors of other parameters, which all frames share.
    """
    stated = math.sqrt(np.mean(sds**2)), math.sqrt(np.mean(noise_sds**2))
    if len(values) == 1:
        return Pooled(Interval(values[0], sds[0], lows[0], highs[0]), noise_sds[0], math.nan, *stated)
    scatter = float(values.std(ddof=1))
    pulls = np.zeros_like(sds) if pulls is None else pulls
    own = likelihoods(prior, values, sds) if prior else None
    if not prior or not own or np.abs([own.slope, own.share - 1]).max() < _NO_EFFECT:
        return Pooled(*_combined(values, sds, noise_sds, pulls), scatter, *stated)

    telling = own.share > _LEAST_SHARE
    if np.median(own.share) < _TELLING_SHARE or telling.sum() < 2:
        # What each frame adds to the prior is too little to measure, so all together are given as one.
        typical = Interval(float(values.mean()), stated[0], float(lows.mean()), float(highs.mean()))
        return Pooled(typical.with_error(scatter), stated[1], scatter, *stated)
    values, sds, noise_sds, pulls, slope, share = (
        each[telling] for each in (values, sds, noise_sds, pulls, own.slope, own.share)
    )
    # The prior adds the same precision whether or not the microscope is known.
    noise_sds = (noise_sds**-2 - (1 - share) / sds**2) ** -0.5
    likelihood, sd_noise = _combined(
        values + sds * slope / share, sds / np.sqrt(share), noise_sds, pulls / share
    )
    estimate = times_prior(likelihood, prior)
    gain = max(sd_noise**-2 - likelihood.sd**-2, 0)  # in precision, from knowing the microscope
    return Pooled(estimate, estimate.sd / math.sqrt(1 + gain * estimate.sd**2), scatter, *stated)


def _combined(
    values: np.ndarray, sds: np.ndarray, noise_sds: np.ndarray, pulls: np.ndarray
) -> tuple[Interval, float]:
    """The truth under a flat prior, and the sd that it would have if the microscope were known.

    Each value is the truth plus its own error plus a scatter of unknown size, the same for all. A sphere that
    moves slowly over fixed speckle errs alike in successive frames, and these then count as fewer.

    All frames were taken through one microscope, so its part of their errors is taken as wholly shared. That
    is the worst case: whatever their true correlation, the pooled error is no larger.
    """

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
    # One part in n of a pull's variance is in the mean's error already.
    mean = mean.with_error(float(np.average(pulls, weights=1 / variances)) * math.sqrt(1 - 1 / len(values)))
    return mean.with_error(shared), mean.sd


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
