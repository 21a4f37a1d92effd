import math
import pickle

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.images.hologram import restore


@pytest.fixture(scope="module")
def image(draw):
    return draw((110.3, 90.6, 10, 0.5, 1.59))


@pytest.mark.parametrize(
    ("center", "size", "rows", "columns"),
    [
        ((110.3, 90.6), 40, (71, 111), (90, 130)),
        ((110, 90), 41, (70, 111), (90, 131)),
        ((5, 190), 40, (170, 200), (0, 25)),
    ],
)
def test_the_window_is_centred_and_clipped_at_the_edge(center, size, rows, columns, image, optics):
    hologram = bl.Hologram(image, optics, center=center, size=size)
    assert (hologram.origin, hologram.center) == ((columns[0], rows[0]), center)
    assert hologram.image.dtype == np.float64
    np.testing.assert_array_equal(hologram.image, image[slice(*rows), slice(*columns)].astype(np.float32))


def test_a_small_frame_with_one_sphere_is_used_whole(image, optics):
    hologram = bl.Hologram(image, optics)
    assert (hologram.image.shape, hologram.origin) == (image.shape, (0, 0))
    assert math.dist(hologram.center, (110.3, 90.6)) < 0.2


def test_a_frame_of_noise_still_gives_a_window(draw, optics):
    hologram = bl.Hologram(draw(shape=(300, 500)), optics)
    assert 100 <= max(hologram.image.shape) <= 500
    assert hologram.neighbors == ()


def test_nan_a_masked_array_and_a_mask_all_leave_pixels_out_and_change_no_input(image, optics):
    array = np.ma.array(image.copy(), mask=False)
    array[80, 100], array[81, 101] = np.nan, np.ma.masked
    mask = np.zeros(image.shape, bool)
    mask[82, 102] = True
    hologram = bl.Hologram(array, optics, mask=mask)
    assert np.argwhere(hologram.mask).tolist() == [[80, 100], [81, 101], [82, 102]]
    assert np.isfinite(hologram.image).all()
    assert array.mask.sum() == mask.sum() == 1


def test_a_random_subset_of_pixels_is_kept_as_given(image, optics):
    mask = np.random.default_rng(0).random(image.shape) > 0.1
    hologram = bl.Hologram(image, optics, mask=mask)
    np.testing.assert_array_equal(hologram.mask, mask)
    assert math.dist(hologram.center, (110.3, 90.6)) < 0.5


def test_a_centre_deep_in_a_masked_region_is_refused(draw, optics):
    image = draw(shape=(32, 1200))
    image[:, :1100] = np.nan
    with pytest.raises(bl.InputError, match="only 0 usable"):
        bl.Hologram(image, optics, center=(20, 16))


def test_raw_counts_are_divided_by_their_median(counts, optics):
    np.testing.assert_allclose(bl.Hologram(counts, optics).image, counts / np.median(counts), rtol=1e-6)


def test_only_the_windows_saturated_pixels_are_counted(image, optics):
    raw = np.minimum(210 * image, 255).astype(np.uint8)
    hologram = bl.load_hologram(raw, optics, center=(130, 90), size=40)
    assert 0 < hologram.saturated == np.sum(raw[70:110, 110:150] == 255) < np.sum(raw == 255)


def test_a_neighbour_is_placed_in_the_full_frame(draw, optics):
    image = draw((900, 60, 10, 0.5, 1.59), (980, 70, 12, 0.8, 1.59), shape=(128, 1100))
    (neighbor,) = bl.Hologram(image, optics, center=(902, 58)).neighbors
    assert math.dist(neighbor, (980, 70)) < 0.5


def test_a_speck_of_dust_in_the_window_is_masked(image, optics):
    rows, columns = np.indices(image.shape)
    distance = np.hypot(columns - 170, rows - 130)
    hologram = bl.Hologram(image * (1 - 0.6 * np.exp(-(distance**2) / 32)), optics)
    assert hologram.mask[distance < 7].all()
    assert not hologram.mask[distance > 20].any()
    assert "dust" in hologram.notes[0]


def test_a_hologram_is_read_only_also_when_pickled_or_restored(counts, optics):
    original = bl.Hologram(counts, optics)
    for hologram in (original, pickle.loads(pickle.dumps(original)), restore(**vars(original))):
        np.testing.assert_equal(*(vars(each) | {"_overview": None} for each in (hologram, original)))
        np.testing.assert_array_equal(hologram._overview.image, original._overview.image)
        with pytest.raises(ValueError, match="read-only"):
            hologram.image[0, 0] = 2
        with pytest.raises(AttributeError):
            hologram.center = (0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"center": (64, 10)}, "outside the frame"),
        ({"center": (10, -3)}, "outside the frame"),
        ({"center": 10}, "column, row"),
        ({"center": (10, math.nan)}, "finite"),
        ({"size": 3}, "size"),
        ({"size": 10**6}, "size"),
        ({"mask": np.zeros((3, 3))}, "mask has shape"),
        ({"mask": np.ones((48, 64))}, "no usable pixels"),
        ({"mask": np.indices((48, 64))[1] < 40, "center": (10, 10), "size": 20}, "only 0 usable"),
        ({"image": "frame.tif"}, "load_hologram"),
        ({"image": np.ones((2, 48, 64))}, "rows, columns"),
        ({"image": np.ones((4, 64))}, "at least 16"),
        ({"image": np.ones((48, 64), complex)}, "real numbers"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(options, message, counts, optics):
    with pytest.raises(bl.InputError, match=message):
        bl.Hologram(**{"image": counts, "optics": optics} | options)
