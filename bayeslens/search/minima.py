"""Sets of local minima of a radial fit, and how starts are narrowed down to them."""

from dataclasses import dataclass

import numpy as np

from bayeslens.model.parameters import PARAMETERS
from bayeslens.search.radial import RadialFit

WORTH_KEEPING = 30.0  # χ² above the best


@dataclass(frozen=True)
class Minima:
    """Distinct local minima of one `RadialFit`, best first."""

    points: np.ndarray
    costs: np.ndarray


def refit(fit: RadialFit, points: np.ndarray) -> Minima:
    """The minima of `fit` nearest to `points`, which may have been found about another centre."""
    scenes = fit.problem.scenes(points).moved_to(fit.centre)
    return merge(fit, Minima(*fit.squares.descend(fit.problem.points(scenes), 12, damping=1e-4)))


def winnow(fit: RadialFit, starts: np.ndarray, keep: int = 6, settle: bool = True) -> Minima:
    """Descend from all the starts a little, and from the more promising of them further."""
    points = starts
    for iterations in (2, 4, 20 if settle else 4):
        minima = merge(fit, Minima(*fit.squares.descend(points, iterations)))
        points = minima.points[: max(keep, len(points) // 3)]
    return minima


def merge(fit: RadialFit, *groups: Minima) -> Minima:
    """Pool minima, and keep the best of any that are within a small part of a fringe of each other."""
    points = np.vstack([group.points for group in groups])
    costs = np.hstack([group.costs for group in groups])
    order = costs.argsort(kind="stable")
    points, costs = fit.problem.lifted(points[order]), costs[order]
    distinct = _first_of_each(20 * points / strides(fit))
    return Minima(points[distinct], costs[distinct])


def strides(fit: RadialFit) -> np.ndarray:
    """About how far apart neighbouring minima lie, in each coordinate."""
    k = fit.problem.hologram.optics.wavenumber
    usual = {name: each.stride for name, each in PARAMETERS.items() if each.stride < np.inf} | {"z": 10 / k}
    widths = zip(fit.problem.priors.names, fit.problem.coordinates.width, strict=True)
    return np.array([min(usual.get(name, width), 2 * width) for name, width in widths])


def spheres_among(fit: RadialFit, minima: Minima) -> np.ndarray:
    """The points of `minima` with only the best tooth of each comb in beta."""
    others = [name != "beta" for name in fit.problem.priors.names]
    return minima.points[_first_of_each(5 * (minima.points / strides(fit))[:, others])]


def _first_of_each(scaled: np.ndarray) -> np.ndarray:
    """Which rows are at least 1, in some column, from every row before them."""
    alike = np.abs(scaled[:, None] - scaled).max(axis=2, initial=0) < 1
    return np.flatnonzero(~np.tril(alike, -1).any(axis=1))
