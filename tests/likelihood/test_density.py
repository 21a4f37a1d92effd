"""The density of the pixels, with every constant kept, against dense matrices built from its formula.

Its numbers are written out here, since a stored run goes on under whatever the code then has.
"""

import numpy as np
import pytest
from scipy import fft, integrate, interpolate, linalg, special, stats

import bayeslens as bl
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.rings import rings_of
from bayeslens.run.modelling import Modelling
from tests.likelihood.noises import learned, speckled
from tests.spheres import OPTICS, SPHERE, noisy, whole

SHAPE = (20, 22)
SMALL = SPHERE | {"x": 1.9, "y": 1.65}
CENTRE = np.array([SMALL["x"], SMALL["y"]])

ROWS, COLUMNS = np.indices(SHAPE).reshape(2, -1)
PLACES = 2 * np.pi * 1.33 / 0.66 * (0.1755 * (COLUMNS + 1j * ROWS) - complex(*CENTRE))
U, PHI = np.abs(PLACES), np.angle(PLACES)
NODES = np.add.outer([10, 30], 10 * np.polynomial.chebyshev.chebpts1(32))  # two panels, out to u = 40


def log_density(data, model, covariance):
    """Of data = level × model + scale × noise, summed on a grid, flat in the level and in log scale."""
    root = linalg.cholesky(covariance, lower=True)
    data, model = linalg.solve_triangular(root, np.column_stack([data, model]), lower=True).T
    level = data @ model / (model @ model)
    scale, steps = np.sqrt(np.mean((data - level * model) ** 2)), np.linspace(-8, 8, 17)
    levels = level + steps * scale / np.linalg.norm(model)
    log_scales = np.log(scale) + steps / np.sqrt(2 * len(data))
    logs = stats.norm.logpdf(data, levels[:, None, None] * model, np.exp(log_scales)[:, None]).sum(axis=-1)
    mass = integrate.trapezoid(integrate.trapezoid(np.exp(logs - logs.max()), log_scales), levels)
    return logs.max() + np.log(mass) - np.log(np.diag(root)).sum()


def noise_covariance(spectrum, intensity):
    cosines = np.kron(*(fft.dct(np.eye(side), axis=0, norm="ortho") for side in SHAPE))
    frequencies = np.hypot(ROWS / SHAPE[0], COLUMNS / SHAPE[1]) / 2
    powers = np.exp(np.interp(frequencies, spectrum.frequencies, np.log(spectrum.powers)))
    sds = np.sqrt(1 - spectrum.growth + spectrum.growth * intensity**2)
    return spectrum.variance * np.outer(sds, sds) * (cosines.T * powers @ cosines)


def fringes(data):
    """F(u): the analytic signal of the means of rings of width 1, cut off smoothly at a frequency of 1."""
    rings = [U.astype(int) == ring for ring in np.unique(U.astype(int))]
    places, means = np.array([(U[ring].mean(), data[ring].mean()) for ring in rings]).T
    even, frequencies = np.arange(0.25, 40.5, 0.5), np.pi * np.arange(81) / 40.5
    series = np.cos(np.outer(frequencies, even)) @ np.interp(even, places, means - data.mean()) / 81
    series *= np.where(frequencies, 2, 1) * np.exp(-(frequencies**8))
    return lambda u: np.exp(1j * np.outer(u, frequencies)) @ series


def band_limited(lobes):
    """From a function at the nodes to its band-limited part at the pixels."""
    return np.matmul(*radial_shapes(lobes))


