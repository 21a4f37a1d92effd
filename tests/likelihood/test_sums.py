"""The likelihood is a density of the pixels, with every constant kept: here it is with dense matrices."""

import numpy as np
import pytest
from scipy import fft, integrate, linalg, special, stats

import bayeslens as bl
from bayeslens.likelihood import discrepancy
from bayeslens.model.kernels import panels
from bayeslens.model.scene import Scenes
from tests.likelihood.noises import learned, speckled
from tests.spheres import OPTICS, SPHERE, noisy, whole

SHAPE = (24, 28)
SMALL = SPHERE | {"x": 2.4, "y": 2.05}
CENTRE = np.array([SMALL["x"], SMALL["y"]])


def log_density(data, model, covariance):
    """Of data = level × model + scale × noise, summed on a grid, flat in the level and in log scale."""
    root = linalg.cholesky(covariance, lower=True)
    data, model = linalg.solve_triangular(root, np.column_stack([data, model]), lower=True).T
    level = data @ model / (model @ model)
    scale, steps = np.sqrt(np.mean((data - level * model) ** 2)), np.linspace(-8, 8, 25)
    levels = level + steps * scale / np.linalg.norm(model)
    log_scales = np.log(scale) + steps / np.sqrt(2 * len(data))
    logs = stats.norm.logpdf(data, levels[:, None, None] * model, np.exp(log_scales)[:, None]).sum(axis=-1)
    mass = integrate.trapezoid(integrate.trapezoid(np.exp(logs - logs.max()), log_scales), levels)
    return logs.max() + np.log(mass) - np.log(np.diag(root)).sum()


def noise_covariance(likelihood):
    spectrum = likelihood.spectrum
    cosines = np.kron(*(fft.dct(np.eye(side), axis=0, norm="ortho") for side in SHAPE))
    frequencies = np.hypot(
        *(cells / (2 * side) for cells, side in zip(np.indices(SHAPE), SHAPE, strict=True))
    )
    powers = np.exp(np.interp(frequencies.ravel(), spectrum.frequencies, np.log(spectrum.powers)))
    sds = likelihood.noise.weights**-0.5
    return spectrum.variance * np.outer(sds, sds) * (cosines.T * powers @ cosines)


def error_covariance(likelihood):
    """Of the model's error at a share of 1. It is given at the panels' nodes, and then smoothed."""
    centre, raster = likelihood.spectrum.centre, likelihood.pixels.raster
    count = raster.panels_for(centre)
    at_nodes = linalg.block_diag(*discrepancy._covariances(likelihood.pixels, centre, panels.nodes(count)))
    units = np.eye(len(at_nodes)).reshape(-1, 2, count, panels.NODES).swapaxes(1, 2)
    smooth = panels.from_smooth(units.reshape(len(units), -1) @ panels.seamless(count).T, count)
    images = raster.render(smooth, np.tile(centre, (len(units), 1)))
    return images.T @ at_nodes @ images


def test_the_white_likelihood_is_a_normal_density_of_the_pixels_that_are_not_masked():
    image = 1.1 * noisy(SHAPE, **SMALL)
    image[3:6, 10:20] = np.nan
    hologram, valid = whole(image), np.isfinite(image)
    spheres = [SMALL, SMALL | {"x": 2.42, "radius": 0.61}, SMALL | {"z": -9.0}]
    posterior = bl.Posterior(hologram, noise="white", microscope="ideal")
    dense = [
        log_density(image[valid], bl.simulate(OPTICS, SHAPE, **sphere)[valid], np.eye(valid.sum()))
        for sphere in spheres
    ]
    assert posterior.log_likelihood([[*sphere.values()] for sphere in spheres]) == pytest.approx(
        dense, abs=0.02
    )


@pytest.mark.parametrize("aberration", [0, 60], ids=["a right model", "a wrong one"])
def test_the_correlated_likelihood_is_a_mixture_of_normal_densities_over_the_errors_share(aberration):
    image = noisy(SHAPE, noise=0, aberration=aberration, **SMALL)
    image *= 1.1 + speckled(0)[: SHAPE[0], : SHAPE[1]]
    likelihood = learned(whole(image), CENTRE)
    assert likelihood.spectrum.growth > 0 and np.ptp(np.log(likelihood.spectrum.powers)) > 2

    sphere = SMALL | dict(zip("xy", likelihood.spectrum.centre, strict=True))
    model = bl.simulate(OPTICS, SHAPE, **sphere).ravel()
    noise, error = noise_covariance(likelihood), error_covariance(likelihood)
    logs = [log_density(image.ravel(), model, noise + share**2 * error) for share in discrepancy.SHARES]
    assert (max(logs) > logs[0] + 10) == bool(aberration)
    dense = special.logsumexp(logs) - np.log(len(logs))
    assert likelihood(Scenes.of(OPTICS, sphere)) == pytest.approx([dense], abs=0.05)
