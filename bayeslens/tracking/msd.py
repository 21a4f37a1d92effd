"""The mean squared displacement along one axis, averaged over a track, less its localisation error.

    MSD(m) = ⟨(xᵢ₊ₘ − xᵢ)² − σᵢ₊ₘ² − σᵢ²⟩

Displacements overlap, so they are far from independent. If they are normal, with the covariance c(j) between
two that start j frames apart, the mean of N squares has the variance Σ (2 c² + 4 (v t)² c) / N² over all
pairs of them (Qian, Sheetz and Elson, Biophys. J. 60, 910, 1991). c is that of the fitted model.
"""

import math

import numpy as np

from bayeslens.tracking.motion import AxisMotion

_EVERY_LAG = 20  # frames, beyond which the lags are spaced evenly in the logarithm
_LAGS_A_DECADE = 20
_REACH = 8  # times the lag, beyond which two displacements are taken as independent


def chosen_lags(frames: np.ndarray) -> np.ndarray:
    """In frames, up to half of the track. Those that no two of these rising `frames` are apart give NaN."""
    step = int(np.gcd.reduce(np.diff(frames)))
    longest = max(min((frames[-1] - frames[0]) // step // 2, _REACH * len(frames)), 1)
    spaced = 10 ** np.arange(math.log10(_EVERY_LAG), math.log10(longest), 1 / _LAGS_A_DECADE)
    return step * np.unique(np.append(np.arange(1, min(longest, _EVERY_LAG) + 1), spaced.round()).astype(int))


def msd(axis: AxisMotion, frames: np.ndarray, lag: int) -> tuple[float, float, float]:
    """The seconds in `lag` frames, and the MSD with its sd in µm². `frames` are those of the series."""
    series, curve = axis.series, axis.curve
    later = np.minimum(np.searchsorted(frames, frames + lag), len(frames) - 1)
    first = np.flatnonzero(frames[later] == frames + lag)
    if not len(first):
        return math.nan, math.nan, math.nan
    period = float(np.mean(series.times[later[first]] - series.times[first])) / lag
    squares = float(np.mean((series.positions[later[first]] - series.positions[first]) ** 2))
    stated = float(np.mean(series.noise_sds[later[first]] ** 2 + series.noise_sds[first] ** 2))
    # Where the model is wrong, so is the error that it infers.
    factor, factor_sd = (1.0, 0.0) if axis.departure else (curve.noise, curve.noise_sd)
    value = squares - factor * stated

    def spread(apart: np.ndarray) -> np.ndarray:
        return np.where(apart == 0, 0, curve.spread(np.abs(apart) * period) + curve.noise * stated)

    # The displacements are taken to be spread evenly, at their mean spacing.
    step = int(np.gcd.reduce(np.diff(frames)))
    spacing = np.minimum(np.diff(frames[first]), lag + step).mean() if len(first) > 1 else step
    apart = np.arange(0, min(len(first) * spacing, _REACH * lag), step)
    pairs = np.where(apart == 0, len(first), 2 * (len(first) - apart / spacing) * step / spacing)
    covariances = (spread(apart + lag) + spread(apart - lag)) / 2 - spread(apart)
    drift = (curve.velocity * lag * period) ** 2
    variance = (2 * pairs @ covariances**2 + 4 * drift * max(pairs @ covariances, 0)) / len(first) ** 2
    if axis.departure:  # then only the model's relative error is kept
        variance *= (squares / (covariances[0] + drift)) ** 2
    variance += (factor_sd * stated) ** 2 + (2 * axis.scale_error * value) ** 2
    return lag * period, value, math.sqrt(variance)
