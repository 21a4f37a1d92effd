"""The same counts come back whatever they were saved as."""

import struct
import zlib

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import bayeslens as bl
from bayeslens.images.movie import Movie

RAMP = np.arange(256, dtype=np.uint8)
SHUFFLE = np.random.default_rng(0).permutation(RAMP)


def rgb(a, *alpha):
    return np.dstack([a, a, a, *(np.full_like(a, value) for value in alpha)])


def deep(a):
    """16 bits, with information in the low byte."""
    return a.astype(np.uint16) * 150 + 7


def palette_png(path, indices, palette):
    picture = Image.fromarray(indices)
    picture.putpalette(palette.astype(np.uint8).tobytes())
    picture.save(path)


def with_thumbnail(path, a):
    with tifffile.TiffWriter(path) as file:
        file.write(a)
        file.write(a[::2, ::2], subfiletype=1)


def as_imagej(path, a, lines="", **options):
    tifffile.imwrite(path, a, description=f"ImageJ=1.54f\n{lines}", metadata=None, **options)


def untagged(path, a):
    """With the photometric tag renamed to its harmless neighbour, Thresholding."""
    tifffile.imwrite(path, a)
    path.write_bytes(path.read_bytes().replace(struct.pack("<HH", 262, 3), struct.pack("<HH", 263, 3), 1))


