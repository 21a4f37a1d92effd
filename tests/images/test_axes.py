"""Times, heights, positions and channels are told apart. Each image holds a number that says which it is."""

import json
import re
import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import xarray as xr

import bayeslens as bl
from bayeslens.images.movie import Movie

TIMES, HEIGHTS, CHANNELS = 4, 3, 2
PATTERN = np.add.outer(np.arange(20), np.arange(24)) % 5
# Channel 1 has the more contrast.
DATA = np.array(
    [
        [[100 * t + 10 * z + c + 1000 * (c + 1) * PATTERN for c in range(CHANNELS)] for z in range(HEIGHTS)]
        for t in range(TIMES)
    ],
    np.uint16,
)


def tags(source, **options):
    movie = Movie(source, **options)
    movie.check_one_axis()
    found = [int(frame[0, 0]) for frame in movie]
    assert found == [movie.read(index)[0, 0] for index in range(len(movie))]
    return found


def ome(path, axes, **options):
    data = DATA.transpose([*("TZC".index(axis) for axis in axes), 3, 4])
    tifffile.imwrite(path, data, photometric="minisblack", metadata={"axes": axes + "YX"}, **options)


def by_tiffdata(folder, files, *, times=TIMES, master=None):
    """An OME set, from each file's name and the (time, channel) of its pages."""
    planes = "".join(
        f'<TiffData FirstT="{t}" FirstC="{c}" IFD="{page}" PlaneCount="1">'
        f'<UUID FileName="{name}">{name}</UUID></TiffData>'
        f'<Plane TheT="{t}" TheZ="0" TheC="{c}" DeltaT="{t + c / 4}"/>'
        for name, pages in files.items()
        for page, (t, c) in enumerate(pages)
    )
    image = (
        f'<Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="24" SizeY="20" SizeZ="1" '
        f'SizeC="2" SizeT="{times}"><Channel Name="GFP"/><Channel Name="Laser"/>{planes}</Pixels></Image>'
    )
    whole = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">{}</OME>'
    if master and master not in files:
        (folder / master).write_text(whole.format(master, image))
    for name, pages in files.items():
        xml = whole.format(
            name, image if master in (None, name) else f'<BinaryOnly MetadataFile="{master}"/>'
        )
        data = np.array([DATA[t, 0, c] for t, c in pages])
        tifffile.imwrite(folder / name, data, photometric="minisblack", description=xml, metadata=None)


def micro_manager(path, metadata):
    with tifffile.TiffWriter(path) as file:
        for t, z, c in np.ndindex(DATA.shape[:3]):
            tag = json.dumps(metadata(t, z, c) | {"ElapsedTime-ms": int(DATA[t, z, c, 0, 0])})
            file.write(DATA[t, z, c], extratags=[(51123, "s", 0, tag, False)], metadata=None)


