"""The rarer hypotheses of the default priors: that the image is blurred, and that the sphere absorbs.

Each is searched from the minima of the plainer one, and the two are weighed by Laplace's approximation to
their evidence. A parameter is added to the posterior only if its hypothesis has real weight.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import Spec
from bayeslens.model.scene import Scenes
from bayeslens.priors import defaults
from bayeslens.priors.distributions import Priors
from bayeslens.search import inner
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.grid import IN_FOCUS, LARGE_SPHERES, SMALL_SPHERES, Grid
from bayeslens.search.hopping import explore
from bayeslens.search.laplace import COUNTS, log_masses
from bayeslens.search.minima import WORTH_KEEPING, Minima, nearest, spheres_among
from bayeslens.search.whole import WholeFit

Whole = Minima[WholeFit]

DYES = np.array([3e-3, 3e-2])  # absorptions from which a descent starts
STARTS = 3  # spheres


def with_rarer_kinds(plain: Whole, coarse: inner.Coarse, searched: Callable[[Whole], Whole]) -> Whole:
    """The minima under whichever priors count. `searched` finds all that some first minima lead to."""
    clear = _or_blurred(plain, searched)
    priors = clear.objective.problem.priors
    if not _may_absorb(priors):
        return clear
    problem = assuming(clear.objective.problem, blurred=False, absorbing=True)
    spheres = _spheres(clear)
    dyed = spheres[np.repeat(np.arange(len(spheres)), len(DYES))].replace(
        absorption=np.tile(DYES, len(spheres))
    )
    found = _from(clear, problem, Scenes.joined([dyed, *_strongly_absorbing(problem, clear, coarse)]))
    if _log_odds(found, clear, defaults.ABSORBING) < math.log(COUNTS):
        return clear

    found = _or_blurred(searched(found), searched)
    if _log_odds(found, clear, defaults.ABSORBING) > -math.log(COUNTS):
        return found
    problem = found.objective.problem
    both = problem.with_priors(problem.priors.replaced(_clear_or_absorbing(priors)))
    scenes = (each.objective.problem.scenes(each.within(WORTH_KEEPING)) for each in (found, clear))
    return _from(found, both, Scenes.joined(scenes))


def assuming(problem: Problem, *, blurred: bool, absorbing: bool) -> Problem:
    """Under these hypotheses, as far as its priors leave them open."""
    priors = problem.priors
    specs = {"blur": defaults.BLUR} if blurred and _may_be_blurred(priors) else {}
    specs |= _absorbing(priors) if absorbing and _may_absorb(priors) else {}
    return problem.with_priors(priors.replaced(specs)) if specs else problem


def possible_priors(problem: Problem) -> Iterator[dict[str, Spec]]:
    """All those that a search of this `problem` may end with."""
    for blurred in (False, True):
        priors = assuming(problem, blurred=blurred, absorbing=False).priors
        yield priors.specs
        if _may_absorb(priors):
            yield from (priors.specs | _absorbing(priors), priors.specs | _clear_or_absorbing(priors))


def _may_absorb(priors: Priors) -> bool:
    """Plainer models and coated spheres stay clear, as does a sphere whose index is known."""
    uniform = priors.makeup.layers == 1 and "index" in priors.free
    return uniform and priors.imperfect and "absorption" not in {*priors.given, *priors.free}


def _may_be_blurred(priors: Priors) -> bool:
    return priors.imperfect and "blur" in priors.specs and "blur" not in {*priors.given, *priors.free}


def _absorbing(priors: Priors) -> dict[str, Spec]:
    """The priors of a sphere that absorbs, where they differ from those of a clear one."""
    index = {} if "index" in priors.given else {"index": defaults.absorbing_index(priors.specs["index"])}
    return index | {"absorption": defaults.ABSORPTION}


def _clear_or_absorbing(priors: Priors) -> dict[str, Spec]:
    clear = priors.specs | {"absorption": defaults.NO_ABSORPTION}
    specs = {
        name: defaults.either(clear[name], spec, priors.limits[name])
        for name, spec in _absorbing(priors).items()
    }
    return specs | ({"index": specs["index"] | {"by_absorption": True}} if "index" in specs else {})


def _or_blurred(sharp: Whole, searched: Callable[[Whole], Whole]) -> Whole:
    """A blur's prior holds sharp images too. A sharp fit takes a blur for an apodization."""
    problem = sharp.objective.problem
    if not _may_be_blurred(problem.priors):
        return sharp
    spheres = _spheres(sharp)
    usual = problem.priors.quantile("apodization", np.array(0.5))
    starts = spheres.replace(blur=spheres.microscope.apodization - usual, apodization=usual)
    found = _from(sharp, assuming(problem, blurred=True, absorbing=False), starts)
    return searched(found) if _log_odds(found, sharp, defaults.BLURRED) > math.log(10 * COUNTS) else sharp


def _strongly_absorbing(problem: Problem, clear: Whole, coarse: inner.Coarse) -> list[Scenes]:
    """Starts from the grid, if the clear fit leaves room for so rare a sphere to gain."""
    fit, own = clear.objective, coarse.objective
    if fit.weighting.excess + fit.tension < math.log(COUNTS / defaults.ABSORBING) + 2:
        return []
    meshes = [SMALL_SPHERES, LARGE_SPHERES]
    if inner.unexplained(coarse) < inner.POOR:
        meshes = [mesh.around(clear.best) for mesh in (*meshes, IN_FOCUS)]
    grid = Grid(CoarseFit(problem, own.rings, own.reach))
    found = inner.from_meshes(grid, [dataclasses.replace(mesh, rare=True) for mesh in meshes])
    if not found:
        return []
    to_beat = own.out_to(found.objective.reach).carried(coarse)
    gain = (to_beat.costs[0] - found.costs[0]) / to_beat.objective.leniency(to_beat.costs[0])
    if gain < -WORTH_KEEPING or found.best.sphere.absorption[0] < DYES[0]:  # which has its own starts
        return []
    found = explore(found, inner.hop, inner.MOST_HOPS if gain > -2 * math.log(defaults.ABSORBING) else 1)
    return [problem.scenes(spheres_among(problem, found.points)[:STARTS])]


def _spheres(minima: Whole) -> Scenes:
    problem = minima.objective.problem
    return problem.scenes(spheres_among(problem, minima.within(WORTH_KEEPING))[:STARTS])


def _from(known: Whole, problem: Problem, starts: Scenes) -> Whole:
    """The minima of another `problem` on the same pixels as those that are `known`."""
    fit = WholeFit(problem, known.objective.form)
    return fit.adapted(nearest(fit, problem.points(starts.moved_to(known.best.centres)), 6))


def _log_odds(rarer: Whole, plainer: Whole, share: float) -> float:
    """Of the one against the other, by the heaviest of their first minima."""
    first, second = (log_masses(each.objective, each.points[:STARTS]).max() for each in (rarer, plainer))
    return float(math.log(share) + first - second)
