"""The mode search for the frames that a track folder of format 1 still lacks."""

import dataclasses
import math

import numpy as np

from bayeslens.format1 import mirror, modes, target
from bayeslens.format1.noise import Learned, estimate, learn_growth, uncorrelated
from bayeslens.format1.polish import polish
from bayeslens.format1.sandwich import Sandwich
from bayeslens.likelihood.noise import WhiteNoise, weights_of
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.space import RingSpace
from bayeslens.model.scene import Scenes
from bayeslens.search import laplace, residuals, verdicts, warm
from bayeslens.search.centre import find_centre
from bayeslens.search.fit import Fit, Mirror, Trail
from bayeslens.search.minima import promising
from bayeslens.search.settling import settle
from bayeslens.search.survey import Survey, expand


def survey(problem: Problem, earlier: Fit | None = None) -> Survey:
    centre = find_centre(problem)
    inner, found = modes.search(problem, centre, earlier)
    verdict = mirror.judge(inner, found)
    side = verdict.side if verdict else 0
    candidates = promising(problem, found.points)
    candidates = candidates[side * problem.scenes(candidates).sphere.z >= 0]

    first = _learn(problem, candidates[0])
    inflation = first.noise.typical if problem.noise == "correlated" else 1.0
    whole, minima = settle(
        problem, RingSpace(problem, WhiteNoise(first.noise.weights), centre), candidates, inflation, ties=0
    )
    learned = _learn(problem, whole.reference)
    setting = target.Setting(
        reference=learned.point,
        variance=learned.variance,
        growth=learned.growth,
        mixing=learned.mixing,
        variances=learned.noise.variances,
        reach=0.0,
        side=side,
    )
    chosen = expand(whole, lambda reach: target.build(problem, dataclasses.replace(setting, reach=reach)))
    fit = _describe(problem, learned, verdict, warm.trail(inner, found))
    return Survey(chosen, whole, laplace.ridges(whole, minima, chosen), fit)


def _learn(problem: Problem, start: np.ndarray) -> Learned:
    weights = problem.valid
    if problem.noise == "correlated":
        (model,) = problem.kernel.holograms(problem.scenes(start))
        weights = weights_of(problem, model, learn_growth(problem, model))
    return estimate(problem, polish(problem, weights, start))


def _describe(problem: Problem, learned: Learned, verdict: mirror.Verdict | None, trail: Trail) -> Fit:
    best, names, noise = problem.scenes(learned.point), problem.priors.specs, learned.noise
    with_sphere, without = Sandwich(problem, noise)(Scenes.joined([best, best.replace(alpha=0)]))
    significance = math.sqrt(max(2 * (with_sphere - without), 0))
    no_sphere = verdicts.too_faint(significance, noise.variances.max(initial=1))
    unexplained = residuals.structure(problem, best.centres[0], learned.tangents[0], noise.weights)
    wide, white = (
        np.diag(learned.covariance(problem, each)) for each in (noise, uncorrelated(problem.valid))
    )
    widening = dict(zip(problem.priors.names, np.sqrt(wide / white).tolist(), strict=True))
    return Fit(
        best=best.named(names),
        widening=widening if problem.noise == "correlated" else {},
        significance=significance,
        no_sphere=no_sphere,
        unexplained=unexplained,
        misfit=unexplained > residuals.MOST_UNEXPLAINED and not no_sphere,
        trail=trail,
        mirror=Mirror(verdict.mirror.named(names), float(verdict.aberration), bool(verdict.side))
        if verdict
        else None,
    )