def by_position(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for position in range(HEIGHTS):
            file.write(DATA[:, position], photometric="minisblack", metadata={"axes": "TCYX"})


HYPERSTACKS = {
    "imagej": ("z", lambda path: ome(path, "TZC", imagej=True)),
    "imagej with one page": ("z", lambda path: ome(path, "TZC", imagej=True, truncate=True)),
    "ome": ("z", lambda path: ome(path, "TZC", ome=True)),
    "ome in another order": ("z", lambda path: ome(path, "CZT", ome=True, compression="zlib")),
    "ome positions": ("position", by_position),
    "tifffile": ("z", lambda path: ome(path, "ZTC")),
    "micro-manager": (
        "position",
        lambda path: micro_manager(
            path, lambda t, z, c: {"FrameIndex": t, "PositionIndex": z, "ChannelIndex": c}
        ),
    ),
    "ndtiff": (
        "z",
        lambda path: micro_manager(
            path, lambda t, z, c: {"FrameIndex": 0, "Axes": {"time": t, "z": z, "channel": "AB"[c]}}
        ),
    ),
}


@pytest.mark.parametrize("kind", HYPERSTACKS)
def test_two_axes_are_no_movie_until_a_series_is_chosen(kind, optics, tmp_path):
    (axis, write), path = HYPERSTACKS[kind], tmp_path / "a.tif"
    write(path)
    with pytest.raises(bl.InputError, match=rf"a.tif is not one movie.*--series {axis}=0") as refusal:
        bl.track(path, optics)
    assert "4 along time" in str(refusal.value) and f"3 along {axis}" in str(refusal.value)
    assert tags(path, series={axis: 2}) == [21, 121, 221, 321]
    assert tags(path, series="time = 1", channel=0) == [100, 110, 120]


def test_a_frame_of_two_axes_can_be_fitted_alone_and_a_background_follows_the_series(
    counts, optics, tmp_path
):
    light = np.broadcast_to(np.array([1, 2, 3], np.uint16)[:, None, None], (2, 3, *counts.shape))
    for name, data in (("a.tif", light * counts), ("b.tif", light * 96)):
        tifffile.imwrite(tmp_path / name, data, imagej=True, metadata={"axes": "TZYX"})
    assert "Frame 5 is at time 1, z 2." in bl.load_hologram(tmp_path / "a.tif", optics, frame=5).notes
    hologram = bl.load_hologram(
        tmp_path / "a.tif", optics, series={"z": 2}, frame=1, background=tmp_path / "b.tif"
    )
    np.testing.assert_allclose(hologram.image, counts / 96, rtol=1e-6)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"z": 3}, "no z 3: it has 0 to 2"),
        ("zz=1", "one of time, z"),
        ("z", "z=1,position=0"),
        ({"z": 0.5}, "whole"),
    ],
)
def test_a_series_that_is_not_there_is_refused(series, message, tmp_path):
    ome(tmp_path / "a.tif", "TZC", imagej=True)
    with pytest.raises(bl.InputError, match=message):
        Movie(tmp_path / "a.tif", series=series)


def test_each_series_has_its_own_times_and_checksums(tmp_path):
    HYPERSTACKS["ndtiff"][1](tmp_path / "a.tif")
    low, high = (Movie(tmp_path / "a.tif", series={"z": z}, channel="a") for z in (0, 1))
    assert high.stamps().seconds == pytest.approx([0.01, 0.11, 0.21, 0.31])
    assert list(low.checksums([0])) != list(high.checksums([0]))


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_one_sweep_is_a_movie_and_a_folder_of_them_is_not(kind, tmp_path):
    for t in range(TIMES):
        options = {"photometric": "minisblack", "metadata": {"axes": "ZYX"}, kind: True}
        tifffile.imwrite(tmp_path / f"{t}.tif", DATA[t, :, 0], **options)
    assert tags(tmp_path / "1.tif") == [100, 110, 120]
    with pytest.raises(bl.InputError, match="4 along time × 3 along z"):
        tags(tmp_path)
    assert tags(tmp_path, series="z=1") == [10, 110, 210, 310]


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"ome": True}, {}, {"truncate": True}, "slices", "appended"]
)
def test_plain_stacks_in_a_folder_are_one_movie_whatever_their_axis_is_called(options, tmp_path):
    frames = DATA[:, :, 0].reshape(2, 6, 20, 24)
    for number, part in enumerate(frames):
        path = tmp_path / f"{number}.tif"
        if options == "slices":
            tifffile.imwrite(path, part, description="ImageJ=1.54f\nimages=6\nslices=6\n", metadata=None)
        elif options == "appended":
            for piece in (part[:2], part[2:4], part[4], part[5]):
                tifffile.imwrite(path, piece, append=True)
        else:
            tifffile.imwrite(path, part, **options)
    assert tags(tmp_path) == frames[:, :, 0, 0].ravel().tolist()


@pytest.mark.parametrize("master", [None, "c1.ome.tif", "set.companion.ome"])
def test_an_ome_set_with_a_channel_a_file(master, tmp_path):
    by_tiffdata(tmp_path, {f"c{c}.ome.tif": [(t, c) for t in range(TIMES)] for c in (0, 1)}, master=master)
    assert tags(tmp_path / "c0.ome.tif") == tags(tmp_path, channel="gfp") == [0, 100, 200, 300]
    assert tags(tmp_path) == tags(tmp_path / "c0.ome.tif", channel=1) == [1, 101, 201, 301]
    assert Movie(tmp_path).stamps().seconds == pytest.approx([0.25, 1.25, 2.25, 3.25])
    assert Movie(tmp_path).name(2) == "c1.ome.tif, frame 2"


