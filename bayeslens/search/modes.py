"""From the grid's starts to the modes of the inner rings, with more effort for as long as the fit is poor."""

import dataclasses
import math

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Trail
from bayeslens.search import warm
from bayeslens.search.grid import IN_FOCUS, LARGE_SPHERES, SMALL_SPHERES, Grid, Mesh
from bayeslens.search.hopping import GAIN, hop
from bayeslens.search.minima import Minima, merge, promising, refit, spheres_among, winnow
from bayeslens.search.sketch import Sketch, reach_for

# Shares of the signal that a fit leaves. The right sphere leaves a few per cent of a real hologram's. So can
# a wrong one, but only if it is large or near the focus.
GOOD, POOR = 3e-4, 0.08
PLAIN = 24.0  # k × radius up to which a sphere is not large in that sense
CARRIED = 24  # spheres that are taken from one sketch to another
CONTENDING = 100.0  # χ² above the best
NEIGHBOURS = 6
TIED, RIVALS = 8.0, 3  # χ² above the best, and how many runners-up, from which to hop as well
ABERRATIONS = np.array([0.16, 0.84])  # quantiles that it tries near the focus


def search(problem: Problem, centre: np.ndarray) -> tuple[Sketch, Minima]:
    """Search the whole prior."""
    grid = Grid(problem, centre)
    found = _hopped(grid, *glance(grid))
    if problem.priors.makeup.layers > 1:
        found = _layered(grid, *found)
    if in_doubt(*found):
        return _harder(grid, *found)
    return _from_rivals(grid, *found, TIED)


def glance(grid: Grid, doubting: bool = True) -> tuple[Sketch, Minima]:
    """The minima nearest to the grid's best scenes. If `doubting`, a poor fit tries large spheres too."""
    found = look(grid, SMALL_SPHERES) or look(grid, LARGE_SPHERES)
    assert found  # every sphere is small or large
    if _near_focus(*found):
        found = look(grid, IN_FOCUS, found) or found
    if (doubting and in_doubt(*found)) or grid.problem.scenes(found[1].points[0]).size[0] > PLAIN:
        found = look(grid, LARGE_SPHERES, found) or found
    return found


def follow(problem: Problem, centre: np.ndarray, earlier: Trail) -> tuple[Sketch, Minima] | None:
    """As `search`, but only near what an `earlier` frame found, if that will do."""
    sketch = Sketch(problem, centre, _reach_of(Scenes.of(problem.hologram.optics, earlier.spheres[0])))
    minima = warm.follow(sketch, earlier)
    return (sketch, minima) if minima else None


def candidates(sketch: Sketch, minima: Minima) -> np.ndarray:
    """The spheres that deserve an exact fit, once what the best leaves is taken for the model's error."""
    problem, lenient = sketch.problem, sketch.allowing(minima.costs[0])
    starts = [spheres_among(problem, minima.points, coarse)[:CARRIED] for coarse in (True, False)]
    minima = refit(lenient, np.unique(np.vstack(starts), axis=0))
    points = minima.points[minima.costs < minima.costs[0] + CONTENDING]
    # The sketch cannot rank near neighbours, and they must not crowd out other spheres either.
    others = promising(problem, spheres_among(problem, points, coarse=True))
    chosen = np.vstack([others, spheres_among(problem, points)[:NEIGHBOURS]])
    return chosen[np.sort(np.unique(chosen, axis=0, return_index=True)[1])]


def look(grid: Grid, mesh: Mesh, known: tuple[Sketch, Minima] | None = None) -> tuple[Sketch, Minima] | None:
    """Add the minima that are nearest to a mesh's best scenes to those `known`. None if it has none."""
    problem, (scenes, costs) = grid.problem, grid.best(mesh)
    if not len(scenes):
        return None
    sketch = grid.sketch(max(_reach_of(scenes[costs.argmin()]), known[0].reach if known else 0))
    minima = winnow(sketch, problem.points(scenes), keep=mesh.count // 8, settle=False)
    return sketch, merge(problem, minima, _carried(sketch, *known)) if known else minima


def _hopped(grid: Grid, sketch: Sketch, minima: Minima) -> tuple[Sketch, Minima]:
    """Hop, on the rings that the best sphere calls for."""
    for _ in range(2):
        suited = grid.sketch(_reach_of(grid.problem.scenes(minima.points[0])))
        sketch, minima = suited, hop(suited, _carried(suited, sketch, minima))
        if _reach_of(grid.problem.scenes(minima.points[0])) <= sketch.reach:
            break
    return sketch, minima


def _layered(grid: Grid, sketch: Sketch, minima: Minima) -> tuple[Sketch, Minima]:
    """Try spheres that are far from uniform, unless the fit leaves nothing for them to explain."""
    if sketch.unexplained(minima.costs[0]) < GOOD:
        return sketch, minima
    found = look(grid, SMALL_SPHERES.layered(grid.problem.scenes(minima.points[0])), (sketch, minima))
    return _hopped(grid, *found) if found else (sketch, minima)


def _harder(grid: Grid, sketch: Sketch, minima: Minima) -> tuple[Sketch, Minima]:
    """Finer meshes, more starts from each, and hops from the runners-up as well."""
    problem, found = grid.problem, (sketch, minima)
    scene, poor = problem.scenes(minima.points[0]), sketch.unexplained(minima.costs[0]) > POOR
    meshes = [mesh.finer() for mesh in (SMALL_SPHERES, LARGE_SPHERES)]
    if not poor:
        meshes = [mesh.around(scene) for mesh in meshes]
    if poor or _near_focus(*found):
        aberrations = np.unique([0, *problem.priors.quantile("aberration", ABERRATIONS)])
        meshes += [dataclasses.replace(IN_FOCUS, aberration=each) for each in aberrations]
    for mesh in meshes:
        found = look(grid, mesh, found) or found
    return _from_rivals(grid, *found, math.inf)


def _from_rivals(grid: Grid, sketch: Sketch, minima: Minima, within: float) -> tuple[Sketch, Minima]:
    """Hop from the runners-up that are `within` some χ² of the best, and then from any new best."""
    problem = grid.problem
    rivals = spheres_among(problem, minima.points[minima.costs < minima.costs[0] + within], coarse=True)
    hopped = (hop(sketch, refit(sketch, rival[None]), most=1) for rival in rivals[1 : 1 + RIVALS])
    merged = merge(problem, minima, *hopped)
    changed = within == math.inf or merged.costs[0] < minima.costs[0] - GAIN
    return _hopped(grid, sketch, merged) if changed else (sketch, merged)


def _carried(new: Sketch, old: Sketch, minima: Minima) -> Minima:
    return minima if new is old else refit(new, spheres_among(new.problem, minima.points)[:CARRIED])


def in_doubt(sketch: Sketch, minima: Minima) -> bool:
    """Whether a better minimum may be left."""
    plain = sketch.problem.scenes(minima.points[0]).size[0] < PLAIN and not _near_focus(sketch, minima)
    return sketch.unexplained(minima.costs[0]) > (POOR if plain else GOOD)


def _near_focus(sketch: Sketch, minima: Minima) -> bool:
    return abs(sketch.problem.scenes(minima.points[0]).defocus[0]) < IN_FOCUS.heights[-1]


def _reach_of(scene: Scenes) -> float:
    return reach_for(scene.defocus[0], scene.size[0])
