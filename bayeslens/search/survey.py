"""Everything that happens before sampling: find the modes, learn the noise, and fix the target."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.noise import Learned, estimate, learn_growth, uncorrelated, weights_of
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.target import Setting, Target
from bayeslens.model.parameters import PARAMETERS
from bayeslens.search import mirror, modes, verdicts, warm
from bayeslens.search.centre import find_centre
from bayeslens.search.comb import scan
from bayeslens.search.fit import Fit
from bayeslens.search.minima import WORTH_KEEPING, Minima, refit, spheres_among
from bayeslens.search.polish import polish
from bayeslens.search.radial import RadialFit

MOST_MODES = 96
REACH = 10.0  # of the expansion, in standard deviations of the centre
TOLERANCE = 0.02  # of the expansion's log-likelihood, at the points where it is tried before use


@dataclass(frozen=True)
class Survey:
    """The target, a normal approximation to each of its modes, and what `verdicts` made of the best.

    Attributes:
        means: (modes, free), in the coordinates, heaviest first.
        covariances: (modes, free, free).
        weights: Each mode's share of the posterior, by Laplace's approximation.
        fit: As `verdicts.describe` gives it.
    """

    target: Target
    means: np.ndarray
    covariances: np.ndarray
    weights: np.ndarray
    fit: Fit

    @property
    def has_rivals(self) -> bool:
        """Whether any mode that matters is another sphere, and not just another tooth of beta."""
        apart = np.abs(self.means - self.means[0]) > 6 * np.sqrt(np.diag(self.covariances[0]))
        apart[:, [name == "beta" for name in self.target.problem.priors.names]] = False
        return bool(apart[self.weights > 1e-3].any())


def survey(problem: Problem, earlier: Fit | None = None) -> Survey:
    """`earlier` is the `fit` of the same sphere in another frame."""
    centre = find_centre(problem)
    found = warm.search(problem, centre, earlier.trail) if earlier and earlier.trail else None
    inner, minima = found or modes.search(problem, centre)
    trail = warm.trail(inner, minima)
    verdict = mirror.judge(inner, minima)
    side = verdict.side if verdict else 0
    candidates = spheres_among(inner, minima)
    candidates = candidates[side * problem.scenes(candidates).sphere.z >= 0][:12]

    for _ in range(3):  # until the noise has been learned at the best of the modes
        learned = _learn(problem, candidates[0])
        noise = learned.noise if problem.noise == "correlated" else uncorrelated(problem.valid)
        centre = problem.scenes(learned.point).centres[0]
        whole = RadialFit(
            problem, noise, centre, problem.raster.panels_for(centre), learned.variance * problem.level**2
        )
        minima = scan(whole, refit(whole, np.vstack([learned.point, candidates[1:]])), MOST_MODES)
        if whole.squares.cost(learned.point[None])[0] < minima.costs[0] + 4:
            break
        candidates = spheres_among(whole, minima)[:12]

    fit = verdicts.describe(problem, learned, verdict, trail)
    covariance = learned.covariance(problem, noise)
    means, covariances = _laplace(whole, minima, covariance)
    setting = Setting(
        reference=learned.point,
        variance=learned.variance,
        growth=learned.growth,
        mixing=learned.mixing,
        variances=learned.noise.variances,
        reach=0.0,
        side=side,
    )
    del learned, noise  # some twenty images of the window
    target = _expand(problem, setting, covariance, means)
    logs = sum(target(means)) + np.linalg.slogdet(covariances)[1] / 2
    weights = np.exp(logs - logs.max())
    kept = weights.argsort(kind="stable")[::-1][: (weights > 1e-7).sum()]
    return Survey(target, means[kept], covariances[kept], weights[kept] / weights.sum(), fit)


def _learn(problem: Problem, start: np.ndarray) -> Learned:
    weights = problem.valid
    if problem.noise == "correlated":
        (model,) = problem.kernel.holograms(problem.scenes(start))
        weights = weights_of(problem, model, learn_growth(problem, model))
    return estimate(problem, polish(problem, weights, start))


def _laplace(fit: RadialFit, minima: Minima, at_best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and covariances of the minima that matter. All share the best one's centre."""
    kept = minima.costs < minima.costs[0] + WORTH_KEEPING
    means, costs = minima.points[kept][:MOST_MODES], minima.costs[kept][:MOST_MODES]
    covariances = np.tile(at_best, (len(means), 1, 1))
    if len(moving := fit.squares.moving):
        curvature = fit.curvature(means)
        covariances[:, moving], covariances[:, :, moving] = 0, 0
        if "beta" in fit.problem.priors.free:
            _add_ripple(fit, means, costs, curvature)
        covariances[:, moving[:, None], moving] = np.linalg.inv(curvature)
    return means, covariances


def _add_ripple(fit: RadialFit, means: np.ndarray, costs: np.ndarray, curvature: np.ndarray) -> None:
    """Put the true curvature in beta into `curvature`.

    The teeth of a comb are a faint wave beating with the noise, which the Jacobian alone does not see.
    """
    axis = fit.problem.priors.names.index("beta")
    place = list(fit.squares.moving).index(axis)
    steps = np.minimum(curvature[:, place, place] ** -0.5, 0.003)
    sides = np.tile(means, (2, 1, 1))
    sides[:, :, axis] = np.clip(sides[:, :, axis] + [-steps, steps], *PARAMETERS["beta"].limits)
    rise = fit.squares.cost(sides.reshape(-1, means.shape[1])).reshape(2, -1).mean(axis=0) - costs
    curvature[:, place, place] = np.maximum(curvature[:, place, place], rise / steps**2)


def _expand(problem: Problem, setting: Setting, covariance: np.ndarray, means: np.ndarray) -> Target:
    """The target with the widest expansion that agrees with the pixels across the posterior's bulk."""
    optics, reference = problem.hologram.optics, problem.scenes(setting.reference)
    sd = np.sqrt(np.diag(covariance))[np.isin(problem.priors.names, ("x", "y"))].max(
        initial=1e-4 * optics.pixel_size
    )
    beta = reference.microscope.beta[0] if problem.model == "lens" else math.pi / 2
    reach = min(REACH * sd, 2.0 / (optics.wavenumber * math.sin(beta)))
    # The pixels' own cubics are rough at 1e-7 of the intensity, which shows if there is next to no noise.
    tolerance = TOLERANCE + 1e-4 / math.sqrt(setting.variance)

    random = np.random.default_rng(0)
    points = random.multivariate_normal(setting.reference, covariance, 8, check_valid="ignore")
    points[: len(means[1:5])] = means[1:5]
    scenes = problem.scenes(np.clip(points, problem.coordinates.low, problem.coordinates.high))
    centre, shifts = reference.centres, random.uniform(-1, 1, (8, 2))
    for _ in range(3):
        target = Target(problem, dataclasses.replace(setting, reach=reach))
        scenes = scenes.moved_to(centre + shifts * min(reach, 3 * sd))
        exact = target.by_pixels(scenes)
        # Far down the slopes, an error in proportion to the fall does no harm.
        if (np.abs(target.likelihood(scenes) - exact) < tolerance + 1e-3 * (exact.max() - exact)).all():
            return target
        reach /= 2
    return Target(problem, setting)
