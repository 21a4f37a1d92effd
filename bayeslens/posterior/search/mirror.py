"""Which side of the focus the sphere is on, when an imperfect lens makes that a close call.

A sphere's rings look much like those of a mirror image: a smaller sphere of far higher index, as far from
the focus on the other side. Only the spacing of the outer rings tells the two apart, and spherical
aberration changes just that spacing. So on a real microscope the mirror image can fit a perfect lens better
than the sphere does, by a margin that no noise explains. Fitting each again with the aberration free
settles it: one then fits far better than the other.
"""

from dataclasses import dataclass

import numpy as np

from bayeslens.model.parameters import ABERRATION, BETA, Z
from bayeslens.posterior.priors import Priors, Stored
from bayeslens.posterior.problem import Problem
from bayeslens.posterior.search.modes import Minima, inner_fit
from bayeslens.posterior.search.radial import RadialFit

ABERRATIONS = (-400.0, 400.0)
CLOSE = 2.0  # the two are tried with aberration if their χ² are within this factor
DECISIVE = 2.0  # and one is left out if its χ² is then this many times the other's
CLEAR_OF_FOCUS = 30.0  # the least k |z| at which a sphere has a mirror image


@dataclass(frozen=True)
class Verdict:
    """The sphere is on `side` (1 above the focus, −1 below), though `mirror` (9,) fits a perfect lens as well.

    `aberration` is what the lens then seems to have.
    """

    side: int
    mirror: np.ndarray
    aberration: float


def judge(fit: RadialFit, minima: Minima) -> Verdict | None:
    """None if the data need no such verdict or support none, or if the user has said what the lens is like."""
    problem = fit.problem
    if problem.model != "lens" or "aberration" in problem.priors.given:
        return None
    if not DECISIVE * fit.white_cost < minima.costs[0] < 0.1 * fit.signal:  # no flaw shows, or no sphere fits
        return None
    spheres = problem.spheres(minima.points)
    heights = problem.hologram.optics.wavenumber * spheres[:, Z]
    (opposite,) = np.nonzero((heights * heights[0] < 0) & (np.abs(heights) > CLEAR_OF_FOCUS))
    if (
        abs(heights[0]) < CLEAR_OF_FOCUS
        or not len(opposite)
        or minima.costs[opposite[0]] > CLOSE * minima.costs[0]
    ):
        return None

    pair = [0, opposite[0]]
    priors = {name: Stored(spec) for name, spec in problem.priors.specs.items()} | {"aberration": ABERRATIONS}
    imperfect = Problem(problem.hologram, Priors(priors, problem.hologram, "lens"), "lens", "white")
    freed = inner_fit(imperfect, fit.centre, fit.count)
    costs, aberrations = np.array([_with_aberration(freed, sphere) for sphere in spheres[pair]]).T
    winner, loser = costs.argsort()
    outweighed = minima.costs[pair[loser]] > 1.2 * minima.costs[pair[winner]]
    if outweighed or costs[loser] < DECISIVE * costs[winner]:
        return None
    return Verdict(int(np.sign(heights[pair[winner]])), spheres[pair[loser]], aberrations[winner])


def _with_aberration(fit: RadialFit, sphere: np.ndarray) -> tuple[float, float]:
    """The least χ² near `sphere`, and its aberration. Aberration often passes for a narrow aperture."""
    starts = np.tile(sphere, (3, 1))
    starts[:, BETA] += (0.0, 0.15, 0.35)
    points, costs = fit.squares.descend(fit.problem.points(starts), 15, damping=1e-3)
    return costs[0], fit.problem.spheres(points[:1])[0, ABERRATION]
