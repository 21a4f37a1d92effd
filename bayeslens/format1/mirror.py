"""Which side of the focus the sphere is on, when an imperfect lens makes that a close call.

A sphere's rings look much like those of a mirror image: a smaller sphere of far higher index, as far from
the focus on the other side. Only the spacing of the outer rings tells the two apart, and spherical
aberration changes just that spacing. So on a real microscope the mirror image can fit a perfect lens better
than the sphere does, by a margin that no noise explains. Fitting each again with the aberration free
settles it: one then fits far better than the other.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.format1.noise import estimate
from bayeslens.format1.radial import RadialFit
from bayeslens.likelihood.priors import Priors
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.specs import Stored
from bayeslens.model.scene import Scenes
from bayeslens.search.minima import Minima

ABERRATIONS = (-400.0, 400.0)
CLEAR_OF_FOCUS = 30.0  # the least k |z| at which a sphere has a mirror image
CLOSE = 2.0  # the two are looked into if their χ² are within this factor
DECISIVE = 25.0  # a difference of χ², in units of the correlated noise


@dataclass(frozen=True)
class Verdict:
    """The lens has about this `aberration`, and so `mirror` fits a perfect one about as well or better.

    `side` is 1 if the sphere is above the focus all the same, −1 if it is below, and 0 if that stays open.
    """

    side: int
    mirror: Scenes
    aberration: float


def judge(fit: RadialFit, minima: Minima) -> Verdict | None:
    """None if the lens shows no flaw, the sphere has no such rival, or the user has given the aberration."""
    problem = fit.problem
    if (
        problem.model != "lens"
        or "aberration" in problem.priors.given
        or minima.costs[0] * fit.tempering < 2 * fit.white_cost
    ):
        return None
    scenes = problem.scenes(minima.points)
    heights = scenes.defocus
    (opposite,) = np.nonzero(heights * np.sign(heights[0]) < -CLEAR_OF_FOCUS)
    pair = [0, *opposite[:1]]
    if abs(heights[0]) < CLEAR_OF_FOCUS or len(pair) < 2 or minima.costs[pair[1]] > CLOSE * minima.costs[0]:
        return None

    priors = {name: Stored(spec) for name, spec in problem.priors.specs.items()} | {"aberration": ABERRATIONS}
    imperfect = Problem(problem.hologram, Priors(priors, problem.hologram, "lens"), "lens", "white")
    freed = RadialFit(imperfect, fit.centre, fit.count)
    costs, aberrations = np.array([_with_aberration(freed, scenes[row]) for row in pair]).T
    winner, loser = costs.argsort()
    perfect = minima.costs[pair]
    enough = DECISIVE * estimate(problem, minima.points[pair[winner]]).noise.typical / fit.tempering
    if perfect[winner] - costs[winner] < enough or perfect[loser] - perfect[winner] > 2 * enough:
        return None
    if costs[loser] - costs[winner] < enough:
        return Verdict(0, scenes[pair[1]], aberrations[winner])
    return Verdict(int(np.sign(heights[pair[winner]])), scenes[pair[loser]], aberrations[winner])


def _with_aberration(fit: RadialFit, scene: Scenes) -> tuple[float, float]:
    """The least χ² near `scene`, and its aberration. Aberration often passes for a narrow aperture."""
    starts = scene.replace(beta=scene.microscope.beta + np.array([0.0, 0.15, 0.35]))
    points, costs = fit.squares.descend(fit.problem.points(starts), 15, damping=1e-3)
    return costs.min(), fit.problem.scenes(points[costs.argmin()]).microscope.aberration[0]
