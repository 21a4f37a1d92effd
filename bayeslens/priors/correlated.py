"""A joint prior that is normal in the parameters' coordinates, as a calibration gives.

Each of its parameters has an ordinary prior, its own margin, whose spec also lists its "correlations" with
the others. So it is stored like any prior, and one that the user gives in its place simply leaves the set.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayeslens.model.parameters import Spec


@dataclass(frozen=True, eq=False)
class Correlated:
    """The joint normal distribution of `names`, in their coordinates."""

    names: tuple[str, ...]
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def among(cls, specs: Mapping[str, Spec]) -> "Correlated":
        """Of those of `specs` that have correlations, which may be none."""
        own = {name: spec for name, spec in specs.items() if "correlations" in spec}
        mean, sd = np.reshape([_moments(spec) for spec in own.values()], (-1, 2)).T
        correlations = [[spec["correlations"].get(name, 0.0) for name in own] for spec in own.values()]
        return cls(tuple(own), mean, np.reshape(correlations, (len(own),) * 2) * np.outer(sd, sd))

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    def specs(self, floors: Mapping[str, float], tails: Mapping[str, tuple[float, float]]) -> dict[str, Spec]:
        """One in `floors` moves in its logarithm above that. One in `tails` has that `centre_and_scale`."""
        specs, correlations = {}, self.covariance / np.outer(self.sd, self.sd)
        for name, mean, sd, row in zip(
            self.names, self.mean.tolist(), self.sd.tolist(), correlations, strict=True
        ):
            if name in floors:
                family, arguments = "lognorm", [sd, floors[name], math.exp(mean)]
            elif name in tails:
                family, arguments = "johnsonsu", [-mean / sd, 1 / sd, *tails[name]]
            else:
                family, arguments = "norm", [mean, sd]
            others = dict(zip(self.names, row.tolist(), strict=True))
            specs[name] = {"distribution": family, "args": arguments, "kwds": {}, "correlations": others}
        return specs

    def log_dependence(
        self, specs: Mapping[str, Spec], values: Mapping[str, np.ndarray]
    ) -> np.ndarray | float:
        """The log of the joint density over the product of its margins, of the parameters in `values`."""
        given = [place for place, name in enumerate(self.names) if name in values]
        if len(given) < 2:
            return 0.0
        points = np.column_stack([coordinate_of(specs[self.names[i]], values[self.names[i]]) for i in given])
        scores = (points - self.mean[given]) / self.sd[given]
        correlations = (self.covariance / np.outer(self.sd, self.sd))[np.ix_(given, given)]
        excess = np.linalg.inv(correlations) - np.eye(len(given))
        return -(np.vecdot(scores @ excess, scores) + np.linalg.slogdet(correlations)[1]) / 2


def central_value(spec: Spec) -> float:
    """The median of a margin, whose coordinate is the mean."""
    return float(values_at(spec, np.array(_moments(spec)[0])))


def values_at(spec: Spec, coordinates: np.ndarray) -> np.ndarray:
    if spec["distribution"] == "lognorm":
        return spec["args"][1] + np.exp(coordinates)
    if spec["distribution"] == "johnsonsu":
        centre, scale = centre_and_scale(spec)
        return centre + scale * np.sinh(coordinates)
    return coordinates


def centre_and_scale(spec: Spec) -> tuple[float, float]:
    """Of Johnson's distribution, which is normal in asinh((value − centre) / scale)."""
    centre, scale = spec["args"][2:] or (0.0, 1.0)
    return centre, scale


def _moments(spec: Spec) -> tuple[float, float]:
    first, second, *scale = spec["args"]
    if spec["distribution"] == "lognorm":
        return math.log(scale[0]), first
    return (-first / second, 1 / second) if spec["distribution"] == "johnsonsu" else (first, second)


def coordinate_of(spec: Spec, values: np.ndarray) -> np.ndarray:
    if spec["distribution"] == "lognorm":
        return np.log(np.maximum(values - spec["args"][1], 1e-300))
    if spec["distribution"] == "johnsonsu":
        centre, scale = centre_and_scale(spec)
        return np.arcsinh((values - centre) / scale)
    return values
