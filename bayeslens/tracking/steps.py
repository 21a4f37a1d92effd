"""The exact likelihood of a particle's steps along one axis, and the posterior of a model of them.

    position = offset + v t + Σ modeⱼ(t) + error,      ⟨(modeⱼ(t) − modeⱼ(0))²⟩ = 2 Dⱼ (1 − exp(−kⱼ t)) / kⱼ

A frame shows the mean position during its exposure τ. Between frames, that mean varies as the same mode would
with D multiplied by (sinh(kτ/2) / (kτ/2))², plus white noise of the negative variance
2 D (kτ − sinh kτ) / (k³ τ²). As k → 0 that is −D τ / 3 (Berglund, Phys. Rev. E 82, 011917, 2010).

The priors are flat in the offset, in v and in log(D + D₀), where D₀ is the errors' variance over the time of
a step. An exposure that is not known has the arcsine prior, which favours a flash and a shutter that never
closes. The errors are those stated from noise, times a factor. Its prior is flat in the logarithm up to the
ratio of the whole sd, since frames that each estimate the microscope jitter by that much, and falls outside.
A trap that is hardly wider than the errors cannot be told from a stuck sphere, and is left out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, logsumexp, ndtr

from bayeslens.tracking.excess import microscope_variances
from bayeslens.tracking.importance import Sample, importance_sample

MOST_MISSTATED = 5.0  # the factor on the sd from noise. A larger error is motion that the model lacks.
_NARROWEST = 2.0  # the least variance of the positions in a trap, over that of their errors
_WALL = 0.02  # in a logarithm, the width of a prior's edge. The sampler can climb it from outside.
_FALL = 0.3  # in the logarithm of the errors' factor, over which its prior falls by e
_UNTIED = 1e4  # the first variance of a mode that has no trap. Any serves, since the offset is free.
_BATCH = 128  # models that are filtered together, within the processor's first cache
_MOST_WORK = 500_000_000  # frames times models, which takes about two seconds
_LOG_RATIOS = (-40.0, 25.0)  # of the errors' variance to D, beyond which nothing changes but the prior

# From a coordinate whose prior is the standard normal, (model,): the rates k and the Dⱼ / D, (mode, model).
Modes = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Series:
    """Rising `times` in s; and in µm the `positions` along one axis, and their sds in all and from noise."""

    times: np.ndarray
    positions: np.ndarray
    sds: np.ndarray
    noise_sds: np.ndarray

    def __getitem__(self, frames: slice | np.ndarray) -> "Series":
        return Series(*(each[frames] for each in vars(self).values()))

    @property
    def scale_error(self) -> float:
        """The error that frames share is taken as one of scale, since an offset would cancel in a step."""
        shared = microscope_variances(self.sds, self.noise_sds).sum()
        return math.sqrt(shared / (self.positions**2 + self.sds**2).sum())


@dataclass(frozen=True)
class Shutter:
    """The exposure in seconds: `longest` itself if it is `known`, and otherwise anything up to that."""

    longest: float
    known: bool


@dataclass(frozen=True, eq=False)
class Draws:
    """Weighted draws of a model, in the units of its `Steps`.

    Attributes:
        shape: The coordinate of its `Modes`.
        noise: The factor on the stated variances of the errors.
        velocity, velocity_sd: Those of the normal posterior of v, given the rest.
    """

    weights: np.ndarray
    log_evidence: float
    diffusion: np.ndarray
    shape: np.ndarray
    exposure: np.ndarray
    noise: np.ndarray
    velocity: np.ndarray
    velocity_sd: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> "Draws":
        return cls(sample.weights, sample.log_evidence, *sample.figures)


class Steps:
    """One axis, in units of its usual `lag` and its usual `error`, in which D₀ is 1."""

    def __init__(self, series: Series, shutter: Shutter) -> None:
        self.series, self.shutter = series, shutter
        self.lag, self.error = float(np.median(np.diff(series.times))), float(np.median(series.noise_sds))
        times = (series.times - series.times[0]) / self.lag
        positions = (series.positions - series.positions[0]) / self.error
        self.duration, self._trend = float(times[-1]), positions[-1] / times[-1]
        self._columns = np.column_stack([np.ones(len(times)), times, positions - self._trend * times])
        self._variances = (series.noise_sds / self.error) ** 2
        self._log_jitter = float(np.log(np.maximum(series.sds / series.noise_sds, 1)).mean())
        # Lags that agree to a part in a thousand share their exponentials. Row 0 leads to the first frame.
        logs, rows = np.unique(np.log(np.diff(times)).round(3), return_inverse=True)
        self._lags, self._rows = np.exp(logs), np.append(0, rows + 1)

    def sample(self, modes: Modes) -> Draws:
        """The posterior.

        The coordinates are log(noise / D), the shape, the exposure's score and that of log D given the rest.
        """
        freedom = len(self._columns) - 2

        def density(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            log_ratio, shape, opening, score = points.T
            ratio, exposure = np.exp(np.clip(log_ratio, *_LOG_RATIOS)), self._exposure(opening)
            rates, shares = modes(shape)
            log_determinant, chi2, velocity, variance = self._regressions(rates, shares, exposure, ratio)
            excess = np.clip(score * math.sqrt(2 / freedom), *_LOG_RATIOS)
            diffusion = np.maximum(chi2 / freedom, MOST_MISSTATED**-2 / ratio) * np.exp(excess)
            log_likelihood = -(log_determinant + freedom * np.log(diffusion) + chi2 / diffusion) / 2
            gain, nugget = blur(rates, exposure)
            width = diffusion * (shares * (gain / rates + nugget)).sum(axis=0)
            log_prior = (
                self._log_prior_of_noise(log_ratio + np.log(diffusion))
                + _wall(np.log(_NARROWEST / width))
                - np.log1p(1 / diffusion)
                - (shape**2 + opening**2) / 2
            )
            # With the normal priors' constant, and the Jacobian of the score.
            logs = log_likelihood + log_prior + math.log(math.sqrt(2 / freedom) / (2 * math.pi))
            figures = diffusion, shape, exposure, ratio * diffusion, velocity, np.sqrt(variance * diffusion)
            return np.where(np.isfinite(logs), logs, -np.inf), np.array(figures)

        apparent = np.mean(np.diff(self._columns[:, 2]) ** 2 / np.diff(self._columns[:, 1])) / 2
        start = np.array([-math.log(max(apparent, 1 / 2)), 0, 0, 0])
        most = _MOST_WORK // len(self._columns)
        with np.errstate(invalid="ignore", divide="ignore"):  # with no trap, or where rounding spoils a pivot
            return Draws.of(importance_sample(density, start, np.array([2.0, 1, 1, 1]), most))

    def log_evidence_if_stuck(self) -> float:
        """That of D = 0, as `Draws` has it, with the prior weight of a factor of e in D."""
        freedom, nothing = len(self._columns) - 2, np.zeros((1, 1))
        (log_determinant,), (chi2,), *_ = self._regressions(nothing, nothing, np.zeros(1), np.ones(1))
        scores, step = np.linspace(-8, 8, 129, retstep=True)
        logs = math.log(max(chi2 / freedom, MOST_MISSTATED**-2)) + scores * math.sqrt(2 / freedom)
        log_likelihood = -(log_determinant + freedom * logs + chi2 * np.exp(-logs)) / 2
        return logsumexp(log_likelihood + self._log_prior_of_noise(logs), b=step * math.sqrt(2 / freedom))

    def whitened(self, rates: np.ndarray, shares: np.ndarray, exposure: float, ratio: float) -> np.ndarray:
        """A number for each step, which are independent and alike if this one model is right."""
        columns = np.empty_like(self._columns)
        self._filtered(rates, shares, np.array([exposure]), np.array([ratio]), columns)
        trend = np.linalg.lstsq(columns[:, :2], columns[:, 2])[0]
        return (columns[:, 2] - columns[:, :2] @ trend)[1:]

    def _exposure(self, opening: np.ndarray) -> np.ndarray:
        share = np.ones_like(opening) if self.shutter.known else np.sin(np.pi / 2 * ndtr(opening)) ** 2
        return share * self.shutter.longest / self.lag

    def _log_prior_of_noise(self, log_noise: np.ndarray) -> np.ndarray:
        """Of the factor on the errors' variance."""
        log_factor, most = log_noise / 2, math.log(MOST_MISSTATED)
        outside = np.maximum(np.maximum(-log_factor, log_factor - self._log_jitter), 0)
        return _wall(-most - log_factor) + _wall(log_factor - max(self._log_jitter, most)) - outside / _FALL

    def _regressions(
        self, rates: np.ndarray, shares: np.ndarray, exposure: np.ndarray, ratio: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """For D = 1: the log-determinant of the steps' covariance, χ², and the best v and its variance."""
        batches = [slice(start, start + _BATCH) for start in range(0, len(ratio), _BATCH)]
        filtered = [
            self._filtered(rates[:, each], shares[:, each], exposure[each], ratio[each], np.empty((0, 3)))
            for each in batches
        ]
        log_determinant, products = (np.concatenate(each, axis=-1) for each in zip(*filtered, strict=True))
        (ones, one_t, one_x), (_, t_t, t_x), (_, _, x_x) = products
        t_t, t_x, x_x = t_t - one_t**2 / ones, t_x - one_t * one_x / ones, x_x - one_x**2 / ones
        chi2 = np.maximum(x_x - t_x**2 / t_t, 0)
        return log_determinant + np.log(ones * t_t), chi2, self._trend + t_x / t_t, 1 / t_t

    def _filtered(
        self, rates: np.ndarray, shares: np.ndarray, exposure: np.ndarray, ratio: np.ndarray, out: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        from bayeslens.tracking.kalman import whiten

        gain, nugget = blur(rates, exposure)
        # Timestamps that jitter can put two frames closer than an exposure, which they cannot have been.
        lags = np.maximum(self._lags[:, None, None], exposure)
        first = np.where(rates > 0, shares * gain / np.where(rates > 0, rates, 1), _UNTIED)
        decay = np.concatenate([np.zeros_like(first)[None], np.exp(-rates * lags)])
        growth = np.concatenate([first[None], 2 * shares * gain * lags * exprel(-2 * rates * lags)])
        noise = np.array([(shares * nugget).sum(axis=0), ratio])
        return whiten(self._columns, self._variances, self._rows, decay, growth, noise, out)


def _wall(beyond: np.ndarray) -> np.ndarray:
    return -((np.maximum(beyond, 0) / _WALL) ** 2) / 2


def blur(rates: np.ndarray, exposure: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """What an exposure does to a mode with D = 1: the factor on D, and the variance of the white noise."""
    x = np.maximum(rates * exposure, 1e-3)  # below which both are constant to a part in 10⁷
    return (np.sinh(x / 2) / (x / 2)) ** 2, 2 * exposure * (x - np.sinh(x)) / x**3
