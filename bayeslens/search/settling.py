"""From the inner rings' candidates to the minima of the whole window, under the run's own noise."""

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.space import RingSpace
from bayeslens.model.scene import Scenes
from bayeslens.search.hopping import step
from bayeslens.search.laplace import MOST_MODES
from bayeslens.search.minima import WORTH_KEEPING, Fitting, Minima, merge, promising, refit, spheres_among
from bayeslens.search.modes import PLAIN
from bayeslens.search.scans import scan
from bayeslens.search.whole import WholeFit

MORE_THAN_NOISE = 8.0  # the log of the odds that the model errs at all
SHARP_RIM = 0.015  # the soft edge below which the rim sends out a wave
BETTER = 5.0  # the χ² below the reference of a minimum about which all is settled again
ROUNDS = 4
SETTLED = 0.5  # the χ² by which the best minimum may still be below the reference
RIVALS_SCANNED, TIES = 3, 5
WIDE, SOFT = (
    np.array([0.6, 0.75, 0.9]),
    np.array(0.92),
)  # quantiles of beta and of its soft edge, on the plateau
FEW = 6  # minima in beta that are followed until the best sphere is known


def settle(
    problem: Problem, space: RingSpace, starts: np.ndarray, inflation: float = 1.0, ties: int = TIES
) -> tuple[WholeFit, Minima]:
    """The fit about its own best minimum, and all the minima that matter.

    The rim's wave can part spheres that fit alike, so up to so many more `ties` are scanned along beta.
    """
    fit, minima = anchor(problem, space, starts, inflation)
    spheres = spheres_among(problem, minima.points, coarse=True)
    rivals = spheres[:RIVALS_SCANNED]
    near = fit.squares.cost(rivals) < minima.costs[0] + 3 * WORTH_KEEPING
    minima = merge(problem, minima, *(scan(fit, point, FEW) for point in rivals[near]))
    if ties and len(others := np.vstack([rivals[~near], spheres[RIVALS_SCANNED:]])):
        # A sphere may have fallen behind only because its start had the rim in a wrong place.
        rim = problem.scenes(minima.points[0]).named(("beta", "soft_edge"))
        again = refit(fit, problem.points(problem.scenes(others).replace(**rim)))
        tied = again.points[again.costs < minima.costs[0] + WORTH_KEEPING]
        scanned = [scan(fit, point, FEW) for point in spheres_among(problem, tied, coarse=True)[:ties]]
        minima = merge(problem, minima, again, *scanned)

    fit, minima = anchor(
        problem, space, minima.points[minima.costs < minima.costs[0] + 2 * WORTH_KEEPING], inflation
    )
    rivals = spheres_among(problem, minima.points, coarse=True)[:RIVALS_SCANNED]
    rivals = rivals[fit.squares.cost(rivals) < minima.costs[0] + WORTH_KEEPING]
    # With a soft edge, most minima in beta are ripples on a plateau, and the sampler needs only a few.
    most = MOST_MODES // 8 if "soft_edge" in problem.priors.free else MOST_MODES
    scanned = [scan(fit, point, most // len(rivals)) for point in rivals]
    return fit, merge(problem, minima, *scanned, *(plateau(fit, point) for point in rivals))


def persist(fit: WholeFit, minima: Minima) -> tuple[WholeFit, Minima]:
    """Hop on the whole window, for as long as that helps a fit that the sketch may have misled.

    The sketch cannot see the wave from a sharp rim, nor rank the fine lattice of a large sphere.
    """
    problem = fit.problem
    for attempt in range(ROUNDS):
        sharp = problem.scenes(fit.reference).microscope.soft_edge[0] < SHARP_RIM
        if fit.strained and (sharp or _large(fit)):
            minima = step(fit, minima, attempt)
        if minima.costs[0] > fit.squares.cost(fit.reference[None])[0] - BETTER:
            break
        fit, minima = settle(problem, fit.space, promising(problem, minima.points))
    return fit, minima


def unsure(fit: WholeFit) -> bool:
    """Whether the sphere is so large that a neighbour on its lattice may explain what this fit leaves."""
    return fit.excess > MORE_THAN_NOISE and _large(fit)


def _large(fit: WholeFit) -> bool:
    return bool(fit.problem.scenes(fit.reference).size[0] > PLAIN)


def plateau(fit: Fitting, point: np.ndarray) -> Minima:
    """The best fits of this sphere under apertures so wide and soft that their edges leave no trace.

    None need be a minimum, and yet together they may hold most of the posterior.
    """
    problem = fit.problem
    if not {"beta", "soft_edge"} <= set(problem.priors.free):
        return Minima(point[None], fit.squares.cost(point[None]))
    betas, soft = problem.priors.quantile("beta", WIDE), problem.priors.quantile("soft_edge", SOFT)
    usual = problem.priors.quantile("secondary_aberration", np.array(0.5))
    scenes = problem.scenes(point).replace(beta=betas, soft_edge=soft)
    starts = problem.points(Scenes.joined([scenes, scenes.replace(secondary_aberration=usual)]))
    return Minima(*fit.squares.holding("beta", "soft_edge").descend(starts, 6, damping=1e-4))


def anchor(
    problem: Problem, space: RingSpace, points: np.ndarray, inflation: float = 1.0
) -> tuple[WholeFit, Minima]:
    """The fit about the best minimum that `points` lead to, at the share of error that suits it."""
    fit, minima = _descended(WholeFit(problem, space, points[0], inflation), points, inflation)
    if fit.share != 1:
        return fit, minima
    # For a bright sphere even the least error is vast beside the noise. It leaves the fit so loose that the
    # residual calls for that error, though the model may need none at all a little way off.
    strict = WholeFit(problem, space, fit.reference, inflation, erring=False)
    (point,) = refit(strict, fit.reference[None]).points
    other = WholeFit(problem, space, point, inflation)
    if other.cost > fit.cost - BETTER:
        return fit, minima
    return _descended(other, np.vstack([point, minima.points]), inflation)


def _descended(fit: WholeFit, points: np.ndarray, inflation: float) -> tuple[WholeFit, Minima]:
    """Descend from `points`, and again for as long as the best of them moves the fit's reference."""
    problem, space = fit.problem, fit.space
    for _ in range(ROUNDS):
        minima = refit(fit, points)
        gain = fit.squares.cost(fit.reference[None])[0] - minima.costs[0]
        if gain < SETTLED:
            break
        fit, points = WholeFit(problem, space, minima.points[0], inflation), minima.points
        points = points[minima.costs < minima.costs[0] + max(gain, 10 * WORTH_KEEPING)]
    else:
        minima = refit(fit, points)
    return fit, minima
