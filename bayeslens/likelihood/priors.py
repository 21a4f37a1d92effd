"""The priors: what the user gave, or the defaults, checked and cut to what the models can compute."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeslens.errors import InputError, one_of
from bayeslens.images.hologram import Hologram
from bayeslens.likelihood.specs import Spec, from_spec, to_spec, uniform
from bayeslens.model.parameters import PARAMETERS, RADIUS, UNITS, Z, parameters_of

# Where the tuned kernel is computed. x and y are limited to the window and a margin around it.
LIMITS = {
    "z": (-500.0, 500.0),
    "radius": (0.005, 25.0),
    "index": (0.05, 5.0),
    "alpha": (0.0, 10.0),
    "beta": (0.01, math.pi / 2),
    "aberration": (-1000.0, 1000.0),
    "absorption": (0.0, 10.0),
}
MARGIN = 0.5  # of the window's side
LEAST_MASS = 0.25  # a prior with less than this within the limits is a mistake, unless it is flat across them


@dataclass(frozen=True, eq=False)
class Prior:
    """A frozen scipy distribution, cut to [low, high], where it holds `mass` and has `below` beneath it."""

    distribution: Any
    low: float
    high: float
    below: float
    mass: float

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        return np.clip(self.distribution.ppf(self.below + self.mass * share), self.low, self.high)

    @property
    def flat(self) -> bool:
        """Whether it only sets bounds: uniform, or uniform in the logarithm."""
        return self.distribution.dist.name in ("uniform", "loguniform", "reciprocal")

    def log_density(self, values: np.ndarray) -> np.ndarray | float:
        """Within the bounds. scipy's own costs more than a likelihood, so the usual ones are here."""
        name = self.distribution.dist.name
        if name == "uniform":
            return -math.log(self.high - self.low)
        if name == "norm":
            mean, sd = self._moments
            return -0.5 * ((values - mean) / sd) ** 2 - math.log(sd * self.mass * math.sqrt(2 * math.pi))
        if self.flat:
            shift = self._shift
            return -np.log((values - shift) * math.log((self.high - shift) / (self.low - shift)))
        # A density that is infinite at a bound holds no mass there.
        density = self.distribution.logpdf(values) - math.log(self.mass)
        return np.where(density < np.inf, density, -np.inf)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return self.distribution.mean(), self.distribution.std()

    @cached_property
    def _shift(self) -> float:
        return (*self.distribution.args[2:], self.distribution.kwds.get("loc", 0.0))[0]


