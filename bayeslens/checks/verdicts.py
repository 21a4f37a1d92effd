"""Whether the best fit deserves belief: is there a sphere, and is it all that there is?"""

import dataclasses
import math

import numpy as np
from scipy import special

from bayeslens.checks import several
from bayeslens.checks.beyond import OWN, Beyond
from bayeslens.checks.residuals import unexplained
from bayeslens.checks.significance import gains, too_faint
from bayeslens.likelihood.asymmetry import SDS
from bayeslens.likelihood.noise import Noise
from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import MOST_UNEXPLAINED, Fit, Outside
from bayeslens.runtime.watching import tell
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.found import Found
from bayeslens.search.laplace import listed, log_masses
from bayeslens.search.warm import warm_start
from bayeslens.search.whole import WholeFit

RARE = 1e-4  # the tail of the priors that lies beyond their usual range


def judge(found: Found, earlier: Fit | None = None, loose: Problem | None = None) -> Fit:
    """The residual is that of the heaviest mode.

    Args:
        earlier: The verdict on the same sphere in another frame.
        loose: If the problem holds still what many frames share, the one that gives those their priors.
    """
    tell("checking the fit", 0, 1)
    fit, problem, density = found.fit, found.fit.problem, found.fit.density
    noise = density.noise if density.noise.correlated else Noise.of(problem, density.spectrum)
    if not found.coarse:
        return several.judge(found, noise)

    heaviest, trail = found.modes.heaviest, warm_start(found.coarse)
    # A fit that leans on the model's error may be worse than no sphere, though there plainly is one.
    others = [Scenes.of(problem.hologram.optics, each) for each in trail.spheres]
    images = np.vstack([fit.image(heaviest), problem.kernel.holograms(Scenes.joined(others))])
    # If the model's error alone is as likely, the draws would be of spheres that cannot be seen.
    is_seen = log_masses(fit, heaviest[None])[0] > density.of_images(problem.valid[None])[0]
    significance = math.sqrt(max(*gains(problem, noise, images, problem.valid), 0))
    plain = Fit(
        best=fit.scene.named(problem.priors.specs),
        widening=_widening(fit) if problem.noise == "correlated" else {},
        significance=significance,
        no_sphere=too_faint(significance, density.spectrum),
        unexplained=unexplained(problem, noise, fit.centre, images[0]) * _rarity(fit, heaviest)
        if is_seen
        else 1.0,
        misfit=False,
        of_coma=fit.owed_to_coma(),
        of_model_error=fit.owed_to_model_error(),
        asymmetries=fit.asymmetries(),
        lighter=listed(problem, found.modes),
        trail=trail,
    )
    if plain.no_sphere:
        return plain

    # An earlier frame, or the joint fit of this sphere's frames, may have looked beyond the priors already.
    by_a_frame = found.followed and earlier and not earlier.outside
    by_a_joint_fit = loose and not set(OWN).isdisjoint(loose.priors.correlated.names)
    beyond = None if by_a_frame or by_a_joint_fit else Beyond(found, loose)
    outside = _outside(beyond, fit, noise) if beyond else None
    other_microscope = bool(beyond and not outside and problem.model == "lens" and beyond.microscope_explains)
    negative = bool(beyond and problem.model == "lens" and beyond.is_negative())
    misfit = negative or other_microscope or plain.unexplained > MOST_UNEXPLAINED
    return dataclasses.replace(
        plain, misfit=misfit, other_microscope=other_microscope, negative=negative, outside=outside
    )


def _rarity(fit: WholeFit, point: np.ndarray) -> float:
    """How far beyond the priors' usual range a fit has had to go, as a ratio of χ² that is at least 1.

    A dimer can pass for a dense sphere under a wildly astigmatic lens. So a rare fit may leave less.
    """
    problem, terms = fit.problem, fit.problem.asymmetry.terms if fit.problem.asymmetry else 0 * SDS
    chi2 = problem.coordinates.cost(point[None])[0] + np.sum((terms / SDS) ** 2)
    return max(float(chi2 / special.chdtri(len(point) + len(SDS), RARE)), 1.0)


def _outside(beyond: Beyond, fit: WholeFit, noise: Noise) -> Outside | None:
    """Of two wrong spheres one is always the better, so the other is named only if it is no misfit itself."""
    if not (rival := beyond.outside()):
        return None
    model = rival[1].image(rival[1].reference)
    return rival[0] if unexplained(fit.problem, noise, fit.centre, model) < MOST_UNEXPLAINED else None


def _widening(fit: WholeFit) -> dict[str, float]:
    """Each parameter's sd, over what white noise would give."""
    problem, reference = fit.problem, fit.reference[None]

    def residuals(points: np.ndarray, sd: float = 1.0) -> np.ndarray:
        images = problem.kernel.holograms(problem.scenes(points))
        images *= problem.valid
        return levelled(images, problem.data / sd)

    sd = float(np.linalg.norm(residuals(reference))) / math.sqrt(problem.count) + 1e-12
    (white,) = LeastSquares(lambda points: residuals(points, sd), problem.coordinates).covariance(reference)
    ratios = np.sqrt(np.diag(fit.covariance()) / np.diag(white))
    return dict(zip(problem.priors.shown, ratios.tolist(), strict=False))
