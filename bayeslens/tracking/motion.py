"""Drift and diffusion, from positions with errors at any times.

Along an axis, the step in a time Δt is v Δt, plus a Brownian step of variance 2 D Δt, plus the error of its
last position, less that of its first. Successive steps share an error, so their covariance is tridiagonal.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.tracking.excess import Interval, infer

FEWEST_POSITIONS = 3


@dataclass(frozen=True)
class Motion:
    """Along each axis alone, the `velocity` (µm/s) and `diffusion` (µm²/s); and one `isotropic` D for all."""

    velocity: list[Interval]
    diffusion: list[Interval]
    isotropic: Interval


def fit_motion(times: np.ndarray, positions: np.ndarray, sds: np.ndarray) -> Motion:
    """From rising `times` (n,) in seconds, and `positions` and their `sds` (n, axes) in µm."""
    lags = np.diff(times)
    axes = [_Axis(lags, np.diff(x), sd**2) for x, sd in zip(positions.T, sds.T, strict=True)]
    fits = [infer(axis.regression, axis.floor) for axis in axes]

    def together(diffusion: float) -> tuple[float, float, float]:
        return sum(axis.regression(diffusion)[0] for axis in axes), 0.0, 1.0

    _, isotropic = infer(together, min(axis.floor for axis in axes))
    return Motion([velocity for velocity, _ in fits], [diffusion for _, diffusion in fits], isotropic)


class _Axis:
    def __init__(self, lags: np.ndarray, steps: np.ndarray, variances: np.ndarray) -> None:
        self.lags, self.steps, self.variances = lags, steps, variances
        self.floor = float(np.median(variances) / np.median(lags))
        self._sides = np.asfortranarray(np.column_stack([lags, steps]))

    def regression(self, diffusion: float) -> tuple[float, float, float]:
        """Generalised least squares for the velocity."""
        from scipy.linalg.lapack import dptsv

        diagonal = 2 * diffusion * self.lags + self.variances[:-1] + self.variances[1:]
        pivots, _, solved, _ = dptsv(diagonal, -self.variances[1:-1], self._sides)
        precision, moment = self.lags @ solved
        velocity = moment / precision
        chi2 = (self.steps - velocity * self.lags) @ (solved[:, 1] - velocity * solved[:, 0])
        return -(chi2 + np.log(pivots).sum() + np.log(precision)) / 2, velocity, 1 / precision