def radial_shapes(lobes):
    """Their images, and the matrix from a function at the nodes to its amount of each."""
    band, count = (1, 21) if lobes else (2, 34)
    area = np.sqrt(1 + NODES.reshape(-1, 1))
    waves = special.jv(lobes, np.outer(NODES, band * np.sin(np.linspace(0.01, np.pi / 2, 2 * count))))
    shapes = np.linalg.svd(area * waves)[0][:, :count]
    to_pixels = [
        interpolate.barycentric_interpolate(nodes, np.eye(32), U.clip(20 * n, 20 * n + 20))
        * (n == U[:, None] // 20)
        for n, nodes in enumerate(NODES)
    ]
    return np.hstack(to_pixels) @ (shapes / area), (shapes * area).T


def error_covariances(data):
    """Of the model's error: at a share of 1, and of its one lobe at a shift of 1."""
    signal, u, step = fringes(data), NODES.ravel(), 1e-3

    def wandering(first, second, length):
        apart = np.hypot(np.subtract.outer(first, second), 2) - 2
        return np.outer(signal(first), signal(second).conj()).real * np.exp(-apart / length)

    def painted(lobes, covariance):
        return band_limited(lobes) @ covariance @ band_limited(lobes).T

    own, waves = wandering(u, u, 15), special.j0(np.outer(u, u / u.max()))
    on_axis = 1.5**2 * own.max() * waves @ waves.T / len(u)
    slopes = sum(a * b * wandering(u + a * step, u + b * step, 60) for a in (-1, 1) for b in (-1, 1))
    return (
        painted(0, own + on_axis) + painted(2, own) * np.outer(np.cos(2 * PHI), np.cos(2 * PHI)),
        painted(1, slopes / (2 * step) ** 2) * np.cos(np.subtract.outer(PHI, PHI)),
    )


def among_the_rings(noise):
    """The part of the `noise` that lies among the circular harmonics, over their number."""
    angular = {0: [1 + 0 * PHI], 2: [np.cos(2 * PHI)], 1: [np.cos(PHI), np.sin(PHI)]}
    shapes = np.hstack(
        [each[:, None] * radial_shapes(lobes)[0] for lobes in angular for each in angular[lobes]]
    )
    root = np.linalg.cholesky(noise)
    axes = root @ linalg.orth(np.linalg.solve(root, shapes), rcond=np.finfo(np.float32).eps ** 0.5)
    return axes @ axes.T / axes.shape[1]


def test_the_white_likelihood_is_a_normal_density_of_the_pixels_that_are_not_masked():
    image = 1.1 * noisy(SHAPE, **SMALL)
    image[3:6, 10:20] = np.nan
    valid, spheres = np.isfinite(image), [SMALL, SMALL | {"x": 1.92, "radius": 0.61}, SMALL | {"z": -9.0}]
    models = np.array([bl.simulate(OPTICS, SHAPE, **sphere) for sphere in spheres])
    dense = [log_density(image[valid], model[valid], np.eye(valid.sum())) for model in models]
    density = learned(whole(image), CENTRE, "white")
    assert density.of_images(models.reshape(3, -1)) == pytest.approx(dense, abs=0.02)


@pytest.mark.parametrize(
    ("changes", "shift"),
    [({}, 0.0), ({"aberration": 60.0}, 0.0), ({"x": 1.92, "y": 1.64}, 0.2)],
    ids=["a right model", "a wrong one", "one off the centre, with a lobe"],
)
def test_the_correlated_likelihood_is_a_mixture_of_normal_densities_over_the_errors_share(changes, shift):
    image = noisy(SHAPE, noise=0, **SMALL) * (1.1 + speckled(0)[: SHAPE[0], : SHAPE[1]])
    data, model = image.ravel(), bl.simulate(OPTICS, SHAPE, **SMALL | changes).ravel()
    frequencies, powers = np.array([0.02, 0.1, 0.2, 0.7]), np.array([30, 5, 0.15, 0.1])
    spectrum = Spectrum(
        centre=CENTRE, growth=0.5, variance=1e-3, frequencies=frequencies, powers=powers, shift=shift
    )
    problem = Modelling.of(None, "lens", "correlated", "ideal").pose(whole(image))
    density = Density(problem, spectrum)

    noise = noise_covariance(spectrum, rings_of(problem, CENTRE, data[None])[0] / data.mean())
    error, one_lobe = error_covariances(data)
    noise += shift**2 * one_lobe
    least = min(0.002, (1 + linalg.eigvalsh(error, noise).max()) ** -0.5)
    shares = np.geomspace(least, 0.3, 29)
    errors = [s**2 * error for s in (0, *shares)]
    white = among_the_rings(noise) * linalg.eigvalsh(error, noise).sum()
    errors += [s**2 * (error + part * white) for part in (0.1, 1) for s in shares[::2]]
    logs = [log_density(data, model, noise + each) for each in errors]
    assert (max(logs) > logs[0] + 10) == ("aberration" in changes)
    assert density.by_share(model[None])[0] == pytest.approx(logs - np.log(60), abs=0.05)
    assert density.of_images(model[None]) == pytest.approx([special.logsumexp(logs) - np.log(60)], abs=0.05)
