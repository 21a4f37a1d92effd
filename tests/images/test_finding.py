import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import bayeslens as bl
from bayeslens.images.correction import Correction
from bayeslens.images.finding.spheres import survey
from bayeslens.images.finding.windows import window
from bayeslens.images.movie import Movie

COARSE = bl.Optics(wavelength=0.6, medium_index=1.45, pixel_size=0.35)


def find(image, optics):
    return survey(image, np.zeros(image.shape, bool), optics).spheres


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


@pytest.mark.parametrize("place", [(-10.3, 100.5), (60.7, -24.1), (244.2, 40.0), (120.4, 216.0)])
def test_a_sphere_just_beyond_the_edge_is_found(place, draw, optics):
    assert_found(find(draw((*place, 12, 0.7, 1.59)), optics), [place])


def test_the_nearest_pixel_stands_for_a_centre_beyond_the_edge(draw, optics):
    hologram = bl.Hologram(draw((-10.3, 100.5, 12, 0.7, 1.59)), optics, center=(0, 100), size=120)
    assert math.dist(hologram.center, (-10.3, 100.5)) < 0.5
    assert hologram.image.shape == (120, 50)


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


def test_the_edge_of_a_frame_with_no_fine_noise_is_neither_a_sphere_nor_dust(optics):
    optics = replace(optics, pixel_size=0.45)
    for noise in np.random.default_rng(0).normal(size=(8, 200, 200)):
        speckle = ndimage.gaussian_filter(noise, 4)
        contents = survey(1 + 0.03 * speckle / speckle.std(), np.zeros(noise.shape, bool), optics)
        assert contents.spheres == contents.dust == []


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


def touching(column, row, z, radius, index, *, count, turn):
    """A dimer, or a triangle, with its first sphere at (column, row)."""
    angles = turn + np.pi / 3 * np.arange(count - 1)
    steps = [(0, 0), *(2 * radius / COARSE.pixel_size * np.column_stack([np.cos(angles), np.sin(angles)]))]
    return [(column + across, row + down, z, radius, index) for across, down in steps]


@pytest.mark.parametrize("z", [-30, 40])
def test_the_single_spheres_among_clusters_are_found(z, draw):
    rng = np.random.default_rng(0)
    singles, clustered = [], []
    for number, place in enumerate(np.ndindex(5, 5)):
        sphere = (*(20 + 38 * np.array(place) + rng.uniform(-8, 8, 2)), z, 1.3, 1.55)
        if number % 2:
            singles.append(sphere)
        else:
            clustered += touching(*sphere, count=rng.integers(2, 4), turn=rng.uniform(0, 7))
    found = find(draw(*singles, *clustered, shape=(192, 192), noise=0.01, optics=COARSE, beta=0.3), COARSE)
    apart = [each for each in found if all(math.dist(each.center, other[:2]) > 7 for other in clustered)]
    assert_found(apart, singles, tolerance=1)


def rod(draw, column, row, **options):
    """The contrast of a strong pattern that is not round: a sphere's, smeared down the rows."""
    sphere = draw((column, row, 25, 1.3, 1.55), noise=0, **options) - 1
    return 2 * ndimage.uniform_filter1d(sphere, 15, axis=0)


def test_stronger_patterns_close_by_do_not_veto_a_sphere(draw):
    options = {"shape": (100, 120), "optics": COARSE, "beta": 0.3}
    own = (60.3, 50.6, 25, 0.7, 1.55)
    places = [(42, 50), (78, 54), (56, 28), (64, 73)]
    image = draw(own, **options) + sum(rod(draw, *place, **options) for place in places)
    assert_found(find(image, COARSE), [own])


def test_a_window_stops_short_of_the_neighbours_but_keeps_four_fringes(draw, optics):
    own = (150, 150, 5, 0.5, 1.59)
    others = [(150 + 95 * math.cos(turn), 150 + 95 * math.sin(turn), 5, 0.5, 1.59) for turn in range(6)]
    (alone,) = find(draw(own, shape=(300, 300)), optics)
    crowd = find(draw(own, *others, shape=(300, 300)), optics)
    crowded = min(crowd, key=lambda sphere: math.dist(sphere.center, own[:2]))
    fourth_fringe = math.sqrt(2 * 4 * 5 * 0.66 / 1.33) / optics.pixel_size
    assert fourth_fringe < crowded.size / 2 < 95 * math.sqrt(0.5) < alone.size / 2


def test_a_cluster_is_a_neighbour_to_a_sphere_but_not_to_itself(draw):
    options = {"shape": (100, 240), "optics": COARSE, "beta": 0.3}
    near, far = (60, 50, 25, 1.3, 1.55), (190, 50, 25, 1.3, 1.55)
    image = draw(near, far, **options) + rod(draw, 82, 50, **options)
    assert_found(find(image, COARSE), [near, far])
    (neighbor,) = bl.Hologram(image, COARSE, center=near[:2]).neighbors
    assert math.dist(neighbor, (82, 50)) < 5
    assert bl.Hologram(image, COARSE, center=far[:2]).neighbors == ()
    (neighbor,) = bl.Hologram(image, COARSE, center=(82, 50), size=40).neighbors
    assert math.dist(neighbor, near[:2]) < 1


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
    assert_found(survey(frame.image, frame.mask, optics).spheres, places, tolerance=1.5)


@pytest.mark.parametrize("number", range(5))
def test_a_real_sphere_is_found_where_its_best_fit_lies(number, holograms):
    case = json.loads((holograms / "cases.json").read_text(encoding="utf-8"))[number]
    optics = bl.Optics(**case["optics"])
    background = [holograms / name for name in case["background"]]
    hologram = bl.load_hologram(holograms / case["image"], optics, background=background)
    assert math.dist(hologram.center, [case["best"][axis] / optics.pixel_size for axis in "xy"]) < 1
    assert hologram.neighbors == ()
    assert not any("uneven" in note for note in hologram.notes)


@pytest.mark.parametrize("number", [0, 1])
def test_the_single_beads_of_a_real_crowd_are_found(number, holograms):
    # Model-labelled, from a picture of the first frame: the beads that touch no other and clear the edge.
    singles = [(29, 77), (61, 100), (63, 173), (31, 219), (98, 112), (109, 95), (127, 100), (115, 132),
               (150, 151), (134, 161), (221, 99), (220, 126), (229, 163)]  # fmt: skip
    optics = bl.Optics(wavelength=0.532, medium_index=1.52, pixel_size=0.395)
    movie = Movie(holograms / "crowded" / "beads.tif")
    frame = Correction(movie, optics).frame(movie, number)
    found = survey(frame.image, frame.mask, optics).spheres
    for place in singles:
        assert min(math.dist(sphere.center, place) for sphere in found) < 1.5
    for sphere in found:
        assert frame.image[window(sphere.center, 16, frame.image.shape)].std() > 0.15  # no empty place
