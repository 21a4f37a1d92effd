"""Drift and diffusion, from positions with errors at any times.

Along an axis, the step in a time Δt is v Δt, plus a Brownian step of variance 2 D Δt, plus the error of its
last position, less that of its first. Successive steps share an error, so their covariance is tridiagonal.

A frame shows the mean position during its exposure τ. That takes 2 D τ / 3 from a step's variance, and gives
successive steps a covariance of D τ / 3 (Berglund, Phys. Rev. E 82, 011917, 2010).

An unknown microscope adds an error of two parts. One is a jitter, since each frame estimates the microscope
anew: so a position's own error lies between its sd from noise and its whole sd, and the steps say where. The
other is shared by all frames. As an offset it would cancel in every step, so it is taken as an error of
scale, which does not.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayeslens.tracking.excess import Interval, infer, microscope_variances

FEWEST_POSITIONS = 3
_MOST_JITTERS = 64  # each costs one solve at every D that is tried


@dataclass(frozen=True)
class Motion:
    """Along each axis alone, the `velocity` (µm/s) and `diffusion` (µm²/s); and one `isotropic` D for all."""

    velocity: list[Interval]
    diffusion: list[Interval]
    isotropic: Interval


def fit_motion(
    times: np.ndarray, positions: np.ndarray, sds: np.ndarray, noise_sds: np.ndarray, exposure: float = 0.0
) -> Motion:
    """From rising `times` (n,) and the `exposure` in s, and `positions` and their sds (n, axes) in µm."""
    lags = np.diff(times)
    axes = [_Axis(lags, exposure, *each) for each in zip(positions.T, sds.T, noise_sds.T, strict=True)]
    velocities, diffusions = [], []
    for axis in axes:
        velocity, diffusion = infer(axis.regression, axis.floor)
        velocities.append(velocity.with_error(axis.scale_error * abs(velocity.value)))
        diffusions.append(_with_scale_error(diffusion, axis.scale_error))

    def together(diffusion: float) -> tuple[float, float, float]:
        return sum(axis.regression(diffusion)[0] for axis in axes), 0.0, 1.0

    _, isotropic = infer(together, min(axis.floor for axis in axes))
    scale_error = sum(axis.scale_error for axis in axes) / len(axes)
    return Motion(velocities, diffusions, _with_scale_error(isotropic, scale_error))


def _with_scale_error(diffusion: Interval, scale_error: float) -> Interval:
    """D is a length squared, so it has twice a length's relative error."""
    return diffusion.with_error(2 * scale_error * diffusion.value, least=0.0)


class _Axis:
    """The steps along one axis. `scale_error` is the relative error that all its lengths may share."""

    def __init__(
        self, lags: np.ndarray, exposure: float, positions: np.ndarray, sds: np.ndarray, noise_sds: np.ndarray
    ) -> None:
        self.lags, self.steps = lags, np.diff(positions)
        # Timestamps that jitter can put two frames closer than an exposure, which they cannot have been.
        self._blur, self._spans = exposure / 3, np.maximum(lags, exposure) - exposure / 3
        self.floor = float(np.median(noise_sds**2) / np.median(lags))
        self.scale_error = math.sqrt(
            microscope_variances(sds, noise_sds).sum() / (positions**2 + sds**2).sum()
        )
        self._sides = np.asfortranarray(np.column_stack([lags, self.steps]))
        self._jitters = _jitters(sds, noise_sds)

    def regression(self, diffusion: float) -> tuple[float, float, float]:
        """That of `_least_squares`, with the size of the jitter integrated out."""
        if len(self._jitters) == 1:
            return self._least_squares(diffusion, self._jitters[0])
        logs, means, variances = np.transpose(
            [self._least_squares(diffusion, each) for each in self._jitters]
        )
        weights = np.exp(logs - logs.max())
        total = weights.sum()
        mean = weights @ means / total
        return logs.max() + math.log(total), mean, weights @ (variances + (means - mean) ** 2) / total

    def _least_squares(self, diffusion: float, variances: np.ndarray) -> tuple[float, float, float]:
        """Generalised least squares for the velocity, given the variance of each position's own error."""
        from scipy.linalg.lapack import dptsv

        diagonal = 2 * diffusion * self._spans + variances[:-1] + variances[1:]
        pivots, _, solved, _ = dptsv(diagonal, diffusion * self._blur - variances[1:-1], self._sides)
        precision, moment = self.lags @ solved
        velocity = moment / precision
        chi2 = (self.steps - velocity * self.lags) @ (solved[:, 1] - velocity * solved[:, 0])
        return -(chi2 + np.log(pivots).sum() + np.log(precision)) / 2, velocity, 1 / precision


def _jitters(sds: np.ndarray, noise_sds: np.ndarray) -> np.ndarray:
    """Candidates for the variances of the positions' own errors, (candidate, n), even in the logarithm.

    n positions give the logarithm of an sd no better than to 1 / √2n, so steps of 1 / √n resolve it.
    """
    ratios = sds / noise_sds
    steps = min(round(np.log(ratios).mean() * math.sqrt(len(sds))), _MOST_JITTERS - 1)
    powers = np.linspace(0, 1, steps + 1) if steps > 0 else np.array([0.5])
    return (noise_sds * ratios ** powers[:, None]) ** 2
