import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayeslens as bl

# Single pixels computed with HoloPy.
REFERENCE = json.loads(Path(__file__).with_name("intensities.json").read_text(encoding="utf-8"))
OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.2)
SPHERE = {"x": 2.0, "y": 1.5, "z": 5.0, "radius": 0.5, "index": 1.59}
SHAPE = (12, 17)


@st.composite
def spheres(draw):
    sphere = {
        "x": draw(st.floats(-5, 8)),
        "y": draw(st.floats(-5, 8)),
        "radius": draw(st.floats(0.05, 3)),
        "index": draw(st.floats(1, 2.5)),
        "alpha": draw(st.floats(0.1, 2)),
        "absorption": draw(st.sampled_from([0, 0.05])),
        "model": draw(st.sampled_from(["lens", "lens", "lensless", "lensless-far"])),
    }
    if sphere["model"] != "lens":
        return sphere | {"z": sphere["radius"] + draw(st.floats(0.2, 30))}
    return sphere | {"z": draw(st.floats(-30, 30)), "beta": draw(st.floats(0.1, math.pi / 2))}


def assert_same(one, other):
    np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_pixels_match_the_reference_intensities(case):
    image = bl.simulate(bl.Optics(**case["optics"]), case["shape"], model=case["model"], **case["sphere"])
    error = abs(image[case["rows"], case["columns"]] - case["intensity"]).max()
    assert image.shape == tuple(case["shape"])
    assert error < (1e-8 if case["model"] == "lens" else 1e-6)


@given(spheres())
def test_a_window_beside_the_sphere_is_a_crop_of_the_larger_image(sphere):
    window = bl.simulate(OPTICS, (5, 4), **sphere | {"x": sphere["x"] - 2.6, "y": sphere["y"] - 1.4})
    assert_same(window, bl.simulate(OPTICS, SHAPE, **sphere)[7:, 13:])


@given(spheres(), st.floats(-3, 3))
def test_mirroring_the_sphere_and_the_polarization_mirrors_the_hologram(sphere, angle):
    image = bl.simulate(replace(OPTICS, polarization=angle), SHAPE, **sphere)
    mirrored = bl.simulate(replace(OPTICS, polarization=-angle), SHAPE, **sphere | {"x": 3.2 - sphere["x"]})
    assert_same(mirrored, image[:, ::-1])


@given(spheres(), st.floats(-3, 3))
def test_a_quarter_turn_of_the_sphere_and_the_polarization_turns_the_hologram(sphere, angle):
    image = bl.simulate(replace(OPTICS, polarization=angle), SHAPE, **sphere)
    place = {"x": sphere["y"], "y": 3.2 - sphere["x"]}
    turned = bl.simulate(replace(OPTICS, polarization=angle - math.pi / 2), SHAPE[::-1], **sphere | place)
    assert_same(turned, np.rot90(image))


@given(spheres(), st.floats(0.5, 3))
def test_scaling_every_length_changes_nothing(sphere, scale):
    optics = replace(OPTICS, wavelength=0.66 * scale, pixel_size=0.2 * scale)
    lengths = {name: sphere[name] * scale for name in ("x", "y", "z", "radius")}
    assert_same(bl.simulate(optics, SHAPE, **sphere | lengths), bl.simulate(OPTICS, SHAPE, **sphere))


@given(spheres())
def test_an_index_matched_sphere_is_invisible(sphere):
    assert_same(bl.simulate(OPTICS, SHAPE, **sphere | {"index": 1.33, "absorption": 0}), 1)


@given(spheres())
def test_the_intensity_is_a_parabola_in_alpha_that_starts_from_one(sphere):
    one, two, three = (bl.simulate(OPTICS, SHAPE, **sphere | {"alpha": alpha}) for alpha in (1, 2, 3))
    assert_same(three - 3 * two + 3 * one, 1)
    assert one.min() > -1e-12


def test_the_central_lobe_is_bright_above_the_focus_and_dark_below():
    above, below = (bl.simulate(OPTICS, (1, 1), **SPHERE | {"x": 0, "y": 0, "z": z}) for z in (11, -12))
    assert above.item() > 1.1
    assert below.item() < 0.9


def test_beta_defaults_to_the_angle_of_the_numerical_aperture_or_else_to_0_8():
    known = replace(OPTICS, numerical_aperture=1.33 / 2)
    assert_same(bl.simulate(known, SHAPE, **SPHERE), bl.simulate(OPTICS, SHAPE, beta=math.pi / 6, **SPHERE))
    assert_same(bl.simulate(OPTICS, SHAPE, **SPHERE), bl.simulate(known, SHAPE, beta=0.8, **SPHERE))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"radius": 5e-7}, "radius .* µm"),
        ({"radius": 500}, "radius .* µm"),
        ({"z": 5000}, "z .* µm"),
        ({"x": 11_000}, "x and y are in µm"),
        ({"y": math.nan}, "y must be a finite number"),
        ({"beta": 60}, "radians"),
        ({"index": 1.59 + 0.1j}, "absorption=0.1"),
        ({"absorption": -0.1}, "absorption"),
        ({"alpha": "1"}, "alpha"),
        ({"model": "lenseless"}, "Did you mean 'lensless'"),
        ({"model": "lensless", "z": 0.5}, "Use the lens model"),
        ({"model": "lensless-far", "z": -5}, "Use the lens model"),
        ({"model": "lensless", "beta": 0.8}, "has no beta"),
        ({"model": "lensless", "aberration": 2}, "has no aberration"),
        ({"shape": (10**6, 10**6)}, "8,192"),
        ({"shape": (0, 5)}, "rows"),
        ({"shape": 256}, r"\(rows, columns\)"),
        ({"optics": {"wavelength": 0.66}}, "Optics"),
    ],
)
def test_a_mistake_is_refused_by_name(mistake, message):
    with pytest.raises(bl.InputError, match=message):
        bl.simulate(**{"optics": OPTICS, "shape": SHAPE} | SPHERE | mistake)
