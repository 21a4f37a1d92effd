"""The same counts come back whatever they were saved as."""

import math
import struct
import zlib

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import bayeslens as bl
from bayeslens.images.formats.holopy import stored_optics
from bayeslens.images.movie import Movie

RAMP = np.arange(256, dtype=np.uint8)
SHUFFLE = np.random.default_rng(0).permutation(RAMP)


def rgb(a, *alpha):
    return np.dstack([a, a, a, *(np.full_like(a, value) for value in alpha)])


def deep(a):
    """16 bits, with information in the low byte."""
    return a.astype(np.uint16) * 200 + 7


def palette_png(path, indices, palette):
    picture = Image.fromarray(indices)
    picture.putpalette(palette.astype(np.uint8).tobytes())
    picture.save(path)


def with_thumbnail(path, a):
    with tifffile.TiffWriter(path) as file:
        file.write(a)
        file.write(a[::2, ::2], subfiletype=1)


EIGHT_BIT = {
    "plain.tif": tifffile.imwrite,
    "float.tif": lambda p, a: tifffile.imwrite(p, a.astype(np.float32)),
    "lzw.tif": lambda p, a: tifffile.imwrite(p, a, compression="lzw"),
    "deflate.tif": lambda p, a: tifffile.imwrite(p, a, compression="zlib", predictor=True),
    "tiled big.tif": lambda p, a: tifffile.imwrite(p, a, tile=(16, 16), bigtiff=True),
    "white is zero.tif": lambda p, a: tifffile.imwrite(p, 255 - a, photometric="miniswhite"),
    "palette.tif": lambda p, a: tifffile.imwrite(
        p, np.argsort(SHUFFLE).astype(np.uint8)[a], colormap=np.tile(SHUFFLE.astype(np.uint16) * 257, (3, 1))
    ),
    "planar.tif": lambda p, a: tifffile.imwrite(
        p, np.stack([a] * 3), photometric="rgb", planarconfig="separate"
    ),
    "rgba.tif": lambda p, a: tifffile.imwrite(p, rgb(a, 255), photometric="rgb"),
    "imagej.tif": lambda p, a: tifffile.imwrite(p, a, imagej=True),
    "thumbnail.tif": with_thumbnail,
    "grey.png": lambda p, a: Image.fromarray(a).save(p),
    "grey and alpha.png": lambda p, a: Image.fromarray(a).convert("LA").save(p),
    "rgb.png": lambda p, a: Image.fromarray(rgb(a)).save(p),
    "rgba.png": lambda p, a: Image.fromarray(rgb(a, 255)).save(p),
    "palette.png": lambda p, a: palette_png(p, 255 - a, rgb(255 - RAMP)),
    "false colour.png": lambda p, a: palette_png(p, a, np.dstack([255 - RAMP, RAMP // 2, RAMP // 3])),
    "grey.bmp": lambda p, a: Image.fromarray(a).save(p),
    "rgb.bmp": lambda p, a: Image.fromarray(rgb(a)).save(p),
    "array.npy": np.save,
    "fortran.npy": lambda p, a: np.save(p, np.asfortranarray(a, dtype=">f4")),
    "bille [2] (été).TIF": tifffile.imwrite,
    "really a png.tif": lambda p, a: Image.fromarray(a).save(p, "png"),
}
SIXTEEN_BIT = {
    "plain.tif": tifffile.imwrite,
    "big-endian.tif": lambda p, a: tifffile.imwrite(p, a, byteorder=">"),
    "big-endian imagej.tif": lambda p, a: tifffile.imwrite(p, a, byteorder=">", imagej=True),
    "white is zero.tif": lambda p, a: tifffile.imwrite(p, 65535 - a, photometric="miniswhite"),
    "grey.png": lambda p, a: Image.fromarray(a).save(p),
    "rgb.png": lambda p, a: p.write_bytes(imagecodecs.png_encode(rgb(a))),
    "rgba.png": lambda p, a: p.write_bytes(imagecodecs.png_encode(rgb(a, 65535))),
}


@pytest.mark.parametrize("name", EIGHT_BIT)
def test_an_eight_bit_frame_reads_back_exactly(name, counts, tmp_path):
    EIGHT_BIT[name](tmp_path / name, counts)
    movie = Movie(tmp_path / name)
    assert (len(movie), movie.notes) == (1, ())
    np.testing.assert_array_equal(movie.read(0), counts)


@pytest.mark.parametrize("name", SIXTEEN_BIT)
def test_a_sixteen_bit_frame_loses_no_bits(name, counts, tmp_path):
    SIXTEEN_BIT[name](tmp_path / name, deep(counts))
    np.testing.assert_array_equal(Movie(tmp_path / name).read(0), deep(counts))


@pytest.mark.parametrize("scale", [16, 256, 1 / 256])
def test_the_scale_of_the_counts_does_not_change_the_hologram(scale, counts, optics):
    scaled = counts.astype(np.uint16) * scale
    np.testing.assert_array_equal(
        bl.load_hologram(scaled, optics).image, bl.load_hologram(counts, optics).image
    )


def test_the_lasers_channel_is_chosen_and_named_and_the_background_follows(counts, optics, tmp_path):
    stray = np.random.default_rng(1).integers(200, 204, counts.shape, np.uint8)
    Image.fromarray(np.dstack([counts // 9, counts, stray])).save(tmp_path / "a.png")
    background = np.dstack([stray * 0 + 11, stray * 0 + 104, stray])
    hologram = bl.load_hologram(tmp_path / "a.png", optics, background=background)
    np.testing.assert_allclose(hologram.image, counts / 104, rtol=1e-6)
    assert "green" in hologram.notes[0]


@pytest.mark.parametrize("channel", [2, "2", "blue", "B"])
def test_a_channel_can_be_named(channel, counts):
    np.testing.assert_array_equal(
        Movie(np.dstack([counts, counts, counts // 2]), channel=channel).read(0), counts // 2
    )


@pytest.mark.parametrize(("channel", "message"), [(3, "no channel 3"), ("gren", "'green'"), (-1, "channel")])
def test_a_channel_that_is_not_there_is_refused(channel, message, counts):
    with pytest.raises(bl.InputError, match=message):
        Movie(rgb(counts), channel=channel)


@pytest.mark.parametrize(("kind", "axes"), [("imagej", "TCYX"), ("ome", "TCYX"), ("ome", "CTYX")])
def test_a_hyperstacks_channels_are_not_taken_for_frames(kind, axes, counts, tmp_path):
    stack = np.array([[counts // 50, counts + time] for time in range(5)])
    data = stack if axes == "TCYX" else stack.swapaxes(0, 1)
    tifffile.imwrite(tmp_path / "a.tif", data, metadata={"axes": axes}, **{kind: True})
    np.testing.assert_array_equal(list(Movie(tmp_path / "a.tif")), stack[:, 1])


def save_holopy(path, image, *, unit=1.0, polarization=(1, 0, 0), order="zxy"):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("data", data=image[None].transpose(["zxy".index(axis) for axis in order]))
        for axis, name in enumerate(order):
            file[name] = np.arange(data.shape[axis]) * 0.1 * unit
            file[name].make_scale(name)
            data.dims[axis].attach_scale(file[name])
        data.attrs.update(
            illum_wavelen=f"{0.66 * unit}\n...\n", medium_index="1.33\n...\n", illum_polarization=polarization
        )


@pytest.mark.parametrize(
    ("unit", "vector", "angle", "order"), [(1e-6, (1, 0, 0), math.pi / 2, "zxy"), (1, (0, 1, 0), 0, "yxz")]
)
def test_a_holopy_file_supplies_its_optics_in_our_units_and_axes(
    unit, vector, angle, order, counts, tmp_path
):
    save_holopy(tmp_path / "a.h5", counts, unit=unit, polarization=vector, order=order)
    hologram = bl.load_hologram(tmp_path / "a.h5")
    assert hologram.optics == bl.Optics(
        wavelength=0.66, medium_index=1.33, pixel_size=0.1, polarization=angle
    )
    np.testing.assert_allclose(hologram.image, counts / np.median(counts), rtol=1e-6)


def test_given_optics_override_a_holopy_files(counts, optics, tmp_path):
    save_holopy(tmp_path / "a.h5", counts)
    assert bl.load_hologram(tmp_path / "a.h5", optics).optics == optics


def test_other_files_store_no_optics_and_cannot_do_without(counts, tmp_path):
    np.save(tmp_path / "a.npy", counts)
    assert stored_optics(tmp_path / "a.npy") == stored_optics(tmp_path / "missing.h5") == {}
    with pytest.raises(bl.InputError, match="wavelength"):
        bl.load_hologram(tmp_path / "a.npy")


WHOLE_FILES = {
    **{
        name: EIGHT_BIT[name]
        for name in ("plain.tif", "lzw.tif", "imagej.tif", "grey.png", "grey.bmp", "array.npy")
    },
    "pillow.tif": lambda p, a: Image.fromarray(a).save(p, compression="tiff_lzw"),
    "deep.png": lambda p, a: SIXTEEN_BIT["rgb.png"](p, deep(a)),
    "grey.jpg": lambda p, a: Image.fromarray(a).save(p),
    "holopy.h5": save_holopy,
    "table.txt": lambda p, a: np.savetxt(p, a, "%d"),
}


@pytest.mark.parametrize("name", WHOLE_FILES)
def test_a_truncated_or_empty_file_is_refused_by_name_and_in_silence(name, counts, optics, tmp_path, capfd):
    path = tmp_path / name
    WHOLE_FILES[name](path, counts)
    for length, cause in ((int(path.stat().st_size * 0.7), "truncated"), (0, "empty")):
        path.write_bytes(path.read_bytes()[:length])
        with pytest.raises(bl.InputError, match=rf"{name} is {cause}"):
            bl.load_hologram(path, optics)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("side", [9000, 12000, 60000])
def test_an_image_over_the_limit_is_refused_from_its_header(side, counts, tmp_path):
    Image.fromarray(counts).save(tmp_path / "a.png")
    data = (tmp_path / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    (tmp_path / "a.png").write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    with pytest.raises(bl.InputError, match="limit"):
        Movie(tmp_path / "a.png")


@pytest.mark.parametrize(("name", "message"), [("a.pdf", "known image format"), ("a.tif", "not an image")])
def test_a_file_that_is_no_image_is_refused(name, message, tmp_path):
    (tmp_path / name).write_text("Monday: cleaned the objective.")
    with pytest.raises(bl.InputError, match=message):
        Movie(tmp_path / name)


def test_a_saved_run_is_not_taken_for_an_image(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file.attrs["format_version"] = 1
    with pytest.raises(bl.InputError, match="saved run"):
        Movie(tmp_path / "run.h5")