class Priors:
    """The joint prior of one model on one window.

    Attributes:
        specs: Every parameter's prior, as it is stored.
        given: The parameters whose priors are not the defaults.
        free: The priors of the parameters that are not fixed.
        names: Those parameters, and `columns`, their places in a sphere's row.
    """

    def __init__(self, given: Mapping[str, Any] | None, hologram: Hologram, model: str) -> None:
        stated = check_given(given, model)
        self.given = frozenset(stated)
        defaults = _defaults(hologram, model)
        limits = _limits(model) | {name: _around(defaults[name]["args"]) for name in "xy"}
        self.specs = {name: stated.get(name, defaults[name]) for name in parameters_of(model)}
        self.free: dict[str, Prior] = {}
        self._template = np.zeros(len(PARAMETERS))
        for name, spec in self.specs.items():
            if isinstance(prior := _within_limits(name, spec, *limits[name]), Prior):
                self.free[name] = prior
            else:
                self._template[PARAMETERS.index(name)] = prior
        if not self.free:
            raise InputError("Every parameter is fixed, so there is nothing to infer. Give one a range.")

        self.names = tuple(self.free)
        self.columns = np.array([PARAMETERS.index(name) for name in self.names])
        self.low, self.high = np.array([(prior.low, prior.high) for prior in self.free.values()]).T
        self._limits = np.array([limits[name] for name in self.names]).T
        self.above_focus = model != "lens"
        if self.above_focus and self.bounds("z")[1] <= self.bounds("radius")[0]:
            raise InputError(
                f"The {model} model needs z above the radius, and the priors allow none. Use the lens model."
            )

    def bounds(self, name: str) -> tuple[float, float]:
        """The least and greatest value of any parameter, fixed or free."""
        if name in self.free:
            return self.free[name].low, self.free[name].high
        return (self._template[PARAMETERS.index(name)],) * 2

    def quantile(self, name: str, share: np.ndarray) -> np.ndarray:
        """Quantiles of any parameter, fixed or free."""
        if name in self.free:
            return self.free[name].quantile(share)
        return np.full(np.shape(share), self.bounds(name)[0])

    def spheres(self, theta: np.ndarray) -> np.ndarray:
        """Fill in the fixed parameters: (n, free) → (n, 9)."""
        spheres = np.empty((len(theta), len(PARAMETERS)))
        spheres[:] = self._template
        spheres[:, self.columns] = theta
        return spheres

    def log_density(self, theta: np.ndarray) -> np.ndarray:
        """(n, free) → (n,), and −∞ outside the priors."""
        inside = self._within(theta, self.low, self.high)
        density = np.full(len(theta), -np.inf)
        density[inside] = sum(map(Prior.log_density, self.free.values(), theta[inside].T))
        return density

    def computable(self, theta: np.ndarray) -> np.ndarray:
        """Which rows of (n, free) are within the model's limits, whatever the priors say."""
        return self._within(theta, *self._limits)

    def _within(self, theta: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        inside = np.asarray(((theta >= low) & (theta <= high)).all(axis=1))
        if self.above_focus:
            spheres = self.spheres(theta)
            inside &= spheres[:, Z] > spheres[:, RADIUS]
        return inside


def check_given(given: Mapping[str, Any] | None, model: str) -> dict[str, Spec]:
    """The user's priors as they are stored, checked as far as they can be with no window."""
    if not isinstance(given, Mapping | None):
        raise InputError('priors must be a dictionary, such as {"z": (-20, 20), "beta": 0.8}.')
    specs = {}
    for name, prior in (given or {}).items():
        if one_of("The name of a prior", name, PARAMETERS) not in parameters_of(model):
            raise InputError(f"The {model} model has no {name}: drop that prior, or use the lens model.")
        specs[name] = to_spec(name, prior)
        if name in LIMITS:
            _within_limits(name, specs[name], *_limits(model)[name])
    return specs


def _limits(model: str) -> dict[str, tuple[float, float]]:
    return LIMITS if model == "lens" else LIMITS | {"z": (0.0, LIMITS["z"][1])}


def _defaults(hologram: Hologram, model: str) -> dict[str, Spec]:
    optics = hologram.optics
    (left, top), (rows, columns), pixel = hologram.origin, hologram.image.shape, optics.pixel_size
    widest = optics.acceptance_angle or 1.4
    return {
        "x": uniform((left - 0.5) * pixel, (left + columns - 0.5) * pixel),
        "y": uniform((top - 0.5) * pixel, (top + rows - 0.5) * pixel),
        "z": uniform(-100.0 if model == "lens" else 0.0, 100.0),
        "radius": {"distribution": "loguniform", "args": [0.05, 10.0], "kwds": {}},
        "index": uniform(optics.medium_index, max(2.5, optics.medium_index + 0.5)),
        "alpha": uniform(0.0, 2.0),
        "beta": uniform(min(0.1, widest / 2), widest),
        "aberration": {"fixed": 0.0},
        "absorption": {"fixed": 0.0},
    }


def _around(window: list[float]) -> tuple[float, float]:
    start, side = window
    return start - MARGIN * side, start + (1 + MARGIN) * side


def _within_limits(name: str, spec: Spec, low: float, high: float) -> Prior | float:
    """The prior cut to the limits, or the value that fixes the parameter."""
    if "fixed" in spec:
        if not low <= spec["fixed"] <= high:
            raise InputError(f"{name} cannot be fixed at {spec['fixed']:g}: {_range(name, low, high)}.")
        return spec["fixed"]

    distribution = from_spec(name, spec)
    with np.errstate(all="ignore"):
        first, last = distribution.support()
        below, mass = distribution.cdf(low), distribution.cdf(high) - distribution.cdf(low)
    if not first < last or not math.isfinite(mass):
        raise InputError(
            f"The prior of {name} has impossible arguments, such as a width that is not above 0."
        )
    spans = distribution.dist.name == "uniform" and min(high, last) - max(low, first) > (high - low) / 2
    if mass < LEAST_MASS and not spans:
        raise InputError(
            f"The prior of {name}, centred on {distribution.median():g}, is mostly impossible: "
            f"{_range(name, low, high)}."
        )
    return Prior(distribution, max(low, first), min(high, last), below, mass)


def _range(name: str, low: float, high: float) -> str:
    reason = {
        "x": ", in or near the window",
        "y": ", in or near the window",
        "z": " (only the lens model goes below the focus)" if low == 0 else "",
    }.get(name, "")
    return f"{name} must be from {low:.4g} to {high:.4g} {UNITS[name]}".rstrip() + reason
