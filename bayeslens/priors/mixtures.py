"""A prior that is a weighted sum of others, as one scipy distribution.

It is stored as {"distribution": "mixture", "args": [[weight, spec, low, high], ...]}, where each part is cut
to its own ends. Only the default priors are such.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from bayeslens.model.parameters import Spec

Part = tuple[float, Spec, float, float]

# The shares of a part that lie below the edges of its bins: evenly spread, and out into both tails.
_SHARES = np.union1d(np.linspace(0, 1, 401)[1:-1], special.ndtr(np.linspace(-6.5, 6.5, 261)))


def mixture(*parts: Part) -> Spec:
    """The weights need not sum to 1."""
    return {"distribution": "mixture", "args": [list(part) for part in parts], "kwds": {}}


class Mixture(stats.rv_histogram):
    """A fine histogram, whose log-density is interpolated between the bins so that a descent has a slope."""

    def __init__(self, histogram: tuple[np.ndarray, np.ndarray], *args: Any, **options: Any) -> None:
        super().__init__(histogram, *args, **options | {"name": "mixture", "density": False})
        masses, edges = histogram
        self._middles = (edges[1:] + edges[:-1]) / 2
        self._logs = np.log(np.maximum(masses / masses.sum() / np.diff(edges), 1e-300))

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Within the support."""
        return np.asarray(np.interp(values, self._middles, self._logs))

    @classmethod
    def of(cls, parts: list[Part], frozen: Callable[[Spec], Any]) -> "Mixture":
        """`frozen` makes the distribution of a part."""
        cut: list[Any] = [
            (weight, each := frozen(spec), *each.cdf([low, high])) for weight, spec, low, high in parts
        ]
        inner = [each.ppf(below + (above - below) * _SHARES) for _, each, below, above in cut]
        ends = np.array([part[2:] for part in parts])
        beside = (ends + np.diff(ends) * (-1e-5, 1e-5)).clip(
            ends.min(), ends.max()
        )  # which keeps a step sharp
        edges = np.unique(np.hstack([*inner, *ends, *beside]))
        edges = edges[np.append(True, np.diff(edges) > 1e-7 * np.abs(edges[1:]))]
        below_each = (w * each.cdf(edges).clip(low, high) / (high - low) for w, each, low, high in cut)
        return cls((np.diff(sum(below_each)).clip(0), edges))
