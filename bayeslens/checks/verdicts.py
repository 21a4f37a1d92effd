"""Whether the best fit deserves belief: is there a sphere, and is it all that there is?"""

import dataclasses
import math

import numpy as np

from bayeslens.checks import several, smears
from bayeslens.checks.beyond import OWN, Beyond
from bayeslens.checks.residuals import out_of_round, structure
from bayeslens.checks.significance import gains, too_faint
from bayeslens.likelihood.noise import Noise
from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import MOST_UNEXPLAINED, Cause, Fit, Outside
from bayeslens.runtime.watching import tell
from bayeslens.search.descent import LeastSquares, levelled
from bayeslens.search.found import Found
from bayeslens.search.inner import LARGE
from bayeslens.search.warm import warm_start
from bayeslens.search.whole import WholeFit

MORE_THAN_NOISE = 8.0  # the log of the odds that the model errs at all
FEWEST_FRINGES = 3.0  # with fewer in the window, the model's error can make many a wrong sphere fit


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
        return several.judge(fit, noise)

    heaviest, trail = problem.scenes(found.modes.heaviest), warm_start(found.coarse)
    # A fit that leans on the model's error may be worse than no sphere, though there plainly is one.
    others = [Scenes.of(problem.hologram.optics, each) for each in trail.spheres]
    images = problem.kernel.holograms(Scenes.joined([heaviest, *others]))
    significance = math.sqrt(max(*gains(problem, noise, images, problem.valid), 0))
    plain = Fit(
        best=fit.scene.named(problem.priors.specs),
        widening=_widening(fit) if problem.noise == "correlated" else {},
        significance=significance,
        no_sphere=too_faint(significance, density.spectrum),
        unexplained=structure(problem, heaviest.centres[0], images[0], noise.weights),
        misfit=False,
        of_coma=fit.owed_to_coma(),
        trail=trail,
    )
    if plain.no_sphere:
        return plain

    # An earlier frame, or the joint fit of this sphere's frames, may have looked beyond the priors already.
    by_a_frame = found.followed and earlier and not earlier.outside
    by_a_joint_fit = loose and not set(OWN).isdisjoint(loose.priors.correlated.names)
    beyond = None if by_a_frame or by_a_joint_fit else Beyond(found, loose)
    outside = _outside(beyond, fit, noise, significance) if beyond else None
    cause = None if outside and outside.decisive else _cause(found, beyond, noise, significance)
    misfit = bool(cause) or plain.unexplained > MOST_UNEXPLAINED
    return dataclasses.replace(plain, misfit=misfit, cause=cause, outside=outside)


def _outside(beyond: Beyond, fit: WholeFit, noise: Noise, significance: float) -> Outside | None:
    """Of two wrong spheres one is always the better, so the other is named only if it is no misfit itself."""
    problem, rival = fit.problem, beyond.rival()
    if not rival or smears.blurred(rival.scene) or smears.of_the_camera(problem, rival.scene, significance):
        return None
    (model,) = problem.kernel.holograms(rival.scene)
    return rival.outside if structure(problem, fit.centre, model, noise.weights) < MOST_UNEXPLAINED else None


def _cause(found: Found, beyond: Beyond | None, noise: Noise, significance: float) -> Cause | None:
    """What is wrong with a fit, if that can be told: the camera, the microscope, the light or the search."""
    fit, problem = found.fit, found.fit.problem
    best, more_than_noise = problem.scenes(found.modes.heaviest), fit.weighting.excess > MORE_THAN_NOISE
    if smear := smears.of_the_camera(problem, best, significance):
        return smear
    if beyond and problem.model == "lens" and beyond.microscope_explains:
        return "calibration" if beyond.microscope == "calibrated" else "microscope"
    if "apodization" in problem.priors.hidden and smears.needs_blur(fit, found.modes, more_than_noise):
        return "blur"
    if fit.far_off:
        return "model"
    if more_than_noise and _fringes(problem, best) < FEWEST_FRINGES:
        return "window"
    if out_of_round(problem, best.centres[0], problem.kernel.holograms(best)[0], noise):
        return "lobes"
    # A large sphere's neighbour on the lattice may explain what this one leaves.
    return "lattice" if more_than_noise and best.size[0] > LARGE else None


def _fringes(problem: Problem, scene: Scenes) -> float:
    """The wavelengths by which the sphere is farther from the window's last pixel than from its centre."""
    reach, defocus = problem.raster.distances(scene.centres[0]).max(), abs(scene.defocus[0])
    return float((math.hypot(reach, defocus) - defocus) / (2 * math.pi))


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
