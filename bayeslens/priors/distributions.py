"""The priors: what the user gave, or the defaults, checked and cut to what the models can compute."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.hologram import Hologram
from bayeslens.model.makeup import ONE_SPHERE, Makeup
from bayeslens.model.optics import PIXEL_SIZES
from bayeslens.model.parameters import PARAMETERS, TERMS, Spec, declared, numbered
from bayeslens.model.scene import Scenes, columns_of
from bayeslens.priors import defaults, solids
from bayeslens.priors.correlated import Correlated
from bayeslens.priors.specs import Stored, from_spec, to_spec

MARGIN = 0.5  # of the window's side, by which x and y may lie outside it
LEAST_MASS = 0.25  # a prior with less than this within the limits is a mistake, unless it is flat across them
NOTED_LOSS = 0.01
_ROOT_2_PI = math.sqrt(2 * math.pi)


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

    @cached_property
    def evenly(self) -> np.ndarray:
        """Quantiles that stand for it."""
        return self.quantile((np.arange(65) + 0.5) / 65)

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
            return -0.5 * ((values - mean) / sd) ** 2 - math.log(sd * self.mass * _ROOT_2_PI)
        if name == "lognorm" and self.distribution.args[1:2] == (0.0,) and len(self.distribution.args) == 3:
            (sd, _, median), logs = self.distribution.args, np.log(np.maximum(values, 1e-300))
            return -0.5 * ((logs - math.log(median)) / sd) ** 2 - logs - math.log(sd * self.mass * _ROOT_2_PI)
        if name == "johnsonsu" and len(self.distribution.args) in (2, 4) and not self.distribution.kwds:
            a, b, centre, scale = (*self.distribution.args, 0.0, 1.0)[:4]
            scaled, height = (values - centre) / scale, math.log(b / scale / self.mass / _ROOT_2_PI)
            return height - 0.5 * ((a + b * np.arcsinh(scaled)) ** 2 + np.log1p(scaled**2))
        if name == "mixture":
            return self.distribution.dist.log_density(values) - math.log(self.mass)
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
        makeup: What is in the scene.
        specs: Every parameter's prior, as it is stored. A constant of the optics has one only if given.
        given: The parameters whose priors are not the defaults.
        free: The priors of the parameters that are not fixed.
        names: Those parameters, and `columns`, their places in a table of `Scenes`.
        imperfect: Whether the microscope may differ from the paper's lens.
        hidden: The last of those: the microscope's terms that are integrated out. The others are `shown`.
        correlated: Those of them that a calibration ties together.
        highest: Each sphere's greatest z.
        limits: Where the model holds, by parameter. Every prior is cut to these.
    """

    def __init__(
        self,
        given: Mapping[str, Any] | None,
        hologram: Hologram,
        model: str,
        microscope: str = "ideal",
        makeup: Makeup | None = None,
    ) -> None:
        """`makeup` is by default that which the names in `given` imply."""
        self.makeup = makeup or Makeup.of(given or ())
        stated = check_given(given, model, self.makeup)
        hidden = {name for name, prior in (given or {}).items() if isinstance(prior, Stored) and prior.hidden}
        self.given = frozenset(stated) - hidden
        self._made_from, pixel = (given, hologram, model, microscope), _pixel_sizes(hologram, stated)
        usual = defaults.defaults(hologram, model, self.makeup.layers, pixel)
        self.microscope = "unknown" if hidden or (model, microscope) == ("lens", "unknown") else "ideal"
        if (model, microscope) == ("lens", "unknown"):
            hidden |= set(TERMS) - self.given
            usual |= {name: each.unknown for name, each in PARAMETERS.items() if each.unknown}
        self.imperfect = self.microscope == "unknown"
        limits = _limits(model) | {n: _around(*ends) for n, ends in defaults.window(hologram, pixel).items()}
        if self.makeup.spheres > 1:
            usual |= solids.with_neighbors(hologram, usual, limits)
        limits, specs = self.makeup.spread(limits), self.makeup.spread(usual) | self.makeup.spread(stated)
        self.limits, self._columns = limits, columns_of(self.makeup.spheres)
        self.specs = {name: specs[name] for name in self.makeup.names(model) if name in specs}
        self.free: dict[str, Prior] = {}
        self._optics, fixed = hologram.optics, {}
        for name in sorted(self.specs, key=hidden.__contains__):
            if isinstance(prior := _within_limits(name, self.specs[name], *limits[name]), Prior):
                self.free[name] = prior
            else:
                fixed[name] = prior
        self._template = Scenes.of(hologram.optics, fixed, self.makeup.spheres).table[0]
        self.shown = tuple(name for name in self.free if name not in hidden)
        self.hidden = tuple(name for name in self.free if name in hidden)
        if not self.shown:
            raise InputError("Every parameter is fixed, so there is nothing to infer. Give one a range.")

        self.names = tuple(self.free)
        self.correlated = Correlated.among({name: self.specs[name] for name in self.names})
        if self.correlated.names:
            self.microscope = "calibrated"
        self.columns = np.array([self._columns.index(name) for name in self.names])
        self.low, self.high = np.array([(prior.low, prior.high) for prior in self.free.values()]).T
        self._limits = np.array([limits[name] for name in self.names]).T
        self.above_focus = model != "lens"
        self.highest = np.squeeze([self.bounds(name)[1] for name in self.makeup.each("z")])
        least = [self.bounds(name)[0] for name in self.makeup.each("radius")]
        if self.above_focus and (self.highest <= least).any():
            raise InputError(
                f"The {model} model needs z above the radius, and the priors allow none. Use the lens model."
            )

    @classmethod
    def restored(
        cls, specs: Mapping[str, Spec], hidden: Collection[str], hologram: Hologram, model: str
    ) -> "Priors":
        """From the `specs` and `hidden` of a stored run, whatever the defaults are by now."""
        return cls({name: Stored(spec, name in hidden) for name, spec in specs.items()}, hologram, model)

    def replaced(self, specs: Mapping[str, Spec]) -> "Priors":
        """The same but for some `specs`, which do not count as `given`."""
        given, hologram, model, microscope = self._made_from
        new = {name: Stored(spec, name in TERMS and name not in self.given) for name, spec in specs.items()}
        other = Priors({**(given or {}), **new}, hologram, model, microscope, self.makeup)
        other.given = self.given
        return other

    @cached_property
    def log_share(self) -> float:
        """Of their product that solids allow."""
        return solids.log_share(self)

    @property
    def notes(self) -> list[str]:
        """A sentence for each prior that has lost more than a trace to the limits."""
        own = (name for name in self.shown if name not in self.correlated.names)
        return [note for name in own if (note := note_of_cut(name, self.free[name], self.limits[name]))]

    def bounds(self, name: str) -> tuple[float, float]:
        """The least and greatest value of any parameter, fixed or free."""
        if name in self.free:
            return self.free[name].low, self.free[name].high
        return (self._template[self._columns.index(name)],) * 2

    def quantile(self, name: str, share: np.ndarray) -> np.ndarray:
        """Quantiles of any parameter, fixed or free."""
        if name in self.free:
            return self.free[name].quantile(share)
        return np.full(np.shape(share), self.bounds(name)[0])

    def scenes(self, theta: np.ndarray) -> Scenes:
        """The scenes of rows of the free parameters, or of the shown ones, with the rest filled in."""
        table = np.empty((len(theta), len(self._columns)))
        table[:] = self._template
        table[:, self.columns[: theta.shape[1]]] = theta
        return Scenes(table, self._optics)

    def log_density(self, theta: np.ndarray) -> np.ndarray:
        """Of each row of the free parameters, or of the shown ones alone; −∞ outside the priors."""
        inside = self._within(theta, self.low, self.high)
        density = np.full(len(theta), -np.inf)
        density[inside] = sum(map(Prior.log_density, self.free.values(), theta[inside].T))
        density[inside] += self.log_dependence(theta[inside]) - self.log_share
        return density

    def log_dependence(self, theta: np.ndarray) -> np.ndarray | float:
        """What their correlations add to that, and the index's dependence on whether the sphere absorbs."""
        values = dict(zip(self.names, theta.T, strict=False))
        logs = self.correlated.log_dependence(self.specs, values)
        if self.specs.get("index", {}).get("by_absorption"):
            clear, absorbing = (prior.log_density(values["index"]) for prior in self._index_by_kind)
            own = np.where(values["absorption"] < defaults.TRACE, clear, absorbing)
            return logs + own - self.free["index"].log_density(values["index"])
        return logs

    @cached_property
    def _index_by_kind(self) -> list[Prior]:
        return [prior_of("index", spec) for _, spec, *_ in self.specs["index"]["args"]]

    def computable(self, theta: np.ndarray) -> np.ndarray:
        """Which such rows are within the model's limits, whatever the priors say."""
        return self._within(theta, *self._limits)

    def _within(self, theta: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        count = theta.shape[1]
        inside = np.asarray(((theta >= low[:count]) & (theta <= high[:count])).all(axis=1))
        if self.above_focus:
            sphere = self.scenes(theta).sphere
            inside &= (sphere.z > sphere.radius).reshape(-1, self.makeup.spheres).all(axis=1)
        if self.makeup != ONE_SPHERE:
            inside &= solids.possible(self.scenes(theta))
        return inside


def check_given(given: Mapping[str, Any] | None, model: str, makeup: Makeup = ONE_SPHERE) -> dict[str, Spec]:
    """The user's priors as they are stored, checked as far as they can be with no window."""
    if not isinstance(given, Mapping | None):
        raise InputError('priors must be a dictionary, such as {"z": (-20, 20), "beta": 0.8}.')
    specs = {}
    for name, prior in (given or {}).items():
        makeup.check(name, model)
        specs[name] = to_spec(name, prior)
        if name == "blur" and makeup.spheres > 1 and specs[name] != {"fixed": 0}:
            raise InputError("Spheres that are fitted together can have no blur: drop that prior.")
        if (own := numbered(name)[0]) not in "xy" and "material" not in specs[name]:
            _within_limits(name, specs[name], *_limits(model)[own])
    return specs


def note_of_cut(name: str, prior: Prior, limits: tuple[float, float]) -> str:
    """A sentence if the prior has lost more than a trace to the limits."""
    if prior.mass >= 1 - NOTED_LOSS:
        return ""
    return (
        f"The prior of {name} was cut to {prior.low:.4g} to {prior.high:.4g}, which leaves out "
        f"{1 - prior.mass:.0%} of it: {_range(name, *limits)}."
    )


def prior_of(name: str, spec: Spec, limits: tuple[float, float] | None = None) -> Prior:
    """A stored distribution, cut to `limits`, or else to the parameter's own."""
    distribution = from_spec(name, spec)
    low, high = np.clip(distribution.support(), *(limits or declared(name).limits)).tolist()
    below = float(distribution.cdf(low))
    return Prior(distribution, low, high, below, float(distribution.cdf(high)) - below)


def _limits(model: str) -> dict[str, tuple[float, float]]:
    limits = {name: each.limits for name, each in PARAMETERS.items()}
    return limits if model == "lens" else limits | {"z": (0.0, limits["z"][1])}


def _pixel_sizes(hologram: Hologram, stated: dict[str, Spec]) -> tuple[float, float]:
    """The least and the greatest."""
    spec = stated.get("pixel_size", {"fixed": hologram.optics.pixel_size})
    pixel = _within_limits("pixel_size", spec, *PIXEL_SIZES)
    least, most = pixel.quantile(np.array([1e-6, 1 - 1e-6])) if isinstance(pixel, Prior) else (pixel, pixel)
    return least, most


def _around(low: float, high: float) -> tuple[float, float]:
    return low - MARGIN * (high - low), high + MARGIN * (high - low)


def _within_limits(name: str, spec: Spec, low: float, high: float) -> Prior | float:
    """The prior cut to the limits, or the value that fixes the parameter."""
    return _cut(name, json.dumps(spec), low, high)


@lru_cache(maxsize=256)
def _cut(name: str, text: str, low: float, high: float) -> Prior | float:
    """scipy is slow, and a search poses many problems that share their priors."""
    spec = json.loads(text)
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
    }.get(numbered(name)[0], "")
    return f"{name} must be from {low:.4g} to {high:.4g} {declared(name).unit}".rstrip() + reason
