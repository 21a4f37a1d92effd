import numpy as np
import pytest
from scipy import ndimage, stats

import bayeslens as bl
from bayeslens.run.posterior import searched
from bayeslens.run.searching import search
from bayeslens.search import inner
from tests.spheres import OPTICS, SPHERE, noisy, whole

MIDDLE = {"x": 11.3, "y": 11.1}


def fit_of(image, earlier=None, microscope="ideal"):
    return search(bl.Posterior(whole(image), microscope=microscope)._problem, earlier).verdict


def is_near(fit, **sphere):
    tolerances = {"z": 0.3, "radius": 0.04, "index": 0.03}
    return all(abs(fit.best[name] - (SPHERE | sphere)[name]) < most for name, most in tolerances.items())


@pytest.mark.parametrize(
    "sphere",
    [
        {"z": 0.1, "radius": 0.93, "index": 1.416},  # all but invisible, and like one that delays by 2π more
        {"z": 0.35, "radius": 1.11, "index": 1.464},
        {"z": 0.44, "radius": 2.0, "index": 1.49, "beta": 1.0},
        {"z": -8.9, "radius": 2.42, "index": 1.62},
        {"z": 80.0, "radius": 1.0},
        {"z": 40.0, "radius": 7.0, "index": 1.45},
    ],
)
@pytest.mark.slow
def test_the_search_finds_awkward_spheres_with_no_guess(sphere):
    assert is_near(fit_of(noisy((128, 128), **MIDDLE, **sphere)), **sphere)


@pytest.mark.slow
def test_a_large_sphere_in_the_focus_of_an_aberrated_lens_is_found():
    sphere = {"z": 0.41, "radius": 1.75, "index": 1.68, "beta": 1.11, "aberration": 172.0}
    assert is_near(fit_of(noisy((128, 128), **MIDDLE, **sphere), microscope="unknown"), **sphere)


@pytest.mark.slow
def test_a_sphere_in_the_thin_tail_of_a_peaked_prior_is_found_and_not_called_outside_it():
    prior = stats.rv_histogram(([0.1, 0.9, 0.005], [1.35, 1.58, 1.60, 1.7]), density=False)()
    hologram = whole(noisy(index=1.43, radius=1.0))
    fit = searched(bl.Posterior(hologram, priors={"index": prior})).verdict
    assert is_near(fit, index=1.43, radius=1.0) and not (fit.outside or fit.misfit)


def test_a_centre_given_carelessly_is_put_right():
    hologram = bl.Hologram(noisy((128, 128), **MIDDLE), OPTICS, center=(50, 75), size=90)
    best = searched(bl.Posterior(hologram, microscope="ideal")).verdict.best
    assert (best["x"], best["y"]) == pytest.approx((11.3, 11.1), abs=0.02)


@pytest.mark.slow
def test_an_earlier_frame_spares_the_search_and_changes_nothing(monkeypatch):
    earlier, image = fit_of(noisy((128, 128), **MIDDLE, z=13.0)), noisy((128, 128), **MIDDLE, z=11.5, seed=1)
    cold, warm = (bl.Posterior(whole(image), microscope="ideal") for _ in range(2))
    best = np.array([searched(cold).verdict.best[name] for name in cold.names])
    monkeypatch.setattr(inner, "search", None)
    warm._searched = search(warm._problem, earlier)
    theta = best + 0.002 * np.random.default_rng(0).standard_normal((20, 7))
    assert np.ptp(warm.log_likelihood(theta) - cold.log_likelihood(theta)) < 0.1


@pytest.mark.parametrize("sphere", [{"z": -13.0}, {"z": 12.0, "radius": 1.4, "index": 1.45}, {"z": 0.5}])
@pytest.mark.slow
def test_an_earlier_frame_that_misleads_is_ignored(sphere):
    earlier = fit_of(noisy((128, 128), **MIDDLE, z=13.0))
    assert is_near(fit_of(noisy((128, 128), **MIDDLE, **sphere), earlier), **sphere)


ABERRATED = MIDDLE | {"z": 15.5, "radius": 0.55, "index": 1.565, "beta": 0.78, "aberration": 190.0}


@pytest.mark.slow
def test_aberration_leaves_a_sphere_on_its_side_of_the_focus_or_else_the_microscope_is_blamed():
    image = noisy((96, 96), noise=0.015, **ABERRATED | {"x": 8.4, "y": 8.4})
    fit = fit_of(image, microscope="unknown")
    assert fit.best["z"] == pytest.approx(15.5, abs=0.3) and fit.best["index"] < 1.7
    assert fit.best["aberration"] == pytest.approx(190, rel=0.2)
    assert not (fit.misfit or fit.outside)
    ideal = fit_of(image)
    assert ideal.misfit and ideal.other_microscope and not ideal.outside


def test_a_true_sphere_of_high_index_below_the_focus_is_not_taken_for_a_mirror_image():
    sphere = {"z": -16.1, "radius": 0.414, "index": 2.16, "alpha": 1.0}
    fit = fit_of(noisy((128, 128), **MIDDLE, **sphere))
    assert is_near(fit, **sphere) and not (fit.misfit or fit.outside)


@pytest.mark.parametrize(("radius", "z"), [(0.5, 10.0), (0.3, -8.0)])
def test_two_touching_spheres_are_a_misfit(radius, z):
    one, other = (
        noisy(noise=0.02, seed=side + 1, x=5.6 + side * radius, radius=radius, z=z) for side in (-1, 1)
    )
    fit = fit_of(one + other - 1)
    assert fit.misfit and not fit.no_sphere


@pytest.mark.parametrize("grain", [0, 3])
@pytest.mark.slow
def test_noise_alone_is_no_sphere_but_a_faint_sphere_in_it_is_one(grain):
    random = np.random.default_rng(0)
    speckle = ndimage.gaussian_filter(random.standard_normal((96, 96)), grain, mode="wrap")
    noise = 1 + 0.02 * speckle / speckle.std() + 0.02 * random.standard_normal((96, 96))
    assert fit_of(noise).no_sphere
    fit = fit_of(noise * noisy((96, 96), noise=0, x=8.4, y=8.4, z=12.0, radius=0.35, index=1.43))
    assert not fit.no_sphere and not fit.misfit


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_a_bright_sphere_that_the_model_fits_needs_no_error_and_no_warning(seed):
    sphere = {"x": 5.616, "y": 5.616, "z": 17.8, "radius": 4.0, "index": 1.412}
    search = searched(bl.Posterior(whole(noisy(noise=0.003, seed=seed, **sphere)), microscope="ideal"))
    assert search.found.fit.weighting.share == 0 and not search.verdict.misfit


@pytest.mark.parametrize("side", [40, 128])
@pytest.mark.slow
def test_a_models_error_widens_the_intervals_and_is_no_misfit_while_they_hold(side):
    middle, sphere = side / 2 * OPTICS.pixel_size, {"z": 15.0, "radius": 1.0, "index": 1.59}
    image = noisy((side, side), noise=0.003, x=middle, y=middle, **sphere)
    rings = np.hypot(*(np.indices(image.shape) - side / 2))
    flawed = 1 + (image - 1) * (1 + 0.05 * np.sin(rings / 1.5))
    result = bl.sample(bl.Posterior(whole(flawed)), seed=0, draws=48)
    rows = result.summary().loc[list(sphere)]
    assert not result.withheld and (np.abs(rows["mean"] - list(sphere.values())) < 4 * rows["sd"]).all()
