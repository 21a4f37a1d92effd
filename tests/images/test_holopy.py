"""HoloPy's files and arrays, which are written here as it lays them out."""

import argparse
import math

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
import yaml

import bayeslens as bl
from bayeslens.cli import options
from bayeslens.images.loading import stored_optics
from bayeslens.images.movie import Movie

OURS = {"wavelength": 0.66, "medium_index": 1.33, "pixel_size": 0.1, "polarization": math.pi / 2}
GREEN = OURS | {"wavelength": 0.52, "polarization": 0}
# The attributes list the colours in another order than the pixels do.
TWO_LASERS = {
    "_attr_coords": yaml.dump(
        {
            "illum_wavelen": {"illumination": ["red", "green"]},
            "illum_polarization": {"illumination": ["red", "green"], "vector": [*"xyz"]},
        }
    ),
    "illum_wavelen": [0.66, 0.52],
    "illum_polarization": [[1, 0, 0], [0, 1, 0]],
}


def attributes(wavelength=0.66, **others):
    plain = {"illum_wavelen": f"{wavelength}\n...\n", "medium_index": "1.33\n...\n"}
    return plain | {"_attr_coords": "{illum_wavelen: false}", "illum_polarization": [1, 0, 0]} | others


def array(image, *, spacing=0.1, colours=None, **attrs):
    rows, columns = np.broadcast_to(spacing, 2)
    coordinates = {"z": [0], "x": rows * np.arange(image.shape[0]), "y": columns * np.arange(image.shape[1])}
    coordinates |= {"illumination": colours} if colours else {}
    return xr.DataArray(image[None], coordinates, list(coordinates), name="data", attrs=attributes(**attrs))


def save_h5(path, image, order=(...,), **options):
    array(image, **options).transpose(*order).to_netcdf(path, engine="h5netcdf")
    return path


def save_tiff(path, image, dtype="u1", full=255, **attrs):
    low, high = float(image.min()), float(image.max())
    header = attributes(**attrs) | {"spacing": [0.1, 0.1], "_image_scaling": yaml.dump([low, high])}
    stretched = (image - low) / (high - low) * full
    stored = (stretched if full == 1 else stretched.round()).astype(dtype)
    tifffile.imwrite(path, stored, description=yaml.dump(header, default_flow_style=True), metadata=None)
    return path


@pytest.mark.parametrize(("unit", "order"), [(1e-6, "zxy"), (1e-3, "zxy"), (1, "yxz"), (1e3, "zxy")])
@pytest.mark.parametrize("pixel", [0.1, 0.025])
def test_a_file_supplies_its_optics_in_our_units_and_axes(unit, order, pixel, counts, tmp_path):
    movie = Movie(save_h5(tmp_path / "a.h5", counts, order, spacing=pixel * unit, wavelength=0.66 * unit))
    assert movie.optics == OURS | {"pixel_size": pixel}
    np.testing.assert_array_equal(movie.read(0), counts)


def test_a_file_that_a_notebook_holds_open_is_read(counts, tmp_path):
    with xr.open_dataarray(path := save_h5(tmp_path / "a.h5", counts), engine="h5netcdf"):
        assert bl.load_hologram(path).optics == bl.Optics(**OURS)


def test_a_files_pixels_need_not_be_square(counts, tmp_path):
    path = save_h5(tmp_path / "a.h5", counts, spacing=(0.11, 0.1))  # down the rows, then along them
    assert bl.load_hologram(path).optics.pixel_sides == pytest.approx([0.1, 0.11])


@pytest.mark.parametrize("wavelength", [0.66, 660, 6.6e-7])
def test_a_spacing_of_one_is_unknown(wavelength, counts, tmp_path):
    with pytest.raises(bl.InputError, match="does not record its pixel_size"):
        bl.load_hologram(save_h5(tmp_path / "a.h5", counts, spacing=1, wavelength=wavelength))


