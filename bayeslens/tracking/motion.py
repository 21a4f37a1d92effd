"""One model of motion: along each axis, drift and diffusion in a harmonic trap whose strength may be 0.

    dx = v dt − k (x − x₀ − v t) dt + √(2 D) dW

This is an Ornstein–Uhlenbeck process about a centre that moves at v, and 1 / k is its relaxation time.
`steps.py` has the likelihood and the other priors. The prior of k is 0 with probability ½, and otherwise
log-uniform, from one relaxation in the whole track to ten in a step.

A stiff trap and a stuck sphere both give positions that scatter about one place. So D = 0 is weighed too, and
unless it is ruled out, D's interval starts at 0 and there is no claim of a trap.

An axis is trapped only if k = 0 lies outside its interval. Until then, k is given the upper bound that it has
if there is a trap, and v the interval that it has if there is none, so that neither rests on that ½.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, expit, exprel, ndtr, stdtrit

from bayeslens.intervals import INTERVAL
from bayeslens.tracking import adequacy
from bayeslens.tracking.excess import ONE_SD, SDS_TO_AN_END, Interval, mixture
from bayeslens.tracking.importance import quantiles
from bayeslens.tracking.steps import Draws, Series, Shutter, Steps, blur

FEWEST_POSITIONS = 3
FASTEST = 10.0  # relaxations in a step. From half of this on, successive frames are as good as independent.
_TAIL = (1 - INTERVAL) / 2
_UNDERSTATED = 2.0  # the factor on the errors' variance from which the model is said to need it
_COMPARED = 2000  # frames, at most, over which the model is held against a power law
_BLOCKS = (4, 8)  # the fewest and the most, of which the scatter gives a velocity's error with no model
_CELLS = (24, 4)  # in D and in the exposure, in which the axes are combined
_UNLIKE = 0.002  # the probability below which the axes do not share one D
_NEARLY_ALIKE = 1.2  # the ratio of their Ds up to which one interval spans them


@dataclass(frozen=True, eq=False)
class Curve:
    """The model near its posterior medians, in µm and s. `noise` is the factor on the errors' variance."""

    diffusion: float
    rate: float
    exposure: float
    velocity: float
    noise: float
    noise_sd: float

    def spread(self, lags: np.ndarray) -> np.ndarray:
        """The mean squared displacement without drift or errors, at lags no shorter than the exposure."""
        gain, nugget = blur(np.array(self.rate), self.exposure)
        return 2 * self.diffusion * (gain * lags * exprel(-self.rate * lags) + nugget)

    def msd(self, lags: np.ndarray) -> np.ndarray:
        return self.spread(lags) + (self.velocity * lags) ** 2


@dataclass(frozen=True, kw_only=True, eq=False)
class AxisMotion:
    """What one axis shows. An open end of a bound is infinite, and so is all that lies beyond the data.

    Attributes:
        series: The positions that were fitted.
        velocity: In µm/s.
        diffusion, relaxation_time, confinement: D in µm²/s, 1 / k in s, and k / D, which is the stiffness
            over the thermal energy, in 1/µm². They are None if they are withheld.
        departure: Why they are, as a clause.
        scale_error: The relative error that all its lengths share.
    """

    series: Series
    velocity: Interval
    diffusion: Interval | None
    relaxation_time: Interval | None
    confinement: Interval | None
    departure: str | None = None
    curve: Curve
    scale_error: float

    @property
    def trapped(self) -> bool:
        return bool(self.relaxation_time and math.isfinite(self.relaxation_time.high))


@dataclass(frozen=True)
class Motion:
    """Each of the `axes` by its name, and one `isotropic` D for all, unless that is withheld."""

    axes: dict[str, AxisMotion]
    isotropic: Interval | None

    @property
    def anisotropic(self) -> bool:
        """Whether each axis has its D, but they differ too much to be given as one."""
        return not self.isotropic and all(axis.diffusion for axis in self.axes.values())


@dataclass(frozen=True, eq=False)
class Steadied:
    """A `series` with the sway that all particles share taken out, and the relative `error` of its scale."""

    series: Series
    error: float


def fit_motion(
    series: Mapping[str, Series],
    shutter: Shutter,
    *,
    steadied: Mapping[str, Steadied | None] | None = None,
    objection: str | None = None,
) -> Motion:
    """From a particle's positions along each axis.

    Args:
        steadied: For each axis along which the particles sway together, this one's own motion, or None if
            it is too seldom seen beside another.
        objection: A reason that is known already to withhold D, as a clause.
    """
    steadied = steadied or {}
    fits = {name: _Fit(steadied.get(name) or Steadied(each, 0), shutter) for name, each in series.items()}
    unshared = "the particles sway together, and it is too seldom seen beside another to take that out"
    axes = {}
    for (name, fit), found in zip(fits.items(), _departures(list(fits.values())), strict=True):
        axis = fit.motion()
        departure = objection or (unshared if name in steadied and not steadied[name] else found)
        if departure or name in steadied:
            axis = replace(axis, velocity=_drift_by_blocks(series[name]))
        if departure:
            axis = replace(axis, departure=departure, diffusion=None, relaxation_time=None, confinement=None)
        axes[name] = axis
    diffusions = [axis.diffusion for axis in axes.values() if axis.diffusion]
    return Motion(axes, _isotropic(list(fits.values()), diffusions) if len(diffusions) == len(axes) else None)


