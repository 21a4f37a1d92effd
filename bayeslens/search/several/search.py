"""The mode search for several spheres: first by a rough fit, and then on the whole window."""

import itertools

import numpy as np
from scipy import optimize

from bayeslens.likelihood import noise
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.priors import labels
from bayeslens.search import asymmetry
from bayeslens.search.found import Found
from bayeslens.search.minima import WORTH_KEEPING, spheres_among, winnow
from bayeslens.search.several.building import build, rivals_of, with_a_small_one
from bayeslens.search.several.refining import refine
from bayeslens.search.several.rough import RoughFit

REFINED = 5  # rough minima that are fitted to the whole window
MOVED = 2.0  # in u, beyond which the noise was learned about other centres than the spheres'


def find_modes(problem: Problem) -> Found:
    built = build(problem)
    starts = _numbered(problem, Scenes.joined([built, with_a_small_one(problem, built[0])]))
    minima = winnow(RoughFit(problem, starts[0]), problem.points(starts[:-1]), keep=REFINED)
    points = spheres_among(problem, minima.within(2 * WORTH_KEEPING))[:REFINED]
    found = _refined(problem, np.vstack([points, problem.points(starts[-1])]))

    best, centres = found.fit.scene, found.fit.density.spectrum.centre
    moved = problem.hologram.optics.wavenumber * np.abs(best.centres - centres).max() > MOVED
    if moved or not _increasing(problem, best.sphere.x[0]):  # a rival has won, with a sphere elsewhere
        starts = _numbered(problem, Scenes.joined([best, rivals_of(problem, best)]))
        return _refined(problem, spheres_among(problem, problem.points(starts))[:REFINED])
    return found


def _refined(problem: Problem, points: np.ndarray) -> Found:
    """With the asymmetry that the first of `points` shows, and under the noise that it leaves."""
    best = problem.scenes(points[0])
    if problem.priors.imperfect:
        problem = problem.corrected_for(found := asymmetry.fitted(problem, best))
        spheres, shift = problem.scenes(points).apart(), (found.scene.centres - best.centres)[0, 0]
        points = problem.points(spheres.moved_to(spheres.centres + shift).together(best.count))
        best = found.scene
    (model,) = problem.valid * problem.kernel.holograms(best)
    model *= (problem.data @ model) / (model @ model)
    return refine(
        problem, Density(problem, noise.learn_about(problem, best.centres[0], model), model), points
    )


def _increasing(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Within a pixel, two spheres' order in x is left to their priors."""
    return np.asarray((np.diff(x) > -problem.hologram.optics.pixel_size).all(axis=-1))


def _numbered(problem: Problem, found: Scenes) -> Scenes:
    """The first of `found` numbered by increasing x, and the others as is nearest to that."""
    spheres, count, box = found.apart(), found.count, problem.coordinates
    orders = spheres.sphere.x[:count].argsort()[list(itertools.permutations(range(count)))]
    ordered = spheres[orders[_increasing(problem, spheres.sphere.x[orders])].ravel()].together(count)
    points = problem.points(ordered)
    # A radius or an index that is 0.01 beyond its prior counts as one sd.
    beyond = ((problem.scenes(points).table - ordered.table) / 0.01) ** 2
    (first,) = labels.places(ordered[(box.cost(points) + beyond.sum(axis=1)).round(3).argmin()])

    rows = [
        row * count + optimize.linear_sum_assignment(((first[:, None] - places) ** 2).sum(axis=2))[1]
        for row, places in enumerate(labels.places(found))
    ]
    return spheres[np.concatenate(rows)].together(count)