def test_a_files_optics_serve_unless_others_are_given(counts, optics, tmp_path):
    path = save_h5(tmp_path / "a.h5", counts)
    assert [bl.load_hologram(path, given).optics for given in (None, optics)] == [bl.Optics(**OURS), optics]


def test_other_files_store_no_optics_and_cannot_do_without(counts, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = counts
    assert stored_optics(tmp_path / "a.h5") == stored_optics(tmp_path / "missing.h5") == {}
    with pytest.raises(bl.InputError, match="wavelength"):
        bl.load_hologram(tmp_path / "a.h5")


@pytest.mark.parametrize(("dtype", "full"), [("u1", 255), ("i4", 2**15 - 1), ("i4", 2**31 - 1), ("f4", 1)])
def test_a_tiff_and_its_background_get_their_contrast_back(dtype, full, counts, tmp_path):
    light = np.linspace(90, 110, counts.size).reshape(counts.shape)
    image = save_tiff(tmp_path / "a.tif", counts * light / 100, dtype, full)
    hologram = bl.load_hologram(image, background=save_tiff(tmp_path / "b.tif", light, dtype, full))
    np.testing.assert_allclose(hologram.image, counts / 100, atol=max(1 / full if full > 1 else 0, 1e-6))
    assert (hologram.optics, hologram.saturated) == (bl.Optics(**OURS), 0)


def test_a_tiff_that_holopy_itself_saved_is_the_sphere_that_it_was_given(shared):
    hologram = bl.load_hologram(shared / "inputs/files/saved-by-holopy.tif")
    assert hologram.optics == bl.Optics(**OURS)
    x, y = np.multiply(hologram.center, 0.1)
    sphere = bl.simulate(
        hologram.optics, (100, 120), x=x, y=y, z=10, radius=0.5, index=1.59, model="lensless"
    )
    assert np.polyfit(sphere.ravel(), hologram.image.ravel(), 1)[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", ["h5", "tiff", "array"])
def test_each_colour_has_its_own_pixels_and_optics(kind, counts, tmp_path):
    red, green = counts // 2, counts[::-1]
    if kind == "tiff":
        source = save_tiff(tmp_path / "a.tif", np.dstack([red, green, 0 * red + red.min()]), **TWO_LASERS)
    elif kind == "h5":
        source = save_h5(tmp_path / "a.h5", np.dstack([green, red]), colours=["green", "red"], **TWO_LASERS)
    else:
        labels = {"illumination": ["red", "green"]}
        source = array(
            np.dstack([green, red]),
            colours=["green", "red"],
            illum_wavelen=xr.DataArray(TWO_LASERS["illum_wavelen"], labels),
            illum_polarization=xr.DataArray(TWO_LASERS["illum_polarization"], labels | {"vector": [*"xyz"]}),
        )
    for choice, pixels, recorded in (
        ({"channel": "red"}, red, OURS),
        ({"wavelength": 0.658}, red, OURS),
        ({"channel": "g"}, green, GREEN),
        ({}, green, GREEN),
    ):
        movie = Movie(source, **choice)
        np.testing.assert_allclose(movie.read(0), pixels, atol=0.5)
        assert movie.optics == recorded


def test_a_colour_is_followed_by_name_into_the_flags_and_the_background(counts, tmp_path):
    path = save_h5(
        tmp_path / "a.h5", np.dstack([counts, counts // 2]), colours=["green", "red"], **TWO_LASERS
    )
    flags = dict.fromkeys([*OURS, "numerical_aperture"]) | {"channel": "red", "medium_index": 1.34}
    assert options.optics(argparse.Namespace(**flags), str(tmp_path)) == bl.Optics(
        **OURS | {"medium_index": 1.34}
    )
    hologram = bl.load_hologram(path, channel="red", background=np.full((*counts.shape, 3), [48, 52, 1]))
    np.testing.assert_allclose(hologram.image, counts // 2 / 48, rtol=1e-6)
    with pytest.raises(bl.InputError, match=r"no channel 'blue': it has 0 \(green\), 1 \(red\)"):
        Movie(path, channel="blue")
