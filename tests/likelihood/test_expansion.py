"""The fast likelihood, against the sum over the pixels."""

import functools

import numpy as np
import pytest
from scipy import special

import bayeslens as bl
from bayeslens.likelihood.expansion import CorrelatedExpansion
from bayeslens.model.kernels import panels
from bayeslens.model.parameters import TERMS
from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import survey_of
from bayeslens.search.survey import TOLERANCES, Groundwork
from tests.spheres import OPTICS, SPHERE, noisy, real_case, whole


def bulk(posterior, heat=1.0, count=24):
    """Scenes from the normal approximations to the modes, at a temperature."""
    survey, random = survey_of(posterior), np.random.default_rng(1)
    weights, means, covariances = (
        np.concatenate([getattr(ridge, name) for ridge in survey.ridges])
        for name in ("weights", "means", "covariances")
    )
    modes = random.choice(len(weights), count, p=weights / weights.sum())
    points = np.array([random.multivariate_normal(means[k], heat * covariances[k]) for k in modes])
    problem = survey.target.problem
    theta = problem.coordinates.theta(points)
    return problem.priors.scenes(theta[np.isfinite(problem.priors.log_density(theta))])


def exact_white(hologram, scenes):
    """The Gaussian likelihood, integrated by hand over the level (flat) and the noise (Jeffreys)."""
    values, data = [], hologram.image[~hologram.mask]
    left, top = np.multiply(hologram.origin, hologram.optics.pixel_size)
    half = (len(data) - 1) / 2
    for row in range(len(scenes)):
        scene = scenes[row].named((*SPHERE, *TERMS))
        scene |= {"x": scene["x"] - left, "y": scene["y"] - top}
        model = bl.simulate(hologram.optics, hologram.image.shape, **scene)[~hologram.mask]
        residual = data - model * (model @ data) / (model @ model)
        values.append(-half * np.log(np.pi * residual @ residual) - np.log(4 * model @ model) / 2)
    return special.gammaln(half) + np.array(values)


@pytest.mark.parametrize(
    ("changes", "microscope"),
    [
        ({}, "ideal"),
        ({"z": -20.0, "radius": 0.35}, "ideal"),
        ({"z": 0.0, "radius": 2.0}, "ideal"),
        ({"x": 0.4}, "ideal"),
        ({"aberration": 80.0, "phase": 0.3, "offset": 0.1, "soft_edge": 0.05}, "unknown"),
    ],
)
def test_the_white_likelihood_is_the_exact_one_across_the_posterior(changes, microscope):
    image = 1.02 * noisy(**changes)
    image[10:14, 30:50] = np.nan
    hologram = bl.Hologram(image, OPTICS, center=((SPHERE | changes)["x"] / 0.1755, 32), size=128)
    posterior = bl.Posterior(hologram, noise="white", microscope=microscope)
    target, scenes = survey_of(posterior).target, bulk(posterior)
    assert target.likelihood is not target.by_pixels and len(scenes) > 12
    errors = target.likelihood(scenes) - exact_white(hologram, scenes)
    assert np.ptp(errors) < 0.05
    # The floor under the noise, 1e-4, takes this much from every scene alike.
    assert errors.mean() == pytest.approx(-image.size / 2 * (1e-4 / 0.03) ** 2, abs=0.025)


def test_it_stays_exact_for_hot_walkers_beyond_the_expansions_range():
    hologram = whole(noisy())
    posterior = bl.Posterior(hologram, noise="white", microscope="ideal")
    far = dict(zip(SPHERE, [1, 9, -60, 3, 2.2, 1.5, 1.3], strict=True))
    scenes = Scenes.joined(
        [Scenes.of(OPTICS, SPHERE), bulk(posterior, 30), bulk(posterior, 3000), Scenes.of(OPTICS, far)]
    )
    assert np.ptp(survey_of(posterior).target.likelihood(scenes) - exact_white(hologram, scenes)) < 0.1


def correlated_errors(hologram, microscope):
    """Of the fast likelihood: within the posterior, and beyond it as a share of the fall from the peak."""
    posterior = bl.Posterior(hologram, microscope=microscope)
    target, scenes = survey_of(posterior).target, bulk(posterior, 2, 48)
    assert target.likelihood is not target.by_pixels
    by_pixels = target.by_pixels(scenes)
    errors, fall = target.likelihood(scenes) - by_pixels, by_pixels.max() - by_pixels
    within = fall < 15  # which holds 99.99% of a normal distribution in seven dimensions
    assert within.sum() > 12
    return errors[within], np.abs(errors[~within] / fall[~within])


@pytest.mark.parametrize("microscope", ["ideal", "unknown"])
def test_the_correlated_likelihood_is_that_of_the_pixels_if_the_model_is_right(microscope):
    within, beyond = correlated_errors(whole(noisy()), microscope)
    assert np.abs(within).max() < 0.025 and (beyond < 0.003).all()