def test_an_ome_set_that_is_split_in_time_gives_the_frames_of_the_files_named(tmp_path):
    by_tiffdata(tmp_path, {f"t{t}.ome.tif": [(t, 0), (t, 1)] for t in range(TIMES)})
    assert tags(tmp_path) == [1, 101, 201, 301]
    assert tags(tmp_path / "t[23].ome.tif") == [201, 301]


def test_an_ome_file_that_is_shuffled_stops_mid_frame_and_was_renamed(tmp_path):
    by_tiffdata(tmp_path, {"a.ome.tif": [(1, 1), (0, 0), (0, 1), (1, 0), (2, 0)]})
    path = (tmp_path / "a.ome.tif").rename(tmp_path / "b.ome.tif")
    assert (tags(path), tags(path, channel=0)) == ([1, 101], [0, 100, 200])
    assert "8 images, of which only 5" in Movie(path).notes[0]
    with pytest.raises(bl.InputError, match=r"no channel 'green': it has 0 \(GFP\), 1 \(Laser\)"):
        Movie(path, channel="green")


@pytest.mark.parametrize(
    ("name", "entry"),
    [
        (
            "img_channel{c:03}_position000_time{t:09}_z{z:03}.tif",
            '"Metadata-Pos0/{name}": {{"ElapsedTime-ms": {ms}}},',
        ),
        (
            "img_{t:09}_ch{c}_{z:03}.tif",
            '"FrameKey-{t}-{c}-{z}": {{"ElapsedTime-ms": {ms}, "FileName": "{name}"}},',
        ),
    ],
)
def test_micro_managers_folder_of_single_images_even_if_its_log_has_no_end(name, entry, tmp_path):
    log = '{"Summary": {"Frames": 100},'
    for t, z, c in np.ndindex(DATA.shape[:3]):
        file = name.format(t=t, z=z, c=c)
        tifffile.imwrite(tmp_path / file, DATA[t, z, c], imagej=True)
        log += entry.format(t=t, z=z, c=c, name=file, ms=DATA[t, z, c, 0, 0])
    (tmp_path / "metadata.txt").write_text(log)
    assert Movie(tmp_path).axes == {"time": 4, "z": 3}
    assert tags(tmp_path, series="z=1") == [11, 111, 211, 311]
    assert Movie(tmp_path, series="z=1").stamps().seconds == pytest.approx([0.011, 0.111, 0.211, 0.311])