EIGHT_BIT = {
    "plain.tif": tifffile.imwrite,
    "float.tif": lambda p, a: tifffile.imwrite(p, a.astype(np.float32)),
    "lzw.tif": lambda p, a: tifffile.imwrite(p, a, compression="lzw"),
    "deflate.tif": lambda p, a: tifffile.imwrite(p, a, compression="zlib", predictor=True),
    "tiled big.tif": lambda p, a: tifffile.imwrite(p, a, tile=(16, 16), bigtiff=True),
    "white is zero.tif": lambda p, a: tifffile.imwrite(p, 255 - a, photometric="miniswhite"),
    "untagged.tif": untagged,
    "page of a stack.tif": lambda p, a: as_imagej(p, a, "images=5\nframes=5\n"),
    "packed page of a stack.tif": lambda p, a: as_imagej(
        p, a, "images=6\nchannels=2\nframes=3\n", compression="lzw"
    ),
    "palette.tif": lambda p, a: tifffile.imwrite(
        p, np.argsort(SHUFFLE).astype(np.uint8)[a], colormap=np.tile(SHUFFLE.astype(np.uint16) * 257, (3, 1))
    ),
    "planar.tif": lambda p, a: tifffile.imwrite(
        p, np.stack([a] * 3), photometric="rgb", planarconfig="separate"
    ),
    "rgba.tif": lambda p, a: tifffile.imwrite(p, rgb(a, 255), photometric="rgb"),
    "imagej.tif": lambda p, a: tifffile.imwrite(p, a, imagej=True),
    "imagej inverted.tif": lambda p, a: as_imagej(p, a, photometric="miniswhite"),
    "imagej inverted palette.tif": lambda p, a: as_imagej(
        p, a, colormap=np.tile(257 * RAMP[::-1].astype("u2"), (3, 1))
    ),
    "thumbnail.tif": with_thumbnail,
    "grey.png": lambda p, a: Image.fromarray(a).save(p),
    "grey and alpha.png": lambda p, a: Image.fromarray(a).convert("LA").save(p),
    "rgb.png": lambda p, a: Image.fromarray(rgb(a)).save(p),
    "rgba.png": lambda p, a: Image.fromarray(rgb(a, 255)).save(p),
    "palette.png": lambda p, a: palette_png(p, 255 - a, rgb(255 - RAMP)),
    "false colour.png": lambda p, a: palette_png(p, a, np.dstack([255 - RAMP, RAMP // 2, RAMP // 3])),
    "red palette.png": lambda p, a: palette_png(p, 255 - a, (255 - RAMP)[:, None] // [1, 8, 16]),
    "grey.bmp": lambda p, a: Image.fromarray(a).save(p),
    "rgb.bmp": lambda p, a: Image.fromarray(rgb(a)).save(p),
    "array.npy": np.save,
    "rgba.npy": lambda p, a: np.save(p, rgb(a, 255)),
    "grey and alpha.npy": lambda p, a: np.save(p, rgb(a, 255)[..., 2:]),
    "fortran.npy": lambda p, a: np.save(p, np.asfortranarray(a, dtype=">f4")),
    "bille [2] (été).TIF": tifffile.imwrite,
    "really a png.tif": lambda p, a: Image.fromarray(a).save(p, "png"),
}
SIXTEEN_BIT = {
    "plain.tif": tifffile.imwrite,
    "big-endian.tif": lambda p, a: tifffile.imwrite(p, a, byteorder=">"),
    "big-endian imagej.tif": lambda p, a: tifffile.imwrite(p, a, byteorder=">", imagej=True),
    "white is zero.tif": lambda p, a: tifffile.imwrite(p, 65535 - a, photometric="miniswhite"),
    "imagej inverted.tif": lambda p, a: as_imagej(p, a, photometric="miniswhite"),
    "imagej signed.tif": lambda p, a: as_imagej(
        p, a + 32768, "cf=0\nc0=-32768.0\nc1=1.0\nvunit=Gray Value\n"
    ),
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


@pytest.mark.parametrize(("signed", "gain"), [("i1", 1), ("<i2", 256), (">i2", 256)])
def test_unsigned_counts_that_were_saved_as_signed_are_restored_and_signed_ones_are_kept(
    signed, gain, counts
):
    unsigned = counts.astype(int) * gain
    unsigned[0, 0], unsigned[5, 5] = 0, 256 * gain - 1
    assert (unsigned.astype(signed) < -1).any()
    np.testing.assert_array_equal(Movie(unsigned.astype(signed)).read(0), unsigned)
    darkened = (counts.astype(int) - 90) * gain
    np.testing.assert_array_equal(Movie(darkened.astype(signed)).read(0), darkened)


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


def save_hdf5(path, image):
    with h5py.File(path, "w") as file:
        file["data"] = image


def save_netpbm(path, a, top, *, text=False):
    kind = (5 if a.ndim == 2 else 6) - 3 * text
    data = (
        " ".join(map(str, a.ravel())).encode() if text else a.astype(">u2" if top > 255 else "u1").tobytes()
    )
    path.write_bytes(f"P{kind}\n# made 2 test\n{a.shape[1]} {a.shape[0]}\n{top}\n".encode() + data)


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("top", [200, 1023, 4095, 65535])
def test_a_pgm_or_ppm_keeps_its_counts(top, colour, text, tmp_path):
    frame = np.random.default_rng(0).integers(0, top, (20, 24))
    frame[0, 0] = 10  # which is also a line's end
    save_netpbm(tmp_path / "a.pnm", rgb(frame) if colour else frame, top, text=text)
    np.testing.assert_array_equal(list(Movie(tmp_path / "a.pnm")), [frame])


def test_a_pgm_may_hold_several_images_each_with_a_header(counts, tmp_path):
    frames = [counts, counts[::-1], counts // 2]
    parts = [b"P5\n#%s\n64 48\n255\n" % (b"x" * n) + frame.tobytes() for n, frame in enumerate(frames)]
    (tmp_path / "a.pgm").write_bytes(b"".join(parts) + b"\n")
    np.testing.assert_array_equal(list(Movie(tmp_path / "a.pgm")), frames)


@pytest.mark.parametrize("colour", [False, True])
def test_each_frame_of_a_sixteen_bit_apng_is_its_own(colour, counts, tmp_path):
    frames = np.array([deep(counts) + 300 * step for step in range(5)])
    data = np.array([rgb(frame) for frame in frames]) if colour else frames
    (tmp_path / "a.png").write_bytes(imagecodecs.apng_encode(data, photometric="rgb" if colour else "gray"))
    np.testing.assert_array_equal(list(Movie(tmp_path / "a.png")), frames)


@pytest.mark.parametrize(
    ("chunk", "data", "noted"),
    [
        (b"gAMA", struct.pack(">I", 45455), True),
        (b"sRGB", b"\0", True),
        (b"gAMA", struct.pack(">I", 100000), False),
    ],
)
def test_a_png_that_is_tagged_as_gamma_encoded_gets_a_note(chunk, data, noted, counts, optics, tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(chunk, data)
    Image.fromarray(counts).save(tmp_path / "a.png", pnginfo=chunks)
    assert any("gamma" in note for note in bl.load_hologram(tmp_path / "a.png", optics).notes) == noted


@pytest.mark.parametrize(("wavelength", "channel"), [(0.66, 0), (0.532, 1), (0.447, 2), (None, 1)])
def test_of_several_lasers_the_one_that_suits_the_wavelength_is_taken(wavelength, channel, counts):
    frame = np.dstack([counts[::-1] // 2, counts, counts[:, ::-1] // 3])
    np.testing.assert_array_equal(Movie(frame, wavelength=wavelength).read(0), frame[..., channel])


def test_the_optics_choose_the_colour_of_a_hologram_and_of_its_background(counts, optics):
    frame, light = (
        np.dstack([counts // 2, counts[::-1], 0 * counts]),
        np.full((*counts.shape, 3), [50, 100, 1]),
    )
    hologram = bl.load_hologram(frame, optics, background=light)
    np.testing.assert_allclose(hologram.image, counts // 2 / 50, rtol=1e-6)
    assert "red channel, which suits the wavelength" in hologram.notes[0]


WHOLE_FILES = {
    **{
        name: EIGHT_BIT[name]
        for name in ("plain.tif", "lzw.tif", "imagej.tif", "grey.png", "grey.bmp", "array.npy")
    },
    "pillow.tif": lambda p, a: Image.fromarray(a).save(p, compression="tiff_lzw"),
    "deep.png": lambda p, a: SIXTEEN_BIT["rgb.png"](p, deep(a)),
    "grey.jpg": lambda p, a: Image.fromarray(a).save(p),
    "array.h5": save_hdf5,
    "grey.pgm": lambda p, a: save_netpbm(p, a, 255),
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


OME = (
    '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image><Pixels DimensionOrder="XYCZT" '
    'Type="uint8" SizeX="64" SizeY="48" SizeZ="1" SizeC="1" SizeT="2000000000">'
    "<TiffData/></Pixels></Image></OME>"
)


@pytest.mark.parametrize("pages", [1, 5])
@pytest.mark.parametrize(
    "header",
    [
        "ImageJ=1.54f\nimages=2000000000\n",
        "ImageJ=1.54f\nframes=2000000\nslices=1000\nhyperstack=true\n",
        OME,
    ],
    ids=["imagej", "hyperstack", "ome"],
)
def test_a_header_that_claims_two_billion_frames_is_refused(header, pages, counts, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.array([counts] * pages), description=header, metadata=None)
    with pytest.raises(bl.InputError, match="claims 2,000,000,000 frames"):
        Movie(tmp_path / "a.tif")


def test_some_pages_that_were_saved_with_the_description_of_the_whole_stack_are_taken_in_order(
    counts, tmp_path
):
    frames = np.array([counts + step for step in range(5)])
    as_imagej(tmp_path / "a.tif", frames, "images=12\nchannels=2\nframes=6\n")
    movie = Movie(tmp_path / "a.tif")
    np.testing.assert_array_equal(list(movie), frames)
    assert "does not fit" in movie.notes[0]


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
