import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslens as bl
from bayeslens.model.kernels import panels
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.parameters import parameters_of
from bayeslens.model.scene import Scenes

SHAPE = (40, 56)
OPTICS = st.builds(
    bl.Optics,
    wavelength=st.sampled_from([0.447, 0.66]),
    medium_index=st.just(1.33),
    pixel_size=st.sampled_from([0.048, 0.1755, 0.5]),
    polarization=st.floats(0, math.pi),
)
DEFAULT_PRIOR = st.fixed_dictionaries(
    {
        "x": st.floats(0, 1),
        "y": st.floats(0, 1),
        "z": st.floats(-100, 100) | st.floats(-3, 3),
        "radius": st.floats(math.log(0.05), math.log(10)).map(math.exp),
        "index": st.floats(1.33, 2.5),
        "alpha": st.floats(0, 2),
        "beta": st.floats(0.1, 1.4),
    }
)
SPHERE = {"x": 3.1, "y": 2.2, "z": 5.0, "radius": 0.8, "index": 1.59, "alpha": 1.0, "beta": 0.9}
WATER = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755, polarization=0.4)


def kernel_of(optics, model="lens", origin=(0, 0), shape=SHAPE):
    return Kernel(model, Raster(optics, origin, shape))


def error(optics, sphere, model="lens"):
    exact = bl.simulate(optics, SHAPE, model=model, **sphere)
    return (
        np.abs(kernel_of(optics, model).holograms(Scenes.of(optics, sphere)) - exact.ravel()).max()
        / exact.max()
    )


@settings(max_examples=60)
@given(OPTICS, DEFAULT_PRIOR)
def test_the_tuned_hologram_is_the_exact_one_over_the_whole_prior(optics, sphere):
    sphere["x"] *= SHAPE[1] * optics.pixel_size
    sphere["y"] *= SHAPE[0] * optics.pixel_size
    assert error(optics, sphere) < 1e-5


@pytest.mark.parametrize(
    "changes",
    [
        {"z": -100.0, "radius": 10.0, "index": 2.5, "alpha": 2.0, "beta": 1.4},
        {"z": 0.0, "radius": 0.25, "index": 2.5, "alpha": 2.0, "beta": math.pi / 2},
        {"z": 500.0, "radius": 25.0},
        {"aberration": -1000.0, "beta": 1.3},
        {"absorption": 3.0, "index": 0.2, "radius": 0.1},
        {"index": 1.0, "beta": 0.01},
    ],
)
def test_it_holds_at_the_limits_of_any_prior(changes):
    assert error(WATER, SPHERE | changes) < 1e-5


@pytest.mark.parametrize("model", ["lensless", "lensless-far"])
@pytest.mark.parametrize("z", [0.81, 5.0, 90.0])
def test_the_tuned_lensless_holograms_are_the_exact_ones(model, z):
    sphere = {name: value for name, value in SPHERE.items() if name in parameters_of(model)}
    assert error(WATER, sphere | {"z": z, "absorption": 0.02}, model) < 1e-5


def test_a_sphere_has_the_same_hologram_in_any_batch():
    random = np.random.default_rng(0)
    changes = random.uniform([-40, 0.1, 0.2], [40, 4, 1.4], (150, 3))
    spheres = Scenes.of(WATER, SPHERE | dict(zip(("z", "radius", "beta"), changes.T, strict=True)))
    kernel = kernel_of(WATER)
    alone = [kernel.holograms(spheres[row])[0] for row in range(150)]
    np.testing.assert_allclose(kernel.holograms(spheres), alone, atol=1e-11)


def test_a_wide_window_away_from_the_origin_shows_its_own_part_of_the_frame():
    exact = bl.simulate(WATER, (30, 500), **SPHERE)[10:, 5:]
    tuned = kernel_of(WATER, origin=(5, 10), shape=exact.shape).holograms(Scenes.of(WATER, SPHERE))
    np.testing.assert_allclose(tuned[0], exact.ravel(), atol=1e-5)


def test_sums_taken_once_are_the_sums_over_the_pixels():
    random, raster = np.random.default_rng(0), Raster(WATER, (3, 4), SHAPE)
    weights, images = random.random(math.prod(SHAPE)), random.random((2, math.prod(SHAPE)))
    centres = np.array([[3.1, 2.2]])
    count = raster.panels_for(centres)
    profile = random.standard_normal((1, count, 2, panels.NODES))
    (image,) = raster.render(profile, centres)
    gram, overlaps = raster.project(weights, images, *centres[0], count)
    flat = profile.reshape(count, -1)
    assert np.einsum("pi,pij,pj", flat, gram, flat) == pytest.approx(weights @ image**2, rel=1e-9)
    assert np.einsum("fpi,pi", overlaps, flat) == pytest.approx(images @ image, rel=1e-9)