def test_micro_managers_stacks_with_a_position_a_file(tmp_path):
    summary = {"MicroManagerVersion": "2.0.0", "Prefix": "run", "ChNames": ["GFP", "Laser"]}
    summary = json.dumps(summary | {"Frames": 100, "Positions": 3, "Slices": 1, "Channels": 2}).encode()
    for position in range(HEIGHTS):
        body, index = bytes(len(summary) % 2), []
        for number, (t, c) in enumerate(np.ndindex(TIMES, CHANNELS), 1):
            at, pixels = 40 + len(summary) + len(body), DATA[t, position, c].tobytes()
            text = json.dumps({"ElapsedTime-ms": 100 * t + position}).encode().ljust(39) + b"\0"
            end = at + 162 + len(pixels)
            values = {256: 24, 257: 20, 258: 16, 259: 1, 262: 1, 273: at + 162, 277: 1, 278: 20, 279: 960}
            page = struct.pack("<H", 10) + b"".join(
                struct.pack("<HHII", k, 4, 1, v) for k, v in values.items()
            )
            page += struct.pack("<HHIII", 51123, 2, 40, end, (end + 40) * (number < TIMES * CHANNELS))
            body += page.ljust(162, b"\0") + pixels + text
            index += [c, 0, t, position, at]
        header = [index[4], 54773648, 40 + len(summary) + len(body), 0, 0, 0, 0, 2355492, len(summary)]
        footer = struct.pack(f"<{2 + len(index)}I", 3453623, len(index) // 5, *index)
        data = b"II*\0" + struct.pack("<9I", *header) + summary + body + footer
        (tmp_path / f"run_MMStack_Pos{position}.ome.tif").write_bytes(data)
    assert Movie(tmp_path).axes == {"position": 3, "time": 4}
    one = tmp_path / "run_MMStack_Pos1.ome.tif"
    assert tags(one) == tags(tmp_path, series="position=1", channel="Laser") == [11, 111, 211, 311]
    assert Movie(one).stamps().seconds == pytest.approx([0.001, 0.101, 0.201, 0.301])


def test_a_metamorph_stack_has_all_its_frames_and_their_times(tmp_path):
    planes = [value for t in range(TIMES) for value in (0, 1, 2459000, 250 * t, 2459000, 0)]
    extra = [(33628, "2I", 1, (0, 1), True), (33629, "2I", 3 * TIMES, planes, True)]
    tifffile.imwrite(tmp_path / "a.stk", DATA[0, 0, 0], extratags=extra, metadata=None)
    # Its tag counts planes, not values, and the other planes follow the first with no pages of their own.
    entry = struct.pack("<HH", 33629, 5)
    data = (tmp_path / "a.stk").read_bytes()
    data = data.replace(entry + struct.pack("<I", 3 * TIMES), entry + struct.pack("<I", TIMES))
    (tmp_path / "a.stk").write_bytes(data + DATA[1:, 0, 0].tobytes())
    assert tags(tmp_path) == [0, 100, 200, 300]
    assert np.diff(Movie(tmp_path).stamps().seconds) == pytest.approx([0.25] * 3, abs=1e-5)
    assert Movie(tmp_path).notes == ()

    for count in (0, 2, 10**6):
        damaged = data.replace(entry + struct.pack("<I", TIMES), entry + struct.pack("<I", count))
        (tmp_path / "a.stk").write_bytes(damaged + DATA[1:, 0, 0].tobytes())
        assert "has room for 4 images" in Movie(tmp_path).notes[0]


def test_the_real_nd2_has_times_heights_and_named_channels(shared):
    nd2, path = pytest.importorskip("nd2"), shared / "formats/cluster.nd2"
    assert Movie(path).axes == {"time": 3, "z": 10}
    whole = nd2.imread(path)
    np.testing.assert_array_equal(list(Movie(path, series="z=4", channel="FM 4-64/2% CHAPS")), whole[:, 4, 1])
    np.testing.assert_array_equal(list(Movie(path, series="time=2", channel=0)), whole[2, :, 0])
    assert Movie(path, series="time=0").stamps().seconds[:2] == pytest.approx([0.44508, 1.45935], abs=1e-5)


def test_an_nd2_that_was_cut_short_names_the_way_to_its_frames(shared, tmp_path):
    nd2, whole = pytest.importorskip("nd2"), shared / "formats/cluster.nd2"
    (tmp_path / "a.nd2").write_bytes(whole.read_bytes()[:400_000])
    with pytest.raises(bl.InputError, match=r"truncated.*nd2\.rescue_nd2"):
        Movie(tmp_path / "a.nd2")
    first = next(nd2.rescue_nd2(tmp_path / "a.nd2", (*Movie(whole).shape, 2), verbose=False))
    np.testing.assert_array_equal(first[..., 0], Movie(whole, channel=0).read(0))


def test_a_colour_nd2_is_stored_as_blue_green_red(tmp_path, monkeypatch):
    class File:  # nothing free writes ND2, so this stands in for the library
        def __init__(self, path):
            self.sizes = {"P": TIMES, "Y": 20, "X": 24, "S": 3}
            self.attributes = SimpleNamespace(sequenceCount=TIMES)

        def read_frame(self, index):
            return np.dstack(list(DATA[index, :, 0]))

        def __enter__(self):
            return self

        def __exit__(self, *error):
            pass

    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=File))
    (tmp_path / "a.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    assert tags(tmp_path / "a.nd2", channel="red") == [20, 120, 220, 320]


def test_the_real_ndtiff_has_two_channels_and_four_times(shared):
    path = shared / "formats/12_bit_pycromanager_mda_NDTiffStack.tif"
    movie = Movie(path, channel="FITC")
    np.testing.assert_array_equal(list(movie), tifffile.imread(path)[1::2])
    assert movie.stamps().seconds == pytest.approx([0.013, 0.039, 0.061, 0.089])


def test_a_seq_file_is_read_through_pims_as_its_refusal_says(shared, optics):
    pims, path = pytest.importorskip("pims"), shared / "formats/sample_norpix6.seq"
    with pytest.raises(bl.InputError, match=re.escape("pims.open(path)")):
        bl.load_hologram(path, optics)
    with pims.open(str(path)) as reader:
        np.testing.assert_array_equal(list(Movie(reader)), list(reader))
        np.testing.assert_array_equal(list(Movie(reader[2:5])), list(reader)[2:5])
        assert np.diff(Movie(reader).stamps().seconds)[0] == pytest.approx(0.0328, abs=1e-4)
        np.testing.assert_array_equal(
            Movie(reader[1::2]).stamps().seconds, Movie(reader).stamps().seconds[1::2]
        )
        assert bl.load_hologram(reader, optics, frame=3).image.shape == (32, 36)


def test_a_pims_reader_of_several_axes_is_read_only_as_needed():
    class Reader(pytest.importorskip("pims").FramesSequenceND):
        pixel_type = np.uint16

        def plane(self, t, z, c, **_):
            assert t != 3
            return DATA[t, z, c]

    reader = Reader()
    for axis, size in zip("tzcyx", DATA.shape, strict=True):
        reader._init_axis(axis, size)
    reader._register_get_frame(reader.plane, "yx")
    reader.bundle_axes, reader.iter_axes = "zcyx", "t"
    assert Movie(reader).axes == {"time": 4, "z": 3}
    assert Movie(reader, series="z=1").read(2)[0, 0] == 211
    assert tags(reader[1:3], series="z=1") == [111, 211]
    reader.bundle_axes, reader.iter_axes = "cyx", "tz"
    assert Movie(reader[:6]).axes == {"time": 2, "z": 3}
    assert tags(reader[:9][2::3], channel=0) == [20, 120, 220]


@pytest.mark.parametrize("order", ["TZCYX", "YXCTZ", "XTYZC"])
@pytest.mark.parametrize("bioio", [False, True])
def test_an_arrays_axes_are_taken_by_their_names(order, bioio):
    labels = {"C": ["GFP", "Laser"], "T": np.array([0, 100, 200, 700], "m8[ms]")}
    array = xr.DataArray(DATA, labels, [*"TZCYX"]).transpose(*order)
    source = SimpleNamespace(xarray_dask_data=array, scenes=("one",)) if bioio else array
    movie = Movie(source, series={"z": 1}, channel="GFP")
    np.testing.assert_array_equal(list(movie), DATA[:, 1, 0])
    assert movie.stamps().seconds == pytest.approx([0, 0.1, 0.2, 0.7])


@pytest.mark.parametrize("shape", [(4, 1, 1, 20, 24), (1, 4, 20, 24, 1), (4, 20, 24, 1, 1), (4, 20, 1, 24)])
def test_axes_of_length_one_are_passed_over(shape):
    np.testing.assert_array_equal(list(Movie(DATA[:, 0, 0].reshape(shape))), DATA[:, 0, 0])


def test_a_hologram_is_made_from_such_arrays_too(counts, optics):
    image, mask = counts / 100, np.eye(*counts.shape, 3, dtype=bool)
    plain = bl.Hologram(image, optics, mask=mask)
    turned = xr.DataArray(image.T[:, None], dims=("x", "time", "y"))
    holopys = xr.DataArray(image[None], dims=("z", "x", "y"), attrs={"illum_wavelen": None})
    for array, hidden in ((image[None, ..., None], mask), (turned, mask.T[:, None]), (holopys, mask[None])):
        hologram = bl.Hologram(array, optics, mask=hidden)
        np.testing.assert_array_equal([hologram.image, hologram.mask], [plain.image, plain.mask])
