"""Channels are told from frames and from one another, and a camera's colours from false ones."""

import matplotlib
import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image

import bayeslens as bl
from bayeslens.images.movie import Movie

BY_TIFFFILE = "ImageJ=1.11a\nhyperstack=true\n"
MAYBE_FRAMES = {
    "older tifffile": BY_TIFFFILE + "mode=grayscale\n",
    "newer tifffile": BY_TIFFFILE + "mode=composite\n",
    "ome": None,
}


@pytest.fixture
def pair(counts):
    """The second has the less contrast."""
    return np.array([counts[::-1], counts // 2])


def as_channels(path, images, header):
    if header is None:
        tifffile.imwrite(path, images, ome=True, photometric="minisblack", metadata={"axes": "CYX"})
    else:
        header += f"images={len(images)}\nchannels={len(images)}\n"
        tifffile.imwrite(path, images, description=header, metadata=None)
    return path


def as_ome(path, images, **channels):
    tifffile.imwrite(path, images, ome=True, metadata={"axes": "CYX", "Channel": channels})
    return path


@pytest.mark.parametrize("kind", MAYBE_FRAMES)
def test_what_tifffile_calls_channels_are_frames_unless_an_index_is_asked_for(kind, pair, tmp_path):
    path = as_channels(tmp_path / "a.tif", pair, MAYBE_FRAMES[kind])
    np.testing.assert_array_equal(list(Movie(path)), pair)
    assert "If they are channels" in Movie(path).notes[0]
    np.testing.assert_array_equal(list(Movie(path, channel=1)), pair[1:])


@pytest.mark.parametrize("kind", MAYBE_FRAMES)
def test_such_a_background_has_channels_only_if_the_image_has(kind, pair, tmp_path):
    path = as_channels(tmp_path / "a.tif", pair, MAYBE_FRAMES[kind])
    np.testing.assert_array_equal(list(Movie(path, like=Movie(path, channel=1))), pair[1:])
    np.testing.assert_array_equal(list(Movie(path, like=Movie(np.dstack(pair), channel=1))), pair)


def test_a_colour_movie_by_tifffile_keeps_its_frames_when_a_colour_is_chosen(counts, tmp_path):
    frames = np.array([np.dstack([counts // 4, counts + step, counts // 8]) for step in range(5)])
    tifffile.imwrite(tmp_path / "a.tif", frames, imagej=True)
    np.testing.assert_array_equal(list(Movie(tmp_path / "a.tif", channel=1)), frames[..., 1])


def test_imagejs_own_channels_are_channels_in_any_mode_unless_they_are_many(pair, tmp_path):
    header = "ImageJ=1.54f\nmode=grayscale\n"
    np.testing.assert_array_equal(list(Movie(as_channels(tmp_path / "a.tif", pair, header))), pair[:1])
    assert len(Movie(as_channels(tmp_path / "b.tif", np.tile(pair, (10, 1, 1)), header))) == 20


@pytest.mark.parametrize("channel", ["660", 660, 1])
@pytest.mark.parametrize("kind", ["ome", "xarray", "micro-manager"])
def test_a_channels_name_may_be_a_number(kind, channel, pair, tmp_path):
    if kind == "ome":
        source = as_ome(tmp_path / "a.tif", pair, Name=["488", "660"])
    elif kind == "xarray":
        source = xr.DataArray(pair, {"c": [488, 660]}, ["c", "y", "x"])
    else:
        source = tmp_path
        for name, image in zip((488, 660), pair, strict=True):
            tifffile.imwrite(tmp_path / f"img_000000000_{name}_000.tif", image)
    np.testing.assert_array_equal(list(Movie(source, channel=channel)), pair[1:])
    with pytest.raises(bl.InputError, match=r"no channel '532': it has 0 \(488\), 1 \(660\)"):
        Movie(source, channel=532)


@pytest.mark.parametrize(
    "recorded",
    [
        {"EmissionWavelength": [488, 640]},
        {"ExcitationWavelength": [0.488, 0.66], "ExcitationWavelengthUnit": ["µm", "µm"]},
        {"EmissionWavelength": [488, 660], "Name": ["R", "B"]},
    ],
)
def test_the_ome_channel_of_the_nearest_wavelength_is_taken(recorded, pair, tmp_path):
    movie = Movie(as_ome(tmp_path / "a.tif", pair, **recorded), wavelength=0.66)
    np.testing.assert_array_equal(list(movie), pair[1:])
    assert "suits the wavelength" in movie.notes[0] and "blue" not in movie.notes[0]


def test_fluorescence_is_not_taken_for_the_laser_because_only_it_has_a_wavelength(pair, tmp_path):
    channels = [{"Name": "Bright field"}, {"Name": "GFP", "EmissionWavelength": 510}]
    tifffile.imwrite(tmp_path / "a.tif", pair, ome=True, metadata={"axes": "CYX", "Channel": channels})
    np.testing.assert_array_equal(list(Movie(tmp_path / "a.tif", wavelength=0.532)), pair[:1])


@pytest.mark.parametrize("colours", [2, 4])
def test_the_last_colour_of_an_array_is_not_dropped_as_alpha_if_it_holds_light(colours, counts):
    frame = np.dstack([counts[::-1]] * (colours - 1) + [counts])
    np.testing.assert_array_equal(Movie(frame, channel=colours - 1).read(0), counts)


def painted(counts, name, **options):
    return matplotlib.colormaps[name]((counts - counts.min()) / np.ptp(counts), **options)


@pytest.mark.parametrize(
    "name", ["viridis", "jet", "inferno", "hot", "turbo", "RdBu", "hsv", "bone", "Blues"]
)
def test_an_array_that_was_made_through_a_colour_map_is_refused(name, counts):
    for frame in (painted(counts, name), painted(counts, name, bytes=True)):
        with pytest.raises(bl.InputError, match="colour map"):
            Movie(frame, channel="red")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "resized.png", "a.gif"])
def test_a_picture_that_was_made_through_a_colour_map_is_refused(name, counts, tmp_path):
    picture = Image.fromarray(painted(counts, "viridis", bytes=True)[..., :3])
    if name == "resized.png":
        picture = picture.resize((83, 62), Image.Resampling.BILINEAR)
    more = {"save_all": True, "append_images": [picture.rotate(180)]} if name == "a.gif" else {}
    picture.save(tmp_path / name, **more)
    with pytest.raises(bl.InputError, match=rf"{name} is in false colour"):
        Movie(tmp_path / name)


CAMERAS = {
    "leaking": lambda red, green: red * [120, 20, 6],
    "overexposed": lambda red, green: red * [240, 60, 20],
    "with a gamma": lambda red, green: 255 * (red * [0.4, 0.05, 0.01] + 0.03) ** 0.45,
    "in room light": lambda red, green: red * [100, 10, 3] + np.linspace(0, 40, red.shape[1])[:, None],
    "with two lasers": lambda red, green: red * [100, 10, 0] + green * [5, 100, 20],
}


@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize("suffix", ["png", "jpg"])
@pytest.mark.parametrize("camera", CAMERAS)
def test_a_colour_cameras_picture_is_read(camera, suffix, noise, draw, tmp_path):
    red, green = (
        draw(
            (50, 50, 10, 0.75, 1.59),
            shape=(96, 96),
            optics=bl.Optics(wavelength=w, medium_index=1.33, pixel_size=0.1),
        )[..., None]
        for w in (0.66, 0.532)
    )
    light = CAMERAS[camera](red, green) + np.random.default_rng(0).normal(0, noise, (96, 96, 3))
    Image.fromarray(light.clip(0, 255).astype(np.uint8)).save(path := tmp_path / f"a.{suffix}", quality=90)
    with Image.open(path) as picture:
        np.testing.assert_array_equal(Movie(path, wavelength=0.66).read(0), np.asarray(picture)[..., 0])
