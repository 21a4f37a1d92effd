"""Whether the best fit of several spheres deserves belief: is each one needed, and are they all there is?"""

import math

import numpy as np
from scipy import fft

from bayeslens.checks.residuals import unexplained
from bayeslens.checks.significance import gains, too_faint
from bayeslens.likelihood.discrepancy import INDEPENDENT_ERRORS
from bayeslens.likelihood.noise import Noise
from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import MOST_UNEXPLAINED, Fit
from bayeslens.search.found import Found
from bayeslens.search.laplace import listed

MARGIN = 3.0  # times the median power of the refocused residual, which is taken for noise
NEAR = 25.0  # in u beyond a sphere's surface, within which a focus of the residual is at that sphere


def judge(found: Found, noise: Noise) -> Fit:
    """The significance is that of the sphere which the data need least.

    A faint sphere can stand in for a flaw of the microscope, such as coma. So each is measured against the
    noise, and against whatever else of the residual comes to a focus where it does.
    """
    fit = found.fit
    problem, best, spheres, spectrum = fit.problem, fit.scene, fit.scene.apart(), fit.density.spectrum
    fewer = spheres[np.nonzero(~np.eye(best.count, dtype=bool))[1]].together(best.count - 1)
    model, others = fit.image(fit.reference), problem.kernel.holograms(fewer)
    of_all, *of_each = (-gains(problem, noise, np.vstack([problem.valid, others]), model)).clip(1e-12)

    residual = problem.data * (problem.valid @ model**2) / (model @ problem.data) - model
    powers = [
        focused(problem, spheres[row], residual, model - 1, model - others[row]) for row in range(best.count)
    ]
    left, signal, own = np.transpose(powers) + np.array([[0], [1e-30], [1e-30]])
    significance = float((1 / np.array(of_each) + left / (INDEPENDENT_ERRORS * own)).max() ** -0.5)

    about_each = (unexplained(problem, noise, centre, model) for centre in spheres.centres)
    share = max(*about_each, float(left.sum() / signal.sum()))
    # A fit that leans on the model's error may be worse than no sphere, though there plainly is one.
    misfit = share > MOST_UNEXPLAINED and not too_faint(math.sqrt(of_all), spectrum)
    return Fit(
        best=best.named(problem.priors.specs),
        widening={},
        significance=significance,
        no_sphere=too_faint(significance, spectrum) and not misfit,
        unexplained=share,
        misfit=misfit,
        of_coma=fit.owed_to_coma(),
        asymmetries=fit.asymmetries(),
        lighter=listed(problem, found.modes),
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