@functools.cache
def real_errors(holograms, number):
    return correlated_errors(real_case(holograms, number)[0], "unknown")


@pytest.mark.parametrize("number", [1, 2, 3])
def test_on_real_holograms_it_is_within_the_tolerance_that_the_search_asks_of_it(holograms, number):
    within, beyond = real_errors(holograms, number)
    assert np.abs(within).max() < 0.5 and (beyond < 0.05).all()


_TRUNCATED = pytest.mark.xfail(
    reason="The polynomial in the centre is off by 0.07 across this posterior.",
    raises=AssertionError,
    strict=True,
)


@pytest.mark.parametrize("number", [pytest.param(1, marks=_TRUNCATED), 2, 3])
def test_on_real_holograms_it_is_as_close_as_the_white_one(holograms, number):
    within, beyond = real_errors(holograms, number)
    assert np.ptp(within) < 0.05 and (beyond < 0.003).all()


@pytest.mark.parametrize("side", [96, 40], ids=["whole", "within its shadow"])
def test_a_large_sphere_on_a_pixels_very_centre_keeps_its_fast_sums(side):
    """A likelihood that is rough in x and y would send every draw pixel by pixel."""
    middle = side // 2 * OPTICS.pixel_size
    sphere = SPHERE | {"x": middle, "y": middle, "z": 18.0, "radius": 5.0, "index": 1.41}
    problem = bl.Posterior(whole(noisy((side, side), **sphere)), microscope="ideal")._problem
    likelihood, truth = Groundwork.of(problem).likelihood, Scenes.of(OPTICS, sphere)
    scenes = truth.moved_to(middle + np.random.default_rng(0).normal(0, 1e-4, (16, 2)))
    exact, (tolerance, of_fall) = likelihood(scenes), TOLERANCES["correlated"]  # as the search asks
    errors = CorrelatedExpansion(likelihood, truth, 1e-3)(scenes) - exact
    assert (abs(errors) < tolerance + of_fall * abs(likelihood(truth) - exact)).all()


def test_a_window_with_no_whole_fringe_has_no_false_peak():
    """There the model's error excuses nearly all of a scene, and little is left to divide by."""
    optics = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.048)
    sphere = {"x": 1.536, "y": 1.536, "z": 17.8, "radius": 1.115, "index": 1.412, "alpha": 0.96, "beta": 0.58}
    problem = bl.Posterior(whole(noisy(optics=optics, **sphere), optics), microscope="ideal")._problem
    likelihood, truth = Groundwork.of(problem).likelihood, Scenes.of(optics, sphere)
    low, high = [1.533, 1.533, 20.5, 1.0, 1.46, 0.75, 0.7], [1.539, 1.539, 23.0, 1.08, 1.49, 0.9, 1.1]
    scenes = problem.priors.scenes(np.random.default_rng(0).uniform(low, high, (2000, 7)))
    assert (CorrelatedExpansion(likelihood, truth, 0.005)(scenes) - likelihood(scenes)).max() < 1


def test_the_models_error_has_no_step_at_a_panels_edge_or_on_the_axis():
    discrepancy = Groundwork.of(bl.Posterior(whole(noisy()))._problem).likelihood.discrepancy
    cubics = np.einsum("cpj,enkj->ekncp", panels.TO_CUBICS, discrepancy.errors)
    starts, ends = cubics[..., 0, 0], cubics[..., -1, :].sum(axis=-1)
    sizes = abs(discrepancy.errors).max(axis=(1, 2, 3))
    assert (abs(starts[..., 1:] - ends[..., :-1]).max(axis=(1, 2)) < 1e-3 * sizes).all()
    assert (abs(starts[:, 1, 0]) < 1e-3 * sizes).all()


def test_a_faint_sphere_that_strays_from_its_rings_has_no_false_peak():
    sphere = SPHERE | {"z": 0.0, "radius": 0.4, "index": 1.42, "beta": 0.65}
    problem = bl.Posterior(whole(noisy(**sphere)), microscope="ideal")._problem
    likelihood, truth = Groundwork.of(problem).likelihood, Scenes.of(OPTICS, sphere)
    low, high = [5.3, 5.45, -2.0, 0.3, 1.4, 0.02, 0.5], [5.8, 5.95, 2.0, 0.5, 1.6, 0.9, 0.8]
    scenes = problem.priors.scenes(np.random.default_rng(0).uniform(low, high, (2000, 7)))
    exact = likelihood(scenes)
    errors, fall = CorrelatedExpansion(likelihood, truth, 0.25)(scenes) - exact, likelihood(truth) - exact
    assert (errors < 1 + fall / 4).all()
