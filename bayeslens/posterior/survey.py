"""Everything that happens before sampling: find the modes, learn the noise, and fix the target."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.model.parameters import BETA, X, Y, Z
from bayeslens.posterior import checks
from bayeslens.posterior.noise import Estimate, estimate, learn_growth, uncorrelated, weights_of
from bayeslens.posterior.problem import Problem
from bayeslens.posterior.search import mirror, modes, warm
from bayeslens.posterior.search.centre import find_centre
from bayeslens.posterior.search.radial import RadialFit
from bayeslens.posterior.target import Setting, Target

REACH = 10.0  # of the expansion, in standard deviations of the centre
TOLERANCE = 0.02  # of the expansion's log-likelihood, at the points where it is tried before use


@dataclass(frozen=True)
class Survey:
    """The target, a normal approximation to each of its modes, and what `checks` made of the best.

    Attributes:
        means: (modes, free), in the coordinates, best first.
        covariances: (modes, free, free).
        weights: Each mode's share of the posterior, by Laplace's approximation.
        fit: As `checks.describe` gives it.
    """

    target: Target
    means: np.ndarray
    covariances: np.ndarray
    weights: np.ndarray
    fit: dict[str, Any]


def survey(problem: Problem, earlier: dict[str, Any] | None = None) -> Survey:
    """`earlier` is the `fit` of the same sphere in another frame."""
    centre = find_centre(problem)
    found = warm.search(problem, centre, earlier["trail"]) if earlier else None
    inner, minima = found or modes.search(problem, centre)
    trail = warm.trail(inner, minima)
    verdict = mirror.judge(inner, minima)
    side = verdict.side if verdict else 0
    candidates = minima.points[side * problem.spheres(minima.points)[:, Z] >= 0][:12]

    for _ in range(3):  # until the noise has been learned at the best of the modes
        learned = _learn(problem, candidates[0])
        noise = learned.noise if problem.noise == "correlated" else uncorrelated(problem.valid)
        sphere = problem.spheres(learned.point[None])
        whole = RadialFit(
            problem, noise, sphere[0, [X, Y]], problem.raster.panels_for(sphere[:, X], sphere[:, Y])
        )
        minima = modes.scan(whole, modes.refit(whole, np.vstack([learned.point, candidates[1:]])))
        if whole.squares.cost(learned.point[None])[0] < minima.costs[0] + 4:
            break
        candidates = np.vstack([minima.points[:11], learned.point])

    covariance = learned.covariance(problem, noise)
    means, covariances, weights = _laplace(whole, minima, covariance)
    setting = Setting(
        reference=learned.point,
        variance=learned.variance,
        growth=learned.growth,
        mixing=learned.mixing,
        variances=learned.noise.variances,
        reach=0.0,
        side=side,
    )
    target = _expand(problem, setting, covariance, means[weights > 0.01])
    fit = checks.describe(problem, learned, verdict) | {"trail": trail}
    return Survey(target, means, covariances, weights, fit)


def _learn(problem: Problem, start: np.ndarray) -> Estimate:
    weights = problem.valid
    if problem.noise == "correlated":
        (model,) = problem.kernel.holograms(problem.spheres(start[None]))
        weights = weights_of(problem, model, learn_growth(problem, model))
    return estimate(problem, modes.polish(problem, weights, start))


def _laplace(
    fit: RadialFit, minima: modes.Minima, at_best: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, covariances and weights of the minima that matter. All share the best one's centre."""
    squares, coordinates = fit.squares, fit.problem.coordinates
    kept = minima.costs < minima.costs[0] + modes.WORTH_KEEPING
    means, costs = minima.points[kept][:32], minima.costs[kept][:32]
    covariances = np.tile(at_best, (len(means), 1, 1))
    if len(moving := squares.moving):
        jacobian = squares.jacobian(means, squares.residuals(means))
        covariances[:, moving], covariances[:, :, moving] = 0, 0
        curvature = jacobian @ jacobian.swapaxes(1, 2) + np.diag(coordinates.width[moving] ** -2.0)
        covariances[:, moving[:, None], moving] = np.linalg.inv(curvature)
    logs = (np.linalg.slogdet(covariances)[1] - costs) / 2 + coordinates.log_jacobian(means)
    weights = np.exp(logs - logs.max())
    return means, covariances, weights / weights.sum()


def _expand(problem: Problem, setting: Setting, covariance: np.ndarray, means: np.ndarray) -> Target:
    """The target with the widest expansion that agrees with the pixels across the posterior's bulk."""
    optics, columns = problem.hologram.optics, problem.priors.columns
    sd = np.sqrt(np.diag(covariance))[np.isin(columns, (X, Y))].max(initial=1e-4 * optics.pixel_size)
    beta = problem.spheres(setting.reference[None])[0, BETA] if problem.model == "lens" else math.pi / 2
    reach = min(REACH * sd, 2.0 / (optics.wavenumber * math.sin(beta)))
    # The pixels' own cubic tables are rough at 1e-7 of the intensity, which shows if there is next to no noise.
    tolerance = TOLERANCE + 1e-4 / math.sqrt(setting.variance)

    random = np.random.default_rng(0)
    points = random.multivariate_normal(setting.reference, covariance, 8, check_valid="ignore")
    points[: len(means[1:5])] = means[1:5]
    spheres = problem.spheres(np.clip(points, problem.coordinates.low, problem.coordinates.high))
    centre, shifts = problem.spheres(setting.reference[None])[:, [X, Y]], random.uniform(-1, 1, (8, 2))
    for _ in range(3):
        target = Target(problem, dataclasses.replace(setting, reach=reach))
        spheres[:, [X, Y]] = centre + shifts * min(reach, 3 * sd)
        exact = target.by_pixels(spheres)
        # Far down the slopes, an error in proportion to the fall does no harm.
        if (np.abs(target.likelihood(spheres) - exact) < tolerance + 1e-3 * (exact.max() - exact)).all():
            return target
        reach /= 2
    return Target(problem, setting)
