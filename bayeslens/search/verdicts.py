"""Whether the best fit deserves belief: is there a sphere, and is it all that there is?"""

import dataclasses
import math

import numpy as np

from bayeslens.likelihood.noise import CorrelatedNoise, Spectrum, WhiteNoise
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.space import RingSpace
from bayeslens.likelihood.sums import Likelihood
from bayeslens.model.scene import Scenes
from bayeslens.search import laplace, smears
from bayeslens.search.beyond import Beyond
from bayeslens.search.fit import Cause, Fit, Outside, Trail
from bayeslens.search.settling import MORE_THAN_NOISE, unsure
from bayeslens.search.whole import WholeFit

# The best of all spheres reaches a signal-to-noise ratio of about 5.5 in white noise. Speckle has few
# independent patches from which to judge its strength, so it needs more.
LEAST_SIGNIFICANCE = (7.0, 10.0)
SPECKLED = (2.0, 10.0)  # the noise's greatest power, over its mean, at which those two hold
# Single real spheres leave up to about 0.07, and touching pairs 0.3 or more.
MOST_UNEXPLAINED = 0.15
FEWEST_FRINGES = 3.0  # with fewer in the window, the model's error can make many a wrong sphere fit
RING = 2.5  # the width of a ring, in u
LOBES = 9  # patterns round a ring that are measured, from none
CORE = 0.7  # the share of the sphere's power that counts as at the sphere
MARGIN = 3.0  # times the usual residual, beyond which there is structure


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
    cause = None if outside and outside.decisive else _cause(beyond, fit, ridges, significance)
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
    beyond: Beyond | None, fit: WholeFit, ridges: list[laplace.Ridge], significance: float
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


def structure(problem: Problem, centre: np.ndarray, model: np.ndarray, weights: np.ndarray) -> float:
    """The power of the structure that `model` leaves in the residual, as a share of the sphere's own."""
    level = (weights * model) @ problem.data / ((weights * model) @ model)
    residual = problem.valid * (problem.data / level - model)
    across, down = problem.raster.offsets(*centre)
    place = (across + 1j * down[:, None]).astype(np.complex64).ravel()
    ring = (np.abs(place) / RING).astype(np.intp)
    counts = np.bincount(ring, problem.valid) + 1e-9
    signal = np.bincount(ring, problem.valid * (model - 1) ** 2) + 1e-30

    # A cluster or an ellipsoid leaves rings with 2, 3 or 4 lobes, and wrong optics leave plain rings. Noise
    # feeds every number of lobes alike. One lobe is left out, since uneven illumination makes that.
    powers, wave, turn = [], residual.astype(np.complex64), place / (np.abs(place) + 1e-9)
    for lobes in range(LOBES):
        sums = np.bincount(ring, wave.real) ** 2 + np.bincount(ring, wave.imag) ** 2
        powers.append((2 if lobes else 1) * (sums / counts).sum())
        wave *= turn
    lobed = (max(powers[0], *powers[2:5]) - MARGIN * np.median(powers[1:])) / signal.sum()

    # Anything else shows as a residual that is far larger at the sphere than away from it.
    squares = np.bincount(ring, weights * residual**2)
    inner = signal.cumsum() - signal < CORE * signal.sum()
    elsewhere = squares[~inner].sum() / max(counts[~inner].sum(), 1)
    local = (squares[inner].sum() - MARGIN * elsewhere * counts[inner].sum()) / signal[inner].sum()
    return float(max(lobed, local / MARGIN, 0))
