"""The Kalman filter of a sum of Ornstein–Uhlenbeck processes that is seen through white noise.

    position = offset + velocity · t + Σ modeⱼ(t) + error

It whitens three series at once: 1, t and the positions. Their products then give the exact likelihood, with
the offset and the velocity integrated out (de Jong, Ann. Statist. 19, 1073, 1991). The filter is only a
Cholesky factorisation, so the noise's variance may be negative as long as the covariance is positive.
"""

import numpy as np

from bayeslens.runtime.compiling import compiled

_PIVOTS_PER_LOG = 16  # are multiplied before one logarithm is taken, which cannot overflow


@compiled
def whiten(
    series: np.ndarray,
    variances: np.ndarray,
    lags: np.ndarray,
    decay: np.ndarray,
    growth: np.ndarray,
    noise: np.ndarray,
    whitened: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For many models, the log-determinant of the covariance C, and the upper half of seriesᵀ C⁻¹ series.

    Args:
        series: (frame, 3).
        variances: Those that the frames state for their errors.
        lags: For each frame, the row of the next two that leads to it from the frame before.
        decay, growth: (row, mode, model): the factor on a mode, and the variance that it gains.
        noise: (2, model): a frame's noise has the variance noise[0] + noise[1] × its stated one.
        whitened: Either empty, or (frame, 3) to be filled with the first model's whitened series.
    """
    _, modes, models = decay.shape
    mean, covariance = np.zeros((3, modes, models)), np.zeros((modes, modes, models))
    across, surprise = np.empty((modes, models)), np.empty((3, models))
    pivot, precision = np.empty(models), np.empty(models)
    products, pivots, log_determinant = np.zeros((3, 3, models)), np.ones(models), np.zeros(models)
    for frame in range(len(series)):
        lag, variance = lags[frame], variances[frame]
        for m in range(models):
            pivot[m] = noise[0, m] + noise[1, m] * variance
        for i in range(modes):
            for m in range(models):
                across[i, m] = growth[lag, i, m]
            for j in range(modes):
                for m in range(models):
                    covariance[i, j, m] *= decay[lag, i, m] * decay[lag, j, m]
                    across[i, m] += covariance[i, j, m]
            for m in range(models):
                covariance[i, i, m] += growth[lag, i, m]
                pivot[m] += across[i, m]
        for m in range(models):
            precision[m] = 1 / pivot[m]
            pivots[m] *= pivot[m]
        for i in range(modes):
            for j in range(modes):
                for m in range(models):
                    covariance[i, j, m] -= across[i, m] * across[j, m] * precision[m]

        for s in range(3):
            seen = series[frame, s]
            for m in range(models):
                surprise[s, m] = seen - decay[lag, 0, m] * mean[s, 0, m]
            for i in range(1, modes):
                for m in range(models):
                    surprise[s, m] -= decay[lag, i, m] * mean[s, i, m]
            for i in range(modes):
                for m in range(models):
                    gain = across[i, m] * precision[m]
                    mean[s, i, m] = decay[lag, i, m] * mean[s, i, m] + gain * surprise[s, m]
            for r in range(s + 1):
                for m in range(models):
                    products[r, s, m] += surprise[r, m] * surprise[s, m] * precision[m]
            if len(whitened):
                whitened[frame, s] = surprise[s, 0] * np.sqrt(precision[0])

        if frame % _PIVOTS_PER_LOG == 0 or frame == len(series) - 1:
            for m in range(models):
                log_determinant[m] += np.log(pivots[m])
                pivots[m] = 1.0
    return log_determinant, products
