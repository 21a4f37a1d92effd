"""Whether the best fit of several spheres deserves belief: is each one needed, and are they all there is?"""

import math

import numpy as np
from scipy import fft

from bayeslens.checks.residuals import MARGIN, structure
from bayeslens.checks.significance import gains, too_faint
from bayeslens.likelihood.density import INDEPENDENT_ERRORS
from bayeslens.likelihood.noise import Noise
from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import MOST_UNEXPLAINED, Cause, Fit
from bayeslens.search.whole import WholeFit

NEAR = 25.0  # in u beyond a sphere's surface, within which a focus of the residual is at that sphere


def judge(fit: WholeFit, noise: Noise) -> Fit:
    """The significance is that of the sphere which the data need least.

    A faint sphere can stand in for a flaw of the microscope, such as coma. So each is measured against the
    noise, and against whatever else of the residual comes to a focus where it does.
    """
    problem, best, spheres, spectrum = fit.problem, fit.scene, fit.scene.apart(), fit.density.spectrum
    fewer = spheres[np.nonzero(~np.eye(best.count, dtype=bool))[1]].together(best.count - 1)
    (model,), others = problem.kernel.holograms(best), problem.kernel.holograms(fewer)
    of_all, *of_each = (-gains(problem, noise, np.vstack([problem.valid, others]), model)).clip(1e-12)

    residual = problem.data * (problem.valid @ model**2) / (model @ problem.data) - model
    powers = [
        focused(problem, spheres[row], residual, model - 1, model - others[row]) for row in range(best.count)
    ]
    left, signal, own = np.transpose(powers) + np.array([[0], [1e-30], [1e-30]])
    significance = float((1 / np.array(of_each) + left / (INDEPENDENT_ERRORS * own)).max() ** -0.5)

    lobed = (structure(problem, centre, model, noise.weights) for centre in spheres.centres)
    unexplained = max(*lobed, float(left.sum() / signal.sum()))
    cause: Cause | None = "model" if fit.far_off else None
    # A fit that leans on the model's error may be worse than no sphere, though there plainly is one.
    misfit = bool(cause) or (unexplained > MOST_UNEXPLAINED and not too_faint(math.sqrt(of_all), spectrum))
    return Fit(
        best=best.named(problem.priors.specs),
        widening={},
        significance=significance,
        no_sphere=too_faint(significance, spectrum) and not misfit,
        unexplained=unexplained,
        misfit=misfit,
        of_coma=fit.owed_to_coma(),
        cause=cause,
    )


def focused(problem: Problem, sphere: Scenes, residual: np.ndarray, *images: np.ndarray) -> list[float]:
    """The power that comes to a focus at one `sphere`: of the `residual` beyond its noise, and of `images`.

    A larger cluster leaves every number of lobes alike, as noise does. But noise does not come to a focus.
    """
    optics, shape = problem.hologram.optics, problem.raster.shape
    padded, steps = (
        [fft.next_fast_len(2 * side) for side in shape],
        optics.wavenumber * optics.pixel_sides[::-1],
    )
    down, across = (2 * math.pi * fft.fftfreq(*each) for each in zip(padded, steps, strict=True))
    squares = down[:, None] ** 2 + across**2  # of the sine of each wave's angle
    waves = (squares < 1) * np.exp(1j * sphere.defocus * np.sqrt((1 - squares).clip(0)))
    spectra = fft.fft2((problem.valid * [residual, *images]).reshape(-1, *shape), padded)
    powers = np.abs(fft.ifft2(spectra * waves)[:, : shape[0], : shape[1]].reshape(len(spectra), -1)) ** 2
    powers[0] -= MARGIN * np.median(powers[0])
    return (powers @ (problem.raster.distances(sphere.centres[0]) < sphere.size + NEAR)).clip(0).tolist()
