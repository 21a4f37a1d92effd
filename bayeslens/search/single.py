"""The mode search for one sphere: first on the inner rings, and then on the whole window."""

from collections.abc import Iterator

import numpy as np

from bayeslens.likelihood import noise
from bayeslens.likelihood.asymmetry import Asymmetry
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Target
from bayeslens.outcomes import WarmStart
from bayeslens.runtime.watching import tell
from bayeslens.search import asymmetry, hops, inner, rim, warm
from bayeslens.search.centre import find_centre
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.coatings import spread
from bayeslens.search.found import Found
from bayeslens.search.grid import Grid
from bayeslens.search.hopping import explore
from bayeslens.search.hypotheses import with_rarer_kinds
from bayeslens.search.laplace import MOST_MODES, modes_at
from bayeslens.search.minima import WORTH_KEEPING, Minima, nearest, spheres_among, winnow
from bayeslens.search.whole import WholeFit, refined

MOST_CORRECTIONS = 2
MISLEADING = 0.02  # of the signal: a change in the rings' means that may bring another sphere to the fore


def find_modes(problem: Problem, earlier: WarmStart | None = None) -> Found:
    """`earlier` is what another frame found of the same sphere."""
    tell("searching", 0, 3)
    coarse, followed = _on_inner_rings(problem, earlier)

    tell("searching", 1, 3)
    minima = on_whole_window(_density_about(coarse), coarse)
    if start := asymmetry.better_start(minima.objective):
        coarse = _corrected(coarse, asymmetry.fitted(minima.objective.problem, start))
        minima = on_whole_window(_density_about(coarse), coarse)

    tell("searching", 2, 3)
    problem = minima.objective.problem
    target = Target(problem, minima.objective.density, minima.points[0])
    fit = WholeFit(problem, target.form)
    return Found(target, fit, modes_at(target, fit, minima.within(WORTH_KEEPING)), coarse, followed)


def _on_inner_rings(problem: Problem, earlier: WarmStart | None) -> tuple[inner.Coarse, bool]:
    """Their minima once the lens's asymmetry is taken out, and whether the `earlier` ones were followed.

    A strong asymmetry smears the rings' means and misleads the search, which is then made again.
    """
    fit = CoarseFit.about(problem, find_centre(problem))
    for _ in range(MOST_CORRECTIONS):
        followed = warm.follow(fit, earlier) if earlier else None
        coarse = followed or inner.search(Grid(fit))
        if not problem.priors.imperfect:
            break
        coarse = _corrected(coarse, asymmetry.fitted(fit.problem, coarse.best))
        before, fit = fit, coarse.objective.out_to(fit.reach)
        if fit.change_from(before) < MISLEADING:
            break
    return coarse, bool(followed)


def _corrected(coarse: inner.Coarse, found: Asymmetry) -> inner.Coarse:
    fit = CoarseFit.about(coarse.objective.problem.corrected_for(found), found.scene.centres[0])
    return fit.out_to(coarse.objective.reach).carried(coarse)


def _density_about(coarse: inner.Coarse) -> Density:
    problem = coarse.objective.problem
    return Density(problem, noise.learn(problem, coarse.objective.centre))


def on_whole_window(density: Density, coarse: inner.Coarse) -> Minima[WholeFit]:
    """The minima that the `coarse` ones lead to, under each hypothesis that counts."""
    problem = coarse.objective.problem
    minima = refined(problem, density, problem.scenes(inner.candidates(coarse)))
    minima = explore(minima, _hop, inner.MOST_HOPS)
    if problem.priors.makeup.layers > 1:
        minima = spread(minima, MOST_MODES)
    return with_rarer_kinds(minima, coarse, lambda first: explore(first, _hop, 2))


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
