"""Priors on the wavelength, the medium's index and the pixel size."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayeslens as bl
from bayeslens.model.parameters import CONSTANTS
from bayeslens.run.posterior import searched
from tests.likelihood.noises import speckled
from tests.spheres import OPTICS, SPHERE, noisy, whole


def test_a_constant_is_exact_unless_it_is_given_a_prior():
    posterior = bl.Posterior(whole(noisy()), priors={"medium_index": (1.3, 1.4), "wavelength": 0.65})
    assert posterior.names == (*SPHERE, "medium_index")


def misdeclared(name):
    """The true optics, in which one constant is 2% more than in `OPTICS`, and a prior that allows for it."""
    usual = getattr(OPTICS, name)
    return replace(OPTICS, **{name: 1.02 * usual}), stats.norm(usual, 0.02 * usual)


@pytest.mark.parametrize("name", CONSTANTS)
@pytest.mark.slow
def test_the_white_likelihood_at_another_value_is_that_of_a_hologram_declared_with_it(name):
    true, prior = misdeclared(name)
    image, value = noisy(optics=true), getattr(true, name)
    theta = np.array([*SPHERE.values()]) + np.outer([0, 1, 30], [0.002, -0.001, 0.01, 0.002, 0, 0, 0])

    def likelihood(optics, theta, **priors):
        posterior = bl.Posterior(whole(image, optics), priors=priors, noise="white", microscope="ideal")
        # The last row is far outside the posterior, where only the plain form is exact.
        target = searched(posterior).found.target
        far = target.form.by_pixels(target.problem.priors.scenes(theta[-1:]))
        return np.hstack([posterior.log_likelihood(theta[:-1]), far])

    declared = likelihood(true, theta)
    free = likelihood(OPTICS, np.column_stack([theta, [value] * 3]), **{name: prior})
    assert free == pytest.approx(declared, abs=0.01)
    assert likelihood(OPTICS, theta, **{name: value}) == pytest.approx(declared, abs=0.01)
    assert likelihood(OPTICS, theta)[0] < declared[0] - 5


@pytest.mark.parametrize("name", CONSTANTS)
def test_the_correlated_likelihood_at_another_value_is_that_of_the_image_simulated_with_it(name):
    """Its noise is learned with the declared optics, so another declaration is another density."""
    true, prior = misdeclared(name)
    image = noisy(optics=true, noise=0) + speckled(0, 64)
    posterior = bl.Posterior(whole(image), priors={name: prior}, microscope="ideal")
    density = searched(posterior).found.target.density
    x, y = density.spectrum.centre * true.pixel_size / OPTICS.pixel_size
    sphere = SPHERE | {"x": x, "y": y}
    right, wrong = density.of_images(
        np.array([bl.simulate(each, (64, 64), **sphere).ravel() for each in (true, OPTICS)])
    )
    assert posterior.log_likelihood([*sphere.values(), getattr(true, name)]) == pytest.approx(right, abs=0.05)
    assert wrong < right - 5


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_prior_on_a_constant_widens_the_posterior_as_linear_theory_says(name):
    usual, names = getattr(OPTICS, name), ("x", "y", "z", "radius", "index", "alpha")
    # A sharp aperture's ripple would make the likelihood wave with the constant, which linear theory misses.
    lens = {"beta": 0.7, "soft_edge": 0.15}
    sphere, sd = SPHERE | lens | {"z": 10.0}, 0.02 * usual
    image = bl.simulate(OPTICS, (64, 64), **sphere)
    moved = [bl.simulate(OPTICS, (64, 64), **sphere | {each: sphere[each] + 1e-6}) for each in names]
    moved.append(bl.simulate(replace(OPTICS, **{name: usual + 1e-6}), (64, 64), **sphere))
    columns = np.reshape([image, *((other - image) / 1e-6 for other in moved)], (8, -1)) / 0.03
    information = columns @ columns.T + np.diag([0] * 7 + [sd**-2])
    widened, exact = (np.sqrt(np.diag(np.linalg.inv(information[:n, :n])))[1:] for n in (8, 7))
    assert (widened[:6] / exact).max() > 2

    priors = lens | {name: stats.norm(usual, sd)}
    posterior = bl.Posterior(whole(noisy(**sphere)), priors=priors, noise="white", microscope="ideal")
    table = bl.sample(posterior, seed=0, progress=False).summary()
    assert tuple(table.index) == (*names, name)
    np.testing.assert_allclose(table["sd"], widened, rtol=0.2)
