"""Whether the best fit deserves belief: is there a sphere, and is it all that there is?"""

import dataclasses
import math

import numpy as np

from bayeslens.likelihood.noise import CorrelatedNoise, Spectrum, WhiteNoise
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.space import RingSpace
from bayeslens.likelihood.sums import Likelihood
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import MOST_UNEXPLAINED, Cause, Fit, Outside, Trail
from bayeslens.search import laplace, smears
from bayeslens.search.beyond import Beyond
from bayeslens.search.residuals import out_of_round, structure
from bayeslens.search.settling import MORE_THAN_NOISE, unsure
from bayeslens.search.whole import WholeFit

# The best of all spheres reaches a signal-to-noise ratio of about 5.5 in white noise. Speckle has few
# independent patches from which to judge its strength, so it needs more.
LEAST_SIGNIFICANCE = (7.0, 10.0)
SPECKLED = (2.0, 10.0)  # the noise's greatest power, over its mean, at which those two hold
FEWEST_FRINGES = 3.0  # with fewer in the window, the model's error can make many a wrong sphere fit


def describe(
    fit: WholeFit, ridges: list[laplace.Ridge], spectrum: Spectrum, trail: Trail, beyond: Beyond | None
) -> Fit:
    """The residual is that of the heaviest of the `ridges`.

    `beyond` is None if an earlier frame has shown that there is nothing to find there.
    """
    problem, best = fit.problem, fit.problem.scenes(fit.reference)
    heaviest = problem.scenes(laplace.heaviest(ridges))
    (model,) = problem.kernel.holograms(heaviest)
    noise = CorrelatedNoise(problem, spectrum)
    # A fit that leans on the model's error may be worse than no sphere, though there plainly is one.
    sketched = Scenes.joined(Scenes.of(problem.hologram.optics, each) for each in trail.spheres)
    images = np.vstack([problem.valid, model, problem.kernel.holograms(sketched)])
    without, *with_sphere = Likelihood(problem, problem.kernel, noise).of_images(images)
    significance = math.sqrt(max(2 * (max(with_sphere) - without), 0))
    unexplained = structure(problem, heaviest.centres[0], model, noise.weights)
    plain = Fit(
        best=best.named(problem.priors.specs),
        widening=_widening(fit) if problem.noise == "correlated" else {},
        significance=significance,
        no_sphere=too_faint(significance, spectrum.powers.max()),
        unexplained=unexplained,
        misfit=False,
        trail=trail,
    )
    if plain.no_sphere:
        return plain
    outside = _outside(beyond, fit, noise.weights, significance) if beyond else None
    lobed = out_of_round(problem, heaviest.centres[0], model, noise)
    cause = None if outside and outside.decisive else _cause(beyond, fit, ridges, significance, lobed)
    misfit = bool(cause) or unexplained > MOST_UNEXPLAINED
    return dataclasses.replace(plain, misfit=misfit, cause=cause, outside=outside)


def _outside(beyond: Beyond, fit: WholeFit, weights: np.ndarray, significance: float) -> Outside | None:
    """Of two wrong spheres one is always the better, so the other is named only if it is no misfit itself."""
    problem, rival = fit.problem, beyond.rival()
    if not rival or smears.blurred(rival.scene) or smears.of_the_camera(problem, rival.scene, significance):
        return None
    (model,) = problem.kernel.holograms(rival.scene)
    return rival.outside if structure(problem, fit.centre, model, weights) < MOST_UNEXPLAINED else None


def _cause(
    beyond: Beyond | None, fit: WholeFit, ridges: list[laplace.Ridge], significance: float, lobed: bool
) -> Cause | None:
    """What is wrong with a fit, if that can be told: the camera, the microscope, the light or the search."""
    problem, best = fit.problem, fit.problem.scenes(laplace.heaviest(ridges))
    if smear := smears.of_the_camera(problem, best, significance):
        return smear
    if beyond and problem.model == "lens" and beyond.microscope_explains:
        return "calibration" if beyond.microscope == "calibrated" else "microscope"
    if "apodization" in problem.priors.hidden and smears.needs_blur(
        fit, ridges, fit.excess > MORE_THAN_NOISE
    ):
        return "blur"
    if fit.far_off:
        return "model"
    if fit.excess > MORE_THAN_NOISE and _fringes(problem, best) < FEWEST_FRINGES:
        return "window"
    if lobed:
        return "lobes"
    return "lattice" if unsure(fit) else None


def _fringes(problem: Problem, scene: Scenes) -> float:
    """The wavelengths by which the sphere is farther from the window's last pixel than from its centre."""
    reach, defocus = problem.raster.distances(scene.centres[0]).max(), abs(scene.defocus[0])
    return float((math.hypot(reach, defocus) - defocus) / (2 * math.pi))


def too_faint(significance: float, speckle: float) -> bool:
    return bool(significance < np.interp(speckle, SPECKLED, LEAST_SIGNIFICANCE))


def _widening(fit: WholeFit) -> dict[str, float]:
    problem = fit.problem
    white = WholeFit(problem, RingSpace(problem, WhiteNoise(problem.valid), fit.centre), fit.reference)
    ratios = np.sqrt(np.diag(fit.covariance()) / np.diag(white.covariance()))
    return dict(zip(problem.priors.shown, ratios.tolist(), strict=False))
