"""The fast forms of the density, against the plain one."""

import functools

import numpy as np
import pytest
from scipy import special, stats

import bayeslens as bl
from bayeslens.likelihood.ring_form import RingForm
from bayeslens.likelihood.target import Target
from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import searched
from bayeslens.search.whole import refined
from tests.likelihood.noises import learned, speckled
from tests.spheres import OPTICS, SPHERE, noisy, real_case, whole

IMPERFECT = {"aberration": 80.0, "phase": 0.3, "offset": 0.1, "soft_edge": 0.05}


def draws(target, means, covariances, heat, count=64):
    """The scenes that the prior allows among draws from normal distributions, at a temperature."""
    random, problem = np.random.default_rng(1), target.problem
    normals = random.standard_normal((count, means.shape[-1], 1))
    theta = problem.coordinates.theta(means + (np.linalg.cholesky(heat * covariances) @ normals)[..., 0])
    return problem.priors.scenes(theta[np.isfinite(problem.priors.log_density(theta))])


def near(image, sphere=SPHERE, noise="correlated", **keywords):
    """The target about the peak that is nearest to `sphere`, and Laplace's covariance there."""
    problem = bl.Posterior(whole(image), noise=noise, **{"microscope": "ideal"} | keywords)._problem
    density = learned(problem.hologram, np.array([sphere["x"], sphere["y"]]), noise)
    minima = refined(problem, density, Scenes.of(OPTICS, sphere))
    return Target(problem, density, minima.points[0]), minima.objective.squares.covariance(minima.points[:1])


def errors_and_falls(form, scenes):
    """The fast form's error for each scene that it takes, and how far that lies below the reference."""
    coordinates = form.coordinates(scenes)
    fast = form.holds(scenes, coordinates, form.density.of_coordinates(coordinates, form.data))
    assert fast.mean() > 0.9, "a form that leaves all to the pixels is exact too"
    plain = form.by_pixels(scenes[fast])
    return form.log_likelihood(scenes[fast]) - plain, form.by_pixels(form.reference) - plain


def assert_close(errors, falls, within=0.05, beyond=0.003):
    """To `within` across the posterior, and beyond it to a share of the fall from the peak."""
    inside = falls < 15  # which holds 99.99% of a normal distribution in seven dimensions
    assert inside.sum() > 12
    assert np.abs(errors[inside]).max() < within
    assert (np.abs(errors[~inside]) < beyond * falls[~inside]).all()


CASES = {
    "usual": ({}, {}),
    "faint": ({"z": -20.0, "radius": 0.35}, {}),
    "in the focus": ({"z": 0.0, "radius": 2.0}, {}),
    "at the edge": ({"x": 0.4}, {}),
    "on a pixel's centre": ({"x": 5.616, "y": 5.616, "z": 18.0, "radius": 5.0, "index": 1.41}, {}),
    "imperfect": (IMPERFECT, {"microscope": "unknown"}),
    "unknown pixel": ({}, {"priors": {"pixel_size": stats.norm(0.1755, 0.003)}}),
}


@functools.cache
def simulated_errors(case, noise):
    changes, keywords = CASES[case]
    image = 1.02 * noisy(**changes)
    image[10:14, 30:50] = np.nan
    target, covariance = near(image, SPHERE | changes, noise, **keywords)
    # Where a valley is curved, only the narrowest of these stay in it.
    scenes = Scenes.joined([draws(target, target.reference, covariance, heat) for heat in (0.1, 1, 2)])
    return errors_and_falls(target.form, scenes)


# Known limits. A faint sphere strays from its rings' centre, and a change of profile is taken to first order
# in that distance. In the focus, part of such a change lies outside the harmonics.
LIMITS = {"faint": (0.2, 0.01), "in the focus": (0.1, 0.005)}


@pytest.mark.parametrize("noise", ["white", "correlated"])
@pytest.mark.parametrize("case", CASES)
def test_the_ring_form_moves_no_mean_by_a_twentieth_of_its_sd(case, noise):
    """To first order, the sd of the error across the posterior is the most that any mean can move."""
    errors, falls = simulated_errors(case, noise)
    assert (falls < 15).sum() > 12 and errors[falls < 15].std() < 0.05


@pytest.mark.parametrize("noise", ["white", "correlated"])
@pytest.mark.parametrize("case", CASES)
def test_the_ring_form_is_the_plain_one_across_the_posterior(case, noise):
    assert_close(*simulated_errors(case, noise), *LIMITS.get(case, ()))


@pytest.mark.parametrize("noise", ["white", "correlated"])
@pytest.mark.parametrize("grain", [0, 1], ids=["no noise at all", "speckle"])
def test_so_it_is_in_other_noise(noise, grain):
    target, covariance = near(noisy(noise=0) + grain * speckled(0, 64), noise=noise)
    assert_close(*errors_and_falls(target.form, draws(target, target.reference, covariance, 1)))


