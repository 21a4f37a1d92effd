"""Pixels that are not square, and light that is not linearly polarised, from the exact model to the fit."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.images.finding.spheres import survey
from bayeslens.model import mie
from bayeslens.model.scene import Scenes
from bayeslens.run.modelling import _check_optics

SQUARE = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1, polarization=0.4)
SPHERE = {"x": 4.1, "y": 3.9, "z": 5, "radius": 0.5, "index": 1.59, "alpha": 0.9, "beta": 0.9}


def optics(**changes):
    return dataclasses.replace(SQUARE, **changes)


def through_matrix(optics, shape):
    def matrix(theta, phi):
        perpendicular, parallel = mie.amplitudes(theta, optics.wavenumber * 0.5, 1.59 / 1.33)
        return [[parallel, 0], [0, perpendicular]]

    place = {name: value for name, value in SPHERE.items() if name not in ("radius", "index")}
    return bl.simulate_scatterer(optics, shape, matrix, extent=0.5, **place)


PATHS = [lambda *given: bl.simulate(*given, **SPHERE), through_matrix]


@pytest.mark.parametrize("simulate", PATHS)
def test_oblong_pixels_are_some_of_the_square_ones(simulate):
    expected = bl.simulate(SQUARE, (60, 60), **SPHERE)[::3, ::2]
    np.testing.assert_allclose(simulate(optics(pixel_size=(0.2, 0.3)), (20, 30)), expected, atol=1e-8)


@pytest.mark.parametrize("simulate", PATHS)
@pytest.mark.parametrize("light", ["circular", "unpolarized", "Unpolarised"])
def test_light_with_no_direction_gives_the_mean_of_two_at_right_angles(light, simulate):
    one, other = (bl.simulate(optics(polarization=a), (30, 60), **SPHERE) for a in (0.4, 0.4 + math.pi / 2))
    assert np.abs(one - other).max() > 0.005
    np.testing.assert_allclose(simulate(optics(polarization=light), (30, 60)), (one + other) / 2, atol=1e-8)


def test_a_fit_uses_the_exact_hologram_and_the_priors_span_the_window():
    given = optics(pixel_size=(0.15, 0.12), polarization="circular")
    image = np.random.default_rng(0).normal(bl.simulate(given, (64, 56), **SPHERE), 0.01)
    posterior = bl.Posterior(bl.Hologram(image, given), noise="white", microscope="ideal")
    priors = posterior._problem.priors
    assert [*priors.bounds("x"), *priors.bounds("y")] == pytest.approx(
        [-0.075 - 2.1, 8.325 + 2.1, -0.06 - 1.92, 7.62 + 1.92]
    )
    fast = posterior._problem.kernel.holograms(Scenes.of(given, SPHERE))
    np.testing.assert_allclose(fast.reshape(64, 56), bl.simulate(given, (64, 56), **SPHERE), atol=1e-4)


@pytest.mark.parametrize("sides", [(0.1, 0.11), (0.1, 0.2), (0.2, 0.1)])
def test_a_sphere_is_found_among_oblong_pixels(sides):
    given = optics(pixel_size=sides)
    image = bl.simulate(given, (150, 160), **SPHERE | {"x": 100 * sides[0], "y": 60 * sides[1], "z": 12})
    image = np.random.default_rng(0).normal(image, 0.03)
    spheres = survey(image, np.zeros(image.shape, bool), given).spheres
    assert [sphere.center for sphere in spheres] == [pytest.approx((100, 60), abs=0.2)]


@pytest.mark.parametrize("changes", [{"pixel_size": (0.1, 0.11)}, {"polarization": "circular"}])
def test_a_calibration_does_not_hold_for_other_pixels_or_light(changes):
    with pytest.raises(bl.InputError, match=r"not the calibration's: (pixel_aspect|polarization)"):
        _check_optics(optics(**changes), SimpleNamespace(optics=SQUARE, microscope={}))


def test_a_pair_survives_storage_and_equal_sides_are_square():
    oblong = optics(pixel_size=np.array([0.1, 0.125]))
    assert bl.Optics(**dataclasses.asdict(oblong)).pixel_sides == pytest.approx([0.1, 0.125])
    assert optics(pixel_size=[0.1, 0.1]) == SQUARE != oblong


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pixel_size": (0.1, 6.5)}, "pixel pitch"),
        ({"pixel_size": (0.1, 1)}, "height over its width"),
        ({"pixel_size": (0.1, 0.1, 0.1)}, "pixel_size must be"),
        ({"polarization": "circle"}, "Did you mean 'circular'"),
    ],
)
def test_optics_that_make_no_sense_are_refused(changes, message):
    with pytest.raises(bl.InputError, match=message):
        optics(**changes)
