"""The search of the whole prior, on the coarse model of the inner rings: a grid, then basin hopping."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from bayeslens.search import hops
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.coatings import recoated
from bayeslens.search.grid import IN_FOCUS, LARGE_SPHERES, SMALL_SPHERES, USUAL, WHOLE, Grid, Mesh
from bayeslens.search.hopping import explore
from bayeslens.search.minima import LIKE_SPHERE, SAME_SPHERE, Minima, spheres_among, winnow

Coarse = Minima[CoarseFit]

# Shares of the signal that a fit leaves. The right sphere leaves a few per cent of a real hologram's. So can
# a wrong one, but only if it is large or near the focus.
GOOD, POOR = 3e-4, 0.08
LARGE = 24.0  # k × radius from which a sphere is large in that sense
MOST_HOPS = 8


def search(grid: Grid) -> Coarse:
    """With finer meshes too, if a better minimum may be left."""
    found = explore(first_look(grid), hop, MOST_HOPS)
    meshes = _finer_meshes(found) if in_doubt(found) else []
    if found.best.sphere.coated and unexplained(found) > GOOD:
        meshes.append(SMALL_SPHERES.layered(found.best))
    return explore(from_meshes(grid, meshes, found) or found, hop, MOST_HOPS) if meshes else found


def first_look(grid: Grid, doubting: bool = True) -> Coarse:
    """The minima nearest to the grid's best scenes. If `doubting`, a poor fit tries large spheres too."""
    found = from_meshes(grid, [SMALL_SPHERES]) or from_meshes(grid, [LARGE_SPHERES])
    assert found  # every sphere is small or large
    meshes = [IN_FOCUS] if near_focus(found) else []
    if (doubting and in_doubt(found)) or found.best.size[0] > LARGE:
        meshes.append(LARGE_SPHERES)
    found = from_meshes(grid, meshes, found) or found
    # A good fit near the focus does not stand for a sphere that is very far from it.
    usual, whole = (np.abs(grid.problem.priors.quantile("z", ends)).max() for ends in (USUAL, WHOLE))
    if whole > 1.1 * usual and (abs(found.best.sphere.z[0]) > 0.4 * usual or unexplained(found) > POOR / 2):
        far = SMALL_SPHERES.beyond(usual * found.best.microscope.wavenumber[0])
        return from_meshes(grid, [far], found) or found
    return found


def from_meshes(grid: Grid, meshes: list[Mesh], found: Coarse | None = None) -> Coarse | None:
    """The minima nearest to each mesh's best scenes, with those already `found`. None if there are none."""
    for mesh in meshes:
        if len(scenes := grid.best(mesh)):
            fit = grid.fit.suiting(scenes[0], at_least=found.objective.reach if found else 0)
            new = winnow(fit, grid.problem.points(scenes), keep=mesh.count // 8, last=4)
            found = new.merged(fit.carried(found)) if found else new
    return found


def hop(minima: Coarse, point: np.ndarray, random: np.random.Generator) -> Iterator[Coarse]:
    """Each kind of start is winnowed apart, so that a rough start of one is not lost to the other kinds."""
    fit, problem = minima.objective, minima.objective.problem
    scene = problem.scenes(point)
    near = hops.other_turns(problem, scene), hops.other_microscopes(problem, scene)
    yield winnow(fit, np.vstack([point, *near, hops.resonances(fit, point, random, 3000)]))
    if len(mirrored := hops.mirror_images(problem, scene)):
        yield winnow(fit, mirrored, keep=3)
    if scene.sphere.coated:
        yield winnow(fit, recoated(problem, scene, random.random((32, 2))))


def candidates(found: Coarse) -> np.ndarray:
    """The spheres that deserve an exact fit, once what the best leaves is taken for the model's error."""
    problem = found.objective.problem
    lenient = found.objective.allowing(found.costs[0])
    points = lenient.carried(found).within(100.0)
    # The coarse model cannot rank near neighbours, nor the two sides of the focus, so each has its places.
    spheres = spheres_among(problem, points, LIKE_SPHERE)
    same_side = (z := problem.scenes(spheres).sphere.z) * z[0] > 0
    neighbours = spheres_among(problem, points, SAME_SPHERE)
    chosen = np.vstack([neighbours[:6], spheres[same_side][:8], spheres[~same_side][:4]])
    return chosen[np.sort(np.unique(chosen, axis=0, return_index=True)[1])]


def unexplained(found: Coarse) -> float:
    return found.objective.unexplained(found.costs[0])


def in_doubt(found: Coarse) -> bool:
    """Whether a better minimum may be left."""
    plain = found.best.size[0] < LARGE and not near_focus(found)
    return unexplained(found) > (POOR if plain else GOOD)


def _finer_meshes(found: Coarse) -> list[Mesh]:
    """Of the whole prior if the fit is poor, and otherwise of what it may stand for."""
    meshes, poor = [SMALL_SPHERES.finer(), LARGE_SPHERES.finer()], unexplained(found) > POOR
    if not poor:
        meshes = [dataclasses.replace(mesh.around(found.best), rare=True) for mesh in meshes]
    if poor or near_focus(found):
        aberrations = found.objective.problem.priors.quantile("aberration", np.array([0.16, 0.84]))
        meshes += [dataclasses.replace(IN_FOCUS, aberration=each) for each in np.unique([0, *aberrations])]
    return meshes


def near_focus(found: Coarse) -> bool:
    return abs(found.best.defocus[0]) < IN_FOCUS.heights[-1]
