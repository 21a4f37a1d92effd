"""A coated sphere's own steps in the search, which first takes it to be as nearly uniform as it may be."""

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.priors.layers import TILE, LayeredCoordinates, equivalent
from bayeslens.search.minima import SPACINGS, Kind, Minima, nearest

FRACTIONS = (0.3, 0.95)  # of a start's radius, that its core has
RATIO = 2.5  # the greatest logarithm of the ratio of its two indices above the medium's


def resized(scene: Scenes, radius: np.ndarray | float, index: np.ndarray | float) -> Scenes:
    """Spheres layered as that of one `scene` is, with these radii and these mean indices along a diameter."""
    sphere = scene.sphere
    if not sphere.coated:
        return scene.replace(radius=radius, index=index)
    step = index - sphere.axial_index
    return scene.replace(
        radius=radius,
        index=sphere.index + step,
        core_radius=sphere.core_radius * radius / sphere.radius,
        core_index=sphere.core_index + step,
    )


def plainly_cored(problem: Problem, spheres: Scenes) -> Scenes:
    """`spheres` with cores whose index is as like the shell's as the priors allow."""
    fraction = np.interp(evenly(len(spheres))[:, 0], (0, 1), FRACTIONS)
    cores = {"core_radius": fraction * spheres.sphere.radius, "core_index": spheres.sphere.index}
    cored = spheres.replace(**_in_bulk(problem, cores))
    return cored.replace(radius=np.maximum(cored.sphere.radius, cored.sphere.core_radius))


def recoated(problem: Problem, scene: Scenes, shares: np.ndarray) -> np.ndarray:
    """The points of equivalent spheres that are layered in other ways, one to a row of `shares` (n, 2)."""
    sphere, medium = scene.sphere, scene.microscope.medium_index
    fraction, ratio = np.interp(shares[:, 0], (0, 1), FRACTIONS), np.exp(RATIO * (2 * shares[:, 1] - 1))
    was = equivalent(sphere.core_radius / sphere.radius, sphere.index - medium, sphere.core_index - medium)
    scale, contrast = equivalent(fraction, np.ones(()), ratio)
    radius, shell = sphere.radius * was[0] / scale, np.sign(scene.delay) * was[1] / contrast
    values = {
        "radius": radius,
        "index": medium + shell,
        "core_radius": fraction * radius,
        "core_index": medium + ratio * shell,
    }
    return problem.points(scene.replace(**_in_bulk(problem, values)))


def spread(minima: Minima[Kind], most: int) -> Minima[Kind]:
    """The likeliest of `minima`, and a fit in each tile of the coating's coordinates.

    A tiny core, a thin shell, a shell like the medium and two like indices all make much the same uniform
    sphere. None of these need be a minimum, and the sampler must know of them all.
    """
    problem, box = minima.objective.problem, minima.objective.problem.coordinates
    assert isinstance(box, LayeredCoordinates)
    if not box.coating:
        return minima
    coating = np.isin(box.names, box.coating)
    starts = np.where(coating, box.drawn[_one_a_tile(box.drawn[:, coating])[: 2 * most]], minima.points[0])
    found = minima.merged(nearest(minima.objective, starts, 4))
    # The descent sees no flat prior, and in these coordinates those are far from flat.
    priors = problem.priors.log_density(box.theta(found.points)) + box.log_jacobian(found.points)
    costs = found.costs - box.cost(found.points) - 2 * priors
    points, costs = found.points[costs.argsort()], np.sort(costs)
    scenes = problem.scenes(points)
    spheres = scenes.size / SPACINGS["size"], scenes.delay / SPACINGS["delay"], scenes.sphere.z > 0
    tiles = _one_a_tile(np.column_stack([points[:, coating], *spheres]))
    kept = np.union1d(tiles, np.arange(min(len(points), most // 3)))
    return Minima(found.objective, points[kept], costs[kept])


def _one_a_tile(points: np.ndarray) -> np.ndarray:
    """The rows that are the first in their tiles, in order."""
    return np.sort(np.unique(np.floor(points / TILE), axis=0, return_index=True)[1])


def _in_bulk(problem: Problem, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each held to the bulk of its prior, if that has a peak, and else to its bounds."""
    priors = problem.priors
    peaked = {name for name, prior in priors.free.items() if not prior.flat}
    bulk = np.array([0.02, 0.98])
    return {
        name: np.clip(value, *(priors.quantile(name, bulk) if name in peaked else priors.bounds(name)))
        for name, value in values.items()
    }


def evenly(count: int) -> np.ndarray:
    """Points that fill the unit square evenly, however many are taken."""
    return (0.5 + np.outer(np.arange(count), 1.324717957244746 ** -np.arange(1.0, 3.0))) % 1
