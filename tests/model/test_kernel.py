import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import bayeslens as bl
from bayeslens.model.kernels import panels
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.parameters import PARAMETERS, TERMS, parameters_of
from bayeslens.model.scene import Scenes
from bayeslens.priors.specs import from_spec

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
OF_THE_LENS = [name for name in TERMS if name != "blur"]  # which test_blur.py has
SPHERE = {"x": 3.1, "y": 2.2, "z": 5.0, "radius": 0.8, "index": 1.59, "alpha": 1.0, "beta": 0.9}
MICROSCOPE = dict(zip(TERMS, (180.0, -120.0, 0.3, 2.5, 0.1, 0.06, 0.0), strict=True))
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


def test_it_holds_under_any_unknown_microscope():
    """Each term is drawn from three times its prior's width, so that the tails are well tried."""
    random, errors = np.random.default_rng(0), []
    for _ in range(60):
        sphere = {
            "z": random.uniform(-100, 100) * random.choice([0.03, 0.3, 1]),
            "radius": math.exp(random.uniform(math.log(0.05), math.log(10))),
            "index": random.uniform(1.33, 2.5),
            "beta": random.uniform(0.1, 1.4),
        }
        for name in OF_THE_LENS:
            prior = from_spec(name, PARAMETERS[name].unknown)
            value = prior.ppf(special.ndtr(np.clip(3 * random.standard_normal(), -6, 6)))
            sphere[name] = np.clip(value, *PARAMETERS[name].limits)
        errors.append(error(WATER, SPHERE | sphere))
    assert max(errors) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.1, 0.9, 1.4])
def test_it_holds_with_every_term_at_either_limit(beta):
    corners = itertools.product(*(PARAMETERS[name].limits for name in OF_THE_LENS))
    scenes = (SPHERE | dict(zip(OF_THE_LENS, corner, strict=True), beta=beta) for corner in corners)
    assert max(error(WATER, scene) for scene in scenes) < 1e-5


@pytest.mark.parametrize("model", ["lens", "lensless"])
@pytest.mark.parametrize("factor", [0.8, 1.001, 1.2])
@pytest.mark.parametrize("name", ["wavelength", "medium_index", "pixel_size"])
def test_a_scene_may_have_other_constants_than_its_window(name, factor, model):
    sphere = {key: value for key, value in (SPHERE | MICROSCOPE).items() if key in parameters_of(model)}
    values = getattr(WATER, name) * np.array([1, factor])
    tuned = kernel_of(WATER, model, origin=(5, 10), shape=(30, 51)).holograms(
        Scenes.of(WATER, sphere | {name: values})
    )
    for value, image in zip(values, tuned, strict=True):
        exact = bl.simulate(replace(WATER, **{name: value}), SHAPE, model=model, **sphere)[10:, 5:]
        assert np.abs(image - exact.ravel()).max() < 1e-5 * exact.max()


@pytest.mark.parametrize("model", ["lensless", "lensless-far"])
@pytest.mark.parametrize("z", [0.81, 5.0, 90.0])
def test_the_tuned_lensless_holograms_are_the_exact_ones(model, z):
    sphere = {name: value for name, value in SPHERE.items() if name in parameters_of(model)}
    assert error(WATER, sphere | {"z": z, "absorption": 0.02}, model) < 1e-5


def test_a_sphere_has_the_same_hologram_in_any_batch():
    random = np.random.default_rng(0)
    changes = {"z": (-40, 40), "radius": (0.1, 4), "beta": (0.2, 1.4)}
    changes = {name: random.uniform(*ends, 150) for name, ends in changes.items()}
    changes |= {name: value * random.choice([0, 1, 3], 150) for name, value in MICROSCOPE.items()}
    spheres = Scenes.of(WATER, SPHERE | changes)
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
    gram, overlaps = raster.gram(weights, centres[0], count), raster.overlaps(images, centres[0], count)
    flat = profile.reshape(count, -1)
    assert np.einsum("pi,pij,pj", flat, gram, flat) == pytest.approx(weights @ image**2, rel=1e-9)
    assert np.einsum("fpi,pi", overlaps, flat) == pytest.approx(images @ image, rel=1e-9)
