import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import bayeslens as bl
from bayeslens.run.posterior import survey_of
from tests.spheres import OPTICS, SPHERE, noisy, real_case, whole

THETA = np.array([*SPHERE.values()])


def exact_white(hologram, theta):
    """The Gaussian likelihood, integrated by hand over the level (flat) and the noise (Jeffreys)."""
    values, data = [], hologram.image[~hologram.mask]
    for x, y, *others in theta:
        x, y = np.array([x, y]) - np.multiply(hologram.origin, hologram.optics.pixel_size)
        sphere = dict(zip(SPHERE, (x, y, *others), strict=True))
        model = bl.simulate(hologram.optics, hologram.image.shape, **sphere)[~hologram.mask]
        residual = data - model * (model @ data) / (model @ model)
        values.append(-(len(data) - 1) / 2 * np.log(residual @ residual) - np.log(model @ model) / 2)
    return np.array(values)


def speckled(seed, side=96):
    random = np.random.default_rng(seed)
    speckle = ndimage.gaussian_filter(random.standard_normal((side, side)), 2, mode="wrap")
    return 0.03 * speckle / speckle.std() + 0.01 * random.standard_normal((side, side))


@functools.cache
def posterior_of(noise):
    return bl.Posterior(whole(noisy()), noise=noise)


def bulk(posterior, heat=1.0, count=24):
    """Draws from the normal approximations to the modes, at a temperature."""
    survey, random = survey_of(posterior), np.random.default_rng(1)
    modes = random.choice(len(survey.weights), count, p=survey.weights)
    points = [random.multivariate_normal(survey.means[k], heat * survey.covariances[k]) for k in modes]
    theta = survey.target.problem.coordinates.theta(np.array(points))
    return theta[np.isfinite(posterior.log_prior(theta))]


@pytest.mark.parametrize("changes", [{}, {"z": -20.0, "radius": 0.35}, {"z": 0.0, "radius": 2.0}, {"x": 0.4}])
def test_the_white_likelihood_is_the_exact_one_across_the_posterior(changes):
    image = 1.02 * noisy(**changes)
    image[10:14, 30:50] = np.nan
    hologram = bl.Hologram(image, OPTICS, center=((SPHERE | changes)["x"] / 0.1755, 32), size=128)
    posterior = bl.Posterior(hologram, noise="white")
    theta = bulk(posterior)
    assert survey_of(posterior).target.setting.reach > 0
    assert np.ptp(posterior.log_likelihood(theta) - exact_white(hologram, theta)) < 0.05


def test_it_stays_exact_for_hot_walkers_beyond_the_expansions_range():
    posterior = posterior_of("white")
    theta = np.vstack([THETA, bulk(posterior, 30), bulk(posterior, 3000), [1, 9, -60, 3, 2.2, 1.5, 1.3]])
    assert np.ptp(posterior.log_likelihood(theta) - exact_white(whole(noisy()), theta)) < 0.1


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_correlated_likelihood_is_that_of_the_pixels_on_real_holograms(holograms, number):
    posterior = bl.Posterior(real_case(holograms, number)[0])
    target, theta = survey_of(posterior).target, bulk(posterior, 2)
    assert target.setting.reach > 0
    by_pixels = target.by_pixels(target.problem.priors.scenes(theta))
    errors, fall = posterior.log_likelihood(theta) - by_pixels, by_pixels.max() - by_pixels
    within = fall < 15  # which holds 99.99% of a normal distribution in seven dimensions
    assert within.sum() > 12 and np.ptp(errors[within]) < 0.05
    assert (np.abs(errors[~within]) < 0.003 * fall[~within]).all()


@pytest.mark.parametrize("noise", ["white", "correlated"])
@given(st.lists(st.floats() | st.floats(-3, 12) | st.just(None), min_size=7, max_size=7))
def test_any_parameters_give_a_finite_log_probability_or_minus_infinity(noise, values):
    theta = [[usual if value is None else value for value, usual in zip(values, THETA, strict=True)]]
    posterior = posterior_of(noise)
    (prior,), (likelihood,) = posterior.log_prior(theta), posterior.log_likelihood(theta)
    assert prior < np.inf and likelihood < np.inf
    assert np.isfinite(likelihood) or prior == -np.inf


def test_batches_of_any_size_are_taken_and_other_shapes_refused():
    posterior = posterior_of("correlated")
    assert posterior.log_likelihood(np.empty((0, 7))).shape == (0,)
    assert posterior.log_likelihood(np.tile(THETA, (300, 1))) == pytest.approx(
        posterior.log_likelihood(THETA)
    )
    with pytest.raises(bl.InputError, match="a column for each"):
        posterior.log_likelihood(np.ones((3, 6)))


def test_masked_pixels_have_no_say():
    mask = np.zeros((64, 64), bool)
    mask[20:30, 25:35] = True
    values = [
        bl.Posterior(bl.Hologram(np.where(mask, fill, noisy()), OPTICS, mask=mask, center=(32, 32), size=64))
        .log_likelihood(THETA)
        for fill in (0.2, 3.0)
    ]  # fmt: skip
    assert values[0] == values[1]


def test_the_correlated_width_is_the_scatter_of_least_squares_in_such_noise():
    sphere = SPHERE | {"x": 8.4, "y": 8.5, "z": 10.0}
    image = bl.simulate(OPTICS, (96, 96), **sphere)
    names = ("x", "y", "z", "radius", "index", "alpha")
    moved = [bl.simulate(OPTICS, (96, 96), **sphere | {name: sphere[name] + 1e-5}) for name in names]
    solve = np.linalg.pinv(np.reshape([*((other - image) / 1e-5 for other in moved), image], (7, -1)).T)
    scatter = np.std([solve @ speckled(seed).ravel() for seed in range(1, 600)], axis=0)[:6]

    posterior = bl.Posterior(whole(image + speckled(0)), priors={"beta": 0.7})
    result = bl.sample(posterior, seed=0, progress=False)
    np.testing.assert_allclose(result.summary()["sd"], scatter, rtol=0.3)
    assert max(survey_of(posterior).fit.widening.values()) > 2.5


@pytest.mark.parametrize(("power", "low", "high"), [(0, 0.0, 0.1), (1, 0.85, 1.0)])
def test_the_growth_of_noise_with_intensity_is_learned(power, low, high):
    image = noisy(noise=0, radius=1.2)
    image += 0.03 * image**power * np.random.default_rng(0).standard_normal(image.shape)
    assert low <= survey_of(bl.Posterior(whole(image))).target.setting.growth <= high
