import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import bayeslens as bl
from bayeslens.images.correction import Correction
from bayeslens.images.finding.spheres import find_spheres
from bayeslens.images.movie import Movie


def find(image, optics):
    return find_spheres(image, np.zeros(image.shape, bool), optics)


def assert_found(spheres, places, tolerance=0.5):
    assert len(spheres) == len(places)
    for place in places:
        assert min(math.dist(sphere.center, place[:2]) for sphere in spheres) < tolerance


def speck(shape, column, row, width):
    rows, columns = np.indices(shape)
    return 1 - 0.5 * np.exp(-((columns - column) ** 2 + (rows - row) ** 2) / (2 * width**2))


@pytest.mark.parametrize("z", [-25, -3, -0.7, 0.3, 2, 25, 80])
@pytest.mark.parametrize(("radius", "index"), [(0.3, 1.7), (0.6, 1.4), (1.2, 1.59), (7, 1.45)])
def test_a_sphere_is_found_at_any_height(z, radius, index, draw, optics):
    sphere = (131.3, 120.6, z, radius, index)
    # At 80 µm the fringes are so broad that the noise alone moves the faintest by half a pixel.
    assert_found(find(draw(sphere, shape=(256, 280)), optics), [sphere], tolerance=1.5 if z == 80 else 0.5)


@pytest.mark.parametrize("z", [-25, 25])
def test_a_sphere_fainter_than_the_noise_is_found(z, draw, optics):
    sphere = (131.3, 90.6, z, 0.3, 1.4)
    assert np.abs(draw(sphere, noise=0) - 1).max() < 0.03
    assert_found(find(draw(sphere), optics), [sphere], tolerance=1)


@pytest.mark.parametrize("place", [(4.2, 100.5), (230.7, 8.1), (120.4, 197.0)])
def test_a_sphere_at_the_edge_is_found(place, draw, optics):
    assert_found(find(draw((*place, 10, 0.5, 1.59)), optics), [place])


@pytest.mark.parametrize("pixel", [0.03, 0.35, 0.6])
def test_a_sphere_is_found_with_fine_or_coarse_pixels(pixel, draw, optics):
    optics = replace(optics, pixel_size=pixel)
    assert_found(find(draw((110.3, 90.6, 6, 0.5, 1.59), optics=optics), optics), [(110.3, 90.6)])


def test_a_sphere_whose_first_fringe_fills_the_frame_is_found(draw, optics):
    assert_found(find(draw((50, 75, 75, 1.6, 1.59), shape=(128, 128)), optics), [(50, 75)], tolerance=3)


@pytest.mark.parametrize("grain", [0, 1, 4])
def test_noise_and_speckle_hold_no_sphere(grain, optics):
    noise = ndimage.gaussian_filter(np.random.default_rng(grain).normal(size=(400, 400)), grain)
    assert find(1 + 0.05 * noise / noise.std(), optics) == []


def test_dust_hot_pixels_and_stray_fringes_are_not_spheres(draw, optics):
    sphere = (150.2, 160.7, 12, 0.5, 1.59)
    image = draw(sphere, shape=(400, 400))
    rows, columns = np.indices(image.shape)
    image *= (
        speck(image.shape, 300, 80, 2) * speck(image.shape, 60, 320, 5) * speck(image.shape, 320, 300, 12)
    )
    image += 0.05 * np.sin(0.3 * rows + 0.2 * columns) + 0.03 * np.cos(
        np.hypot(rows + 300, columns) ** 2 / 4000
    )
    image[40, 50] = image[350, 200] = 20
    assert_found(find(image, optics), [sphere])


def test_a_crowd_is_found_with_the_strongest_first(draw, optics):
    rng = np.random.default_rng(0)
    crowd = [
        (*(70 + 120 * np.array(place) + rng.uniform(-25, 25, 2)), rng.uniform(-15, 15), 0.4, 1.59)
        for place in np.ndindex(4, 3)
    ]
    crowd[5] = (*crowd[5][:2], 15, 1.0, 1.59)
    spheres = find(draw(*crowd, shape=(400, 500)), optics)
    assert_found(spheres, crowd)
    assert math.dist(spheres[0].center, crowd[5][:2]) < 0.5


@pytest.mark.parametrize(
    ("other", "overlaps"),
    [((140, 100, 10, 0.8, 1.59), True), ((200, 110, -8, 0.8, 1.59), True), ((520, 100, 8, 0.8, 1.59), False),
     ((260, 100, 10, 0.3, 1.42), False)],
)  # fmt: skip
def test_only_a_near_and_strong_sphere_is_a_neighbour(other, overlaps, draw, optics):
    own = (100, 100, 10, 0.8, 1.59)
    spheres = find(draw(own, other, shape=(200, 600)), optics)
    assert_found(spheres, [own, other], tolerance=1)
    assert bool(min(spheres, key=lambda sphere: sphere.column).neighbors) == overlaps


def test_the_window_grows_for_a_far_sphere(draw, optics):
    optics = replace(optics, pixel_size=0.05)
    near, far = (
        find(draw((400, 400, z, 1, 1.59), shape=(800, 800), optics=optics), optics)[0] for z in (3, 80)
    )
    assert near.size == 400
    third_fringe = math.sqrt(2 * 3 * 80 * 0.66 / 1.33)
    assert 2 * third_fringe < far.size * 0.05 <= 50


@pytest.mark.parametrize(
    ("name", "places"),
    [
        ("PS_silica.png", [(377, 482), (908, 485)]),
        ("image0010.png", [(562, 721), (920, 733)]),
        ("image0400.png", [(582, 686), (884, 748)]),
    ],
)
def test_both_spheres_of_a_real_frame_are_found_and_nothing_else(name, places, holograms):
    optics = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.048)
    movie = Movie(holograms / "pylorenzmie" / name)
    frame = Correction(movie, optics).frame(movie, 0)
    assert_found(find_spheres(frame.image, frame.mask, optics), places, tolerance=1.5)


@pytest.mark.parametrize("number", range(5))
def test_a_real_sphere_is_found_where_its_best_fit_lies(number, holograms):
    case = json.loads((holograms / "cases.json").read_text(encoding="utf-8"))[number]
    optics = bl.Optics(**case["optics"])
    background = [holograms / name for name in case["background"]]
    hologram = bl.load_hologram(holograms / case["image"], optics, background=background)
    assert math.dist(hologram.center, [case["best"][axis] / optics.pixel_size for axis in "xy"]) < 1
    assert hologram.neighbors == ()
    assert not any("uneven" in note for note in hologram.notes)
