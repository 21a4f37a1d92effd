import pickle
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import bayeslens as bl
from bayeslens.images.correction import Correction
from bayeslens.images.mosaic import mosaic_of
from bayeslens.images.movie import Movie

SPHERE = (110, 90, 10, 0.5, 1.59)


def correct(raw, optics, **references):
    movie = Movie(raw)
    return Correction(movie, optics, **references).frame(movie, 0)


@pytest.fixture(scope="module")
def truth(draw):
    return draw(SPHERE)


@pytest.fixture(scope="module")
def light(truth):
    return np.random.default_rng(1).uniform(900, 1100, truth.shape)


def test_the_frame_is_image_minus_dark_over_background_minus_dark(truth, light, optics, tmp_path):
    backgrounds = np.array([light + 30, light + 70])
    tifffile.imwrite(tmp_path / "stack.tif", backgrounds)
    (tmp_path / "bg").mkdir()
    files = [tmp_path / "bg" / f"{number}.npy" for number in range(2)]
    for file, background in zip(files, backgrounds, strict=True):
        np.save(file, background)
    np.save(tmp_path / "dark.npy", np.full(light.shape, 50))
    for background in (
        files,
        tmp_path / "bg",
        str(tmp_path / "bg/*.npy"),
        tmp_path / "stack.tif",
        backgrounds,
    ):
        for dark in (50, tmp_path / "dark.npy"):
            frame = correct(truth * light + 50, optics, background=background, dark=dark)
            np.testing.assert_allclose(frame.image, truth, rtol=1e-6)
            assert not frame.mask.any()


def test_a_correction_pickles_and_its_fingerprints_tell_what_changed(truth, light, optics):
    movie = Movie(truth * light)
    correction = pickle.loads(pickle.dumps(Correction(movie, optics, background=light)))
    np.testing.assert_allclose(correction.frame(movie, 0).image, truth, rtol=1e-6)
    ours, theirs = correction.fingerprints(), Correction(movie, optics, background=light + 1).fingerprints()
    assert ours["background"] != theirs["background"]
    assert ours["dark"] == theirs["dark"]


def test_a_movies_own_median_removes_what_stands_still(truth, light, optics):
    frames = np.array([truth * light, light, light, light, light])
    np.testing.assert_allclose(correct(frames, optics, background="median").image, truth, rtol=1e-6)


def test_a_background_at_another_exposure_is_scaled_and_noted(truth, light, optics):
    frame = correct(truth * light, optics, background=light / 3)
    np.testing.assert_allclose(frame.image, truth, rtol=0.005)
    assert "3 times as bright" in frame.notes[0]


def test_nan_and_zeros_in_the_background_and_stuck_pixels_are_masked(truth, light, optics):
    raw, background = truth * light, light.copy()
    raw[3, 4], raw[5, 6] = np.nan, np.inf
    background[50:53, 60], background[70, 80] = 0, np.nan
    raw[20, 30] = background[20, 30] = 3000
    frame = correct(raw, optics, background=background)
    assert np.argwhere(frame.mask).tolist() == [
        [3, 4],
        [5, 6],
        [20, 30],
        [50, 60],
        [51, 60],
        [52, 60],
        [70, 80],
    ]
    assert np.isfinite(frame.image).all()


@pytest.mark.parametrize(
    ("ceiling", "dtype"), [(255, "u1"), (4095, "u2"), (65520, "u2"), (65535, "u2"), (3900, "u2"), (1.0, "f4")]
)
def test_the_cameras_ceiling_is_found(ceiling, dtype, truth, optics):
    raw = np.minimum(truth / 1.2 * ceiling, ceiling).astype(dtype)
    frame = correct(raw, optics)
    assert frame.saturated.sum() > 50
    np.testing.assert_array_equal(frame.saturated, raw == ceiling)
    np.testing.assert_array_equal(frame.mask, raw == ceiling)


def test_an_image_that_was_stretched_to_full_scale_is_not_saturated(truth, optics):
    raw = np.round(255 * (truth - truth.min()) / np.ptp(truth)).astype(np.uint8)
    hologram = bl.load_hologram(raw, optics)
    assert hologram.saturated == 0
    np.testing.assert_array_equal(hologram.mask, raw == 255)


@pytest.mark.parametrize("gains", [(1, 0.15, 0.15, 0.04), (0.2, 1, 1, 0.1), (0.9, 1, 0.9, 1)])
def test_a_bayer_mosaic_is_evened_out_and_keeps_every_pixels_own_value(gains, truth, optics):
    mosaic = np.tile(np.reshape(gains, (2, 2)), np.floor_divide(truth.shape, 2))
    hologram = bl.load_hologram(3000 * truth * mosaic + 50, optics, dark=50)
    assert "Bayer" in hologram.notes[0] and not hologram.mask.any()
    np.testing.assert_allclose(hologram.image, truth / np.median(truth), rtol=0.003)


def test_the_pixels_of_a_mosaic_that_get_no_light_are_left_out(truth, optics):
    mosaic = np.tile([[0.001, 1], [1, 0.3]], np.floor_divide(truth.shape, 2))
    np.testing.assert_array_equal(bl.load_hologram(3000 * truth * mosaic, optics).mask, mosaic < 0.01)