class _Fit:
    """The posterior along one axis."""

    def __init__(self, own: Steadied, shutter: Shutter) -> None:
        self.steps = steps = Steps(own.series, shutter)
        self.draws: Draws = steps.sample(self._modes)
        self.rates = self._modes(self.draws.shape)[0][0]
        self.stuck = float(expit(steps.log_evidence_if_stuck() - self.draws.log_evidence))
        self.unit = steps.error**2 / steps.lag  # of D
        self.scale_error = math.hypot(own.series.scale_error, own.error)

    def _modes(self, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slowest = 1 / self.steps.duration
        rates = np.where(shape > 0, slowest * (FASTEST / slowest) ** (2 * ndtr(shape) - 1), 0)
        return rates[None], np.ones((1, len(shape)))

    @property
    def plain(self) -> bool:
        """Whether the steps are likely stuck, or free with errors much as they are stated."""
        draws, series = self.draws, self.steps.series
        stated = np.median(series.sds / series.noise_sds) ** 2
        free = draws.weights @ ((self.rates == 0) & (draws.noise < _UNDERSTATED * stated))
        return max(free, self.stuck) > 1 / 4

    def whitened(self) -> np.ndarray:
        rate, exposure, diffusion, noise = self._typical()
        return self.steps.whitened(np.array([[rate]]), np.ones((1, 1)), exposure, noise / diffusion)

    def _typical(self) -> np.ndarray:
        """The rate, exposure, D and noise of the draw nearest the medians, which may lie off a ridge."""
        draws = self.draws
        figures = np.array([self.rates, draws.exposure, draws.diffusion, draws.noise])
        ranks = np.empty_like(figures)
        for rank, values in zip(ranks, figures, strict=True):
            _, places = np.unique(values, return_inverse=True)
            weights = np.bincount(places, draws.weights)
            rank[:] = (np.cumsum(weights) - weights / 2)[places]
        likely = draws.weights >= quantiles(draws.weights, draws.weights, [1 / 2])
        return figures[:, np.where(likely, ((ranks - 1 / 2) ** 2).sum(axis=0), np.inf).argmin()]

    def motion(self) -> AxisMotion:
        draws, weights, lag, error = self.draws, self.draws.weights, self.steps.lag, self.steps.error
        free = self.rates == 0
        trapped = max(weights[free].sum(), self.stuck) < _TAIL
        among = free if free.any() and not trapped else ~free
        velocity = mixture(weights[among], draws.velocity[among], draws.velocity_sd[among]).scaled(
            error / lag
        )
        diffusion = _from_zero(draws.diffusion, weights).scaled(self.unit)
        rate, confinement = (
            _central(each, weights) if trapped else _bound(each[~free], weights[~free])
            for each in (self.rates / lag, self.rates / draws.diffusion / error**2)
        )
        if self.stuck >= _TAIL:
            diffusion = replace(diffusion, low=0.0)
        # D is a length squared, so it has twice a length's relative error.
        diffusion = diffusion.with_error(2 * self.scale_error * diffusion.value, least=0)
        confinement = confinement.with_relative_error(2 * self.scale_error)
        unresolved = rate.high * lag > FASTEST / 2 or self.stuck >= _TAIL
        if unresolved and not trapped:
            rate, confinement = (replace(each, high=math.inf) for each in (rate, confinement))
        elif unresolved:
            rate, diffusion = (Interval.at_least(each.low) for each in (rate, diffusion))
            if self.steps.shutter.longest:  # which may then hide any part of the trap's width
                confinement = Interval.at_most(confinement.high)

        k, exposure, typical, _ = self._typical()
        noise = _central(draws.noise, weights)
        return AxisMotion(
            series=self.steps.series,
            velocity=velocity.with_error(self.steps.series.scale_error * abs(velocity.value)),
            diffusion=diffusion,
            relaxation_time=rate.reciprocal(),
            confinement=confinement,
            curve=Curve(typical * self.unit, k / lag, exposure * lag, velocity.value, noise.value, noise.sd),
            scale_error=self.scale_error,
        )


def _departures(fits: list[_Fit]) -> list[str | None]:
    found = adequacy.departures([fit.whitened() for fit in fits])
    if all(found) or all(fit.plain for fit in fits):
        return found
    log_odds = np.array([_log_odds_of_power_law(fit) for fit in fits])
    believed = np.maximum(log_odds, log_odds.sum()) > math.log(adequacy.ODDS)
    gel = "its MSD follows a power of the lag below 1, as in a gel"
    return [each or (gel if is_gel else None) for each, is_gel in zip(found, believed, strict=True)]


def _log_odds_of_power_law(fit: _Fit) -> float:
    if len(fit.steps.series.times) > _COMPARED:
        fit = _Fit(Steadied(fit.steps.series[:_COMPARED], 0), fit.steps.shutter)
    return adequacy.power_law(fit.steps).log_evidence - fit.draws.log_evidence


def _central(values: np.ndarray, weights: np.ndarray) -> Interval:
    low, lower, median, upper, high = quantiles(values, weights, [_TAIL, *ONE_SD, 1 - _TAIL]).tolist()
    return Interval(median, (upper - lower) / 2, low, high)


def _bound(values: np.ndarray, weights: np.ndarray) -> Interval:
    """From 0, which is taken as the value. With no values, nothing is ruled out."""
    high = quantiles(values, weights, [1 - _TAIL]).item() if len(values) else math.inf
    return Interval(0.0, math.nan, 0.0, high)


def _from_zero(values: np.ndarray, weights: np.ndarray) -> Interval:
    """The central interval, or the one from 0 if that is narrower in log(1 + value), as the prior is flat."""
    central, (high,) = _central(values, weights), quantiles(values, weights, [INTERVAL])
    return (
        replace(central, low=0.0, high=high) if 1 + high < (1 + central.high) / (1 + central.low) else central
    )


def _isotropic(fits: list[_Fit], diffusions: list[Interval]) -> Interval | None:
    """The product of the axes' likelihoods of D and of the exposure, which they share too."""
    if len(fits) == 1:
        return diffusions[0]
    if not all(math.isfinite(each.high) for each in diffusions):
        measured = [pair for pair in zip(fits, diffusions, strict=True) if math.isfinite(pair[1].high)]
        if not measured:
            return Interval.at_least(min(each.low for each in diffusions))
        return _isotropic(*map(list, zip(*measured, strict=True)))

    floor = min(fit.unit for fit in fits)
    logs = [np.log1p(fit.draws.diffusion * fit.unit / floor) for fit in fits]
    own = [_central(each, fit.draws.weights) for each, fit in zip(logs, fits, strict=True)]
    values, precisions = np.array(
        [(each.value, ((each.high - each.low) / (2 * SDS_TO_AN_END)) ** -2) for each in own]
    ).T
    chi2 = precisions @ (values - np.average(values, weights=precisions)) ** 2
    if chdtrc(len(fits) - 1, chi2) < _UNLIKE:
        return _spanning(diffusions)

    # Each axis is weighed in cells of log(D + D₀) and of the exposure, and the priors are counted once.
    middle, reach = np.average(values, weights=precisions), 5 * precisions.sum() ** -0.5
    edges = np.linspace(max(middle - reach, 0), middle + reach, _CELLS[0] + 1)
    openings = np.linspace(0, np.pi / 2, _CELLS[1] + 1)
    middles = floor * np.expm1((edges[1:] + edges[:-1]) / 2)
    product = np.ones((len(middles), 1))
    for fit, each in zip(fits, logs, strict=True):
        share = fit.draws.exposure * fit.steps.lag / (fit.steps.shutter.longest or 1)
        opening = np.arcsin(np.sqrt(np.minimum(share, 1)))  # in which the exposure's prior is flat
        cells = np.histogram2d(each, opening, [edges, openings], weights=fit.draws.weights)[0]
        product = product * cells * ((middles + fit.unit) / (middles + floor))[:, None]
    if not product.any():
        return _spanning(diffusions)
    fine = np.linspace(edges[0], edges[-1], _CELLS[0] ** 2)
    together = _from_zero(np.expm1(fine), np.repeat(product.sum(axis=1), _CELLS[0])).scaled(floor)
    scale_error = float(np.mean([fit.scale_error for fit in fits]))
    if not any(each.low for each in diffusions):
        together = replace(together, low=0.0)
    return together.with_error(2 * scale_error * together.value, least=0)


def _spanning(diffusions: list[Interval]) -> Interval | None:
    values = [each.value for each in diffusions]
    low, high = min(each.low for each in diffusions), max(each.high for each in diffusions)
    if max(each.low for each in diffusions) > _NEARLY_ALIKE * min(each.high for each in diffusions):
        return None
    return Interval(float(np.mean(values)), (high - low) / (2 * SDS_TO_AN_END), low, high)


def _drift_by_blocks(series: Series) -> Interval:
    """The mean velocity, with Student's interval from the scatter of a few long steps (batch means)."""
    steps = len(series.times) - 1
    blocks = min(int(np.clip(steps // _BLOCKS[1], *_BLOCKS)), steps)
    ends = series[np.linspace(0, steps, blocks + 1).round().astype(int)]
    lags, moves = np.diff(ends.times), np.diff(ends.positions)
    velocity = float(moves.sum() / lags.sum())
    error = math.sqrt(((moves - velocity * lags) ** 2 / lags).sum() / (blocks - 1) / lags.sum())
    sd, reach = (error * stdtrit(blocks - 1, [ONE_SD[-1], 1 - _TAIL])).tolist()
    drift = Interval(velocity, sd, velocity - reach, velocity + reach)
    return drift.with_error(series.scale_error * abs(velocity))