def exact_white(image, scenes):
    """The Gaussian likelihood, integrated by hand over the level (flat) and the noise (Jeffreys)."""
    values, data, half = [], image.ravel(), (image.size - 1) / 2
    for row in range(len(scenes)):
        model = bl.simulate(OPTICS, image.shape, **scenes[row].named(SPHERE)).ravel()
        residual = data - model * (model @ data) / (model @ model)
        values.append(-half * np.log(np.pi * residual @ residual) - np.log(4 * model @ model) / 2)
    return special.gammaln(half) + np.array(values)


def test_hot_walkers_meet_no_false_peak_and_beyond_its_reach_it_is_exact():
    target, covariance = near(image := noisy(), noise="white")
    cold, *hot = (draws(target, target.reference, covariance, heat, 16) for heat in (1, 30, 3000))
    far = Scenes.of(OPTICS, dict(zip(SPHERE, [1, 9, -60, 3, 2.2, 1.5, 1.3], strict=True)))
    cold, hot, far = (
        target.form.log_likelihood(each) - exact_white(image, each)
        for each in (cold, Scenes.joined(hot), far)
    )
    # The floor under the noise, 1e-4, takes this much from every scene of the posterior alike.
    assert cold == pytest.approx(-image.size / 2 * (1e-4 / 0.03) ** 2, abs=0.025)
    assert hot.max() < 0.1 and abs(far) < 0.1


def about_the_modes(found):
    modes = found.modes
    rows = np.random.default_rng(0).choice(len(modes.weights), 96, p=modes.weights / modes.weights.sum())
    return draws(found.target, modes.means[rows], modes.covariances[rows], 1, len(rows))


@pytest.mark.parametrize(("number", "within"), [(1, 0.5), (2, 2.5), (3, 2.5)])
@pytest.mark.slow
def test_it_is_close_on_real_holograms(holograms, number, within):
    """A known limit: coma puts the last two off their rings' centres, as noise does a faint sphere."""
    found = searched(bl.Posterior(real_case(holograms, number)[0])).found
    errors, falls = errors_and_falls(found.target.form, about_the_modes(found))
    assert_close(errors, falls, within, beyond=within / 10)
    assert errors[falls < 15].std() < within / 6


@pytest.mark.slow
def test_the_reduced_form_of_a_pair_is_close_to_the_plain_one():
    pair = {"x": [4.2, 7.0], "y": [5.4, 5.9], "z": [5.0, 6.0], "radius": [0.5, 0.6], "index": [1.59, 1.59]}
    image = noisy(noise=0, **pair) + speckled(0, 64)
    image[10:14, 30:50] = np.nan
    found = searched(bl.Posterior(whole(image), spheres=2, microscope="ideal", priors={"beta": 0.7})).found
    assert found.target.basis is not None
    assert_close(*errors_and_falls(found.target.form, about_the_modes(found)), within=0.5, beyond=0.05)


def form_and_scenes(sphere, optics, low, high):
    density = learned(whole(noisy(optics=optics, **sphere), optics), np.array([sphere["x"], sphere["y"]]))
    problem, theta = density.pixels, np.random.default_rng(0).uniform(low, high, (500, 7))
    return RingForm(density, problem.kernel, Scenes.of(optics, sphere)), problem.priors.scenes(theta)


def test_a_window_with_no_whole_fringe_has_no_false_peak():
    """There the model's error excuses nearly all of a scene, and little is left to divide by."""
    optics = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.048)
    sphere = {"x": 1.536, "y": 1.536, "z": 17.8, "radius": 1.115, "index": 1.412, "alpha": 0.96, "beta": 0.58}
    low, high = [1.533, 1.533, 20.5, 1.0, 1.46, 0.75, 0.7], [1.539, 1.539, 23.0, 1.08, 1.49, 0.9, 1.1]
    form, scenes = form_and_scenes(sphere, optics, low, high)
    assert (form.log_likelihood(scenes) - form.by_pixels(scenes)).max() < 1


def test_a_faint_sphere_that_strays_from_its_rings_has_no_false_peak():
    sphere = SPHERE | {"z": 0.0, "radius": 0.4, "index": 1.42, "beta": 0.65}
    low, high = [5.3, 5.45, -2.0, 0.3, 1.4, 0.02, 0.5], [5.8, 5.95, 2.0, 0.5, 1.6, 0.9, 0.8]
    form, scenes = form_and_scenes(sphere, OPTICS, low, high)
    plain = form.by_pixels(scenes)
    assert (form.log_likelihood(scenes) - plain < 1 + (form.by_pixels(form.reference) - plain) / 4).all()
