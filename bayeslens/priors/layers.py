"""The coordinates of a coated sphere, whose four parameters a hologram seldom tells apart.

Round a known core, it fixes little but the shell's thickness times its index above the medium's, which is
straight in their logarithms. Otherwise it fixes the *equivalent* sphere: the uniform one that has the same
integral and the same second moment of the index above the medium's. That sphere's radius and index are then
two coordinates, and the two that describe the coating barely move them.
"""

import numpy as np

from bayeslens.model.optics import Optics
from bayeslens.priors import solids
from bayeslens.priors.coordinates import INSET, ONE_SD, Coordinates
from bayeslens.priors.distributions import Priors

LAYERED = ("radius", "index", "core_radius", "core_index")
KNOWN = 0.5  # a core is known if its radius's prior is this much narrower than the shell's, in logarithms
BEYOND = 1.0  # how far the box of a changed coordinate reaches past the priors' draws
TILE = 0.8  # about how far, in a coordinate of the coating, a normal approximation holds
TINY = 1e-12


def coordinates_of(priors: Priors, optics: Optics) -> Coordinates:
    return (LayeredCoordinates if priors.makeup.layers > 1 else Coordinates)(priors, optics)


def equivalent(fraction: np.ndarray, shell: np.ndarray, core: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The equivalent sphere's radius over the coated one's, and its index above the medium's.

    `fraction` is the core's radius over the shell's. `shell` and `core` are indices less the medium's.
    """
    third, fifth = (np.abs(core) * fraction**n + np.abs(shell) * (1 - fraction**n) + TINY for n in (3, 5))
    scale = np.sqrt(fifth / third)
    return scale, third / scale**3


class LayeredCoordinates(Coordinates):
    """Those of `Coordinates`, but for as many of these as the priors leave open.

    radius       The logarithm of the shell's thickness round a known core, or of the equivalent radius.
    core_radius  Unless it is known, the logarithm of its ratio to the shell's thickness.
    index        The logarithm of the equivalent index above the medium's.
    core_index   With that, the logarithm of the core's index above the medium's over the shell's.

    Attributes:
        coating: The names of those that say how the sphere is layered, and not how large or strong it is.
        drawn: Points that are spread as the priors are.
    """

    def __init__(self, priors: Priors, optics: Optics) -> None:
        super().__init__(priors, optics)
        self._medium, self._bounds = optics.medium_index, {name: priors.bounds(name) for name in LAYERED}
        self._at = {name: self.names.index(name) for name in LAYERED if name in self.names}
        inset = INSET * (priors.high - priors.low)
        self._walls = priors.low + inset, priors.high - inset

        shell, core = (np.ptp(np.log(priors.quantile(name, ONE_SD))) for name in ("radius", "core_radius"))
        flat = {name for name in self._at if priors.free[name].flat}
        self._by_thickness = core < KNOWN * shell
        self._by_fraction = not self._by_thickness and "core_radius" in self._at
        self._sized = self._by_fraction and "radius" in flat and core * KNOWN < shell
        above = min(self._bounds["index"][0], self._bounds["core_index"][0]) >= self._medium
        self._blended = self._by_fraction and {"index", "core_index"} <= flat and above

        changed = {
            "radius": self._by_thickness or self._sized,
            "core_radius": self._by_fraction,
            "index": self._blended,
            "core_index": self._blended,
        }
        coating = ("index", "core_index") if self._by_thickness else ("core_radius", "core_index")
        self.coating = tuple(name for name in coating if name in self._at)
        self.drawn = self.points(solids.possible_draws(priors))
        for at in (self._at[name] for name in LAYERED if changed[name]):
            values = self.drawn[:, at]
            lower, self.middle[at], upper = np.quantile(values, ONE_SD)
            self.width[at] = (upper - lower) / 2
            self.precision[at, at] = self.width[at] ** -2
            self.low[at], self.high[at] = values.min() - BEYOND, values.max() + BEYOND
        for at in map(self._at.__getitem__, self.coating):
            self.precision[at, at] = max(self.precision[at, at], (TILE / 2) ** -2)

    def points(self, theta: np.ndarray) -> np.ndarray:
        points, at = super().points(theta), self._at
        radius, index, core_radius, core_index = (self._read(theta, name) for name in LAYERED)
        thickness = np.log(np.maximum(radius - core_radius, TINY))
        if self._by_thickness:
            points[..., at["radius"]] = thickness
        if not self._by_fraction:
            return points
        points[..., at["core_radius"]] -= thickness
        fraction = self._fraction(points)
        scale, contrast = equivalent(fraction, index - self._medium, core_index - self._medium)
        if self._sized:
            points[..., at["radius"]] += np.log(scale)
        if self._blended:
            points[..., at["core_index"]] -= points[..., at["index"]]
            points[..., at["index"]] = np.log(contrast)
        return points

    def theta(self, points: np.ndarray) -> np.ndarray:
        theta, at = super().theta(self._unblended(points)), self._at
        if self._by_thickness:
            theta[..., at["radius"]] += self._read(theta, "core_radius")
        if self._sized:
            contrasts = (self._read(theta, name) - self._medium for name in ("index", "core_index"))
            theta[..., at["radius"]] /= equivalent(self._fraction(points), *contrasts)[0]
        if self._by_fraction:
            theta[..., at["core_radius"]] = self._read(theta, "radius") * self._fraction(points)
        return theta

    def log_jacobian(self, points: np.ndarray, first: int = 0) -> np.ndarray:
        """To go to the equivalent sphere only shears the logarithms, so it changes no volume."""
        logs = self._unblended(points)
        if self._by_fraction:
            radius, ratio = (
                np.log(self._read(self.theta(points), "radius")),
                logs[..., self._at["core_radius"]],
            )
            logs[..., self._at["core_radius"]] = radius - np.logaddexp(0, ratio) - np.logaddexp(0, -ratio)
            if self._sized:
                logs[..., self._at["radius"]] = radius
        return super().log_jacobian(logs, first)

    def allowed(self, theta: np.ndarray) -> np.ndarray:
        theta, at = np.clip(theta, *self._walls), self._at
        if "core_radius" in at and not self._by_thickness:
            least = self._bounds["core_radius"][0] * (1 + 1e-4)
        else:
            least = self._read(theta, "core_radius") * (1 + 1e-4)
        if "radius" in at:
            theta[..., at["radius"]] = np.maximum(theta[..., at["radius"]], least).clip(
                max=self._walls[1][at["radius"]]
            )
        if "core_radius" in at:
            most = self._read(theta, "radius") * (1 - 5e-5)
            theta[..., at["core_radius"]] = np.minimum(theta[..., at["core_radius"]], most)
        return theta

    def _unblended(self, points: np.ndarray) -> np.ndarray:
        """A copy, with each layer's own index."""
        points = np.array(points, float)
        if self._blended:
            shell, core = self._at["index"], self._at["core_index"]
            ratio = np.exp(points[..., core].clip(-50, 50))
            points[..., shell] -= np.log(equivalent(self._fraction(points), np.ones(()), ratio)[1])
            points[..., core] += points[..., shell]
        return points

    def _fraction(self, points: np.ndarray) -> np.ndarray:
        return np.exp(-np.logaddexp(0, -points[..., self._at["core_radius"]]))

    def _read(self, theta: np.ndarray, name: str) -> np.ndarray:
        return theta[..., self._at[name]] if name in self._at else np.asarray(self._bounds[name][0])
