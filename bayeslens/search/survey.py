"""The mode search: all that happens before sampling. It uses no seed, so a posterior is one density."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from bayeslens.likelihood import noise, target
from bayeslens.likelihood.problem import INFLATED, Problem
from bayeslens.likelihood.space import RingSpace
from bayeslens.likelihood.sums import CorrelatedLikelihood, Likelihood
from bayeslens.likelihood.target import Setting, Target
from bayeslens.outcomes import Fit, Shared
from bayeslens.search import laplace, modes, verdicts, warm
from bayeslens.search.beyond import OWN, Beyond
from bayeslens.search.centre import find_centre
from bayeslens.search.coatings import spread
from bayeslens.search.faint import reconsider
from bayeslens.search.minima import spheres_among
from bayeslens.search.settling import persist, settle
from bayeslens.search.whole import Anchored, WholeFit
from bayeslens.watching import tell

RIVAL = 1e-3  # the weight above which another ridge calls for tempering
REACH = 12.0  # of the expansion, in standard deviations of the centre
WIDEST_REACH = 2.0  # and in radians of the finest fringe
# Of the expansion's log-likelihood, at the points where it is tried before use, and of its fall from the
# peak. The model's error excuses far greater changes than noise does, and the sums follow those less well.
TOLERANCES = {"white": (0.02, 0.001), "correlated": (0.5, 0.05), INFLATED: (0.02, 0.001)}
TRIALS = 8  # such points

Whole = TypeVar("Whole", bound=Anchored)


@dataclass(frozen=True)
class Groundwork:
    """What the pixels give with no model: the centre of their rings, and their noise."""

    centre: np.ndarray
    spectrum: noise.Spectrum
    likelihood: Likelihood
    space: RingSpace

    @classmethod
    def of(cls, problem: Problem) -> "Groundwork":
        centre = find_centre(problem)
        spectrum = noise.learn(problem, centre)
        likelihood = target.likelihood_of(problem, spectrum)
        if isinstance(likelihood, CorrelatedLikelihood):
            return cls(centre, spectrum, likelihood, likelihood.discrepancy)
        return cls(centre, spectrum, likelihood, RingSpace(problem, likelihood.noise, centre))


@dataclass(frozen=True)
class Survey(Generic[Whole]):
    """The target, the fit about its best mode, all its modes, and what `verdicts` made of the best."""

    target: Target
    whole: Whole
    ridges: list[laplace.Ridge]
    fit: Fit
    shared: Shared | None = None

    @property
    def has_rivals(self) -> bool:
        """Whether any mode that matters is another sphere, and not just another minimum in beta."""
        heads = np.array([ridge.means[0] for ridge in self.ridges if ridge.weights.sum() > RIVAL])
        return len(spheres_among(self.target.problem, heads, coarse=True)) > 1


def survey(problem: Problem, earlier: Fit | None = None, loose: Problem | None = None) -> Survey:
    """`earlier` is the fit of the same sphere in another frame.

    If `problem` holds still what many frames share, `loose` is the one that gives those their priors.
    """
    ground = Groundwork.of(problem)
    centre, spectrum, likelihood, space = ground.centre, ground.spectrum, ground.likelihood, ground.space

    tell("searching", 0, 5)
    followed = modes.follow(problem, centre, earlier.trail) if earlier and earlier.trail else None
    inner, found = followed or modes.search(problem, centre)
    tell("searching", 1, 5)
    whole, minima = persist(*reconsider(*settle(problem, space, modes.candidates(inner, found))))
    if problem.priors.makeup.layers > 1:
        minima = spread(whole, minima)

    tell("searching", 2, 5)
    setting = Setting(reference=whole.reference, reach=0.0, inflation=whole.inflation)
    chosen = expand(
        whole,
        lambda reach: target.build(problem, likelihood, spectrum, dataclasses.replace(setting, reach=reach)),
    )
    tell("searching", 3, 5)
    settled = followed and earlier and not earlier.outside
    judged = loose and not set(OWN).isdisjoint(loose.priors.correlated.names)  # the sphere, by its own fit
    beyond = None if settled or judged else Beyond(whole, likelihood, spectrum, inner, found, loose)
    ridges = laplace.ridges(whole, minima, chosen)
    tell("searching", 4, 5)
    fit = verdicts.describe(whole, ridges, spectrum, warm.trail(inner, found), beyond)
    return Survey(chosen, whole, ridges, fit)


def expand(fit: WholeFit, target_of: Callable[[float], Target]) -> Target:
    """The target whose sums reach farthest and yet agree with the pixels, at the centres that matter."""
    problem, optics = fit.problem, fit.problem.hologram.optics
    covariance, reference = fit.covariance(), problem.scenes(fit.reference)
    placed = np.isin(problem.priors.names, ("x", "y"))
    sd = np.sqrt(np.diag(covariance))[placed].max(initial=1e-4 * optics.pixel_size)
    beta = reference.microscope.beta[0] if problem.model == "lens" else math.pi / 2
    reach = min(REACH * sd, WIDEST_REACH / (optics.wavenumber * math.sin(beta)))
    # The pixels' own cubics are rough at 1e-7 of the intensity, which shows if there is next to no noise.
    tolerance, of_fall = TOLERANCES[problem.noise]
    tolerance += 1e-4 / math.sqrt(fit.variance)

    random = np.random.default_rng(0)
    points = random.multivariate_normal(fit.reference, covariance, TRIALS, check_valid="ignore")
    scenes = problem.scenes(points.clip(problem.coordinates.low, problem.coordinates.high))
    shifts = random.uniform(-1, 1, (TRIALS, 2))
    for _ in range(3):
        chosen = target_of(reach)
        scenes = scenes.moved_to(reference.centres + shifts * min(reach, 3 * sd))
        exact = chosen.by_pixels(scenes)
        fall = np.abs(chosen.likelihood(reference) - exact)
        if (np.abs(chosen.likelihood(scenes) - exact) < tolerance + of_fall * fall).all():
            return chosen
        reach /= 2
    return target_of(0.0)
