"""The one test of a misfit."""

import numpy as np
import pytest
from synthetic import OPTICS, clean, with_speckle

import bayeslens as bl
from bayeslens.checks.residuals import unexplained
from bayeslens.likelihood.noise import Noise
from bayeslens.run.posterior import searched

SPHERE = {"x": 11.1, "y": 11.4, "z": 9.0, "radius": 0.7, "index": 1.59, "alpha": 0.9, "beta": 0.8}
NYU = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.135)


def share_left(lobes, height, noise):
    """By the true sphere, if its fringes' height varies round the rings."""
    model, (down, across) = clean(SPHERE), np.indices((128, 128)) * OPTICS.pixel_size
    angles = np.arctan2(down - SPHERE["y"], across - SPHERE["x"])
    image = np.random.default_rng(0).normal(model + height * (model - 1) * np.cos(lobes * angles), noise)
    problem = bl.Posterior(bl.Hologram(image, OPTICS))._problem
    return unexplained(problem, Noise(problem.valid), np.array([SPHERE["x"], SPHERE["y"]]), model.ravel())


@pytest.mark.parametrize("lobes", [2, 3, 4])
def test_the_share_is_the_power_of_the_pattern_over_the_signals(lobes):
    assert share_left(lobes, 0.5, noise=0.01) == pytest.approx(0.5**2 / 2, rel=0.15)


def test_neither_one_lobe_nor_any_noise_counts():
    assert share_left(1, 0.5, noise=0.01) < 0.005
    assert share_left(0, 0, noise=0.3) == 0


def verdict_on(image):
    return searched(bl.Posterior(bl.Hologram(with_speckle(image, np.random.default_rng(0)), OPTICS))).verdict


def moving(length):
    shifts = length * np.linspace(-3, 3, 7) / 7
    return np.mean(
        [clean(SPHERE | {"x": 11.1 + 0.8 * each, "y": 11.4 + 0.6 * each}) for each in shifts], axis=0
    )


@pytest.mark.slow
def test_a_sphere_that_moved_far_in_the_exposure_is_a_misfit():
    fit = verdict_on(moving(1.4))
    assert fit.misfit and not fit.outside


@pytest.mark.parametrize(
    "image",
    [lambda: moving(0.4), lambda: clean(SPHERE) * np.linspace(0.93, 1.07, 128)],
    ids=["a little motion", "uneven illumination"],
)
@pytest.mark.slow
def test_what_does_no_harm_is_no_misfit(image):
    fit = verdict_on(image())
    assert not fit.misfit
    assert fit.best["radius"] == pytest.approx(0.7, rel=0.03)
    assert fit.best["index"] == pytest.approx(1.59, rel=0.03)


@pytest.mark.parametrize(("frame", "lopsided"), [(1, True), (3, False), (6, False)])
@pytest.mark.slow
def test_a_real_stretched_crop_is_a_misfit_only_if_it_is_no_sphere(holograms, frame, lopsided):
    hologram = bl.load_hologram(holograms / "nyu/polystyrene.tif", NYU, frame=frame)
    assert searched(bl.Posterior(hologram)).verdict.misfit == lopsided
