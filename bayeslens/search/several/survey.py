"""The mode search for several spheres: all that happens before sampling. It uses no seed."""

import itertools

import numpy as np
from scipy import optimize

from bayeslens.likelihood import labels, noise
from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.search.minima import spheres_among, winnow
from bayeslens.search.several.building import build, rivals_of, with_a_small_one
from bayeslens.search.several.fits import ReducedFit, RoughFit
from bayeslens.search.several.settling import settle
from bayeslens.search.several.verdicts import describe
from bayeslens.search.survey import Survey

SETTLED = 5  # rough minima that are fitted to the whole window
CONTENDING = 60.0  # the rough χ² above the best within which they lie
MOVED = 2.0  # in u, beyond which the noise was learned about other centres than the spheres'
SAME_X = 1.0  # pixels within which two spheres' order in x is left to their priors
BEYOND = 0.01  # how far a radius or an index lies beyond its prior for that to count as one sd


def survey(problem: Problem) -> Survey[ReducedFit]:
    built = build(problem)
    starts = _numbered(problem, Scenes.joined([built, with_a_small_one(problem, built[0])]))
    minima = winnow(RoughFit(problem, starts[0]), problem.points(starts[:-1]), keep=SETTLED)
    contending = minima.points[minima.costs < minima.costs[0] + CONTENDING]
    points = spheres_among(problem, contending, coarse=True)[:SETTLED]

    spectrum = _noise(problem, problem.scenes(points[0]))
    found = settle(problem, spectrum, np.vstack([points, problem.points(starts[-1])]))
    best = problem.scenes(found.fit.reference)
    moved = problem.hologram.optics.wavenumber * np.abs(best.centres - spectrum.centre).max() > MOVED
    if moved or not _increasing(problem, best.sphere.x[0]):  # a rival has won, with a sphere elsewhere
        starts = _numbered(problem, Scenes.joined([best, rivals_of(problem, best)]))
        spectrum = _noise(problem, starts[0])
        found = settle(
            problem, spectrum, spheres_among(problem, problem.points(starts), coarse=True)[:SETTLED]
        )
    return Survey(found.target, found.fit, found.ridges, describe(found.fit, spectrum))


def _noise(problem: Problem, best: Scenes) -> noise.Spectrum:
    (model,) = problem.valid * problem.kernel.holograms(best)
    return noise.learn_about(problem, best.centres[0], model * (problem.data @ model) / (model @ model))


def _increasing(problem: Problem, x: np.ndarray) -> np.ndarray:
    return np.asarray((np.diff(x) > -SAME_X * problem.hologram.optics.pixel_size).all(axis=-1))


def _numbered(problem: Problem, found: Scenes) -> Scenes:
    """The first of `found` numbered by increasing x, and the others as is nearest to that."""
    spheres, count, box = found.apart(), found.count, problem.coordinates
    orders = spheres.sphere.x[:count].argsort()[list(itertools.permutations(range(count)))]
    ordered = spheres[orders[_increasing(problem, spheres.sphere.x[orders])].ravel()].together(count)
    points = problem.points(ordered)
    beyond = ((problem.scenes(points).table - ordered.table) / BEYOND) ** 2
    (first,) = labels.places(ordered[(box.strain(points) + beyond.sum(axis=1)).round(3).argmin()])

    rows = [
        row * count + optimize.linear_sum_assignment(((first[:, None] - places) ** 2).sum(axis=2))[1]
        for row, places in enumerate(labels.places(found))
    ]
    return spheres[np.concatenate(rows)].together(count)