@pytest.mark.parametrize(("pixel", "noise", "side"), [(0.1, 0.3, 16), (0.35, 0, 32), (0.6, 0.01, 20)])
def test_neither_noise_nor_fringes_as_fine_as_the_pixels_pass_for_a_mosaic(pixel, noise, side, draw, optics):
    optics = replace(optics, pixel_size=pixel)
    for middle in (side / 2, side / 2 + 0.5):
        image = draw((middle, middle, 4, 1.0, 1.59), shape=(side, side), noise=noise, optics=optics)
        assert mosaic_of(image, np.zeros(image.shape, bool)) is None


def test_hot_and_dead_pixels_are_masked_and_are_not_saturation(truth, optics):
    raw = np.round(1000 * truth).astype(np.uint16)
    bad = np.zeros(raw.shape, bool)
    hot = {(0, 0): 4095, (92, 111): 4095, (95, 130): 3000, (150, 20): 1500, (10, 200): 300}
    for place, value in [
        *hot.items(),
        (np.s_[30:32, 40:42], 4095),
        (np.s_[160:164, 9:13], 0),
        (np.s_[:, 140], 0),
    ]:
        raw[place], bad[place] = value, True
    frame = correct(raw, optics)
    np.testing.assert_array_equal(frame.mask, bad)
    assert not frame.saturated.any()


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize(
    ("pixel", "z", "radius"),
    [(0.1, 0, 0.5), (0.1755, 1, 1.2), (0.35, 1, 0.5), (0.6, 12, 1.0), (0.1755, 15, 7)],
)
def test_sharp_foci_fine_fringes_and_clipped_dark_rings_are_not_masked(pixel, z, radius, noise, draw, optics):
    optics = replace(optics, pixel_size=pixel)
    image = draw((60, 60, z, radius, 1.59), shape=(120, 120), optics=optics, beta=1.1, noise=noise)
    assert not correct(np.maximum(np.round(100 * image), 0), optics).mask.any()


@pytest.mark.parametrize(
    "shade", [lambda x, y: 1 + 0.2 * x - 0.1 * y, lambda x, y: np.exp(-((x - 0.3) ** 2 + y**2) / 3)]
)
@pytest.mark.parametrize("sphere", [SPHERE, (130, 100, 20, 1.2, 1.59)])
def test_uneven_illumination_is_flattened_without_the_sphere(shade, sphere, draw, optics):
    truth = draw(sphere, shape=(256, 300))
    frame = correct(500 * truth * shade(np.linspace(-1, 1, 300), np.linspace(-1, 1, 256)[:, None]), optics)
    ratio = frame.image / truth
    assert ratio.std() / ratio.mean() < 0.01  # a third of the noise
    assert "uneven" in frame.notes[0]


@pytest.mark.parametrize("shape", [(140, 140), (100, 600)])
def test_a_beam_is_flattened_in_a_small_frame_and_in_a_strip(shape, draw, optics):
    truth = draw((80, 55, 6, 0.5, 1.59), shape=shape)
    rows, columns = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    beam = np.exp(-2 * (rows**2 + columns**2) / shape[1] ** 2)
    ratio = correct(500 * truth * beam, optics).image / truth
    assert ratio.std() / ratio.mean() < 0.01


@pytest.mark.parametrize("side", [100, 200, 480])
@pytest.mark.parametrize(
    ("z", "radius", "place"), [(80, 1.5, 0.5), (80, 2.5, 0.2), (-20, 7, 0.5), (25, 2.5, 0.3)]
)
def test_a_spheres_broad_pattern_is_not_taken_for_uneven_illumination(side, z, radius, place, draw, optics):
    truth = draw((side * place, side / 2, z, radius, 1.59), shape=(side, side))
    np.testing.assert_allclose(correct(truth, optics).image, truth / np.median(truth), rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: {"background": a[:40]}, "40 × 64 pixels, but the image has 48 × 64"),
        (lambda a: {"dark": a.T}, "dark has a shape"),
        (lambda a: {"background": a * 0}, "background is black"),
        (lambda a: {"background": a}, "same as the background"),
        (lambda a: {"background": "no such file.tif"}, "background.*does not exist"),
        (lambda a: {"background": "median"}, "at least 3"),
        (lambda a: {"dark": 200}, "no brighter than the dark"),
        (lambda a: {"dark": float("nan")}, "finite"),
        (lambda a: {"path": a * 0 + 7}, "constant"),
        (lambda a: {"path": np.where(a > 100, 255, 0)}, "apart from its saturated"),
        (lambda a: {"path": a * np.nan}, "no usable pixels"),
        (lambda a: {"path": a - 100.0}, "subtracted"),
        (lambda a: {"path": np.array([a, a])}, "stack of 2 frames.*--frame"),
        (lambda a: {"path": np.array([a, a]), "frame": 2}, "from 0 to 1"),
        (lambda a: {"path": None}, "Expected files"),
        (lambda a: {"optics": {"wavelength": 0.66}}, "Optics"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(change, message, counts, optics):
    with pytest.raises(bl.InputError, match=message):
        bl.load_hologram(**{"path": counts, "optics": optics} | change(counts))
