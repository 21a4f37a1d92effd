"""The mode search for one sphere: first on the inner rings, and then on the whole window."""

from collections.abc import Iterator

import numpy as np

from bayeslens.likelihood import noise
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Target
from bayeslens.outcomes import WarmStart
from bayeslens.runtime.threads import meanwhile
from bayeslens.runtime.watching import tell
from bayeslens.search import hops, inner, rim, warm
from bayeslens.search.centre import find_centre
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.coatings import spread
from bayeslens.search.found import Found
from bayeslens.search.grid import Grid
from bayeslens.search.hopping import explore
from bayeslens.search.laplace import MOST_MODES, modes_at
from bayeslens.search.minima import WORTH_KEEPING, Minima, nearest, spheres_among, winnow
from bayeslens.search.whole import WholeFit, refined

FAINT = 150.0  # twice the signal-to-noise ratio up to which speckle has misled the coarse model


def find_modes(problem: Problem, earlier: WarmStart | None = None) -> Found:
    """`earlier` is what another frame found of the same sphere."""
    centre = find_centre(problem)
    followed = warm.follow(problem, centre, earlier) if earlier else None
    searching = meanwhile(inner.search, [] if followed else [Grid(CoarseFit.about(problem, centre))])
    density = Density(problem, noise.learn(problem, centre))
    tell("searching", 0, 3)
    coarse = followed or next(searching)

    tell("searching", 1, 3)
    minima = refined(problem, density, problem.scenes(inner.candidates(coarse)))
    minima = explore(_with_small_spheres(minima), _hop, inner.MOST_HOPS)
    if problem.priors.makeup.layers > 1:
        minima = spread(minima, MOST_MODES)

    tell("searching", 2, 3)
    target = Target(problem, density, minima.points[0])
    fit = WholeFit(problem, target.form)
    return Found(target, fit, modes_at(target, fit, minima.within(WORTH_KEEPING)), coarse, bool(followed))


def _with_small_spheres(minima: Minima[WholeFit]) -> Minima[WholeFit]:
    """The coarse model takes noise for white, so in speckle it can overlook a faint spot near the focus."""
    fit, problem = minima.objective, minima.objective.problem
    signal = problem.level * (problem.kernel.holograms(fit.scene) - 1)
    if np.vdot(signal, fit.density.noise.weigh(signal)) > FAINT**2 * fit.weighting.variance:
        return minima
    points = problem.points(
        hops.small_spheres(problem.scenes(problem.coordinates.middle).moved_to(fit.centre))
    )
    return minima.merged(winnow(fit, points[fit.squares.cost(points).argsort()[: 2 * hops.FOLLOWED]]))


def _hop(minima: Minima[WholeFit], point: np.ndarray, random: np.random.Generator) -> Iterator[Minima]:
    """To what the coarse model cannot see: the wave from the rim, and the fine lattice of a large sphere."""
    fit, problem = minima.objective, minima.objective.problem
    # Under an edge that may be soft, most minima in beta are ripples on a plateau, and a few will do.
    yield rim.scan(fit, point, rim.FEWEST if "soft_edge" in problem.priors.free else MOST_MODES)
    if (point != minima.points[0]).any():
        return
    scene = problem.scenes(point)
    if len(others := spheres_among(problem, minima.points)[1:]):
        # A sphere may have fallen behind only because its start had the rim in a wrong place.
        yield nearest(
            fit, problem.points(problem.scenes(others).replace(**scene.named(("beta", "soft_edge")))), 6
        )
    if fit.improvable and scene.size[0] > inner.LARGE:
        starts = hops.other_turns(problem, scene, 4), hops.resonances(fit, point, random, 600)
        yield winnow(fit, np.vstack(starts), keep=4, last=4)
